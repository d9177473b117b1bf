"""Space weather files from CelesTrak, GFZ and NOAA, recognised by their content."""

import math
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from bsk_reentry.formats import tables
from bsk_reentry.formats.dates import is_day_first
from bsk_reentry.formats.records import Record, field_key, printable
from bsk_reentry.formats.text import numbered_lines, read_text
from bsk_reentry.formats.weather_noaa import noaa_rows
from bsk_reentry.formats.weather_rows import FLUX_RANGE, Row, join_rows, wrong_length
from bsk_reentry.formats.wrong_file import wrong_file
from bsk_reentry.physics.earth.weather import MAX_AP, Source, SpaceWeather
from bsk_reentry.support.errors import InputError

# Every format is brought to the column names of CelesTrak's CSV.
_AP = [f"AP{slot}" for slot in range(1, 9)]
_FLUX, _MEAN, _TYPE = "F10.7_OBS", "F10.7_OBS_CENTER81", "F10.7_DATA_TYPE"
_CSV_COLUMNS = ["DATE", *_AP, "AP_AVG", _FLUX, _TYPE]
_CSV_TYPES = {
    "OBS": Source.OBSERVED,
    "INT": Source.OBSERVED,  # a missed measurement, interpolated by CelesTrak
    "PRD": Source.DAILY_FORECAST,
    "PRM": Source.MONTHLY_FORECAST,
}

# For each section of CelesTrak's text: where ap starts, by the number of fields in a row.
_TEXT_SECTIONS: dict[str, tuple[Source, dict[int, int | None]]] = {
    "OBSERVED": (Source.OBSERVED, {33: 14}),
    "DAILY_PREDICTED": (Source.DAILY_FORECAST, {32: 14, 33: 14}),
    "MONTHLY_PREDICTED": (Source.MONTHLY_FORECAST, {12: None, 21: 5}),
}
_TEXT_BEGIN = re.compile(rf"^[ \t]*BEGIN[ \t]+({'|'.join(_TEXT_SECTIONS)})", re.I | re.M | re.A)

_GFZ_FIELDS = 28
_GFZ_ROW = re.compile(r"^[ \t]*\d{4}(?:[ \t]+\d\d?){2}[ \t]+(\d+)[ \t]+\1[.,]5\s", re.M)


def read_weather(path: Path | str) -> SpaceWeather:
    """The record in a CelesTrak CSV or text file, a GFZ file, or one of NOAA's forecasts.

    It holds that file alone. Lay it over the bundled record with `SpaceWeather.overlay`.
    """
    return parse_weather(read_text(path), str(path), Path(path).name)


def parse_weather(text: str, place: str, name: str) -> SpaceWeather:
    """The record in `text`. Errors name `place`, and the record's description is `name`."""
    if header := tables.find_header(text, tables.two_of(set(_CSV_COLUMNS))):
        rows = _celestrak_csv(text, place, header)
    elif _TEXT_BEGIN.search(text):
        rows = _celestrak_text(text, place)
    elif _GFZ_ROW.search(text):
        rows = _gfz(text, place)
    elif forecast := noaa_rows(text, place):
        rows = forecast
    else:
        raise wrong_file(
            text,
            place,
            "this is not a space weather file of a known format",
            "Give CelesTrak's CSV or text, GFZ's Kp_ap_Ap_SN_F107 file, or NOAA's "
            "45-day-forecast.txt, 45-day-forecast.json or 27-day-outlook.txt.",
        )
    return join_rows(rows, place, printable(name))


def _celestrak_csv(text: str, place: str, header: tables.Header) -> Iterator[Row]:
    missing = [name for name in _CSV_COLUMNS if field_key(name) not in header.columns]
    if missing:
        raise InputError(
            f"{place}, line {header.line}: the header lacks {', '.join(missing)}. "
            "Keep the columns of CelesTrak's file."
        )
    records = tables.read_rows(text, place, header, "DATE")
    day_first = is_day_first(record.get("DATE") for record in records)
    for record in records:
        day = record.day("DATE", day_first)
        source = _CSV_TYPES.get(record.require(_TYPE).upper())
        if source is None:
            raise record.error(_TYPE, f"is not known. Use {', '.join(_CSV_TYPES)}")
        yield _row(record, day, source)


def _celestrak_text(text: str, place: str) -> Iterator[Row]:
    section = None
    for number, line in numbered_lines(text):
        where, words = f"{place}, line {number}", line.split()
        if begin := _TEXT_BEGIN.match(line):
            section = begin[1].upper()
        elif words[0].upper() == "END":
            section = None
        elif section and not line.startswith("#"):
            source, ap_starts = _TEXT_SECTIONS[section]
            if len(words) not in ap_starts:
                raise wrong_length(where, words, min(ap_starts))
            start = ap_starts[len(words)]
            ap = [] if start is None else words[start : start + 9]
            yield _row_of_words(where, " ".join(words[:3]), source, ap, words[-3:-1])
    if section:
        raise InputError(f"{place}: the file is cut short before END {section}. Get it again.")


def _gfz(text: str, place: str) -> Iterator[Row]:
    started = False
    for number, line in numbered_lines(text):
        where, words = f"{place}, line {number}", line.split()
        started = started or bool(_GFZ_ROW.match(line))
        is_title = not started and len(words) < _GFZ_FIELDS / 2
        if is_title or line.startswith("#"):
            continue
        if len(words) != _GFZ_FIELDS:
            raise wrong_length(where, words, _GFZ_FIELDS)
        words = ["" if re.fullmatch(r"-1([.,]0*)?", word) else word for word in words]
        yield _row_of_words(where, " ".join(words[:3]), Source.OBSERVED, words[15:24], [words[25]])


def _row_of_words(where: str, day: str, source: Source, ap: list[str], flux: list[str]) -> Row:
    """`ap` is the eight values and their mean, or empty; `flux` may be followed by its mean."""
    fields = {
        "DATE": day,
        **dict(zip([*_AP, "AP_AVG"], ap, strict=False)),
        **dict(zip(map(field_key, [_FLUX, _MEAN]), flux, strict=False)),
    }
    record = Record(where, fields)
    return _row(record, record.day("DATE"), source)


def _row(record: Record, day: date, source: Source) -> Row:
    def value(name: str, low: float, high: float) -> float:
        return record.number(name, low, high) if record.get(name) else math.nan

    return Row(
        day=day,
        source=source,
        f107=value(_FLUX, *FLUX_RANGE),
        ap_daily=value("AP_AVG", 0, MAX_AP),
        ap=tuple(value(name, 0, MAX_AP) for name in _AP),
        f107_mean=value(_MEAN, *FLUX_RANGE),
        place=record.place,
    )
