"""The flight software's decisions, on the cells of a course."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.analysis.rehearsal.air import Conditions, foreseen
from bsk_reentry.analysis.rehearsal.course import EFFECT, PACE, PROGRESS, SWEEP, Course
from bsk_reentry.control.predictor import DITHERED, PULSE_SHARE, SHORTEST_RESERVE
from bsk_reentry.guidance import allocation
from bsk_reentry.guidance.allocation import (
    ANGLE,
    COST,
    CROSSING,
    DRIFT,
    INVERSE,
    SHARES_LEFT,
    SLOPE,
    TIME,
    Limits,
    allocate,
)
from bsk_reentry.support.compiled import inner, leaf

_NEIGHBOURS = 8  # passes on each side of the one that mid-range reaches are weighed


class Pilot(NamedTuple):
    """The vehicle and the control settings."""

    cb_min: float
    cb_max: float
    cb_step: float  # 0 unless its switches are timed
    ready_cb: float  # of the last hours under control
    final_cb: float  # 0 unless it makes ready for a blind fall
    stroke_time: float
    accelerometer_noise: float
    reserve: float
    floor: float
    replan_share: float  # 0 if the pass is never chosen again
    loyalty: float  # the cost of a pass in the other direction than the plan's
    contact_interval: float
    cruise_step: float
    terminal_time: float
    terminal_step: float
    terminal_reserve_share: float


class View(NamedTuple):
    """What the predictor is given at the start of a cell."""

    cell: int
    leads: np.ndarray
    factors: np.ndarray
    time: float  # done so far
    angle: float
    goal: np.ndarray
    cb: float
    window: float  # [s]


@leaf
def look_ahead(
    course: Course,
    pilot: Pilot,
    conditions: Conditions,
    belief: np.ndarray,
    k: int,
    leads: np.ndarray,
    factors: np.ndarray,
) -> None:
    """For cell `k` and those after: when each will begin, and its true drag over the modelled."""
    leads[k], factor = 0.0, foreseen(conditions, belief, 0.0)
    for j in range(k, len(factors)):
        cb = pilot.final_cb if pilot.final_cb and j >= course.controlled else course.cells[j, PACE]
        span = course.cells[j, PROGRESS] / cb
        factors[j] = factor = foreseen(conditions, belief, leads[j] + span / factor / 2)
        leads[j + 1] = leads[j] + span / factor


@inner
def replan(
    course: Course,
    pilot: Pilot,
    k: int,
    leads: np.ndarray,
    factors: np.ndarray,
    done: tuple[float, float],
    chosen: int,
    choose: bool,
    table: np.ndarray,
) -> int:
    """Fill the `table` of stages from cell `k` on, with the time and the angle `done` so far.

    Returns the pass, which is the one `chosen` before unless it may `choose` again.
    """
    cells, mid = course.cells, math.sqrt(pilot.cb_min * pilot.cb_max)
    left, stage, tail_time, tail_angle = leads[course.controlled], 0, 0.0, 0.0
    for i in range(len(table)):
        table[i, allocation.PROGRESS] = table[i, allocation.SWEEP] = 0.0
    for j in range(k, len(cells)):
        weight = cells[j, EFFECT] / factors[j]
        if j >= course.controlled:
            tail_time += weight * cells[j, PROGRESS] / (pilot.final_cb or mid)
            tail_angle += weight * cells[j, SWEEP] / (pilot.final_cb or mid)
            continue
        begun = table[stage, allocation.PROGRESS] > 0
        if begun and stage + 1 < len(table) and left - leads[j] < SHARES_LEFT[stage + 1] * left:
            stage += 1
        table[stage, allocation.PROGRESS] += weight * cells[j, PROGRESS]
        table[stage, allocation.SWEEP] += weight * cells[j, SWEEP]
    stages = table[: stage + 1]

    first = last = chosen
    if choose:
        first = 0
        while first + 1 < len(course.passes) and course.passes[first, TIME] < done[0] + leads[-1]:
            first += 1
        first, last = max(first - _NEIGHBOURS, 0), min(first + _NEIGHBOURS, len(course.passes) - 1)
    half_range = math.log(pilot.cb_max / mid)
    limits = Limits(
        mid, half_range, pilot.ready_cb, pilot.reserve, pilot.floor, tail_time, tail_angle
    )
    goal, result, least, best = np.empty((1, 6)), np.empty((1, 4)), math.inf, chosen
    direction = course.passes[course.planned_pass, SLOPE]
    for index in range(first - 1, last + 2):  # the chosen pass first, and the best one last
        tried = chosen if index < first else best if index > last else index
        for i in range(6):
            goal[0, i] = course.passes[tried, i]
        goal[0, TIME] -= done[0]
        goal[0, CROSSING] -= done[0]
        goal[0, ANGLE] -= done[1]
        result[0, allocation.TILT] = math.nan
        allocate(stages, limits, goal, result)
        cost = result[0, COST]
        cost += pilot.loyalty if course.passes[tried, SLOPE] * direction < 0 else 0.0
        if cost < least:
            least, best = cost, tried
        if not choose:
            break
    for i in range(stage + 1, len(table)):
        table[i, INVERSE] = table[stage, INVERSE]
    return best


@leaf
def predict(course: Course, pilot: Pilot, view: View, standing: float) -> float:
    """The predictor's command, for a device that was last told to go to `standing`."""
    low, high = pilot.cb_min, pilot.cb_max
    if is_pulsed(pilot, view.leads[course.controlled]):
        # Switch to the next stop once that, held for the rest of the window, no longer overdoes it.
        side = 1.0 if _excess(course, pilot, view, standing) > 0 else -1.0
        stop = standing
        for _ in range(round((high - low) / pilot.cb_step)):
            beyond = min(max(stop + side * pilot.cb_step, low), high)
            if side * _excess(course, pilot, view, beyond) < 0:
                break
            stop = beyond
        return stop
    long, short = _excess(course, pilot, view, low), _excess(course, pilot, view, high)
    cb = low if long <= 0 else high
    for _ in range(4 if long > 0 > short else 0):  # the excess is nearly linear in 1 / Cb
        cb = 1 / (1 / low + (1 / high - 1 / low) * long / (long - short))
        excess = _excess(course, pilot, view, cb)
        if excess > 0:
            low, long = cb, excess
        else:
            high, short = cb, excess
    return cb


@leaf
def _excess(course: Course, pilot: Pilot, view: View, command: float) -> float:
    """The angle by which the entry will be past the target, with this command over the window."""
    cells, goal = course.cells, view.goal
    excess = view.angle - goal[ANGLE] - goal[DRIFT] * (view.time - goal[TIME])
    last, cb = steering_time(pilot, view.leads[course.controlled]), view.cb
    for j in range(view.cell, len(cells)):
        lead, progress = view.leads[j], cells[j, PROGRESS] / view.factors[j]
        if j >= course.controlled:
            command = cb
        elif j > view.cell and last > 0 and lead >= view.window:
            command = cells[j, PACE] if lead < last else pilot.final_cb or command
        cb, mean = moved(pilot, cb, command, progress)
        sweep = cells[j, SWEEP] / view.factors[j]
        excess += cells[j, EFFECT] * (sweep - goal[DRIFT] * progress) / mean
    return float(excess)


@leaf
def steering_time(pilot: Pilot, left: float) -> float:
    """Of the seconds of control `left`, those before the move to a blind fall's Cb."""
    if not pilot.final_cb:
        return left
    ramp = (pilot.final_cb**2 - pilot.ready_cb**2) / (
        2 * _speed(pilot)
    )  # the progress made on the way
    return left - ramp / pilot.ready_cb - 3 * pilot.terminal_step


@leaf
def window_for(pilot: Pilot, left: float) -> float:
    """The seconds over which the predictor corrects, with this much of control `left`."""
    share = 1 - PULSE_SHARE if is_pulsed(pilot, left) else pilot.terminal_reserve_share
    left = steering_time(pilot, left)
    reserve = left * share
    return left if reserve < max(SHORTEST_RESERVE, pilot.stroke_time) else left - reserve


@leaf
def is_pulsed(pilot: Pilot, left: float) -> bool:
    """Whether the device's switches are timed, with this much of control `left`."""
    slow = pilot.stroke_time > 2 * pilot.terminal_step
    return pilot.cb_step > 0 and not (slow and left < DITHERED * pilot.stroke_time)


@leaf
def moved(pilot: Pilot, cb: float, goal: float, progress: float) -> tuple[float, float]:
    """Cb after this much `progress` on the way to `goal`, and its mean over the time taken."""
    needed = abs(goal * goal - cb * cb) / (2 * _speed(pilot))
    if needed > progress:
        end = math.sqrt(cb * cb + math.copysign(2 * _speed(pilot) * progress, goal - cb))
        return end, (cb + end) / 2
    return goal, progress / (abs(goal - cb) / _speed(pilot) + (progress - needed) / goal)


@leaf
def _speed(pilot: Pilot) -> float:
    return (pilot.cb_max - pilot.cb_min) / max(pilot.stroke_time, 1e-3)
