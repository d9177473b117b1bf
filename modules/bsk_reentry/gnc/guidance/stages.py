"""A decay cut into stages, and the passes that they might reach."""

import math

import numpy as np

from bsk_reentry.gnc.guidance.allocation import (
    FASTEST,
    INVERSE_CB,
    PROGRESS,
    SLOWEST,
    STAGE_COLUMNS,
    SWEEP,
    Allocation,
    Problem,
    allocate,
    best_phasing,
    cost_of,
    prepare,
)
from bsk_reentry.gnc.tolerances import Tolerances
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.gnc.uncontrolled import approach_cb, final_cb
from bsk_reentry.physics.trajectory.actuation import cb_bounds
from bsk_reentry.physics.trajectory.control_end import control_end_of, stops_early
from bsk_reentry.physics.trajectory.passes import TURN, Passes
from bsk_reentry.physics.trajectory.propagator import ANGLE, STATE, TIME, Decay, Propagator
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_FEWEST_PASSES = 6


class Stages:
    """The stages under control and, for a device that stops early, the uncontrolled phase.

    That phase is the decay's own, unless it is known to last `fall_s`.
    """

    def __init__(
        self,
        propagator: Propagator,
        decay: Decay,
        vehicle: Vehicle,
        reserve: float,
        tolerances: Tolerances,
        fall_s: float = 0.0,
    ) -> None:
        self.scaling = scaling = Scaling(decay)
        self._decay, self._tolerances, times = decay, tolerances, decay.track[:, TIME].copy()
        self.final: list[float] = []  # the last command, if control ends early
        end, tail_time, tail_angle = scaling.total, 0.0, 0.0
        if stops_early(vehicle, propagator.altitude):
            stop = control_end_of(decay, vehicle, propagator.world.orientation)
            end = float(np.interp(stop, times, scaling.progress))
            cb = final_cb(vehicle, fall_s or (scaling.total - end) / vehicle.cb_max_m2_kg)
            falling = vehicle.cb_after_control(cb)
            end = scaling.total - fall_s * falling if fall_s else end
            end -= cb * vehicle.travel_time(approach_cb(vehicle), cb) / 2
            end = max(end, 0.02 * scaling.total)  # so that there are stages even if it has stopped
            tail_time = (scaling.total - end) / falling
            tail_angle = float(scaling.sweep[-1] - scaling.sweep_to(end)) / falling
            self.final = [cb]
        self._levels = levels = end * (1 - np.append(TUNING.stage_starts, 0.0))
        self._table = table = np.zeros((len(levels) - 1, STAGE_COLUMNS))
        table[:, PROGRESS], table[:, SWEEP] = np.diff(levels), np.diff(scaling.sweep_to(levels))
        bounds = cb_bounds(vehicle, propagator.world.orientation, times, decay.track[:, STATE])
        for column, cb_bound in zip((SLOWEST, FASTEST), bounds, strict=True):
            spent = np.cumsum(np.diff(scaling.progress, prepend=0.0) / cb_bound)
            table[:, column] = np.diff(np.interp(levels, scaling.progress, spent)) / np.diff(levels)
        last_cb = approach_cb(vehicle) if self.final else 0.0
        self.problem = Problem(
            last_cb, reserve, tolerances.floor, tolerances.hit, tail_time, tail_angle, TUNING.cost
        )
        prepare(table, self.problem)

    def promising(self, passes: Passes, doubt: float = 0.0) -> np.ndarray:
        """Goals for the passes in the window that come within about an orbit of the target's plane.

        They go past the device's range by the `doubt` that there is about ln drag.
        """
        durations, angles = self._overflights(passes, doubt)
        times, (first, last) = self.scaling.start + durations, self._tolerances.window
        crossings = passes.nearest_crossing(times)
        orbit = TURN * durations / angles
        orbits = abs(crossings - times) / orbit
        allowed = (first - orbit / 2 <= times) & (times <= last + orbit / 2)
        kept = allowed & (orbits <= max([1.2, *np.sort(orbits[allowed])[:_FEWEST_PASSES]]))
        return self.goals(passes, times[kept], angles[kept])

    def goal_near(self, passes: Passes, time: float) -> np.ndarray:
        """The goal for the pass that is nearest to an entry at `time`."""
        decay, rate = self._decay, self.scaling.sweep[-1] / self.scaling.total
        swept = float(decay.track[-1, ANGLE]) + rate * (time - decay.end)
        angle = passes.angle(time, swept)
        time += (angle - swept) / rate
        return self.goal(passes, time, passes.angle(time, angle))

    def goal(self, passes: Passes, time: float, angle: float) -> np.ndarray:
        """The goal for the pass that is level with the target at this time and swept angle."""
        return np.asarray(self.goals(passes, np.array([time]), np.array([angle]))[0])

    def goals(self, passes: Passes, times: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """A row of `goal` for each time and angle."""
        start, crossings = self.scaling.start, passes.nearest_crossing(times)
        far = np.where(abs(crossings - times) > 1, crossings, times + 1)
        drift = (passes.angle(far, angles) - angles) / (far - times)
        slope = (passes.cross_range(far) - passes.cross_range(times)) / (far - times)
        closest = abs(passes.cross_range(crossings))
        return np.column_stack([times - start, angles, drift, crossings - start, closest, slope])

    def best(self, goal: np.ndarray) -> Allocation:
        """The cheapest allocation for a pass."""
        return best_phasing(self._table, self.problem, goal, math.inf)

    def with_phasing(self, goal: np.ndarray, phasing: float) -> Allocation:
        """The allocation for a pass that has this phasing."""
        return allocate(self._table, self.problem, goal, phasing)

    def schedule(self, goal: np.ndarray, phasing: float) -> Schedule:
        """The schedule that should end level with the target on this pass."""
        self.with_phasing(goal, phasing)
        inverse = self._table[:, INVERSE_CB]
        ends = self.scaling.start + np.cumsum(inverse * self._table[:, PROGRESS])
        return Schedule(ends if self.final else ends[:-1], np.append(1 / inverse, self.final))

    def flown_cost(self, across: float, error: float) -> float:
        """The cost of the decay itself, which ends `across` [m] beside and `error` [s] past."""
        times = np.interp(self._levels, self.scaling.progress, self._decay.track[:, TIME])
        inverse = np.diff(times) / self._table[:, PROGRESS]
        self._table[:, INVERSE_CB] = inverse.clip(self._table[:, FASTEST], self._table[:, SLOWEST])
        return cost_of(self._table, self.problem, across, error)[0]

    def _overflights(self, passes: Passes, doubt: float) -> tuple[np.ndarray, np.ndarray]:
        """On each revolution, the duration and angle at which one Cb ends level with the target."""
        table, tail_time, tail_angle = self._table, self.problem.tail_time, self.problem.tail_angle
        rate = table[:, SWEEP].sum() / table[:, PROGRESS].sum()
        shortest, longest = table[:, PROGRESS] @ table[:, [FASTEST, SLOWEST]]
        step = TURN / rate / 2
        controlled = np.arange(shortest / math.exp(doubt), longest * math.exp(doubt) + step, step)
        for _ in range(6):
            time = self.scaling.start + controlled + tail_time
            controlled = (passes.angle(time, rate * controlled + tail_angle) - tail_angle) / rate
        controlled = controlled[np.unique((controlled / 60).round(), return_index=True)[1]]
        return controlled + tail_time, rate * controlled + tail_angle
