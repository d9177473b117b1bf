"""Step 5 of Omar's method: refines a schedule until it ends at the target, on the full propagator.

Two one-dimensional searches are nested. Cb2 alone removes the downrange error, which
needs only the flight after the swap to be flown again. Cb1, with Cb2 following, then moves the
time of that arrival until the Earth has carried the target into the orbit's plane.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import GROUND_SPEED
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.shooting import Iterate, MissFunction, Root, correct_downrange
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_MOST_SHIFTS, _MOST_TRIMS = 9, 12
_LOOSEST_ON_GROUND = 10.0  # [s] of downrange error


class Opportunity(NamedTuple):
    """One pass over the target, on one revolution, and a schedule that should end there."""

    time: float
    angle: float  # swept from the start of the decay
    schedule: Schedule


class Refiner:
    """Refines the paper's schedules, for one start and one target."""

    def __init__(self, miss_function: MissFunction, vehicle: Vehicle, tolerance: float) -> None:
        self._miss_function, self._tolerance = miss_function, tolerance
        # A landing's offset from the plane changes along the orbit, and would mislead the shift.
        self._loosest = _LOOSEST_ON_GROUND if miss_function.target.on_ground else math.inf
        self._bounds = math.log(vehicle.cb_min_m2_kg), math.log(vehicle.cb_max_m2_kg)

    def refine(self, opportunity: Opportunity, scaling: Scaling) -> Iterate:
        """The closest that the two values of the opportunity's schedule can be brought."""
        schedule, angle = opportunity.schedule, opportunity.angle
        (t1, theta1), (t2, theta2) = _sensitivities(scaling, schedule)
        rate, slope = theta2 / t2, t2
        follow = -theta1 / theta2  # d ln Cb2 / d ln Cb1 at a constant angle
        delay = t1 + follow * t2  # d arrival / d ln Cb1, with Cb2 following
        x1, x2 = np.log(schedule.values[:2])
        iterates: list[Iterate] = []
        last, exact = None, False
        for _ in range(_MOST_SHIFTS):
            root = self._solve_cb2(_with(schedule, 0, x1), x2, slope, angle, rate, exact)
            iterate, slope = root.detail, root.slope
            angle, x2 = iterate.angle, root.x - root.value / slope
            iterates.append(iterate)
            if exact or iterate.miss <= self._tolerance:
                break
            if last is not None:
                follow = _within_factor((x2 - last[1]) / (x1 - last[0]), follow, 2)
                delay = _within_factor((iterate.arrival - last[2]) / (x1 - last[0]), delay, 4)
            last = x1, x2, iterate.arrival
            shift, gain = _to_the_crossing(iterate)
            step = self._within_bounds(shift / delay if gain else 0.0, x1, x2, follow)
            worth = abs(step * delay / shift) * gain if shift else 0.0
            if worth < self._tolerance / 4 and self._bounds[0] <= x2 <= self._bounds[1]:
                if abs(root.value) * GROUND_SPEED <= self._tolerance:
                    break
                step, exact = 0.0, True
            elif abs(step) < 1e-13:
                break
            x1, x2 = x1 + step, x2 + follow * step
        return min(iterates, key=lambda iterate: iterate.miss)

    def _within_bounds(self, step: float, x1: float, x2: float, follow: float) -> float:
        """As much of a change of ln Cb1 as leaves both values in bounds."""
        low, high = self._bounds
        room = 1e-3 * (high - low)  # so that Cb2 can still be trimmed
        step = min(max(step, (high - room - x2) / follow), (low + room - x2) / follow)
        return min(max(step, low - x1), high - x1)

    def _solve_cb2(
        self, schedule: Schedule, x2: float, slope: float, angle: float, rate: float, exact: bool
    ) -> Root[Iterate]:
        """Solve for ln Cb2, only as finely as the remaining cross-range is worth unless `exact`."""

        def enough(iterate: Iterate) -> float:
            shift, gain = _to_the_crossing(iterate)
            finest = self._tolerance / 2 / GROUND_SPEED
            if exact or gain <= self._tolerance * 0.8:
                return finest
            return max(finest, min(5 * abs(shift), 0.02 * abs(slope), self._loosest))

        return correct_downrange(
            self._miss_function,
            lambda x: _with(schedule, 1, x),
            angle,
            guess=x2,
            slope=slope,
            bounds=self._bounds,
            tolerance_s=enough,
            most_flights=_MOST_TRIMS,
            rate=rate,
        )


def _to_the_crossing(iterate: Iterate) -> tuple[float, float]:
    """The change of arrival that brings the target nearest the plane, and the metres it gains."""
    passes = iterate.passes
    best = float(passes.nearest_crossing(iterate.arrival))
    return best - iterate.arrival, abs(
        passes.cross_range(iterate.arrival) - passes.cross_range(best)
    )


def _with(schedule: Schedule, k: int, log_cb: float) -> Schedule:
    values = schedule.values.copy()
    values[k] = math.exp(log_cb)
    return Schedule(schedule.swaps, values)


def _sensitivities(scaling: Scaling, schedule: Schedule) -> list[np.ndarray]:
    """d(entry time, swept angle) / d ln Cb, for the first two values."""
    step, logs = 1e-2, np.log(schedule.values)
    return [
        (
            scaling.outcome(_with(schedule, k, logs[k] + step))
            - scaling.outcome(_with(schedule, k, logs[k] - step))
        )
        / (2 * step)
        for k in range(2)
    ]


def _within_factor(measured: float, expected: float, factor: float) -> float:
    return expected * min(max(measured / expected, 1 / factor), factor)
