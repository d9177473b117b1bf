"""Whether the target can still be held, and the backup entry to steer for if it cannot.

Errors are taken at equal phase, so a table serves on any revolution and at any time: only the Earth
has turned. To take it up again is to change the filter's lateness by whole orbits. The entry is
then at the planned latitude, on a longitude that the table's `costs` rank.

What is in reach follows from the scaling law: from a given energy, the integral of Cb over the time
to the entry is the reference's, over the density ratio. See (4) to (6) of docs/method/table-law.md.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.ekf import (
    FINAL,
    IN_A_ROW,
    OFF_PLANE,
    PLAN_TIME,
    RADIAL_VELOCITY,
    RADIUS,
    SLOW_DENSITY,
    SPEED,
    TIME_ERROR,
    TIME_ERROR_GOAL,
    place_now,
)
from bsk_reentry.gnc.control.table.feedback import coasting_miss, reserve
from bsk_reentry.gnc.control.table.layout import LONGITUDES, UNSAFE, UNSTEERED
from bsk_reentry.gnc.control.table.reference import (
    Polar,
    bounded_exp,
    clip,
    in_plane,
    inertial_velocity,
    integral_of_cb,
    is_an_orbit,
    mean_axis,
    mean_orbit,
    place_of,
    section_of,
    value_at,
)
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import cross, position_of

_DOUBT = 0.1  # of ln drag: the air may turn out this much kinder than it has been
# The benefit of the doubt, and of the air's return to the table's, shrinks with the time left.
_FULL_HOPE_S = 7 * 3600.0  # with this much left it is whole
_NO_HOPE_S = 3 * 3600.0  # and with this much it is gone, since few other entries remain in reach
_MEETING_S = 16200.0  # three orbits: from here on a backup entry keeps to the reference
_GAIN = 3.0  # the margin that a backup entry lacks shrinks as this power of the time left
_PLUNGE_S = 900.0  # before the entry: a radian of orbit, which no Cb makes much longer or shorter
_SLACK_S = 300.0  # by which the scaling law may misjudge the time of entry
_LAST_CHOICE = 0.5  # of the terminal phase: with less of control left, no other entry is taken up
_LAPS = 8  # to either side of the easiest revolution, which between them pass every longitude
_HEAD_START = 0.4  # of cost, for the revolution in force: another must be clearly better
_OUT_OF_REACH = 10.0  # the cost for each margin's worth of Cb that the device lacks
_SIGMAS = 4.0  # of the fall's own scatter, whose tails are long: a miss within this is no news


class Level(NamedTuple):
    """Where the reference has the flight's energy."""

    time: float  # [s] of the table
    to_go: float  # the integral of Cb from there for as long as it can be chosen [m² s/kg]
    left: float  # the time [s] that this takes the reference
    phase: float
    node: float
    rate: float  # of the phase [rad/s]
    node_rate: float
    scale_height: float
    radius: float


class Entry(NamedTuple):
    """The entry on one of the revolutions from here."""

    ahead: float  # [s] by which its phase leads that of the `Level`
    late: float  # [s] after the planned entry
    shift: float  # [rad] east of the planned entry


@jitable
def review(memory: Any, header: Any, rows: np.ndarray, taken: bool) -> None:
    """Judge the entry in force by the newest fix, and take up another if that is called for.

    It goes by the fix itself, `taken` or not, since a filter that is far from its table may reject
    them all. So it acts only on a verdict that several fixes in a row have given.
    """
    x, seen, final = memory.x, memory.seen, memory.x[FINAL] > 0
    place = place_of(
        rows, section_of(header, rows, final), column.TIME, memory.time - seen[TIME_ERROR]
    )
    phase, axis = value_at(rows, place, column.PHASE), value_at(rows, place, column.RADIUS)
    axis += seen[RADIUS]
    if final:
        v_r = value_at(rows, place, column.RADIAL_VELOCITY) + seen[RADIAL_VELOCITY]
        polar = phase, axis, v_r, value_at(rows, place, column.SPEED) + seen[SPEED]
        axis = mean_axis(header, polar, value_at(rows, place, column.INCLINATION))
        phase += _phase_before_final(header, rows)
    level = _level_of(header, rows, axis)
    if final and _is_last(header, level.time) and _is_last(header, x[PLAN_TIME]):
        memory.doubts = 0
        _foresee_the_plunge(memory, header, rows)
        return
    node = value_at(rows, place, column.NODE) + memory.turn + memory.node_error
    now = _entry_from(memory, header, level, phase, node)
    laps, on_backup = _wanted(memory, header, level, now)
    is_other = laps != 0 or on_backup != (memory.on_backup > 0)
    memory.doubts = min(memory.doubts + 1, IN_A_ROW) if is_other else 0
    if taken or memory.doubts == IN_A_ROW:
        _foresee(memory, header, level, now)
        _choose_cb(memory, header, level, now.ahead)
    if memory.doubts == IN_A_ROW and header.has_backups:
        _take_up(memory, header, rows, phase + math.tau * laps, node, on_backup)
        _choose_cb(memory, header, level, now.ahead + laps * math.tau / level.rate)
    elif memory.doubts == IN_A_ROW:
        memory.will_miss = 1


@jitable
def rejoin(memory: Any, header: Any, rows: np.ndarray, fix: np.ndarray) -> None:
    """For a flight whose table has run out: if this fix is still in orbit, take it up again."""
    if not is_an_orbit(header, fix):
        return
    normal = cross(position_of(fix), inertial_velocity(header, fix))
    node, inclination = math.atan2(normal[0], -normal[1]), rows[len(rows) - 1, column.INCLINATION]
    polar, _, tilt = in_plane(header, fix, node, inclination)
    phase, axis, _, _ = mean_orbit(header, polar, inclination)
    level = _level_of(header, rows, axis)
    if abs(tilt) < OFF_PLANE and not _is_last(header, level.time):
        phase += math.tau * np.ceil((max(level.phase, rows[0, column.PHASE]) - phase) / math.tau)
        _take_up(memory, header, rows, phase, node + header.spin * memory.time, True)
        _choose_cb(memory, header, level, 0.0)


@jitable
def _wanted(memory: Any, header: Any, level: Level, now: Entry) -> tuple[float, bool]:
    """By how many revolutions to move on in the table, and whether that is a backup entry."""
    period = math.tau / level.rate
    laps = np.floor(now.late / period + 0.5) if memory.on_backup else 0.0
    if _can_hold(memory, header, level, now.ahead + laps * period, now.late - laps * period):
        return laps, False
    if not header.has_backups:
        return 0.0, True
    laps = _best_backup(memory, header, level, now)
    # With no better revolution, a target that is only too far along the track is still the aim.
    is_aside = abs(header.aside_by_late * (now.late - header.late_goal_s)) > header.tolerance_m
    return laps, laps != 0 or memory.on_backup > 0 or is_aside or abs(
        now.late
    ) > header.late_limit_s


@jitable
def _can_hold(memory: Any, header: Any, level: Level, ahead: float, late: float) -> bool:
    """Whether the target is in reach on one revolution.

    It is given up only if it is lost even in kind air, which far out includes the table's own. To
    be taken up again, it must be well within reach.
    """
    left, late, air = level.left - ahead, late - header.late_goal_s, memory.air
    hope = clip((left - _NO_HOPE_S) / (_FULL_HOPE_S - _NO_HOPE_S), 0.0, 1.0)
    thin = air - hope * (max(air, 0.0) + _DOUBT)
    thick, slack = air + hope * (max(-air, 0.0) + _DOUBT), _SLACK_S
    if memory.on_backup:
        thin, thick, slack = air + _DOUBT, air - _DOUBT, -slack
    up = math.log(header.cb_max * max(left + slack, 1.0) / level.to_go) + thick
    down = math.log(level.to_go / (header.cb_min * max(left - slack, 1.0))) - thin
    if not (up > 0 and down > 0 and abs(late) < header.late_limit_s):
        return False
    lasting = (
        2 * late if memory.on_backup else _lasting_lateness(header, level, ahead, late, up, down)
    )
    return bool(abs(header.aside_by_late * lasting) < header.tolerance_m)


@jitable
def _lasting_lateness(
    header: Any, level: Level, ahead: float, late: float, up: float, down: float
) -> float:
    """What is left of `late` [s] if the margins in ln Cb go into flying lower, or higher."""
    steered = max(header.control_end_s - level.time - ahead - header.terminal_s / 2, 0.0)
    height = level.scale_height * 2 * up * down / (up + down)
    undone = 1.5 * height * steered / level.radius
    return late - clip(late, -undone, undone)


@jitable
def _best_backup(memory: Any, header: Any, level: Level, now: Entry) -> float:
    """The revolution of least cost: that of its longitude, and of the margin that it uses."""
    period, density = math.tau / level.rate, bounded_exp(memory.air)
    easiest = _easiest_cb(memory, header, level)
    # In air that may not last, time in hand is worth more than a good longitude.
    margin = max(math.log(header.cb_max / header.cb_min) / 2 * math.exp(-(memory.air**2)), _DOUBT)
    room_up, room_down = math.log(header.cb_max / easiest), math.log(easiest / header.cb_min)
    centre = max(level.left - level.to_go / (density * easiest), -level.time)
    first = np.floor((centre - now.ahead) / period + 0.5) - _LAPS
    best, least, risk, is_lost = 0.0, math.inf, 0, True
    for k in range(2 * _LAPS + 2):
        laps = first + k if k <= 2 * _LAPS else 0.0  # the entry in force is always among them
        ahead = now.ahead + laps * period
        if not (ahead < level.left and (laps == 0 or ahead > -level.time)):
            continue
        left = level.left - ahead
        change = math.log(level.to_go / (density * easiest * left))
        share = abs(change) / clip(room_up if change > 0 else room_down, _DOUBT, margin)
        shift = now.shift + laps * period * (header.spin - level.node_rate)
        cost = cost_at(header, shift) / UNSAFE + share**2 + _OUT_OF_REACH * max(share - 1, 0.0)
        cost -= _HEAD_START if laps == 0 else 0.0
        is_lost = share > 1 if laps == 0 else is_lost
        if cost < least:
            best, least, risk = laps, cost, cost_at(header, shift)
    # To fall anywhere is safer than to steer for a town.
    return 0.0 if is_lost and risk > UNSTEERED and level.left - now.ahead < _NO_HOPE_S else best


@jitable
def _easiest_cb(memory: Any, header: Any, level: Level) -> float:
    """The constant Cb that a backup entry should need.

    Far out that is mid-range. Air that is far from the table's may not last, so the device then
    works against it. In the last orbits it is the reference's, whose gains are to serve.
    """
    middle, air = math.sqrt(header.cb_min * header.cb_max), clip(memory.air, -3.0, 3.0)
    room = max(math.log(header.cb_max / middle) - _DOUBT, 0.0)
    far = middle * math.exp(clip(-air * abs(air), -room, room))
    near = reserve(header, level.to_go / level.left, math.exp(air))
    weight = min(_MEETING_S * far * math.exp(air) / level.to_go, 1.0)
    return float(far * math.exp(weight * math.log(near / far)))


@jitable
def _choose_cb(memory: Any, header: Any, level: Level, ahead: float) -> None:
    """The scaling law's Cb for one revolution, and more of it until the easiest will do."""
    needed = level.to_go / (bounded_exp(memory.air) * max(level.left - ahead, 1.0))
    harder = bounded_exp(_GAIN * math.log(needed / _easiest_cb(memory, header, level)))
    memory.cb_needed, memory.cb_wanted = needed, needed * harder


@jitable
def cost_at(header: Any, shift: float) -> int:
    """That of an entry so many radians east of the planned one."""
    turns = shift / math.tau + 0.5 / LONGITUDES
    return int(header.costs[int(clip((turns - np.floor(turns)) * LONGITUDES, 0, LONGITUDES - 1))])


@jitable
def _take_up(
    memory: Any, header: Any, rows: np.ndarray, phase: float, node: float, on_backup: bool
) -> None:
    """Go on from this `phase` of the table, in the plane of this `node`, as if after a reboot."""
    x, in_final = memory.x, phase - _phase_before_final(header, rows)
    final = header.cruise_rows == 0 or in_final >= rows[header.cruise_rows, column.PHASE]
    place = place_of(
        rows, section_of(header, rows, final), column.PHASE, in_final if final else phase
    )
    x[RADIUS] = x[RADIAL_VELOCITY] = x[SPEED] = 0.0
    x[PLAN_TIME], x[FINAL] = value_at(rows, place, column.TIME), 1.0 * final
    x[TIME_ERROR], x[TIME_ERROR_GOAL] = memory.time - x[PLAN_TIME], header.late_goal_s
    memory.turn = node - value_at(rows, place, column.NODE) if on_backup else 0.0
    memory.on_backup, memory.node_error, memory.noise_scale = on_backup, 0.0, 1.0
    memory.fixes = memory.doubts = memory.off_plane = memory.will_miss = memory.has_dipped = 0


@jitable
def _phase_before_final(header: Any, rows: np.ndarray) -> float:
    """The whole revolutions [rad] of cruise, since the final section counts its phase afresh."""
    if not header.cruise_rows:
        return 0.0
    count = header.cruise_rows
    before, last, first = rows[count - 2], rows[count - 1], rows[count]
    orbits = (first[column.TIME] - last[column.TIME]) / (last[column.TIME] - before[column.TIME])
    laps = orbits + (last[column.PHASE] - first[column.PHASE]) / math.tau
    return float(math.tau * np.floor(laps + 0.5))


@jitable
def _level_of(header: Any, rows: np.ndarray, axis: float) -> Level:
    """The reference's energy only falls, so a search by halves finds that of this mean `axis`."""
    final = header.cruise_rows == 0 or axis < _axis_at(header, rows, header.cruise_rows, True)
    low, high = section_of(header, rows, final)
    while high - low > 1:
        middle = (low + high) // 2
        if _axis_at(header, rows, middle, final) >= axis:
            low = middle
        else:
            high = middle
    above, below = _axis_at(header, rows, low, final), _axis_at(header, rows, high, final)
    share = clip((above - axis) / max(above - below, 1.0), -1e3, 1.0)
    span = rows[high, column.TIME] - rows[low, column.TIME]
    rate = (rows[high, column.PHASE] - rows[low, column.PHASE]) / span
    node_rate = (rows[high, column.NODE] - rows[low, column.NODE]) / span
    time = rows[low, column.TIME] + share * span
    done = rows[low, column.PROGRESS] * (1 - share) + share * rows[high, column.PROGRESS]
    # A device that stays where it stopped chooses the Cb of the fall too.
    horizon = min(
        header.control_end_s if header.tumbles else header.end_s, header.end_s - _PLUNGE_S
    )
    return Level(
        time,
        max(integral_of_cb(rows, section_of(header, rows, True), horizon) - done, header.cb_min),
        max(horizon - time, 1.0),
        rows[low, column.PHASE] + share * span * rate + final * _phase_before_final(header, rows),
        rows[low, column.NODE] + share * span * node_rate,
        rate,
        node_rate,
        rows[low, column.SCALE_HEIGHT],
        axis,
    )


@jitable
def _axis_at(header: Any, rows: np.ndarray, k: int, final: bool) -> float:
    if not final:
        return float(rows[k, column.RADIUS])
    polar: Polar = (
        rows[k, column.PHASE],
        rows[k, column.RADIUS],
        rows[k, column.RADIAL_VELOCITY],
        rows[k, column.SPEED],
    )
    return mean_axis(header, polar, rows[k, column.INCLINATION])


@jitable
def _entry_from(memory: Any, header: Any, level: Level, phase: float, node: float) -> Entry:
    """The revolutions to be made up, or left out, are taken to be flown at the present height."""
    ahead = (phase - level.phase) / level.rate
    late = memory.time - level.time - ahead
    return Entry(ahead, late, node - level.node - level.node_rate * ahead - header.spin * late)


@jitable
def _is_last(header: Any, plan_time: float) -> bool:
    return bool(header.control_end_s - plan_time < _LAST_CHOICE * header.terminal_s)


@jitable
def _cb_range(memory: Any, header: Any, is_steered: bool) -> tuple[float, float]:
    """What the device can still do."""
    if is_steered and not memory.is_stalled:
        return header.cb_min, header.cb_max
    return memory.cb, memory.cb


@jitable
def _foresee(memory: Any, header: Any, level: Level, now: Entry) -> None:
    """Predict the entry by the scaling law, in the air that has been met."""
    low, high = _cb_range(memory, header, True)
    left, to_go = level.left - now.ahead, level.to_go / bounded_exp(memory.air)
    overshoot, late = clip(left, to_go / high, to_go / low) - left, now.late
    if not memory.on_backup and to_go / high < left < to_go / low:
        up, down = math.log(high * left / to_go), math.log(to_go / (low * left))
        late = _lasting_lateness(header, level, now.ahead, late - header.late_goal_s, up, down)
        late += header.late_goal_s
    memory.entry_late, memory.entry_shift = late, now.shift + header.spin * (now.late - late)
    memory.overshoot = overshoot * level.rate * level.radius
    is_beyond = abs(overshoot) > _SLACK_S + _DOUBT * left
    if memory.on_backup:
        memory.will_miss = is_beyond or cost_at(header, now.shift) >= UNSAFE
    else:
        memory.will_miss = is_beyond and left < _NO_HOPE_S


@jitable
def _foresee_the_plunge(memory: Any, header: Any, rows: np.ndarray) -> None:
    """Predict the entry by the table's gains: the least miss that one Cb from now on leaves."""
    x = memory.x
    left, density = header.control_end_s - x[PLAN_TIME], bounded_exp(x[SLOW_DENSITY])
    place, stop = place_now(header, rows, x, 0.0), place_now(header, rows, x, left)
    miss = coasting_miss(header, rows, place, x, memory.on_backup > 0)
    miss -= value_at(rows, place, column.DMISS_DSLOW)
    gain = density * value_at(rows, place, column.DMISS_DCB)
    if header.tumbles:
        fall = density * value_at(rows, stop, column.DMISS_DCB) if left > 0 else gain
        miss, gain = miss + fall * header.cb_fall, gain - fall
    low, high = _cb_range(memory, header, left > 0)
    ends = miss + gain * low, miss + gain * high
    memory.overshoot = clip(0.0, min(ends), max(ends))
    memory.entry_late = x[TIME_ERROR]
    memory.entry_shift = memory.turn - header.spin * x[TIME_ERROR]
    scatter = _SIGMAS * header.drag_sigma * abs(value_at(rows, stop, column.DMISS_DSLOW))
    if memory.on_backup:
        is_aside = cost_at(header, memory.entry_shift) >= UNSAFE
    else:
        aside = header.aside_by_late * (x[TIME_ERROR] - header.late_goal_s)
        is_aside = abs(aside) > header.tolerance_m
    memory.will_miss = is_aside or abs(memory.overshoot) > header.tolerance_m + scatter
