"""A campaign's figures: the entry points, and the paper's plots."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from bsk_reentry.report.campaign.rows import Row
from bsk_reentry.report.campaign.statistics import column, paired_misses
from bsk_reentry.report.campaign.tables import Series, where_measured
from bsk_reentry.report.maps import world_map
from bsk_reentry.report.style import GREY, INK, SERIES, literal, new_figure, style_axes

_COLOURS = (*SERIES, INK, GREY)
_SMALLEST_KM = 1e-3  # logarithmic axes draw anything less at this


def entry_map(series: Series) -> Figure:
    figure = new_figure(height_in=5.4)
    axes = world_map(figure.subplots(), "Entry points (dots) and their targets (crosses)")
    for rows, colour in _coloured(series):
        _dots(axes, rows, "entry_lon_deg", "entry_lat_deg", colour)
        targets = column(rows, "target_lon_deg"), column(rows, "target_lat_deg")
        axes.plot(*targets, "+", color=GREY, markersize=7, markeredgewidth=0.6, zorder=1.5)
    return _with_legend(figure, series)


def dispersion(series: Series) -> Figure:
    figure, title = new_figure(height_in=4.2), f"Dispersion {where_measured(series)}"
    axes = style_axes(figure.subplots(), "Past the target [km]", "Left of the target [km]", title)
    for rows, colour in _coloured(series):
        _dots(axes, rows, "downrange_km", "crossrange_km", colour)
    axes.plot(0, 0, "+", color=INK, markersize=14)
    axes.set_xscale("symlog", linthresh=1)
    axes.set_yscale("symlog", linthresh=1)
    along, across = _axis_limit(series, "downrange_km"), _axis_limit(series, "crossrange_km")
    axes.set(xlim=(-along, along), ylim=(-across, across))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    return _with_legend(figure, series)


def miss(series: Series) -> Figure:
    return _distribution(series, "miss_km", "Miss from the target [km]")


def case_by_case(series: Series, other: str, other_rows: Sequence[Row]) -> Figure:
    """Each case's miss against that of the controller named `other`."""
    figure = new_figure(7.0, 5.6)
    label = f"Miss with {literal(other)} [km]"
    axes = style_axes(
        figure.subplots(), label, "Miss [km]", "Case by case: below the line is better"
    )
    pairs = [
        np.clip(paired_misses(rows, other_rows), _SMALLEST_KM, None) for rows in series.values()
    ]
    for (own, theirs), colour in zip(pairs, cycle(_COLOURS)):
        axes.loglog(theirs, own, "o", color=colour, ms=5, mew=0, alpha=0.7)
    ends = _whole_decades(np.concatenate(pairs, axis=None))[[0, -1]]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    return _with_legend(figure, series)


def tracking_miss(series: Series) -> Figure:
    return _distribution(series, "tracking_miss_km", "Miss from the plan's end [km]")


def guidance_error(series: Series) -> Figure:
    return _distribution(series, "guidance_error_km", "Guidance error [km]")


def nominal_cb(series: Series) -> Figure:
    figure = new_figure(height_in=4.0)
    panels = figure.subplots(1, 2, sharey=True)
    every = [row for rows in series.values() for row in rows]
    bounds = np.unique([column(every, "cb_min_m2_kg"), column(every, "cb_max_m2_kg")])
    for axes, name, title in zip(panels, ("cb1", "cb2"), ("Before", "After"), strict=True):
        style_axes(axes, "Case", "Planned Cb [m²/kg]", f"{title} the swap").label_outer()
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        for rows, colour in _coloured(series):
            _dots(axes, rows, "case", f"{name}_m2_kg", colour)
        for bound in bounds[np.isfinite(bounds)]:
            axes.axhline(bound, color=INK, linestyle="--", linewidth=1)
    return _with_legend(figure, series)


def actuator_travel(series: Series) -> Figure:
    figure, label = new_figure(height_in=4.0), "Actuator travel [m²/kg a day]"
    by_case, trade = figure.subplots(1, 2)
    style_axes(by_case, "Case", label, "Travel").xaxis.set_major_locator(MaxNLocator(integer=True))
    style_axes(trade, label, "Miss from the plan's end [km]", "What it buys")
    for rows, colour in _coloured(series):
        _dots(by_case, rows, "case", "actuator_travel_per_day", colour)
        _dots(trade, rows, "actuator_travel_per_day", "tracking_miss_km", colour)
    by_case.set_ylim(bottom=0)
    trade.set_yscale("symlog", linthresh=0.1)
    trade.set_ylim(0, _axis_limit(series, "tracking_miss_km"))
    trade.yaxis.set_major_formatter("{x:g}")
    return _with_legend(figure, series)


def _distribution(series: Series, name: str, label: str) -> Figure:
    """A histogram and a cumulative distribution, as shares of every case."""
    figure = new_figure(height_in=4.0)
    histogram, cumulative = figure.subplots(1, 2, sharex=True)
    style_axes(histogram, label, "Cases [%]", "Histogram")
    style_axes(cumulative, label, "Cases within [%]", "Cumulative distribution")
    columns = [np.sort(column(rows, name)).clip(min=_SMALLEST_KM) for rows in series.values()]
    edges = _whole_decades(np.concatenate(columns))
    for values, colour in zip(columns, cycle(_COLOURS)):
        finite, each = values[np.isfinite(values)], 100 / len(values)
        shares = np.histogram(finite, edges)[0] * each
        histogram.stairs(shares, edges, color=colour, fill=True, alpha=0.2)
        histogram.stairs(shares, edges, color=colour, linewidth=1.3)
        within = np.arange(len(finite) + 1) * each
        cumulative.stairs(
            within, [edges[0], *finite, edges[-1]], baseline=None, color=colour, linewidth=1.6
        )
    cumulative.set(xscale="log", xlim=(edges[0], edges[-1]), ylim=(0, 102))
    cumulative.xaxis.set_major_locator(LogLocator(numticks=7))
    cumulative.xaxis.set_major_formatter("{x:g}")
    cumulative.xaxis.set_minor_formatter("")
    return _with_legend(figure, series)


def _whole_decades(values: np.ndarray) -> np.ndarray:
    """Bin edges, six to a decade."""
    powers = np.log10(values[np.isfinite(values)]) if np.isfinite(values).any() else np.zeros(1)
    low, high = int(np.floor(powers.min())), int(np.floor(powers.max())) + 1
    return np.logspace(low, high, 6 * (high - low) + 1)


def _axis_limit(series: Series, name: str) -> float:
    """An axis limit [km] with room for every case that has a value."""
    values = np.abs(np.concatenate([column(rows, name) for rows in series.values()]))
    return 2 * float(values[np.isfinite(values)].max(initial=0.5))


def _coloured(series: Series) -> Iterator[tuple[Sequence[Row], str]]:
    return zip(series.values(), cycle(_COLOURS))


def _dots(axes: Axes, rows: Sequence[Row], x: str, y: str, colour: str) -> None:
    size = 5 if len(rows) < 150 else 3
    axes.plot(column(rows, x), column(rows, y), "o", color=colour, ms=size, mew=0, alpha=0.7)


def _with_legend(figure: Figure, series: Series) -> Figure:
    marks = [Line2D([], [], color=colour, marker="o", ls="") for _, colour in _coloured(series)]
    names = [f"{literal(name):.100} ({len(rows)})" for name, rows in series.items()]
    columns = max(min(len(names), 115 // (max(map(len, names)) + 8)), 1)
    figure.legend(
        marks, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    return figure
