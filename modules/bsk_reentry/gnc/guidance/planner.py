"""The one entry to planning: for a first plan, a re-plan in flight and an uplink."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from bsk_reentry.gnc.expected_miss.conditions import USUAL_CONDITIONS, Conditions
from bsk_reentry.gnc.expected_miss.monte_carlo import MonteCarlo, before_the_fall
from bsk_reentry.gnc.guidance.reach import too_long
from bsk_reentry.gnc.guidance.refusal import check_latitude, refusal, why_not
from bsk_reentry.gnc.guidance.safest import first_safest_plans, safest_candidates
from bsk_reentry.gnc.guidance.score import Choice, Contender, choose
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
from bsk_reentry.support.errors import InputError, UnreachableTarget

_FLIGHTS = 192  # of each of the best first plans
_FEWEST_SAFEST = 2  # that are scored, however well the first does
_MOST_FALL_BACKS = 3  # safest entries that are tried for one within reach


class Planned(NamedTuple):
    """A plan, and how it stands to what was asked."""

    plan: Plan
    reached: bool  # whether it ends within reach of its target
    miss: float  # [m]
    in_window: bool = True  # whether it enters between `not_before` and `not_after`
    kept: bool = False  # whether it is the schedule in force, corrected for downrange error
    stopped: bool = False  # whether control has ended, so that the plan only predicts the entry
    change: str = ""  # a sentence, if it leaves the pass or the target of the plan in force
    choice: Choice | None = None  # the scores that decided, for a first plan


class Shortlist(NamedTuple):
    """Plans that are alike in what they reach, in the order of the search's own cost."""

    flown: list[Planned]
    further: Iterator[Planned]  # each is worked out only when it is asked for


def make_plan(
    onboard: OnboardMission,
    start: Estimate,
    in_force: Plan | None = None,
    *,
    in_stops: bool = False,
    tolerance: float | None = None,
    conditions: Conditions = USUAL_CONDITIONS,
) -> Planned:
    """The plan from `start` to the first of the targets that is within reach.

    A first plan is the one of its shortlist that scores best in these `conditions`, and raises
    `UnreachableTarget` if there is none. A flight computer has no time for scores, so a plan in
    flight is the head of its `shortlist_in_flight`, which also explains the other arguments.
    """
    if start.cb is not None:
        return shortlist_in_flight(onboard, start, in_force, in_stops, tolerance).flown[0]
    search = Search(onboard, start, None, tolerance or onboard.settings.tolerance_km * 1e3)
    flown, further = first_shortlist(search, conditions)
    if not (onboard.settings.reserve_s or flown[0].plan.target.is_safest):
        return flown[0]  # Omar's method has a rule of its own
    if before_the_fall(onboard, flown[0].plan) is not flown[0].plan:
        return flown[0]  # it is so light that the drawn flights would not be like its own

    def contenders(plans: Iterable[Planned]) -> Iterator[Contender[Planned]]:
        for each in plans:
            with suppress(InputError):  # it is too long for a table, so it cannot be scored
                monte_carlo = MonteCarlo.of(onboard, each.plan, conditions)
                yield Contender(each, onboard, each.plan, monte_carlo, start.density_error)

    if not (scored := [*contenders(flown)]):
        return flown[0]
    best, choice = choose(scored, contenders(further), _FLIGHTS)
    return best.entry._replace(choice=choice)


def shortlist_in_flight(
    onboard: OnboardMission,
    start: Estimate,
    in_force: Plan | None,
    in_stops: bool = False,
    tolerance: float | None = None,
) -> Shortlist:
    """To the first target within reach, or else the safest entry, or else the nearest point.

    The plan `in_force` keeps the head of it unless another costs clearly less. With `in_stops`, the
    schedules keep to the stops of a stepped device. Targeting ends within `tolerance` [m], by
    default that of the settings.
    """
    model = onboard.model
    before = on_our_clock(in_force, onboard) if in_force else None
    in_force = before if before and before.end > start.time else None
    tolerance = tolerance or onboard.settings.tolerance_km * 1e3
    search = Search(onboard, start, in_force, tolerance, in_stops)
    if has_stopped(onboard.vehicle, model.orientation, start.time, start.state):
        flown, further = Shortlist([_coasting(search)._replace(stopped=True)], iter(()))
    else:
        flown, further = _shortlist(search, _one_for_each_pass(_in_flight(search)))

    def with_change(planned: Planned) -> Planned:
        return planned._replace(change=change_between(before, planned.plan)) if before else planned

    return Shortlist([*map(with_change, flown)], map(with_change, further))


def on_our_clock(plan: Plan, onboard: OnboardMission) -> Plan:
    """The plan in force on our clock, with the radius and the times that its target has now."""
    for target in onboard.targets:
        terms = {key: getattr(target, key) for key in ("radius_km", "not_before", "not_after")}
        if plan.target.zone == target.zone and replace(plan.target, **terms) == target:
            plan = replace(plan, target=replace(plan.target, **terms))
            break
    return counted_from(plan, onboard.model.epoch)


def first_shortlist(search: Search, conditions: Conditions) -> Shortlist:
    """To the first target within reach. Raises `UnreachableTarget` if there is none."""
    reasons = []
    for target in search.onboard.targets:
        if not target.chosen:
            return _first_safest(search, conditions)
        if not (reason := check_latitude(search, target)):
            found = search.ranked(target)
            if reaching := [each for each in found if each.is_within_reach]:
                return _shortlist(search, reaching)
            reason = why_not(search, target, found[0] if found else None)
        reasons.append(reason)
    raise refusal(search, reasons)


def _first_safest(search: Search, conditions: Conditions) -> Shortlist:
    plans = (Planned(plan, True, 0.0) for plan in first_safest_plans(search, conditions))
    if flown := [*islice(plans, _FEWEST_SAFEST)]:
        return Shortlist(flown, islice(plans, search.most_plans - len(flown)))
    timed = " between not_before and not_after" * search.onboard.targets[0].has_window
    raise UnreachableTarget(
        f"No schedule reaches any of the safest entries{timed}: the decay is too short, or "
        "the range of Cb too narrow, to choose one. Start higher."
    )


def _shortlist(search: Search, found: list[Candidate]) -> Shortlist:
    """Of the schedules `found`, and then of other passes over their target, or other safe ones."""
    if not found:
        return Shortlist([_coasting(search)], iter(()))

    def further() -> Iterator[Planned]:
        head = found[0]
        others = safest_candidates(search) if head.target.is_safest else search.other_passes(head)
        count = max(search.most_plans - len(found), 1) if head.is_within_reach else 0
        for each in islice(others, count):
            if each.is_within_reach:
                yield _planned(search, each)

    return Shortlist([_planned(search, each) for each in found], further())


def _one_for_each_pass(found: list[Candidate]) -> list[Candidate]:
    firsts: list[Candidate] = []
    for each in found:
        end = each.iterate.decay.end
        if all(abs(end - other.iterate.decay.end) >= HALF_ORBIT for other in firsts):
            firsts.append(each)
    return firsts


def _in_flight(search: Search) -> list[Candidate]:
    """Those that reach the first target that any does, or else a safest entry, or the nearest."""
    onboard, tried = search.onboard, []
    if search.is_too_late:
        return []
    for target in onboard.targets_for(search.in_force) if search.in_force else onboard.targets:
        found = search.ranked(target) if target.chosen else []
        if reaching := [each for each in found if each.is_within_reach]:
            return reaching
        tried += found[:1]
    for safe in islice(safest_candidates(search), _MOST_FALL_BACKS) if onboard.ground else ():
        if safe.is_within_reach:
            return [safe]
        tried.append(safe)
    tried = [each for each in tried if each.iterate.decay.entered]
    if timely := [each for each in tried if _may_be_in_time(search, each)]:
        return [min(timely, key=lambda each: each.iterate.miss)]
    if search.binds_window and any(target.has_window for target in onboard.targets):
        search.binds_window = False  # no entry can be in it, so the place is all that is left
        return _in_flight(search)
    return []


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
        return Planned(plan, False, 0.0, is_in_window(onboard, plan))
    miss_function = MissFunction(search.propagator, target, onboard.landing)
    iterate = miss_function.measure(decay, float(decay.track[-1, ANGLE]), ENTRY_RATE)
    return _planned(search, Candidate(iterate, target, tolerances_for(onboard, target, 0.0, 0.0)))


def _planned(search: Search, found: Candidate) -> Planned:
    if not math.isfinite(found.iterate.miss) or len(found.iterate.decay.track) < 2:
        return _coasting(search)
    onboard, iterate = search.onboard, found.iterate
    plan = plan_from(iterate.decay, onboard.model, found.target, onboard.vehicle, iterate.point)
    reached = iterate.miss <= found.tolerances.max_miss
    return Planned(plan, reached, iterate.miss, is_in_window(onboard, plan), found.kept)


def is_in_window(onboard: OnboardMission, plan: Plan) -> bool:
    first, last = onboard.window_for(plan.target)
    return first <= plan.end <= last


def change_between(old: Plan, new: Plan) -> str:
    """`describe_change` of two plans, whatever their epochs."""
    old_end = counted_from(old, new.epoch).end
    return describe_change(new.epoch, (old.target, old_end), (new.target, new.end))


def describe_change(epoch: datetime, old: tuple[Target, float], new: tuple[Target, float]) -> str:
    """A sentence on a change of target or of pass, each given with its time of entry; else ""."""
    (was, old_time), (target, new_time) = old, new
    before, after = (time_text(epoch, time) for time in (old_time, new_time))
    if target != was:
        return f"The target changed from {was} at {before} to {target} at {after}."
    if abs(new_time - old_time) >= HALF_ORBIT:
        return f"The entry moved to another pass, from {before} to {after}."
    return ""
