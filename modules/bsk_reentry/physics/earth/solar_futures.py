"""Equally likely histories of the daily space weather, for years or decades.

Days that were observed are the same in all. After them, the histories scatter about the published
prediction as far as it goes, and then about the median of the drawn cycles.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from scipy.ndimage import uniform_filter1d

from bsk_reentry.physics.earth.solar_cycle import (
    cycles_known_on,
    draw_cycles,
    history_before,
    towards_cycle,
)
from bsk_reentry.physics.earth.weather import MAX_AP, MEAN_DAYS, RADIO_BURST, Source, SpaceWeather
from bsk_reentry.support.errors import InputError

FLUX, FLUX_MEAN, DAILY_AP = range(3)  # the columns of a history

_FLUX_RANGE = 64.0, 350.0  # [sfu] of drawn days; MSIS was fitted to little beyond
_PARTING_DAYS = 30.0  # the time constant with which a history parts from the last observation
_USUAL_AP = 13.0  # the mean since 1957


class WeatherFutures:
    """`count` histories of `days` days from `start`. With `as_of`, the record ends before it."""

    def __init__(
        self,
        weather: SpaceWeather,
        start: date,
        days: int,
        count: int,
        as_of: date | None = None,
        seed: int = 0,
    ) -> None:
        self._weather, self._first = weather, (start - weather.first_day).days
        if self._first < 1:
            raise InputError(
                f"epoch = {start} is before the space-weather record, which serves from "
                f"{self._day(1)}. Choose a later date, or give constant indices."
            )
        self._end = self._first + days
        size = max(self._end, len(weather.f107)) + MEAN_DAYS
        given = len(weather.f107) if weather.is_constant else weather.observed_days
        published = len(weather.f107)
        if as_of and not weather.is_constant:
            if (hidden := (as_of - weather.first_day).days) < MEAN_DAYS:
                raise InputError(
                    f"--as-of {as_of} leaves too little of the space-weather record. Choose "
                    f"{self._day(MEAN_DAYS)} or later."
                )
            if hidden < given:
                given = published = hidden
        self._given, self._published = given, published  # rows

        flux = weather.f107[:published]
        flux = np.where(flux > RADIO_BURST, weather.f107_mean[:published], flux)
        self._gaps = np.flatnonzero(np.isnan(flux + weather.ap_daily[:published]))
        self._flux, self._ap = _filled(flux, size), _filled(weather.ap_daily[:published], size)
        self._cycles = None
        if not weather.is_constant and given < self._end + MEAN_DAYS:
            history = history_before(weather, given)
            self._cycles = draw_cycles(history, self._day(given), size - given, count, seed)
            self._level = self._cycles.median_level(size - given)
            latest = self._flux[max(published - MEAN_DAYS, 0) : published].mean()
            beyond = self._level[published - given :]
            self._flux[published:] = towards_cycle(latest, beyond, np.arange(len(beyond)))
            self._ap[published:] = _USUAL_AP

    def history(self, draw: int) -> np.ndarray:
        """One row a day: yesterday's flux, the centred 81-day mean and Ap, as MSIS takes them."""
        flux, ap, given = self._flux.copy(), self._ap.copy(), self._given
        if self._cycles:
            drawn, ap[given:] = self._cycles.daily(draw, len(flux) - given)
            parted = np.sqrt(-np.expm1(-2 * np.arange(len(drawn)) / _PARTING_DAYS))
            flux[given:] *= (drawn.clip(*_FLUX_RANGE) / self._level) ** parted
            flux[given:] = flux[given:].clip(*_FLUX_RANGE)
        mean, rows = self._mean_of(flux), np.arange(self._first, self._end)
        return np.column_stack([flux[rows - 1], mean[rows], ap[rows].clip(0, MAX_AP)])

    def central(self) -> SpaceWeather:
        """The record, carried on to the last day by the median of the drawn cycles."""
        weather, known = self._weather, self._published
        if known >= self._end:
            return weather
        source = Source.CONSTANT if weather.is_constant else Source.MONTHLY_FORECAST
        added = np.full(len(self._flux) - known, source, np.int8)
        return replace(
            weather,
            f107=np.concatenate([weather.f107[:known], self._flux[known:]]),
            f107_mean=self._mean_of(self._flux),
            ap=np.concatenate([weather.ap[:known], self._ap[known:, None].repeat(8, axis=1)]),
            ap_daily=self._ap,
            source=np.concatenate([weather.source[:known], added]),
            description=f"{weather.description}, carried on from {self._day(known)}",
        )

    def notes(self, until: date) -> list[str]:
        """Where the weather from the start to that day comes from, in sentences."""
        last = (until - self._weather.first_day).days
        if self._weather.is_constant:
            return [f"Space weather: {self._weather.description}. There is no solar cycle in it."]
        given, published, parts = self._given, self._published, []
        if self._first < given:
            parts.append(f"as observed up to {self._day(min(given - 1, last))}")
        if given < published and self._first < published and given <= last:
            parts.append(
                "the published prediction, with the scatter of past solar cycles about it, up to "
                f"{self._day(min(published - 1, last))}"
            )
        if published <= last:
            parts.append("past solar cycles drawn at random, each with a new height and length")
        notes = [f"Space weather is {', and then '.join(parts)}."]
        if gaps := int(np.sum((self._first <= self._gaps) & (self._gaps <= last))):
            notes.append(f"The record lacks {gaps:,} of these days, which are interpolated.")
        if given <= last and not cycles_known_on(self._day(given)):
            notes.append(
                f"No whole solar cycle had been recorded by {self._day(given)}, so the drawn ones "
                "have the shape of that of 1964 to 1976."
            )
        return notes

    def _mean_of(self, flux: np.ndarray) -> np.ndarray:
        """The record's own mean, where it rests on given days alone."""
        mean = uniform_filter1d(flux, MEAN_DAYS, mode="nearest")
        if self._weather.is_constant:
            return _filled(self._weather.f107_mean, len(flux))
        stated = self._weather.f107_mean[: max(self._given - MEAN_DAYS // 2, 0)]
        mean[: len(stated)] = np.where(np.isnan(stated), mean[: len(stated)], stated)
        return np.asarray(mean)

    def _day(self, row: int) -> date:
        return self._weather.first_day + timedelta(days=row)


def _filled(values: np.ndarray, size: int) -> np.ndarray:
    """With gaps interpolated, and the last value held up to `size` rows."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        raise InputError("weather: the record lacks the flux or Ap. Give a file that has both.")
    return np.asarray(np.interp(np.arange(size), known, values[known]))
