"""How near a decay can come to a target that the usual search does not reach."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from bsk_reentry.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.earth.orientation import dcm_at
from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.passes import Opportunity
from bsk_reentry.guidance.reach import Reach, middle_decay, reach_of
from bsk_reentry.guidance.refine import Refiner
from bsk_reentry.guidance.roots import falling_root
from bsk_reentry.guidance.scaling import Scaling
from bsk_reentry.support.errors import UnreachableTarget
from bsk_reentry.trajectory.propagator import ANGLE, TIME, Decay, Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import Target, describe_point
from bsk_reentry.vehicle.vehicle import Vehicle

_MOST_PASSES, _MOST_TRIMS = 3, 8
_FEW_ORBITS = 3 * DAY
_SIDEWAYS_SPEED = 5.0  # [m/s]: no schedule moves the entry across the track faster than this
_SAMPLE_S = 20.0
_WIDEST_SEARCH = 5 * DAY  # either side of the entry at mid-range
_SWAP_SHARES = (0.6, 0.85, 0.3)  # of the decay: which can move the entry most depends on the bounds
_LONG = 30 * DAY  # each trial of a longer decay takes seconds, and a refusal should not
_OFFERED_RANGE = 0.8  # of the range of ln Cb: an offer leaves some margin to fly it with
_INSIDE_DEG = 0.15  # from the highest latitude
_DISTINCT = 20e3  # [m] between two offers


def closest_trials(aim: Aim, vehicle: Vehicle, tolerance: float) -> Iterator[Trial]:
    """For the passes on which a constant Cb ends nearest the target, the best with one swap."""
    decay = middle_decay(aim.propagator, vehicle)
    is_long = decay.end - aim.propagator.start > _LONG
    refiner = Refiner(aim, vehicle, tolerance)
    for cb, angle in _nearest_passes(aim, vehicle, decay)[: 1 if is_long else _MOST_PASSES]:
        best = steady = _abeam(aim, vehicle, cb, angle, Scaling(decay), tolerance)
        scaling, duration = Scaling(steady.decay), steady.decay.end - aim.propagator.start
        hopeful = steady.miss < _SIDEWAYS_SPEED * duration and not is_long
        for share in _SWAP_SHARES[: None if hopeful else 1]:
            if best.miss <= tolerance or not steady.decay.entered:
                break
            cbs, swap = [steady.decay.schedule.values[0]] * 2, scaling.start + share * duration
            opportunity = Opportunity(steady.arrival, steady.angle, Schedule.of(cbs, [swap]))
            best = min(best, refiner.refine(opportunity, scaling), key=lambda trial: trial.miss)
        yield best


def _nearest_passes(aim: Aim, vehicle: Vehicle, decay: Decay) -> list[tuple[float, float]]:
    """Each one's constant Cb, and the swept angle abeam of the target; the nearest first."""
    scaling, passes = Scaling(decay), aim.passes(decay)
    middle = scaling.total / vehicle.cb_mid
    shortest = max(scaling.total / vehicle.cb_max_m2_kg, middle - _WIDEST_SEARCH)
    longest = min(scaling.total / vehicle.cb_min_m2_kg, middle + _WIDEST_SEARCH)
    durations = np.linspace(shortest, longest, int((longest - shortest) / _SAMPLE_S) + 2)
    cbs = scaling.total / durations
    times, swept = scaling.start + durations, durations * scaling.sweep[-1] / scaling.total
    if longest < _FEW_ORBITS:  # the plunge does not scale, and is then a good part of the decay
        flown = [aim.propagator.fly(Schedule.of([cb])) for cb in (cbs[0], vehicle.cb_mid, cbs[-1])]
        ends = [each.track[-1, [TIME, ANGLE]] for each in flown]
        curves = np.polyfit([shortest, middle, longest], ends, 2)
        times, swept = np.polyval(curves, durations[:, None]).T
    abeam = passes.angle(times, swept)
    across = passes.cross_range(times) / np.linalg.norm(aim.target.position)
    nearness = np.pad(
        np.cos(abeam - swept) * np.cos(np.arcsin(across.clip(-1, 1))), 1, constant_values=-2
    )
    peaks = np.flatnonzero((nearness[1:-1] > nearness[:-2]) & (nearness[1:-1] >= nearness[2:]))
    return [(cbs[k], abeam[k]) for k in peaks[np.argsort(-nearness[peaks + 1])]]


def _abeam(
    aim: Aim, vehicle: Vehicle, cb: float, angle: float, scaling: Scaling, tolerance: float
) -> Trial:
    """The constant Cb near `cb` that ends abeam of the target, or else the end of the range."""

    def overshoot(log_cb: float) -> tuple[float, float, Trial]:
        decay = aim.propagator.fly(Schedule.of([math.exp(log_cb)]))
        trial = aim.measure(decay, angle, scaling.sweep[-1] / scaling.total)
        return trial.overshoot, max(tolerance / 2, trial.miss / 100) / GROUND_SPEED, trial

    bounds = math.log(vehicle.cb_min_m2_kg), math.log(vehicle.cb_max_m2_kg)
    return falling_root(overshoot, math.log(cb), -scaling.total / cb, bounds, _MOST_TRIMS).detail


def refusal(
    reasons: list[str],
    propagator: Propagator,
    vehicle: Vehicle,
    epoch: datetime,
    target: Target,
    reaches: Callable[[Target], bool],
) -> UnreachableTarget:
    """The error for these `reasons`, with the nearest points that the planner `reaches`."""
    reach = reach_of(propagator, vehicle, epoch)
    is_long = (reach.earliest_entry - epoch).total_seconds() - propagator.start > _LONG
    offers = _at_the_highest_latitude(target, reach)
    if not (offers and (is_long or reaches(offers[0]))):
        offers = _beside_the_track(propagator, vehicle, target, reaches)
    words = [
        f"({point.lat_deg:g}°, {point.lon_deg:g}°), {_distance(point, target) / 1e3:.0f} km away"
        for point in offers
    ]
    offer = [f"The nearest found within reach: {'; '.join(words)}."] if offers else []
    return UnreachableTarget(" ".join([*reasons, str(reach), *offer]), nearest=offers)


def _at_the_highest_latitude(target: Target, reach: Reach) -> list[Target]:
    south, north = reach.latitude_range_deg
    if south + _INSIDE_DEG <= target.lat_deg <= north - _INSIDE_DEG:
        return []
    inside = min(_INSIDE_DEG, (north - south) / 2)
    lat = min(max(target.lat_deg, south + inside), north - inside)
    return [Target(lat_deg=round(lat, 2), lon_deg=target.lon_deg, alt_km=target.alt_km)]


def _beside_the_track(
    propagator: Propagator, vehicle: Vehicle, target: Target, reaches: Callable[[Target], bool]
) -> list[Target]:
    offers: list[Target] = []
    aim = Aim(propagator, replace(target, on_ground=False), None)
    for share in _OFFERED_RANGE, _OFFERED_RANGE / 2:
        spread = vehicle.margin(vehicle.cb_mid) ** share
        low, high = vehicle.cb_mid / spread, vehicle.cb_mid * spread
        narrowed = replace(vehicle, cb_min_m2_kg=low, cb_max_m2_kg=high, cb_step_m2_kg=0.0)
        for trial in closest_trials(aim, narrowed, _DISTINCT / 10):
            point = _end_of(trial.decay, propagator, target)
            is_new = all(_distance(point, offer) > _DISTINCT for offer in offers)
            if trial.decay.entered and is_new and reaches(point):
                offers.append(point)
        if offers:
            break
    return sorted(offers, key=lambda point: _distance(point, target))


def _end_of(decay: Decay, propagator: Propagator, target: Target) -> Target:
    end = describe_point(dcm_at(propagator.world.orientation, decay.end) @ decay.final_state[:3])
    lat, lon = round(end["lat_deg"], 3), round(end["lon_deg"], 3)
    return Target(lat_deg=lat, lon_deg=lon, alt_km=target.alt_km)


def _distance(one: Target, other: Target) -> float:
    """Along a great circle [m]."""
    a, b = one.position, other.position
    return math.atan2(np.linalg.norm(np.cross(a, b)), a @ b) * float(np.linalg.norm(b))
