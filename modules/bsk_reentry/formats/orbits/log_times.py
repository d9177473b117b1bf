"""The times of a log's rows: dates, or counts such as GPS weeks, in any time scale."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from bsk_reentry.formats import dates
from bsk_reentry.formats.orbits.columns import TIME_ROLES, Column, column
from bsk_reentry.formats.records import Record
from bsk_reentry.physics.earth.frames import scale_name, to_utc
from bsk_reentry.support.errors import InputError

_GPS_ZERO, _UNIX_ZERO = datetime(1980, 1, 6, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC)
_MJD_ZERO, _JD_OF_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC), 2400000.5
_MJD_RANGE, _WEEK_S = (36204, 88069), 604800  # the years 1958 to 2099
_LAST_WEEK = 6000
_COUNT = re.compile(r"\d+(?:[.,]\d*)?(?:[eE]\+?\d+)?")
_COUNTED_FROM = {"unix": _UNIX_ZERO, "gps": _GPS_ZERO}
_COUNT_RANGE = 1e8, 4e9  # [s]. A thousand times as much is in milliseconds.
ERA_WEEKS = 1024  # GPS broadcasts the week in ten bits, so it rolls over after so many
_ROLLOVER_SLACK = timedelta(days=90)  # between a fix and another date that should be near it


def rollovers(earlier: datetime, later: datetime) -> int:
    """How many times 1,024 weeks lie between two dates, or 0 if they are not about so far apart."""
    era = timedelta(weeks=ERA_WEEKS)
    count = round((later - earlier) / era)
    return count if is_near(earlier + count * era, later) else 0


def is_near(fix: datetime, other: datetime) -> bool:
    """Whether another date in a log, such as that of its download, goes with that of a fix."""
    return abs(other - fix) < _ROLLOVER_SLACK


def may_have_rolled_over(fix: datetime) -> bool:
    """Whether a receiver could have written this date for one 1,024 weeks later, by now."""
    return fix + timedelta(weeks=ERA_WEEKS) <= datetime.now(UTC)


@dataclass(frozen=True)
class LogClock:
    """Reads the time of each row of one table."""

    main: Column
    part: Column | None  # the date beside a time of day, or the seconds beside a day or week
    scale: str
    scale_column: Column | None
    day_first: bool | None
    notes: list[str]
    rollover: timedelta = timedelta(0)  # what the receiver's times are short by

    def utc(self, row: Record) -> datetime:
        """The row's time, in UTC."""
        scale = row.get(self.scale_column.key, self.scale) if self.scale_column else self.scale
        reading = self.reading(row)
        try:
            return to_utc(scale, reading)
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None

    def reading(self, row: Record) -> datetime:
        """The row's time, in its own scale."""
        reading = self.as_written(row) + self.rollover
        if self.main.role == "week" and reading < _GPS_ZERO + timedelta(weeks=ERA_WEEKS):
            raise row.error(
                self.main.key, "is before 1999, so it has rolled over. Add 1,024 or 2,048 weeks"
            )
        return reading

    def as_written(self, row: Record) -> datetime:
        """The row's time, with no correction for a rollover."""
        key, role = self.main.key, self.main.role
        if role in ("time", "date"):
            if self.part:
                row = Record(row.place, {key: f"{row.get(self.part.key)} {row.get(key)}"})
            return row.time(key, self.day_first)
        seconds = _duration(row, self.part, 0, _WEEK_S) if self.part else timedelta(0)
        if role == "week":
            return _GPS_ZERO + timedelta(weeks=row.number(key, 0, _LAST_WEEK)) + seconds
        if role in _COUNTED_FROM:
            return _COUNTED_FROM[role] + _duration(row, self.main, *_COUNT_RANGE)
        zero = _JD_OF_MJD_ZERO if role == "jd" else 0
        days = row.number(key, zero + _MJD_RANGE[0], zero + _MJD_RANGE[1]) - zero
        return _MJD_ZERO + timedelta(days=days) + seconds


def _duration(row: Record, count: Column, least_s: float, most_s: float) -> timedelta:
    per_second = 1e3 if count.unit == "ms" else 1.0
    number = row.number(count.key, least_s * per_second, most_s * per_second)
    return timedelta(seconds=number / per_second)


def log_clock(
    roles: dict[str, Column],
    rows: list[Record],
    given: str | None,
    way_out: str = "Give --time-scale, or name the column utc or gps",
) -> LogClock:
    """The clock of a table with these columns. `given` is the scale where the table names none."""
    roles, counted = _with_counts(roles, rows)
    main = next((roles[role] for role in TIME_ROLES[:-1] if role in roles), None)
    if main and {"week", "seconds"} <= roles.keys() and not _has_a_clock(main, rows):
        main = roles["week"]
    if main is None or (main.role == "week" and "seconds" not in roles):
        raise InputError("the table has no column of times. Add one named utc.")
    texts = [row.get(main.key) for row in rows]
    part = roles.get("seconds") if main.role in ("week", "mjd", "jd") else None
    if main.role == "time" and any(map(dates.is_time_of_day, texts[:2])):
        part = roles.get("date")
    in_rows = rows[0].get(roles["scale"].key).upper() if "scale" in roles else ""
    scale, notes = _scale(main, part, texts, in_rows, given and scale_name(given), way_out)
    days = [row.get(part.key) for row in rows] if part else texts
    day_first = dates.is_day_first(days)
    return _unrolled(
        LogClock(main, part, scale, roles.get("scale"), day_first, counted + notes), rows
    )


def _with_counts(
    roles: dict[str, Column], rows: list[Record]
) -> tuple[dict[str, Column], list[str]]:
    """The roles, once a `time` of plain numbers is known for what it counts, and a note of that."""
    others = roles.keys() & {"date", "week", "mjd", "jd", "unix"}
    found = roles.get("time") or roles.get("unix") or (None if others else roles.get("seconds"))
    texts = [
        text for row in rows[:: len(rows) // 100 + 1] if found and (text := row.get(found.key))
    ]
    numbers = sorted(float(text.replace(",", ".")) for text in texts if _COUNT.fullmatch(text))
    if found is None or 2 * len(numbers) <= len(texts):
        return roles, []
    rest = {role: each for role, each in roles.items() if each != found}
    usual = numbers[len(numbers) * 9 // 10]  # past the rows of a cold start
    if found.role == "time" and others:
        is_of_week = "week" in roles and found.scale == "GPS" and usual <= _WEEK_S
        return ({"seconds": found} if is_of_week else {}) | rest, []
    unit = "ms" if usual > _COUNT_RANGE[1] else "s"
    if not _COUNT_RANGE[0] < usual / (1e3 if unit == "ms" else 1) < _COUNT_RANGE[1]:
        return roles, []
    role = "gps" if found.scale == "GPS" and found.role != "unix" else "unix"
    count = replace(found, role=role, unit=unit)
    if found.role == "unix":
        return roles | {"unix": count}, []
    if found.scale not in (None, "UTC", "GPS"):
        return roles, []
    zero = _COUNTED_FROM[role]
    year = (zero + timedelta(seconds=usual / (1e3 if unit == "ms" else 1))).year
    way_out = "unix" if role == "gps" else "gps_s"
    return rest | {"time": count}, [
        f"the column {found.key.lower()[:40]!r} is read as a count of {unit} since "
        f"{zero:%Y-%m-%d}, which puts the rows in {year}. If that is ten years off, name the "
        f"column {way_out}."
    ]


def _has_a_clock(main: Column, rows: list[Record]) -> bool:
    return main.role != "date" or any(":" in row.get(main.key) for row in rows)


def _scale(
    main: Column,
    part: Column | None,
    texts: list[str],
    in_rows: str,
    given: str | None,
    way_out: str,
) -> tuple[str, list[str]]:
    """The time scale, and notes on how it was settled."""
    name = repr(main.key.lower())
    named = main.scale or (part and part.scale) or {"week": "GPS", "unix": "UTC"}.get(main.role)
    zoned = all(map(dates.has_zone, filter(None, texts)))
    # "GPS" in a name may be the scale, or only the receiver that the time came from.
    is_doubtful = not in_rows and (named == "GPS" or "GPS" in main.key)
    stated = in_rows or ("UTC" if zoned and named in (None, "GPS") else named)
    if given and (not stated or is_doubtful):
        differs = stated and stated != given
        return given, [f"the column {name} is read as {given}, by --time-scale."] if differs else []
    if given and stated != given:
        note = f"the file says that its times are {stated}, so --time-scale is not applied."
        return str(stated), [f"{note} If the file is wrong, rename the column {name} to time."]
    offset = f"GPS time is 18 s, or 140 km, ahead of that. {way_out}"
    if not stated:
        return "UTC", [f"the column {name} names no time scale, and is read as UTC. {offset}."]
    if is_doubtful and stated == "UTC":
        return "UTC", [f"the column {name} has both GPS and UTC, and is read as UTC. {offset}."]
    return stated, []


def _unrolled(clock: LogClock, rows: list[Record]) -> LogClock:
    """The clock, corrected if another column shows that the receiver's week has rolled over."""
    row, name = rows[len(rows) // 2], repr(clock.main.key.lower())
    try:
        own = clock.as_written(row)
    except InputError:
        return clock
    for key in sorted(row.fields.keys() - {clock.main.key}):
        other = _date_in(row, key)
        if other and (count := rollovers(own, other)):
            clock.notes.append(
                f"the column {name} is in {own.year} and {key.lower()[:40]!r} is in {other.year}. "
                f"The receiver's GPS week has rolled over, so {abs(count) * ERA_WEEKS:,} weeks "
                f"are missing from the earlier. The fixes are read as of {max(own, other).year}."
            )
            return replace(clock, rollover=timedelta(weeks=max(count, 0) * ERA_WEEKS))
    if clock.main.role == "week" and may_have_rolled_over(own):
        later = own + timedelta(weeks=ERA_WEEKS)
        clock.notes.append(
            f"the GPS weeks are in {own.year}. If the receiver's week has rolled over, they are "
            f"1,024 short, and the fixes are of {later.year}."
        )
    return clock


def _date_in(row: Record, key: str) -> datetime | None:
    """The date in any cell that holds one."""
    found = column(key)
    try:
        if found and found.role in ("week", "mjd", "jd", "unix"):
            return LogClock(found, None, "UTC", None, None, []).as_written(row)
        return datetime.combine(row.day(key, day_first=None), datetime.min.time(), UTC)
    except InputError:
        return None
