"""Leaves rows out of a final section that is too large for its table.

That happens after a long uncontrolled phase, which needs few rows because nothing is steered in it.
It also happens with very little drag, for which the plan has more steps than the law needs.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d

from bsk_reentry.support.compiled import compiled
from bsk_reentry.table_law import layout as column
from bsk_reentry.table_law.reference import place_of, value_at
from bsk_reentry.table_law.sections import ORBIT, WIDEST_ROWS, row_spacing

_GROWTH = 0.3  # of the spacing from row to row in a fall: slow enough that no cubic overshoots


def thinned(rows: np.ndarray, control_end: float, coarseness: float) -> np.ndarray:
    """The rows at `coarseness` times the spacing that their drag calls for, and fewer in a fall.

    Control may end an orbit after the table time `control_end`, so the spacing grows only from
    then on. It shrinks again towards the entry. Each row's scatter tells the filter what was lost.
    """
    times, pressure = rows[:, column.TIME], np.exp(rows[:, column.LOG_PRESSURE])
    needed = row_spacing(pressure * np.gradient(rows[:, column.PROGRESS], times))
    in_fall = np.minimum(times - control_end - ORBIT, times[-1] - times)
    spacing = coarseness * np.maximum(needed, _GROWTH * in_fall)
    chosen = [len(rows) - 1]
    while k := chosen[-1]:
        chosen.append(min(int(np.searchsorted(times, times[k] - spacing[k])), k - 1))
    kept = rows[chosen[::-1]]

    # A row that stands for much of an orbit has the mean drag of its span.
    at, impulse = kept[:, column.TIME], cumulative_trapezoid(pressure, times, initial=0)
    edges = np.concatenate([at[:1], (at[1:] + at[:-1]) / 2, at[-1:]])
    means = np.diff(np.interp(edges, times, impulse)) / np.diff(edges)
    wide = np.diff(edges) > coarseness * WIDEST_ROWS
    kept[wide, column.LOG_PRESSURE] = np.log(means[wide])

    worst = np.zeros(len(kept))
    np.maximum.at(worst, np.searchsorted(at, times), _position_errors(kept, rows))
    kept[:, column.SCATTER] = np.maximum(kept[:, column.SCATTER], maximum_filter1d(worst, 3))
    return kept


@compiled
def _position_errors(kept: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """How far [m] each of `rows` is from where the law would place it, given those `kept`."""
    errors = np.empty(len(rows))
    for k in range(len(rows)):
        place = place_of(kept, (0, len(kept) - 1), column.PHASE, rows[k, column.PHASE])
        late = value_at(kept, place, column.TIME) - rows[k, column.TIME]
        high = value_at(kept, place, column.RADIUS) - rows[k, column.RADIUS]
        errors[k] = np.hypot(high, late * rows[k, column.SPEED])
    return errors
