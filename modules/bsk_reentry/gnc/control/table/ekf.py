"""The table law's Kalman filter.

| State           | Unit | Meaning                                                      |
|-----------------|------|--------------------------------------------------------------|
| RADIUS          | m    | The radius, less the reference's                             |
| RADIAL_VELOCITY | m/s  | Likewise                                                     |
| SPEED           | m/s  | Likewise, the horizontal inertial speed                      |
| TIME_ERROR      | s    | How much later than the reference it has come to this phase  |
| SLOW_DENSITY    |      | The lasting part of ln(true drag / the table's)              |
| FAST_DENSITY    |      | The part that fades in minutes: Gauss-Markov                 |

Errors are taken where the reference has the same phase, not at the same time. The reference then
stands in for the gravity field and the air, and being late leaves the errors small.
"""

import math
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.reference import (
    Place,
    bounded_exp,
    clip,
    in_plane,
    is_an_orbit,
    mean_orbit,
    place_of,
    planned_cb,
    section_of,
    value_at,
)
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.support.compiled import compiled, jitable

RADIUS, RADIAL_VELOCITY, SPEED, TIME_ERROR, SLOW_DENSITY, FAST_DENSITY = range(6)
MEAN_DENSITY, TIME_ERROR_GOAL, PLAN_TIME, FINAL = range(6, 10)
"""The rest of an estimate: ln drag over the last orbit, the lateness that puts the ground track
over the target, the reference's time at this phase, and 1 in the table's final section."""
STATES, MEASURED, ESTIMATE = 6, 4, 10

MEMORY = np.dtype(
    [
        ("x", float, ESTIMATE),
        ("p", float, (STATES, STATES)),
        ("seen", float, MEASURED),  # the errors that the newest fix shows
        ("innovation", float, MEASURED),  # and its innovation
        ("fix", float, 6),
        *((name, float) for name in ("time", "fix_time", "noise_scale", "nis")),
        *((name, np.int64) for name in ("fixes", "agreeing", "off_plane")),
        # Of backup.py. The table is flown with its node further east by `turn` [rad], and the last
        # fix showed it further by `node_error`. `doubts` counts fixes that call for another entry.
        # `air` is the last hour's ln drag. A backup entry takes `cb_needed`, and gets `cb_wanted`.
        *((name, float) for name in ("turn", "node_error", "air", "cb_needed", "cb_wanted")),
        *((name, np.int64) for name in ("on_backup", "doubts", "will_miss")),
        # The predicted entry: later [s] and further east [rad] than planned, and past that [m].
        *((name, float) for name in ("entry_late", "entry_shift", "overshoot")),
        # Of health.py: when the next fix is due, and the device's Cb and last command, or 0.
        *((name, float) for name in ("wake_time", "cb", "told", "stalled_s")),
        *((name, np.int64) for name in ("is_stalled", "is_misread", "has_dipped")),
    ],
    align=True,
)

_MOST_SUBSTEPS = 8
_CRUISE_SUBSTEP, _FINAL_SUBSTEP = 1800.0, 100.0  # [s]
_ORBIT = 5400.0  # [s], roughly
_SCATTER_TIME = 600.0  # [s] for which the table's own error stays alike
_AIR_TIME = 3000.0  # [s]: long against gusts, and short against the hours that a choice needs
_PLANE_TIME = 43200.0  # [s] over which the errors of the plane are averaged
_ECCENTRICITY = 3000.0  # [m]: the sigma of the radial error that cruise cannot see
OFF_PLANE = 0.03
"""An orbit tilted by this many radians from the table's is another orbit."""
_FLAT = 0.01  # sin² of an inclination below which a tilt says little of the node
IN_A_ROW = 3  # rejected fixes that agree with each other outvote the filter
# [m/s] A velocity that is half a second old lacks this much of gravity's pull, nearly all of it
# radial. So in the final section the radial velocity is learned from the radius, and not measured.
_STALE_RADIAL_VELOCITY = 4.7


def new_memory() -> np.record:
    return np.zeros(1, MEMORY).view(np.recarray)[0]


@compiled
def restart(memory: Any, header: Any, t: float) -> None:
    """Take up a table, knowing nothing: until the first fix the flight is taken to be on it."""
    for i in range(ESTIMATE):
        memory.x[i] = 0.0
    _zero(memory.p)
    memory.x[TIME_ERROR_GOAL], memory.x[PLAN_TIME] = header.late_goal_s, t
    memory.x[FINAL] = 0.0 if header.cruise_rows else 1.0
    memory.time = memory.fix_time = memory.wake_time = t
    memory.noise_scale, memory.entry_late = 1.0, header.late_goal_s
    memory.entry_shift = -header.spin * header.late_goal_s
    memory.turn = memory.node_error = memory.overshoot = memory.air = 0.0
    memory.fixes = memory.agreeing = memory.off_plane = 0
    memory.on_backup = memory.doubts = memory.will_miss = memory.has_dipped = 0


@jitable
def predict(memory: Any, header: Any, rows: np.ndarray, t: float, cb: float) -> None:
    """Go on to table time `t` at a mean `cb`."""
    x, elapsed = memory.x, t - memory.time
    longest = _FINAL_SUBSTEP if x[FINAL] else _CRUISE_SUBSTEP
    if elapsed > _MOST_SUBSTEPS * longest:  # nobody knows what the device did meanwhile
        memory.fixes = 0
    elif memory.fixes and x[PLAN_TIME] < header.end_s:
        count = math.ceil(elapsed / longest)
        for k in range(count):
            _advance(memory, header, rows, memory.time + k * elapsed / count, elapsed / count, cb)
        memory_time = min(_ORBIT, response_time(header, x[PLAN_TIME]))
        x[MEAN_DENSITY] += (
            elapsed
            / (elapsed + memory_time)
            * (x[SLOW_DENSITY] + x[FAST_DENSITY] - x[MEAN_DENSITY])
        )
        memory.air += (
            elapsed / (elapsed + _AIR_TIME) * (x[SLOW_DENSITY] + x[FAST_DENSITY] - memory.air)
        )
    memory.time, x[PLAN_TIME] = t, t - x[TIME_ERROR]
    if not x[FINAL] and x[PLAN_TIME] >= rows[header.cruise_rows, column.TIME]:
        x[FINAL] = 1.0
        _add_eccentricity_variance(memory, rows[header.cruise_rows, column.RADIUS])


@jitable
def response_time(header: Any, plan_time: float) -> float:
    """The time [s] over which errors are removed before the terminal phase."""
    response = header.response_share * (header.control_end_s - plan_time)
    return clip(response, header.fastest_response_s, header.slowest_response_s)


@jitable
def place_now(header: Any, rows: np.ndarray, x: np.ndarray, ahead: float) -> Place:
    """Where in the table an estimate is, or will be in so many seconds."""
    section = section_of(header, rows, x[FINAL] > 0)
    return place_of(rows, section, column.TIME, x[PLAN_TIME] + ahead)


@jitable
def drag_error(header: Any, rows: np.ndarray, x: np.ndarray) -> float:
    """True drag over the reference's at the same phase and Cb, less 1."""
    scale = value_at(rows, place_now(header, rows, x, 0.0), column.SCALE_HEIGHT)
    return bounded_exp(x[SLOW_DENSITY] + x[FAST_DENSITY] - x[RADIUS] / scale) - 1


@jitable
def axis_error(x: np.ndarray, rate: float) -> float:
    """By how much [m] the semi-major axis is too large, on an orbit of this angular rate."""
    return float(2 * (x[RADIUS] + x[SPEED] / rate))


@jitable
def _advance(memory: Any, header: Any, rows: np.ndarray, t: float, h: float, cb: float) -> None:
    """Half of Hill's motion, the kick of the drag that was not planned, and the other half."""
    x, p, section = memory.x, memory.p, section_of(header, rows, memory.x[FINAL] > 0)
    place = place_of(rows, section, column.TIME, t - x[TIME_ERROR] + h / 2)
    radius, speed = value_at(rows, place, column.RADIUS), value_at(rows, place, column.SPEED)
    v_r, scale = (
        value_at(rows, place, column.RADIAL_VELOCITY),
        value_at(rows, place, column.SCALE_HEIGHT),
    )
    impulse = h * math.exp(value_at(rows, place, column.LOG_RHO_V2))
    planned, rate = impulse * planned_cb(rows, section, t - x[TIME_ERROR], h), speed / radius
    hill = radius, rate, v_r, h / 2, math.cos(rate * h / 2), math.sin(rate * h / 2)
    fade = math.exp(-h / 2 / header.gust_time_s)

    _hill_step(x, hill, fade)
    loss = impulse * cb * bounded_exp(x[SLOW_DENSITY] + x[FAST_DENSITY] - x[RADIUS] / scale)
    _drag_impulse(x, loss - planned, v_r / speed)
    _hill_step(x, hill, fade)

    walk = header.drag_walk_per_s + header.drag_walk_per_scale_height * abs(v_r) / scale
    force = h * header.force_noise_m2_s3
    for half in range(2):
        # F P F' is F applied to the rows of P, and then to the rows of the transpose.
        for _ in range(2):
            for i in range(STATES):
                if half:
                    _drag_impulse(
                        p[i],
                        loss * (p[i, SLOW_DENSITY] + p[i, FAST_DENSITY] - p[i, RADIUS] / scale),
                        v_r / speed,
                    )
                _hill_step(p[i], hill, fade)
            _transpose(p)
        p[RADIAL_VELOCITY, RADIAL_VELOCITY] += force / 2
        p[SPEED, SPEED] += force / 2
        p[SLOW_DENSITY, SLOW_DENSITY] += walk * h / 2
        p[FAST_DENSITY, FAST_DENSITY] += header.gust_sigma**2 * (1 - fade * fade)


@jitable
def _hill_step(x: np.ndarray, hill: tuple[float, ...], fade: float) -> None:
    """The closed solution of Hill's equations, with phase for the independent variable."""
    radius, rate, v_r, h, cos, sin = hill
    axis = axis_error(x, rate)
    high, rising = x[RADIUS] - axis, x[RADIAL_VELOCITY] / rate
    high, risen = high * cos + rising * sin, rising * cos - high * sin
    later = (1.5 * axis * h - 2 * (risen - rising) / rate) / radius
    x[RADIUS], x[RADIAL_VELOCITY] = axis + high + v_r * later, rate * risen
    x[SPEED] = -rate * (axis / 2 + high)
    x[TIME_ERROR] += later
    x[FAST_DENSITY] *= fade


@jitable
def _drag_impulse(x: np.ndarray, loss: float, slope: float) -> None:
    x[RADIAL_VELOCITY] -= loss * slope
    x[SPEED] -= loss


@jitable
def _zero(p: np.ndarray) -> None:
    for i in range(STATES):
        for j in range(STATES):
            p[i, j] = 0.0


@jitable
def _transpose(p: np.ndarray) -> None:
    for i in range(STATES):
        for j in range(i):
            p[i, j], p[j, i] = p[j, i], p[i, j]


@jitable
def _add_eccentricity_variance(memory: Any, radius: float) -> None:
    """Cruise follows the mean orbit alone, so the final section begins unsure of the shape."""
    rate = math.sqrt(MU / radius**3)
    for shape in (1.0, 0.0, -rate, 0.0), (0.0, rate, 0.0, -2 / (rate * radius)):
        for i in range(MEASURED):
            for j in range(MEASURED):
                memory.p[i, j] += _ECCENTRICITY**2 * shape[i] * shape[j]


@jitable
def take_fix(memory: Any, header: Any, rows: np.ndarray, fix: np.ndarray) -> bool:
    """False if the fix is rejected."""
    x, t, frozen = memory.x, memory.time, True
    if not is_an_orbit(header, fix):
        return False
    for i in range(3):
        frozen = frozen and fix[i] == memory.fix[i]
    if frozen:
        return False
    for i in range(6):
        memory.fix[i] = fix[i]
    section, plan_time = section_of(header, rows, x[FINAL] > 0), x[PLAN_TIME]
    for _ in range(2):  # the plane is looked up at the plan time, which the phase in it gives
        place = place_of(rows, section, column.TIME, plan_time)
        inclination = value_at(rows, place, column.INCLINATION)
        node = value_at(rows, place, column.NODE) + memory.turn - header.spin * t
        polar, towards_node, ahead = in_plane(header, fix, node, inclination)
        if not towards_node**2 + ahead**2 < OFF_PLANE**2:
            memory.off_plane = min(memory.off_plane + 1, IN_A_ROW)
            return False
        phase, radius, v_r, speed = polar if x[FINAL] else mean_orbit(header, polar, inclination)
        phase += math.tau * math.floor(
            (value_at(rows, place, column.PHASE) - phase) / math.tau + 0.5
        )
        place = place_of(rows, section, column.PHASE, phase)
        beyond = phase - clip(phase, rows[section[0], column.PHASE], rows[section[1], column.PHASE])
        plan_time, guess = value_at(rows, place, column.TIME) + beyond * radius / speed, plan_time
        if abs(plan_time - guess) < 0.01:
            break
    memory.off_plane = 0
    memory.node_error = towards_node * math.sin(inclination) / (math.sin(inclination) ** 2 + _FLAT)
    if plan_time > header.end_s:
        x[TIME_ERROR], x[PLAN_TIME] = t - plan_time, plan_time
        return True
    if x[FINAL] and beyond < 0 and header.cruise_rows:  # it is later than was thought
        x[FINAL], x[TIME_ERROR], x[PLAN_TIME], memory.fixes = 0.0, t - plan_time, plan_time, 0
        return True
    memory.seen[RADIUS] = radius - value_at(rows, place, column.RADIUS)
    memory.seen[RADIAL_VELOCITY] = v_r - value_at(rows, place, column.RADIAL_VELOCITY)
    memory.seen[SPEED] = speed - value_at(rows, place, column.SPEED)
    memory.seen[TIME_ERROR] = t - plan_time
    goal = header.late_goal_s + header.late_by_node * towards_node
    return correct(memory, header, rows, goal + header.late_by_inclination * ahead)


@jitable
def correct(memory: Any, header: Any, rows: np.ndarray, late_goal: float) -> bool:
    """Update on `memory.seen`, and on the lateness that the fix's plane calls for."""
    x, p, seen = memory.x, memory.p, memory.seen
    elapsed, memory.fix_time = memory.time - memory.fix_time, memory.time
    noise = _fix_variances(memory, header, rows, elapsed)
    score = disagreement = 0.0
    for i in range(MEASURED):
        innovation, variance = seen[i] - x[i], p[i, i] + noise[i]
        score += innovation**2 / variance
        disagreement += (innovation - memory.innovation[i]) ** 2 / variance
        memory.innovation[i] = innovation
    rejected, memory.nis = not score < header.gate, score if memory.fixes else math.nan
    if memory.fixes:
        agrees = rejected and disagreement < score / 4
        memory.agreeing = memory.agreeing + 1 if agrees else 0
        if not agrees:  # the receiver's noise is learned from the size of the innovations
            change = 0.9 + 0.1 * clip(score / MEASURED, 0.0, 4.0)
            memory.noise_scale = clip(memory.noise_scale * change, 1.0, 1e4)
    if not memory.fixes or (rejected and (memory.fixes < 2 or memory.agreeing >= IN_A_ROW - 1)):
        rejected = rejected and memory.fixes > 0
        _initialise(memory, header, noise)
    elif not rejected:
        for i in range(MEASURED):
            if not (x[FINAL] and i == RADIAL_VELOCITY):
                _update(x, p, i, seen[i] - x[i], noise[i])
        memory.fixes = 2
        if not x[FINAL]:
            share = min(elapsed, _ORBIT) / _PLANE_TIME
            goal = x[TIME_ERROR_GOAL] + share * (late_goal - x[TIME_ERROR_GOAL])
            x[TIME_ERROR_GOAL] = clip(goal, -header.late_room_s, header.late_room_s)
    x[PLAN_TIME] = memory.time - x[TIME_ERROR]
    return not rejected


@jitable
def _fix_variances(
    memory: Any, header: Any, rows: np.ndarray, elapsed: float
) -> tuple[float, float, float, float]:
    """Of the four errors seen: the receiver's noise, and the table's own scatter."""
    place = place_now(header, rows, memory.x, 0.0)
    speed = value_at(rows, place, column.SPEED)
    rate = speed / value_at(rows, place, column.RADIUS)
    scatter = value_at(rows, place, column.SCATTER) ** 2
    position = memory.noise_scale * header.position_sigma_m**2
    velocity = memory.noise_scale * header.velocity_sigma_m_s**2
    if memory.x[FINAL]:
        position, velocity = position + scatter, velocity + 10 * scatter * rate**2
        return position, velocity + _STALE_RADIAL_VELOCITY**2, velocity, position / speed**2
    # The radius and the speed of a mean orbit say the same thing, so each counts for half.
    scatter *= max(1.0, _SCATTER_TIME / max(elapsed, 1.0))
    axis = 2 * (memory.noise_scale * scatter + 4 * position + 4 * velocity / rate**2)
    return axis, axis * rate**2, axis * rate**2 / 4, 4 * axis / speed**2


@jitable
def _initialise(memory: Any, header: Any, noise: tuple[float, float, float, float]) -> None:
    """Take the orbit from one fix, which the next has to confirm."""
    _zero(memory.p)
    for i in range(MEASURED):
        memory.x[i], memory.p[i, i] = memory.seen[i], noise[i]
    memory.x[SLOW_DENSITY], memory.x[FAST_DENSITY] = memory.x[MEAN_DENSITY], 0.0
    memory.p[SLOW_DENSITY, SLOW_DENSITY], memory.p[FAST_DENSITY, FAST_DENSITY] = (
        header.drag_sigma**2,
        header.gust_sigma**2,
    )
    memory.fixes, memory.agreeing = 1, 0


@jitable
def _update(x: np.ndarray, p: np.ndarray, k: int, innovation: float, noise: float) -> None:
    """The Kalman update for a measurement of state `k` alone."""
    p_k = p[k, 0], p[k, 1], p[k, 2], p[k, 3], p[k, 4], p[k, 5]
    weight = 1 / (p_k[k] + noise)
    for i in range(STATES):
        x[i] += p_k[i] * weight * innovation
        for j in range(i + 1):
            p[i, j] = p[j, i] = p[i, j] - p_k[i] * p_k[j] * weight


@jitable
def is_far(memory: Any, header: Any, rows: np.ndarray) -> bool:
    """Errors that grow in the terminal phase are no cause to stop steering."""
    x = memory.x
    if not memory.on_backup and abs(x[TIME_ERROR]) > header.late_limit_s:
        return True
    if header.control_end_s - x[PLAN_TIME] < header.terminal_s:
        return False
    place = place_now(header, rows, x, 0.0)
    rate = value_at(rows, place, column.SPEED) / value_at(rows, place, column.RADIUS)
    limit = header.height_limit * value_at(rows, place, column.SCALE_HEIGHT)
    return bool(abs(axis_error(x, rate)) > limit)
