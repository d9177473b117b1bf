"""Flies a Cb schedule down to an altitude."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS, MU
from bsk_reentry.physics.earth.elements import semi_major_axis
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, DensityError, World
from bsk_reentry.physics.earth.geodesy import height_of
from bsk_reentry.physics.earth.gravity import truncated
from bsk_reentry.physics.earth.msis import prepare_msis
from bsk_reentry.physics.earth.orientation import Orientation, fill_dcm
from bsk_reentry.physics.trajectory.integrator import CRUISE_STEP, advance, step_at
from bsk_reentry.physics.trajectory.schedule import Schedule, bounds_by_height, cb_over
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import cross, dot, norm, position_of, rotated

# A track has one row a step. ANGLE is swept from the start, PROGRESS is the integral of Cb over
# time, and DENSITY and RHO_V2 (ρ v²) are means over the step that ends at the row.
TIME, ANGLE, PROGRESS, DENSITY, RHO_V2, MEAN_MOTION = 0, 7, 8, 9, 10, 11
STATE = slice(1, 7)
COLUMNS = 12
_FIRST_ROOM = 1024  # rows
_MOST_CROSSING_STEPS = 40  # in which bisection alone would narrow a step to under a nanosecond
_UNBOUNDED = np.zeros((3, 0))


@dataclass(frozen=True, eq=False)
class Decay:
    """A flown schedule."""

    schedule: Schedule
    track: np.ndarray
    entered: bool  # whether it ends at the altitude, rather than at a time limit
    tumbles_at: float = math.inf  # from when it had its tumbling Cb, and not the schedule's

    @property
    def end(self) -> float:
        return float(self.track[-1, TIME])

    @property
    def final_state(self) -> np.ndarray:
        return self.track[-1, STATE]


@dataclass(frozen=True, eq=False)
class Propagator:
    """Flies from one GCRF `state` at time `start` down to a geodetic `altitude` [m].

    A `vehicle` holds each command to its range at that height, and tumbles once control has ended.
    """

    world: World
    start: float
    state: np.ndarray
    altitude: float
    error: DensityError = NO_DENSITY_ERROR
    cruise_step: float = CRUISE_STEP
    vehicle: Vehicle | None = None

    def fly(self, schedule: Schedule, like: Decay | None = None, until: float = math.inf) -> Decay:
        """Fly `schedule`. What it shares with `like`, an earlier flight of ours, is reused."""
        prepare_msis("00")
        if like is None:
            known = np.zeros((1, COLUMNS))
            known[0, TIME], known[0, STATE] = self.start, self.state
        else:
            parting = min(_parting(schedule, like.schedule), like.tumbles_at)
            known = like.track[: max(np.searchsorted(like.track[:-2, TIME], parting), 1)]
        vehicle, until = self.vehicle, min(until, self.world.indices.end, MAX_FLIGHT_DAYS * DAY)
        bounds = bounds_by_height(vehicle) if vehicle and vehicle.cb_by_height else _UNBOUNDED
        lowest = vehicle.min_altitude_km * 1e3 if vehicle and vehicle.cb_tumbling_m2_kg else 0.0
        track, down = self._leg(schedule, bounds, known, until, max(lowest, self.altitude))
        if not (vehicle and down and lowest > self.altitude):
            return Decay(schedule, track, down)
        tumbling = Schedule.of([vehicle.cb_tumbling_m2_kg])
        fall = self._leg(tumbling, _UNBOUNDED, track, until, self.altitude)
        return Decay(schedule, *fall, tumbles_at=float(track[-1, TIME]))

    def coarse(self) -> "Propagator":
        """The same at a third of the cost, for lifetimes good to a few parts in a thousand."""
        world = self.world._replace(gravity=truncated(self.world.gravity, 4))
        return replace(self, world=world, cruise_step=600.0)

    def _leg(
        self, schedule: Schedule, bounds: np.ndarray, track: np.ndarray, until: float, floor: float
    ) -> tuple[np.ndarray, bool]:
        """The `track` flown on down to a height, and whether it got there in time."""
        last, down, limits = len(track) - 1, False, (float(until), float(floor))
        while last == len(track) - 1 and not down:  # it has filled the room that it was given
            track = np.concatenate((track, np.empty((len(track) + _FIRST_ROOM, COLUMNS))))
            last, down = _fly(
                self.world, self.error, schedule, bounds, track, last, limits, self.cruise_step
            )
        return track[: last + 1], down


def _parting(a: Schedule, b: Schedule) -> float:
    """The time up to which two schedules are the same."""
    if not np.array_equal(a.swaps, b.swaps):
        return -math.inf
    starts = [-math.inf, *a.swaps]
    differing = (t for t, x, y in zip(starts, a.values, b.values, strict=True) if x != y)
    return min(differing, default=math.inf)


@compiled
def height_at(orientation: Orientation, t: float, state: np.ndarray, dcm: np.ndarray) -> float:
    """Geodetic height [m] of a GCRF state; `dcm` is scratch space."""
    fill_dcm(orientation, t, dcm)
    return height_of(rotated(dcm, position_of(state)))


@jitable
def _held(bounds: np.ndarray, height: float, cb: float) -> float:
    """`cb` within the `bounds_by_height`, which are linear between their columns."""
    last = bounds.shape[1] - 1
    if last < 0:
        return cb
    above = 0
    while above < last and bounds[0, above] < height:
        above += 1
    below = max(above - 1, 0)
    share = min(
        max((height - bounds[0, below]) / (bounds[0, above] - bounds[0, below] + 1e-9), 0), 1
    )
    least = bounds[1, below] + share * (bounds[1, above] - bounds[1, below])
    return min(max(cb, least), bounds[2, below] + share * (bounds[2, above] - bounds[2, below]))


@compiled
def _fly(
    world: World,
    error: DensityError,
    schedule: Schedule,
    bounds: np.ndarray,
    track: np.ndarray,
    k: int,
    limits: tuple[float, float],
    cruise_step: float,
) -> tuple[int, bool]:
    """Fill the rows after row `k`. Returns the last one filled, and whether it is the entry."""
    until, floor = limits
    t, state, dcm = track[k, TIME], np.empty(6), np.empty((3, 3))
    for j in range(6):
        state[j] = track[k, 1 + j]
    track[k, MEAN_MOTION] = math.sqrt(MU / semi_major_axis(state) ** 3)
    height = height_at(world.orientation, t, state, dcm)
    while height > floor and t < until and k + 1 < len(track):
        # Steps end on multiples of their length in UTC, so that none spans a change of weather.
        h, clock = step_at(height, cruise_step), world.indices.epoch_second
        end = min(math.floor((t + clock) / h + 1.1) * h - clock, until)
        cb = _held(bounds, height, cb_over(schedule, t, end)[0])
        density, rho_v2 = advance(world, error, (t, end), cb, height, state, dcm)
        below = height_at(world.orientation, end, state, dcm)
        if below <= floor:
            # Secant steps on the length of the last step. An orbit that grazes the floor can send
            # one anywhere, so any that leaves the bracket is replaced by a bisection.
            early, above, too_soon, too_late = t, height, t, end
            for _ in range(_MOST_CROSSING_STEPS):
                if abs(below - floor) < 1e-4:
                    break
                too_soon, too_late = (end, too_late) if below > floor else (too_soon, end)
                secant = end
                if below != above:
                    secant += (floor - below) * (end - early) / (below - above)
                early, above = end, below
                end = secant if too_soon < secant < too_late else (too_soon + too_late) / 2
                for j in range(6):
                    state[j] = track[k, 1 + j]
                density, rho_v2 = advance(world, error, (t, end), cb, height, state, dcm)
                below = height_at(world.orientation, end, state, dcm)
            below = floor
        before, after = (track[k, 1], track[k, 2], track[k, 3]), position_of(state)
        swept = math.atan2(norm(cross(before, after)), dot(before, after))
        k += 1
        for j in range(6):
            track[k, 1 + j] = state[j]
        track[k, TIME], track[k, ANGLE] = end, track[k - 1, ANGLE] + swept
        track[k, PROGRESS] = track[k - 1, PROGRESS] + cb * (end - t)
        track[k, DENSITY], track[k, RHO_V2] = density, rho_v2
        track[k, MEAN_MOTION] = math.sqrt(MU / semi_major_axis(state) ** 3)
        t, height = end, below
    return k, height <= floor
