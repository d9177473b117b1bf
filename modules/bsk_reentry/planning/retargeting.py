"""A new plan from an estimate: to the first target within reach, or else the safest or nearest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.allocation import ANGLE, SLOPE
from bsk_reentry.guidance.reach import coarse
from bsk_reentry.guidance.reserve import Option, ReserveTargeting, shortlist
from bsk_reentry.trajectory.blind_fall import blind_spread, stops_early
from bsk_reentry.trajectory.plan import Plan, decay_of, plan_from
from bsk_reentry.trajectory.propagator import Decay, Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import Target

LEAST_FLOOR = 200.0
"""Cross-range is worth little margin below this many metres, which the last minutes add anyway."""

_MOST_OPTIONS = 2
_MOST_FALLBACKS = 3
_FARTHEST_REACH = 1e6  # [m]: however widely a vehicle scatters, a plan that misses by more fails
_SHAPING_TIME = DAY  # with more time left, a later plan can shape the last orbits
_LOYALTY_IF_BLIND, _LOYALTY_TO_A_FOOTPRINT = 1.0, 3.0
_FOR_MARGIN = 8  # a miss of up to this many reaches may have been chosen for the sake of margin
_UNWATCHED = 0.04  # of the time between contacts: how far the entry strays after the last one


class Retargeted(NamedTuple):
    plan: Plan
    reached: bool
    miss: float  # [m]


def floor_for(onboard: OnboardMission, spread: float) -> float:
    """The cross-range [m] that hardly matters to a vehicle whose entries `spread` this far."""
    floor = min(math.hypot(LEAST_FLOOR, spread / 3), _FARTHEST_REACH / 2)
    # What lies beside the track matters to the ground however long the footprint is.
    return min(floor, onboard.settings.reach_km * 1e3 / 3) if onboard.ground else floor


def loyalty_for(onboard: OnboardMission, target: Target) -> float:
    """The cost of turning from a northward pass to a southward one, or back.

    The first plan chose the direction with the shorter blind fall, and a footprint holds for its
    own direction alone.
    """
    if onboard.ground:
        return math.inf if target.is_safest else _LOYALTY_TO_A_FOOTPRINT
    return _LOYALTY_IF_BLIND * stops_early(onboard.vehicle, target.alt_km * 1e3)


def unwatched_spread(onboard: OnboardMission, left: float) -> float:
    """Roughly how far [m] an entry that is `left` seconds off strays after the last contact."""
    return _UNWATCHED * GROUND_SPEED * min(onboard.settings.contact_interval_h * 3600, left)


class Retargeting:
    """One attempt, from the estimate at `error.time`, with about `left` seconds to go.

    Given the stop at which a stepped device is `standing`, the plan keeps to its stops.
    """

    def __init__(
        self,
        onboard: OnboardMission,
        state: np.ndarray,
        error: DensityError,
        left: float,
        standing: float | None = None,
    ) -> None:
        settings, self._onboard, self._standing = onboard.settings, onboard, standing
        degree = settings.onboard_gravity_degree if left < DAY else settings.gravity_degree
        world, altitude = (
            onboard.model.forecast(error.time, degree),
            onboard.targets[0].alt_km * 1e3,
        )
        self._shapes = left < _SHAPING_TIME
        self._propagator = Propagator(world, error.time, state, altitude, error)
        rough = coarse(self._propagator) if left > 2 * DAY else self._propagator
        self._decay: Decay = rough.fly(Schedule.of([onboard.vehicle.cb_mid]))

    def run(self, before: Plan | None, tolerance: float) -> Retargeted | None:
        """The plan to follow the one `before`, or None if no entry can be predicted."""
        onboard, decay = self._onboard, self._decay
        if not decay.entered or len(decay.track) < 4:
            return None
        # A blind fall's length depends on where it ends, which the plan before has about right.
        like = decay_of(before) if before and before.control_end < before.end else decay
        blind = blind_spread(self._propagator, onboard.vehicle, like)
        left = decay.end - self._propagator.start
        self._spread = math.hypot(blind, unwatched_spread(onboard, left))
        self._tolerance = tolerance
        self._reach = max(onboard.settings.reach_km * 1e3, 2 * tolerance)
        if not onboard.ground:
            self._reach = max(self._reach, min(self._spread / 2, _FARTHEST_REACH))
        tried: list[tuple[Trial, Target]] = []
        for trial, target in self._trials(before):
            tried.append((trial, target))
            if trial.miss <= self._reach:
                break
        if not tried:
            return None
        trial, target = min(tried, key=lambda pair: pair[0].miss)
        if not math.isfinite(trial.miss):
            return None
        plan = plan_from(trial.decay, onboard.model, target, onboard.vehicle, trial.point)
        return Retargeted(plan, trial.miss <= self._reach, trial.miss)

    def _trials(self, before: Plan | None) -> Iterator[tuple[Trial, Target]]:
        onboard = self._onboard
        for target in onboard.targets_for(before) if before else onboard.targets:
            if target.chosen:
                yield self._best_trial(target, before), target
        if onboard.ground:
            sigma_km = math.hypot(self._spread, self._reach) / 1e3
            world, alt_km = self._propagator.world, onboard.targets[0].alt_km
            for time, target in onboard.ground.safest(self._decay, world, sigma_km, alt_km)[
                :_MOST_FALLBACKS
            ]:
                targeting = self._targeting(target)
                option = next(targeting.options(self._decay, near=time))
                yield targeting.refine(option, self._tolerance), target

    def _targeting(self, target: Target) -> ReserveTargeting:
        onboard = self._onboard
        aim = Aim(self._propagator, target, onboard.landing)
        reserve, floor = onboard.settings.reserve_s or DAY, floor_for(onboard, self._spread)
        return ReserveTargeting(aim, onboard.vehicle, reserve, floor, self._standing, self._shapes)

    def _best_trial(self, target: Target, before: Plan | None) -> Trial:
        """The best pass that turns out about as the scaling laws expect, or else the nearest."""
        targeting, trials = self._targeting(target), []
        options = self._options(targeting, target, before)
        for option, trial in targeting.trials(options, self._tolerance):
            trials.append(trial)
            chosen = option.miss if option.miss < _FOR_MARGIN * self._reach else 0.0
            if trial.miss <= self._reach + 2 * chosen:
                return trial
        return min(trials, key=lambda trial: trial.miss)

    def _options(
        self, targeting: ReserveTargeting, target: Target, before: Plan | None
    ) -> list[Option]:
        """The best passes, and last the present one: the scaling laws are rough over few orbits."""
        options = targeting.options(self._decay)
        if before is None or target != before.target:
            return shortlist(options, _MOST_OPTIONS)
        present = next(targeting.options(self._decay, near=before.end))
        loyalty = loyalty_for(self._onboard, target)

        def cost(option: Option) -> float:
            return option.cost + (loyalty if option.goal[SLOPE] * present.goal[SLOPE] < 0 else 0.0)

        ranked = sorted((option for option in options if cost(option) < math.inf), key=cost)
        best = ranked[:_MOST_OPTIONS] if self._onboard.ground else shortlist(ranked, _MOST_OPTIONS)
        if all(abs(option.goal[ANGLE] - present.goal[ANGLE]) > math.pi for option in best):
            best.append(present)
        return best
