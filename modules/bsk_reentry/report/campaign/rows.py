"""`cases.csv`: one row for each case and controller."""

import csv
import hashlib
import io
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, fields
from itertools import zip_longest
from pathlib import Path
from typing import Any

from bsk_reentry.formats.text import read_text
from bsk_reentry.support.errors import InputError

FORMAT = 3  # which adds `miss_measure`: every earlier row holds chords
ARC, CHORD = "arc", "chord"
STATUSES = ("entered", "lost_track", "unreachable", "crashed")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@dataclass(frozen=True, kw_only=True)
class Row:
    """How one case went with one controller. A figure that the case never reached is None."""

    case: int
    control: str
    status: str
    miss_km: float | None = None
    tracking_miss_km: float | None = None
    guidance_error_km: float | None = None
    actuator_travel_per_day: float | None = None
    downrange_km: float | None = None
    crossrange_km: float | None = None
    max_tracking_error_km: float | None = None
    duration_s: float | None = None
    epoch_utc: str = ""
    inclination_deg: float | None = None
    target_lat_deg: float | None = None
    target_lon_deg: float | None = None
    entry_lat_deg: float | None = None
    entry_lon_deg: float | None = None
    drag_factor: float | None = None
    cb1_m2_kg: float | None = None
    cb2_m2_kg: float | None = None
    cb_min_m2_kg: float | None = None
    cb_max_m2_kg: float | None = None
    replans: int | None = None
    warnings: int | None = None
    seed: int
    truth: str
    cause: str = ""
    format: int = FORMAT
    version: str = "0.1.0"  # the release that flew it; only that one did not say
    warning_kinds: str = ""
    miss_at: str = "entry"  # or "ground"
    landing_lat_deg: float | None = None
    landing_lon_deg: float | None = None
    miss_measure: str = ARC  # of the miss, the tracking miss and the guidance error


_TYPES = {item.name: item.type for item in fields(Row)}
_LAST_COLUMNS = {1: "format", 2: "landing_lon_deg", FORMAT: "miss_measure"}
_COLUMNS = {k: list(_TYPES)[: list(_TYPES).index(last) + 1] for k, last in _LAST_COLUMNS.items()}


def rows_csv(rows: Iterable[Row]) -> str:
    """The text of `cases.csv`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_TYPES)
    writer.writerows([_cell(value) for value in asdict(row).values()] for row in rows)
    return text.getvalue()


def read_rows(paths: Iterable[Path]) -> list[Row]:
    """The rows of one or more `cases.csv` files. A flight that is in two of them counts once."""
    rows: dict[tuple[str, str, int, int], Row] = {}
    for path in paths:
        for row in _rows_in(path):
            if rows.setdefault((row.control, row.truth, row.seed, row.case), row) != row:
                raise InputError(
                    f"{path}: case {row.case} of {row.control} was already read, with other "
                    "results. Give only one of the two campaigns."
                )
    return list(rows.values())


def folder_name(control: str) -> str:
    """A controller's name, made safe for any file system."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", control)[:60]
    return safe if safe == control else f"{safe}-{hashlib.sha256(control.encode()).hexdigest()[:8]}"


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.9g}"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet would run it
    return value


def _rows_in(path: Path) -> list[Row]:
    text = read_text(path)
    separator = max(",;\t", key=text.partition("\n")[0].count)  # a spreadsheet may have changed it
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        names = [name.strip().lower() for name in next(reader, ())]
        _check_columns(_COLUMNS[1], names)
        lines = ([cell.strip() for cell in line] for line in reader)
        rows = [_row_from(dict(zip_longest(names, line))) for line in lines if any(line)]
        if not rows:
            raise ValueError("there are no rows")
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Give a cases.csv as a campaign wrote it."
        ) from error
    return rows


def _check_columns(wanted: Iterable[str], present: Collection[str]) -> None:
    if missing := [name for name in wanted if name not in present]:
        raise ValueError(f"the column {missing[0]} is missing")


def _row_from(cells: dict[str, str | None]) -> Row:
    number = _value("format", cells["format"])
    if number not in _COLUMNS:
        raise ValueError(f"its format is {number}, and this release reads 1 to {FORMAT}")
    _check_columns(_COLUMNS[number], cells)
    values = {name: _value(name, cells[name]) for name in _COLUMNS[number] if name != "format"}
    values.setdefault("miss_measure", CHORD)
    row = Row(**values)
    for name, choices in ("status", STATUSES), ("miss_measure", (ARC, CHORD)):
        if getattr(row, name) not in choices:
            raise ValueError(f"{name} {getattr(row, name)!r} is not one of: {', '.join(choices)}")
    return row


def _value(name: str, cell: str | None) -> Any:
    kind = _TYPES[name]
    if cell is None:
        raise ValueError(f"the row ends before {name}")
    if kind is str:
        return cell.removeprefix("'")
    if not cell and kind is not int:
        return None
    try:
        number = float(cell) if kind == float | None else int(cell)
    except ValueError:
        number = math.nan
    if not abs(number) < 1e30:
        raise ValueError(f"{name} = {cell!r} is not a number")
    return number
