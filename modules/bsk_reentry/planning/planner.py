"""The one entry to planning: for a first plan, a re-plan in flight and an uplink."""

import math
from dataclasses import replace
from typing import NamedTuple

from bsk_reentry.analysis.conditions import ROUGH, Conditions
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.guidance.aim import Aim
from bsk_reentry.guidance.passes import ENTRY_RATE
from bsk_reentry.guidance.reach import too_long
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.planning.changes import describe_change
from bsk_reentry.planning.refusal import check_latitude, refusal, why_not
from bsk_reentry.planning.safest_plan import SafestSearch, quickly_safest
from bsk_reentry.planning.search import Candidate, Search, Start
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.control_end import has_stopped
from bsk_reentry.trajectory.plan import Plan, aimed_at_its_end, counted_from, plan_from
from bsk_reentry.trajectory.propagator import ANGLE
from bsk_reentry.trajectory.schedule import Schedule

__all__ = ["Planned", "Start", "carried_over", "make_plan"]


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
    start: Start,
    in_force: Plan | None = None,
    *,
    same_pass: bool = False,
    in_stops: bool = False,
    tolerance: float | None = None,
    conditions: Conditions = ROUGH,
) -> Planned:
    """The plan from `start` to the first of the targets that is within reach.

    If none is, a first plan raises `UnreachableTarget`, and a plan in flight goes to the safest
    entry or else the nearest. The plan `in_force` is left only for one that is clearly better;
    with `same_pass`, the result is a fresh plan to its pass. With `in_stops`, the schedule keeps to
    the stops of a stepped device. Targeting ends within `tolerance` [m], by default that of the
    settings. A first plan chooses the safest entry for the miss that `conditions` give.
    """
    model = onboard.model
    before = carried_over(in_force, onboard) if in_force else None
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


def carried_over(plan: Plan, onboard: OnboardMission) -> Plan:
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
            return Planned(SafestSearch(search, conditions).run(), True, 0.0)
        if not (reason := check_latitude(search, target)):
            found = search.best(target)
            if found and found.reaches:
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
            if found.reaches:
                return found
            tried.append(found)
    for found in quickly_safest(search) if onboard.ground else ():
        if found.reaches:
            return found
        tried.append(found)
    tried = [each for each in tried if each.trial.decay.entered]
    if timely := [each for each in tried if _may_be_in_time(search, each)]:
        return min(timely, key=lambda each: each.trial.miss)
    if search.binds_window and any(target.has_window for target in onboard.targets):
        search.binds_window = False  # no entry can be in it, so the place is all that is left
        return _in_flight(search)
    return None


def _may_be_in_time(search: Search, candidate: Candidate) -> bool:
    """Whether it enters in its window, or so near to it that the air may yet make that up."""
    end, (first, last) = candidate.trial.decay.end, candidate.demands.window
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
    aim = Aim(search.propagator, target, onboard.landing)
    trial = aim.measure(decay, float(decay.track[-1, ANGLE]), ENTRY_RATE)
    return _planned(search, Candidate(trial, target, onboard.demands(target, 0.0, 0.0)))


def _planned(search: Search, found: Candidate | None) -> Planned:
    if found is None or not math.isfinite(found.trial.miss) or len(found.trial.decay.track) < 2:
        return _coasting(search)
    onboard, trial = search.onboard, found.trial
    plan = plan_from(trial.decay, onboard.model, found.target, onboard.vehicle, trial.point)
    reached = trial.miss <= found.demands.reach
    return Planned(plan, reached, trial.miss, _is_in_window(onboard, plan), found.kept)


def _is_in_window(onboard: OnboardMission, plan: Plan) -> bool:
    first, last = onboard.window_for(plan.target)
    return first <= plan.end <= last
