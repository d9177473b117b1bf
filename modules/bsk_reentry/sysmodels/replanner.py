"""Re-planning in flight, as a module."""

import math
from collections import Counter

from Basilisk.architecture import messaging

from bsk_reentry.control.replanning import Replan, Replanning
from bsk_reentry.sysmodels.base import NANO, Module, estimate_from
from bsk_reentry.sysmodels.guidance_reference import GuidanceReference
from bsk_reentry.sysmodels.ports import doubles_in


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
        self.warnings: Counter[str] = Counter()
        self._replanning = Replanning(reference.settings, reference.model, reference.targets)

    @property
    def history(self) -> list[Replan]:
        """Each new plan: when, why, to which target, and whether it reaches it."""
        return self._replanning.history

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, 3)
        self._hill, self._nav = doubles_in(self, "hillInMsg"), doubles_in(self, "navInMsg")
        self._terms = doubles_in(self, "densityErrorInMsg")
        self._command = doubles_in(self, "dragCmdInMsg")
        reference = self._reference
        self._replanning = Replanning(reference.settings, reference.model, reference.targets)
        self.warnings.clear()

    def UpdateState(self, nanos: int) -> None:
        if not self.hillInMsg.isWritten() or self.hillInMsg.timeWritten() != nanos:
            return
        plan, timing = self._reference.plan, self._reference.timing
        distance, cb = math.hypot(*self._hill[0:2]), plan.vehicle.cb_for(*self._command[0:2])
        self._replanning.watch(nanos * NANO, plan, cb)
        if reason := self._replanning.reason(nanos * NANO, plan, timing, distance, cb):
            state, error = estimate_from(self._nav, self._terms)
            if new := self._replanning.replan(reason, state, error, plan, timing):
                self._reference.follow(new)
            else:
                self.warnings["failed_replan"] += 1
