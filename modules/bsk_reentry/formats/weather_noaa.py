"""NOAA's forecasts of daily Ap and F10.7: 45 days as text or JSON, and the 27-day outlook."""

import re
from collections.abc import Iterable, Iterator
from datetime import date

from bsk_reentry.formats.dates import has_zone
from bsk_reentry.formats.json_rows import json_rows
from bsk_reentry.formats.records import Record, field_key
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.formats.weather_rows import FLUX_RANGE, Row, wrong_length
from bsk_reentry.physics.earth.weather import MAX_AP, Source
from bsk_reentry.support.errors import InputError

_HEADING = re.compile(r"^[ \t]*45-DAY (AP|F10\.7 CM FLUX) FORECAST[ \t]*$", re.I | re.M)
_DAY = re.compile(r"\d\d?[A-Za-z]{3}")
_OUTLOOK = re.compile(r"27-day Space Weather Outlook|Radio Flux[ \t]+Planetary", re.I)
_OUTLOOK_ROW = re.compile(r"\d{4}\s+[A-Za-z]{3}\s")
_OUTLOOK_FIELDS = 6  # year, month, day, flux, Ap and the largest Kp
_METRICS = {"AP": "AP", "F107": "F10.7", "F10_7": "F10.7"}

Entries = Iterable[tuple[str, Record]]
"""Each pair of a date and a value, with the name of the index that it forecasts."""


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
