"""How near a decay can come to a target that the usual search does not reach."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bsk_reentry.gnc.guidance.reach import middle_decay
from bsk_reentry.gnc.guidance.refine import Opportunity, Refiner
from bsk_reentry.gnc.tolerances import ANY_TIME
from bsk_reentry.physics.earth.constants import DAY, FLATTENING, GROUND_SPEED
from bsk_reentry.physics.trajectory.propagator import ANGLE, TIME, Decay
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.shooting import Iterate, MissFunction, correct_downrange
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_MOST_PASSES = 3
_FEW_ORBITS = 3 * DAY
_SIDEWAYS_SPEED = 5.0  # [m/s]: no schedule moves the entry across the track faster than this
_SAMPLE_S = 20.0
_WIDEST_SEARCH = 5 * DAY  # either side of the entry at mid-range
_SWAP_SHARES = (0.6, 0.85, 0.3)  # of the decay: which can move the entry most depends on the bounds
_AXES_DEG = (0, 0), (0, 90), (90, 0)  # the latitudes and longitudes of x, y and z
LONG_DECAY = 30 * DAY  # each iterate of a longer one takes seconds, so a refusal tries fewer


def closest_iterates(
    miss_function: MissFunction,
    vehicle: Vehicle,
    tolerance: float,
    window: tuple[float, float] = ANY_TIME,
    most_passes: int = _MOST_PASSES,
) -> Iterator[Iterate]:
    """For the passes on which a constant Cb ends nearest the target, the best with one swap."""
    decay = middle_decay(miss_function.propagator, vehicle)
    is_long = decay.end - miss_function.propagator.start > LONG_DECAY
    refiner = Refiner(miss_function, vehicle, tolerance)
    for cb, angle in _nearest_passes(miss_function, vehicle, decay, window)[
        : 1 if is_long else most_passes
    ]:
        best = steady = _steady(miss_function, vehicle, cb, angle, Scaling(decay), tolerance)
        scaling, duration = Scaling(steady.decay), steady.decay.end - miss_function.propagator.start
        hopeful = steady.miss < _SIDEWAYS_SPEED * duration and not is_long
        for share in _SWAP_SHARES[: None if hopeful else 1]:
            if best.miss <= tolerance or not steady.decay.entered:
                break
            cbs, swap = [steady.decay.schedule.values[0]] * 2, scaling.start + share * duration
            opportunity = Opportunity(steady.arrival, steady.angle, Schedule.of(cbs, [swap]))
            best = min(best, refiner.refine(opportunity, scaling), key=lambda iterate: iterate.miss)
        yield best


def with_part_of_its_range(vehicle: Vehicle, share: float) -> Vehicle:
    """The vehicle with this share of its range of ln Cb, about mid-range, and no stops."""
    factor = vehicle.margin(vehicle.cb_mid) ** share
    low, high = vehicle.cb_mid / factor, vehicle.cb_mid * factor
    return replace(vehicle, cb_min_m2_kg=low, cb_max_m2_kg=high, cb_step_m2_kg=0.0)


def constant_cb_entries(
    miss_function: MissFunction, vehicle: Vehicle, decay: Decay, window: tuple[float, float]
) -> np.ndarray:
    """Latitudes and longitudes [deg], as two rows, of where the constant Cbs end in the `window`.

    They are scaled from `decay`, and are rough along the track. Of the `miss_function`, the
    target's place does not matter.
    """
    _, times, swept = _constant_cbs(miss_function, vehicle, decay, window)
    timely = (window[0] <= times) & (times <= window[1])
    # A unit vector's components are the cosines of its angles to the three axes.
    axes = (
        replace(miss_function.target, zone=None, lat_deg=lat, lon_deg=lon) for lat, lon in _AXES_DEG
    )
    x, y, z = (
        _nearness(
            MissFunction(miss_function.propagator, axis, miss_function.landing),
            decay,
            times[timely],
            swept[timely],
        )[0]
        for axis in axes
    )
    return np.degrees([np.arctan2(z, np.hypot(x, y) * (1 - FLATTENING) ** 2), np.arctan2(y, x)])


def _nearest_passes(
    miss_function: MissFunction, vehicle: Vehicle, decay: Decay, window: tuple[float, float]
) -> list[tuple[float, float]]:
    """Each one's constant Cb, and the swept angle level with the target; the nearest first."""
    cbs, times, swept = _constant_cbs(miss_function, vehicle, decay, window)
    nearness, level = _nearness(miss_function, decay, times, swept)
    nearness = np.pad(nearness, 1, constant_values=-2)
    peaks = np.flatnonzero((nearness[1:-1] > nearness[:-2]) & (nearness[1:-1] >= nearness[2:]))
    peaks = peaks[(window[0] <= times[peaks]) & (times[peaks] <= window[1])]
    return [(cbs[k], level[k]) for k in peaks[np.argsort(-nearness[peaks + 1])]]


def _nearness(
    miss_function: MissFunction, decay: Decay, times: np.ndarray, swept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cosine of each entry's angle from the target, and the swept angle level with it."""
    passes = miss_function.passes(decay)
    level = passes.angle(times, swept)
    across = passes.cross_range(times) / np.linalg.norm(miss_function.target.position)
    return np.cos(level - swept) * np.cos(np.arcsin(across.clip(-1, 1))), level


def _constant_cbs(
    miss_function: MissFunction, vehicle: Vehicle, decay: Decay, window: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Closely spaced Cbs that enter in or near the `window`, with their times and swept angles."""
    scaling = Scaling(decay)
    middle = scaling.total / vehicle.cb_mid
    centre = min(max(middle, window[0] - scaling.start), window[1] - scaling.start)
    shortest = max(scaling.total / vehicle.cb_max_m2_kg, centre - _WIDEST_SEARCH)
    longest = min(scaling.total / vehicle.cb_min_m2_kg, centre + _WIDEST_SEARCH)
    if longest < shortest:
        return np.empty(0), np.empty(0), np.empty(0)
    durations = np.linspace(shortest, longest, int((longest - shortest) / _SAMPLE_S) + 2)
    cbs = scaling.total / durations
    times, swept = scaling.start + durations, durations * scaling.sweep[-1] / scaling.total
    if longest < _FEW_ORBITS:  # the plunge does not scale, and is then a good part of the decay
        flown = [
            miss_function.propagator.fly(Schedule.of([cb]))
            for cb in (cbs[0], vehicle.cb_mid, cbs[-1])
        ]
        ends = [each.track[-1, [TIME, ANGLE]] for each in flown]
        curves = np.polyfit([shortest, middle, longest], ends, 2)
        times, swept = np.polyval(curves, durations[:, None]).T
    return cbs, times, swept


def _steady(
    miss_function: MissFunction,
    vehicle: Vehicle,
    cb: float,
    angle: float,
    scaling: Scaling,
    tolerance: float,
) -> Iterate:
    """The constant Cb near `cb` that has no downrange error, or else the end of the range."""
    return correct_downrange(
        miss_function,
        lambda log_cb: Schedule.of([math.exp(log_cb)]),
        angle,
        guess=math.log(cb),
        slope=-scaling.total / cb,
        bounds=(math.log(vehicle.cb_min_m2_kg), math.log(vehicle.cb_max_m2_kg)),
        tolerance_s=lambda iterate: max(tolerance / 2, iterate.miss / 100) / GROUND_SPEED,
        rate=scaling.sweep[-1] / scaling.total,
    ).detail
