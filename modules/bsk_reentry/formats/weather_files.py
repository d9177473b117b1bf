"""Space weather files from CelesTrak, GFZ and NOAA, recognised by their content."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from bsk_reentry.formats import tables
from bsk_reentry.formats.dates import has_zone, is_day_first
from bsk_reentry.formats.json_rows import json_rows
from bsk_reentry.formats.records import Record, field_key, printable
from bsk_reentry.formats.text import numbered_lines, read_text
from bsk_reentry.formats.wrong_file import wrong_file
from bsk_reentry.physics.earth.weather import MAX_AP, Source, SpaceWeather, centred_mean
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

_HEADING = re.compile(r"^[ \t]*45-DAY (AP|F10\.7 CM FLUX) FORECAST[ \t]*$", re.I | re.M)
_DAY = re.compile(r"\d\d?[A-Za-z]{3}")
_OUTLOOK = re.compile(r"27-day Space Weather Outlook|Radio Flux[ \t]+Planetary", re.I)
_OUTLOOK_ROW = re.compile(r"\d{4}\s+[A-Za-z]{3}\s")
_OUTLOOK_FIELDS = 6  # year, month, day, flux, Ap and the largest Kp
_METRICS = {"AP": "AP", "F107": "F10.7", "F10_7": "F10.7"}

Entries = Iterable[tuple[str, Record]]
"""Each pair of a date and a value, with the name of the index that it forecasts."""

FLUX_RANGE = 30.0, 3000.0  # [sfu] the quiet Sun gives 64, and radio bursts near 1000

# The mean daily Ap observed from 1957 to 2026 is 12.8.
CLIMATE_AP = 13.0

# CelesTrak's first monthly prediction can fall up to two months after its last daily one.
_MAX_INTERPOLATED_DAYS = 93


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


@dataclass(frozen=True)
class Row:
    """The indices that a file gives for one day, or for the month that starts on it."""

    day: date
    source: Source
    f107: float
    ap_daily: float
    ap: tuple[float, ...]
    f107_mean: float = math.nan
    place: str = ""

    def values(self) -> list[float]:
        """Flux, mean flux, daily Ap and the eight ap, with NaN for what is missing."""
        return [self.f107, self.f107_mean, self.ap_daily, *self.ap]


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


def noaa_rows(text: str, place: str) -> Iterator[Row] | None:
    """The forecast's days, or None if `text` is not one of these forecasts."""
    if _HEADING.search(text):
        return _paired(_of_45_days(text, place), place)
    if _OUTLOOK.search(text):
        return _paired(_of_27_days(text, place), place)
    entries = list(_of_json(json_rows(text, place) or []))
    return _paired(entries, place) if entries else None


def _paired(entries: Entries, place: str) -> Iterator[Row]:
    ap: dict[date, float] = {}
    flux: dict[date, float] = {}
    for name, record in entries:
        series, limits = (ap, (0.0, MAX_AP)) if name == "AP" else (flux, FLUX_RANGE)
        value = record.number(name, *limits)
        if series.setdefault(record.day("DATE"), value) != value:
            raise record.error("DATE", "appears twice, with different values. Keep one forecast")
    if unpaired := ap.keys() ^ flux.keys():
        raise InputError(
            f"{place}: {min(unpaired)} has only one of Ap and F10.7. "
            "The file may be cut short or damaged; get it again."
        )
    for day, daily in ap.items():
        yield Row(day, Source.DAILY_FORECAST, flux[day], daily, (daily,) * 8)


def _entry(name: str, where: str, day: str, value: str) -> tuple[str, Record]:
    return name, Record(where, {"DATE": day, field_key(name): value})


def _of_45_days(text: str, place: str) -> Entries:
    name = None
    for number, line in numbered_lines(text):
        where, words = f"{place}, line {number}", line.split()
        if heading := _HEADING.match(line):
            name = heading[1].upper().split()[0]
        elif name and _DAY.search(line) and not line.startswith(("#", ":")):
            if len(words) % 2:
                raise wrong_length(where, words, len(words) + 1)
            for day, value in zip(words[::2], words[1::2], strict=True):
                yield _entry(name, where, day, value)
        elif not line.startswith(("#", ":")):
            name = None  # what follows a damaged heading is not more of the same index


def _of_27_days(text: str, place: str) -> Entries:
    for number, line in numbered_lines(text):
        if _OUTLOOK_ROW.match(line):
            where, words = f"{place}, line {number}", line.split()
            if len(words) != _OUTLOOK_FIELDS:
                raise wrong_length(where, words, _OUTLOOK_FIELDS)
            day = " ".join(reversed(words[:3]))
            yield _entry("F10.7", where, day, words[3])
            yield _entry("AP", where, day, words[4])


def _of_json(rows: list[Record]) -> Entries:
    for row in rows:
        if name := _METRICS.get(field_key(row.get("METRIC"))):
            day = row.require("time")
            day = row.time("time").date().isoformat() if has_zone(day) else day
            yield _entry(name, row.place, day, row.get("value"))


def join_rows(rows: Iterable[Row], place: str, name: str) -> SpaceWeather:
    """The record that `rows` make, in any order. A day without a row is NaN."""
    ordered = _one_a_day(rows)
    if not ordered:
        raise InputError(f"{place}: the file has no rows of data. Get it again.")
    first_day = ordered[0].day
    index = np.array([(row.day - first_day).days for row in ordered])
    values = np.full((index[-1] + 1, 11), np.nan)
    values[index] = [row.values() for row in ordered]
    source = np.zeros(len(values), np.int8)
    source[index] = [row.source for row in ordered]
    _expand_months(values, source, index)

    f107, mean = values[:, 0].copy(), values[:, 1]
    incomplete = np.isnan(np.delete(values, 1, axis=1)).any(axis=1).sum()
    return SpaceWeather(
        first_day=first_day,
        f107=f107,
        f107_mean=np.where(np.isnan(mean), centred_mean(f107), mean),
        ap=values[:, 3:].copy(),
        ap_daily=values[:, 2].copy(),
        source=source,
        description=f"{name} (incomplete days: {incomplete})" if incomplete else name,
    )


def wrong_length(where: str, words: list[str], expected: int) -> InputError:
    """The error for a row with too few or too many fields."""
    return InputError(
        f"{where}: the row has {len(words)} fields and should have {expected}. "
        "Correct it, or get the file again."
    )


def _one_a_day(rows: Iterable[Row]) -> list[Row]:
    """Sorted by day, keeping the most certain row of each."""
    kept: dict[date, Row] = {}
    for row in sorted(rows, key=lambda row: (row.day, row.source)):
        first = kept.setdefault(row.day, row)
        if first is row or first.source != row.source:
            continue
        if not np.array_equal(first.values(), row.values(), equal_nan=True):
            raise InputError(
                f"{row.place}: {row.day} appears twice, with different values. Keep one row."
            )
    return list(kept.values())


def _expand_months(values: np.ndarray, source: np.ndarray, index: np.ndarray) -> None:
    """Fill the days that lead up to each monthly prediction, in place."""
    for before, at in itertools.pairwise(index):
        if source[at] != Source.MONTHLY_FORECAST or at - before > _MAX_INTERPOLATED_DAYS:
            continue
        between = slice(before + 1, at)
        flux = np.linspace(values[before, :2], values[at, :2], at - before + 1)
        values[between, :2] = flux[1:-1].round(1)
        if source[before] == Source.MONTHLY_FORECAST:
            values[between, 2:] = values[before, 2:]
        source[between] = Source.MONTHLY_FORECAST
    ap = values[:, 2:]
    ap[np.isnan(ap) & (source == Source.MONTHLY_FORECAST)[:, None]] = CLIMATE_AP
