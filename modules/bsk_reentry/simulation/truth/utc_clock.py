"""The C library's calendar, by which Basilisk's atmosphere keeps time."""

import calendar
import ctypes
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_FIRST_SAFE_YEAR = 1971  # in every time zone
_LEAP_CYCLES = 28  # years after which the calendar repeats


def mktime_year(year: int) -> int:
    """A year with the same calendar as `year`, to give to `msisAtmosphere`.

    On Windows its `mktime` fails before 1970. NRLMSISE-00 reads the day of the year, not the year.
    """
    while year < _FIRST_SAFE_YEAR:
        year += _LEAP_CYCLES
    return year


@contextmanager
def utc_clock() -> Iterator[None]:
    """Make UTC the process's time zone for a while, and warn if that cannot be done.

    `msisAtmosphere` keeps time with `mktime`, so a change to daylight saving in the host's zone
    would move its Sun by an hour.
    """
    before = os.environ.get("TZ")
    os.environ["TZ"] = "UTC0"
    _reload_zone()
    try:
        if _has_daylight_saving():
            warnings.warn(
                "The time zone could not be set to UTC, so a change to or from daylight saving "
                "will move the Sun of Basilisk's msisAtmosphere by an hour. Set the environment "
                "variable TZ to UTC0 before Python starts.",
                stacklevel=3,
            )
        yield
    finally:
        if before is None:
            del os.environ["TZ"]
        else:
            os.environ["TZ"] = before
        _reload_zone()


def _reload_zone() -> None:
    if sys.platform == "win32":
        # Python has no tzset there, but the C runtime that it shares with Basilisk has.
        ctypes.CDLL("ucrtbase")._tzset()
    else:
        time.tzset()


def _has_daylight_saving() -> bool:
    winter, summer = ((2021, month, 1, 0, 0, 0, 0, 0, -1) for month in (1, 7))
    elapsed = calendar.timegm(summer) - calendar.timegm(winter)
    return time.mktime(summer) - time.mktime(winter) != elapsed
