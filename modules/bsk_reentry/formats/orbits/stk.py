"""STK's ephemeris files (.e)."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import numpy as np

from bsk_reentry.formats.orbits.ephemeris import Segment, segments_of
from bsk_reentry.formats.orbits.keywords import check_centre, utc_time
from bsk_reentry.formats.orbits.messages import STATE_KEYWORDS
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.support.errors import InputError

STK_START = re.compile(r"^[ \t]*BEGIN[ \t]+Ephemeris\b", re.IGNORECASE | re.MULTILINE)

_NUMBERS = {"EPHEMERISTIMEPOS": 3, "EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_NUMBERS |= {"EPHEMERISECITIMEPOSVEL": 6, "EPHEMERISECFTIMEPOSVEL": 6}  # from old versions
_FRAMES = {"FIXED": "ITRF", "J2000": "EME2000", "ICRF": "GCRF", "INERTIAL": "GCRF"} | {
    f"{kind}OF{date}": frame
    for kind, frame in {"TRUE": "TOD", "MEAN": "MOD", "TEME": "TEME"}.items()
    for date in ("DATE", "EPOCH")
}
_METRES = {"METERS": 1.0, "KILOMETERS": 1e3, "FEET": 0.3048, "NAUTICALMILES": 1852.0}
_ELAPSED_S = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": 3600.0, "EPDAY": 86400.0}
_DATE_SCALES = {"UTCG": "UTC", "ISO-YMD": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}
_MAX_S, _MAX_LENGTH = 1e9, 1e12


def stk_segments(text: str, place: str) -> list[Segment]:
    """The ephemeris, split wherever a time is given twice. Covariances are passed over."""
    keywords: dict[str, str] = {}
    table, rows, reading = "", [], False
    for number, line in numbered_lines(text):
        key, *value = line.split(maxsplit=1)
        if key.upper().startswith("EPHEMERIS") and not value:
            if table:
                raise InputError(f"{place}, line {number}: a second ephemeris begins. Keep one.")
            table, reading = key, True
        elif key[0].isalpha():
            keywords.setdefault(key.upper(), "".join(value))
            reading = False
        elif reading and not line.startswith("#"):
            rows.append((f"{place}, line {number}", line.split()))
    if table and table.upper() not in _NUMBERS:
        raise InputError(f"{place}: STK's {table[:40]} is not read. Export EphemerisTimePosVel.")
    if not rows or reading:
        raise InputError(f"{place}: the STK ephemeris is empty or cut short. Export it again.")
    header = Record(place, keywords)
    check_centre(header, "CentralBody")
    usual = "J2000" if "ECI" in table.upper() else "Fixed"
    frame = _FRAMES[_choice(header, "CoordinateSystem", usual, _FRAMES)]
    metres = _METRES[_choice(header, "DistanceUnit", "Meters", _METRES)]
    time_of, count = _clock(header), _NUMBERS[table.upper()]
    records = [_record(where, words, count) for where, words in rows]
    states = np.full((len(records), 6), math.nan)
    names = STATE_KEYWORDS[1 : count + 1]
    states[:, : len(names)] = [
        [row.number(name, -_MAX_LENGTH, _MAX_LENGTH) * metres for name in names] for row in records
    ]
    notes = []
    if not header.get("CoordinateSystem"):
        notes.append(f"{place}: no CoordinateSystem is named, so it is STK's default, {usual}.")
    segments = segments_of("", "STK ephemeris", frame, list(map(time_of, records)), states, notes)
    if header.get("CoordinateSystem").upper().endswith("OFEPOCH"):
        date = header.time("CoordinateSystemEpoch")
        segments = [replace(segment, frame_epoch=date) for segment in segments]
    return segments


def _choice(header: Record, name: str, default: str, choices: dict) -> str:
    choice = header.get(name, default).upper()
    if choice not in choices:
        raise header.error(name, f"is not supported. Export with one of {', '.join(choices)}")
    return choice


def _clock(header: Record) -> Callable[[Record], datetime]:
    form = _choice(header, "TimeFormat", "EpSec", _ELAPSED_S | _DATE_SCALES)
    if form in _DATE_SCALES:
        return lambda row: utc_time(row, "EPOCH", _DATE_SCALES[form])
    epoch, unit = header.time("ScenarioEpoch"), _ELAPSED_S[form]
    return lambda row: utc_after(epoch, unit * row.number("EPOCH", -_MAX_S / unit, _MAX_S / unit))


def _record(where: str, words: list[str], count: int) -> Record:
    time = " ".join(words[:-count])
    if not time or (" " in time and ":" not in words[-count - 1]):
        raise InputError(
            f"{where}: the line should have a time and {count} numbers. Export the file again."
        )
    return Record(where, dict(zip(STATE_KEYWORDS, [time, *words[-count:]], strict=False)))
