"""A user's laws on the benchmark, compared case by case with the stored results of ours."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from bsk_reentry.campaign.benchmark_cases import NAME, BenchmarkCases, frozen, stored_rows
from bsk_reentry.campaign.monte_carlo import ReentryMonteCarlo
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.report import page
from bsk_reentry.report.campaign import figures
from bsk_reentry.report.campaign.results import FIGURE_FOLDER, new_report, settings_blocks, titled
from bsk_reentry.report.campaign.rows import Row
from bsk_reentry.report.campaign.statistics import by_series, column, median
from bsk_reentry.report.campaign.tables import (
    METHOD,
    ResultTable,
    Series,
    estimate_text,
    markdown,
    number,
    paired_table,
    percent_text,
    ranked,
)
from bsk_reentry.report.style import png_bytes
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number

_REFERENCE = "paper"


class Benchmark(ReentryMonteCarlo):
    """Flies `controls` on the benchmark's cases, into a folder where it resumes.

    Call `executeSimulations`, and then `write_report` for the comparison with our laws.
    """

    def __init__(
        self,
        controls: Mapping[str, ControlSettings],
        folder: Path | str,
        *,
        engine: str = "basilisk",
        scheduler: str | None = None,
    ) -> None:
        cases = BenchmarkCases.for_controls(controls)
        super().__init__(cases, folder, engine=engine, scheduler=scheduler)
        self.setExecutionCount(len(frozen()["cases"]))

    def setExecutionCount(self, newCount: int) -> None:
        """Fly only the first cases, for a quick look."""
        check_number(newCount, (1, len(frozen()["cases"])), "cases")
        super().setExecutionCount(newCount)

    def write_report(self) -> str:
        """Write `table.md`, the figures and `report.html`. Returns the tables as text."""
        folder, (series, own) = self._store.folder, _beside_stored(self.rows())
        if not own:
            raise InputError(f"{folder} holds no cases yet. Fly the benchmark first.")
        others = [name for name in ranked(series) if name not in own]
        pairs = [(name, other) for k, name in enumerate(own) for other in (*others, *own[k + 1 :])]
        tables, notes = [ranking(series), paired_table(series, pairs)], _notes(series, own)
        verdict = " ".join(_verdict(name, *tables) for name in own)
        mine = {name: series[name] for name in own}
        marks = {name: series[name] for name in (_REFERENCE, others[0])}
        pictures = {
            "case_by_case": (
                figures.case_by_case(mine, _REFERENCE, series[_REFERENCE]),
                "Each dot is one case. A case that crashed is not drawn.",
            ),
            "miss": (
                figures.miss(mine | marks),
                "From each case's entry point to its target, beside the paper's law and our best.",
            ),
        }
        blocks = [*map(page.paragraph, notes), *(b for table in tables for b in titled(table))]
        blocks.append(page.paragraph(METHOD))
        text = markdown(tables, [verdict, *notes])
        with new_report(folder) as staged:
            for name, (figure, caption) in pictures.items():
                write_atomically(staged / FIGURE_FOLDER / f"{name}.png", png := png_bytes(figure))
                blocks.append(page.figure(png, caption))
            blocks += [page.heading("Settings"), *settings_blocks(mine, self._store.settings())]
            report = page.render_page(f"Reentry {NAME}", verdict, blocks)
            write_atomically(staged / "table.md", text)
            write_atomically(staged / "report.html", report)
        return text

    def _refuse_change(self, _: object) -> NoReturn:
        raise InputError(
            "The benchmark's cases are frozen. To change the world, use a ReentryMonteCarlo."
        )

    addDispersion = setShouldDisperseSeeds = setConfigureFunction = _refuse_change
    setSimulationFunction = setExecutionFunction = _refuse_change


def stored_ranking() -> str:
    """Our laws alone, as text."""
    series = by_series(stored_rows())
    pairs = [(name, _REFERENCE) for name in ranked(series) if name != _REFERENCE]
    return markdown([ranking(series), paired_table(series, pairs)])


def ranking(series: Series) -> ResultTable:
    header = ["Rank", "Controller", "Cases", "Median miss [km]", "Worst [km]"]
    header += ["Within 100 km [%]", "Median travel [m²/kg a day]", "Release"]
    lines = []
    for rank, name in enumerate(ranked(series), 1):
        rows = series[name]
        miss, travel = column(rows, "miss_km"), column(rows, "actuator_travel_per_day")
        spread = estimate_text(median(miss)), number(miss.max()), percent_text(miss <= 100)
        release = ", ".join(sorted({row.version for row in rows}))
        lines.append(
            [str(rank), name, str(len(rows)), *spread, number(float(np.median(travel))), release]
        )
    return ResultTable(f"Miss at the entry interface on {NAME}, by median", header, lines)


def _beside_stored(flown: Sequence[Row]) -> tuple[Series, list[str]]:
    """The flown rows with the stored ones of the same cases, and the names of the flown."""
    cases = {row.case for row in flown}
    stored = [row for row in stored_rows() if row.case in cases]
    taken = {row.control for row in stored}
    own = [
        replace(r, control=f"{r.control} (flown here)") if r.control in taken else r for r in flown
    ]
    return by_series([*own, *stored]), sorted({row.control for row in own})


def _notes(series: Series, own: list[str]) -> list[str]:
    notes, total = [], len(frozen()["cases"])
    for name in own:
        rows = series[name]
        if len(rows) < total:
            notes.append(
                f"{name} has flown only {len(rows)} of the {total} cases: do not cite this."
            )
        if crashed := [row for row in rows if row.status == "crashed"]:
            notes.append(f"{name} crashed in {len(crashed)} cases. The first: {crashed[0].cause}")
    return notes


def _verdict(name: str, ranks: ResultTable, paired: ResultTable) -> str:
    rank, _, _, miss, *_ = next(line for line in ranks.rows if line[1] == name)
    _, _, cases, closer, *_, verdict = next(r for r in paired.rows if r[:2] == [name, _REFERENCE])
    words = f"{verdict} than" if verdict in ("better", "worse") else f"{verdict} from"
    return (
        f"{name} ranks {rank} of {len(ranks.rows)}, with a median miss in km of {miss}. It is "
        f"{words} {_REFERENCE}: it came closer in {closer} of {cases} cases."
    )
