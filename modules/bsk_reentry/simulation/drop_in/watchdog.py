"""Notices when the spacecraft is no longer being steered to its target."""

import math
from collections import Counter
from typing import Any

from bsk_reentry.fsw.flight_software import FlightSoftware, MpcSoftware
from bsk_reentry.fsw.messages import cb_in
from bsk_reentry.fsw.module import NANO, Module, log, warn
from bsk_reentry.fsw.starter import Starter
from bsk_reentry.simulation.drop_in.entry_watch import EntryWatch
from bsk_reentry.simulation.truth.drag_device import DragDevice

_PERIOD = 30 * 10**9  # [ns] between checks
_MISSED_STEPS = 3
_FOLLOWING = 1.1  # the achieved Cb is within this factor of the command
_FAR_OUT = 4.0  # times control.reach_km
_SHORT_KM = 5.0
_GRACE_S = 600.0  # beyond two strokes


class Watchdog(Module):
    """It runs in the spacecraft's task, so that it goes on when the flight software does not.

    `task` is the flight software's.
    """

    def __init__(
        self,
        onboard: FlightSoftware,
        starter: Starter,
        device: DragDevice,
        watch: EntryWatch,
        task: Any,
    ) -> None:
        super().__init__()
        self._onboard, self._starter, self._task = onboard, starter, task
        self._device, self._watch = device, watch
        self.warnings: Counter[str] = Counter()

    def Reset(self, nanos: int) -> None:
        self._next = nanos
        self._followed_at, self._replans, self._diverted = nanos, 0, False
        self._is_first_check, self._changes = True, 0
        self.warnings.clear()

    def UpdateState(self, nanos: int) -> None:
        if nanos < self._next or self._watch.entry:
            return
        self._next = nanos + _PERIOD
        last = max(self._starter.ran_at, round(self._starter.start / NANO))
        if nanos - last > _MISSED_STEPS * self._task.TaskData.TaskPeriod:
            warn(
                self,
                "software_stopped",
                f"the flight software has not run since {last * NANO:.0f} s, so nothing is "
                f"steered. Enable task {self._task.Name} again after any change of mode.",
            )
        if self._onboard.reference.active:
            self._check_actuator(nanos)
            self._check_reach(nanos)
            self._log_changes()
        else:
            self._followed_at = nanos

    def _log_changes(self) -> None:
        """Of the pass or the target."""
        changes = self._onboard.replanner.changes
        for change in changes[self._changes :]:
            log(self, change)
        self._changes = len(changes)

    def _check_actuator(self, nanos: int) -> None:
        vehicle, command = self._device.vehicle, self._onboard.controller.cb
        achieved = cb_in(self._onboard.estimator.dragInMsg(), vehicle)
        if 1 / _FOLLOWING <= achieved / command <= _FOLLOWING or self._device.has_stopped():
            self._followed_at = nanos
        elif (nanos - self._followed_at) * NANO > _GRACE_S + 2 * vehicle.stroke_time_s:
            warn(
                self,
                "actuator_not_following",
                f"since {self._followed_at * NANO:.0f} s the actuator has been off its command: Cb "
                f"is {achieved:.4g} m²/kg for {command:.4g}. Check it and its links, or put its "
                "limits in the vehicle.",
            )

    def _is_lost(self) -> bool:
        """One plan that falls a little short is often put right by the next."""
        last = self._onboard.replanner.history[-2:]
        if not last or last[-1].reached:
            return False
        far = last[-1].miss_km > _FAR_OUT * self._onboard.reference.settings.reach_km
        return far or (len(last) == 2 and not last[0].reached)

    def _starts_short(self) -> bool:
        """A device that stops early is aimed only as finely as its scatter is worth."""
        plan = self._onboard.reference.plan
        allowed_km = max(_SHORT_KM, plan.target.room / 1e3)
        return plan.guidance_error_km > allowed_km and not plan.vehicle.min_altitude_km

    def _is_diverted(self) -> bool:
        reference = self._onboard.reference
        return reference.targets[0].chosen and reference.plan.target != reference.targets[0]

    def _check_reach(self, nanos: int) -> None:
        onboard, what = self._onboard, ""
        reference, history = onboard.reference, onboard.replanner.history
        if len(history) != self._replans and self._is_lost():
            what = f"the nearest plan ends {history[-1].miss_km:.0f} km from it"
        elif self._is_diverted() and not self._diverted:
            what, self._diverted = f"the plan goes to {reference.plan.target} instead", True
        elif self._is_first_check and self._starts_short():
            what = f"the first plan ends {reference.plan.guidance_error_km:.0f} km from it"
        elif isinstance(onboard, MpcSoftware) and not reference.settings.replan:
            distance = math.hypot(*onboard.estimator.hillOutMsg.read().r_DC_H) / 1e3
            if distance > reference.settings.lost_track_km:
                what = f"the spacecraft is {distance:.0f} km from its plan, and makes no other"
        self._replans, self._is_first_check = len(history), False
        if what:
            text = f"at {nanos * NANO:.0f} s the target is out of reach: {what}."
            warn(self, "target_out_of_reach", text)
