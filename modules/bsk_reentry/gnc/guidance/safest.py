"""Plans to the safest entry in reach. `physics/impact/safest.py` ranks the entries."""

import math
from collections.abc import Iterator

import numpy as np

from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import expected_miss_of
from bsk_reentry.gnc.guidance.reach import too_long
from bsk_reentry.gnc.guidance.search import Candidate, Search
from bsk_reentry.gnc.onboard import OnboardMission, required_ground
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.trajectory.plan import Plan, aimed_at_its_end, plan_from
from bsk_reentry.physics.trajectory.target import SAFEST_ENTRY, Target
from bsk_reentry.support.errors import InputError

_RANKING_FLIGHTS = 120  # for the spread along the track by which entries are ranked
_NEAR_ENOUGH = 4  # times `max_miss`: a safe entry's neighbours are about as safe, but not far ones


def safest_candidates(
    search: Search, downrange_km: np.ndarray | None = None
) -> Iterator[Candidate]:
    """Schedules to the entries that promise to be safest, for these draws of the miss.

    With no draws, the miss is taken as the planner knows it.
    """
    ground, first = required_ground(search.onboard), search.onboard.targets[0]
    tolerances = search.tolerances(first)
    rough_km = math.hypot(tolerances.spread, tolerances.max_miss) / 1e3
    miss_km = rough_km if downrange_km is None else downrange_km
    world = search.propagator.world
    entries = ground.safest(search.mid_range_decay, world, miss_km, first.alt_km, tolerances.window)
    for time, target in entries:
        yield search.on_pass(target, time)


def first_safest_plans(search: Search, conditions: Conditions) -> Iterator[Plan]:
    """The shortlist of a first plan. Each is aimed at the point where it ends."""
    onboard = search.onboard
    usual = _plan_of(onboard, _to_the_usual_entry(search))
    miss_km = expected_miss_of(onboard, usual, conditions, _RANKING_FLIGHTS).downrange_km
    for found in safest_candidates(search, miss_km):
        is_near = found.iterate.miss <= _NEAR_ENOUGH * found.tolerances.max_miss
        if is_near and found.tolerances.allows(found.iterate.decay.end):
            yield _plan_of(onboard, found)


def _to_the_usual_entry(search: Search) -> Candidate:
    """A schedule to where mid-range drag ends, whose miss is like that of any other."""
    onboard, decay = search.onboard, search.mid_range_decay
    if decay.schedule.values[0] != onboard.vehicle.cb_mid:
        raise InputError(too_long(decay, onboard.model.epoch, "at mid-range drag"))
    orientation, end = search.propagator.world.orientation, decay.final_state[None].copy()
    lat, lon, _ = ground_track(orientation, np.array([decay.end]), end)[0]
    target = Target(lat_deg=lat, lon_deg=lon, alt_km=onboard.targets[0].alt_km, name=SAFEST_ENTRY)
    return search.on_pass(target, decay.end)


def _plan_of(onboard: OnboardMission, found: Candidate) -> Plan:
    decay = found.iterate.decay
    if not decay.entered:
        raise InputError(too_long(decay, onboard.model.epoch, "on the way to the safest entry"))
    plan = plan_from(decay, onboard.model, found.target, onboard.vehicle)
    return aimed_at_its_end(plan, SAFEST_ENTRY)
