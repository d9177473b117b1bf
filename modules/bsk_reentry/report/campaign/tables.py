"""A campaign's tables, with the figures of Hayes and Caverly (arXiv 2407.18762) beside ours."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from bsk_reentry.report.campaign.rows import STATUSES, Row
from bsk_reentry.report.campaign.statistics import (
    FEWEST_FOR_A_MEAN,
    Statistic,
    column,
    compare,
    mean,
    median,
    share,
    significant,
    tracked,
)

Series = Mapping[str, Sequence[Row]]

METHOD = (
    "In brackets are 95 % confidence intervals. That of a median comes from order statistics, and "
    "needs 6 cases. That of a mean is a studentised bootstrap's, and is approximate: it is given "
    f"from {FEWEST_FOR_A_MEAN} cases on. Shares have Wilson's. A case that was unreachable or "
    "crashed counts as an infinite miss. A verdict is that of the exact sign test, with Holm's "
    "correction for the number of rows in its table."
)

_UNKNOWN = "–"
_MOST_COMPARED = 5  # with more controllers, each is compared only with the next in rank
_PLACES = {"entry": "at the entry interface", "ground": "on the ground"}


class ResultTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def tables_of(series: Series) -> list[ResultTable]:
    tables = [_misses(series), _tracking(series), _guidance(series), _outcomes(series)]
    if pairs := _pairs(series):
        tables.insert(1, paired_table(series, pairs))
    versions = sorted({row.version for rows in series.values() for row in rows})
    return [*tables, _releases(series, versions)] if len(versions) > 1 else tables


def markdown(tables: Sequence[ResultTable], notes: Sequence[str] = ()) -> str:
    """The notes, and then the tables with their columns lined up, for a terminal or a manual."""
    return "\n\n".join([*map(_escaped, notes), *map(_markdown, tables), METHOD]) + "\n"


def where_measured(series: Series) -> str:
    """Where the miss is taken, in words."""
    places = {row.miss_at for rows in series.values() for row in rows}
    return " or ".join(text for place, text in _PLACES.items() if place in places)


def number(value: float) -> str:
    """To three figures, or to the unit if it is larger."""
    if not math.isfinite(value):
        return _UNKNOWN if math.isnan(value) else "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def ranked(series: Series) -> list[str]:
    """The controllers' names, from the least median miss to the greatest."""
    return sorted(series, key=lambda name: median(column(series[name], "miss_km")).value)


def paired_table(series: Series, pairs: Iterable[tuple[str, str]]) -> ResultTable:
    """Each pair of controllers, case by case."""
    header = ["Controller", "Against", "Cases", "Closer in", "Further in"]
    header += ["Median difference [km]", "p", "Verdict"]
    results = {pair: compare(*(series[name] for name in pair)) for pair in pairs}
    marks, lines = significant([each.p_value for each in results.values()]), []
    for (pair, each), is_clear in zip(results.items(), marks, strict=True):
        verdict = "better" if each.closer > each.further else "worse"
        figures = *map(str, each[:3]), estimate_text(each.difference), f"{each.p_value:.2g}"
        lines.append([*pair, *figures, verdict if is_clear else "not shown to differ"])
    return ResultTable("Paired differences in the miss, on the same cases", header, lines)


def _pairs(series: Series) -> list[tuple[str, str]]:
    """Those that share a case, the better first."""
    cases = {name: {(r.truth, r.seed, r.case) for r in rows} for name, rows in series.items()}
    pairs: list[tuple[str, str]] = []
    for truth in sorted({rows[0].truth for rows in series.values()}):
        names = [name for name in ranked(series) if series[name][0].truth == truth]
        pairs += combinations(names, 2) if len(names) <= _MOST_COMPARED else pairwise(names)
    return [(first, other) for first, other in pairs if cases[first] & cases[other]]


def _misses(series: Series) -> ResultTable:
    header = ["Controller", "Cases", "Mean [km]", "Median [km]", "Worst [km]"]
    header += ["Within 5 km [%]", "Within 100 km [%]"]
    lines = []
    for name, rows in series.items():
        miss = column(rows, "miss_km")
        spread = estimate_text(mean(miss)), estimate_text(median(miss)), number(miss.max())
        lines.append(
            [name, str(len(rows)), *spread, percent_text(miss <= 5), percent_text(miss <= 100)]
        )
    return ResultTable(f"Miss {where_measured(series)}, from the target: every case", header, lines)


def _tracking(series: Series) -> ResultTable:
    header = ["Controller", "Tracked [%]", "Mean of tracked cases [km]"]
    header += ["Of those, under 100 km [%]", "Mean of every case [km]"]
    lines = []
    for name, rows in series.items():
        miss = column(tracked(rows), "tracking_miss_km")
        kept = percent_text(np.array([row.status == "entered" for row in rows]))
        every = estimate_text(mean(column(rows, "tracking_miss_km")))
        lines.append([name, kept, estimate_text(mean(miss)), percent_text(miss < 100), every])
    lines.append(["Published, with the estimate", "98.4", "12.1", "99.7", _UNKNOWN])
    lines.append(["Published, without it", "98.4", "244", "23.0", _UNKNOWN])
    return ResultTable("Tracking miss, from the plan's end: the paper's measure", header, lines)


def _guidance(series: Series) -> ResultTable:
    header = ["Controller", "Mean [km]", "Worst [km]", "Under 1 km [%]", "Under 10 km [%]"]
    lines = []
    for name, rows in series.items():
        error = column(rows, "guidance_error_km")
        shares = percent_text(error < 1), percent_text(error < 10)
        lines.append([name, estimate_text(mean(error)), number(error.max()), *shares])
    lines.append(["Published", "6.31", "262", _UNKNOWN, "97.7"])
    return ResultTable("Guidance error, from the first plan's end to the target", header, lines)


def _outcomes(series: Series) -> ResultTable:
    header = ["Controller", *STATUSES, "Mean travel of flown cases [m²/kg a day]"]
    lines = []
    for name, rows in series.items():
        counts = (str(sum(row.status == status for row in rows)) for status in STATUSES)
        travel = column(rows, "actuator_travel_per_day")
        lines.append([name, *counts, estimate_text(mean(travel[np.isfinite(travel)]))])
    return ResultTable("Outcomes and actuator travel", header, lines)


def _releases(series: Series, versions: list[str]) -> ResultTable:
    lines = [
        [name, *(str(sum(row.version == version for row in rows)) for version in versions)]
        for name, rows in series.items()
    ]
    return ResultTable("Cases by the release that flew them", ["Controller", *versions], lines)


def estimate_text(estimate: Statistic) -> str:
    """The value and its interval, if there are enough cases for one."""
    if not math.isfinite(estimate.value):
        return number(estimate.value)
    if math.isnan(estimate.low):
        return f"{number(estimate.value)} (too few cases)"
    return f"{number(estimate.value)} ({number(estimate.low)} to {number(estimate.high)})"


def percent_text(hits: np.ndarray) -> str:
    value, low, high = (100 * part for part in share(hits))
    return f"{value:.1f} ({low:.1f} to {high:.1f})" if len(hits) else _UNKNOWN


def _markdown(table: ResultTable) -> str:
    cells = [[_escaped(cell) for cell in line] for line in (table.header, *table.rows)]
    widths = [max(map(len, texts)) for texts in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(map(str.ljust, line, widths)) for line in cells)
    return f"**{table.title}**\n\n" + "\n".join(f"| {line} |" for line in lines)


def _escaped(text: str) -> str:
    """A controller's name is the user's text."""
    return re.sub(r"([\\|<*`]|(?<=\])\()", r"\\\1", " ".join(text.split()))
