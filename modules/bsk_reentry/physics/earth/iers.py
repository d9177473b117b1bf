"""The Earth's measured orientation, UT1 and the pole, from the IERS's daily table."""

from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE
from numpy.typing import ArrayLike

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_DAY = timedelta(days=1)
# The columns of finals2000A: the day, then Bulletin A's UT1 − UTC and pole.
_MJD, _UT1, _POLE_X, _POLE_Y = slice(7, 15), slice(58, 68), slice(18, 27), slice(37, 46)


class EarthOrientation(NamedTuple):
    """UT1 − UTC [s], and the pole's coordinates [rad]."""

    ut1_minus_utc_s: np.ndarray
    pole_x: np.ndarray
    pole_y: np.ndarray


def earth_orientation(epoch: datetime, seconds: ArrayLike = 0.0) -> EarthOrientation:
    """The orientation at `seconds` of UTC after `epoch`.

    It is zero before the table begins, and keeps its last value after the table ends.
    """
    days, values = _table()
    mjd = (epoch - _MJD_ZERO) / _DAY + np.asarray(seconds, dtype=float) / erfa.DAYSEC
    row = np.clip(np.searchsorted(days, mjd, side="right") - 1, 0, len(days) - 2)
    change = values[row + 1] - values[row]
    change[..., 0] -= np.round(change[..., 0])  # a leap second comes only at the day's end
    now = values[row] + np.clip(mjd - days[row], 0, 1)[..., None] * change
    now = np.where((mjd < days[0])[..., None], 0.0, now)
    return EarthOrientation(now[..., 0], now[..., 1] * erfa.DAS2R, now[..., 2] * erfa.DAS2R)


def span_notes(first: datetime, last: datetime) -> list[str]:
    """What to tell a user whose Earth-fixed data from `first` to `last` leaves the table."""
    start, end = (_MJD_ZERO + day * _DAY for day in _table()[0][[0, -1]])
    effect = "which can turn an Earth-fixed position by some hundred metres"
    notes = []
    if first < start:
        notes.append(f"The IERS table begins on {start:%Y-%m-%d}. Before it UT1 is UTC, {effect}.")
    if last > end:
        notes.append(
            f"The IERS table ends on {end:%Y-%m-%d}. After it UT1 − UTC is held, {effect}. "
            "For a newer table: pip install --upgrade astropy-iers-data"
        )
    return notes


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    lines = [line for line in Path(IERS_A_FILE).read_text().splitlines() if line[_UT1].strip()]
    table = np.array(
        [[float(line[column]) for column in (_MJD, _UT1, _POLE_X, _POLE_Y)] for line in lines]
    )
    return table[:, 0], table[:, 1:]
