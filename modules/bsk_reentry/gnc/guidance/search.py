"""The search among the passes over one target. Its cost is a guess, which makes a shortlist."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.guidance.aim_points import aim_points_of, points_under_the_track, zone_cost
from bsk_reentry.gnc.guidance.nearest import closest_iterates, with_part_of_its_range
from bsk_reentry.gnc.guidance.omar import one_swap_iterates
from bsk_reentry.gnc.guidance.promise import Promise
from bsk_reentry.gnc.guidance.reach import fastest_decay, middle_decay, rough_decay
from bsk_reentry.gnc.guidance.targeting import Option, Targeting
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.tolerances import ANY_TIME, Tolerances, for_a_first_plan, tolerances_for
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.gnc.uncontrolled import final_cb, uncontrolled_spread
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.control_end import stops_early
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan, decay_of
from bsk_reentry.physics.trajectory.propagator import ANGLE, Decay, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.shooting import Iterate, MissFunction
from bsk_reentry.physics.trajectory.target import Target

_MOST_PASSES = 3  # that are flown on the full propagator, unless one hits
_DOUBTFUL_REACH = 10  # times `max_miss`: near the highest latitude, the scaling laws err this much


class Candidate(NamedTuple):
    """A flown schedule, and the point that it was aimed at."""

    iterate: Iterate
    target: Target
    tolerances: Tolerances
    cost: float = 0.0
    kept: bool = False  # whether it is the schedule in force

    @property
    def northbound(self) -> bool:
        return bool(self.iterate.decay.final_state[5] > 0)

    @property
    def is_within_tolerance(self) -> bool:
        return self.iterate.miss <= self.tolerances.hit and self.tolerances.allows(
            self.iterate.decay.end
        )

    @property
    def is_within_reach(self) -> bool:
        return self.iterate.miss <= self.tolerances.max_miss and self.tolerances.allows(
            self.iterate.decay.end
        )


class Search:
    """From one start, to within `tolerance` [m], with the plan `in_force` if there is one."""

    def __init__(
        self,
        onboard: OnboardMission,
        start: Estimate,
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
            world, start.time, start.state, altitude, start.density_error, vehicle=vehicle
        )
        self._pumps = is_late or in_force is None
        self._untried: list[Option] = []  # of the last target that was searched

    @cached_property
    def fastest(self) -> Decay:
        """At full drag. An orbit from which even that does not come down is refused."""
        return fastest_decay(self.propagator, self.onboard.vehicle, self.onboard.model.epoch)

    @cached_property
    def mid_range_decay(self) -> Decay:
        """At mid-range or, if that does not come down, at full drag."""
        decay = middle_decay(self.propagator, self.onboard.vehicle)
        return decay if decay.entered and len(decay.track) > 1 else self.fastest

    @property
    def is_too_late(self) -> bool:
        """Whether the decay has too few steps left to be cut into stages."""
        return (
            len((self._coarse_decay_in_force if self.in_force else self.mid_range_decay).track) < 4
        )

    def tolerances(self, target: Target) -> Tolerances:
        """How near to `target` is near enough, and when."""
        like = self._decay_for_spread
        tolerances = tolerances_for(self.onboard, target, self._spread, like.end - self.start.time)
        if self.is_first and not target.is_safest:
            return for_a_first_plan(tolerances, target, self.tolerance)
        return tolerances._replace(
            hit=max(tolerances.hit, 2 * self.tolerance),
            max_miss=max(tolerances.max_miss, 2 * self.tolerance),
            window=tolerances.window if self.binds_window else ANY_TIME,
        )

    def best(self, target: Target) -> Candidate | None:
        """The first of the `ranked` schedules, which may not reach `target`."""
        return next(iter(self.ranked(target)), None)

    def ranked(self, target: Target) -> list[Candidate]:
        """The schedules that were flown to find one that hits `target`, the likeliest first."""
        found: list[Candidate] = []
        for point in self._ways_into(target):
            if self.onboard.settings.reserve_s:
                found += self._margin_candidates(point)
            else:
                found += self._until_within_tolerance(self._omar_candidates(point))
            if any(candidate.is_within_reach for candidate in found):
                break
        if self.is_first and not any(candidate.is_within_tolerance for candidate in found):
            return sorted(found, key=lambda each: (not each.is_within_reach, each.iterate.miss))
        return sorted(
            found,
            key=lambda each: (not each.is_within_reach, not each.is_within_tolerance, each.cost),
        )

    def other_passes(self, first: Candidate) -> Iterator[Candidate]:
        """Schedules for the passes that `ranked` did not fly, by the score that they promise.

        The spread of an uncontrolled phase shows only once a pass is solved, so each that is solved
        changes what the others promise.
        """
        farthest = _DOUBTFUL_REACH * first.tolerances.max_miss
        hopeful, latest = [o for o in self._untried if o.expected.miss < farthest], first
        promise = Promise(self.onboard, self.start.time)
        while hopeful:
            if self._is_pumping and latest.is_within_reach:
                decay = latest.iterate.decay
                spread = uncontrolled_spread(self.propagator, self.onboard.vehicle, decay)
                promise.learn(latest.northbound, decay.end, spread)
            best = min(hopeful, key=promise.of)
            hopeful = [each for each in hopeful if each is not best]
            yield (latest := self._solved(best))

    @property
    def most_plans(self) -> int:
        """How many are worth the time of flying and scoring them."""
        if self.mid_range_decay.end - self.start.time > TUNING.slow_decay_s:
            return TUNING.most_slow_plans
        if self._is_pumping:
            is_point = self.is_first and self.onboard.targets[0].chosen
            return TUNING.most_shaped_plans if is_point else TUNING.most_slow_plans
        return TUNING.most_plans

    def on_pass(self, target: Target, time: float) -> Candidate:
        """A fresh schedule for the pass over `target` that is nearest to `time`."""
        targeting = self._targeting(target)
        like = self._coarse_decay_in_force if self._follows(target) else self.mid_range_decay
        option = targeting.option_near(like, time)
        return self._solved(option)

    def _ways_into(self, target: Target) -> Iterator[Target]:
        """The target and then, for a zone, the same with aim points that suit this decay."""
        yield target
        if target.zone is not None:
            vehicle, window = self.onboard.vehicle, self.tolerances(target).window
            yield from points_under_the_track(
                self._miss_function(target), vehicle, self.mid_range_decay, window
            )

    def _margin_candidates(self, target: Target) -> list[Candidate]:
        """From the planner that keeps margin: the plan in force and the cheapest passes, flown."""
        found, present = [], None
        if self.in_force and self._follows(target):
            targeting = self._targeting(self.in_force.target)
            found = [] if self._is_stale else [self._kept(targeting)]
            decay = found[0].iterate.decay if found else self._coarse_decay_in_force
            decay = decay if decay.entered else self.mid_range_decay
            present = self._penalised(targeting.option_near(decay, self.in_force.end))
        else:
            decay = self._decay_near_the_best_pass(target)
        targetings = (self._targeting(point) for point in aim_points_of(target))
        options = [self._penalised(o) for each in targetings for o in each.options(decay)]
        options = [each for each in options if each.cost < math.inf]
        if present:
            options = [present, *(each for each in options if not _is_same(each, present))]
        options.sort(key=lambda option: option.cost)
        self._untried = [each for each in options if each is not present]
        # The spread of an uncontrolled phase is known only once its last orbits have been flown.
        pumping = self._pumps and bool(options and options[0].stages.final)
        if (
            found
            and found[0].is_within_tolerance
            and not pumping
            and found[0].cost <= options[0].cost
        ):
            return found
        sure = [present] if present else []
        sure += [each for each in options[:1] if each is not present]
        found += map(self._solved, sure)
        if (
            present and self._is_stale and not found[0].is_within_tolerance
        ):  # trimmed, it may yet hold its pass
            found.append(self._kept(present.targeting))
        if not any(candidate.is_within_tolerance for candidate in found):
            others = (each for each in options if not any(each is other for other in sure))
            hopeful = [c for c in others if c.expected.miss < 2 * c.targeting.tolerances.max_miss]
            found += self._until_within_tolerance(map(self._solved, hopeful[: _MOST_PASSES - 1]))
        if not (self.in_force or any(candidate.is_within_tolerance for candidate in found)):
            found += self._until_within_tolerance(self._last_resort(target))
        return found

    def _omar_candidates(self, target: Target) -> Iterator[Candidate]:
        miss_function, tolerances = self._miss_function(target), self.tolerances(target)
        near = max(TUNING.first_plan_hit_m, self.tolerance, target.room)
        tolerances, rule = (
            tolerances._replace(hit=near, max_miss=near),
            self.onboard.settings.swap_rule,
        )
        vehicle = self.onboard.vehicle
        for iterate in one_swap_iterates(
            miss_function, vehicle, self.fastest, rule, self.tolerance, tolerances.window
        ):
            yield Candidate(iterate, target, tolerances)

    def _last_resort(self, target: Target) -> Iterator[Candidate]:
        """The scaling laws are rough over a few orbits, and a reserve is only a preference."""
        targeting = self._targeting(target)
        miss_function, tolerances = targeting.miss_function, targeting.tolerances
        vehicle = with_part_of_its_range(self.onboard.vehicle, TUNING.last_resort_range_share)
        if self._standing is None:
            for iterate in closest_iterates(
                miss_function, vehicle, self.tolerance, tolerances.window
            ):
                yield Candidate(iterate, target, tolerances, targeting.cost(iterate))

    @staticmethod
    def _until_within_tolerance(candidates: Iterator[Candidate]) -> list[Candidate]:
        found = []
        for candidate in candidates:
            found.append(candidate)
            if candidate.is_within_tolerance:
                break
        return found

    def _kept(self, targeting: Targeting) -> Candidate:
        """The schedule in force with its downrange error trimmed, or as it is if it has stops."""
        assert self.in_force
        flown, end = self._decay_in_force, self.in_force.end
        if self._standing is None and flown.entered:
            iterate = targeting.corrected(flown, end)
        else:
            angle = flown.track[-1, ANGLE] + ENTRY_RATE * (end - flown.end)
            iterate = targeting.miss_function.measure(flown, float(angle), ENTRY_RATE)
        cost = targeting.cost(iterate) - TUNING.keep_margin
        cost += self._penalty(targeting, iterate.arrival, bool(iterate.decay.final_state[5] > 0))
        return Candidate(
            iterate, targeting.miss_function.target, targeting.tolerances, cost, kept=True
        )

    def _solved(self, option: Option) -> Candidate:
        targeting = option.targeting
        self._untried = [each for each in self._untried if each is not option]
        iterate = targeting.solve(option)
        cost = targeting.cost(iterate) + option.penalty
        return Candidate(iterate, targeting.miss_function.target, targeting.tolerances, cost)

    def _penalised(self, option: Option) -> Option:
        """With the penalties of (9) in docs/method/planner.md."""
        targeting = option.targeting
        penalty = self._penalty(targeting, option.time, option.northbound)
        plan, target = self.in_force, targeting.miss_function.target
        if plan and self._follows(target):
            moved = not np.array_equal(target.position, plan.target.position)
            if moved or abs(option.time - plan.end) > HALF_ORBIT:
                turned = option.northbound != (plan.states[-1, 5] > 0)
                penalty += TUNING.switching_penalty
                penalty += targeting.tolerances.turning_penalty if turned else 0.0
        return option._replace(penalty=penalty)

    def _penalty(self, targeting: Targeting, time: float, northbound: bool) -> float:
        """For the chance of entering outside the window, or outside a zone."""
        tolerances, state = targeting.tolerances, self.start.state
        outside = zone_cost(targeting.miss_function.target, state, northbound, tolerances.spread)
        return float(tolerances.window_cost(time)) + outside

    def _follows(self, target: Target) -> bool:
        return self.in_force is not None and self.in_force.target == target

    def _miss_function(self, target: Target) -> MissFunction:
        return MissFunction(self.propagator, target, self.onboard.landing)

    def _targeting(self, target: Target) -> Targeting:
        is_aimed_after = self.is_first and target.is_safest
        return Targeting(
            self._miss_function(target),
            self.onboard.vehicle,
            self.tolerances(target),
            reserve=self.onboard.settings.reserve_s or DAY,
            tolerance=max(self.tolerance, TUNING.safest_hit_m * is_aimed_after),
            standing=self._standing,
            pump_eccentricity=self._pumps,
        )

    def _decay_near_the_best_pass(self, target: Target) -> Decay:
        """A decay that ends near the best pass, so that it meets about the same weather."""
        if self.mid_range_decay.end - self.start.time < TUNING.long_decay_s:
            return self.mid_range_decay
        options = self._targeting(target).options
        best = options(self.mid_range_decay)[:1]
        return (
            rough_decay(self.propagator, self.mid_range_decay, best[0].schedule, options)
            if best
            else self.mid_range_decay
        )

    @property
    def _is_pumping(self) -> bool:
        return self._pumps and stops_early(self.onboard.vehicle, self.propagator.altitude)

    @property
    def _is_long(self) -> bool:
        assert self.in_force
        return self.in_force.end - self.start.time > TUNING.long_decay_s

    @property
    def _is_stale(self) -> bool:
        """Whether a fresh schedule comes first. Trimming a long one costs several times as much."""
        assert self.in_force
        return (
            self._is_long
            and abs(self._coarse_decay_in_force.end - self.in_force.end) > TUNING.stale_s
        )

    @cached_property
    def _coarse_decay_in_force(self) -> Decay:
        """`_decay_in_force`, but coarsely if it is long."""
        return (
            self.propagator.coarse().fly(self._schedule_left)
            if self._is_long
            else self._decay_in_force
        )

    @cached_property
    def _decay_in_force(self) -> Decay:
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
    def _decay_for_spread(self) -> Decay:
        """A decay whose uncontrolled phase is like the one to come."""
        if self.in_force:
            return decay_of(self.in_force)
        return self.fastest if self.is_first else self.mid_range_decay

    @cached_property
    def _spread(self) -> float:
        return uncontrolled_spread(self.propagator, self.onboard.vehicle, self._decay_for_spread)


def _is_same(one: Option, other: Option) -> bool:
    here, there = (each.targeting.miss_function.target.position for each in (one, other))
    return abs(one.time - other.time) < HALF_ORBIT and np.array_equal(here, there)
