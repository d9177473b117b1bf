"""When to plan again in flight, and the record of what came of it."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.control.settings import times_switches
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.planning.planner import Planned, Start, make_plan
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.control_end import has_stopped
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.schedule import cb_over
from bsk_reentry.trajectory.target import Target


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
        self.changes: list[str] = []  # a sentence for each change of pass or target
        self.warnings: Counter[str] = Counter()

    def reason(self, t: float, plan: Plan, distance: float, cb: float) -> str:
        """Why to plan again, at this `distance` [m] from the plan and with `cb` commanded."""
        left, settings, vehicle = plan.control_end - t, self._settings, plan.vehicle
        last = max(plan.start, self._last_attempt)
        if self._stopped:
            return ""
        if self._onboard.flies_blind:
            interval = self._onboard.contact_interval_s
            return "contact" if (t + 1) // interval > (last + 1) // interval else ""
        waited, wait = t - last, TUNING.replan_wait_share * left
        too_late = left < max(TUNING.last_replan_s, settings.terminal_s)
        if too_late or waited < min(wait, TUNING.urgent_replan_wait_s):
            return ""
        if self.history and not self.history[-1].reached:
            return "out of reach"  # which the air may have changed since
        if not times_switches(settings, vehicle):  # which strays from the plan on purpose
            if distance > settings.replan_error_km * 1e3:
                return "tracking error"
            if waited >= wait and _lacks_margin(plan, t, cb):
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
        if self._stopped:
            return None
        onboard = replace(self._onboard, vehicle=plan.vehicle)
        self._stopped = has_stopped(plan.vehicle, onboard.model.orientation, t, state)
        if self._stopped:
            return None
        blind = onboard.flies_blind
        # Days ahead, the air will move the entry by more than this before the next plan.
        tolerance = None if blind else 50.0 + 1e3 * min((plan.end - t) / DAY, 10) ** 2
        try:
            start = Start(t, state, error, cb)
            found = make_plan(onboard, start, plan, in_stops=blind, tolerance=tolerance)
        except InputError:
            self.warnings["failed_replan"] += 1
            return None
        return self._record(t, reason, found)

    def _record(self, t: float, reason: str, found: Planned) -> Plan:
        new = found.plan
        miss_km = new.guidance_error_km
        self.history.append(Replan(t, reason, new.target, found.reached, miss_km, new.end))
        self.changes += [found.change] if found.change else []
        if not found.in_window:
            self.warnings["outside_window"] += 1
        return new

    def stop(self, t: float, plan: Plan, reason: str = "control lost") -> None:
        """Make no more plans, and record that the target can no longer be steered for."""
        self._stopped = True
        self.history.append(Replan(t, reason, plan.target, False, math.nan, plan.end))

    def resume(self) -> None:
        """Plan again, now that control is back."""
        self._stopped = False


def _lacks_margin(plan: Plan, t: float, cb: float) -> bool:
    """Whether the command is near a bound, and nearer than the plan is."""
    vehicle = plan.vehicle
    widest = vehicle.margin(vehicle.cb_mid)
    if vehicle.margin(cb) >= widest**TUNING.scant_margin_share:
        return False
    # A command is a step's mean, so the plan's Cb is looked at for two steps either way.
    _, least, greatest = cb_over(plan.held_schedule, t - 1200.0, t + 1200.0)
    allowed = widest**TUNING.off_plan_share
    return not least / allowed <= cb <= greatest * allowed
