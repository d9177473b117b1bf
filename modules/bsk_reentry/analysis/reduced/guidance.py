"""The flight software's decisions, on the cells of a reduced model.

The choice of pass is the planner's own allocation, and the last minutes follow the flight's own
terminal rules. Only the predictions differ: sums over cells stand in for the propagator.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.analysis.air import foreseen
from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.reduced.model import (
    EFFECT,
    LEAST_CB,
    MOST_CB,
    PACE,
    PENALTY,
    PROGRESS,
    SWEEP,
    ReducedModel,
)
from bsk_reentry.control.terminal_rules import TerminalRules, is_pulsed, steering_time
from bsk_reentry.guidance import allocation
from bsk_reentry.guidance.allocation import (
    ANGLE,
    CROSSING,
    DRIFT,
    FASTEST,
    INVERSE,
    SLOWEST,
    TIME,
    Problem,
    allocate,
    best_tilt,
    prepare,
)
from bsk_reentry.support.compiled import inner, leaf

_NEIGHBOURS = 8  # passes on each side of the one that mid-range reaches are weighed


class Software(NamedTuple):
    """What the flight software knows of its vehicle, and its settings."""

    cb_min: float
    cb_max: float
    cb_step: float
    final_cb: float  # 0 unless it makes ready for an uncontrolled phase
    tumbling_cb: float  # 0 if the device stays where it stopped
    tumbling_sigma: float
    accelerometer_noise: float
    problem: Problem
    stage_starts: np.ndarray
    reach: float
    switching_penalty: float
    replan_share: float  # 0 if the pass is never chosen again
    replan_wait_share: float
    scant_margin_share: float
    last_replan: float
    contact_interval: float
    cruise_step: float
    terminal_time: float
    rules: TerminalRules


class Forecast(NamedTuple):
    """What is believed at the start of a cell."""

    cell: int
    leads: np.ndarray  # [s] until each later cell begins
    factors: np.ndarray  # the true drag over the modelled, in each
    time: float  # done so far
    angle: float


@leaf
def look_ahead(
    model: ReducedModel, conditions: Conditions, belief: np.ndarray, forecast: Forecast
) -> None:
    """Fill the forecast's leads and factors, from its cell on."""
    leads, factors = forecast.leads, forecast.factors
    leads[forecast.cell], factor = 0.0, foreseen(conditions, belief, 0.0)
    for j in range(forecast.cell, len(factors)):
        span = model.cells[j, PROGRESS] / model.cells[j, PACE]
        factors[j] = factor = foreseen(conditions, belief, leads[j] + span / factor / 2)
        leads[j + 1] = leads[j] + span / factor


@inner
def replan(
    model: ReducedModel,
    software: Software,
    forecast: Forecast,
    chosen: int,
    choose: bool,
    table: np.ndarray,
) -> tuple[int, bool]:
    """Fill the `table` of stages. Returns the pass, and whether the target is within reach on it.

    The pass is the one `chosen` before, unless it may `choose` again.
    """
    count, problem = _cut_stages(model, software, forecast, table)
    stages, passes, goal = table[:count], model.passes, np.empty(6)
    prepare(stages, problem)
    _aim_at(goal, passes[chosen], forecast)
    best, least = chosen, best_tilt(stages, problem, goal, math.inf)
    cost = least.cost + passes[chosen, PENALTY] - software.switching_penalty
    middle = 0
    while middle + 1 < len(passes) and passes[middle, TIME] < forecast.time + forecast.leads[-1]:
        middle += 1
    for k in range(max(middle - _NEIGHBOURS, 0), min(middle + _NEIGHBOURS, len(passes)) * choose):
        reached, penalty = least.miss <= software.reach, passes[k, PENALTY]
        if k == chosen or penalty == math.inf or (reached and penalty >= cost):
            continue
        _aim_at(goal, passes[k], forecast)
        other = best_tilt(stages, problem, goal, cost - penalty)
        if (other.miss > software.reach, other.cost + penalty) < (not reached, cost):
            best, least, cost = k, other, other.cost + penalty
    _aim_at(goal, passes[best], forecast)
    allocate(stages, problem, goal, least.tilt)
    for k in range(count, len(table)):
        table[k, INVERSE] = table[count - 1, INVERSE]
    return best, least.miss <= software.reach


@leaf
def _aim_at(goal: np.ndarray, row: np.ndarray, forecast: Forecast) -> None:
    for i in range(len(goal)):
        goal[i] = row[i]
    goal[TIME] -= forecast.time
    goal[CROSSING] -= forecast.time
    goal[ANGLE] -= forecast.angle


@leaf
def _cut_stages(
    model: ReducedModel, software: Software, forecast: Forecast, table: np.ndarray
) -> tuple[int, Problem]:
    """Sum the cells that are left into stages. Returns their number, and what follows them."""
    cells, starts, left = model.cells, software.stage_starts, forecast.leads[model.controlled]
    stage, tail_time, tail_angle = 0, 0.0, 0.0
    for k in range(len(table)):
        for column in range(INVERSE):
            table[k, column] = 0.0
    for j in range(forecast.cell, len(cells)):
        progress = cells[j, EFFECT] / forecast.factors[j] * cells[j, PROGRESS]
        sweep = cells[j, EFFECT] / forecast.factors[j] * cells[j, SWEEP]
        if j >= model.controlled:
            tail_time += progress / cells[j, PACE]
            tail_angle += sweep / cells[j, PACE]
            continue
        begun = table[stage, allocation.PROGRESS] > 0
        if begun and stage + 1 < len(table) and left - forecast.leads[j] < starts[stage + 1] * left:
            stage += 1
        table[stage, allocation.PROGRESS] += progress
        table[stage, allocation.SWEEP] += sweep
        table[stage, FASTEST] += progress / cells[j, MOST_CB]
        table[stage, SLOWEST] += progress / cells[j, LEAST_CB]
    for k in range(stage + 1):
        table[k, FASTEST] /= table[k, allocation.PROGRESS]
        table[k, SLOWEST] /= table[k, allocation.PROGRESS]
    last_cb, reserve, floor, hit, _, _, tuning = software.problem
    return stage + 1, Problem(last_cb, reserve, floor, hit, tail_time, tail_angle, tuning)


@leaf
def terminal_command(
    model: ReducedModel,
    software: Software,
    forecast: Forecast,
    goal: np.ndarray,
    device: tuple[float, float],
    window: float,
) -> float:
    """The Cb for the next `window` [s]. The `device` has a Cb, and one that it was last told."""
    (cb, told), low, high = device, software.cb_min, software.cb_max
    if is_pulsed(software.rules, forecast.leads[model.controlled]):
        # Switch to the next stop once that, held for the rest of the window, no longer overdoes it.
        stop = min(low + round((told - low) / software.cb_step) * software.cb_step, high)
        side = 1.0 if _downrange(model, software, forecast, goal, cb, stop, window) > 0 else -1.0
        for _ in range(round((high - low) / software.cb_step)):
            beyond = min(max(stop + side * software.cb_step, low), high)
            if side * _downrange(model, software, forecast, goal, cb, beyond, window) < 0:
                break
            stop = beyond
        return stop
    long = _downrange(model, software, forecast, goal, cb, low, window)
    short = _downrange(model, software, forecast, goal, cb, high, window)
    command = low if long <= 0 else high
    for _ in range(4 if long > 0 > short else 0):  # the error is nearly linear in 1 / Cb
        command = 1 / (1 / low + (1 / high - 1 / low) * long / (long - short))
        error = _downrange(model, software, forecast, goal, cb, command, window)
        if error > 0:
            low, long = command, error
        else:
            high, short = command, error
    return command


@leaf
def _downrange(
    model: ReducedModel,
    software: Software,
    forecast: Forecast,
    goal: np.ndarray,
    cb: float,
    command: float,
    window: float,
) -> float:
    """The angle by which the entry will be past the target, with this command over the window."""
    cells = model.cells
    error = forecast.angle - goal[ANGLE] - goal[DRIFT] * (forecast.time - goal[TIME])
    last = steering_time(software.rules, forecast.leads[model.controlled])
    for j in range(forecast.cell, len(cells)):
        lead, progress = forecast.leads[j], cells[j, PROGRESS] / forecast.factors[j]
        if j >= model.controlled:
            mean = software.tumbling_cb or cb
        else:
            if j > forecast.cell and last > 0 and lead >= window:
                command = cells[j, PACE] if lead < last else software.final_cb or command
            cb, mean = moved(software, cb, held(cells, j, command), progress)
        sweep = cells[j, SWEEP] / forecast.factors[j]
        error += cells[j, EFFECT] * (sweep - goal[DRIFT] * progress) / mean
    return float(error)


@leaf
def held(cells: np.ndarray, k: int, command: float) -> float:
    """A command, within the range that the device has in a cell."""
    return float(min(max(command, cells[k, LEAST_CB]), cells[k, MOST_CB]))


@leaf
def moved(software: Software, cb: float, goal: float, progress: float) -> tuple[float, float]:
    """Cb after this much `progress` on the way to `goal`, and its mean over the time taken."""
    speed = (software.cb_max - software.cb_min) / max(software.rules.stroke_time, 1e-3)
    needed = abs(goal * goal - cb * cb) / (2 * speed)
    if needed > progress:
        end = math.sqrt(cb * cb + math.copysign(2 * speed * progress, goal - cb))
        return end, (cb + end) / 2
    return goal, progress / (abs(goal - cb) / speed + (progress - needed) / goal)
