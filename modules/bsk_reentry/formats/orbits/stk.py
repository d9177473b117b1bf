"""STK's ephemeris files (.e), and its text reports such as J2000 Position Velocity."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import numpy as np

from bsk_reentry.formats.orbits.ephemeris import Segment, segments_of
from bsk_reentry.formats.orbits.messages import STATE_KEYWORDS, check_centre, utc_time
from bsk_reentry.formats.orbits.state_table import Rows
from bsk_reentry.formats.records import Record, field_key
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.support.errors import InputError

STK_START = re.compile(r"^[ \t]*BEGIN[ \t]+Ephemeris\b", re.IGNORECASE | re.MULTILINE)

_NUMBERS = {"EPHEMERISTIMEPOS": 3, "EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_FRAMES = {"FIXED": "ITRF", "J2000": "EME2000", "ICRF": "GCRF", "INERTIAL": "GCRF"} | {
    f"{kind}OF{date}": frame
    for kind, frame in {"TRUE": "TOD", "MEAN": "MOD", "TEME": "TEME"}.items()
    for date in ("DATE", "EPOCH")
}
_METRES = {"METERS": 1.0, "KILOMETERS": 1e3, "FEET": 0.3048, "NAUTICALMILES": 1852.0}
_ELAPSED_S = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": 3600.0, "EPDAY": 86400.0}
_DATE_SCALES = {"UTCG": "UTC", "ISO-YMD": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}
_MAX_S, _MAX_LENGTH = 1e9, 1e12

STK_REPORT_HEADER = re.compile(
    r"^[ \t]*Time \(([\w-]+)\)[ \t]+\w.*\)", re.IGNORECASE | re.MULTILINE
)

_TITLE = re.compile(r"(?:Satellite|Missile|LaunchVehicle)-([^:]+):(.*)", re.IGNORECASE)
_COLUMN = re.compile(r"\w[^()]*\([^()]*\)|\S+")
_DATE = r"\d\d? +[A-Za-z]{3} +\d{4} +[\d:.,]+|\d{4}-\d\d-\d\dT\S+"
_ROW = re.compile(rf"({_DATE})\s+(\S.*)")
_SCALES = {"UTCG": "UTC", "ISO-YMD": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}
# Whole words of a title. "Mod" and "Tod" are words of their own, so those need capitals.
_REPORT_FRAMES = {
    "J ?2000|EME ?2000": "EME2000",
    "ICRF|GCRF|INERTIAL": "GCRF",
    "FIXED|ECF|ECEF|ITRF ?[0-9]*|LLA": "ITRF",
    "TEME( ?OF ?DATE)?": "TEME",
    "TRUE ?OF ?DATE|(?-i:TOD)": "TOD",
    "MEAN ?OF ?DATE|(?-i:MOD)": "MOD",
}
_WORD_BREAK = re.compile(r"_|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")  # as in TEMEOfDate
_OTHER_FRAME = re.compile(r"OF ?EPOCH|B1950|ECLIPTIC|RELATIVE|\b(RIC|LVLH|VVLH|MOON|MARS|SUN)\b")
_NUMBERS |= {"EPHEMERISECITIMEPOSVEL": 6, "EPHEMERISECFTIMEPOSVEL": 6}  # from old versions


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


def stk_report_rows(text: str, place: str) -> Rows:
    """A row for each line of the tables. The title names the frame, and the satellite or several.

    In a report on several, each table comes under the name of its own.
    """
    found = Rows([], [], [])
    names: list[str] = []
    keys: list[str] = []
    labels = {"OBJECT": "", "FRAME": ""}
    for number, line in numbered_lines(text):
        where = f"{place}, line {number}"
        if title := _TITLE.search(line[:2000]):
            names = [name.split("-", 1)[-1] for name in re.split(r", *", f"-{title[1]}".strip())]
            labels = {"OBJECT": names[0], "FRAME": _frame(title[2], where)}
            keys = []
        elif header := STK_REPORT_HEADER.match(line[:2000]):
            keys = _keys(line[:2000], header[1], where)
        elif names[1:] and (name := line.removeprefix("Satellite-")) in names:
            labels["OBJECT"] = name
        elif keys and line[0].isdigit():
            row = _ROW.fullmatch(line)
            cells = [row[1], *row[2].split()] if row else []
            if len(cells) == len(keys):
                found.records.append(Record(where, dict(zip(keys, cells, strict=True)) | labels))
            elif not re.fullmatch(_DATE, line):  # each page begins with the date of printing
                found.faults.append(
                    f"{where}: the row should have a date and {len(keys) - 1} numbers. Make the "
                    "report again."
                )
    return found


def _frame(title: str, where: str) -> str:
    """The frame that a title names, or "" if it names none or several."""
    words = _WORD_BREAK.sub(" ", title)
    if _OTHER_FRAME.search(words.upper()):
        raise InputError(
            f"{where}: the frame of {title.strip()[:60]!r} is not supported. Report J2000, ICRF or "
            "Fixed Position Velocity."
        )
    named = [
        frame for name, frame in _REPORT_FRAMES.items() if re.search(rf"(?i)\b({name})\b", words)
    ]
    return named[0] if len(named) == 1 else ""


def _keys(header: str, time_format: str, where: str) -> list[str]:
    if time_format.upper() not in _SCALES:
        raise InputError(
            f"{where}: STK's time format {time_format[:20]} is not read. Report with one of "
            f"{', '.join(_SCALES)}."
        )
    columns = [name for part in re.split(r"\s{2,}|\t", header) for name in _COLUMN.findall(part)]
    return [_SCALES[time_format.upper()], *map(field_key, columns[1:])]
