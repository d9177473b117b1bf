"""What the law says of itself: its status, its need of fixes, and its telemetry."""

import math
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.ekf import (
    FINAL,
    IN_A_ROW,
    PLAN_TIME,
    STATES,
    is_far,
    restart,
)
from bsk_reentry.gnc.control.table.feedback import headroom
from bsk_reentry.gnc.control.table.layout import Status
from bsk_reentry.gnc.control.table.reference import bounded_exp, clip
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.support.compiled import compiled, jitable

_GRACE = 300.0  # [s] past the table's end, in which an entry that is a little late still ends

_AWAKE_S = 9000.0  # of control, through which every fix is wanted: the last orbit, and most of one
_SLEEP_SHARE = 0.1  # of the time left before that
_LONGEST_SLEEP = 4300.0  # [s]: not a whole orbit, so that the fixes go round it
# A fix is overdue after this share of the time left, within these bounds [s]. Far out, that allows
# for a receiver's cold start.
_PATIENCE_SHARE, _LEAST_PATIENCE, _MOST_PATIENCE = 0.05, 120.0, 1100.0

_CB_NOISE = 0.02  # share of Cb: a smaller move shows nothing
_FOLLOWS_WITHIN = 0.3  # of the lesser Cb: a device that stands nearer its command shows no fault
_LEAST_MOVE = 0.25  # share of the way that it could have gone, which a device that follows goes
_NEAR_STOP = 2000.0  # [m] above the lowest height, from where a device may have stopped by design


class Telemetry(NamedTuple):
    """The C's `dg_report`. The entry is that which the law expects, with what it can still do."""

    entry_gps_s: float
    entry_lat_deg: float
    entry_lon_deg: float
    drag_ratio: float  # true drag over the table's, in the last hour
    table_crc: int
    status: Status
    on_backup: bool  # which a graver status may hide


@jitable
def status_of(memory: Any, header: Any, rows: np.ndarray, taken: bool) -> int:
    """The `Status` of the estimate, gravest first."""
    x, total = memory.x, 0.0
    for i in range(STATES):
        total += x[i] + memory.p[i, i]
    if not abs(total + memory.turn) < 1e30:  # only a table of nonsense does this
        restart(memory, header, memory.time)
        return Status.OFF_TABLE.value
    if memory.time < 0:
        return Status.TOO_EARLY.value
    is_past = not memory.on_backup and memory.time > header.end_s + header.late_limit_s
    if x[PLAN_TIME] > header.end_s + _GRACE or is_past:
        return Status.EXPIRED.value
    if memory.off_plane >= IN_A_ROW or is_far(memory, header, rows):
        return Status.OFF_TABLE.value
    if memory.is_misread:
        return Status.BAD_INPUT.value
    if memory.is_stalled:
        return Status.NOT_FOLLOWING.value
    if memory.will_miss:
        return Status.WILL_MISS.value
    if not taken:
        return Status.FIX_REJECTED.value
    left = header.control_end_s - x[PLAN_TIME]
    patience = clip(_PATIENCE_SHARE * left, _LEAST_PATIENCE, _MOST_PATIENCE)
    if not (memory.fixes or memory.on_backup) or memory.time > memory.wake_time + patience:
        return Status.NO_FIX.value
    return Status.BACKUP.value if memory.on_backup else Status.OK.value


@jitable
def plan_next_fix(memory: Any, header: Any) -> None:
    """After a fix that was used. The receiver sleeps only while the law is sure of itself."""
    left = header.control_end_s - memory.x[PLAN_TIME]
    sleep = clip(min(_SLEEP_SHARE * left, left - _AWAKE_S), 0.0, _LONGEST_SLEEP)
    memory.wake_time = memory.time + (sleep if memory.fixes == 2 and not memory.doubts else 0.0)


@jitable
def watch_device(memory: Any, header: Any, rows: np.ndarray, cb: float, elapsed: float) -> float:
    """Note where the device stands, `elapsed` seconds after it was told `memory.told`.

    Returns its mean Cb meanwhile. A fault stands until the device is seen to follow again.
    """
    before, told, x = memory.cb, memory.told, memory.x
    memory.cb = cb
    if not (elapsed > 0 and before > 0):
        return cb
    seconds_a_cb = header.stroke_s / (header.cb_max - header.cb_min)
    if header.stop_height_m and x[FINAL] and headroom(header, rows, x, 0.0) < _NEAR_STOP:
        memory.has_dipped = 1
    if told > 0 and not memory.has_dipped:
        could = min(abs(told - before), elapsed / max(seconds_a_cb, 1e-9))
        moved = (cb - before) * math.copysign(1.0, told - before)
        if moved > _LEAST_MOVE * could and abs(told - before) > _CB_NOISE * told:
            memory.stalled_s = 0.0
        elif abs(told - cb) > _FOLLOWS_WITHIN * min(told, cb):
            memory.stalled_s += elapsed
        memory.is_stalled = memory.stalled_s > header.stall_s
    # Each move is taken to have begun at the last call.
    return float(cb + (before - cb) * min(seconds_a_cb * abs(cb - before) / elapsed, 1.0) / 2)


@jitable
def is_in_range(memory: Any, header: Any, cb: float) -> bool:
    """Whether the device can stand at `cb`. A vehicle that tumbles may have any."""
    is_free, slack = header.tumbles > 0 and memory.has_dipped > 0, header.cb_slack
    return is_free or (1 - slack) * header.cb_min <= cb <= (1 + slack) * header.cb_max


@compiled
def entry_place(
    header: Any, last: np.ndarray, shift: float, along: float
) -> tuple[float, float, float]:
    """The latitude and longitude [deg] of the table's `last` row, moved east [rad] and along the
    track [m]. The seconds that the latter takes come third."""
    seconds = along / last[column.SPEED]
    phase, inclination = last[column.PHASE] + along / last[column.RADIUS], last[column.INCLINATION]
    sine = math.sin(inclination) * math.sin(phase)
    # The flattening tilts the vertical the less, the higher the entry is.
    squeeze = 1 - 2 * FLATTENING * EQUATORIAL_RADIUS / last[column.RADIUS]
    lat = math.atan2(sine, squeeze * math.sqrt(1 - sine * sine))
    lon = last[column.NODE] - header.spin * (last[column.TIME] + seconds) + shift
    lon += math.atan2(math.cos(inclination) * math.sin(phase), math.cos(phase))
    lon -= math.tau * math.floor(lon / math.tau + 0.5)
    return math.degrees(lat), math.degrees(lon), seconds


def telemetry(memory: Any, header: Any, rows: np.ndarray, crc: int, status: Status) -> Telemetry:
    along = memory.overshoot - header.miss_m
    along -= 0.0 if memory.on_backup else header.by_late * memory.entry_late
    lat, lon, seconds = entry_place(header, rows[-1], memory.entry_shift, along)
    when = float(header.start_gps_s + header.end_s + memory.entry_late + seconds)
    ratio = bounded_exp(memory.air)
    return Telemetry(when, lat, lon, ratio, crc, status, bool(memory.on_backup))
