"""What a vehicle can reach from its orbit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, MAX_FLIGHT_DAYS
from bsk_reentry.physics.earth.geodesy import earth_fixed, geodetic
from bsk_reentry.physics.earth.orientation import dcm_at
from bsk_reentry.physics.trajectory.passes import TURN, Passes
from bsk_reentry.physics.trajectory.propagator import ANGLE, STATE, TIME, Decay, Propagator
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

_SHORT = DAY / 2  # a decay this short is cheap to fly in full
_PLUNGE_ANGLE = TURN / 4  # before the entry, drag has not yet turned the orbit's plane
_ARC_SAMPLES = 33
_SHARE_SAMPLES = 400
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_USED_RANGE = 0.75  # of ln Cb: the planner's schedules do about what bang-bang does within this


@dataclass(frozen=True)
class Reach:
    """The entries that the device's range allows, in the nominal world.

    Some entry has each latitude in `latitude_range_deg`, but perhaps at few longitudes: `share` is
    an estimate of how much of that band can be reached.
    """

    earliest_entry: datetime
    latest_entry: datetime | None  # None: after the longest flight, or the weather record's end
    latitude_range_deg: tuple[float, float]
    share: float

    @property
    def max_latitude_deg(self) -> float:
        """The furthest from the equator, north or south."""
        return max(map(abs, self.latitude_range_deg))

    def __str__(self) -> str:
        return f"Entry is possible {self.text}."

    @property
    def text(self) -> str:
        """The times and the latitudes, as a phrase."""
        latest = f"to {self.latest_entry:%Y-%m-%d %H:%M}" if self.latest_entry else "on"
        south, north = self.latitude_range_deg
        band = f"up to ±{north:.2f}°" if south == -north else f"from {south:.2f}° to {north:.2f}°"
        text = f"from {self.earliest_entry:%Y-%m-%d %H:%M} {latest} (UTC), "
        if self.share >= 0.995:
            return f"{text}at latitudes {band}"
        share = f"about {self.share:.0%}" if self.share > 0.02 else "2% or less"
        return f"{text}but only near the ground track: {share} of the area at latitudes {band}"


def rough_decay(
    propagator: Propagator,
    decay: Decay,
    schedule: Schedule,
    choices: Callable[[Decay], Sequence[Any]],
) -> Decay:
    """Omar's iteration: fly `schedule` coarsely, and then the best of the `choices` that it gives.

    Each choice has a `time` of entry and a `schedule`. `decay` serves if none comes down.
    """
    rough = propagator.coarse()
    for _ in range(3):
        flown = rough.fly(schedule)
        decay = flown if flown.entered else decay
        best = next(iter(choices(decay)), None)
        if best is None or abs(best.time - decay.end) < 0.003 * (decay.end - rough.start):
            break
        schedule = best.schedule
    return decay


def fastest_decay(propagator: Propagator, vehicle: Vehicle, epoch: datetime) -> Decay:
    """The coarse decay at full drag. Refuses an orbit from which even that does not come down."""
    decay = propagator.coarse().fly(Schedule.of([vehicle.cb_max_m2_kg]))
    if len(decay.track) < 2:
        raise InputError("orbit: the spacecraft starts at or below the target's altitude.")
    if not decay.entered:
        raise InputError(too_long(decay, epoch, "even at full drag"))
    return decay


def too_long(decay: Decay, epoch: datetime, how: str) -> str:
    """Why a decay, flown `how`, stopped short of entry."""
    if decay.end < (MAX_FLIGHT_DAYS - 1) * DAY:
        end = epoch + timedelta(seconds=decay.end)
        return (
            f"epoch: the space-weather record ends on {end:%Y-%m-%d}, before the orbit has "
            f"decayed {how}. Give a weather file or constant indices."
        )
    return (
        f"orbit: too high to decay within the limit of {MAX_FLIGHT_DAYS} days, {how}. "
        "Start from a lower orbit, or plan from br.hand_over(mission), as the plan command does."
    )


def max_latitude_deg(propagator: Propagator, decay: Decay) -> float:
    """The highest geodetic latitude under the last orbit of `decay`.

    The plane is taken before the plunge. In it the air stops a light vehicle, whose velocity is
    then the Earth's rotation and says nothing of where it could have come down.
    """
    angles = decay.track[:, ANGLE]
    row = decay.track[max(np.searchsorted(angles, angles[-1] - _PLUNGE_ANGLE) - 1, 0)]
    r, v = np.split(row[STATE], 2)
    normal = dcm_at(propagator.world.orientation, row[TIME]) @ np.cross(r, v)
    cos = abs(normal[2]) / np.linalg.norm(normal)
    radius = EQUATORIAL_RADIUS + propagator.altitude
    return math.degrees(geodetic((radius * cos, 0.0, radius * math.sqrt(max(1 - cos**2, 0))))[0])


def middle_decay(propagator: Propagator, vehicle: Vehicle) -> Decay:
    """A decay to scale others from: at mid-range or, if that does not come down, at full drag."""
    decay = propagator.coarse().fly(Schedule.of([vehicle.cb_mid]))
    if not decay.entered:
        return propagator.coarse().fly(Schedule.of([vehicle.cb_max_m2_kg]))
    return propagator.fly(decay.schedule) if decay.end - propagator.start < 4 * _SHORT else decay


def reach_of(propagator: Propagator, vehicle: Vehicle, epoch: datetime) -> Reach:
    """Fly both ends of the device's range, and between them if they are not an orbit apart."""
    propagator = replace(propagator, vehicle=vehicle)  # whose range may narrow on the way down
    fastest, flier = fastest_decay(propagator, vehicle, epoch), propagator.coarse()
    if fastest.end - propagator.start < _SHORT:
        fastest, flier = propagator.fly(fastest.schedule), propagator
    slowest = flier.fly(Schedule.of([vehicle.cb_min_m2_kg]))
    limit = max_latitude_deg(propagator, fastest)
    band = -limit, limit
    if slowest.entered and slowest.track[-1, ANGLE] - fastest.track[-1, ANGLE] < TURN:
        band = _latitudes_of_arc(propagator, vehicle, limit)
    return Reach(
        epoch + timedelta(seconds=fastest.end),
        epoch + timedelta(seconds=slowest.end) if slowest.entered else None,
        band,
        _share_of(band, fastest, propagator, vehicle),
    )


def _latitudes_of_arc(
    propagator: Propagator, vehicle: Vehicle, limit: float
) -> tuple[float, float]:
    """An extreme between the ends of the arc is the orbit's own `limit`, which samples may miss."""
    latitudes = []
    for inverse in np.linspace(1 / vehicle.cb_max_m2_kg, 1 / vehicle.cb_min_m2_kg, _ARC_SAMPLES):
        decay = propagator.fly(Schedule.of([1 / inverse]))
        end = dcm_at(propagator.world.orientation, decay.end) @ decay.final_state[:3]
        latitudes.append(math.degrees(geodetic(tuple(end))[0]))
    south, north, ends = min(latitudes), max(latitudes), (latitudes[0], latitudes[-1])
    return south if south in ends else -limit, north if north in ends else limit


def _share_of(
    band: tuple[float, float], decay: Decay, propagator: Propagator, vehicle: Vehicle
) -> float:
    """Of points spread evenly over the band, those that the scaling laws put within reach.

    When the plane passes over a point, the angle swept by then can be anything between that of
    most drag first and that of least drag first.
    """
    scaling, spread = Scaling(decay), vehicle.margin(vehicle.cb_mid) ** _USED_RANGE
    low, high = vehicle.cb_mid / spread, vehicle.cb_mid * spread
    done, swept = scaling.progress, scaling.sweep
    left, to_sweep = scaling.total - done, swept[-1] - swept
    most = (done / high + left / low)[::-1], (swept / high + to_sweep / low)[::-1]
    least = done / low + left / high, swept / low + to_sweep / high
    first, last = scaling.start + least[0][[0, -1]]
    reached, (south, north) = 0, np.sin(np.radians(band))
    for k, sine in enumerate(np.linspace(south, north, _SHARE_SAMPLES + 2)[1:-1]):
        point = earth_fixed(math.asin(sine), k * _GOLDEN_ANGLE, propagator.altitude)
        passes = Passes(decay, propagator.world.orientation, point)
        times = passes.crossings(first, last)
        below, above = (np.interp(times - scaling.start, *bound) for bound in (least, most))
        middle = (below + above) / 2
        reached += bool(np.any(abs(passes.angle(times, middle) - middle) <= (above - below) / 2))
    return reached / _SHARE_SAMPLES
