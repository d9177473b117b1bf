"""Shapes the last orbits, so that a device that stops early stops as late as it can.

Drag on one side of an orbit lowers the other. A wave of Cb, once an orbit, so gives the orbit a
few kilometres of eccentricity. With the right phase that lifts the last dips over the device's
lowest height, and steepens the blind fall, which often halves its spread.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.passes import ENTRY_RATE, TURN
from bsk_reentry.guidance.roots import falling_root
from bsk_reentry.trajectory.blind_fall import blind_spread, control_end_of, final_cb, ready_cb
from bsk_reentry.trajectory.propagator import ANGLE, STATE, TIME, Decay
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.vehicle.vehicle import Vehicle

_ORBIT = TURN / ENTRY_RATE
_ORBITS = 5  # of wave, before the device stops; drag soon rounds off what earlier ones would shape
_DEPTH = 0.8  # of the room that the device has
_CREST = 1 / 3  # of an orbit; the trough is half as deep and twice as long
_CALM = 0.2  # of an orbit before the last value has no wave, so as to have its margin both ways
_PHASES = 8
_WORTH_IT = 0.9  # of the spread without a wave
_NEAR_MISS = 2000.0  # [m]: thinner air than expected brings a dip this much lower
_ROUGHLY_ABEAM = 10.0  # [s]
_SETTLED = 60.0  # [s]


class Wave(NamedTuple):
    """A crest that is centred some seconds before the entry, and on each orbit before that."""

    lead: float
    blind_s: float  # of the fall that it gives


def waved(schedule: Schedule, vehicle: Vehicle, crest: float, start: float) -> Schedule:
    """The same mean Cb, with a wave on it before the last value. One `crest` is at this time."""
    swaps, values = schedule
    end = float(swaps[-1]) - _CALM * _ORBIT
    begin = max(end - _ORBITS * _ORBIT, start)
    turns = np.arange(math.floor((begin - crest) / _ORBIT), math.ceil((end - crest) / _ORBIT) + 1)
    flanks = crest + _ORBIT * (turns[:, None] + [-_CREST / 2, _CREST / 2]).ravel()
    edges = np.unique(
        [*swaps, *(t for t in [begin, *flanks, end] if start < t <= end and t >= begin)]
    )
    middles = (np.append(start, edges[:-1]) + edges) / 2
    mean = values[np.searchsorted(swaps, middles)]
    room = np.minimum(mean - vehicle.cb_min_m2_kg, (vehicle.cb_max_m2_kg - mean) / 2).clip(0)
    on_crest = ((middles - crest) / _ORBIT + _CREST / 2) % 1 < _CREST
    swing = _DEPTH * room * np.where(on_crest, 2.0, -1.0) * (middles > begin) * (middles < end)
    return Schedule(edges, np.append(mean + swing, values[-1]))


def best_wave(aim: Aim, vehicle: Vehicle, trial: Trial) -> Wave | None:
    """The wave that leaves the least spread at the end of the trial, if any is worth having."""
    propagator, track = aim.propagator, trial.decay.track
    stop = control_end_of(trial.decay, vehicle, propagator.world.orientation)
    row = track[max(int(np.searchsorted(track[:, TIME], stop - (_ORBITS + 1) * _ORBIT)) - 1, 0)]
    tail = replace(propagator, start=float(row[TIME]), state=row[STATE])
    search = _Search(Aim(tail, aim.target, aim.landing), vehicle, trial)
    best, least = None, _WORTH_IT * search.spread_of(trial.decay)
    for lead in (_ORBIT * np.arange(_PHASES) / _PHASES).tolist():
        found = search.flown(lead, stop)
        if found and (spread := search.spread_of(found[0])) < least:
            best, least = Wave(lead, found[0].end - found[1]), spread
    return best


class _Search:
    """Flies the last orbits of one trial again, with a wave, to the same entry."""

    def __init__(self, aim: Aim, vehicle: Vehicle, trial: Trial) -> None:
        self._aim, self._vehicle, self._arrival = aim, vehicle, trial.decay.end
        self._schedule = trial.decay.schedule

    def spread_of(self, decay: Decay) -> float:
        """With near misses of the lowest height counted as stops."""
        vehicle, propagator = self._vehicle, self._aim.propagator
        higher = replace(
            vehicle, min_altitude_km=min(vehicle.min_altitude_km + _NEAR_MISS / 1e3, 250)
        )
        return max(blind_spread(propagator, v, decay) for v in (vehicle, higher))

    def flown(self, lead: float, stop: float) -> tuple[Decay, float] | None:
        """The decay and its end of control, or None if it cannot be brought abeam."""
        vehicle, propagator, x = self._vehicle, self._aim.propagator, 0.0
        swaps, values = self._schedule
        half_range = math.log(vehicle.margin(vehicle.cb_mid))

        def overshoot(x: float) -> tuple[float, float, Decay]:
            final = final_cb(vehicle, self._arrival - stop)
            last = max(
                stop - vehicle.travel_time(ready_cb(vehicle), final) / 2, propagator.start + 1
            )
            kept = int(np.searchsorted(swaps[:-1], last))
            means = (values[: kept + 1] * math.exp(x)).clip(
                vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg
            )
            plain = Schedule(np.append(swaps[:kept], last), np.append(means, final))
            decay = propagator.fly(waved(plain, vehicle, self._arrival - lead, propagator.start))
            angle = decay.track[-1, ANGLE] + ENTRY_RATE * (self._arrival - decay.end)
            trial = self._aim.measure(decay, float(angle), ENTRY_RATE)
            return trial.overshoot, _ROUGHLY_ABEAM, decay

        for _ in range(3):
            slope = propagator.start - stop - 1
            root = falling_root(overshoot, x, slope, (-half_range / 2, half_range / 2), 5)
            if abs(root.value) > 3 * _ROUGHLY_ABEAM or not root.detail.entered:
                return None
            before, x = stop, root.x
            stop = control_end_of(root.detail, vehicle, propagator.world.orientation)
            if abs(stop - before) < _SETTLED:
                return root.detail, stop
        return None
