"""Re-planning in flight, as a module."""

import math
from collections import Counter

from Basilisk.architecture import messaging

from bsk_reentry.fsw.attitude_watch import ControlWatch
from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.payloads import estimate_in
from bsk_reentry.planning.replanning import Replan, Replanning
from bsk_reentry.ports.base import NANO, Module, warn
from bsk_reentry.ports.geometry import cb_in
from bsk_reentry.ports.messages import Reader
from bsk_reentry.vehicle.pointing import rough_height


class Replanner(Module):
    """Gives the reference a new plan when one is due. It runs last, so the plan holds from the
    next step on.

    It makes no plans while control is lost. It learns of that from `deviceStatusInMsg` or, if that
    is not linked, by comparing `dragInMsg` with the commands. Both are optional.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.hillInMsg = messaging.HillRelStateMsgReader()
        self.navInMsg = messaging.NavTransMsgReader()
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self.deviceStatusInMsg = messaging.DeviceStatusMsgReader()
        self._reference = reference
        self._replanning = Replanning(reference.onboard)

    @property
    def history(self) -> list[Replan]:
        """Each new plan: when, why, to which target, and whether it reaches it."""
        return self._replanning.history

    @property
    def changes(self) -> list[str]:
        """A sentence for each change of pass or target, with the old and the new time of entry."""
        return self._replanning.changes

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
        self._device, self._status = (
            Reader(self, name) if getattr(self, name).isLinked() else None
            for name in ("dragInMsg", "deviceStatusInMsg")
        )
        self._watch = ControlWatch(self._reference.plan.vehicle)

    def UpdateState(self, nanos: int) -> None:
        estimated = self._hill.written_at() == nanos
        if not (estimated or self._command.written_at() == nanos):
            return
        plan = self._reference.plan
        cb = cb_in(self._command.read(), plan.vehicle)
        self._watch_control(nanos * NANO, cb)  # it has to see every command
        if not estimated:
            return
        distance = math.hypot(*self._hill.read()["r_DC_H"].tolist())
        if reason := self._replanning.reason(nanos * NANO, plan, distance, cb):
            state, error = estimate_in(self._nav.read(), self._terms.read())
            if new := self._replanning.replan(reason, state, error, plan, cb):
                self._reference.follow(new)

    def _watch_control(self, t: float, commanded: float) -> None:
        plan, watch, position = self._reference.plan, self._watch, self._nav.read()["r_BN_N"]
        height = rough_height(position if position.any() else plan.state_at(t)[:3])
        if self._status:
            changed = not self._status.read()["deviceStatus"] and watch.declare_lost(t, height)
        elif self._device:
            changed = watch.update(t, height, commanded, cb_in(self._device.read(), plan.vehicle))
        else:
            return
        if changed and not watch.lost:
            self._replanning.resume()
        elif changed and height > plan.vehicle.min_altitude_km * 1e3:
            reason = "control lost" if watch.dipped else "pointing lost"
            self._replanning.stop(t, plan, reason)
            warn(self, reason.replace(" ", "_"), str(watch))
