"""Flights of the table law itself, in a world that is cheap enough to draw hundreds of times.

The world moves the errors from the table's reference: in cruise those of the mean orbit, and in the
final section by planar flight. The law is given those errors with noise, in place of fixes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.analysis.air import BIAS, SLOW, stir
from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.earth.constants import DAY, MU
from bsk_reentry.support.compiled import compiled, leaf
from bsk_reentry.table_law import layout as column
from bsk_reentry.table_law.density_filter import DRAG, MEAN_DRAG, correct, predict, restart, verdict
from bsk_reentry.table_law.planar import Plane, State, height_in, thickness, turned
from bsk_reentry.table_law.reference import (
    Section,
    bounded_exp,
    clip,
    place_of,
    planned_cb,
    section_of,
    value_at,
)
from bsk_reentry.table_law.steering import command

DRAWS_A_STEP = 10
"""Six for the air, and four for a fix."""

_STEPS_IN_TIME_LEFT = 60
_LONGEST_CRUISE_STEP, _LONGEST_FINAL_STEP = 1800.0, 200.0  # [s]
_LINEAR = 2000.0  # [m] of height at the table's end, within which its last gains give the miss
_DRIFTED = 20.0  # [s] of lateness, at which a contact is taken to bring a table for another pass
_STRAINED = 0.6  # or this share of the margin in ln Cb spent on a lasting error of the air
_TIME_TO_REPLAN = 0.75 * DAY  # with less left, no other pass over the target is in reach


class Setup(NamedTuple):
    """What is drawn once for a flight, and where it begins."""

    time: float  # [s] of the table
    errors: State  # of the radius, the two speeds, and lateness
    cb: float
    air: np.ndarray  # the terms of ln(true drag / the table's), as `stir` takes them
    eccentricity: tuple[float, float]  # [m] of error that cruise hands to the final section
    tumbling: float  # true over planned Cb once control has ended
    outage_start: float  # [s] in each day
    terminal_step: float  # [s]


def most_steps(duration_s: float) -> int:
    """Enough for a flight that ends a day late."""
    return int(duration_s / _LONGEST_CRUISE_STEP) + 1200


@compiled
def fly_law(
    memory: Any,
    header: Any,
    rows: np.ndarray,
    plane: Plane,
    conditions: Conditions,
    setup: Setup,
    contacts: np.ndarray,
    noise: np.ndarray,
) -> tuple[float, float, float]:
    """The downrange miss [m], and the lateness [s] at the table's last phase and at entry."""
    t, errors, air, cb, told = setup.time, setup.errors, setup.air, setup.cb, setup.cb
    restart(memory, header, t)
    final, stopped, contact, other_pass = False, False, 0, 0.0
    last, margin = len(rows) - 1, math.log(header.cb_max / header.cb_min) / 2
    floor = height_in(plane, rows[last, column.RADIUS], rows[last, column.PHASE])
    plan_time = t - errors[3]
    state, phase = (0.0, 0.0, 0.0, 0.0), 0.0
    entry = math.nan, math.nan  # phase and time
    for draws in noise:
        if not final and plan_time >= rows[header.cruise_rows, column.TIME]:
            final, section = True, section_of(header, rows, True)
            phase, planned = _reference(rows, section, plan_time)
            rate = planned[2] / planned[0]
            high, rising = setup.eccentricity
            state = (
                planned[0] + errors[0] + high,
                planned[1] + errors[1] + rate * rising,
                planned[2] + errors[2] - rate * high,
                t - 2 * rising / planned[2],
            )
        section = section_of(header, rows, final)
        place = place_of(rows, section, column.TIME, plan_time)
        height = value_at(rows, place, column.RADIUS) + errors[0] - 6.37e6
        if final:
            t, planned, height = (
                state[3],
                _reference(rows, section, plan_time)[1],
                height_in(plane, state[0], phase),
            )
            errors = (
                state[0] - planned[0],
                state[1] - planned[1],
                state[2] - planned[2],
                t - plan_time,
            )
        stopped = stopped or height < header.stop_height_m
        left = header.control_end_s - plan_time
        longest = _LONGEST_FINAL_STEP if final else _LONGEST_CRUISE_STEP
        dt = clip(left / _STEPS_IN_TIME_LEFT, setup.terminal_step, longest)
        mean = cb
        if stopped:
            dt, mean = longest, header.cb_fall * setup.tumbling if header.tumbles else cb
        else:
            in_outage = (t - setup.outage_start) % DAY < conditions.outage
            if plan_time < header.end_s and not in_outage and height > conditions.gps_floor:
                _sense(
                    memory, conditions, errors, final, value_at(rows, place, column.SCATTER), draws
                )
                correct(memory, header, rows, header.late_goal_s)
            status = verdict(memory, header, rows, True)
            told = command(header, rows, memory.x, status, cb, told, dt)
            while contact < len(contacts) and contacts[contact] <= t:
                contact += 1
                lasting, late = air[BIAS] + air[SLOW] / 2, errors[3] - header.late_goal_s
                strained = abs(late) > _DRIFTED or abs(lasting) > _STRAINED * margin
                if strained and left > _TIME_TO_REPLAN:
                    other_pass = math.copysign(DAY / 2, -lasting)
                    t, errors, air[BIAS] = plan_time, (0.0, 0.0, 0.0, 0.0), air[BIAS] - lasting
                    restart(memory, header, t)
                elif header.stop_height_m and not final:
                    air[BIAS] -= lasting
                    memory.x[DRAG] -= lasting
                    memory.x[MEAN_DRAG] -= lasting
        pressure = math.exp(value_at(rows, place, column.LOG_PRESSURE))
        if final:
            planned = _reference(rows, section, plan_time)[1]
            planned_phase = value_at(rows, place, column.PHASE)
            scale = pressure / thickness(plane, planned, planned_phase)
            drag = max(pressure, scale * thickness(plane, state, phase)) * mean
            dt = min(dt, max(6 / math.sqrt(drag), min(setup.terminal_step, 10.0)))
            dt = min(dt, header.end_s - plan_time) if plan_time < header.end_s else dt
        if not stopped:
            cb, mean = _moved(header, cb, told, dt)
        sink = dt * (abs(state[1]) if stopped or left < 2000 else 2 * pressure * mean * 860)
        felt = mean * math.exp(stir(conditions, air, dt, height, sink, draws))
        if final:
            before, turn = state, dt * state[2] / state[0]
            if plan_time < header.end_s:
                state, turn = _beside_reference(rows, section, plane, plan_time, dt, state, felt)
            else:
                state = turned(plane, state, phase, turn, felt * scale)
            phase += turn
            below = floor - height_in(plane, state[0], phase)
            if below > 0 and math.isnan(entry[0]):
                share = below / (below + height - floor)
                entry = phase - share * turn, state[3] - share * (state[3] - before[3])
            t = state[3]
            if plan_time < header.end_s <= plan_time + dt + 1e-6 and abs(below) < _LINEAR:
                return _linear_miss(header, rows[last], state, felt, other_pass)
            if below > _LINEAR:
                break
        else:
            errors = _mean_errors(rows, section, plan_time, dt, errors, felt)
            t = plan_time + dt + errors[3]
        plan_time += dt
        if not stopped:
            predict(memory, header, rows, t, mean)
        if (
            not final
            and not abs(errors[3]) < 2 * header.late_limit_s
            and (contact == len(contacts) or left < _TIME_TO_REPLAN)
        ):
            break
    if math.isnan(entry[0]):  # it is lost, and comes down anywhere on its track
        return noise[-1, 0] * 2e7, errors[3], math.copysign(DAY / 2, errors[3])
    rate = rows[last, column.SPEED] / rows[last, column.RADIUS]
    beyond, entry_late = entry[0] - rows[last, column.PHASE], entry[1] - header.end_s
    miss = header.miss_m + beyond * rows[last, column.RADIUS] + header.by_late * entry_late
    return miss, entry_late - beyond / rate, entry_late + other_pass


@leaf
def _reference(rows: np.ndarray, section: Section, plan_time: float) -> tuple[float, State]:
    place = place_of(rows, section, column.TIME, plan_time)
    radius, climb = value_at(rows, place, column.RADIUS), value_at(rows, place, column.CLIMB)
    speed = value_at(rows, place, column.SPEED)
    return value_at(rows, place, column.PHASE), (radius, climb, speed, plan_time)


@leaf
def _sense(
    memory: Any,
    conditions: Conditions,
    errors: State,
    final: bool,
    scatter: float,
    draws: np.ndarray,
) -> None:
    """What a fix would show. In cruise that is the mean orbit."""
    position, velocity, rate = conditions.position_sigma, conditions.velocity_sigma, 1.16e-3
    seen = memory.seen
    if final:
        seen[0], seen[3] = errors[0] + position * draws[6], errors[3] + position * draws[9] / 7.8e3
        seen[1], seen[2] = errors[1] + velocity * draws[7], errors[2] + velocity * draws[8]
    else:
        sigma = math.sqrt(scatter**2 + 4 * position**2 + 4 * (velocity / rate) ** 2)
        axis = 2 * (errors[0] + errors[2] / rate) + sigma * draws[6]
        seen[0], seen[1], seen[2] = axis, 0.0, -rate * axis / 2
        seen[3] = errors[3] + sigma * draws[9] / 7.8e3


@leaf
def _moved(header: Any, cb: float, told: float, dt: float) -> tuple[float, float]:
    """Where the device stands after a step, and its mean over it."""
    needed = header.stroke_s * abs(told - cb) / (header.cb_max - header.cb_min)
    if needed <= dt:
        return told, told + (cb - told) * needed / (2 * dt)
    end = cb + (told - cb) * dt / needed
    return end, (cb + end) / 2


@leaf
def _mean_errors(
    rows: np.ndarray, section: Section, plan_time: float, dt: float, errors: State, cb: float
) -> State:
    """After a step of the mean orbit, in which the air acts as if on this `cb`."""
    place = place_of(rows, section, column.TIME, plan_time + dt / 2)
    radius = value_at(rows, place, column.RADIUS)
    rate = math.sqrt(MU / radius**3)
    axis = errors[0]
    cb *= bounded_exp(-axis / value_at(rows, place, column.SCALE_HEIGHT))
    pressure = math.exp(value_at(rows, place, column.LOG_PRESSURE))
    later = axis - 2 / rate * pressure * (cb - planned_cb(rows, section, plan_time, dt)) * dt
    return later, 0.0, -rate * later / 2, errors[3] + 0.75 * (axis + later) * dt / radius


@leaf
def _beside_reference(
    rows: np.ndarray,
    section: Section,
    plane: Plane,
    plan_time: float,
    dt: float,
    state: State,
    cb: float,
) -> tuple[State, float]:
    """A planar step, less what that step gets wrong of the reference. Also the turn of phase."""
    phase, planned = _reference(rows, section, plan_time)
    next_phase, next_planned = _reference(rows, section, plan_time + dt)
    middle = place_of(rows, section, column.TIME, plan_time + dt / 2)
    ends = thickness(plane, planned, phase) * thickness(plane, next_planned, next_phase)
    scale = math.exp(value_at(rows, middle, column.LOG_PRESSURE)) / math.sqrt(ends)
    turn = next_phase - phase
    a, b, c, d = turned(plane, state, phase, turn, scale * cb)
    usual = turned(plane, planned, phase, turn, scale * planned_cb(rows, section, plan_time, dt))
    r, vr, vt, t = next_planned
    return (a + r - usual[0], b + vr - usual[1], c + vt - usual[2], d + t - usual[3]), turn


@leaf
def _linear_miss(
    header: Any, last: np.ndarray, state: State, cb: float, other_pass: float
) -> tuple[float, float, float]:
    late = state[3] - header.end_s
    miss = header.miss_m + header.by_late * late + last[column.BY_CB] * cb - last[column.BY_DRAG]
    for k in range(3):
        miss += last[column.BY_RADIUS + k] * (state[k] - last[column.RADIUS + k])
    return miss, late, late + miss / last[column.SPEED] + other_pass
