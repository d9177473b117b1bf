"""Runs the drag filter through a history, past its outliers and manoeuvres."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsk_reentry.operations.predict.drag_filter import (
    DragEstimate,
    first_estimate,
    next_estimate,
    sink_rates,
)
from bsk_reentry.operations.predict.drag_model import WALK_PER_ROOT_DAY, Habit
from bsk_reentry.operations.predict.history import Arc, mean_height
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.propagator import TIME
from bsk_reentry.support.errors import InputError

_CB_RANGE = 1e-5, 10.0
_GREATEST_CB_SIGMA = 0.25
_REFUSALS_TO_RESTART = 3
_SHORTEST_RUN = 3  # some Cb joins almost any two sets
_ROUGH_PIECES = 9
_SETTLED_CB_SIGMA = 0.12
_LEAST_USED_SHARE = 1 / 3
_RECENT_DAYS = 4.0
_CLEAR_DECAY = 5e3  # [m]: an orbit that has sunk so far on balance is not being kept up


@dataclass(frozen=True, eq=False)
class Fit:
    """The filter's runs, oldest first. A run has an estimate for each set that it took in."""

    runs: list[list[DragEstimate]]

    @property
    def final(self) -> DragEstimate:
        return self.runs[-1][-1]

    @property
    def estimates(self) -> list[DragEstimate]:
        return list(itertools.chain(*self.runs))

    def lost_track(self, arc: Arc) -> bool:
        """Whether the history ends with sets that no drag explains, too many to be outliers."""
        return len(arc.sets) - self.final.index > _REFUSALS_TO_RESTART

    def recent_change(self, arc: Arc) -> float:
        """How far ln Cb has moved in the last days, beyond two sigma of its usual walk."""
        sure = [item for item in self.estimates if item.cb_sigma < _GREATEST_CB_SIGMA]
        times, then = arc.times[[item.index for item in sure]], arc.times[self.final.index]
        before = np.interp(then - _RECENT_DAYS * DAY, times, [item.cb for item in sure])
        usual = 4 * WALK_PER_ROOT_DAY**2 * _RECENT_DAYS
        return math.sqrt(max(math.log(self.final.cb / before) ** 2 - usual, 0))


def cb_range(estimates: list[DragEstimate]) -> tuple[float, float]:
    """The least and the greatest that some estimates show the lasting Cb to have been."""
    cb, sigma = np.array([(item.cb, item.cb_sigma) for item in estimates]).reshape(-1, 2).T
    margin = np.where(sigma < _SETTLED_CB_SIGMA, 0, 2 * sigma)
    return float((cb * (1 + margin)).min(initial=np.inf)), float((cb * (1 - margin)).max(initial=0))


def fit_arc(arc: Arc, habit: Habit) -> Fit:
    """Filter the arc.

    Where several sets in a row are refused, the orbit or the vehicle has changed, and the filter
    starts again from the first of them.
    """
    _check_net_decay(arc)
    runs: list[list[DragEstimate]] = []
    start, cb = 0, None
    while True:
        cb = _rough_cb(arc, start) or cb
        if cb is None:
            raise InputError(
                "the element sets show no decay that drag explains: the orbit is too high, or is "
                "being kept up. If it has been let go since, set --fit-days to start after that."
            )
        run = _run(arc, first_estimate(arc, start, cb), habit)
        if len(run) >= _SHORTEST_RUN:
            runs.append(run)
            start = run[-1].index
        start += 1
        if len(arc.sets) - start < _SHORTEST_RUN:
            break
    fit = Fit(runs)
    sure = any(estimate.cb_sigma < _GREATEST_CB_SIGMA for estimate in fit.estimates)
    if not sure or len(fit.estimates) <= _LEAST_USED_SHARE * len(arc.sets):
        since = arc.sets[0].epoch
        raise InputError(
            f"the element sets since {iso_text(since, 'seconds')} show too little steady decay to "
            "fix Cb. Give more sets from a time without manoeuvres, or wait for a lower orbit."
        )
    return fit


def _check_net_decay(arc: Arc) -> None:
    """Refuse an orbit that has sunk by no more than it has been raised, as in station keeping."""
    heights = np.array([mean_height(item) for item in arc.sets])
    heights = np.median(sliding_window_view(heights, 3), axis=1)  # past any one wild set
    raised = float(np.max(heights - np.minimum.accumulate(heights)))
    if (sunk := heights[0] - heights[-1]) <= min(raised, _CLEAR_DECAY):
        raise InputError(
            "the element sets show no decay on balance, so there is no entry date: the orbit has "
            f"{'sunk' if sunk > 0 else 'risen'} by {abs(sunk):,.0f} m in all, and was raised by "
            f"{raised:,.0f} m on the way. It is being kept up, or is too high. If it has been let "
            "go since, set --fit-days to start after that."
        )


def _run(arc: Arc, first: DragEstimate, habit: Habit) -> list[DragEstimate]:
    run = [first]
    for index in range(first.index + 1, len(arc.sets)):
        if index - run[-1].index > _REFUSALS_TO_RESTART:
            break
        if estimate := next_estimate(arc, run[-1], index, habit):
            run.append(estimate)
    return run


def _rough_cb(arc: Arc, start: int) -> float | None:
    """The median, over pieces of the arc, of the Cb that explains the rise in mean motion."""
    edges = np.linspace(arc.times[start], arc.times[-1], _ROUGH_PIECES + 1)
    pieces = list(itertools.pairwise(np.unique(np.searchsorted(arc.times, edges))))
    cb = float(np.median([_piece_cb(arc, first, last) for first, last in pieces]))
    return cb if _CB_RANGE[0] < cb < _CB_RANGE[1] else None


def _piece_cb(arc: Arc, first: int, last: int) -> float:
    """From one revolution with next to no drag at each end of the piece."""
    trial, rates = _CB_RANGE[0], []
    for index in first, last:
        t, period = arc.times[index], DAY / arc.sets[index].mean_motion_rev_day
        track = arc.fly(t, arc.states[index], trial, t + period).track
        rates.append(np.diff(track[:, TIME]) @ sink_rates(track) / period)
    sink = np.sqrt(np.prod(rates)) * (arc.times[last] - arc.times[first])
    drop = mean_height(arc.sets[first]) - mean_height(arc.sets[last])
    return float(trial * drop / sink) if sink > 0 else 0.0
