"""Estimates with 95 % confidence intervals. A case with no value counts as infinite.

Those of medians and of paired differences hold for any distribution and any number of cases.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import binomtest, quantile_test

from bsk_reentry.report.campaign.chords import in_one_measure
from bsk_reentry.report.campaign.rows import Row

_RESAMPLES = 2000
_LEVEL = 0.05
_TIE_KM = 1e-3  # a stored row is rounded, and another processor rounds otherwise in flight

FEWEST_FOR_A_MEAN = 30
"""With fewer cases, the rare large misses that rule a mean have mostly not been seen."""


class Statistic(NamedTuple):
    """A value and the ends of its interval, which are NaN if the cases are too few for one."""

    value: float
    low: float
    high: float


_NONE = Statistic(math.nan, math.nan, math.nan)


def by_series(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows of each controller and truth. The names give the truth if there are several.

    Arcs are never pooled with chords: if there are both, all become chords.
    """
    rows = in_one_measure(rows)
    several = len({row.truth for row in rows}) > 1
    series: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: (row.truth, row.control, row.seed, row.case)):
        name = f"{row.control} in {row.truth} truth" if several else row.control
        series.setdefault(name, []).append(row)
    return series


def column(rows: Iterable[Row], name: str) -> np.ndarray:
    """One value for every row: infinite where the case did not get far enough to have one."""
    values = (getattr(row, name) for row in rows)
    return np.array([math.inf if value is None else value for value in values], dtype=float)


def tracked(rows: Iterable[Row]) -> list[Row]:
    """The cases that reached entry without losing track."""
    return [row for row in rows if row.status == "entered"]


def mean(values: np.ndarray) -> Statistic:
    """With the studentised bootstrap's interval, seeded so that the same rows give the same table.

    Unlike the percentile interval, that one widens on the side of a long tail.
    """
    count = len(values)
    value = float(np.mean(values)) if count else math.nan
    if count < FEWEST_FOR_A_MEAN or not math.isfinite(value):
        return Statistic(value, math.nan, math.nan)
    generator, spread = np.random.default_rng(0), float(np.std(values))
    draws = (generator.choice(values, count) for _ in range(_RESAMPLES))
    scores = [(draw.mean() - value) / max(draw.std(), 1e-9 * spread, 1e-300) for draw in draws]
    ends = value - spread * np.quantile(scores, [1 - _LEVEL / 2, _LEVEL / 2])
    return Statistic(value, max(float(ends[0]), float(values.min())), float(ends[1]))


def median(values: np.ndarray) -> Statistic:
    """With the narrowest pair of order statistics that holds it at least 95 % of the time.

    Even the least and the greatest of five cases do not.
    """
    if not (count := len(values)):
        return _NONE
    ordered = np.sort(values).tolist()
    low, high = ordered[(count - 1) // 2], ordered[count // 2]
    value = 0.0 if low == -high else (low + high) / 2  # opposite infinities have no mean
    return Statistic(value, *map(float, quantile_test(values).confidence_interval(1 - _LEVEL)))


class Comparison(NamedTuple):
    """One controller's miss against another's, on the cases that both flew."""

    cases: int
    closer: int  # the cases in which the first missed by less
    further: int
    difference: Statistic  # the median of the first's miss less the other's [km]
    p_value: float  # of the two-sided exact sign test


def paired_misses(rows: Iterable[Row], others: Iterable[Row]) -> tuple[np.ndarray, np.ndarray]:
    """The two controllers' misses, on each case that both flew."""
    by_case = {(row.truth, row.seed, row.case): row for row in others}
    shared = [row for row in rows if (row.truth, row.seed, row.case) in by_case]
    partners = (by_case[row.truth, row.seed, row.case] for row in shared)
    return column(shared, "miss_km"), column(partners, "miss_km")


def compare(rows: Iterable[Row], others: Iterable[Row]) -> Comparison:
    """A case is a tie if both failed, or if the misses are within a metre of each other."""
    first, other = paired_misses(rows, others)
    differences = np.subtract(first, other, out=np.zeros(len(first)), where=first != other)
    differences[abs(differences) < _TIE_KM] = 0.0
    closer, further = int(np.sum(differences < 0)), int(np.sum(differences > 0))
    p_value = float(binomtest(closer, closer + further).pvalue) if closer + further else 1.0
    return Comparison(len(first), closer, further, median(differences), p_value)


def significant(p_values: Sequence[float]) -> list[bool]:
    """Holm's procedure: the chance that any of those marked is due to luck is at most 5 %."""
    marks = [False] * len(p_values)
    for passed, k in enumerate(np.argsort(p_values, kind="stable")):
        if p_values[k] > _LEVEL / (len(p_values) - passed):
            break
        marks[k] = True
    return marks


def share(hits: np.ndarray) -> Statistic:
    """The share of true values, with Wilson's score interval."""
    if not len(hits):
        return _NONE
    test = binomtest(int(np.sum(hits)), len(hits))
    return Statistic(float(test.statistic), *map(float, test.proportion_ci(1 - _LEVEL, "wilson")))
