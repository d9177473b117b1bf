"""A plan cut into cells of progress, with what a drag error in each does to the entry."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.constants import GROUND_SPEED
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, TERMS
from bsk_reentry.guidance.aim import Aim
from bsk_reentry.guidance.allocation import ANGLE as GOAL_ANGLE
from bsk_reentry.guidance.allocation import SLOPE, approach
from bsk_reentry.guidance.allocation import TIME as GOAL_TIME
from bsk_reentry.guidance.demands import Demands
from bsk_reentry.guidance.passes import ENTRY_RATE, HALF_ORBIT, Passes
from bsk_reentry.guidance.scaling import Scaling
from bsk_reentry.guidance.stages import Stages
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.trajectory.actuation import cb_bounds
from bsk_reentry.trajectory.control_end import control_end
from bsk_reentry.trajectory.plan import Plan, decay_of
from bsk_reentry.trajectory.propagator import ANGLE, DENSITY, Decay, Propagator
from bsk_reentry.trajectory.schedule import Schedule

# A cell has the integrals of Cb over time and angle; their EFFECT on the entry, as a share of what
# the scaling laws say; the metres that the orbit SINKs in it; its HEIGHT and ρ v²; the Cb that
# guidance would like for it, its PACE; and the range of Cb that can be held in it.
PROGRESS, SWEEP, EFFECT, SINK, HEIGHT, PRESSURE, PACE, LEAST_CB, MOST_CB = range(9)
PENALTY = 6
"""After the columns of a goal: the cost of the pass's time and direction."""

_CELL_SHARE = 0.05  # of the progress under control that is left
_SHORTEST_CELL, _LONGEST_CELL = 10.0, 43200.0  # [s] at mid-range
_ORBIT = 2 * HALF_ORBIT
_OTHER_AIR = 0.6  # the air may prove this far from the plan's, in ln drag, and open other passes
_PROBES = 20  # in the last two orbits of control and after; also the cells after
_NUDGE = 0.02  # in ln Cb
_LADDER = np.array([0.005, 0.015, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4])  # likewise


class ReducedModel(NamedTuple):
    """Times and angles count from the plan's start."""

    cells: np.ndarray
    controlled: int  # how many cells come before the device stops
    lead_time: float  # what the cells' effects leave out of the plan's time and angle
    lead_angle: float
    passes: np.ndarray  # goals with a PENALTY, in order of time
    planned_pass: int


class Sensitivities:
    """What drag does to a plan's entry, measured with the full propagator.

    Over the last orbits the scaling laws fail: drag works through the eccentricity and the Earth's
    bulge, and at the very end it has no time left to act. So that stretch is flown, nudged.
    """

    def __init__(self, onboard: OnboardMission, plan: Plan) -> None:
        self._plan, self.decay = plan, decay_of(plan)
        world = onboard.model.forecast(plan.start, onboard.settings.gravity_degree)
        self._control_end, stop_km = plan.end, plan.vehicle.min_altitude_km
        if plan.control_end < plan.end:
            spoilt = replace(
                plan.vehicle, min_altitude_km=min(stop_km + TUNING.spoilt_dip_m / 1e3, 250)
            )
            self._control_end = control_end(spoilt, world.orientation, plan.times, plan.states)
        first = max(int(np.searchsorted(plan.times, self._control_end - 2 * _ORBIT)) - 1, 0)
        altitude, self._start = plan.target.alt_km * 1e3, float(plan.times[first])
        self._held = plan.held_schedule  # so that a nudge is never clipped
        bare = Propagator(world, self._start, plan.states[first], altitude)
        # A plan that was made from an estimate has that estimate's density in it.
        span = min(first + 3, len(plan.times) - 1)
        own = plan.density[first + 1 : span + 1].mean()
        modelled = bare.fly(self._held, until=float(plan.times[span])).track[1:, DENSITY].mean()
        error = NO_DENSITY_ERROR._replace(terms=np.eye(TERMS)[0] * math.log(own / modelled))
        self.propagator = replace(bare, error=error)
        self._aim = Aim(self.propagator, plan.target, onboard.landing)
        self._on_plan = self._error(self._start, 0.0)
        self._times, self._effects = self._probe()

    def model(self, stages: Stages, demands: Demands, final_cb: float) -> ReducedModel:
        """The cells, and the passes that `stages` of this plan could reach.

        `final_cb` is the last command before an uncontrolled phase, or 0 if there is none.
        """
        plan, scaling = self._plan, stages.scaling
        levels, controlled = self._levels(scaling)
        times = np.interp(levels, scaling.progress, plan.times)
        heights = plan.ground_track()[:, 2] * 1e3
        lowest = np.interp(times, plan.times, np.minimum.accumulate(heights))
        impulse = np.cumsum(plan.pressure * np.diff(plan.times, prepend=plan.start))
        progress, sweep, spans = np.diff(levels), np.diff(scaling.sweep_to(levels)), np.diff(times)
        effect = np.interp((times[1:] + times[:-1]) / 2, self._times, self._effects, left=1.0)
        pressure = np.diff(np.interp(times, plan.times, impulse)) / spans
        vehicle, orientation = plan.vehicle, self.propagator.world.orientation
        bounds = cb_bounds(vehicle, orientation, plan.times, plan.states)
        least, most = (np.interp(times[:-1], plan.times, bound) for bound in bounds)
        mid = np.sqrt(least * most)
        lefts = (levels[controlled] - levels[1:]).clip(0) / mid
        nearness = np.array([approach(left, stages.problem.tuning) for left in lefts])
        pace = (mid * ((stages.problem.last_cb or mid) / mid) ** nearness).clip(least, most)
        pace[controlled:] = vehicle.cb_after_control(final_cb) or pace[controlled:]
        columns = progress, sweep, effect, -np.diff(lowest), lowest[1:], pressure, pace, least, most
        cells = np.column_stack(columns)

        passes = Passes(self.decay, orientation, plan.target.position, plan.landing)
        planned = stages.goal(passes, *passes.arrival(self.decay.track[-1, ANGLE], ENTRY_RATE))
        others = stages.promising(passes, _OTHER_AIR)
        goals = np.vstack(
            [planned, others[abs(others[:, GOAL_ANGLE] - planned[GOAL_ANGLE]) > math.pi]]
        )
        entries = plan.start + goals[:, GOAL_TIME]
        penalties = np.where(goals[:, SLOPE] * planned[SLOPE] < 0, demands.turning_penalty, 0.0)
        penalties[1:] += [0.0 if demands.allows(time) else math.inf for time in entries[1:]]
        goals = np.column_stack([goals, penalties + demands.window_cost(entries)])
        order = np.argsort(entries)
        lead_angle = self.decay.track[-1, ANGLE] - np.sum(effect * sweep * spans / progress)
        lead_time = float(np.sum((1 - effect) * spans))
        return ReducedModel(
            cells, controlled, lead_time, lead_angle, goals[order], int(order.argmin())
        )

    def downrange(self, errors: np.ndarray) -> np.ndarray:
        """From the seconds that the cells' effects put past the target, the metres."""
        expected, flown = self._ladder
        within = errors.clip(expected[0], expected[-1])
        seconds = np.interp(within, expected, flown - self._on_plan) + errors - within
        return np.asarray(GROUND_SPEED * seconds)

    @property
    def descent_angle(self) -> float:
        """By which the plan's end dips below the horizon [rad]."""
        heights, times = self._plan.ground_track()[-2:, 2] * 1e3, self._plan.times[-2:]
        return float(-np.diff(heights)[0] / np.diff(times)[0] / GROUND_SPEED)

    @property
    def crosswind_reach(self) -> float:
        """The cross-range [m] that each m/s of a steady crosswind makes in the last half orbit."""
        plan = self._plan
        spans = np.diff(plan.times, prepend=plan.start)
        left = plan.end - plan.times + spans / 2
        turned = plan.pressure * self._cbs(plan.times) * spans / GROUND_SPEED
        return float(np.sum((turned * np.sin(ENTRY_RATE * left))[left < _ORBIT / 2]) / ENTRY_RATE)

    @property
    def _final_cb(self) -> float:
        return self._plan.schedule.at(self._plan.end)

    def _cbs(self, times: np.ndarray) -> np.ndarray:
        swaps, values = self._held
        return np.asarray(values[np.searchsorted(swaps, times)])

    @cached_property
    def _ladder(self) -> tuple[np.ndarray, np.ndarray]:
        """For ever larger errors in the last orbits' drag: the linear and the flown error [s]."""
        nudges = np.concatenate([_LADDER[::-1], [0.0], -_LADDER])
        flown = np.maximum.accumulate([self._error(self._start, x) for x in nudges])
        edges = np.append(self._start, self._times[1:] / 2 + self._times[:-1] / 2)
        spans = np.diff([*edges, self._plan.end])
        weight = np.sum(self._effects * spans * self._cbs(self._times)) / self._final_cb
        return weight * np.expm1(-nudges), flown

    def _levels(self, scaling: Scaling) -> tuple[np.ndarray, int]:
        plan, mid = self._plan, self._plan.vehicle.cb_mid
        end = float(np.interp(self._control_end, plan.times, scaling.progress))
        left = [end]
        while left[-1] > 0:
            cell = min(max(_CELL_SHARE * left[-1], _SHORTEST_CELL * mid), _LONGEST_CELL * mid)
            left.append(left[-1] - cell if left[-1] > 1.5 * cell else 0.0)
        falling = np.linspace(end, scaling.total, (end < scaling.total) * _PROBES + 1)[1:]
        return np.concatenate([end - np.array(left), falling]), len(left) - 1

    def _error(self, since: float, nudge: float) -> float:
        """The seconds flown past the target, with ln Cb nudged `since` a time."""
        swaps, values = self._held
        k = int(np.searchsorted(swaps, since))
        nudged = np.concatenate([values[: k + 1], values[k:] * math.exp(nudge)])
        decay: Decay = self.propagator.fly(Schedule(np.insert(swaps, k, since), nudged))
        angle = decay.track[-1, ANGLE] + ENTRY_RATE * (self._plan.end - decay.end)
        return self._aim.measure(decay, float(angle), ENTRY_RATE).downrange_s

    def _probe(self) -> tuple[np.ndarray, np.ndarray]:
        """Times in the last orbits, and the effect of drag at each."""
        end = self._plan.end
        edges = end - (end - self._start) * np.linspace(1, 0, _PROBES + 1) ** 2
        shifts = np.array([*(self._error(t, _NUDGE) for t in edges[:-1]), self._on_plan])
        times, spans = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        effects = np.diff(shifts) / spans / _NUDGE * self._final_cb / self._cbs(times)
        if end - self._start > 1.5 * _ORBIT:  # before this stretch it is the mean of an orbit
            early = times <= max(self._start + _ORBIT, times[0])
            effects /= max(np.average(effects[early], weights=spans[early]), 0.05)
        return times, np.maximum(effects, 1e-3)
