"""When to plan again in flight, and the record of what came of it."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.contacts import Contacts, Radio
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.guidance.contact_decision import (
    decide_contact,
    is_advised_against,
    is_past_the_last_table,
)
from bsk_reentry.gnc.guidance.planner import Planned, make_plan
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.settings import times_switches
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.air_statistics import ROUGH_AIR
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.control_end import has_stopped
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.schedule import cb_over
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.support.errors import InputError

_FLIGHTS = 48  # of each table at a simulated contact, of which a flight has dozens
# At a contact the ground has just measured the drag.
_CONDITIONS = Conditions(ROUGH_AIR._replace(doubt=0.0), drag_sigma=0.03)
_WORTH_ANOTHER_LOOK = 0.15  # of the time left: at an earlier pass, the last decision still holds


class Replan(NamedTuple):
    """What came of one attempt."""

    time: float
    reason: str
    target: Target
    reached: bool
    miss_km: float
    entry_time: float


class ContactRecord(NamedTuple):
    """What came of one contact, and the uplink that was sent at it."""

    time: float
    outcome: str  # kept, sent, lost, refused, withheld, missed or failed
    uplink: Uplink | None = None


class Replanning:
    """Decides when to plan again in a flight that begins at `start` [s], and does it."""

    def __init__(self, onboard: OnboardMission, start: float, radio: Radio) -> None:
        self._onboard, self._settings, self._radio = onboard, onboard.settings, radio
        self._contacts, self._last_look = Contacts(onboard, start), start
        self._last_attempt, self._stopped = -math.inf, False
        self._in_pass = False
        self._lost: Plan | None = None  # the last that was sent, if it did not arrive
        self.contacts: list[ContactRecord] = []
        self.history: list[Replan] = []  # of the plans that were taken up
        self.changes: list[str] = []  # a sentence for each change of pass or target
        self.warnings: Counter[str] = Counter()

    def is_contact(
        self, t: float, state: Callable[[], np.ndarray | None], plan: Plan, off_table: bool
    ) -> bool:
        """Whether the ground works a contact at time `t`. Only stations need the GCRF `state`."""
        step, self._last_look = t - self._last_look, t
        was_in_pass, self._in_pass = self._in_pass, False
        waited, are_regular = t - max(plan.start, self._last_attempt), self._contacts.are_regular
        wait = min(_WORTH_ANOTHER_LOOK * (plan.control_end - t), TUNING.urgent_replan_wait_s)
        too_soon = waited < wait and not are_regular
        can_skip = is_past_the_last_table(self._onboard, plan, t) or (too_soon and not self._lost)
        if self._stopped or (can_skip and not off_table):
            return False
        if are_regular:
            is_due = bool(self._contacts.end_an_interval(t, step))
        elif (known := state()) is not None:
            self._in_pass = self._contacts.are_due(np.array([t]), np.array([step]), known[None])[0]
            is_due = self._in_pass and not was_in_pass
        else:
            return False
        if is_due and t in self._radio.no_contact:
            self.contacts.append(ContactRecord(t, "missed"))
            return False
        return is_due

    def work_contact(
        self, estimate: Estimate, in_force: Uplink, load: Callable[[Uplink], bool]
    ) -> None:
        """Decide as `steer` does, and `load` any new uplink, which says whether it was taken up."""
        t = estimate.time
        if not (onboard := self._attempt(estimate, in_force.plan)):
            return
        try:
            given = onboard, estimate, in_force, _CONDITIONS, _FLIGHTS
            decision = decide_contact(*given, same_mission=True, announced=self._lost)
        except InputError:  # no entry can be predicted
            self.warnings["failed_replan"] += 1
            self.contacts.append(ContactRecord(t, "failed"))
            return
        self._lost, sent = None, decision.uplink
        if not decision.send or is_advised_against(decision):
            self.contacts.append(ContactRecord(t, "withheld" if decision.send else "kept"))
        elif t in self._radio.no_uplink:
            self._lost = sent.plan
            self.contacts.append(ContactRecord(t, "lost", sent))
        elif load(sent):
            self._record(t, "contact", decision.planned)
            self.contacts.append(ContactRecord(t, "sent", sent))
        else:
            self.contacts.append(ContactRecord(t, "refused", sent))

    def reason(self, t: float, cb: float, plan: Plan, distance: float) -> str:
        """Why to plan again on board at time `t`, with `cb` commanded; else "".

        The estimate is at this `distance` [m] from the `plan` in force.
        """
        settings, vehicle = self._settings, plan.vehicle
        left, waited = plan.control_end - t, t - max(plan.start, self._last_attempt)
        if self._stopped:
            return ""
        wait = TUNING.replan_wait_share * left
        too_late = left < max(TUNING.last_replan_s, settings.terminal_s)
        if too_late or waited < min(wait, TUNING.urgent_replan_wait_s):
            return ""
        if self.history and not self.history[-1].reached:
            return "out of reach"  # which the air may have changed since
        if not times_switches(settings, vehicle):  # which strays from the plan on purpose
            if distance > settings.replan_error_km * 1e3:
                return "tracking error"
            if waited >= wait and _lacks_margin(plan, t, cb or vehicle.cb_mid):
                return "control margin"
            share = settings.replan_share
        else:  # and whose pulses move the arrival, which only a new plan puts right
            share = math.sqrt(settings.replan_share)
        return "time left" if left < share * (left + waited) else ""

    def replan(self, reason: str, estimate: Estimate, plan: Plan) -> Plan | None:
        """A plan that is made on board, in place of this one, if any can be."""
        t = estimate.time
        if not (onboard := self._attempt(estimate, plan)):
            return None
        # Days ahead, the air will move the entry by more than this before the next plan.
        tolerance = 50.0 + 1e3 * min((plan.end - t) / DAY, 10) ** 2
        try:
            planned = make_plan(onboard, estimate, plan, tolerance=tolerance)
        except InputError:  # no entry can be predicted
            self.warnings["failed_replan"] += 1
            return None
        self._record(t, reason, planned)
        return planned.plan

    def _attempt(self, estimate: Estimate, plan: Plan) -> OnboardMission | None:
        """The mission to plan for, unless control has ended."""
        t, orientation = estimate.time, self._onboard.model.orientation
        self._last_attempt = t
        self._stopped = has_stopped(plan.vehicle, orientation, t, estimate.state)
        return None if self._stopped else replace(self._onboard, vehicle=plan.vehicle)

    def _record(self, t: float, reason: str, found: Planned) -> None:
        new = found.plan
        miss_km = new.guidance_error_km
        self.history.append(Replan(t, reason, new.target, found.reached, miss_km, new.end))
        self.changes += [found.change] if found.change else []
        if not found.in_window:
            self.warnings["outside_window"] += 1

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
