"""The filter of phase, orbit size and drag, stepped from one element set to the next.

The orbit's shape and plane are taken from each set as it comes.
"""

import math
from dataclasses import dataclass

import numpy as np

from bsk_reentry.operations.predict.belief import (
    CB,
    DEVIATION,
    Belief,
    Leg,
    carried,
    first_belief,
    updated,
)
from bsk_reentry.operations.predict.drag_model import Habit
from bsk_reentry.operations.predict.history import Arc, mean_height, miss_of, shifted
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.propagator import MEAN_MOTION, PROGRESS, RHO_V2, TIME

_ASIDE_GATE, _ASIDE_GATE_RATE = 4000.0, 1000.0 / DAY  # [m] and [m/s]
_ASIDE_SHARE = 0.25  # of the height lost: uneven drag changes the eccentricity as well
_NONLINEAR_DROP = 3e3  # [m] from one set to the next, which is a tenth of a scale height
_MOST_FASTER = 8.0  # a set that has sunk so many times faster than expected is wrong
_HALF_ORBIT = 3600.0
_LONGEST_PIECE, _FEWEST_PIECES = 7200.0, 4


@dataclass(frozen=True, eq=False)
class DragEstimate:
    """What is known at the epoch of the arc's set number `index`."""

    index: int
    state: np.ndarray
    belief: Belief  # about `state`
    ahead: float = math.nan  # [m] by which the set led the flight from the estimate before

    @property
    def cb(self) -> float:
        """The lasting Cb."""
        return float(self.belief.mean[CB])

    @property
    def cb_sigma(self) -> float:
        """As a share of Cb."""
        return self.belief.cb_sigma

    @property
    def present_cb(self) -> float:
        return self.cb + float(self.belief.mean[DEVIATION])


def first_estimate(arc: Arc, index: int, cb: float) -> DragEstimate:
    """One set as it stands, and a rough Cb."""
    return DragEstimate(index, arc.states[index], first_belief(cb))


def next_estimate(arc: Arc, last: DragEstimate, index: int, habit: Habit) -> DragEstimate | None:
    """The estimate after set number `index`, or None if that set is too far off to believe.

    Near entry the air thickens so fast that the filter is not linear about the expected flight. So
    a set that it refuses is tried again, about the flight that sinks as far as that set has.
    """
    if estimate := _updated_about(last.present_cb, arc, last, index, habit):
        return estimate
    cb = _cb_to_reach(arc, last, index)
    return _updated_about(cb, arc, last, index, habit) if cb else None


def _cb_to_reach(arc: Arc, last: DragEstimate, index: int) -> float | None:
    """The Cb that takes the orbit down to the set's height, since the time goes as 1 / Cb."""
    start, span = arc.times[last.index], arc.times[index] - arc.times[last.index]
    drop = mean_height(arc.sets[last.index]) - mean_height(arc.sets[index])
    if drop < _NONLINEAR_DROP:
        return None
    track = arc.fly(start, last.state, last.present_cb, start + _MOST_FASTER * span).track
    sunk = sunk_by(track, track[:, TIME])
    if not drop < sunk[-1]:
        return None
    return last.present_cb * float(np.interp(drop, sunk, track[:, TIME]) - start) / span


def _updated_about(
    cb: float, arc: Arc, last: DragEstimate, index: int, habit: Habit
) -> DragEstimate | None:
    """One step of the filter, linear about the flight at this Cb."""
    start, end = arc.times[last.index], arc.times[index]
    track = arc.fly(start, last.state, cb, end + _HALF_ORBIT).track
    miss = miss_of(track, end, arc.states[index])
    pieces = max(math.ceil((end - start) / _LONGEST_PIECE), _FEWEST_PIECES)
    drops = np.diff(sunk_by(track, np.linspace(start, end, pieces + 1)))
    if not miss.aside < _ASIDE_GATE + _ASIDE_GATE_RATE * (end - start) + _ASIDE_SHARE * drops.sum():
        return None
    heights = mean_height(arc.sets[last.index]), mean_height(arc.sets[index])
    leg = Leg(end - start, cb, track[:, MEAN_MOTION].mean(), drops, heights)
    measured = np.array([miss.ahead, miss.larger])
    belief = updated(carried(last.belief, leg, habit), leg, measured)
    if belief is None:
        return None
    found = belief.mean[:2]
    state = shifted(arc.states[index], *(found - measured))
    return DragEstimate(index, state, belief.less(found), miss.ahead)


def sunk_by(track: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How much semi-major axis [m] drag has taken along a track by these times."""
    sunk = np.cumsum(np.diff(track[:, TIME]) * sink_rates(track))
    return np.asarray(np.interp(times, track[:, TIME], np.append(0, sunk)))


def sink_rates(track: np.ndarray) -> np.ndarray:
    """-da/dt = 2 Cb ρ v² / n [m/s], over each step of a track."""
    cb = np.diff(track[:, PROGRESS]) / np.diff(track[:, TIME])
    return np.asarray(2 * cb * track[1:, RHO_V2] / track[1:, MEAN_MOTION])
