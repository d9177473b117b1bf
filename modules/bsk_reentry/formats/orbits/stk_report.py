"""The text reports of STK, such as "J2000 Position Velocity" and "LLA Position", as rows."""

import re

from bsk_reentry.formats.orbits.state_table import Rows
from bsk_reentry.formats.records import Record, field_key
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.support.errors import InputError

STK_REPORT_HEADER = re.compile(
    r"^[ \t]*Time \(([\w-]+)\)[ \t]+\w.*\)", re.IGNORECASE | re.MULTILINE
)

_TITLE = re.compile(r"(?:Satellite|Missile|LaunchVehicle)-([^:]+):(.*)", re.IGNORECASE)
_COLUMN = re.compile(r"\w[^()]*\([^()]*\)|\S+")
_DATE = r"\d\d? +[A-Za-z]{3} +\d{4} +[\d:.,]+|\d{4}-\d\d-\d\dT\S+"
_ROW = re.compile(rf"({_DATE})\s+(\S.*)")
_SCALES = {"UTCG": "UTC", "ISO-YMD": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}
# Whole words of a title. "Mod" and "Tod" are words of their own, so those need capitals.
_FRAMES = {
    "J ?2000|EME ?2000": "EME2000",
    "ICRF|GCRF|INERTIAL": "GCRF",
    "FIXED|ECF|ECEF|ITRF ?[0-9]*|LLA": "ITRF",
    "TEME( ?OF ?DATE)?": "TEME",
    "TRUE ?OF ?DATE|(?-i:TOD)": "TOD",
    "MEAN ?OF ?DATE|(?-i:MOD)": "MOD",
}
_WORD_BREAK = re.compile(r"_|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")  # as in TEMEOfDate
_OTHER_FRAME = re.compile(r"OF ?EPOCH|B1950|ECLIPTIC|RELATIVE|\b(RIC|LVLH|VVLH|MOON|MARS|SUN)\b")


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
    named = [frame for name, frame in _FRAMES.items() if re.search(rf"(?i)\b({name})\b", words)]
    return named[0] if len(named) == 1 else ""


def _keys(header: str, time_format: str, where: str) -> list[str]:
    if time_format.upper() not in _SCALES:
        raise InputError(
            f"{where}: STK's time format {time_format[:20]} is not read. Report with one of "
            f"{', '.join(_SCALES)}."
        )
    columns = [name for part in re.split(r"\s{2,}|\t", header) for name in _COLUMN.findall(part)]
    return [_SCALES[time_format.upper()], *map(field_key, columns[1:])]
