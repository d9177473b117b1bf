"""Plans to the safest entry in reach. `physics/impact/safest.py` ranks the entries."""

import math
from collections.abc import Iterator

import numpy as np

from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import expected_miss_of
from bsk_reentry.gnc.expected_miss.ground_risk import plan_risk
from bsk_reentry.gnc.guidance.reach import too_long
from bsk_reentry.gnc.guidance.search import Candidate, Search
from bsk_reentry.gnc.onboard import OnboardMission, required_ground
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.trajectory.plan import Plan, aimed_at_its_end, plan_from
from bsk_reentry.physics.trajectory.target import SAFEST_ENTRY, Target
from bsk_reentry.support.errors import InputError, UnreachableTarget

_MOST_PLANS = 3
_RANKING_FLIGHTS = 120  # for the spread along the track by which entries are ranked


def safest_candidates(
    search: Search, downrange_km: np.ndarray | None = None
) -> Iterator[Candidate]:
    """Schedules to the safest entries, the safest first, for these draws of the miss.

    With no draws, only the first few are flown, for a miss that is known as the planner knows it.
    """
    ground, first = required_ground(search.onboard), search.onboard.targets[0]
    tolerances = search.tolerances(first)
    rough_km = math.hypot(tolerances.spread, tolerances.max_miss) / 1e3
    miss_km = rough_km if downrange_km is None else downrange_km
    world = search.propagator.world
    entries = ground.safest(search.mid_range_decay, world, miss_km, first.alt_km, tolerances.window)
    for time, target in entries[: _MOST_PLANS if downrange_km is None else None]:
        yield search.on_pass(target, time)


def first_safest_plan(search: Search, conditions: Conditions) -> Plan:
    """To the safest entry that can be reached and keeps out, or else the safest in reach."""
    onboard, plans = search.onboard, []
    usual = _plan_of(onboard, _to_the_usual_entry(search))
    miss_km = expected_miss_of(onboard, usual, conditions, _RANKING_FLIGHTS).downrange_km
    for found in safest_candidates(search, miss_km):
        # The neighbours of a safe entry are about as safe, but another track is not.
        is_near = found.iterate.miss <= 4 * found.tolerances.max_miss
        if is_near and found.tolerances.allows(found.iterate.decay.end):
            plans.append(_plan_of(onboard, found))
            if _keeps_out(onboard, plans[-1], conditions):
                return plans[-1]
            if len(plans) == _MOST_PLANS:
                break
    if not plans:
        timed = " between not_before and not_after" * onboard.targets[0].has_window
        raise UnreachableTarget(
            f"No schedule reaches any of the safest entries{timed}: the decay is too short, or "
            "the range of Cb too narrow, to choose one. Start higher."
        )
    return plans[0]


def _to_the_usual_entry(search: Search) -> Candidate:
    """A schedule to where mid-range drag ends, whose miss is like that of any other."""
    onboard, decay = search.onboard, search.mid_range_decay
    if decay.schedule.values[0] != onboard.vehicle.cb_mid:
        raise InputError(too_long(decay, onboard.model.epoch, "at mid-range drag"))
    orientation, end = search.propagator.world.orientation, decay.final_state[None].copy()
    lat, lon, _ = ground_track(orientation, np.array([decay.end]), end)[0]
    target = Target(lat_deg=lat, lon_deg=lon, alt_km=onboard.targets[0].alt_km, name=SAFEST_ENTRY)
    return search.on_pass(target, decay.end)


def _keeps_out(onboard: OnboardMission, plan: Plan, conditions: Conditions) -> bool:
    if not required_ground(onboard).keep_out:
        return True
    expected = expected_miss_of(onboard, plan, conditions)
    miss_km = expected.downrange_km, expected.crossrange_km
    return not plan_risk(onboard, plan, miss_km).keep_out_violations


def _plan_of(onboard: OnboardMission, found: Candidate) -> Plan:
    decay = found.iterate.decay
    if not decay.entered:
        raise InputError(too_long(decay, onboard.model.epoch, "on the way to the safest entry"))
    plan = plan_from(decay, onboard.model, found.target, onboard.vehicle)
    return aimed_at_its_end(plan, SAFEST_ENTRY)
