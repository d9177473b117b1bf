"""Flies a course in closed loop, once for each set of draws."""

import math

import numpy as np

from bsk_reentry.analysis.rehearsal.air import (
    BIAS,
    FAST,
    SLOW,
    Conditions,
    bandwidth,
    follow,
    height_variance,
    stir,
)
from bsk_reentry.analysis.rehearsal.course import (
    EFFECT,
    HEIGHT,
    PRESSURE,
    PROGRESS,
    SINK,
    SWEEP,
    Course,
)
from bsk_reentry.analysis.rehearsal.pilot import (
    Pilot,
    View,
    is_pulsed,
    look_ahead,
    moved,
    predict,
    replan,
    window_for,
)
from bsk_reentry.earth.constants import DAY
from bsk_reentry.guidance import allocation
from bsk_reentry.guidance.allocation import (
    ANGLE,
    CLOSEST,
    CROSSING,
    DRIFT,
    INVERSE,
    SHARES_LEFT,
    SLOPE,
    STAGE_COLUMNS,
    TIME,
)
from bsk_reentry.guidance.passes import ENTRY_RATE
from bsk_reentry.planning.replanning import LAST_REPLAN, SCANT_MARGIN
from bsk_reentry.support.compiled import compiled, leaf

_DRAWS_A_CELL = 8
_SCANT_SHARE = 0.88  # with little margin, the pass is chosen again at this share of the time left


def rehearse(
    course: Course, pilot: Pilot, conditions: Conditions, random: np.random.Generator, count: int
) -> np.ndarray:
    """For each of `count` flights: seconds past the target, cross-range [m], seconds unlocated,
    and the time of entry from the plan's start.
    """
    ends = np.empty((count, 4))
    for end in ends:
        noise = random.standard_normal((len(course.cells) + 1, _DRAWS_A_CELL))
        end[:] = _fly(course, pilot, conditions, noise, random.uniform(0, DAY))
    return ends


@compiled
def _fly(
    course: Course, pilot: Pilot, conditions: Conditions, noise: np.ndarray, outage_start: float
) -> tuple[float, float, float, float]:
    cells, count = course.cells, len(course.cells)
    terms, belief = np.zeros(4), np.zeros((6, 3))
    for k, sigma in (
        (BIAS, conditions.bias_sigma), (SLOW, conditions.slow_sigma), (FAST, conditions.fast_sigma)
    ):  # fmt: skip
        terms[k], belief[k, k] = sigma * noise[count, k], sigma * sigma
    leads, factors = np.zeros(count + 1), np.zeros(count)
    table = np.zeros((len(SHARES_LEFT) - 1, STAGE_COLUMNS))
    time, angle, unseen, clock, unlocated = course.lead_time, course.lead_angle, 0.0, 0.0, 0.0
    chosen, planned_with, decided, window_end = course.planned_pass, math.inf, -math.inf, 0.0
    slipped = 0.0
    cb = command = math.sqrt(pilot.cb_min * pilot.cb_max)
    for k in range(count):
        look_ahead(course, pilot, conditions, belief, k, leads, factors)
        left = leads[course.controlled] if k < course.controlled else 0.0
        step = pilot.terminal_step if left < pilot.terminal_time else pilot.cruise_step
        done = time - unseen - slipped, angle - ENTRY_RATE * (unseen + slipped)  # as believed
        if pilot.contact_interval:
            due = k == 0 or clock // pilot.contact_interval > decided // pilot.contact_interval
        else:
            due = clock + leads[k + 1] / 2 >= decided + step
        if left and due:
            decided = clock
            if left > LAST_REPLAN or pilot.contact_interval:
                share = _SCANT_SHARE if _is_scant(pilot, command) else pilot.replan_share
                choose = k > 0 and left < share * planned_with and pilot.replan_share > 0
                planned_with = left if choose else planned_with
                chosen = replan(course, pilot, k, leads, factors, done, chosen, choose, table)
                command = 1 / table[0, INVERSE]
            else:
                if not (is_pulsed(pilot, left) and window_end > clock + step):
                    window_end = clock + window_for(pilot, left)
                goal, window = course.passes[chosen], window_end - clock
                view = View(k, leads, factors, done[0], done[1], goal, cb, window)
                standing, command = command, predict(course, pilot, view, _stop(pilot, command))
                window_end *= command == standing
        elif left and pilot.contact_interval:
            command = _uplinked(table, clock - decided, pilot.final_cb)

        progress = cells[k, PROGRESS] / math.exp(terms[BIAS] + terms[SLOW])
        cb, mean_cb = moved(pilot, cb, command if left else cb, progress)
        dt = progress / mean_cb
        error = stir(conditions, terms, dt, cells[k, HEIGHT], cells[k, SINK], noise[k])
        inverse = math.exp(-error) / mean_cb
        dt = cells[k, PROGRESS] * inverse
        clock += dt
        time += cells[k, EFFECT] * dt
        angle += cells[k, EFFECT] * cells[k, SWEEP] * inverse

        out = (clock - outage_start) % DAY < conditions.outage
        located = not out and cells[k, HEIGHT] >= conditions.gps_floor
        drag = cells[k, PRESSURE] / inverse
        rate = bandwidth(conditions, drag, step if located else 0.0, pilot.accelerometer_noise)
        drift = conditions.drift_per_day**2 * dt / DAY
        drift += height_variance(conditions, cells[k, HEIGHT]) * cells[k, SINK]
        follow(conditions, belief, dt, drift, rate, error, noise[k, 6])
        unseen += cells[k, EFFECT] * (dt - cells[k, PROGRESS] / mean_cb / factors[k])
        unseen *= math.exp(-rate * dt) if rate else 1.0
        unlocated = 0.0 if located else unlocated + dt * (left > 0)
        # Only a fix takes back what an accelerometer's noise has put into the estimate.
        slip = cells[k, EFFECT] * pilot.accelerometer_noise * math.sqrt(dt) / drag * noise[k, 7]
        slipped = 0.0 if located else slipped + slip

    goal = course.passes[chosen]
    overshoot = (angle - goal[ANGLE] - goal[DRIFT] * (time - goal[TIME])) / ENTRY_RATE
    early = goal[CROSSING] - time + overshoot / (1 - goal[DRIFT] / ENTRY_RATE)
    return overshoot, goal[SLOPE] * early + math.copysign(goal[CLOSEST], early), unlocated, time


@leaf
def _uplinked(table: np.ndarray, elapsed: float, final_cb: float) -> float:
    """The Cb of a table's stages, some seconds after they began."""
    for stage in range(len(table)):
        elapsed -= table[stage, INVERSE] * table[stage, allocation.PROGRESS]
        if elapsed < 0:
            return 1 / table[stage, INVERSE]
    return final_cb or 1 / table[-1, INVERSE]


@leaf
def _stop(pilot: Pilot, cb: float) -> float:
    steps = round((cb - pilot.cb_min) / pilot.cb_step) if pilot.cb_step else 0
    return min(pilot.cb_min + steps * pilot.cb_step, pilot.cb_max)


@leaf
def _is_scant(pilot: Pilot, cb: float) -> bool:
    margin = math.log(min(cb / pilot.cb_min, pilot.cb_max / cb))
    return margin < SCANT_MARGIN * math.log(pilot.cb_max / pilot.cb_min) / 2
