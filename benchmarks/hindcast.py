"""`predict` against the reported times of real reentries.

    python benchmarks/hindcast.py FOLDER

FOLDER holds `entries.csv` (norad, name, entry_utc) and the element sets of each object as
`<norad>.3le`. Objects whose catalogue number divides by three are held back: no constant of the
method may be chosen on them. It prints the table, and `--cases` writes a row for each prediction.
"""

import argparse
import csv
import io
import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsk_reentry import InputError
from bsk_reentry.formats.orbits.reader import read_element_history
from bsk_reentry.operations.predict.prediction import predict
from bsk_reentry.support.atomic import write_atomically

DAYS_OUT = 7, 3, 1


class Case(NamedTuple):
    """Times are less the reported entry, over the time left. A refusal is an infinite error."""

    norad: int
    name: str
    days_out: int
    fleet_habits: bool
    error: float = math.inf
    earliest: float = math.inf
    latest: float = math.inf
    manoeuvres: bool = False
    warned: bool = True

    @property
    def holds(self) -> bool:
        return self.earliest <= 0 <= self.latest


def is_held_back(norad: int) -> bool:
    return norad % 3 == 0


def hindcast(folder: Path, row: dict[str, str], fleet_habits: bool) -> list[Case]:
    history = read_element_history(folder / f"{row['norad']}.3le")
    entry, cases = datetime.fromisoformat(row["entry_utc"]), []
    for days in DAYS_OUT:
        left, key = timedelta(days=days), (int(row["norad"]), row["name"], days, fleet_habits)
        try:
            found = predict(history, as_of=entry - left, fleet_habits=fleet_habits)
        except InputError:
            found = None
        if found and found.entry and found.window:
            times = found.entry, *found.window
            error, earliest, latest = (round((when - entry) / left, 4) for when in times)
            # The warning that every object of a fleet gets says nothing of this case.
            warned = len(found.warnings()) > bool(found.habit.fleet)
            cases.append(Case(*key, error, earliest, latest, found.manoeuvres, warned))
        else:
            cases.append(Case(*key))
    return cases


def table(cases: list[Case]) -> str:
    usual = [case for case in cases if case.fleet_habits]
    blind = [case for case in cases if not case.fleet_habits]
    groups = {
        "All": usual,
        "Tuned on": [case for case in usual if not is_held_back(case.norad)],
        "Held back": [case for case in usual if is_held_back(case.norad)],
        **{f"Days out: {days}": [c for c in usual if c.days_out == days] for days in DAYS_OUT},
        "Not Starlinks": [case for case in usual if not case.name.startswith("STARLINK")],
        "All, `--no-fleet-habits`": blind,
        "Held back, `--no-fleet-habits`": [case for case in blind if is_held_back(case.norad)],
    }
    lines = [
        "| Cases | Count | Refused | Median error | Median signed error | Windows that hold "
        "| Median width | Failed with no warning |",
        "|---" * 8 + "|",
    ]
    return "\n".join(lines + [_line(name, group) for name, group in groups.items() if group])


def _line(name: str, cases: list[Case]) -> str:
    errors, held = np.array([case.error for case in cases]), sum(case.holds for case in cases)
    widths = [c.latest - c.earliest if math.isfinite(c.error) else math.inf for c in cases]
    return (
        f"| {name} | {len(cases)} | {np.isinf(errors).sum()} "
        f"| {100 * np.median(abs(errors)):.1f} % | {100 * np.median(errors):+.1f} % "
        f"| {held} ({100 * held / len(cases):.1f} %) | {100 * np.median(widths):.0f} % "
        f"| {sum(not (case.holds or case.warned) for case in cases)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Hindcast real reentries.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=Path, help="a CSV file for each case's result")
    parser.add_argument("--tuning", action="store_true", help="leave out the held-back objects")
    args = parser.parse_args()
    rows = list(csv.DictReader((args.folder / "entries.csv").read_text().splitlines()))
    rows = [row for row in rows if not (args.tuning and is_held_back(int(row["norad"])))]
    cases = [
        case
        for fleet_habits in ([True] if args.tuning else [True, False])
        for row in rows
        for case in hindcast(args.folder, row, fleet_habits)
    ]
    print(table(cases))
    if args.cases:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([Case._fields, *cases])
        write_atomically(args.cases, text.getvalue())


if __name__ == "__main__":
    main()
