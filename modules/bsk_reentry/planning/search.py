"""The search among the passes over one target, which is the same for every kind of plan."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.aim_points import aim_points_of, points_under_the_track, zone_cost
from bsk_reentry.guidance.demands import ANY_TIME, Demands, for_a_first_plan
from bsk_reentry.guidance.nearest import closest_trials, with_part_of_its_range
from bsk_reentry.guidance.paper.omar import one_swap_trials
from bsk_reentry.guidance.passes import ENTRY_RATE, HALF_ORBIT
from bsk_reentry.guidance.reach import coarse, fastest_decay, middle_decay, rough_decay
from bsk_reentry.guidance.targeting import Option, Targeting
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.guidance.uncontrolled import final_cb, uncontrolled_spread
from bsk_reentry.trajectory.plan import Plan, decay_of
from bsk_reentry.trajectory.propagator import ANGLE, Decay, Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import Target

_MOST_PASSES = 3  # that are flown on the full propagator, unless one hits


class Start(NamedTuple):
    """What a plan begins from."""

    time: float  # [s] from the epoch
    state: np.ndarray  # GCRF
    error: DensityError = NO_DENSITY_ERROR  # the estimate of the air, on the same clock
    cb: float | None = None  # where the device stands, or None before the flight


class Candidate(NamedTuple):
    """A flown schedule, and the point that it was aimed at."""

    trial: Trial
    target: Target
    demands: Demands
    cost: float = 0.0
    kept: bool = False  # whether it is the schedule in force

    @property
    def hits(self) -> bool:
        return self.trial.miss <= self.demands.hit and self.demands.allows(self.trial.decay.end)

    @property
    def reaches(self) -> bool:
        return self.trial.miss <= self.demands.reach and self.demands.allows(self.trial.decay.end)


class _Choice(NamedTuple):
    """A pass that has not been flown yet."""

    targeting: Targeting
    option: Option
    penalty: float  # all of its cost that is not the allocation's

    @property
    def cost(self) -> float:
        return self.option.expected.cost + self.penalty


class Search:
    """From one start, to within `tolerance` [m], with the plan `in_force` if there is one."""

    def __init__(
        self,
        onboard: OnboardMission,
        start: Start,
        in_force: Plan | None,
        tolerance: float,
        in_stops: bool = False,
    ) -> None:
        settings, vehicle = onboard.settings, onboard.vehicle
        self.onboard, self.start, self.in_force = onboard, start, in_force
        self.is_first, self.tolerance, self.binds_window = start.cb is None, tolerance, True
        stepped = in_stops and vehicle.cb_step_m2_kg and start.cb is not None
        self._standing = vehicle.nearest_stop(start.cb or 0.0) if stepped else None
        # With more than a day left, a later plan can shape the last orbits. With less, the plan
        # takes the filter's gravity field, so that the two agree on the last minutes.
        is_late = in_force is not None and in_force.end - start.time < DAY
        degree = settings.onboard_gravity_degree if is_late else settings.gravity_degree
        world, altitude = (
            onboard.model.forecast(start.time, degree),
            onboard.targets[0].alt_km * 1e3,
        )
        self.propagator = Propagator(
            world, start.time, start.state, altitude, start.error, vehicle=vehicle
        )
        self._shapes = is_late or in_force is None

    @cached_property
    def fastest(self) -> Decay:
        """At full drag. An orbit from which even that does not come down is refused."""
        return fastest_decay(self.propagator, self.onboard.vehicle, self.onboard.model.epoch)

    @cached_property
    def usual(self) -> Decay:
        """At mid-range or, if that does not come down, at full drag."""
        decay = middle_decay(self.propagator, self.onboard.vehicle)
        return decay if decay.entered and len(decay.track) > 1 else self.fastest

    @property
    def is_too_late(self) -> bool:
        """Whether the decay has too few steps left to be cut into stages."""
        return len((self._surveyed if self.in_force else self.usual).track) < 4

    def demands(self, target: Target) -> Demands:
        """How near to `target` is near enough, and when."""
        like = self._like
        demands = self.onboard.demands(target, self._spread, like.end - self.start.time)
        if self.is_first and not target.is_safest:
            return for_a_first_plan(demands, target, self.tolerance)
        return demands._replace(
            hit=max(demands.hit, 2 * self.tolerance),
            reach=max(demands.reach, 2 * self.tolerance),
            window=demands.window if self.binds_window else ANY_TIME,
        )

    def best(self, target: Target) -> Candidate | None:
        """The best schedule that was found for `target`, which may not reach it."""
        found: list[Candidate] = []
        for point in self._ways_into(target):
            if self.onboard.settings.reserve_s:
                found += self._with_margin(point)
            else:
                found += self._until_one_hits(self._as_published(point))
            if any(candidate.reaches for candidate in found):
                break
        if self.is_first and not any(candidate.hits for candidate in found):
            return min(found, key=lambda each: (not each.reaches, each.trial.miss), default=None)
        return min(
            found, key=lambda each: (not each.reaches, not each.hits, each.cost), default=None
        )

    def on_pass(self, target: Target, time: float) -> Candidate:
        """A fresh schedule for the pass over `target` that is nearest to `time`."""
        targeting = self._targeting(target)
        like = self._surveyed if self._follows(target) else self.usual
        option = targeting.option_near(like, time)
        return self._solved(_Choice(targeting, option, 0.0))

    def _ways_into(self, target: Target) -> Iterator[Target]:
        """The target and then, for a zone, the same with aim points that suit this decay."""
        yield target
        if target.zone is not None:
            vehicle, window = self.onboard.vehicle, self.demands(target).window
            yield from points_under_the_track(self._aim(target), vehicle, self.usual, window)

    def _with_margin(self, target: Target) -> list[Candidate]:
        """The plan in force, and the passes that promise to be better, each flown."""
        found, present = [], None
        if self.in_force and self._follows(target):
            targeting = self._targeting(self.in_force.target)
            found = [] if self._is_stale else [self._kept(targeting)]
            decay = found[0].trial.decay if found else self._surveyed
            decay = decay if decay.entered else self.usual
            present = self._choice(targeting, targeting.option_near(decay, self.in_force.end))
        else:
            decay = self._rough(target)
        targetings = (self._targeting(point) for point in aim_points_of(target))
        choices = [self._choice(each, o) for each in targetings for o in each.options(decay)]
        choices = [each for each in choices if each.cost < math.inf]
        if present:
            choices = [present, *(each for each in choices if not _is_same(each, present))]
        choices.sort(key=lambda choice: choice.cost)
        # The spread of an uncontrolled phase is known only once its last orbits have been flown.
        shaping = self._shapes and bool(choices and choices[0].option.stages.final)
        if found and found[0].hits and not shaping and found[0].cost <= choices[0].cost:
            return found
        sure = self._sure_to_fly(choices, present, shaping)
        found += map(self._solved, sure)
        if present and self._is_stale and not found[0].hits:  # trimmed, it may yet hold its pass
            found.append(self._kept(present.targeting))
        if not any(candidate.hits for candidate in found):
            others = (each for each in choices if not any(each is other for other in sure))
            hopeful = [c for c in others if c.option.expected.miss < 2 * c.targeting.demands.reach]
            found += self._until_one_hits(map(self._solved, hopeful[: _MOST_PASSES - 1]))
        if not (self.in_force or any(candidate.hits for candidate in found)):
            found += self._until_one_hits(self._last_resort(target))
        return found

    def _sure_to_fly(
        self, choices: list[_Choice], present: _Choice | None, shaping: bool
    ) -> list[_Choice]:
        """The best, the present pass and, for a first uncontrolled phase, the other direction.

        A fall towards the equator, where the air bulges up to meet it, is much shorter than one
        away from it. The scaling laws do not know that.
        """
        best = choices[:1]
        if present:
            return best if best[0] is present else [present, *best]
        rivals = (
            each
            for each in choices
            if each.option.northbound != best[0].option.northbound
            and each.cost < best[0].cost + TUNING.shortlist_cost_gap
        )
        return best + list(rivals)[:shaping]

    def _as_published(self, target: Target) -> Iterator[Candidate]:
        aim, demands = self._aim(target), self.demands(target)
        near = max(TUNING.first_plan_hit_m, self.tolerance, target.room)
        demands, rule = demands._replace(hit=near, reach=near), self.onboard.settings.swap_rule
        vehicle = self.onboard.vehicle
        for trial in one_swap_trials(
            aim, vehicle, self.fastest, rule, self.tolerance, demands.window
        ):
            yield Candidate(trial, target, demands)

    def _last_resort(self, target: Target) -> Iterator[Candidate]:
        """The scaling laws are rough over a few orbits, and a reserve is only a preference."""
        targeting = self._targeting(target)
        aim, demands = targeting.aim, targeting.demands
        vehicle = with_part_of_its_range(self.onboard.vehicle, TUNING.last_resort_range_share)
        if self._standing is None:
            for trial in closest_trials(aim, vehicle, self.tolerance, demands.window):
                yield Candidate(trial, target, demands, targeting.cost(trial))

    @staticmethod
    def _until_one_hits(candidates: Iterator[Candidate]) -> list[Candidate]:
        found = []
        for candidate in candidates:
            found.append(candidate)
            if candidate.hits:
                break
        return found

    def _kept(self, targeting: Targeting) -> Candidate:
        """The schedule in force with its downrange error trimmed, or as it is if it has stops."""
        assert self.in_force
        flown, end = self._flown_on, self.in_force.end
        if self._standing is None and flown.entered:
            trial = targeting.corrected(flown, end)
        else:
            angle = flown.track[-1, ANGLE] + ENTRY_RATE * (end - flown.end)
            trial = targeting.aim.measure(flown, float(angle), ENTRY_RATE)
        cost = targeting.cost(trial) - TUNING.keep_margin
        cost += self._penalty(targeting, trial.arrival, bool(trial.decay.final_state[5] > 0))
        return Candidate(trial, targeting.aim.target, targeting.demands, cost, kept=True)

    def _solved(self, choice: _Choice) -> Candidate:
        targeting = choice.targeting
        trial = targeting.solve(choice.option)
        cost = targeting.cost(trial) + choice.penalty
        return Candidate(trial, targeting.aim.target, targeting.demands, cost)

    def _choice(self, targeting: Targeting, option: Option) -> _Choice:
        penalty = self._penalty(targeting, option.time, option.northbound)
        plan, target = self.in_force, targeting.aim.target
        if plan and self._follows(target):
            moved = not np.array_equal(target.position, plan.target.position)
            if moved or abs(option.time - plan.end) > HALF_ORBIT:
                turned = option.northbound != (plan.states[-1, 5] > 0)
                penalty += TUNING.switching_penalty
                penalty += targeting.demands.turning_penalty if turned else 0.0
        return _Choice(targeting, option, penalty)

    def _penalty(self, targeting: Targeting, time: float, northbound: bool) -> float:
        """For the chance of entering outside the window, or outside a zone."""
        demands, state = targeting.demands, self.start.state
        outside = zone_cost(targeting.aim.target, state, northbound, demands.spread)
        return float(demands.window_cost(time)) + outside

    def _follows(self, target: Target) -> bool:
        return self.in_force is not None and self.in_force.target == target

    def _aim(self, target: Target) -> Aim:
        return Aim(self.propagator, target, self.onboard.landing)

    def _targeting(self, target: Target) -> Targeting:
        return Targeting(
            self._aim(target),
            self.onboard.vehicle,
            self.demands(target),
            reserve=self.onboard.settings.reserve_s or DAY,
            tolerance=self.tolerance,
            standing=self._standing,
            shapes=self._shapes,
        )

    def _rough(self, target: Target) -> Decay:
        """A decay that ends near the best pass, so that it meets about the same weather."""
        if self.usual.end - self.start.time < TUNING.long_decay_s:
            return self.usual
        options = self._targeting(target).options
        best = options(self.usual)[:1]
        return (
            rough_decay(self.propagator, self.usual, best[0].schedule, options)
            if best
            else self.usual
        )

    @property
    def _is_long(self) -> bool:
        assert self.in_force
        return self.in_force.end - self.start.time > TUNING.long_decay_s

    @property
    def _is_stale(self) -> bool:
        """Whether a fresh schedule comes first. Trimming a long one costs several times as much."""
        assert self.in_force
        return self._is_long and abs(self._surveyed.end - self.in_force.end) > TUNING.stale_s

    @cached_property
    def _surveyed(self) -> Decay:
        """`_flown_on`, but coarsely if it is long."""
        return coarse(self.propagator).fly(self._schedule_left) if self._is_long else self._flown_on

    @cached_property
    def _flown_on(self) -> Decay:
        """The schedule in force, flown from the new start."""
        return self.propagator.fly(self._schedule_left)

    @property
    def _schedule_left(self) -> Schedule:
        assert self.in_force
        vehicle, (swaps, values) = self.onboard.vehicle, self.in_force.schedule
        if vehicle.cb_tumbling_m2_kg and self.in_force.control_end < self.in_force.end:
            values = np.append(values[:-1], final_cb(vehicle, 0.0))  # the last is no command
        past = int(np.searchsorted(swaps, self.start.time, side="right"))
        return Schedule(swaps[past:].copy(), values[past:].copy())

    @cached_property
    def _like(self) -> Decay:
        """A decay whose uncontrolled phase is like the one to come."""
        if self.in_force:
            return decay_of(self.in_force)
        return self.fastest if self.is_first else self.usual

    @cached_property
    def _spread(self) -> float:
        return uncontrolled_spread(self.propagator, self.onboard.vehicle, self._like)


def _is_same(one: _Choice, other: _Choice) -> bool:
    here, there = (each.targeting.aim.target.position for each in (one, other))
    return abs(one.option.time - other.option.time) < HALF_ORBIT and np.array_equal(here, there)
