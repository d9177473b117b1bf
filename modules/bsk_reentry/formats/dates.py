"""Dates and times as files and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

FIRST_YEAR, LAST_YEAR = 1932, 2100  # the ap record starts in 1932

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4})")
_CLOCK = re.compile(
    r"[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d*)?))? ?(?P<half>[AP]M)?"
    r" ?(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hours>[01]\d):?(?P<zone_minutes>[0-5]\d)?)?$"
)


def parse_time(text: str, day_first: bool | None = None) -> datetime:
    """A time given to the minute or better. It is UTC unless it has an offset.

    Raises:
        ValueError: With the cause and the way out, worded to follow the quoted text.
    """
    day_text, clock = _split(text)
    day = _parse_day(day_text, day_first)
    if clock is None:
        raise ValueError("has no time of day. Write it like 2024-05-09T08:48:19.939")
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= 60:
        raise ValueError("has a time of day out of range, or in a leap second. Correct it")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "PM" else 0)
    zone = timedelta(hours=int(clock["zone_hours"] or 0), minutes=int(clock["zone_minutes"] or 0))
    local = datetime(day.year, day.month, day.day, hour, minute, tzinfo=UTC)
    return local + timedelta(seconds=second) + (zone if clock["sign"] == "-" else -zone)


def lacks_seconds(text: str) -> bool:
    """Whether `text` has a time of day that stops at the minute."""
    clock = _split(text)[1]
    return clock is not None and clock["second"] is None


def has_zone(text: str) -> bool:
    """Whether a time ends in Z, UTC or an offset."""
    clock = _split(text)[1]
    return clock is not None and bool(clock["utc"] or clock["sign"])


def is_time_of_day(text: str) -> bool:
    """Whether `text` is a time with no date."""
    return bool(_CLOCK.match(f" {text.strip().upper()}"))


def parse_day(text: str, day_first: bool | None = None) -> date:
    """The calendar day that `text` names. Raises ValueError as `parse_time` does."""
    return _parse_day(_split(text)[0], day_first)


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column of dates like 01/02/2024 has the day first; None if it does not show."""
    pairs = [(int(m[1]), int(m[2])) for m in map(_SLASHED.match, texts) if m]
    day_first = any(first > 12 for first, _ in pairs)
    month_first = any(second > 12 for _, second in pairs)
    return None if day_first == month_first else day_first


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = " ".join(text.upper().split()).strip("\"'")
    clock = _CLOCK.search(text)
    return (text[: clock.start()].rstrip(",") if clock else text), clock


def _parse_day(text: str, day_first: bool | None) -> date:
    ordinal = re.fullmatch(r"(\d{4})-(\d{3})", text)
    year, month, day = (int(ordinal[1]), 1, 1) if ordinal else _year_month_day(text, day_first)
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(f"is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct it")
    try:
        result = date(year, month, day) + timedelta(days=int(ordinal[2]) - 1 if ordinal else 0)
    except ValueError:
        result = None
    if result is None or result.year != year:
        raise ValueError("is not a day of the calendar. Correct it")
    return result


def _year_month_day(text: str, day_first: bool | None) -> tuple[int, int, int]:
    if m := re.fullmatch(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)", text):
        return int(m[1]), int(m[2]), int(m[3])
    if m := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", text):
        return int(m[3]), int(m[2]), int(m[1])
    if m := re.fullmatch(rf"(\d\d?)[- ]?({'|'.join(_MONTHS)})[A-Z]*[- ]?(\d{{4}}|\d\d)", text):
        year = int(m[3]) if len(m[3]) == 4 else full_year(int(m[3]))
        return year, _MONTHS.index(m[2]) + 1, int(m[1])
    if m := _SLASHED.fullmatch(text):
        first, second, year = map(int, m.groups())
        day_first = is_day_first([text]) if day_first is None else day_first
        if day_first is None and first != second:
            raise ValueError("could have the day or the month first. Write dates as YYYY-MM-DD")
        return (year, second, first) if day_first else (year, first, second)
    if re.fullmatch(r"\d{5}([.,]\d*)?", text):
        raise ValueError(
            "is not a date, but may be a spreadsheet's count of days. Format the cells as "
            "YYYY-MM-DD hh:mm:ss or, if it is a modified Julian date, name the column mjd"
        )
    raise ValueError("is not a date. Write it like 2024-05-09 or 2024-05-09T08:48:19.939")


def full_year(two_digits: int) -> int:
    """The year from 1957 to 2056 that ends in `two_digits`, as element sets count."""
    return 1957 + (two_digits - 57) % 100
