"""Reading the reference trajectory between the table's rows."""

import math
from typing import Any

import numpy as np

from bsk_reentry.support.compiled import leaf
from bsk_reentry.table_law.layout import PROGRESS, TIME

Section = tuple[int, int]
"""Its first and last rows."""
Place = tuple[int, float, float, float, float]
"""The first of four rows, and their weights in the cubic through them."""


@leaf
def clip(value: float, low: float, high: float) -> float:
    """The nearest value in a range. What is not a number becomes its low end."""
    return min(value, high) if value > low else low


@leaf
def bounded_exp(x: float) -> float:
    """A ratio of drags. No flight that can be steered has a larger one than this allows."""
    return math.exp(clip(x, -3.0, 3.0))


@leaf
def section_of(header: Any, rows: np.ndarray, final: bool) -> Section:
    return (header.cruise_rows, len(rows) - 1) if final else (0, header.cruise_rows - 1)


@leaf
def row_before(rows: np.ndarray, section: Section, column: int, x: float) -> int:
    """The row that begins the interval in which a rising column passes `x`, or the nearest such."""
    low, high = section
    while high - low > 1:
        middle = (low + high) // 2
        if rows[middle, column] <= x:
            low = middle
        else:
            high = middle
    return low


@leaf
def place_of(rows: np.ndarray, section: Section, column: int, x: float) -> Place:
    """Where a rising column has the value `x`. Beyond the section, that is its nearer end."""
    first, last = section
    x = clip(x, rows[first, column], rows[last, column])
    k = min(max(row_before(rows, section, column, x) - 1, first), last - 3)
    a, b = x - rows[k, column], x - rows[k + 1, column]
    c, d = x - rows[k + 2, column], x - rows[k + 3, column]
    return (
        k,
        b * c * d / ((b - a) * (c - a) * (d - a)),
        a * c * d / ((a - b) * (c - b) * (d - b)),
        a * b * d / ((a - c) * (b - c) * (d - c)),
        a * b * c / ((a - d) * (b - d) * (c - d)),
    )


@leaf
def value_at(rows: np.ndarray, place: Place, column: int) -> float:
    k, a, b, c, d = place
    return float(
        a * rows[k, column]
        + b * rows[k + 1, column]
        + c * rows[k + 2, column]
        + d * rows[k + 3, column]
    )


@leaf
def planned_cb(rows: np.ndarray, section: Section, start: float, span: float) -> float:
    """The reference's mean Cb over `span` seconds of plan time from `start`."""
    return (_progress(rows, section, start + span) - _progress(rows, section, start)) / span


@leaf
def _progress(rows: np.ndarray, section: Section, t: float) -> float:
    """The integral of Cb over time. Cb is constant between rows, so it is linear."""
    k = row_before(rows, section, TIME, t)
    share = (t - rows[k, TIME]) / (rows[k + 1, TIME] - rows[k, TIME])
    return float(rows[k, PROGRESS] + share * (rows[k + 1, PROGRESS] - rows[k, PROGRESS]))
