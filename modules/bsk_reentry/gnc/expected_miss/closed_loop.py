"""Flights of the table law itself, in a world that is cheap enough to draw hundreds of times.

The world moves the errors from the table's reference: in cruise those of the mean orbit, and in the
final section by planar flight. The law is given those errors with noise, in place of fixes.
It also stands in for the MPC and terminal guidance, which miss by about as much.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.backup import review
from bsk_reentry.gnc.control.table.ekf import (
    FINAL,
    MEAN_DENSITY,
    MEASURED,
    PLAN_TIME,
    RADIAL_VELOCITY,
    RADIUS,
    SLOW_DENSITY,
    SPEED,
    TIME_ERROR,
    correct,
    predict,
    restart,
)
from bsk_reentry.gnc.control.table.feedback import command
from bsk_reentry.gnc.control.table.health import plan_next_fix, status_of
from bsk_reentry.gnc.control.table.planar import Plane, State, height_in, planar_step, rho_v2_at
from bsk_reentry.gnc.control.table.reference import (
    Section,
    bounded_exp,
    clip,
    mean_orbit,
    place_of,
    planned_cb,
    section_of,
    value_at,
)
from bsk_reentry.gnc.expected_miss.conditions import (
    AIR_DRAWS,
    BIAS,
    SLOW,
    STORM,
    Conditions,
    Histories,
    step_density_error,
)
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.vehicle.vehicle import RECEIVER_LOCK_S, slew
from bsk_reentry.support.compiled import compiled, jitable

DRAWS_A_STEP = AIR_DRAWS + MEASURED
"""For the air, and then for a fix."""

_TIME = TIME_ERROR  # a state has the time where its errors have the lateness
_RATE = 1.16e-3  # [rad/s] of a low orbit
_PLUNGE_S = 2000.0  # with less of control left, the orbit no longer sinks as a circle
_STEPS_IN_TIME_LEFT = 60
_LONGEST_CRUISE_STEP, _LONGEST_FINAL_STEP = 1800.0, 200.0  # [s]
_PLUNGE_STEP = 10.0  # [s] to which the step shrinks as the drag grows: terminal guidance's own
_ROUNDING = 1e-6  # [s]: times that are this close are the same
_SPARE_STEPS = 1200  # for the last hours of control, half a day of fall and the plunge
_USEFUL_NOISE = 3.0  # [√s] times the drag: a noisier accelerometer knows less than the model
_LINEAR = 2000.0  # [m] of height at the table's end, within which its last gains give the miss
_DRIFTED = 20.0  # [s] of lateness, at which a contact is taken to bring a fresh table
_STRAINED = 0.6  # or this share of the margin in ln Cb spent on a lasting error of the air
# The pass is lost past this lateness [s], or this share of the plan's own margin spent on all the
# air's lasting errors so far. Both are fitted to how often full flights keep their pass.
_PASS_LOST_S, _PASS_LOST_SHARE = 100.0, 0.9
_REACH_TIME = 2 * DAY  # [s] fitted to the `share` of `Reach`, for ranges of Cb from 2 to 10
# [ln Cb] More margin than this saves no more of the flights that lose their pass, as flown to drawn
# targets: with more to choose from, a first plan risks its pass only where the others are worse.
_SAVING_MARGIN = 0.35
TIME_TO_REPLAN = 0.75 * DAY  # with less left, no other pass over the target is in reach


class Setup(NamedTuple):
    """What is drawn once for a flight, and where it begins."""

    time: float  # [s] of the table
    errors: State  # of the radius, the two speeds, and lateness
    cb: float
    density_terms: (
        np.ndarray
    )  # those of ln(true drag / the table's), as `step_density_error` takes them
    histories: Histories
    eccentricity: tuple[float, float]  # [m] of error that cruise hands to the final section
    tumbling: float  # true over planned Cb once control has ended
    outage_start: float  # [s] in each day
    command_step: float  # [s]: the least time between two commands
    accelerometer_noise: float  # [m/s²/√Hz] of one that is used when there is no fix, or 0
    sleeps: bool  # whether the receiver is on only when the law asks for a fix
    history: int  # which of the `fix_errors` it has, if there are any
    reach_quantile: float  # another pass is in reach while this share of all targets have one


class End(NamedTuple):
    """Where and when a flight enters, against the target or the backup entry that it has taken."""

    downrange: float  # [m]
    late: float  # [s] at the table's last phase, which carries the target across the track
    entry_late: float  # [s]
    backup: float = math.nan  # [rad] by which the backup entry lies east of the planned one


class _Progress(NamedTuple):
    """Where a section leaves a flight, as errors of the mean orbit."""

    steps: int  # whose draws have been used
    plan_time: float  # [s] of the reference at the flight's phase
    errors: State
    cb: float  # where the device stands
    commanded: float  # and its last command
    other_pass: float  # [s] by which a new table has moved the entry


_STAYS_UP = End(math.nan, math.nan, math.nan, math.nan)


def most_steps(header: Any, start: float) -> int:
    """Enough from table time `start` on, even if the uncontrolled phase takes twice its time.

    So may cruise, on the way to a backup entry.
    """
    long_fall = max(2 * (header.end_s - header.control_end_s) - DAY / 2, 0.0)
    cruise = (1 + header.has_backups) * (header.end_s - start) / _LONGEST_CRUISE_STEP
    return int(cruise + long_fall / _LONGEST_FINAL_STEP) + _SPARE_STEPS


@compiled
def fly_closed_loop(
    memory: Any,
    header: Any,
    rows: np.ndarray,
    plane: Plane,
    conditions: Conditions,
    setup: Setup,
    contacts: np.ndarray,
    noise: np.ndarray,
) -> End:
    restart(memory, header, setup.time)
    plan_time = setup.time - setup.errors[TIME_ERROR]
    done = _Progress(0, plan_time, setup.errors, setup.cb, setup.cb, 0.0)
    while done.steps < len(noise):  # more than once only if a backup entry leads back to cruise
        done = _cruise(memory, header, rows, conditions, setup, done, contacts, noise)
        if done.plan_time < rows[header.cruise_rows, column.TIME]:
            break
        end, done = _final_section(memory, header, rows, plane, conditions, setup, done, noise)
        if not math.isnan(end.downrange):
            return End(end.downrange, end.late, end.entry_late + done.other_pass, end.backup)
    # It is lost, and comes down anywhere on its track.
    late = clip(done.errors[TIME_ERROR], -2 * header.late_limit_s, 2 * header.late_limit_s)
    return End(noise[-1, 0] * 2e7, late, math.copysign(DAY / 2, late), math.nan)


@jitable
def _take_fix(memory: Any, header: Any, rows: np.ndarray) -> bool:
    """As the law takes `memory.seen`. True if it then takes up the table at another place."""
    taken = correct(memory, header, rows, header.late_goal_s)
    if header.has_backups:
        review(memory, header, rows, taken)
    if taken:
        plan_next_fix(memory, header)
    return not memory.fixes


@jitable
def _taken_up(
    memory: Any, header: Any, rows: np.ndarray, axis: float, phase: float, t: float
) -> tuple[float, State]:
    """The plan time and the errors of a mean orbit, on the revolution that the law has gone to."""
    section = section_of(header, rows, memory.x[FINAL] > 0)
    place = place_of(rows, section, column.TIME, memory.x[PLAN_TIME])
    planned_phase, planned = _reference(rows, section, memory.x[PLAN_TIME])
    polar = planned_phase, planned[RADIUS], planned[RADIAL_VELOCITY], planned[SPEED]
    if memory.x[FINAL]:
        polar = mean_orbit(header, polar, value_at(rows, place, column.INCLINATION))
    lead = (phase - polar[0] + math.pi) % math.tau - math.pi
    plan_time, high = memory.x[PLAN_TIME] + lead / _RATE, axis - polar[1]
    return plan_time, (high, 0.0, -_RATE * high / 2, t - plan_time)


@jitable
def _cruise(
    memory: Any,
    header: Any,
    rows: np.ndarray,
    conditions: Conditions,
    setup: Setup,
    done: _Progress,
    contacts: np.ndarray,
    noise: np.ndarray,
) -> _Progress:
    """Mean orbits, until the final section begins or the flight is lost for good."""
    steps, plan_time, errors, cb, commanded, other_pass = done
    section, margin = section_of(header, rows, False), math.log(header.cb_max / header.cb_min) / 2
    terms, contact, absorbed = setup.density_terms, len(contacts) if steps else 0, 0.0
    while plan_time < rows[header.cruise_rows, column.TIME] and steps < len(noise):
        place, left = (
            place_of(rows, section, column.TIME, plan_time),
            header.control_end_s - plan_time,
        )
        height = value_at(rows, place, column.RADIUS) + errors[RADIUS] - EQUATORIAL_RADIUS
        dt = clip(left / _STEPS_IN_TIME_LEFT, setup.command_step, _LONGEST_CRUISE_STEP)
        if _has_fix(memory, conditions, setup, plan_time + errors[TIME_ERROR], height):
            _sense_mean(
                memory, conditions, errors, value_at(rows, place, column.SCATTER), noise[steps]
            )
            if _take_fix(memory, header, rows):
                axis = value_at(rows, place, column.RADIUS) + errors[RADIUS]
                phase, t = value_at(rows, place, column.PHASE), plan_time + errors[TIME_ERROR]
                plan_time, errors = _taken_up(memory, header, rows, axis, phase, t)
                steps += 1
                continue
        status = status_of(memory, header, rows, True)
        commanded = command(memory, header, rows, memory.x, status, cb, commanded, dt)
        while contact < len(contacts) and contacts[contact] <= plan_time + errors[TIME_ERROR]:
            contact += 1
            lasting, late = (
                terms[BIAS] + (terms[SLOW] + terms[STORM]) / 2,
                errors[TIME_ERROR] - header.late_goal_s,
            )
            # Each new table for this pass has made up for some of the air, out of the same margin.
            total = absorbed + lasting
            room = margin if other_pass else _margin_left(header, rows, section, plan_time, total)
            is_lost = abs(late) > _PASS_LOST_S or abs(total) > _PASS_LOST_SHARE * room
            is_strained = abs(late) > _DRIFTED or abs(lasting) > _STRAINED * margin
            can_replan = left > TIME_TO_REPLAN
            has_another = setup.reach_quantile <= _share_in_reach(left, min(margin, _SAVING_MARGIN))
            if can_replan and is_lost and not has_another:
                _absorb(memory, terms, -absorbed)  # no table can do better than the first
                absorbed = 0.0
            elif can_replan and (is_lost or is_strained):  # a fresh table, which is like this one
                errors, absorbed = (0.0, 0.0, 0.0, 0.0), total
                if is_lost:  # for another pass, with the whole margin again
                    other_pass, absorbed = math.copysign(DAY / 2, -total), 0.0
                terms[BIAS] -= lasting
                restart(memory, header, plan_time)
            elif header.stop_height_m:  # a table for this pass, made for the air as it now is
                _absorb(memory, terms, lasting)
                absorbed = total
        cb, mean = slew(cb, commanded, _travel_time(header, cb, commanded), dt)
        sink = dt * sink_rate(math.exp(value_at(rows, place, column.LOG_RHO_V2)) * mean)
        felt = mean * math.exp(
            step_density_error(
                conditions.air, setup.histories, terms, dt, height, sink, noise[steps]
            )
        )
        errors = _mean_errors(rows, section, plan_time, dt, errors, felt)
        plan_time, steps = plan_time + dt, steps + 1
        predict(memory, header, rows, plan_time + errors[TIME_ERROR], mean)
        can_be_saved = contact < len(contacts) and left >= TIME_TO_REPLAN
        is_near = abs(errors[TIME_ERROR]) < 2 * header.late_limit_s
        if not (is_near or can_be_saved or header.has_backups):
            return _Progress(steps, -math.inf, errors, cb, commanded, other_pass)
    return _Progress(steps, plan_time, errors, cb, commanded, other_pass)


@jitable
def _absorb(memory: Any, terms: np.ndarray, error: float) -> None:
    """Take a lasting `error` of ln drag into the table, so that neither air nor filter has it."""
    terms[BIAS] -= error
    memory.x[SLOW_DENSITY] -= error
    memory.x[MEAN_DENSITY] -= error
    memory.air -= error


@jitable
def _margin_left(
    header: Any, rows: np.ndarray, section: Section, plan_time: float, error: float
) -> float:
    """The plan's margin in ln Cb, on the side that makes up for this `error` of ln drag.

    Its mean over the rest of cruise keeps the angle to the entry. That over the first half keeps
    the time as well, and with it the cross-range.
    """
    span = rows[header.cruise_rows - 1, column.TIME] - plan_time
    whole = planned_cb(rows, section, plan_time, span)
    half = planned_cb(rows, section, plan_time, span / 2)
    if error > 0:
        return math.log(min(whole, half) / header.cb_min)
    return math.log(header.cb_max / max(whole, half))


@jitable
def _share_in_reach(left: float, margin: float) -> float:
    """Of targets, those with a pass that can be reached in the seconds `left`, given this margin.

    The passes to choose from, and the time by which each can be moved, both grow with the product.
    """
    return -math.expm1(-((left * margin / _REACH_TIME) ** 2))


@jitable
def _final_section(
    memory: Any,
    header: Any,
    rows: np.ndarray,
    plane: Plane,
    conditions: Conditions,
    setup: Setup,
    done: _Progress,
    noise: np.ndarray,
) -> tuple[End, _Progress]:
    """Planar flight to the entry. If it stays up, the end is NaN and comes with where it stands."""
    section, last = section_of(header, rows, True), rows[len(rows) - 1]
    plan_time, cb, commanded, stopped = done.plan_time, done.cb, done.commanded, False
    phase, planned = _reference(rows, section, plan_time)
    state = _osculating(planned, done.errors, setup.eccentricity)
    floor = height_in(plane, last[column.RADIUS], last[column.PHASE])
    entry = math.nan, math.nan  # phase and time
    next_command, unseen_miss = -math.inf, 0.0  # [s], and [m] that dead reckoning has lost
    for steps in range(done.steps, len(noise)):
        draws = noise[steps]
        place, left = (
            place_of(rows, section, column.TIME, plan_time),
            header.control_end_s - plan_time,
        )
        planned_phase, planned = _reference(rows, section, plan_time)
        height, on_table = height_in(plane, state[RADIUS], phase), plan_time < header.end_s
        rho_v2 = math.exp(value_at(rows, place, column.LOG_RHO_V2))
        stopped = stopped or height < header.stop_height_m
        if stopped:
            dt, mean = (
                _LONGEST_FINAL_STEP,
                header.cb_fall * setup.tumbling if header.tumbles else cb,
            )
        else:
            step = max(min(left / _STEPS_IN_TIME_LEFT, _LONGEST_FINAL_STEP), setup.command_step)
            dt, mean = min(step, _LONGEST_FINAL_STEP), cb
            has_fix = _has_fix(memory, conditions, setup, state[_TIME], height)
            reckons = not has_fix and 0 < setup.accelerometer_noise < _USEFUL_NOISE * rho_v2 * cb
            if plan_time + _ROUNDING >= next_command:
                if on_table and (has_fix or reckons):
                    _sense(memory, conditions, setup, state, planned, draws)
                    if _take_fix(memory, header, rows):
                        polar = phase, state[RADIUS], state[RADIAL_VELOCITY], state[SPEED]
                        mean_phase, axis, _, _ = mean_orbit(header, polar, last[column.INCLINATION])
                        at, errors = _taken_up(memory, header, rows, axis, mean_phase, state[_TIME])
                        return _STAYS_UP, _Progress(
                            steps + 1, at, errors, cb, commanded, done.other_pass
                        )
                status = status_of(memory, header, rows, True)
                commanded = command(memory, header, rows, memory.x, status, cb, commanded, step)
                # The steps count back from the end of control, so the last is held for a whole one.
                next_command = plan_time + (left - _ROUNDING) % setup.command_step + _ROUNDING
            if reckons:
                speed_error = setup.accelerometer_noise * math.sqrt(dt) * draws[AIR_DRAWS + SPEED]
                unseen_miss += value_at(rows, place, column.DMISS_DVT) * speed_error
        scale = rho_v2 / rho_v2_at(plane, planned, planned_phase)
        drag = max(rho_v2, scale * rho_v2_at(plane, state, phase)) * mean
        dt = min(dt, max(6 / math.sqrt(drag), min(setup.command_step, _PLUNGE_STEP)))
        if not stopped and dt < setup.command_step:  # do not step past the next command
            dt = min(dt, next_command - plan_time)
        dt = min(dt, header.end_s - plan_time) if on_table else dt
        if not stopped:
            cb, mean = slew(cb, commanded, _travel_time(header, cb, commanded), dt)
        sink = dt * (
            abs(state[RADIAL_VELOCITY]) if stopped or left < _PLUNGE_S else sink_rate(rho_v2 * mean)
        )
        felt = mean * math.exp(
            step_density_error(
                conditions.air, setup.histories, setup.density_terms, dt, height, sink, draws
            )
        )
        before, turn = state[_TIME], dt * state[SPEED] / state[RADIUS]
        if on_table:
            state, turn = _beside_reference(rows, section, plane, plan_time, dt, state, felt)
        else:
            state = planar_step(plane, state, phase, turn, felt * scale)
        phase, plan_time = phase + turn, plan_time + dt
        below = floor - height_in(plane, state[RADIUS], phase)
        if below > 0 and math.isnan(entry[0]):
            share = below / (below + height - floor)
            entry = phase - share * turn, state[_TIME] - share * (state[_TIME] - before)
        if on_table and plan_time + _ROUNDING >= header.end_s and abs(below) < _LINEAR:
            miss, late = _linear_miss(last, state, felt), state[_TIME] - header.end_s
            return _end(memory, header, last, miss + unseen_miss, late), done
        if below > _LINEAR:
            break
        if not stopped:
            predict(memory, header, rows, state[_TIME], mean)
    overshoot = (entry[0] - last[column.PHASE]) * last[column.RADIUS]
    late = entry[1] - header.end_s - overshoot / last[column.SPEED]
    miss = overshoot * (1 + header.by_late / last[column.SPEED])
    stays = _Progress(len(noise), plan_time, done.errors, cb, commanded, done.other_pass)
    return _end(memory, header, last, miss + unseen_miss, late), stays


@jitable
def _end(memory: Any, header: Any, last: np.ndarray, past: float, late: float) -> End:
    """Of a flight that is `late` [s] at the table's last phase, and enters so far `past` it [m]."""
    entry_late = late + past / last[column.SPEED]
    if memory.on_backup:
        return End(header.miss_m + past, 0.0, entry_late, memory.turn - header.spin * late)
    return End(header.miss_m + past + header.by_late * late, late, entry_late, math.nan)


@jitable
def _osculating(planned: State, errors: State, eccentricity: tuple[float, float]) -> State:
    """The state with these errors of the mean orbit, and this much radial swing [m] about it."""
    (radius, v_r, speed, t), (high, rising) = planned, eccentricity
    return (
        radius + errors[RADIUS] + high,
        v_r + errors[RADIAL_VELOCITY] + rising * speed / radius,
        speed + errors[SPEED] - high * speed / radius,
        t + errors[TIME_ERROR] - 2 * rising / speed,
    )


@jitable
def sink_rate(drag: float) -> float:
    """Of a circular orbit [m/s] under this drag [m/s²]."""
    return 2 * drag / _RATE


@jitable
def _has_fix(memory: Any, conditions: Conditions, setup: Setup, t: float, height: float) -> bool:
    was_switched_off = setup.sleeps and memory.wake_time > memory.fix_time
    if was_switched_off and memory.wake_time > t - RECEIVER_LOCK_S:
        return False
    return (t - setup.outage_start) % DAY >= conditions.outage and height > conditions.gps_floor


@jitable
def _reference(rows: np.ndarray, section: Section, plan_time: float) -> tuple[float, State]:
    place = place_of(rows, section, column.TIME, plan_time)
    radius, v_r = (
        value_at(rows, place, column.RADIUS),
        value_at(rows, place, column.RADIAL_VELOCITY),
    )
    speed = value_at(rows, place, column.SPEED)
    return value_at(rows, place, column.PHASE), (radius, v_r, speed, plan_time)


@jitable
def _sense(
    memory: Any,
    conditions: Conditions,
    setup: Setup,
    state: State,
    planned: State,
    draws: np.ndarray,
) -> None:
    """The errors that a fix would show."""
    position, velocity = conditions.position_sigma, conditions.velocity_sigma
    for k, sigma in enumerate((position, velocity, velocity, position / planned[SPEED])):
        memory.seen[k] = state[k] - planned[k] + sigma * draws[AIR_DRAWS + k]
    if len(conditions.fix_errors):
        history = conditions.fix_errors[setup.history]
        row = min(np.searchsorted(history[:, 0], planned[_TIME]), len(history) - 1)
        for k in range(MEASURED):
            memory.seen[k] += history[row, 1 + k]


@jitable
def _sense_mean(
    memory: Any, conditions: Conditions, errors: State, scatter: float, draws: np.ndarray
) -> None:
    """The same of the mean orbit, which the table itself has only to within its `scatter` [m]."""
    position, velocity, seen = conditions.position_sigma, conditions.velocity_sigma, memory.seen
    sigma = math.sqrt(scatter**2 + 4 * position**2 + 4 * (velocity / _RATE) ** 2)
    axis = 2 * (errors[RADIUS] + errors[SPEED] / _RATE) + sigma * draws[AIR_DRAWS]
    seen[RADIUS], seen[RADIAL_VELOCITY], seen[SPEED] = axis, 0.0, -_RATE * axis / 2
    seen[TIME_ERROR] = errors[TIME_ERROR] + sigma * draws[AIR_DRAWS + TIME_ERROR] / (
        _RATE * EQUATORIAL_RADIUS
    )


@jitable
def _travel_time(header: Any, start: float, goal: float) -> float:
    return float(header.stroke_s * abs(goal - start) / (header.cb_max - header.cb_min))


@jitable
def _mean_errors(
    rows: np.ndarray, section: Section, plan_time: float, dt: float, errors: State, cb: float
) -> State:
    """After a step of the mean orbit, in which the air acts as if on this `cb`."""
    place = place_of(rows, section, column.TIME, plan_time + dt / 2)
    radius = value_at(rows, place, column.RADIUS)
    rate = math.sqrt(MU / radius**3)
    axis = errors[RADIUS]
    cb *= bounded_exp(-axis / value_at(rows, place, column.SCALE_HEIGHT))
    rho_v2 = math.exp(value_at(rows, place, column.LOG_RHO_V2))
    later = axis - 2 / rate * rho_v2 * (cb - planned_cb(rows, section, plan_time, dt)) * dt
    return later, 0.0, -rate * later / 2, errors[TIME_ERROR] + 0.75 * (axis + later) * dt / radius


@jitable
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
    ends = rho_v2_at(plane, planned, phase) * rho_v2_at(plane, next_planned, next_phase)
    scale = math.exp(value_at(rows, middle, column.LOG_RHO_V2)) / math.sqrt(ends)
    turn = next_phase - phase
    a, b, c, d = planar_step(plane, state, phase, turn, scale * cb)
    usual = planar_step(
        plane, planned, phase, turn, scale * planned_cb(rows, section, plan_time, dt)
    )
    r, vr, vt, t = next_planned
    return (a + r - usual[0], b + vr - usual[1], c + vt - usual[2], d + t - usual[3]), turn


@jitable
def _linear_miss(last: np.ndarray, state: State, cb: float) -> float:
    """How far [m] past the plan's entry a state at the table's end goes, by the last gains."""
    miss = last[column.DMISS_DCB] * cb - last[column.DMISS_DSLOW]
    for k in range(3):
        miss += last[column.DMISS_DR + k] * (state[k] - last[column.RADIUS + k])
    return float(miss)
