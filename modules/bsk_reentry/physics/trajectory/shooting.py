"""Shooting: flies a schedule, measures its miss, and corrects it until none is left downrange.

Omar's method, the planner and terminal guidance all use this one corrector.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bsk_reentry.physics.earth.environment import DensityError, World
from bsk_reentry.physics.earth.orientation import dcm_at
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, Passes
from bsk_reentry.physics.trajectory.propagator import Decay, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.support.errors import InputError

Landing = Callable[[World, DensityError, float, np.ndarray, float], np.ndarray]
"""From the time, GCRF state and Cb of an entry to the Earth-fixed point where it lands."""

Detail = TypeVar("Detail")


class Iterate(NamedTuple):
    """A flown schedule, measured against the target."""

    decay: Decay
    passes: Passes
    point: np.ndarray  # Earth-fixed: where it enters or, if aimed at the ground, lands
    miss: float  # [m]
    arrival: float  # when it would be level with the target
    angle: float  # and after what swept angle

    @property
    def downrange_s(self) -> float:
        """The downrange error: the seconds for which it flies on past the target."""
        return self.decay.end - self.arrival


class MissFunction:
    """One target, for the decays of one propagator."""

    def __init__(self, propagator: Propagator, target: Target, landing: Landing | None) -> None:
        if target.on_ground and landing is None:
            raise InputError("target.on_ground needs to know what falls. Add [[fragments]].")
        self.propagator, self.target, self._position = propagator, target, target.position
        self.landing = landing if target.on_ground else None

    def passes(self, decay: Decay) -> Passes:
        """The target's passes, as seen from the end of `decay`."""
        return self._sighted(decay)[0]

    def measure(self, decay: Decay, angle: float, rate: float) -> Iterate:
        """Against the pass nearest to the swept `angle`, for an orbit that turns at `rate`."""
        passes, point = self._sighted(decay)
        miss = math.dist(point, self._position) if decay.entered else math.inf
        return Iterate(decay, passes, point, miss, *passes.arrival(angle, rate))

    def _sighted(self, decay: Decay) -> tuple[Passes, np.ndarray]:
        world, end = self.propagator.world, decay.end
        if self.landing is None or not decay.entered:
            point = dcm_at(world.orientation, end) @ decay.final_state[:3]
            return Passes(decay, world.orientation, self._position), point
        state, cb = decay.final_state.copy(), decay.schedule.at(end)
        point = self.landing(world, self.propagator.error, end, state, cb)
        return Passes(decay, world.orientation, self._position, point), point


class Root(NamedTuple, Generic[Detail]):
    """The best point found."""

    x: float
    value: float
    slope: float  # the latest estimate
    detail: Detail


def falling_root(
    function: Callable[[float], tuple[float, float, Detail]],
    start: float,
    slope: float,
    bounds: tuple[float, float],
    most_calls: int,
) -> Root[Detail]:
    """Secant steps on a falling function, kept inside the bracket once there is one.

    `function` returns its value, the size of value that is small enough, and any detail to keep.
    Where the bounds hold no root, the result is the nearer bound.
    """
    (low, high), low_tried, high_tried = bounds, False, False
    x = min(max(start, low), high)
    value, tolerance, detail = function(x)
    best = Root(x, value, slope, detail)
    for _ in range(most_calls - 1):
        if value > 0:
            low, low_tried = x, True
        else:
            high, high_tried = x, True
        if abs(value) <= tolerance or high - low < 1e-14:
            break
        before, earlier = x, value
        x -= value / slope
        if (x <= low and low_tried) or (x >= high and high_tried):
            x = (low + high) / 2
        x = min(max(x, low), high)
        if x == before:
            break
        value, tolerance, detail = function(x)
        secant = (value - earlier) / (x - before)
        slope = min(max(secant, 5 * slope), slope / 5)
        if abs(value) <= max(abs(best.value), tolerance):
            best = Root(x, value, slope, detail)
    return best._replace(slope=slope)


def correct_downrange(
    miss_function: MissFunction,
    schedule_at: Callable[[float], Schedule],
    angle: float,
    *,
    guess: float,
    slope: float,
    bounds: tuple[float, float],
    tolerance_s: float | Callable[[Iterate], float],
    most_flights: int = 10,
    rate: float = ENTRY_RATE,
    like: Decay | None = None,
    until: float = math.inf,
) -> Root[Iterate]:
    """Fly `schedule_at(x)` for the x that leaves no downrange error on the pass at `angle`.

    Drag must rise with x, and `slope` is about how the error [s] changes with it. Where the bounds
    hold no such x, the result is the nearer bound. Each flight reuses what it shares with the last
    one, or at first with `like`.
    """

    def error(x: float) -> tuple[float, float, Iterate]:
        nonlocal like
        like = miss_function.propagator.fly(schedule_at(x), like, until)
        iterate = miss_function.measure(like, angle, rate)
        return (
            iterate.downrange_s,
            tolerance_s(iterate) if callable(tolerance_s) else tolerance_s,
            iterate,
        )

    return falling_root(error, guess, slope, bounds, most_flights)
