"""A Cb that changes in steps: as it is wanted, as it is commanded, and as a device achieves it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.earth.orientation import Orientation
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import compiled, jitable

Command = tuple[float, float]
"""A time, and the Cb to move to from then on."""

_RAMP_PIECES = 2
_SHORTEST_PULSE = 1e-3  # [s]


class Schedule(NamedTuple):
    """Cb [m²/kg] is `values[k]` until `swaps[k]` [s from the epoch], and the last value after."""

    swaps: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, values: Sequence[float], swaps: Sequence[float] = ()) -> "Schedule":
        return cls(np.array(swaps, dtype=float), np.array(values, dtype=float))

    def at(self, t: float) -> float:
        """Cb at time `t`."""
        return float(self.values[bisect_right(self.swaps, t)])


@jitable
def cb_over(schedule: Schedule, start: float, end: float) -> tuple[float, float, float]:
    """The mean, the least and the greatest Cb from `start` to `end`."""
    swaps, values = schedule
    k = 0
    while k < len(swaps) and swaps[k] <= start:
        k += 1
    mean = least = greatest = values[k]
    while k < len(swaps) and swaps[k] < end:
        mean += (values[k + 1] - values[k]) * (end - swaps[k]) / (end - start)
        k += 1
        least, greatest = min(least, values[k]), max(greatest, values[k])
    return mean, least, greatest


@compiled
def cb_over_steps(
    swaps: np.ndarray, values: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for each step between these `times`, of a schedule that is given as its arrays."""
    N = len(times) - 1
    mean, least, greatest = np.empty(N), np.empty(N), np.empty(N)
    for k in range(N):
        mean[k], least[k], greatest[k] = cb_over(Schedule(swaps, values), times[k], times[k + 1])
    return mean, least, greatest


def cb_bounds(
    vehicle: Vehicle, orientation: Orientation, times: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Two rows: the least and the most Cb that can be held at each node of a trajectory."""
    heights, *bounds = bounds_by_height(vehicle)
    if len(heights) == 1:
        return np.repeat(bounds, len(times), axis=1)
    along = ground_track(orientation, times.copy(), states.copy())[:, 2] * 1e3
    return np.array([np.interp(along, heights, bound) for bound in bounds])


@lru_cache(maxsize=8)
def bounds_by_height(vehicle: Vehicle) -> np.ndarray:
    """Three rows: rising heights [m], and the least and the most Cb at each."""
    heights = [row[0] * 1e3 for row in vehicle.cb_by_height] or [0.0]
    return np.array([(height, *vehicle.cb_range_at(height)) for height in heights]).T.copy()


def pulse(
    vehicle: Vehicle, mean: float, span: tuple[float, float], standing: float
) -> list[Command]:
    """Stops that give a `mean` Cb over a span with one switch, the nearer to `standing` first."""
    (start, end), step = span, vehicle.cb_step_m2_kg
    if not step:
        return [(start, mean)]
    first = vehicle.nearest_stop(mean)
    second = vehicle.nearest_stop(first + math.copysign(step, mean - first))
    if second == first:
        return [(start, first)]
    if abs(second - standing) < abs(first - standing):
        first, second = second, first
    switch = start + (end - start) * (second - mean) / (second - first)
    if switch - start < _SHORTEST_PULSE or end - switch < _SHORTEST_PULSE:
        return [(start, vehicle.nearest_stop(mean))]
    return [(start, first), (switch, second)]


def timed_switches(
    schedule: Schedule, vehicle: Vehicle, span: tuple[float, float], standing: float
) -> Schedule:
    """The schedule in the device's stops: each of its values becomes a `pulse` of the same mean."""
    starts = [span[0], *schedule.swaps.tolist()]
    ends = [*starts[1:], max(span[1], starts[-1] + 1)]
    commands: list[Command] = []
    for mean, start, end in zip(schedule.values.tolist(), starts, ends, strict=True):
        for command in pulse(vehicle, mean, (start, end), standing):
            if not commands or command[1] != standing:
                commands.append(command)
            standing = command[1]
    return Schedule.of([cb for _, cb in commands], [t for t, _ in commands[1:]])


def settled(schedule: Schedule, vehicle: Vehicle, in_stops: bool) -> Schedule:
    """The schedule with each command held for as long as the device needs to reach it.

    A value that is too brief joins the one before it. The two take
    their mean, unless they are to stay `in_stops`.
    """
    swaps, values, k = schedule.swaps.tolist(), schedule.values.tolist(), 1
    while k < len(swaps):
        span = swaps[k] - swaps[k - 1]
        if span >= vehicle.settling_time(values[k - 1], values[k]):
            k += 1
            continue
        if k > 1 and not in_stops:
            values[k - 1] += (values[k] - values[k - 1]) * span / (swaps[k] - swaps[k - 2])
        del swaps[k - 1], values[k]
        k = max(k - 1, 1)
    return Schedule.of(values, swaps)


def achieved(vehicle: Vehicle, commands: Sequence[Command], cb: float, stops_at: float) -> Schedule:
    """What a device that stands at `cb` makes of the commands, if it `stops_at` a time."""
    starts, values = [], []
    ends = [min(t, stops_at) for t, _ in commands[1:]] + [stops_at]
    for (t, goal), end in zip(commands, ends, strict=True):
        piece = min(vehicle.travel_time(cb, goal), end - t) / _RAMP_PIECES
        for k in range(_RAMP_PIECES if piece > 0 else 0):
            cb, mean = vehicle.move(cb, goal, piece)
            starts.append(t + k * piece)
            values.append(mean)
        if t < stops_at and not vehicle.stroke_time_s:
            cb = goal
        starts.append(max(min(t + _RAMP_PIECES * piece, end), commands[0][0]))
        values.append(cb)
    return Schedule.of(values, starts[1:])
