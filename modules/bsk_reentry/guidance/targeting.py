"""Turns an allocation for one pass into a schedule that ends there on the full propagator."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.earth.constants import GROUND_SPEED
from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.allocation import ANGLE, GREATEST_TILT, SLOPE, TIME, Allocation
from bsk_reentry.guidance.corrector import correct_downrange
from bsk_reentry.guidance.demands import Demands
from bsk_reentry.guidance.roots import Root, falling_root
from bsk_reentry.guidance.shaping import Wave, best_wave, waved
from bsk_reentry.guidance.stages import Stages
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.guidance.uncontrolled import uncontrolled_spread
from bsk_reentry.trajectory.actuation import settled, timed_switches
from bsk_reentry.trajectory.propagator import Decay
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.vehicle.vehicle import Vehicle

_MOST_RESTAGINGS, _MOST_TILTS = 4, 6


class Option(NamedTuple):
    """One pass over the target, and what the scaling laws expect of it."""

    stages: Stages
    goal: np.ndarray
    expected: Allocation
    wave: Wave | None = None

    @classmethod
    def of(cls, stages: Stages, goal: np.ndarray, wave: Wave | None = None) -> "Option":
        return cls(stages, goal, stages.best(goal), wave)

    @property
    def time(self) -> float:
        """Of the entry."""
        return self.stages.scaling.start + self.expected.arrival

    @property
    def northbound(self) -> bool:
        return bool(self.goal[SLOPE] < 0)

    @property
    def schedule(self) -> Schedule:
        return self.stages.schedule(self.goal, self.expected.tilt)


class Targeting:
    """The passes over one point, for one start. Each is solved to within `tolerance` [m].

    Given the stop at which a stepped device is `standing`, the schedules keep to its stops. If it
    `shapes`, the last orbits before an uncontrolled phase get the wave that shortens it most.
    """

    def __init__(
        self,
        aim: Aim,
        vehicle: Vehicle,
        demands: Demands,
        *,
        reserve: float,
        tolerance: float,
        standing: float | None = None,
        shapes: bool = False,
    ) -> None:
        self.aim, self.demands, self._vehicle = aim, demands, vehicle
        self._reserve, self._tolerance = reserve, tolerance
        self._standing, self._shapes = standing, shapes and not vehicle.cb_step_m2_kg

    def options(self, decay: Decay) -> list[Option]:
        """The passes in the window, the cheapest first, from any flown `decay`."""
        stages = self._stages(decay)
        options = [Option.of(stages, goal) for goal in stages.promising(self.aim.passes(decay))]
        allowed = [option for option in options if self.demands.allows(option.time)]
        return sorted(allowed, key=lambda option: option.expected.cost)

    def option_near(self, decay: Decay, time: float) -> Option:
        """The pass that is nearest to an entry at `time`."""
        stages = self._stages(decay)
        return Option.of(stages, stages.goal_near(self.aim.passes(decay), time))

    def solve(self, option: Option) -> Trial:
        """A schedule with no downrange error, and the cross-range that is worth its margin."""
        trial = self._converged(option)
        on_pass = abs(trial.downrange_s) * GROUND_SPEED < max(self.demands.spread, self.demands.hit)
        shapes = self._shapes and option.stages.final and on_pass
        wave = best_wave(self.aim, self._vehicle, trial) if shapes else None
        if wave is None:
            return trial
        shaped = self._converged(self._restaged(trial, wave, wave.fall_s))
        as_near = shaped.miss <= max(trial.miss + self._tolerance, self.demands.floor)
        return min(shaped, trial, key=self.cost) if as_near else trial

    def corrected(self, flown: Decay, time: float) -> Trial:
        """A schedule that has been `flown`, trimmed to have no downrange error near `time`."""
        stages = self._stages(flown)
        goal = stages.goal_near(self.aim.passes(flown), time)
        return self._trimmed(stages, goal, flown.schedule, like=flown).detail

    def cost(self, trial: Trial) -> float:
        """The allocation's cost, of what was flown. A shaped fall adds the ln of its own spread."""
        if not trial.decay.entered:
            return math.inf
        stages, across = self._stages(trial.decay), abs(trial.passes.cross_range(trial.arrival))
        cost = stages.flown_cost(across, trial.downrange_s)
        if self._shapes and stages.final:
            spread = uncontrolled_spread(self.aim.propagator, self._vehicle, trial.decay)
            cost += math.log(math.hypot(spread, self.aim.target.room, 1.0))
        return cost

    def _converged(self, option: Option) -> Trial:
        """Cut the stages again from each flown decay, and at last correct the tilt itself."""
        trial = self._flown(option, option.expected.tilt).detail
        for _ in range(_MOST_RESTAGINGS):
            if not trial.decay.entered:
                return trial
            option = self._restaged(trial, option.wave)
            if self._stops_as_staged(option, trial):
                if self._astray(option, trial) <= self._tolerance * 0.8:
                    return trial
                break
            trial = self._flown(option, option.expected.tilt).detail

        def distance(trial: Trial) -> float:
            off = math.hypot(self._astray(option, trial), GROUND_SPEED * trial.downrange_s)
            return off if trial.decay.entered else math.inf

        return min(trial, self._retilted(option), key=distance)

    def _stages(self, decay: Decay, fall_s: float = 0.0) -> Stages:
        return Stages(
            self.aim.propagator, decay, self._vehicle, self._reserve, self.demands, fall_s
        )

    def _restaged(self, trial: Trial, wave: Wave | None, fall_s: float = 0.0) -> Option:
        """The trial's pass, by the stages of its own decay."""
        stages = self._stages(trial.decay, fall_s)
        return Option.of(stages, stages.goal(trial.passes, trial.arrival, trial.angle), wave)

    def _stops_as_staged(self, option: Option, trial: Trial) -> bool:
        """Whether the last command comes when control ends, to a fiftieth of the time left."""
        if not option.stages.final or self._standing is not None:
            return True
        flown = trial.decay.end - trial.decay.schedule.swaps[-1]
        left = trial.decay.end - self.aim.propagator.start
        return bool(abs(flown - option.stages.problem.tail_time) < left / 50)

    def _astray(self, option: Option, trial: Trial) -> float:
        """The cross-range [m] between the trial's arrival and the one that is wanted."""
        return float(abs((option.time - trial.arrival) * option.goal[SLOPE]))

    def _retilted(self, option: Option) -> Trial:
        """Correct the tilt for what the scaling laws miss."""
        trim, enough = 0.0, 0.8 * self._tolerance / max(abs(option.goal[SLOPE]), 1e-9)

        def earliness(x: float) -> tuple[float, float, Trial]:
            nonlocal trim
            trim, _, _, trial = self._flown(option, math.sinh(x), trim)
            return option.time - trial.arrival, enough, trial

        start, most = math.asinh(option.expected.tilt), math.asinh(GREATEST_TILT)
        early, late = (
            option.stages.tilted(option.goal, math.sinh(start + step)).arrival
            for step in (-0.1, 0.1)
        )
        slope = min((early - late) / 0.2, -1e-6)
        return falling_root(earliness, start, slope, (-most, most), _MOST_TILTS).detail

    def _flown(self, option: Option, tilt: float, trim: float = 0.0) -> Root[Trial]:
        """The option's stages at this tilt. Of a long decay, only the last third is trimmed."""
        schedule = option.stages.schedule(option.goal, tilt)
        crest = option.time - option.wave.lead if option.wave else None
        share = 1 / 3 if option.goal[TIME] > TUNING.long_decay_s else 1.0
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
    ) -> Root[Trial]:
        """Trim the last `share` of a schedule, its earlier values most, to end on a pass."""
        vehicle, start, (swaps, values) = self._vehicle, self.aim.propagator.start, schedule
        end, steered = start + goal[TIME], max(len(values) - len(stages.final), 1)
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
            schedule = trimmed(x) if crest is None else waved(trimmed(x), vehicle, crest, start)
            if self._standing is not None:
                schedule = timed_switches(schedule, vehicle, (start, end), self._standing)
            return settled(schedule, vehicle, self._standing is not None)

        shorter, longer = (stages.scaling.outcome(trimmed(x))[0] for x in (0.05, -0.05))
        return correct_downrange(
            self.aim,
            commanded,
            float(goal[ANGLE]),
            guess=trim,
            slope=min((shorter - longer) / 0.1, -1e-3),
            bounds=(-8.0, 8.0),
            tolerance_s=self._tolerance / 2 / GROUND_SPEED,
            like=like,
        )
