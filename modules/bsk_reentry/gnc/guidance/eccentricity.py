"""Pumps the last orbits' eccentricity, so that a device that stops early stops as late as it can.

Drag on one side of an orbit lowers the other. So Cb, modulated once an orbit, gives the orbit a
few kilometres of eccentricity. With the right phase that lifts the last dips over the device's
lowest height, and steepens the uncontrolled phase, which often halves its spread.
"""

import math
from dataclasses import replace
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.gnc.uncontrolled import approach_cb, final_cb, uncontrolled_spread
from bsk_reentry.physics.trajectory.control_end import Headroom, control_end_of, control_floor
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, TURN
from bsk_reentry.physics.trajectory.propagator import ANGLE, STATE, TIME, Decay
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.shooting import Iterate, MissFunction, correct_downrange
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_ORBIT = TURN / ENTRY_RATE
_CREST = 1 / 3  # of an orbit; the trough is half as deep and twice as long
_PHASES, _MOST_STOPS = 8, 4
# To compare phases, each is to end this near to the pass: some seconds, and a share of its fall.
_ENOUGH_S, _ENOUGH_OF_FALL = 10.0, 0.01


class Modulation(NamedTuple):
    """A crest that is centred some seconds before the entry, and on each orbit before that."""

    lead: float
    fall_s: float  # of the uncontrolled phase that it gives


def modulated(schedule: Schedule, vehicle: Vehicle, crest: float, start: float) -> Schedule:
    """The same mean Cb, modulated before the last value. One `crest` is at this time."""
    swaps, values = schedule
    end = float(swaps[-1]) - TUNING.pumping_pause_orbits * _ORBIT
    begin = max(end - TUNING.pumping_orbits * _ORBIT, start)
    turns = np.arange(math.floor((begin - crest) / _ORBIT), math.ceil((end - crest) / _ORBIT) + 1)
    flanks = crest + _ORBIT * (turns[:, None] + [-_CREST / 2, _CREST / 2]).ravel()
    edges = np.unique(
        [*swaps, *(t for t in [begin, *flanks, end] if start < t <= end and t >= begin)]
    )
    middles = (np.append(start, edges[:-1]) + edges) / 2
    mean = values[np.searchsorted(swaps, middles)]
    room = np.minimum(mean - vehicle.cb_min_m2_kg, (vehicle.cb_max_m2_kg - mean) / 2).clip(0)
    on_crest = ((middles - crest) / _ORBIT + _CREST / 2) % 1 < _CREST
    swing = (
        TUNING.pumping_depth_share
        * room
        * np.where(on_crest, 2.0, -1.0)
        * (middles > begin)
        * (middles < end)
    )
    return Schedule(edges, np.append(mean + swing, values[-1]))


def best_modulation(
    miss_function: MissFunction, vehicle: Vehicle, iterate: Iterate
) -> Modulation | None:
    """The modulation that leaves the least spread at the iterate's end, if any helps."""
    propagator, track = miss_function.propagator, iterate.decay.track
    stop = control_end_of(iterate.decay, vehicle, propagator.world.orientation)
    begin = stop - (TUNING.pumping_orbits + 1) * _ORBIT
    row = track[max(int(np.searchsorted(track[:, TIME], begin)) - 1, 0)]
    tail = replace(propagator, start=float(row[TIME]), state=row[STATE])
    last_orbits = MissFunction(tail, miss_function.target, miss_function.landing)
    # A near miss of the lowest height counts as a stop.
    lowest_km = min(control_floor(vehicle, Headroom.SHAPED) / 1e3, 250)
    vehicles = vehicle, replace(vehicle, min_altitude_km=lowest_km)

    def spread_of(decay: Decay) -> float:
        return max(uncontrolled_spread(tail, each, decay) for each in vehicles)

    @cache
    def tried(phase: int) -> tuple[float, Modulation | None]:
        lead, angle = _ORBIT * phase / _PHASES, iterate.angle - row[ANGLE]
        if found := _with_modulation(last_orbits, vehicle, iterate, angle, lead, stop):
            return spread_of(found[0]), Modulation(lead, found[0].end - found[1])
        return math.inf, None

    # The spread has one trough, so every other phase shows where that is.
    near = min(range(0, _PHASES, 2), key=lambda phase: tried(phase)[0])
    least, best = min((tried((near + k) % _PHASES) for k in (-1, 0, 1)), key=itemgetter(0))
    return best if least < spread_of(iterate.decay) else None


def _with_modulation(
    miss_function: MissFunction,
    vehicle: Vehicle,
    iterate: Iterate,
    angle: float,
    lead: float,
    stop: float,
) -> tuple[Decay, float] | None:
    """The iterate's last orbits modulated, and their end of control. None if off their pass."""
    start, (swaps, values), x = miss_function.propagator.start, iterate.decay.schedule, 0.0
    limit = math.log(vehicle.margin(vehicle.cb_mid)) / 2
    enough = _ENOUGH_S + _ENOUGH_OF_FALL * (iterate.decay.end - stop)

    def schedule_at(x: float) -> Schedule:
        final = final_cb(vehicle, iterate.decay.end - stop)
        last = max(stop - vehicle.travel_time(approach_cb(vehicle), final) / 2, start + 1)
        kept = int(np.searchsorted(swaps[:-1], last))
        means = (values[: kept + 1] * math.exp(x)).clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
        plain = Schedule(np.append(swaps[:kept], last), np.append(means, final))
        return modulated(plain, vehicle, iterate.decay.end - lead, start)

    moved, orientation = 0.0, miss_function.propagator.world.orientation
    for _ in range(_MOST_STOPS):
        x, error, _, flown = correct_downrange(
            miss_function,
            schedule_at,
            angle,
            guess=x,
            slope=start - stop - 1,
            bounds=(-limit, limit),
            tolerance_s=enough,
            most_flights=5,
        )
        if abs(error) > 3 * enough or not flown.decay.entered:
            return None
        flown_stop = control_end_of(flown.decay, vehicle, orientation)
        before, moved = moved, flown_stop - stop
        if abs(moved) < 50 + enough:
            return flown.decay, flown_stop
        # The best phases graze the lowest height, where plain iteration swings to and fro.
        stop += moved * (before / (before - moved) if before * moved < 0 else 1.0)
    return None
