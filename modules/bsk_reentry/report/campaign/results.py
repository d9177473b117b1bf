"""Turns a campaign's rows into its tables, figures and report."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.mission import Mission
from bsk_reentry.report import page
from bsk_reentry.report.campaign import figures
from bsk_reentry.report.campaign.chords import are_mixed
from bsk_reentry.report.campaign.rows import CHORD, Row, folder_name
from bsk_reentry.report.campaign.statistics import by_series, column
from bsk_reentry.report.campaign.tables import (
    METHOD,
    ResultTable,
    Series,
    markdown,
    number,
    tables_of,
    where_measured,
)
from bsk_reentry.report.ground_report import write_campaign_ground
from bsk_reentry.report.style import png_bytes
from bsk_reentry.report.whole_folder import replace_files, staging
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

FIGURE_FOLDER = "campaign-figures"

_WORST_SHOWN = 10
_SHORT_OF_ALL = "A curve that stops short of 100 % has cases with no value."
_CHORDS = "These misses are chords, which are straight lines, and not arcs round the Earth."
_MIXED = (
    "Some rows hold chords, which are straight lines through the Earth, and others hold arcs round "
    "it. Every miss is shown here as a chord. The two differ by under 0.1 % up to 1,000 km."
)
_FIGURES = {
    "entry_points": (figures.entry_map, "Where each case crossed the entry interface."),
    "dispersion": (
        figures.dispersion,
        "Each case about its own target, along and across the ground track. The axes are "
        "linear within 1 km and logarithmic beyond.",
    ),
    "miss": (figures.miss, f"From where each case arrived to its target. {_SHORT_OF_ALL}"),
    "tracking_miss": (
        figures.tracking_miss,
        f"From the entry point to the plan's end, lost tracks included. {_SHORT_OF_ALL}",
    ),
    "guidance_error": (
        figures.guidance_error,
        "From the first plan's end to the target. Controllers that share a plan overlap.",
    ),
    "nominal_cb": (figures.nominal_cb, "The first plan's Cb, and the device's bounds (dashed)."),
    "actuator_travel": (
        figures.actuator_travel,
        "The sum of the changes in Cb, over the flight's length.",
    ),
}


def write_results(
    rows: Sequence[Row],
    folder: Path,
    settings: Mapping[str, Any] | None = None,
    missions: Mapping[str, Mission] | None = None,
) -> str:
    """Write `table.md`, the figures and `report.html`. Returns the tables as text.

    `missions`, by controller, are those that the cases are around, for their footprints.
    """
    if not rows:
        raise InputError(f"{folder} holds no cases yet. Fly the campaign first.")
    with new_report(folder) as staged:
        return _write_results(rows, staged, settings or {}, missions or {})


@contextmanager
def new_report(folder: Path) -> Iterator[Path]:
    """An empty folder. What is written in it replaces the report in `folder`, in one step."""
    for name in ("report.html", "table.md"):
        if (folder / name).exists() and not (folder / FIGURE_FOLDER).is_dir():
            raise InputError(
                f"{folder / name} is not a campaign's, and would be overwritten. "
                "Move it, or choose another folder."
            )
    with staging(folder) as staged:
        yield staged
        replace_files(folder, staged)


def _write_results(
    rows: Sequence[Row], folder: Path, settings: Mapping[str, Any], missions: Mapping[str, Mission]
) -> str:
    series = by_series(rows)
    notes = [*[_MIXED] * are_mixed(rows), *_cautions(series, settings)]
    has_only_chords = all(row.miss_measure == CHORD for row in rows)
    tables, pictures = tables_of(series), []
    for name, (draw, caption) in _FIGURES.items():
        png = png_bytes(draw(series))
        write_atomically(folder / FIGURE_FOLDER / f"{name}.png", png)
        pictures.append(page.figure(png, caption))
    write_atomically(folder / "table.md", markdown(tables, notes))
    blocks = [
        *map(page.paragraph, [*notes, _scope(series), *[_CHORDS] * has_only_chords]),
        *_footprints(rows, missions, folder),
        *pictures[:2],
        *(block for table in tables for block in titled(table)),
        page.paragraph(METHOD),
        page.heading("Distributions"),
        *pictures[2:],
        page.heading("The worst cases"),
        *(page.folded(name, [_worst(members)]) for name, members in series.items()),
        page.heading("Settings"),
        *settings_blocks(series, settings),
    ]
    failed = any(row.status != "entered" for row in rows)
    report = page.render_page("Reentry campaign", _verdict(series), blocks, failed=failed)
    write_atomically(folder / "report.html", report)
    return markdown(tables, notes)


def _cautions(series: Series, settings: Mapping[str, Any]) -> Iterator[str]:
    """What would make the figures say more than they can."""
    for name, control in settings.get("controls", {}).items():
        if control.get("controller") and control.get("terminal_s"):
            yield (
                f"The miss of {name} is not its own law's: our terminal guidance flew the last "
                f"{control['terminal_s'] / 60:g} minutes, and can hide a poor law. To judge the "
                "law, start from the paper preset, or run `bsk-reentry benchmark`."
            )
    for name, rows in series.items():
        if (
            len(rows) > 1
            and len({row.miss_km for row in rows}) == 1
            and rows[0].miss_km is not None
        ):
            yield (
                f"Every case of {name} has the same miss, so nothing is dispersed, and the "
                "intervals mean nothing. Add a dispersion, or noise."
            )


def _scope(series: Series) -> str:
    places = {row.miss_at for rows in series.values() for row in rows}
    fell = any(row.landing_lat_deg is not None for rows in series.values() for row in rows)
    if fell or "ground" in places:
        return (
            f"The miss is measured {where_measured(series)}. cases.csv has the point where the "
            "centre of each case's fragments landed."
        )
    return (
        "The miss is measured at the entry interface, not on the ground. Break-up and the fall "
        "from there were not simulated: anything that survives lands further along the track."
    )


def _footprints(
    rows: Sequence[Row], missions: Mapping[str, Mission], folder: Path
) -> Iterator[page.Html]:
    """The first controller's files go beside the report, and the others' with the figures."""
    for k, (name, mission) in enumerate(missions.items()):
        own = [row for row in rows if row.control == name]
        if not mission.fragments or all(row.landing_lat_deg is None for row in own):
            continue
        lat, lon = np.array([(row.landing_lat_deg, row.landing_lon_deg) for row in own], float).T
        place = folder / FIGURE_FOLDER / folder_name(name) if k else folder
        png, caption = write_campaign_ground(mission, lat, lon, place)
        yield page.figure(png, f"With {name}: {caption}")


def _verdict(series: Series) -> str:
    sentences = []
    for name, rows in series.items():
        miss = column(rows, "miss_km")
        failed = sum(row.status != "entered" for row in rows)
        sentences.append(
            f"With {name}, the median miss is {number(float(np.median(miss)))} km: "
            f"{np.sum(miss <= 5)} of {len(rows)} cases came within 5 km of the target, and "
            f"{np.sum(miss <= 100)} within 100 km"
            + (f"; {failed} lost track, crashed or had no plan." if failed else ".")
        )
    return "\n".join(sentences)


def titled(table: ResultTable) -> list[page.Html]:
    return [page.heading(table.title), page.table_of_figures(table.header, table.rows)]


def _worst(rows: Sequence[Row]) -> page.Html:
    miss = column(rows, "miss_km")
    lines = (
        (rows[k].case, rows[k].epoch_utc[:10], rows[k].status, number(miss[k]), rows[k].cause)
        for k in np.argsort(-miss, kind="stable")[:_WORST_SHOWN]
    )
    return page.table(["Case", "Epoch", "Status", "Miss [km]", "Cause"], lines)


def settings_blocks(series: Series, settings: Mapping[str, Any]) -> Iterator[page.Html]:
    lines = (
        (rows[0].control, rows[0].truth, ", ".join(sorted({str(row.seed) for row in rows})))
        for rows in series.values()
    )
    yield page.table(["Controller", "Truth", "Seed"], lines)
    shared = {key: value for key, value in settings.items() if key != "controls"}
    groups = {f"Control: {name}": values for name, values in settings.get("controls", {}).items()}
    for label, values in ({"The cases": shared} | groups).items():
        if values:
            yield page.folded(label, [page.table(["Key", "Value"], _flattened(values))])


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
