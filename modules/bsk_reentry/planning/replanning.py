"""New plans in flight, from the estimated state and density."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.control.settings import times_switches
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.planning.retargeting import Retargeted, Retargeting
from bsk_reentry.planning.uplink import next_uplink
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.blind_fall import has_stopped
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.schedule import cb_over
from bsk_reentry.trajectory.target import Target

LAST_REPLAN = 8000.0
"""With fewer seconds of control left, the arrival can no longer be moved to any purpose."""

_LONGEST_WAIT = 21600.0
_OFF_THE_PLAN = 0.15  # of the margin at mid-range, in ln Cb
_AROUND = 1200.0  # [s] over which the plan's Cb is looked at, as a command is a step's mean
SCANT_MARGIN = 0.4
"""With this share of the margin at mid-range, a command off the plan calls for a new one."""


class Replan(NamedTuple):
    """What came of one attempt."""

    time: float
    reason: str
    target: Target
    reached: bool
    miss_km: float
    entry_time: float


class Replanning:
    """Decides when to plan again, and does it."""

    def __init__(self, onboard: OnboardMission) -> None:
        self._onboard, self._settings = onboard, onboard.settings
        self._last_attempt, self._stopped = -math.inf, False
        self.history: list[Replan] = []
        self.warnings: Counter[str] = Counter()

    def reason(self, t: float, plan: Plan, distance: float, cb: float) -> str:
        """Why to plan again, at this `distance` [m] from the plan and with `cb` commanded."""
        left, settings, vehicle = plan.control_end - t, self._settings, plan.vehicle
        last = max(plan.start, self._last_attempt)
        if self._stopped:
            return ""
        if interval := settings.contact_interval_h * 3600:
            return "contact" if (t + 1) // interval > (last + 1) // interval else ""
        waited = t - last
        if left < max(LAST_REPLAN, settings.terminal_s) or waited < min(left / 12, _LONGEST_WAIT):
            return ""
        if not times_switches(settings, vehicle):  # which strays from the plan on purpose
            if distance > settings.replan_error_km * 1e3:
                return "tracking error"
            if _is_pressed(plan, t, cb):
                return "control margin"
            share = settings.replan_share
        else:  # and whose pulses move the arrival, which only a new plan puts right
            share = math.sqrt(settings.replan_share)
        return "time left" if left < share * (left + waited) else ""

    def replan(
        self, reason: str, state: np.ndarray, error: DensityError, plan: Plan, cb: float
    ) -> Plan | None:
        """A plan from the estimate at `error.time`, with `cb` commanded.

        None if the device has stopped, or if no entry can be predicted.
        """
        t = self._last_attempt = error.time
        onboard = replace(self._onboard, vehicle=plan.vehicle)
        self._stopped = has_stopped(plan.vehicle, onboard.model.orientation, t, state)
        if self._stopped:
            return None
        found = self._attempt(onboard, state, error, plan, cb)
        if found is None:
            self.warnings["failed_replan"] += 1
            return None
        new = found.plan
        self.history.append(Replan(t, reason, new.target, found.reached, found.miss / 1e3, new.end))
        return new

    def stop(self, t: float, plan: Plan, reason: str = "control lost") -> None:
        """Make no more plans, and record that the target can no longer be steered for."""
        self._stopped = True
        self.history.append(Replan(t, reason, plan.target, False, math.nan, plan.end))

    def _attempt(
        self, onboard: OnboardMission, state: np.ndarray, error: DensityError, plan: Plan, cb: float
    ) -> Retargeted | None:
        if self._settings.contact_interval_h:
            try:
                return next_uplink(onboard, state, error, cb, plan)
            except InputError:
                return None
        left = plan.end - error.time
        tolerance = 50.0 + 1e3 * min(left / DAY, 10) ** 2  # a later plan will do better
        return Retargeting(onboard, state, error, left).run(plan, tolerance)


def _is_pressed(plan: Plan, t: float, cb: float) -> bool:
    """Whether the command is near a bound, and nearer than the plan is."""
    vehicle = plan.vehicle
    widest = vehicle.margin(vehicle.cb_mid)
    if vehicle.margin(cb) >= widest**SCANT_MARGIN:
        return False
    _, least, greatest = cb_over(plan.schedule, t - _AROUND, t + _AROUND)
    return not least / widest**_OFF_THE_PLAN <= cb <= greatest * widest**_OFF_THE_PLAN
