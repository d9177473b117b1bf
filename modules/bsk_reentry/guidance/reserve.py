"""Targeting that keeps the margin on both sides, above all in a last stretch: the reserve."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from bsk_reentry.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.allocation import (
    ANGLE,
    ARRIVAL,
    COST,
    GREATEST_TILT,
    MISS,
    SHARES_LEFT,
    SLOPE,
    TILT,
    TIME,
)
from bsk_reentry.guidance.passes import ENTRY_RATE
from bsk_reentry.guidance.roots import Root, falling_root
from bsk_reentry.guidance.shaping import Wave, best_wave, waved
from bsk_reentry.guidance.stages import Stages
from bsk_reentry.trajectory.actuation import timed_switches
from bsk_reentry.trajectory.blind_fall import blind_spread
from bsk_reentry.trajectory.propagator import ANGLE as SWEPT
from bsk_reentry.trajectory.propagator import Decay
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.vehicle.vehicle import Vehicle

_MOST_RESTAGINGS, _MOST_TILTS, _MOST_TRIMS = 4, 6, 10
_LONG_FLIGHT = 2 * DAY  # beyond this, only the later stages are trimmed and flown again
_LATER_STAGES = int(np.argmax(SHARES_LEFT < 0.3))
_MEDIAN = 0.67  # of a miss, over its standard deviation
_ABEAM = 100.0  # [s]
_RIVAL = 1.0  # by so much of cost a shorter blind fall may make up for a pass's other faults
_SETTLED = 0.02  # of the time left: the last stage begins this near to when it should


class Option(NamedTuple):
    """One pass over the target, and what the scaling laws expect of it."""

    stages: Stages
    goal: np.ndarray
    tilt: float
    time: float
    miss: float  # [m]
    cost: float
    wave: Wave | None = None

    @property
    def schedule(self) -> Schedule:
        return self.stages.schedule(self.goal, self.tilt)


class ReserveTargeting:
    """Chooses among the passes, and brings a schedule to the one chosen on the full propagator.

    Cross-range is traded against margin, and is not worth much below the `floor` [m]. Given the
    stop at which a stepped device is `standing`, the schedules keep to its stops. If it `shapes`,
    the last orbits before a blind fall are given the wave that shortens it most.
    """

    def __init__(
        self,
        aim: Aim,
        vehicle: Vehicle,
        reserve: float,
        floor: float,
        standing: float | None = None,
        shapes: bool = False,
    ) -> None:
        self._aim, self._vehicle, self._standing = aim, vehicle, standing
        self._shapes = shapes and not vehicle.cb_step_m2_kg
        self._reserve, self._floor = reserve, floor

    def options(self, decay: Decay, near: float | None = None) -> Iterator[Option]:
        """The passes, best first, from any flown `decay`; or only the one `near` to a time."""
        stages, passes = self._stages(decay), self._aim.passes(decay)
        if near is None:
            goals = stages.promising(passes)
        else:
            durations, angles = stages.overflights(passes)
            times = stages.scaling.start + durations
            k = [abs(times - near).argmin()]
            goals = stages.goals(passes, times[k], angles[k])
        results = stages.outcomes(goals)
        for k in np.argsort(results[:, COST], kind="stable"):
            yield _option(stages, goals[k], results[k])

    def trials(self, options: list[Option], tolerance: float) -> Iterator[tuple[Option, Trial]]:
        """Each option refined, the best first.

        A blind fall towards the equator, where the air bulges up to meet it, is much shorter than
        one away from it. The scaling laws do not know that, so the best of each is flown to see.
        """
        both_ways = {option.goal[SLOPE] > 0: option for option in reversed(options)}.values()
        blind = self._shapes and options and options[0].stages.final
        compared = [o for o in both_ways if blind and o.cost < options[0].cost + _RIVAL]
        flown = [(option, self.refine(option, tolerance)) for option in compared]
        yield from sorted(flown, key=lambda pair: self._cost(pair[1]))
        for option in options:
            if not any(option is other for other in compared):
                yield option, self.refine(option, tolerance)

    def refine(self, option: Option, tolerance: float) -> Trial:
        """End abeam of the target, within `tolerance` [m] of the cross-range that is worth it."""
        trial = self._converged(option, tolerance)
        shapes = self._shapes and option.stages.final and abs(trial.overshoot) < _ABEAM
        wave = best_wave(self._aim, self._vehicle, trial) if shapes else None
        if wave is None:
            return trial
        stages = self._stages(trial.decay, blind_s=wave.blind_s)
        shaped = self._converged(self._on(stages, trial)._replace(wave=wave), tolerance)
        as_near = shaped.miss <= max(trial.miss + tolerance, self._floor)
        return min(shaped, trial, key=self._cost) if as_near else trial

    def _converged(self, option: Option, tolerance: float) -> Trial:
        trial = self._abeam(option, option.tilt, tolerance, 0.0).detail
        for _ in range(_MOST_RESTAGINGS):
            if not trial.decay.entered:
                return trial
            option = self._on(self._stages(trial.decay), trial)._replace(wave=option.wave)
            settled = self._is_settled(option, trial)
            if settled and self._astray(option, trial) <= tolerance * 0.8:
                return trial
            if settled:
                break
            trial = self._abeam(option, option.tilt, tolerance, 0.0).detail
        return min(trial, self._retilted(option, tolerance), key=lambda t: self._off(option, t))

    def _stages(self, decay: Decay, floor: float = 0.0, blind_s: float = 0.0) -> Stages:
        return Stages(
            self._aim.propagator, decay, self._vehicle, self._reserve, floor or self._floor, blind_s
        )

    def _cost(self, trial: Trial) -> float:
        """`allocate`'s, with the spread of this very trial's blind fall."""
        if not trial.decay.entered:
            return math.inf
        spread = blind_spread(self._aim.propagator, self._vehicle, trial.decay)
        return self._on(self._stages(trial.decay, _MEDIAN * spread + self._floor / 100), trial).cost

    def _on(self, stages: Stages, trial: Trial) -> Option:
        """The trial's pass, by the `stages` of its own decay."""
        goals = stages.goals(trial.passes, np.array([trial.arrival]), np.array([trial.angle]))
        return _option(stages, goals[0], stages.outcomes(goals)[0])

    def _is_settled(self, option: Option, trial: Trial) -> bool:
        """Whether the flown decay reaches its final Cb about when its device stops."""
        if not option.stages.final or self._standing is not None:
            return True
        flown = trial.decay.end - trial.decay.schedule.swaps[-1]
        left = trial.decay.end - self._aim.propagator.start
        return bool(abs(flown - option.stages.limits.tail_time) < _SETTLED * left)

    def _astray(self, option: Option, trial: Trial) -> float:
        """The cross-range [m] between the trial's arrival and the one that is wanted."""
        return float(abs((option.time - trial.arrival) * option.goal[SLOPE]))

    def _off(self, option: Option, trial: Trial) -> float:
        if not trial.decay.entered:
            return math.inf
        return math.hypot(self._astray(option, trial), GROUND_SPEED * trial.overshoot)

    def _retilted(self, option: Option, tolerance: float) -> Trial:
        """Correct the tilt for what the scaling laws miss."""
        trim, enough = 0.0, 0.8 * tolerance / max(abs(option.goal[SLOPE]), 1e-9)

        def earliness(x: float) -> tuple[float, float, Trial]:
            nonlocal trim
            root = self._abeam(option, math.sinh(x), tolerance, trim)
            trim = root.x
            return option.time - root.detail.arrival, enough, root.detail

        start, most = math.asinh(option.tilt), math.asinh(GREATEST_TILT)
        early, late = (
            option.stages.outcomes(option.goal[None], math.sinh(start + step))[0, ARRIVAL]
            for step in (-0.1, 0.1)
        )
        slope = min((early - late) / 0.2, -1e-6)
        return falling_root(earliness, start, slope, (-most, most), _MOST_TILTS).detail

    def _abeam(self, option: Option, tilt: float, tolerance: float, trim: float) -> Root[Trial]:
        """Trim the stages' Cb, from the same swap times, until the entry is abeam."""
        stages, vehicle, propagator = option.stages, self._vehicle, self._aim.propagator
        swaps, values = stages.schedule(option.goal, tilt)
        half_range, count = stages.limits.half_range, len(SHARES_LEFT) - 1
        pushes = np.arctanh(
            (np.log(values[:count] / vehicle.cb_mid) / half_range).clip(-0.99, 0.99)
        )
        first = _LATER_STAGES if option.goal[TIME] > _LONG_FLIGHT else 0
        give = np.sqrt(SHARES_LEFT[first:count] / SHARES_LEFT[first])
        flown: Decay | None = None

        def trimmed(x: float) -> Schedule:
            change = np.tanh(pushes[first:] + x * give) - np.tanh(pushes[first:])
            new = values.copy()
            new[first:count] *= np.exp(half_range * change)
            return Schedule(swaps, new.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg))

        def overshoot(x: float) -> tuple[float, float, Trial]:
            nonlocal flown
            schedule = trimmed(x)
            if option.wave:
                crest = option.time - option.wave.lead
                schedule = waved(schedule, vehicle, crest, propagator.start)
            if self._standing is not None:
                span = propagator.start, option.time
                schedule = timed_switches(schedule, vehicle, span, self._standing)
            flown = propagator.fly(schedule, like=flown)
            angle = option.goal[ANGLE] if flown.entered else flown.track[-1, SWEPT]
            trial = self._aim.measure(flown, float(angle), ENTRY_RATE)
            return trial.overshoot, tolerance / 2 / GROUND_SPEED, trial

        shorter, longer = (stages.scaling.outcome(trimmed(x))[0] for x in (0.05, -0.05))
        slope = min((shorter - longer) / 0.1, -1e-3)
        return falling_root(overshoot, trim, slope, (-8.0, 8.0), _MOST_TRIMS)


def shortlist(options: Iterable[Option], count: int) -> list[Option]:
    """The first `count` options and, for a blind fall, the first in the other direction too."""
    ranked = list(options)
    best = ranked[:count]
    if best and best[0].stages.final:
        opposite = (o for o in ranked if o.goal[SLOPE] * best[0].goal[SLOPE] <= 0)
        best += [o for o in islice(opposite, 1) if not any(o is other for other in best)]
    return best


def _option(stages: Stages, goal: np.ndarray, result: np.ndarray) -> Option:
    time = stages.scaling.start + float(result[ARRIVAL])
    return Option(stages, goal, float(result[TILT]), time, float(result[MISS]), float(result[COST]))
