"""The two feedback laws. Far out one keeps time; in the last orbit the other nulls the miss."""

import math
from typing import Any

import numpy as np

from bsk_reentry.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.support.compiled import compiled, leaf
from bsk_reentry.table_law import layout as column
from bsk_reentry.table_law.density_filter import (
    CLIMB,
    DRAG,
    FINAL,
    GUST,
    LATE,
    LATE_GOAL,
    MEAN_DRAG,
    PLAN_TIME,
    RADIUS,
    SPEED,
    axis_error,
    place_now,
    response_time,
)
from bsk_reentry.table_law.layout import Status
from bsk_reentry.table_law.reference import (
    Place,
    bounded_exp,
    clip,
    planned_cb,
    section_of,
    value_at,
)

_DAMPING = 0.9  # of the loop on lateness
_LOOK_AHEAD = 200.0  # [s] before the last move, from which the end of control is predicted
_LEAST_ROOM = 0.1  # share of the planned drag that is taken to be in hand, as later stages have it


@compiled
def command(
    header: Any,
    rows: np.ndarray,
    x: np.ndarray,
    status: int,
    cb_now: float,
    cb_last: float,
    dt: float,
) -> float:
    """The Cb to move to for the next `dt` seconds, from an estimate `x` and its `Status`.

    The device stands at `cb_now`, and was last told `cb_last`.
    """
    if status == Status.OFF_TABLE.value or status == Status.EXPIRED.value:
        return float(header.cb_safe)
    if status == Status.BAD_INPUT.value or x[PLAN_TIME] >= header.end_s:
        return nearest_stop(header, cb_last) if cb_last > 0 else float(header.cb_safe)
    place, left = place_now(header, rows, x, 0.0), _control_left(header, rows, x)
    terminal = x[FINAL] > 0 and left < header.terminal_s
    if terminal:
        nominal, wanted = _null_downrange(header, rows, place, x, left, dt)
    else:
        nominal, wanted = _keep_time(header, rows, place, x, dt)
    low, high = value_at(rows, place, column.CB_LOW), value_at(rows, place, column.CB_HIGH)
    if header.cb_step:
        wanted = _switched(header, nominal, wanted, cb_now, cb_last, left, dt, x[FINAL] > 0)
    elif not terminal and abs(clip(wanted, low, high) - cb_last) < header.deadband * cb_last:
        wanted = cb_last
    return nearest_stop(header, clip(wanted, low, high))


@leaf
def nearest_stop(header: Any, cb: float) -> float:
    """The closest Cb at which the device can stand."""
    cb = clip(cb, header.cb_min, header.cb_max)
    if header.cb_step:
        cb = header.cb_min + header.cb_step * np.floor((cb - header.cb_min) / header.cb_step + 0.5)
    return clip(cb, header.cb_min, header.cb_max)


@leaf
def _keep_time(
    header: Any, rows: np.ndarray, place: Place, x: np.ndarray, dt: float
) -> tuple[float, float]:
    """A damped second-order law on lateness, which at entry would be cross-range.

    Returns the Cb that gives the planned drag, and the one that is wanted.
    """
    radius = value_at(rows, place, column.RADIUS)
    rate, response = (
        value_at(rows, place, column.SPEED) / radius,
        response_time(header, x[PLAN_TIME]),
    )
    planned = planned_cb(rows, section_of(header, rows, x[FINAL] > 0), x[PLAN_TIME], dt)
    sink = 2 / rate * math.exp(value_at(rows, place, column.LOG_PRESSURE))  # [m/s] for a unit of Cb
    higher, late = (
        axis_error(x, rate),
        x[LATE] + 2 * x[CLIMB] / (rate * rate * radius) - x[LATE_GOAL],
    )
    thinner = bounded_exp(higher / value_at(rows, place, column.SCALE_HEIGHT) - x[MEAN_DRAG])
    # A late spacecraft flies lower, and so faster, but only as low as less drag can later undo.
    room = planned - header.cb_min / thinner if late > 0 else header.cb_max / thinner - planned
    braking, lag = sink * max(room, _LEAST_ROOM * planned), abs(late) * radius / 1.5
    offset = min(
        lag / (2 * _DAMPING * response),
        math.sqrt(braking * lag),
        header.braking_share * braking * (header.control_end_s - x[PLAN_TIME]),
    )
    extra = 2 * _DAMPING * (higher + math.copysign(offset, late)) / response / sink
    return planned * thinner, (planned + extra) * thinner


@leaf
def _null_downrange(
    header: Any, rows: np.ndarray, place: Place, x: np.ndarray, left: float, dt: float
) -> tuple[float, float]:
    """The Cb for a window that begins now, with which the predicted miss is zero.

    After the window come a reserve, and the fall once control has ended. Near the end the window
    takes all that can still be steered. Returns the Cb that gives the planned drag, and this one.
    """
    density = bounded_exp(x[DRAG])
    miss = (
        header.miss_m + header.by_late * x[LATE] + value_at(rows, place, column.BY_GUST) * x[GUST]
    )
    for state, gain in (
        (RADIUS, column.BY_RADIUS),
        (CLIMB, column.BY_CLIMB),
        (SPEED, column.BY_SPEED),
    ):
        miss += value_at(rows, place, gain) * x[state]
    by_drag, by_cb = value_at(rows, place, column.BY_DRAG), value_at(rows, place, column.BY_CB)
    if header.tumbles or left > header.last_move_s + 2 * dt:
        steered = max(left - header.last_move_s / 2, dt)
        fall = place_now(header, rows, x, steered)
        fall_drag, fall_cb = (
            value_at(rows, fall, column.BY_DRAG),
            value_at(rows, fall, column.BY_CB),
        )
        miss += density * header.cb_fall * fall_cb - fall_drag
        window = max(header.window_share * steered, 2 * dt)
        later_drag, later_cb = fall_drag, fall_cb
        if window > header.shortest_window_s and 2 * window < steered:
            later = place_now(header, rows, x, window)
            later_drag = value_at(rows, later, column.BY_DRAG)
            later_cb = value_at(rows, later, column.BY_CB)
            planned = (later_drag - fall_drag) / (later_cb - fall_cb)
            miss += (density * _reserve(header, planned, density) - planned) * (later_cb - fall_cb)
        by_drag, by_cb = by_drag - later_drag, by_cb - later_cb
    planned = planned_cb(rows, section_of(header, rows, True), x[PLAN_TIME], dt)
    nominal = planned / density
    if by_drag * by_cb > 0 and left <= header.last_move_s + 2 * dt:  # it is to be held from now on
        nominal = by_drag / by_cb / density
    change = -miss * by_drag / (by_drag * by_drag + header.worth_m**2)
    return nominal, nominal * (1 + change)


@leaf
def _reserve(header: Any, planned: float, density: float) -> float:
    """The Cb to count on later: that of the planned drag, as far as half the margin is left."""
    cb = max(planned, 0.0)
    return clip(planned / density, math.sqrt(cb * header.cb_min), math.sqrt(cb * header.cb_max))


@leaf
def _control_left(header: Any, rows: np.ndarray, x: np.ndarray) -> float:
    """The seconds until control ends: the table's, unless the lowest height is in sight."""
    left = header.control_end_s - x[PLAN_TIME]
    if not (header.stop_height_m and x[FINAL]):
        return float(left)
    sight = header.last_move_s + _LOOK_AHEAD
    now, then = _headroom(header, rows, x, 0.0), _headroom(header, rows, x, sight)
    if now <= 0:
        return 0.0
    return float(sight * now / (now - then) if then < 0 else max(left, sight))


@leaf
def _headroom(header: Any, rows: np.ndarray, x: np.ndarray, ahead: float) -> float:
    """How far [m] above the device's lowest height the flight will be in so many seconds."""
    place = place_now(header, rows, x, ahead)
    sine = math.sin(value_at(rows, place, column.INCLINATION)) * math.sin(
        value_at(rows, place, column.PHASE)
    )
    radius = value_at(rows, place, column.RADIUS) + x[RADIUS] + x[CLIMB] * ahead
    return float(radius - EQUATORIAL_RADIUS * (1 - FLATTENING * sine * sine) - header.stop_height_m)


@leaf
def _switched(
    header: Any,
    nominal: float,
    wanted: float,
    cb_now: float,
    cb_last: float,
    left: float,
    dt: float,
    final: bool,
) -> float:
    """A relay with hysteresis between neighbouring stops, whose mean is the Cb that is wanted."""
    step = header.cb_step
    if header.stroke_s > 2 * dt and left < header.dithered_strokes * header.stroke_s:
        # A slow device is held between two stops by turning it back at every step.
        return wanted + math.copysign(step / 2, wanted - cb_now)
    if abs(wanted - nominal) > step * (header.final_switch_band if final else header.switch_band):
        return wanted + math.copysign(step / 2, wanted - nominal)
    return cb_last if abs(cb_last - nominal) < step else wanted
