"""Flies a Cb schedule down to an altitude."""

import math
from dataclasses import dataclass

import numpy as np

from bsk_reentry.earth.constants import DAY, MAX_FLIGHT_DAYS, MU
from bsk_reentry.earth.elements import semi_major_axis
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, DensityError, World
from bsk_reentry.earth.geodesy import height_of
from bsk_reentry.earth.msis import prepare_msis
from bsk_reentry.earth.orientation import Orientation, fill_dcm
from bsk_reentry.earth.vectors import cross, dot, norm, position_of, rotated
from bsk_reentry.support.compiled import compiled
from bsk_reentry.trajectory.integrator import CRUISE_STEP, advance, step_at
from bsk_reentry.trajectory.schedule import Schedule, cb_over

# A track has one row a step. ANGLE is swept from the start, PROGRESS is the integral of Cb over
# time, and DENSITY and PRESSURE (ρ v²) are means over the step that ends at the row.
TIME, ANGLE, PROGRESS, DENSITY, PRESSURE, MEAN_MOTION = 0, 7, 8, 9, 10, 11
STATE = slice(1, 7)
COLUMNS = 12
_FIRST_ROOM = 1024  # rows


@dataclass(frozen=True, eq=False)
class Decay:
    """A flown schedule."""

    schedule: Schedule
    track: np.ndarray
    entered: bool  # whether it ends at the altitude, rather than at a time limit

    @property
    def end(self) -> float:
        return float(self.track[-1, TIME])

    @property
    def final_state(self) -> np.ndarray:
        return self.track[-1, STATE]


@dataclass(frozen=True, eq=False)
class Propagator:
    """Flies from one GCRF `state` at time `start` down to a geodetic `altitude` [m]."""

    world: World
    start: float
    state: np.ndarray
    altitude: float
    error: DensityError = NO_DENSITY_ERROR
    cruise_step: float = CRUISE_STEP

    def fly(self, schedule: Schedule, like: Decay | None = None, until: float = math.inf) -> Decay:
        """Fly `schedule`. What it shares with `like`, an earlier flight of ours, is reused."""
        prepare_msis("00")
        if like is None:
            known = np.zeros((1, COLUMNS))
            known[0, TIME], known[0, STATE] = self.start, self.state
        else:
            shared = np.searchsorted(like.track[:-2, TIME], _parting(schedule, like.schedule))
            known = like.track[: max(shared, 1)]
        limits = min(until, self.world.indices.end, MAX_FLIGHT_DAYS * DAY), float(self.altitude)
        track, last, entered = known, len(known) - 1, False
        while last == len(track) - 1 and not entered:  # it has filled the room that it was given
            track = np.concatenate((track, np.empty((len(track) + _FIRST_ROOM, COLUMNS))))
            last, entered = _fly(
                self.world, self.error, schedule, track, last, limits, self.cruise_step
            )
        return Decay(schedule, track[: last + 1], entered)


def _parting(a: Schedule, b: Schedule) -> float:
    """The time up to which two schedules are the same."""
    if not np.array_equal(a.swaps, b.swaps):
        return -math.inf
    starts = [-math.inf, *a.swaps]
    return min((t for t, x, y in zip(starts, a.values, b.values, strict=True) if x != y), default=0)


@compiled
def height_at(orientation: Orientation, t: float, state: np.ndarray, dcm: np.ndarray) -> float:
    """Geodetic height [m] of a GCRF state; `dcm` is scratch space."""
    fill_dcm(orientation, t, dcm)
    return height_of(rotated(dcm, position_of(state)))


@compiled
def _fly(
    world: World,
    error: DensityError,
    schedule: Schedule,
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
        cb = cb_over(schedule, t, end)[0]
        density, pressure = advance(world, error, (t, end), cb, height, state, dcm)
        below = height_at(world.orientation, end, state, dcm)
        if below <= floor:
            early, above = t, height
            for _ in range(20):  # secant steps on the length of the last step
                if abs(below - floor) < 1e-4:
                    break
                early, above, end = (
                    end,
                    below,
                    end + (floor - below) * (end - early) / (below - above),
                )
                for j in range(6):
                    state[j] = track[k, 1 + j]
                density, pressure = advance(world, error, (t, end), cb, height, state, dcm)
                below = height_at(world.orientation, end, state, dcm)
            below = floor
        before, after = (track[k, 1], track[k, 2], track[k, 3]), position_of(state)
        swept = math.atan2(norm(cross(before, after)), dot(before, after))
        k += 1
        for j in range(6):
            track[k, 1 + j] = state[j]
        track[k, TIME], track[k, ANGLE] = end, track[k - 1, ANGLE] + swept
        track[k, PROGRESS] = track[k - 1, PROGRESS] + cb * (end - t)
        track[k, DENSITY], track[k, PRESSURE] = density, pressure
        track[k, MEAN_MOTION] = math.sqrt(MU / semi_major_axis(state) ** 3)
        t, height = end, below
    return k, height <= floor
