"""The one entry to planning: for a first plan, a re-plan in flight and an uplink."""

import math
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from bsk_reentry.gnc.expected_miss.conditions import USUAL_CONDITIONS, Conditions
from bsk_reentry.gnc.guidance.reach import too_long
from bsk_reentry.gnc.guidance.refusal import check_latitude, refusal, why_not
from bsk_reentry.gnc.guidance.safest import (
    first_safest_plan,
    safest_candidates,
)
from bsk_reentry.gnc.guidance.search import Candidate, Search
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.tolerances import tolerances_for
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.clock import time_text
from bsk_reentry.physics.trajectory.control_end import has_stopped
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan, aimed_at_its_end, counted_from, plan_from
from bsk_reentry.physics.trajectory.propagator import ANGLE
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.shooting import MissFunction
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.support.errors import InputError


class Planned(NamedTuple):
    """A plan, and how it stands to what was asked."""

    plan: Plan
    reached: bool  # whether it ends within reach of its target
    miss: float  # [m]
    in_window: bool = True  # whether it enters between `not_before` and `not_after`
    kept: bool = False  # whether it is the schedule in force, corrected for downrange error
    stopped: bool = False  # whether control has ended, so that the plan only predicts the entry
    change: str = ""  # a sentence, if it leaves the pass or the target of the plan in force


def make_plan(
    onboard: OnboardMission,
    start: Estimate,
    in_force: Plan | None = None,
    *,
    same_pass: bool = False,
    in_stops: bool = False,
    tolerance: float | None = None,
    conditions: Conditions = USUAL_CONDITIONS,
) -> Planned:
    """The plan from `start` to the first of the targets that is within reach.

    If none is, a first plan raises `UnreachableTarget`, and a plan in flight goes to the safest
    entry or else the nearest. The plan `in_force` is left only for one that is clearly better;
    with `same_pass`, the result is a fresh plan to its pass. With `in_stops`, the schedule keeps to
    the stops of a stepped device. Targeting ends within `tolerance` [m], by default that of the
    settings. A first plan chooses the safest entry for the miss that `conditions` give.
    """
    model = onboard.model
    before = on_our_clock(in_force, onboard) if in_force else None
    in_force = before if before and (before.end > start.time or same_pass) else None
    tolerance = tolerance or onboard.settings.tolerance_km * 1e3
    search = Search(onboard, start, in_force, tolerance, in_stops)
    if search.is_first:
        planned = _first(search, conditions)
    elif has_stopped(onboard.vehicle, model.orientation, start.time, start.state):
        planned = _coasting(search)._replace(stopped=True)
    elif same_pass and in_force and not search.is_too_late:
        planned = _planned(search, search.on_pass(in_force.target, in_force.end))
    else:
        planned = _planned(search, _in_flight(search))
    if before is None:
        return planned
    old, new = ((plan.target, plan.end) for plan in (before, planned.plan))
    return planned._replace(change=describe_change(model.epoch, old, new))


def on_our_clock(plan: Plan, onboard: OnboardMission) -> Plan:
    """The plan in force on our clock, with the radius and the times that its target has now."""
    for target in onboard.targets:
        terms = {key: getattr(target, key) for key in ("radius_km", "not_before", "not_after")}
        if plan.target.zone == target.zone and replace(plan.target, **terms) == target:
            plan = replace(plan, target=replace(plan.target, **terms))
            break
    return counted_from(plan, onboard.model.epoch)


def _first(search: Search, conditions: Conditions) -> Planned:
    reasons = []
    for target in search.onboard.targets:
        if not target.chosen:
            return Planned(first_safest_plan(search, conditions), True, 0.0)
        if not (reason := check_latitude(search, target)):
            found = search.best(target)
            if found and found.is_within_reach:
                return _planned(search, found)
            reason = why_not(search, target, found)
        reasons.append(reason)
    raise refusal(search, reasons)


def _in_flight(search: Search) -> Candidate | None:
    """The first target within reach, or else the safest entry, or else the nearest point."""
    onboard, tried = search.onboard, []
    if search.is_too_late:
        return None
    for target in onboard.targets_for(search.in_force) if search.in_force else onboard.targets:
        if target.chosen and (found := search.best(target)):
            if found.is_within_reach:
                return found
            tried.append(found)
    for found in safest_candidates(search) if onboard.ground else ():
        if found.is_within_reach:
            return found
        tried.append(found)
    tried = [each for each in tried if each.iterate.decay.entered]
    if timely := [each for each in tried if _may_be_in_time(search, each)]:
        return min(timely, key=lambda each: each.iterate.miss)
    if search.binds_window and any(target.has_window for target in onboard.targets):
        search.binds_window = False  # no entry can be in it, so the place is all that is left
        return _in_flight(search)
    return None


def _may_be_in_time(search: Search, candidate: Candidate) -> bool:
    """Whether it enters in its window, or so near to it that the air may yet make that up."""
    end, (first, last) = candidate.iterate.decay.end, candidate.tolerances.window
    slack = TUNING.cost.shortfall_share * (end - search.start.time)
    return first - slack <= end <= last + slack


def _coasting(search: Search) -> Planned:
    """With the device left where it stands."""
    onboard, start, before = search.onboard, search.start, search.in_force
    decay = search.propagator.fly(Schedule.of([start.cb or onboard.vehicle.cb_mid]))
    target = before.target if before else onboard.targets[0]
    if len(decay.track) < 2:
        raise InputError(f"fixes: the spacecraft is already below {target.alt_km:g} km.")
    if not decay.entered:
        raise InputError(too_long(decay, onboard.model.epoch, "with the device where it stands"))
    if not target.chosen:
        plan = aimed_at_its_end(plan_from(decay, onboard.model, target, onboard.vehicle), "")
        return Planned(plan, False, 0.0, _is_in_window(onboard, plan))
    miss_function = MissFunction(search.propagator, target, onboard.landing)
    iterate = miss_function.measure(decay, float(decay.track[-1, ANGLE]), ENTRY_RATE)
    return _planned(search, Candidate(iterate, target, tolerances_for(onboard, target, 0.0, 0.0)))


def _planned(search: Search, found: Candidate | None) -> Planned:
    if found is None or not math.isfinite(found.iterate.miss) or len(found.iterate.decay.track) < 2:
        return _coasting(search)
    onboard, iterate = search.onboard, found.iterate
    plan = plan_from(iterate.decay, onboard.model, found.target, onboard.vehicle, iterate.point)
    reached = iterate.miss <= found.tolerances.max_miss
    return Planned(plan, reached, iterate.miss, _is_in_window(onboard, plan), found.kept)


def _is_in_window(onboard: OnboardMission, plan: Plan) -> bool:
    first, last = onboard.window_for(plan.target)
    return first <= plan.end <= last


def describe_change(epoch: datetime, old: tuple[Target, float], new: tuple[Target, float]) -> str:
    """A sentence on a change of target or of pass, each given with its time of entry; else ""."""
    (was, old_time), (target, new_time) = old, new
    before, after = (time_text(epoch, time) for time in (old_time, new_time))
    if target != was:
        return f"The target changed from {was} at {before} to {target} at {after}."
    if abs(new_time - old_time) >= HALF_ORBIT:
        return f"The entry moved to another pass, from {before} to {after}."
    return ""
