"""The weather that a simulated flight meets: the record, and a seeded history where it predicts.

The flight software keeps the prediction. It is not told the history, not even its past, so a plan
does not depend on the seed, and the filter has to find all of the difference from the drag.
"""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.constants import MAX_FLIGHT_DAYS
from bsk_reentry.physics.earth.indices import FLUX_MEMORY_DAYS
from bsk_reentry.physics.earth.weather import MAX_AP, RADIO_BURST, SpaceWeather, centred_mean

_YEAR = 365
_MARGIN_DAYS = 41  # the centred mean looks this far to either side
_PHASE_DAYS = np.array([-_YEAR // 2, 0, _YEAR // 2, _YEAR])  # where level and trend are compared
_CLOSEST_SHARE = 0.1  # of the observed days, from which the seed picks
_QUIET_SUN = 64.0  # [sfu]


def true_weather(mission: Mission) -> SpaceWeather:
    """The mission's record, with the truth's own history on its predicted days.

    An observed stretch at a like phase of the solar cycle lends its ups and downs. Its flux over
    its yearly mean scales the predicted flux, and its ap over the mean of all years the ap.
    """
    weather, rows = mission.weather, _unforeseen_rows(mission)
    if not len(rows):
        return weather
    flux, level, ap = _observed()
    lent = _lending_day(mission) + rows - _row(weather, mission.epoch.date())
    # The flux parts from the last observation only as fast as it forgets it.
    observed = np.where(weather.has_observation(), np.arange(len(weather.f107)), -np.inf)
    lead_days = rows - np.maximum.accumulate(observed)[rows]
    share = np.sqrt(-np.expm1(-2 * lead_days / FLUX_MEMORY_DAYS))

    predicted = weather.f107[rows]
    f107, mean = weather.f107.copy(), weather.f107_mean.copy()
    scaled = predicted * (flux[lent] / level[lent]) ** share
    f107[rows] = np.clip(scaled, np.minimum(predicted, _QUIET_SUN), RADIO_BURST)
    mean[rows] += centred_mean(f107 - weather.f107)[rows]
    slots, daily = weather.ap.copy(), weather.ap_daily.copy()
    slots[rows] = np.minimum(daily[rows, None] * ap[lent] / ap.mean(), MAX_AP)
    daily[rows] = slots[rows].mean(axis=1)
    return replace(weather, f107=f107, f107_mean=mean, ap=slots, ap_daily=daily)


def weather_notes(mission: Mission, end: date) -> list[str]:
    """What to know of the weather of a flight that ends on this day, in sentences."""
    weather, start = mission.weather, mission.epoch.date()
    notes, rows = weather.notes(start, end), _unforeseen_rows(mission)
    if ((_row(weather, start) <= rows) & (rows <= _row(weather, end))).any():
        lender = SpaceWeather.bundled().first_day + timedelta(days=_lending_day(mission))
        notes.append(
            f"On predicted days the true weather is a history drawn by seed {mission.seed}: the "
            f"prediction, with the ups and downs observed from {lender} on, at a like phase of "
            "the solar cycle. The flight software had only the prediction."
        )
    return notes


def _unforeseen_rows(mission: Mission) -> np.ndarray:
    """The predicted days that can bear on the flight."""
    weather, first = mission.weather, _row(mission.weather, mission.epoch.date())
    if not mission.truth.unforeseen_weather:
        return np.empty(0, int)
    rows = np.flatnonzero(weather.is_forecast() & ~weather.has_observation())
    return rows[(first - _MARGIN_DAYS <= rows) & (rows < first + MAX_FLIGHT_DAYS)]


def _lending_day(mission: Mission) -> int:
    """The row of the bundled record that stands for the epoch's day."""
    weather, level = mission.weather, _observed()[1]
    known = np.flatnonzero(np.isfinite(weather.f107))
    when = _row(weather, mission.epoch.date()) + _PHASE_DAYS
    wanted = np.interp(when, known, uniform_filter1d(weather.f107[known], _YEAR))
    days = np.arange(_YEAR, len(level) - MAX_FLIGHT_DAYS)
    apart = np.square(np.log(level[days[:, None] + _PHASE_DAYS] / wanted)).sum(axis=1)
    closest = days[apart <= np.quantile(apart, _CLOSEST_SHARE)]
    return int(np.random.default_rng([mission.seed, *b"weather"]).choice(closest))


@cache
def _observed() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bundled record's observed flux without bursts, its yearly mean, and the 3-hourly ap."""
    record = SpaceWeather.bundled()
    days = slice(record.observed_days)
    flux = np.where(record.f107 > RADIO_BURST, record.f107_mean, record.f107)[days]
    return flux, uniform_filter1d(flux, _YEAR), record.ap[days]


def _row(weather: SpaceWeather, day: date) -> int:
    return (day - weather.first_day).days
