"""How the air follows the 3-hourly ap, and the storms that a flight may meet."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter

from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.indices import AP, AP_MEMORY_DAYS, SLOT, Indices
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.support.compiled import jitable

USUAL_AP = AP + 1
"""The column in which `storm_indices` has the level that the felt ap departs from."""

_LAG_S = 10800.0  # of the density behind ap, in both great storms of docs/results/validation.md
_USUAL_S = 27 * DAY  # a turn of the Sun
_LIKE_SHARE = 0.2  # of the observed days: those whose mean flux is nearest to a flight's
_LONGEST_DAYS = 400  # of one history, which ends quiet


@jitable
def storm_level(ap: Any) -> Any:
    """NRLMSISE-00's ln density at 400 km and 150 sfu, over that at an ap of 0. A fit, to 0.02."""
    return 0.0026 * ap + 0.25 * (1 - np.exp(-ap / 12))


@jitable
def storm_sensitivity(height: float, flux: float) -> float:
    """That model's response at this height [m] and flux [sfu], over its `storm_level`.

    It is a fit to a tenth, from 150 to 490 km and from 80 to 220 sfu. Below 120 km there is none.
    """
    above = min(max((height - 120e3) / 30e3, 0.0), 1.0)
    return float(above * (0.22 + (min(height, 600e3) - 100e3) / 385e3 * (150 / flux) ** 0.85))


def storm_indices(indices: Indices, weather: SpaceWeather, first_day: int) -> Indices:
    """Observed `indices` from this row of the record, with the felt ap in place of the daily Ap."""
    table, past = indices.table.copy(), min(8 * first_day, round(3 * _USUAL_S / SLOT))
    ap = weather.ap.ravel()[8 * first_day - past : 8 * first_day + len(table)]
    ap = np.nan_to_num(ap, nan=table[0, AP])
    table[:, AP], table[:, USUAL_AP] = (_lagged(ap, lag)[past:] for lag in (_LAG_S, _USUAL_S))
    return indices._replace(table=table)


def drawn_storms(flux: float, seconds: float, random: np.random.Generator) -> np.ndarray:
    """For each 3 hours, how far `storm_level` is above its forecast.

    It is that of a stretch of the bundled record, drawn among those of like mean `flux`. The
    forecast relaxes from the first value to the usual one, as the planner's does.
    """
    start, slots = 8 * random.choice(_days_like(round(flux))), math.ceil(seconds / SLOT) + 1
    excess = _observed_excess()[start : start + min(slots, 8 * _LONGEST_DAYS)]
    return np.asarray(excess - excess[0] * np.exp(-np.arange(len(excess)) / (8 * AP_MEMORY_DAYS)))


def _lagged(ap: np.ndarray, lag: float) -> np.ndarray:
    """Each slot's mean of a first-order lag on the 3-hourly values."""
    kept = math.exp(-SLOT / lag)
    at_start = lfilter([0, 1 - kept], [1, -kept], ap - ap[0]) + ap[0]
    return np.asarray(ap + (at_start - ap) * (1 - kept) * lag / SLOT)


@cache
def _observed_excess() -> np.ndarray:
    record = SpaceWeather.bundled()
    level = storm_level(_lagged(record.ap[: record.observed_days].ravel(), _LAG_S))
    return np.asarray(level - _lagged(level, _USUAL_S))


@cache
def _days_like(flux: int) -> np.ndarray:
    record = SpaceWeather.bundled()
    apart = abs(np.log(record.f107_mean[: record.observed_days - _LONGEST_DAYS] / flux))
    return np.flatnonzero(apart <= np.nanquantile(apart, _LIKE_SHARE))
