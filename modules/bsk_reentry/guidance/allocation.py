"""Shares out the drag that a pass needs among the stages of a decay, sparing the margin.

By Omar's scaling laws, the time and the angle that a stage takes are both linear in its 1 / Cb.
The angle is fixed by the pass. The time can still be moved, and with it the cross-range, by a
tilt: lingering high up, where the orbit is slow, and hurrying lower down, or the reverse. Early
stages give the most, since a shortfall there can be made up later.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.earth.constants import DAY, EQUATORIAL_RADIUS, GROUND_SPEED
from bsk_reentry.support.compiled import compiled, leaf

# A table has a row for each stage. The first two columns are given: the integrals of Cb over time
# and over angle. INVERSE is the result, 1 / Cb.
PROGRESS, SWEEP, INVERSE, _GIVE, _LEVER, _LEAN, _STAKE, _SURPRISE = range(8)
STAGE_COLUMNS = 8
# A pass is abeam of the target at a TIME and an ANGLE, which DRIFTs as the Earth turns. The target
# is nearest to the orbit's plane, at CLOSEST [m], at the time CROSSING; it leaves at SLOPE [m/s].
TIME, ANGLE, DRIFT, CROSSING, CLOSEST, SLOPE = range(6)
# What comes of a pass. A TILT that is not NaN beforehand is kept.
TILT, COST, ARRIVAL, MISS = range(4)

SHARES_LEFT = np.array([1.0, 0.85, 0.7, 0.55, 0.4, 0.27, 0.16, 0.08, 0.03, 0.0])
"""Of the progress under control, where each stage begins."""
GREATEST_TILT = 300.0

_EARLINESS = 3.0  # within the reserve, a stage gives as this power of the time left
_LAST_HOURS = 43200.0  # [s] at mid-range
_AT_THE_BOUND = 0.3  # the chance that the air defeats a plan that has no margin
_SURPRISES = 0.06, 0.13  # it falls e-fold with this much margin in ln Cb: for hours, and for days
_SHORTFALL = 0.05  # a defeat takes the entry this share of the time left away
_FARTHEST = 5e6  # [m]: one such miss is as bad as another
_RECOVERY = 3.0  # with this many reserves of time left, half of such defeats find another pass
_PRICE_OF_HUGGING = 0.4  # a whole flight at a bound, which leaves no say in the cross-range
_FIRST_TILT, _TILT_RATIO = 0.05, 1.5
_SATURATED = 15.0  # asinh of a level at which every stage is at its bound


class Limits(NamedTuple):
    """What the device can do, and what is worth doing."""

    cb_mid: float
    half_range: float  # of ln Cb
    last_cb: float  # that the last hours should be flown at
    reserve: float  # [s]
    floor: float  # [m] of miss that is to be expected whatever the plan
    tail_time: float  # of the fall after the last stage
    tail_angle: float


@compiled
def allocate(table: np.ndarray, limits: Limits, passes: np.ndarray, results: np.ndarray) -> None:
    """Fill a row of `results` for each of the `passes`, and the table's INVERSE for the last.

    Times and angles count from the first stage's start. The cost is the logarithm of the miss that
    is to be expected: of the cross-range that is left, or of the air's defeating the margin.
    """
    _weigh(table, limits)
    for k in range(len(passes)):
        goal, tilt = passes[k], results[k, TILT]
        if math.isnan(tilt):
            tilt = _best_tilt(table, limits, goal)
        cost, arrival, miss, _ = _outcome(table, limits, goal, tilt, 0.0)
        results[k, TILT], results[k, COST] = tilt, cost
        results[k, ARRIVAL], results[k, MISS] = arrival, miss


@leaf
def lateness(left: float) -> float:
    """1 in the last hours and 0 well before, by the seconds that mid-range has `left`."""
    square = left * left / (_LAST_HOURS * _LAST_HOURS)
    return 1 / (1 + square * square)


@leaf
def _weigh(table: np.ndarray, limits: Limits) -> None:
    """How freely each stage gives, how it moves the arrival, and what a defeat in it costs."""
    left = total = mean = square = 0.0
    lean = (limits.cb_mid - limits.last_cb) / (limits.cb_mid + limits.last_cb)
    lean /= math.tanh(limits.half_range / 2)
    for k in range(len(table) - 1, -1, -1):
        span = table[k, PROGRESS] / limits.cb_mid
        middle, left = left + span / 2, left + span
        table[k, _GIVE] = 1 / (1 + math.pow(limits.reserve / middle, _EARLINESS))
        table[k, _LEAN] = lean / math.sqrt(1 - lean * lean) * lateness(middle)
        loss = min(_SHORTFALL * GROUND_SPEED * (left + limits.tail_time), _FARTHEST)
        chances = span / middle / (1 + left / (_RECOVERY * limits.reserve))
        table[k, _STAKE] = chances * math.log(1 + loss / limits.floor)
        table[k, _SURPRISE] = (_SURPRISES[0] * DAY + _SURPRISES[1] * left) / (DAY + left)
        weight = table[k, _GIVE] * table[k, PROGRESS]
        total, mean = total + weight, mean + table[k, _GIVE] * table[k, SWEEP]
    for k in range(len(table)):
        table[k, _LEVER] = mean / total - table[k, SWEEP] / table[k, PROGRESS]
        square += table[k, _GIVE] * table[k, PROGRESS] * table[k, _LEVER] * table[k, _LEVER]
    for k in range(len(table) - 1, -1, -1):
        table[k, _LEVER] /= math.sqrt(square / total) + 1e-300
        table[k, _GIVE] /= table[0, _GIVE]


@leaf
def _best_tilt(table: np.ndarray, limits: Limits, goal: np.ndarray) -> float:
    """Tilt ever further towards the crossing, up to the tilt that meets it."""
    least, arrival, _, level = _outcome(table, limits, goal, 0.0, 0.0)
    best, before, lack = 0.0, 0.0, goal[CROSSING] - arrival
    tilt = math.copysign(_FIRST_TILT, lack)
    beyond = excess = 0.0
    for _ in range(30):
        cost, arrival, _, level = _outcome(table, limits, goal, tilt, level)
        if cost < least:
            least, best = cost, tilt
        now = goal[CROSSING] - arrival
        if abs(now * goal[SLOPE]) < limits.floor / 20 or abs(tilt) > GREATEST_TILT:
            break
        if now * lack > 0:
            before, lack = tilt, now
        else:
            beyond, excess = tilt, now
        tilt = before + (beyond - before) * lack / (lack - excess) if beyond else tilt * _TILT_RATIO
    return best


@leaf
def _outcome(
    table: np.ndarray, limits: Limits, goal: np.ndarray, tilt: float, level: float
) -> tuple[float, float, float, float]:
    """The cost, the arrival and the miss of one tilt, and the level that goes with it."""
    level, overshoot = _level_for(table, limits, goal, tilt, level)
    time = progress = cost = hugging = 0.0
    for k in range(len(table) - 1, -1, -1):
        time += table[k, INVERSE] * table[k, PROGRESS]
        progress += table[k, PROGRESS]
        off = math.log(limits.cb_mid * time / progress)  # of the mean Cb from here on
        thick, thin = off - limits.half_range, -off - limits.half_range
        chance = math.exp(thick / table[k, _SURPRISE]) + math.exp(thin / table[k, _SURPRISE])
        own = math.log(limits.cb_mid * table[k, INVERSE]) / limits.half_range
        hugging += own * own * table[k, PROGRESS]
        cost += table[k, _STAKE] * _AT_THE_BOUND * chance
    arrival = time + limits.tail_time
    across = goal[CLOSEST] + abs(goal[SLOPE] * (arrival - goal[CROSSING]))
    along = EQUATORIAL_RADIUS * overshoot
    square = across * across + along * along
    cost += _PRICE_OF_HUGGING * hugging / progress
    cost += math.log(square + limits.floor * limits.floor) / 2
    return cost, arrival, math.sqrt(square), level


@leaf
def _level_for(
    table: np.ndarray, limits: Limits, goal: np.ndarray, tilt: float, level: float
) -> tuple[float, float]:
    """Set INVERSE so as to end abeam of the target. Returns its level, and the angle left over.

    Each stage's 1 / Cb is a sigmoid of the level, between the device's bounds. The search is
    Newton's, on the level's asinh, inside a bracket.
    """
    room, low, high = math.tanh(limits.half_range / 2), -_SATURATED, _SATURATED
    fixed = limits.tail_angle - goal[ANGLE] - goal[DRIFT] * (limits.tail_time - goal[TIME])
    overshoot = 0.0
    for _ in range(40):
        overshoot, slope, height = fixed, 0.0, math.sinh(level)
        for k in range(len(table)):
            push = table[k, _LEAN] + table[k, _GIVE] * (height + tilt * table[k, _LEVER])
            soft = 1 / math.sqrt(1 + push * push)
            under = 1 / (1 - room * push * soft)
            table[k, INVERSE] = (2 * under - 1) / limits.cb_mid
            angle = table[k, SWEEP] - goal[DRIFT] * table[k, PROGRESS]
            overshoot += angle * table[k, INVERSE]
            slope += angle * under * under * soft * soft * soft * table[k, _GIVE]
        if overshoot > 0:
            high = level
        else:
            low = level
        if abs(overshoot) < 1e-6 or high - low < 1e-3:
            break
        level -= overshoot * limits.cb_mid / (2 * room * slope * math.sqrt(1 + height * height))
        if not low < level < high:
            level = (low + high) / 2
    return level, overshoot
