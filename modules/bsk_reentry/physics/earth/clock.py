"""Clock readings for a flight's times, which are seconds elapsed since its epoch."""

from datetime import UTC, datetime, timedelta

from bsk_reentry.physics.earth.frames import seconds_between, to_utc

_TAI_ORIGIN = datetime(1958, 1, 1, tzinfo=UTC)  # when TAI and universal time read the same
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)


def tai_reading(utc: datetime) -> datetime:
    """What a TAI clock shows at a UTC time."""
    return _TAI_ORIGIN + timedelta(seconds=seconds_between(_TAI_ORIGIN, utc))


def utc_after(epoch: datetime, elapsed_s: float) -> datetime:
    """The UTC time `elapsed_s` after `epoch`, with leap seconds counted."""
    return to_utc("TAI", tai_reading(epoch) + timedelta(seconds=elapsed_s))


def gps_seconds(utc: datetime) -> float:
    """The seconds since the GPS epoch, which are negative before it."""
    return seconds_between(_GPS_EPOCH, utc)


def iso_text(utc: datetime, timespec: str = "auto") -> str:
    """A UTC time in ISO 8601, with a Z. `timespec` is that of `datetime.isoformat`."""
    return utc.isoformat(timespec=timespec).replace("+00:00", "Z")


def time_text(epoch: datetime, time: float) -> str:
    """A time [s from the epoch] as a sentence gives it."""
    return f"{utc_after(epoch, time):%Y-%m-%d %H:%M:%S} UTC"
