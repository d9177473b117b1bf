"""Two-line element sets, with or without name lines, restated as OMM keywords."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from sgp4.io import compute_checksum

from bsk_reentry.formats.dates import full_year
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.support.errors import InputError

_LINE_START = r"[12] [ \dA-Za-z][ \d]{3}\d(?:[A-Za-z]? |[A-Za-z]?$)"
# The fields of each line, where tabs or single spaces part them, and how they go in the columns.
_FIELDS = {
    r"(1) (\w{1,5}[A-Z]) (?:(\d{5}[A-Z]{1,3}) )?(\d{5}\.\d{8}) ([+-]?0?\.\d{8}) "
    r"([+-]?\d{5}[+-]\d) ([+-]?\d{5}[+-]\d) (\d) (\d{1,4}) ?(\d)": (
        "{} {:>6} {:8} {} {:>10} {:>8} {:>8} {} {:>4}{}"
    ),
    r"(2) (\w{1,5}) (\d+\.\d{4}) (\d+\.\d{4}) (\d{7}) (\d+\.\d{4}) (\d+\.\d{4}) "
    r"(\d\d?\.\d{8}) ?(\d{1,5}) ?(\d)": "{} {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>5}{}",
}
_ANY_LINE = re.compile(rf"^[ \t]*{_LINE_START}", re.MULTILINE)
_LAYOUTS = {
    "1": re.compile(
        r"1 (?P<NORAD_CAT_ID>.{5}). (?P<OBJECT_ID>.{8}) (?P<year>\d\d)(?P<day> *\d+\.\d{8}) .{10} "
        r".{8} (?P<sign>[ +-])(?P<digits>[ \d]{5})(?P<power>[ +-]\d) (?P<EPHEMERIS_TYPE>.) .{4}",
        re.ASCII,
    ),
    "2": re.compile(
        r"2 (?P<number>.{5}) (?P<INCLINATION>.{8}) (?P<RA_OF_ASC_NODE>.{8}) (?P<e>[ \d]{7}) "
        r"(?P<ARG_OF_PERICENTER>.{8}) (?P<MEAN_ANOMALY>.{8}) (?P<MEAN_MOTION>.{11}).{5}",
        re.ASCII,
    ),
}
_NUMBER_END, _CHECKSUM_COLUMN = 9, 68
_NAME_KEY = re.compile(r"((OBJECT|SAT|SATELLITE)_?)?NAME|(TLE_?)?(LINE)?_?0")


def has_tle(text: str) -> bool:
    """Whether any line starts as a line of a TLE does."""
    return bool(_ANY_LINE.search(text))


def tle_records(text: str, place: str) -> Iterator[Record]:
    """Every element set in `text`. The line before a set, if it is not a comment, is its name."""
    name = ""
    lines = ((number, _in_columns(line)) for number, line in numbered_lines(text))
    for number, line in lines:
        if _ANY_LINE.match(line):
            second_number, second = next(lines, (number + 1, ""))
            places = f"{place}, line {number}", f"{place}, line {second_number}"
            yield tle_record(name, (line, second), places)
            name = ""
        elif not line.startswith("#"):
            name = line


def lines_in(row: Record) -> list[str]:
    """The lines of a TLE among a row's values, whatever their keys."""
    lines = (_in_columns(line) for value in row.fields.values() for line in value.splitlines())
    return sorted({line for line in lines if _ANY_LINE.match(line) and len(line) > _NUMBER_END})


def tle_in_row(row: Record) -> Record:
    """The OMM keywords of the one element set among a row's values."""
    first, second, *more = *lines_in(row), ""
    if any(more):
        raise InputError(f"{row.place}: there are several TLEs here. Give each its own entry.")
    names = [row.get(key) for key in sorted(row.fields) if _NAME_KEY.fullmatch(key)]
    names += [text.split("\n")[0] for text in row.fields.values() if text.find(f"\n{first}") > 0]
    return tle_record(next(filter(None, names), ""), (first, second), (row.place, row.place))


def tle_record(name: str, lines: tuple[str, str], places: tuple[str, str]) -> Record:
    """The OMM keywords of one element set."""
    fields = _columns("1", lines[0], places[0]) | _columns("2", lines[1], places[1])
    if fields["number"].lstrip(" 0") != fields["NORAD_CAT_ID"].lstrip(" 0"):
        raise InputError(
            f"{places[1]}: the two lines of this TLE have different catalogue numbers. "
            "Copy the set again."
        )
    year, day = full_year(int(fields["year"])), float(fields["day"])
    if not 1 <= day < 367:
        raise InputError(f"{places[0]}: a year has no day {day:g}. Copy the set again.")
    epoch = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    digits, power = fields["digits"].replace(" ", "0"), fields["power"].strip()
    fields["EPOCH"] = epoch.isoformat()
    fields["BSTAR"] = f"{fields['sign']}0.{digits}e{power}"
    fields["ECCENTRICITY"] = "0." + fields["e"].replace(" ", "0")
    fields["OBJECT_NAME"] = name.removeprefix("0 ")
    return Record(places[0], fields)


def _in_columns(line: str) -> str:
    """A TLE's line with its columns restored, if a web page or a spreadsheet has lost them.

    Its last digit is then taken for the checksum, which spaces do not change.
    """
    line = line.strip()
    if (layout := _LAYOUTS.get(line[:1])) and not layout.fullmatch(line[:_CHECKSUM_COLUMN].upper()):
        for fields, columns in _FIELDS.items():
            if match := re.fullmatch(fields, " ".join(line.upper().split()), re.ASCII):
                return columns.format(*match.groups(""))
    return line


def _columns(kind: str, line: str, place: str) -> dict[str, str]:
    if not line.startswith(f"{kind} "):
        raise InputError(f"{place}: line {kind} of a TLE is missing here. Copy the whole set.")
    match = _LAYOUTS[kind].fullmatch(line[:_CHECKSUM_COLUMN].upper())
    if not match:
        raise InputError(
            f"{place}: the fields of this TLE line are not in their columns (it has {len(line)} "
            "characters; a TLE has 69). Copy it again, keeping every space."
        )
    stated = line[_CHECKSUM_COLUMN : _CHECKSUM_COLUMN + 1].strip()
    computed = compute_checksum(line)
    if stated and stated != str(computed):
        raise InputError(
            f"{place}: the TLE's checksum is {stated!r} but its digits give {computed}. "
            f"Copy the line again or, if you edited it, end it with {computed}."
        )
    return match.groupdict()
