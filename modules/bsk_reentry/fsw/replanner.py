"""Re-planning in flight, as a module."""

import math
from collections import Counter

from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.payloads import estimate_in
from bsk_reentry.planning.replanning import Replan, Replanning
from bsk_reentry.ports.base import NANO, Module
from bsk_reentry.ports.geometry import cb_in
from bsk_reentry.ports.messages import Reader


class Replanner(Module):
    """Gives the reference a new plan when one is due. It runs last, so the plan holds from the
    next step on.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.hillInMsg = messaging.HillRelStateMsgReader()
        self.navInMsg = messaging.NavTransMsgReader()
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self._reference = reference
        self._replanning = Replanning(reference.onboard)

    @property
    def history(self) -> list[Replan]:
        """Each new plan: when, why, to which target, and whether it reaches it."""
        return self._replanning.history

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return self._replanning.warnings

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.REPLANNER)
        self._hill, self._nav = Reader(self, "hillInMsg"), Reader(self, "navInMsg")
        self._terms = Reader(self, "densityErrorInMsg")
        self._command = Reader(self, "dragCmdInMsg")
        self._replanning = Replanning(self._reference.onboard)

    def UpdateState(self, nanos: int) -> None:
        if self._hill.written_at() != nanos:
            return
        plan, distance = self._reference.plan, math.hypot(*self._hill.read()["r_DC_H"].tolist())
        cb = cb_in(self._command.read(), plan.vehicle)
        if reason := self._replanning.reason(nanos * NANO, plan, distance, cb):
            state, error = estimate_in(self._nav.read(), self._terms.read())
            if new := self._replanning.replan(reason, state, error, plan, cb):
                self._reference.follow(new)
