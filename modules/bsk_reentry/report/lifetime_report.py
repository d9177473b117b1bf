"""A lifetime in words, as a figure, as a page and as files."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.trajectory.lifetime import CONFIDENCE, Deadline, Lifetime
from bsk_reentry.physics.trajectory.long_decay import LONGEST_YEARS, YEAR
from bsk_reentry.report import page
from bsk_reentry.report.plan_report import LifetimeSection
from bsk_reentry.report.result_folder import new_result
from bsk_reentry.report.run_folder import csv_text
from bsk_reentry.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    legend_below,
    new_figure,
    png_bytes,
    style_axes,
)
from bsk_reentry.report.wording import orbit_rows
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.phrases import chance_text

_LOOKS = {
    "least_drag": ("Least drag", BLUE),
    "most_drag": ("Most drag", RED),
    "tumbling": ("Tumbling", GREEN),
}
_ROWS = 601  # of the heights
_CAPTION = (
    "The mean orbit's height above the equatorial radius: the median, and the band from the 5th "
    "to the 95th percentile."
)
_LEFT_OUT = (
    "The lifetime leaves out the pressure of sunlight and its resonances, the gravity of the Sun "
    "and the Moon, manoeuvres, and the slow cooling of the thermosphere, which lengthens lives of "
    "many decades."
)


def describe_lifetime(life: Lifetime) -> list[str]:
    """The percentiles at each drag, and each deadline's verdict."""
    lines = ["Lifetime from the epoch, as the median and the 5th to the 95th percentile:"]
    for name, label in _labels(life).items():
        low, median, high = (_span_text(years, life.years[name].p50) for years in life.years[name])
        spread = f" ({low} to {high})" if low != high else ""
        lines.append(f"  {label + ':':12}{median}{spread}")
    return [*lines, *(deadline_text(life, each) for each in life.deadlines)]


def deadline_text(life: Lifetime, deadline: Deadline) -> str:
    """Whether it is met, and when to go to full drag for it."""
    name = f"The {deadline.years:g}-year deadline, {deadline.utc:%Y-%m-%d},"
    chance = {drag: chance_text(share) for drag, share in deadline.probability.items()}
    sure, even = deadline.start_p95, deadline.start_p50
    if even == deadline.utc:
        even_text = f"Least drag alone gives {chance['least_drag']}."
    else:
        even_text = f"For an even chance, begin by {even:%Y-%m-%d}." if even else ""
    if life.satellite.has_fixed_area:
        verdict = "is met" if sure else "may be missed" if even else "is missed"
        text = f"{name} {verdict}: the chance of being down by then is {chance['most_drag']}."
    elif sure == deadline.utc:
        text = f"{name} is met even at least drag, with a chance of {chance['least_drag']}."
    elif sure:
        text = (
            f"{name} is met with a chance of {chance_text(CONFIDENCE)} if full drag begins by "
            f"{sure:%Y-%m-%d}. {even_text}"
        )
    elif even:
        text = (
            f"{name} may be missed: go to full drag at once, which meets it with a chance of "
            f"{chance['most_drag']}. {even_text}"
        )
    else:
        text = (
            f"{name} is missed: even at full drag from the epoch, the chance of being down by "
            f"then is {chance['most_drag']}."
        )
    if "tumbling" in chance:
        text += f" A dead satellite meets it with a chance of {chance['tumbling']}."
    return text


def assumptions(life: Lifetime) -> list[str]:
    """What the lifetime rests on and what it leaves out, in sentences."""
    return [
        f"The lifetime is that of {life.decay.futures} decays of the mean orbit in NRLMSISE-00. "
        "Each has its own space weather, and its own lasting error in drag, whose logarithm has a "
        f"standard deviation of {life.drag_sigma:g}.",
        *life.notes,
        _LEFT_OUT,
    ]


def section_of(life: Lifetime, png: bytes | None = None) -> LifetimeSection:
    """What a page says of the lifetime. `png` is its figure, if that has been drawn."""
    header = ["", "Cb [m²/kg]", "5th percentile", "Median", "95th percentile"]
    header += [f"Down within {each.years:g} years" for each in life.deadlines]
    cb = life.findings()["cb_m2_kg"]
    rows = (
        (
            label,
            f"{cb[name]:.3g}",
            *(_span_and_date(life, years, life.years[name].p50) for years in life.years[name]),
            *(chance_text(each.probability[name]) for each in life.deadlines),
        )
        for name, label in _labels(life).items()
    )
    first, *later = life.deadlines
    blocks = [
        page.table_of_figures(header, rows),
        *(page.paragraph(deadline_text(life, each)) for each in later),
        page.figure(png or png_bytes(lifetime_figure(life)), _CAPTION),
    ]
    return LifetimeSection(
        deadline_text(life, first), bool(first.start_p95), blocks, assumptions(life)
    )


def lifetime_figure(life: Lifetime) -> Figure:
    """Height against date at each drag, with its band, the deadlines and the latest start."""
    years = _years_shown(life)
    epoch = np.datetime64(life.satellite.epoch.replace(tzinfo=None), "s")
    dates = epoch + (years * YEAR).astype("timedelta64[s]")
    figure = new_figure(9.0, 4.2)
    axes = style_axes(
        figure.subplots(), "", "Mean height [km]", "The decay, and its 5 to 95 % band"
    )
    for name, label in _labels(life).items():
        low, median, high = life.heights_km(name, years)
        axes.fill_between(dates, low, high, color=_LOOKS[name][1], alpha=0.18, linewidth=0)
        axes.plot(dates, median, color=_LOOKS[name][1], label=label)
    marks = [
        (each.utc, f"{each.years:g}-year deadline", style, INK)
        for each, style in zip(life.deadlines, ("--", "-."), strict=False)
        if each.years <= years[-1]
    ]
    start = life.latest_start
    if start and life.satellite.epoch < start < life.deadlines[0].utc:
        marks.append((start, "Latest start", ":", GREY))
    for when, label, style, colour in marks:
        day = np.datetime64(when.replace(tzinfo=None))
        axes.axvline(day, linestyle=style, color=colour, linewidth=1.1, label=label)  # type: ignore[arg-type]
    axes.set(xlim=(dates[0], dates[-1]), ylim=(120, None))
    return legend_below(figure, axes)


def write_lifetime(life: Lifetime, folder: Path) -> Path:
    """Write the summary, the heights, the figure and the page, and return the page's path."""
    satellite, png = life.satellite, png_bytes(lifetime_figure(life))
    section = section_of(life, png)
    blocks = [
        *section.blocks,
        page.heading("Inputs"),
        page.table([], orbit_rows(satellite.epoch, satellite.state, satellite.weather)),
        page.heading("Assumptions"),
        page.bullets([*section.assumptions, "This is an estimate, not a finding of compliance."]),
    ]
    title = f"Orbital lifetime of {satellite.name}" if satellite.name else "Orbital lifetime"
    html = page.render_page(title, section.verdict, blocks, failed=not section.in_time)
    with new_result(folder, life.summary()) as staged:
        write_atomically(staged / "heights.csv", _heights_csv(life))
        write_atomically(staged / "lifetime.png", png)
        write_atomically(staged / "report.html", html)
    return folder / "report.html"


def _labels(life: Lifetime) -> dict[str, str]:
    """The drags to show. A fixed area is both the least and the most, and is shown once."""
    labels = {name: _LOOKS[name][0] for name in life.years}
    if life.satellite.has_fixed_area:
        del labels["most_drag"]
        labels["least_drag"] = "Fixed area"
    return labels


def _years_shown(life: Lifetime) -> np.ndarray:
    longest = max(each.p95 for each in life.years.values())
    return np.linspace(0, min(1.05 * max(longest, 1e-4), LONGEST_YEARS), _ROWS)


def _heights_csv(life: Lifetime) -> str:
    years = _years_shown(life)
    names = [f"{drag}_{level}_km" for drag in life.years for level in ("p05", "p50", "p95")]
    heights = np.vstack([life.heights_km(drag, years) for drag in life.years]).round(2)
    rows = ((iso_text(life.utc(t)), *km) for t, km in zip(years, heights.T.tolist(), strict=True))
    return csv_text(["utc", *names], rows)


def _span_text(years: float, median: float) -> str:
    """In the unit that suits the median."""
    if math.isinf(years):
        return f"over {LONGEST_YEARS} years"
    days = years * 365.25
    if median < 0.7:
        return f"{days:.1f} days" if days < 10 else f"{days:.0f} days"
    return f"{years:.1f} years" if years < 20 else f"{years:.0f} years"


def _span_and_date(life: Lifetime, years: float, median: float) -> str:
    text = _span_text(years, median)
    return text if math.isinf(years) else f"{text}\n{life.utc(years):%Y-%m-%d}"
