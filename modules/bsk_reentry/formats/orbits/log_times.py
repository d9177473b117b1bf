"""The times of a log's rows: dates, or counts such as GPS weeks, in any time scale."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from bsk_reentry.earth.frames import scale_name, to_utc
from bsk_reentry.formats import dates
from bsk_reentry.formats.orbits.columns import TIME_ROLES, Column
from bsk_reentry.formats.records import Record
from bsk_reentry.support.errors import InputError

_GPS_ZERO, _UNIX_ZERO = datetime(1980, 1, 6, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC)
_MJD_ZERO, _JD_OF_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC), 2400000.5
_MJD_RANGE, _WEEK_S = (36204, 88069), 604800  # the years 1958 to 2099
_LAST_WEEK = 6000
_FIRST_WEEK = 1024  # a lower one has most likely rolled over


@dataclass(frozen=True)
class LogClock:
    """Reads the time of each row of one table."""

    main: Column
    part: Column | None  # the date beside a time of day, or the seconds beside a day or week
    scale: str
    scale_column: Column | None
    day_first: bool | None
    notes: list[str]

    def utc(self, row: Record) -> datetime:
        """The row's time, in UTC."""
        scale = row.get(self.scale_column.key, self.scale) if self.scale_column else self.scale
        reading = self._reading(row)
        try:
            return to_utc(scale, reading)
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None

    def _reading(self, row: Record) -> datetime:
        key, role = self.main.key, self.main.role
        if role in ("time", "date"):
            if self.part:
                row = Record(row.place, {key: f"{row.get(self.part.key)} {row.get(key)}"})
            return row.time(key, self.day_first)
        seconds = timedelta(seconds=row.number(self.part.key, 0, _WEEK_S) if self.part else 0)
        if role == "week":
            return _GPS_ZERO + timedelta(weeks=row.number(key, _FIRST_WEEK, _LAST_WEEK)) + seconds
        if role == "unix":
            return _UNIX_ZERO + timedelta(seconds=row.number(key, 1e8, 4e9))
        zero = _JD_OF_MJD_ZERO if role == "jd" else 0
        days = row.number(key, zero + _MJD_RANGE[0], zero + _MJD_RANGE[1]) - zero
        return _MJD_ZERO + timedelta(days=days) + seconds


def log_clock(
    roles: dict[str, Column],
    rows: list[Record],
    given: str | None,
    way_out: str = "Give --time-scale, or name the column utc or gps",
) -> LogClock:
    """The clock of a table with these columns. `given` is the scale where the table names none."""
    main = next((roles[role] for role in TIME_ROLES[:-1] if role in roles), None)
    if main is None or (main.role == "week" and "seconds" not in roles):
        raise InputError("the table has no column of times. Add one named utc.")
    texts = [row.get(main.key) for row in rows]
    part = roles.get("seconds") if main.role in ("week", "mjd", "jd") else None
    if main.role == "time" and any(map(dates.is_time_of_day, texts[:2])):
        part = roles.get("date")
    stated = main.scale or (part and part.scale) or {"week": "GPS", "unix": "UTC"}.get(main.role)
    if not stated and all(map(dates.has_zone, texts)):
        stated = "UTC"
    notes = []
    if "scale" in roles:
        stated = rows[0].get(roles["scale"].key).upper() or stated
    if stated and given and stated != scale_name(given):
        notes.append(f"the file says that its times are {stated}, so --time-scale is not applied.")
    if not stated and not given:
        notes.append(
            f"the column {main.key.lower()!r} names no time scale, and is read as UTC. "
            f"GPS time is 18 s, or 140 km, ahead of that. {way_out}."
        )
    days = [row.get(part.key) for row in rows] if part else texts
    scale = stated or given or "UTC"
    return LogClock(main, part, scale, roles.get("scale"), dates.is_day_first(days), notes)
