"""The two feedback laws. Far out one keeps time; in the last orbit the other nulls the miss."""

import math
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.ekf import (
    FAST_DENSITY,
    FINAL,
    MEAN_DENSITY,
    PLAN_TIME,
    RADIAL_VELOCITY,
    RADIUS,
    SLOW_DENSITY,
    SPEED,
    TIME_ERROR,
    TIME_ERROR_GOAL,
    axis_error,
    place_now,
    response_time,
)
from bsk_reentry.gnc.control.table.layout import Status
from bsk_reentry.gnc.control.table.reference import (
    Place,
    bounded_exp,
    clip,
    planned_cb,
    section_of,
    value_at,
)
from bsk_reentry.physics.earth.geodesy import surface_radius
from bsk_reentry.physics.trajectory.control_end import Headroom
from bsk_reentry.support.compiled import jitable

_DAMPING = 0.9  # of the loop on lateness
_LOOK_AHEAD = 200.0  # [s] before the last move, from which the end of control is predicted
_LOOKS = 8  # at the height in that time: some 100 s apart, between which it dips by under 100 m
_NEAR_MISS = float(Headroom.PREDICTED)  # [m]
_LEAST_ROOM = 0.1  # share of the planned drag that is taken to be in hand, as later stages have it


@jitable
def command(
    memory: Any,
    header: Any,
    rows: np.ndarray,
    x: np.ndarray,
    status: int,
    cb_now: float,
    cb_last: float,
    dt: float,
) -> float:
    """The Cb to move to for the next `dt` seconds, from an estimate `x` and its `Status`.

    The device stands at `cb_now`, and was last told `cb_last`. For a backup entry any time will
    do, so until the last orbit its Cb is that which backup.py has left in the `memory`.
    """
    if status == Status.OFF_TABLE.value or status == Status.EXPIRED.value:
        return float(header.cb_safe)
    if status == Status.BAD_INPUT.value or x[PLAN_TIME] >= header.end_s:
        return nearest_stop(header, cb_last) if cb_last > 0 else float(header.cb_safe)
    place, left = place_now(header, rows, x, 0.0), _control_left(header, rows, x)
    terminal, on_backup = x[FINAL] > 0 and left < header.terminal_s, memory.on_backup > 0
    if terminal:
        nominal, wanted = _null_downrange(header, rows, place, x, on_backup, left, dt)
    elif on_backup:
        nominal, wanted = memory.cb_needed, memory.cb_wanted
    else:
        nominal, wanted = _track_time_error(header, rows, place, x, dt)
    low, high = value_at(rows, place, column.CB_LOW), value_at(rows, place, column.CB_HIGH)
    if header.cb_step:
        wanted = _switched(header, nominal, wanted, cb_now, cb_last, left, dt, x[FINAL] > 0)
    elif not terminal and abs(clip(wanted, low, high) - cb_last) < header.deadband * cb_last:
        wanted = cb_last
    return nearest_stop(header, clip(wanted, low, high))


@jitable
def nearest_stop(header: Any, cb: float) -> float:
    """The closest Cb at which the device can stand."""
    cb = clip(cb, header.cb_min, header.cb_max)
    if header.cb_step:
        cb = header.cb_min + header.cb_step * np.floor((cb - header.cb_min) / header.cb_step + 0.5)
    return clip(cb, header.cb_min, header.cb_max)


@jitable
def _track_time_error(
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
    decay_rate_per_cb = (
        2 / rate * math.exp(value_at(rows, place, column.LOG_RHO_V2))
    )  # [m/s] for a unit of Cb
    axis_excess, late = (
        axis_error(x, rate),
        x[TIME_ERROR] + 2 * x[RADIAL_VELOCITY] / (rate * rate * radius) - x[TIME_ERROR_GOAL],
    )
    cb_scale = bounded_exp(
        axis_excess / value_at(rows, place, column.SCALE_HEIGHT) - x[MEAN_DENSITY]
    )
    # A late spacecraft flies lower, and so faster, but only as low as less drag can later undo.
    cb_authority = (
        planned - header.cb_min / cb_scale if late > 0 else header.cb_max / cb_scale - planned
    )
    braking, lag = (
        decay_rate_per_cb * max(cb_authority, _LEAST_ROOM * planned),
        abs(late) * radius / 1.5,
    )
    axis_command = min(
        lag / (2 * _DAMPING * response),
        math.sqrt(braking * lag),
        header.braking_share * braking * (header.control_end_s - x[PLAN_TIME]),
    )
    extra = (
        2
        * _DAMPING
        * (axis_excess + math.copysign(axis_command, late))
        / response
        / decay_rate_per_cb
    )
    return planned * cb_scale, (planned + extra) * cb_scale


@jitable
def _null_downrange(
    header: Any,
    rows: np.ndarray,
    place: Place,
    x: np.ndarray,
    on_backup: bool,
    left: float,
    dt: float,
) -> tuple[float, float]:
    """The Cb for a window that begins now, with which the predicted miss is zero.

    After the window come a reserve, and the fall once control has ended. Near the end the window
    takes all that can still be steered. Returns the Cb that gives the planned drag, and this one.
    """
    density_ratio = bounded_exp(x[SLOW_DENSITY])
    miss = coasting_miss(header, rows, place, x, on_backup)
    dmiss_dslow, dmiss_dcb = (
        value_at(rows, place, column.DMISS_DSLOW),
        value_at(rows, place, column.DMISS_DCB),
    )
    if header.tumbles or left > header.last_move_s + 2 * dt:
        steered = max(left - header.last_move_s / 2, dt)
        fall = place_now(header, rows, x, steered)
        fall_dslow, fall_dcb = (
            value_at(rows, fall, column.DMISS_DSLOW),
            value_at(rows, fall, column.DMISS_DCB),
        )
        miss += density_ratio * header.cb_fall * fall_dcb - fall_dslow
        window = max(header.window_share * steered, 2 * dt)
        later_dslow, later_dcb = fall_dslow, fall_dcb
        if window > header.shortest_window_s and 2 * window < steered:
            later = place_now(header, rows, x, window)
            later_dslow = value_at(rows, later, column.DMISS_DSLOW)
            later_dcb = value_at(rows, later, column.DMISS_DCB)
            planned = (later_dslow - fall_dslow) / (later_dcb - fall_dcb)
            miss += (density_ratio * reserve(header, planned, density_ratio) - planned) * (
                later_dcb - fall_dcb
            )
        dmiss_dslow, dmiss_dcb = dmiss_dslow - later_dslow, dmiss_dcb - later_dcb
    planned = planned_cb(rows, section_of(header, rows, True), x[PLAN_TIME], dt)
    nominal = planned / density_ratio
    if (
        dmiss_dslow * dmiss_dcb > 0 and left <= header.last_move_s + 2 * dt
    ):  # it is to be held from now on
        nominal = dmiss_dslow / dmiss_dcb / density_ratio
    change = -miss * dmiss_dslow / (dmiss_dslow * dmiss_dslow + header.worth_m**2)
    return nominal, nominal * (1 + change)


@jitable
def coasting_miss(
    header: Any, rows: np.ndarray, place: Place, x: np.ndarray, on_backup: bool
) -> float:
    """The downrange miss [m] that the errors of `x` leave, with the planned drag from now on."""
    miss = header.miss_m + (0.0 if on_backup else header.by_late * x[TIME_ERROR])
    miss += value_at(rows, place, column.DMISS_DFAST) * x[FAST_DENSITY]
    for state in RADIUS, RADIAL_VELOCITY, SPEED:
        miss += value_at(rows, place, column.DMISS_DR + state) * x[state]
    return float(miss)


@jitable
def reserve(header: Any, planned: float, density_ratio: float) -> float:
    """The Cb to count on later: that of the planned drag, as far as half the margin is left."""
    cb = max(planned, 1e-9)
    return clip(
        planned / density_ratio, math.sqrt(cb * header.cb_min), math.sqrt(cb * header.cb_max)
    )


@jitable
def _control_left(header: Any, rows: np.ndarray, x: np.ndarray) -> float:
    """The seconds until control ends: the table's, unless the lowest height is in sight."""
    left = header.control_end_s - x[PLAN_TIME]
    if not (header.stop_height_m and x[FINAL]):
        return float(left)
    # A shallow dip is over in minutes, so the whole stretch is searched, and not only its end.
    sight = header.last_move_s + _LOOK_AHEAD
    spacing, before = sight / _LOOKS, 0.0
    for k in range(_LOOKS + 1):
        room = headroom(header, rows, x, k * spacing)
        if room <= 0:
            return float(spacing * (k - room / (room - before))) if k else 0.0
        before = room
    return float(max(left, sight))


@jitable
def headroom(header: Any, rows: np.ndarray, x: np.ndarray, ahead: float) -> float:
    """How far [m] the flight will be from stopping the device, in so many seconds.

    A near miss counts as a stop, since a Cb that can be held is safe either way. A vehicle that
    tumbles has none to hold.
    """
    place = place_now(header, rows, x, ahead)
    sine = math.sin(value_at(rows, place, column.INCLINATION)) * math.sin(
        value_at(rows, place, column.PHASE)
    )
    radius = value_at(rows, place, column.RADIUS)
    rate = value_at(rows, place, column.SPEED) / radius
    axis, turn = axis_error(x, rate), rate * ahead
    radius += axis + (x[RADIUS] - axis) * math.cos(turn)  # Hill's equations
    radius += x[RADIAL_VELOCITY] / rate * math.sin(turn)
    floor = header.stop_height_m + (0.0 if header.tumbles else _NEAR_MISS)
    return float(radius - surface_radius(sine * sine) - floor)


@jitable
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
