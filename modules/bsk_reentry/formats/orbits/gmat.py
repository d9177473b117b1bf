"""The reports that GMAT's ReportFile writes, with their header."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from bsk_reentry.formats.orbits.ephemeris import Segment, segments_of, state_km
from bsk_reentry.formats.orbits.messages import STATE_KEYWORDS
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.physics.earth.frames import known_frame, to_utc
from bsk_reentry.support.errors import InputError

GMAT_HEADER = re.compile(
    r"\w\.(?:(?:UTC|TAI|TT|TDB|A1)(?:Gregorian|ModJulian)|Elapsed(?:Secs|Days))\b", re.IGNORECASE
)

_TIME = re.compile(r"(UTC|TAI|TT|TDB|A1)(GREGORIAN|MODJULIAN)")
_CELL = re.compile(r'\d\d? [A-Za-z]{3} \d{4} [\d:.]+|[^\s,;"]+')
_ELEMENTS = ("X", "Y", "Z", "VX", "VY", "VZ")
_JULIAN_ZERO = datetime(1941, 1, 5, 12, tzinfo=UTC)  # GMAT's own, not that of the usual MJD
_JULIAN_RANGE = 6000, 58000
_A1_AHEAD_OF_TAI = timedelta(seconds=0.0343817)


def gmat_segments(text: str, place: str) -> list[Segment]:
    """The states of each spacecraft whose Cartesian state is reported, split at manoeuvres."""
    header: list[str] = []
    rows = []
    for number, line in numbered_lines(text):
        where, cells = f"{place}, line {number}", _CELL.findall(line)
        if GMAT_HEADER.search(line):
            if header and cells != header:
                raise InputError(f"{where}: a different report begins here. Keep one.")
            header = cells
        elif header and cells and not line.startswith(("%", "#")):
            if len(cells) != len(header):
                raise InputError(
                    f"{where}: the row has {len(cells)} fields and the header has {len(header)}. "
                    "Write the report again."
                )
            rows.append((where, cells))
    clocks = [(k, m) for k, c in enumerate(header) if (m := _TIME.fullmatch(_last_part(c)))]
    vectors = _vectors(header)
    if not (rows and clocks and vectors):
        raise InputError(
            f"{place}: this GMAT report lacks rows, a date or a Cartesian state. Report "
            "UTCGregorian, and X, Y, Z, VX, VY and VZ in EarthMJ2000Eq, EarthICRF or EarthFixed."
        )
    column, clock = clocks[0]
    times = [_utc(Record(where, {"EPOCH": c[column]}), clock[1], clock[2]) for where, c in rows]
    segments = []
    for name, (frame, columns) in vectors.items():
        fields = list(zip(STATE_KEYWORDS[1:], columns, strict=True))
        states = [state_km(Record(where, {key: c[k] for key, k in fields})) for where, c in rows]
        segments += segments_of(name, "GMAT report", frame, times, 1e3 * np.array(states), [])
    return segments


def _last_part(column: str) -> str:
    return column.rpartition(".")[2].upper()


def _vectors(header: list[str]) -> dict[str, tuple[str, list[int]]]:
    """For each spacecraft, the first known frame that has all six columns, and those columns."""
    columns = {name.upper(): k for k, name in enumerate(header)}
    vectors: dict[str, tuple[str, list[int]]] = {}
    for prefix in (name[:-2] for name in header if name.upper().endswith(".X")):
        name, _, system = prefix.partition(".")
        system = system.upper() or "EARTHMJ2000EQ"  # GMAT's default
        axes = system.removeprefix("EARTH").replace("FIXED", "ITRF")
        frame = known_frame(axes) if system.startswith("EARTH") else None
        keys = [f"{prefix.upper()}.{element}" for element in _ELEMENTS]
        if frame and all(key in columns for key in keys):
            vectors.setdefault(name, (frame, [columns[key] for key in keys]))
    return vectors


def _utc(row: Record, scale: str, form: str) -> datetime:
    if form == "GREGORIAN":
        reading = row.time("EPOCH")
    else:
        reading = _JULIAN_ZERO + timedelta(days=row.number("EPOCH", *_JULIAN_RANGE))
    return to_utc("TAI", reading - _A1_AHEAD_OF_TAI) if scale == "A1" else to_utc(scale, reading)
