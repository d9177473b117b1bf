"""Turns an allocation for one pass into a schedule that ends there on the full propagator."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.guidance.allocation import (
    GOAL_ANGLE,
    GOAL_TIME,
    GREATEST_PHASING,
    SLOPE,
    Allocation,
    Stages,
)
from bsk_reentry.gnc.guidance.eccentricity import Modulation, best_modulation, modulated
from bsk_reentry.gnc.tolerances import Tolerances
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.gnc.uncontrolled import uncontrolled_spread
from bsk_reentry.physics.earth.constants import GROUND_SPEED
from bsk_reentry.physics.trajectory.propagator import Decay
from bsk_reentry.physics.trajectory.schedule import Schedule, settled, timed_switches
from bsk_reentry.physics.trajectory.shooting import (
    Iterate,
    MissFunction,
    Root,
    correct_downrange,
    falling_root,
)
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_MOST_RESTAGINGS, _MOST_PHASINGS = 4, 6


class Option(NamedTuple):
    """One pass over the target, and what the scaling laws expect of it."""

    targeting: "Targeting"
    stages: Stages
    goal: np.ndarray
    expected: Allocation
    modulation: Modulation | None = None
    penalty: float = 0.0  # all of its cost that is not the allocation's

    @property
    def cost(self) -> float:
        return self.expected.cost + self.penalty

    @property
    def time(self) -> float:
        """Of the entry."""
        return self.stages.scaling.start + self.expected.arrival

    @property
    def northbound(self) -> bool:
        return bool(self.goal[SLOPE] < 0)

    @property
    def schedule(self) -> Schedule:
        return self.stages.schedule(self.goal, self.expected.phasing)


class Targeting:
    """The passes over one point, for one start. Each is solved to within `tolerance` [m].

    Given the stop at which a stepped device is `standing`, the schedules keep to its stops. With
    `pump_eccentricity`, Cb is modulated once an orbit before an uncontrolled phase, to shorten it.
    """

    def __init__(
        self,
        miss_function: MissFunction,
        vehicle: Vehicle,
        tolerances: Tolerances,
        *,
        reserve: float,
        tolerance: float,
        standing: float | None = None,
        pump_eccentricity: bool = False,
    ) -> None:
        self.miss_function, self.tolerances, self._vehicle = miss_function, tolerances, vehicle
        self._reserve, self._tolerance = reserve, tolerance
        self._standing, self._pumps = standing, pump_eccentricity and not vehicle.cb_step_m2_kg

    def options(self, decay: Decay) -> list[Option]:
        """The passes in the window, the cheapest first, from any flown `decay`."""
        stages = self._stages(decay)
        options = [
            self._option(stages, goal)
            for goal in stages.promising(self.miss_function.passes(decay))
        ]
        allowed = [option for option in options if self.tolerances.allows(option.time)]
        return sorted(allowed, key=lambda option: option.expected.cost)

    def option_near(self, decay: Decay, time: float) -> Option:
        """The pass that is nearest to an entry at `time`."""
        stages = self._stages(decay)
        return self._option(stages, stages.goal_near(self.miss_function.passes(decay), time))

    def solve(self, option: Option) -> Iterate:
        """A schedule with no downrange error, and the cross-range that is worth its margin."""
        rough = self._flown(option, option.expected.phasing).detail
        if not (self._pumps and option.stages.final):
            return self._converged(option, rough)
        # Its cross-range hardly changes which modulation is best, so that is left for the last.
        iterate = rough if self._is_on_pass(rough) else self._converged(option, rough)
        modulation = None
        if self._is_on_pass(iterate):
            modulation = best_modulation(self.miss_function, self._vehicle, iterate)
        if modulation is None:
            return self._converged(option, rough) if iterate is rough else iterate
        pumped = self._restaged(iterate, modulation, modulation.fall_s)
        shaped = self._converged(pumped, self._flown(pumped, pumped.expected.phasing).detail)
        is_near = self._is_as_near(shaped, option.expected.miss)
        if is_near and self._spread(shaped) < self._spread(iterate):
            return shaped
        plain = self._converged(option, rough) if iterate is rough else iterate
        return min(shaped, plain, key=self.cost) if self._is_as_near(shaped, plain.miss) else plain

    def corrected(self, flown: Decay, time: float) -> Iterate:
        """A schedule that has been `flown`, trimmed to have no downrange error near `time`."""
        stages = self._stages(flown)
        goal = stages.goal_near(self.miss_function.passes(flown), time)
        return self._trimmed(stages, goal, flown.schedule, like=flown).detail

    def cost(self, iterate: Iterate) -> float:
        """The allocation's cost, of what was flown. A shaped fall adds the ln of its own spread."""
        if not iterate.decay.entered:
            return math.inf
        stages, across = (
            self._stages(iterate.decay),
            abs(iterate.passes.cross_range(iterate.arrival)),
        )
        cost = stages.flown_cost(across, iterate.downrange_s)
        if self._pumps and stages.final:
            cost += math.log(math.hypot(self._spread(iterate), self.miss_function.target.room, 1.0))
        return cost

    def _spread(self, iterate: Iterate) -> float:
        return uncontrolled_spread(self.miss_function.propagator, self._vehicle, iterate.decay)

    def _is_on_pass(self, iterate: Iterate) -> bool:
        most = max(self.tolerances.spread, self.tolerances.hit)
        return abs(iterate.downrange_s) * GROUND_SPEED < most

    def _is_as_near(self, iterate: Iterate, miss: float) -> bool:
        return iterate.miss <= max(miss + self._tolerance, self.tolerances.floor)

    def _converged(self, option: Option, iterate: Iterate) -> Iterate:
        """From its first `iterate`, cut the stages again, and at last correct the phasing."""
        for _ in range(_MOST_RESTAGINGS):
            if not iterate.decay.entered:
                return iterate
            option = self._restaged(iterate, option.modulation)
            if self._stops_as_staged(option, iterate):
                if self._astray(option, iterate) <= self._tolerance * 0.8:
                    return iterate
                break
            iterate = self._flown(option, option.expected.phasing).detail

        def distance(iterate: Iterate) -> float:
            off = math.hypot(self._astray(option, iterate), GROUND_SPEED * iterate.downrange_s)
            return off if iterate.decay.entered else math.inf

        return min(iterate, self._rephased(option), key=distance)

    def _option(
        self, stages: Stages, goal: np.ndarray, modulation: Modulation | None = None
    ) -> Option:
        return Option(self, stages, goal, stages.best(goal), modulation)

    def _stages(self, decay: Decay, fall_s: float = 0.0) -> Stages:
        return Stages(
            self.miss_function.propagator,
            decay,
            self._vehicle,
            self._reserve,
            self.tolerances,
            fall_s,
        )

    def _restaged(
        self, iterate: Iterate, modulation: Modulation | None, fall_s: float = 0.0
    ) -> Option:
        """The iterate's pass, by the stages of its own decay."""
        stages = self._stages(iterate.decay, fall_s)
        return self._option(
            stages, stages.goal(iterate.passes, iterate.arrival, iterate.angle), modulation
        )

    def _stops_as_staged(self, option: Option, iterate: Iterate) -> bool:
        """Whether the last command comes when control ends, to a fiftieth of the time left."""
        if not option.stages.final or self._standing is not None:
            return True
        flown = iterate.decay.end - iterate.decay.schedule.swaps[-1]
        left = iterate.decay.end - self.miss_function.propagator.start
        return bool(abs(flown - option.stages.problem.tail_time) < left / 50)

    def _astray(self, option: Option, iterate: Iterate) -> float:
        """The cross-range [m] between the iterate's arrival and the one that is wanted."""
        return float(abs((option.time - iterate.arrival) * option.goal[SLOPE]))

    def _rephased(self, option: Option) -> Iterate:
        """Correct the phasing for what the scaling laws miss."""
        trim, enough = 0.0, 0.8 * self._tolerance / max(abs(option.goal[SLOPE]), 1e-9)

        def earliness(x: float) -> tuple[float, float, Iterate]:
            nonlocal trim
            trim, _, _, iterate = self._flown(option, math.sinh(x), trim)
            return option.time - iterate.arrival, enough, iterate

        start, most = math.asinh(option.expected.phasing), math.asinh(GREATEST_PHASING)
        early, late = (
            option.stages.with_phasing(option.goal, math.sinh(start + step)).arrival
            for step in (-0.1, 0.1)
        )
        slope = min((early - late) / 0.2, -1e-6)
        return falling_root(earliness, start, slope, (-most, most), _MOST_PHASINGS).detail

    def _flown(self, option: Option, phasing: float, trim: float = 0.0) -> Root[Iterate]:
        """The option's stages at this phasing. Of a long decay, only the last third is trimmed."""
        schedule = option.stages.schedule(option.goal, phasing)
        crest = option.time - option.modulation.lead if option.modulation else None
        share = 1 / 3 if option.goal[GOAL_TIME] > TUNING.long_decay_s else 1.0
        return self._trimmed(option.stages, option.goal, schedule, trim, share, crest)

    def _trimmed(
        self,
        stages: Stages,
        goal: np.ndarray,
        schedule: Schedule,
        trim: float = 0.0,
        share: float = 1.0,
        crest: float | None = None,
        like: Decay | None = None,
    ) -> Root[Iterate]:
        """Trim the last `share` of a schedule, its earlier values most, to end on a pass."""
        vehicle, start, (swaps, values) = (
            self._vehicle,
            self.miss_function.propagator.start,
            schedule,
        )
        end, steered = start + goal[GOAL_TIME], max(len(values) - len(stages.final), 1)
        left = (end - np.append(start, swaps)[:steered]).clip(1.0)
        first = int(np.argmax(left <= max(share * left[0], left[-1])))
        weights = np.zeros(len(values))
        weights[first:steered] = np.sqrt(left[first:] / left[first])
        half_range = math.log(vehicle.margin(vehicle.cb_mid))
        pushes = np.arctanh((np.log(values / vehicle.cb_mid) / half_range).clip(-0.99, 0.99))

        def trimmed(x: float) -> Schedule:
            new = values * np.exp(half_range * (np.tanh(pushes + x * weights) - np.tanh(pushes)))
            return Schedule(swaps, new.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg))

        def commanded(x: float) -> Schedule:
            schedule = trimmed(x) if crest is None else modulated(trimmed(x), vehicle, crest, start)
            if self._standing is not None:
                schedule = timed_switches(schedule, vehicle, (start, end), self._standing)
            return settled(schedule, vehicle, self._standing is not None)

        shorter, longer = (stages.scaling.outcome(trimmed(x))[0] for x in (0.05, -0.05))
        return correct_downrange(
            self.miss_function,
            commanded,
            float(goal[GOAL_ANGLE]),
            guess=trim,
            slope=min((shorter - longer) / 0.1, -1e-3),
            bounds=(-8.0, 8.0),
            tolerance_s=self._tolerance / 2 / GROUND_SPEED,
            like=like,
        )
