"""Shares out the drag that a pass needs among the stages of a decay, and prices the result.

By Omar's scaling laws, the time and the angle that a stage takes are both linear in u = 1 / Cb,
which is not the MPC's u.
Zero downrange error fixes the total angle. The time of entry, and with it the cross-range, can
still be moved by phasing: low drag early and high drag late delays the entry without moving it
along the orbit. Early stages are used first, since a shortfall there can be made up later.
Equation numbers are those of docs/method/planner.md.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.tolerances import Tolerances
from bsk_reentry.gnc.tuning import TUNING, CostTuning
from bsk_reentry.gnc.uncontrolled import approach_cb, final_cb
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, GROUND_SPEED
from bsk_reentry.physics.trajectory.control_end import control_end_of, stops_early
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, TURN, Passes
from bsk_reentry.physics.trajectory.propagator import ANGLE, STATE, TIME, Decay, Propagator
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule, cb_bounds
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import compiled, jitable

_FEWEST_PASSES = 6

# A stage array has a row for each stage. Four columns are given: the integrals of Cb over time
# and angle, and the least and the greatest u. INVERSE_CB is the result, u. The rest is scratch.
PROGRESS, SWEEP, FASTEST, SLOWEST, INVERSE_CB = range(5)
_MID, _ROOM, _WEIGHT, _LEVER, _OFFSET, _EXPOSURE, _LOSS = range(5, 12)
STAGE_COLUMNS = 12
# A pass has no downrange error at GOAL_TIME and GOAL_ANGLE, which DRIFTs as the Earth turns. The
# target is nearest to the orbit's plane, at CLOSEST [m], at the time CROSSING. It leaves at SLOPE
# [m/s], which is negative for a northbound pass.
GOAL_TIME, GOAL_ANGLE, DRIFT, CROSSING, CLOSEST, SLOPE = range(6)

GREATEST_PHASING, _FIRST_PHASING = 300.0, 0.05
_SATURATED = 15.0  # asinh of a level at which every stage is at its bound


class Allocation(NamedTuple):
    """What the scaling laws expect of one pass. Its time counts from the first stage's start."""

    phasing: float
    cost: float
    arrival: float  # when it is level with the target
    miss: float  # [m]
    held: float  # the chance of keeping the pass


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
        self._edges = edges = end * (1 - np.append(TUNING.stage_starts, 0.0))
        self._array = stages = np.zeros((len(edges) - 1, STAGE_COLUMNS))
        stages[:, PROGRESS], stages[:, SWEEP] = np.diff(edges), np.diff(scaling.sweep_to(edges))
        bounds = cb_bounds(vehicle, propagator.world.orientation, times, decay.track[:, STATE])
        for column, cb_bound in zip((SLOWEST, FASTEST), bounds, strict=True):
            spent = np.cumsum(np.diff(scaling.progress, prepend=0.0) / cb_bound)
            stages[:, column] = np.diff(np.interp(edges, scaling.progress, spent)) / np.diff(edges)
        last_cb = approach_cb(vehicle) if self.final else 0.0
        self.problem = Problem(
            last_cb, reserve, tolerances.floor, tolerances.hit, tail_time, tail_angle, TUNING.cost
        )
        prepare(stages, self.problem)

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
        return best_phasing(self._array, self.problem, goal, math.inf)

    def with_phasing(self, goal: np.ndarray, phasing: float) -> Allocation:
        """The allocation for a pass that has this phasing."""
        return allocate(self._array, self.problem, goal, phasing)

    def schedule(self, goal: np.ndarray, phasing: float) -> Schedule:
        """The schedule that should end level with the target on this pass."""
        self.with_phasing(goal, phasing)
        inverse = self._array[:, INVERSE_CB]
        ends = self.scaling.start + np.cumsum(inverse * self._array[:, PROGRESS])
        return Schedule(ends if self.final else ends[:-1], np.append(1 / inverse, self.final))

    def flown_cost(self, across: float, error: float) -> float:
        """The cost of the decay itself, which ends `across` [m] beside and `error` [s] past."""
        times = np.interp(self._edges, self.scaling.progress, self._decay.track[:, TIME])
        inverse = np.diff(times) / self._array[:, PROGRESS]
        self._array[:, INVERSE_CB] = inverse.clip(self._array[:, FASTEST], self._array[:, SLOWEST])
        return cost_of(self._array, self.problem, across, error)[0]

    def _overflights(self, passes: Passes, doubt: float) -> tuple[np.ndarray, np.ndarray]:
        """On each revolution, the duration and angle at which one Cb ends level with the target."""
        stages, tail_time, tail_angle = self._array, self.problem.tail_time, self.problem.tail_angle
        rate = stages[:, SWEEP].sum() / stages[:, PROGRESS].sum()
        shortest, longest = stages[:, PROGRESS] @ stages[:, [FASTEST, SLOWEST]]
        step = TURN / rate / 2
        controlled = np.arange(shortest / math.exp(doubt), longest * math.exp(doubt) + step, step)
        for _ in range(6):
            time = self.scaling.start + controlled + tail_time
            controlled = (passes.angle(time, rate * controlled + tail_angle) - tail_angle) / rate
        controlled = controlled[np.unique((controlled / 60).round(), return_index=True)[1]]
        return controlled + tail_time, rate * controlled + tail_angle


class Problem(NamedTuple):
    """What is the same for every pass."""

    last_cb: float  # that the last hours should be flown at, or 0 for mid-range
    reserve: float  # [s]
    floor: float  # [m] of miss that is to be expected whatever the plan
    hit: float  # [m]: a miss within this counts as a hit
    tail_time: float  # of the uncontrolled phase
    tail_angle: float
    tuning: CostTuning


@compiled
def prepare(stages: np.ndarray, problem: Problem) -> None:
    """Work out how freely each stage is used, how it moves the entry, and what it puts at risk."""
    tuning, left, total, mean, square = problem.tuning, 0.0, 0.0, 0.0, 0.0
    for k in range(len(stages) - 1, -1, -1):
        mid = stages[k, _MID] = math.sqrt(stages[k, FASTEST] * stages[k, SLOWEST])
        room = stages[k, _ROOM] = max((stages[k, SLOWEST] - mid) / (stages[k, SLOWEST] + mid), 1e-4)
        span = stages[k, PROGRESS] * mid
        middle, left = left + span / 2, left + span
        stages[k, _WEIGHT] = 1 / (1 + math.pow(problem.reserve / middle, 3))
        last = problem.last_cb * mid or 1.0
        offset = min(max((1 - last) / (1 + last) / room, -0.95), 0.95)
        stages[k, _OFFSET] = (
            offset / math.sqrt(1 - offset * offset) * _nearness_to_the_end(middle, tuning)
        )
        stages[k, _LOSS] = tuning.shortfall_share * GROUND_SPEED * (left + problem.tail_time)
        stages[k, _EXPOSURE] = tuning.hazard_at_bound * span / middle
        total += stages[k, _WEIGHT] * stages[k, PROGRESS]
        mean += stages[k, _WEIGHT] * stages[k, SWEEP]
    for k in range(len(stages)):
        stages[k, _LEVER] = mean / total - stages[k, SWEEP] / stages[k, PROGRESS]
        square += stages[k, _WEIGHT] * stages[k, PROGRESS] * stages[k, _LEVER] * stages[k, _LEVER]
    for k in range(len(stages) - 1, -1, -1):
        stages[k, _LEVER] /= math.sqrt(square / total) + 1e-300
        stages[k, _WEIGHT] /= stages[0, _WEIGHT]


@jitable
def _nearness_to_the_end(left: float, tuning: CostTuning) -> float:
    """1 in the last hours of control and 0 well before, by the seconds `left` at mid-range."""
    square = left * left / (tuning.approach_s * tuning.approach_s)
    return 1 / (1 + square * square)


@compiled
def best_phasing(
    stages: np.ndarray, problem: Problem, goal: np.ndarray, to_beat: float
) -> Allocation:
    """The cheapest allocation for a pass. Positive phasing delays the entry.

    Its size is raised until the arrival meets the crossing of the target and the orbit's plane.
    The search ends early if even no cross-range at all could not bring the cost under `to_beat`.
    """
    level, phasing, best = 0.0, 0.0, Allocation(0.0, math.inf, 0.0, math.inf, 0.0)
    # The ends of a bracket on the phasing, and by how much each arrives before the crossing [s].
    near = near_residual = far = far_residual = 0.0
    for step in range(30):
        level, error = _null_downrange(stages, problem, goal, phasing, level)
        found, least = _priced(stages, problem, goal, phasing, error)
        best = found if found.cost < best.cost else best
        residual = goal[CROSSING] - found.arrival
        met = abs(residual * goal[SLOPE]) < min(problem.floor, problem.hit) / 20
        if met or abs(phasing) > GREATEST_PHASING or least > min(to_beat, best.cost) + 0.3:
            break
        if step == 0 or residual * near_residual > 0:
            near, near_residual = phasing, residual
        else:
            far, far_residual = phasing, residual
        if far:
            phasing = near + (far - near) * near_residual / (near_residual - far_residual)
        else:
            phasing = 1.7 * phasing or math.copysign(_FIRST_PHASING, near_residual)
    return best


@compiled
def allocate(stages: np.ndarray, problem: Problem, goal: np.ndarray, phasing: float) -> Allocation:
    """Fill the stages' INVERSE_CB for a pass, with this `phasing`."""
    error = _null_downrange(stages, problem, goal, phasing, 0.0)[1]
    return _priced(stages, problem, goal, phasing, error)[0]


@compiled
def cost_of(
    stages: np.ndarray, problem: Problem, across: float, error: float
) -> tuple[float, float, float]:
    """The cost (9) of the stages' INVERSE_CB, the same with no cross-range, and exp(-H) of (8).

    It ends `across` metres beside the target, and `error` seconds past it. That downrange error
    counts as margin that is lacking, since the air may yet make it up.
    """
    time = fastest = slowest = hazard = loss = 0.0
    power = 1 / problem.tuning.air_sigma
    for k in range(len(stages) - 1, -1, -1):
        time += stages[k, PROGRESS] * stages[k, INVERSE_CB]
        fastest += stages[k, PROGRESS] * stages[k, FASTEST]
        slowest += stages[k, PROGRESS] * stages[k, SLOWEST]
        thin, thick = fastest / time, time / slowest
        part = stages[k, _EXPOSURE] * (math.pow(thin, power) + math.pow(thick, power))
        hazard, loss = hazard + part, loss + part * math.log(stages[k, _LOSS])
    lost_by = math.hypot(math.exp(loss / (hazard + 1e-300)), GROUND_SPEED * error)
    held = math.exp(-hazard * math.exp(min(power * abs(error) / time, 30.0)))
    cost = held * _loss(problem, across) + (1 - held) * _loss(problem, lost_by + across)
    return cost, (1 - held) * _loss(problem, lost_by), held


@jitable
def _loss(problem: Problem, miss: float) -> float:
    """(7): the logarithm of a miss over the floor."""
    return math.log(1 + (miss / problem.floor) ** 2) / 2


@jitable
def _priced(
    stages: np.ndarray, problem: Problem, goal: np.ndarray, phasing: float, error: float
) -> tuple[Allocation, float]:
    """The stages' INVERSE_CB with an `error` of angle, and a lower bound on its cost."""
    arrival = problem.tail_time - error / ENTRY_RATE
    for k in range(len(stages)):
        arrival += stages[k, INVERSE_CB] * stages[k, PROGRESS]
    across = goal[CLOSEST] + abs(goal[SLOPE] * (arrival - goal[CROSSING]))
    cost, least, held = cost_of(stages, problem, across, error / ENTRY_RATE)
    miss = math.hypot(across, EQUATORIAL_RADIUS * error)
    return Allocation(phasing, cost, arrival, miss, held), least


@jitable
def _null_downrange(
    stages: np.ndarray, problem: Problem, goal: np.ndarray, phasing: float, level: float
) -> tuple[float, float]:
    """Set INVERSE_CB for no downrange error. Returns its level, and the angle that is left over.

    Each stage's u is (6), a sigmoid of the level between its bounds. The search for (2) is
    Newton's, on the level's asinh, inside a bracket.
    """
    low, high, error = -_SATURATED, _SATURATED, 0.0
    fixed = (
        problem.tail_angle - goal[GOAL_ANGLE] - goal[DRIFT] * (problem.tail_time - goal[GOAL_TIME])
    )
    for _ in range(40):
        error, slope, height = fixed, 0.0, math.sinh(level)
        for k in range(len(stages)):
            p = stages[k, _OFFSET] + stages[k, _WEIGHT] * (height + phasing * stages[k, _LEVER])
            inverse_norm = 1 / math.sqrt(1 + p * p)
            under = 1 / (1 - stages[k, _ROOM] * p * inverse_norm)
            stages[k, INVERSE_CB] = (2 * under - 1) * stages[k, _MID]
            angle = stages[k, SWEEP] - goal[DRIFT] * stages[k, PROGRESS]
            error += angle * stages[k, INVERSE_CB]
            gain = (
                2
                * stages[k, _MID]
                * stages[k, _ROOM]
                * under
                * under
                * inverse_norm
                * inverse_norm
                * inverse_norm
            )
            slope += angle * gain * stages[k, _WEIGHT]
        if error > 0:
            high = level
        else:
            low = level
        if abs(error) < 1e-6 or high - low < 1e-3:
            break
        level -= error / (slope * math.sqrt(1 + height * height))
        if not low < level < high:
            level = (low + high) / 2
    return level, error
