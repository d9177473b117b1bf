"""The space-weather indices that MSIS is given: observed, the paper's, or forecast."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS
from bsk_reentry.physics.earth.solar_cycle import forecast_level, towards_cycle
from bsk_reentry.physics.earth.weather import RADIO_BURST, SpaceWeather
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.errors import InputError

SLOT = 10800.0  # the 3 hours that one ap value covers
DAY_OF_YEAR, F107, F107_MEAN, AP = 0, 1, 2, 3  # columns; AP is the first of MSIS's seven
COLUMNS = AP + 7

__all__ = ["AP", "DAY_OF_YEAR", "F107", "F107_MEAN", "SLOT", "Indices", "indices_at"]

HISTORY_DAYS = 3  # MSIS looks 57 hours back
FLUX_MEMORY_DAYS = 10.0  # the time constant with which the flux forgets its latest value
AP_MEMORY_DAYS = 1.0  # the same for ap

_SOLAR_ROTATION_DAYS = 27
_LEAD_DAYS = np.arange(8 * MAX_FLIGHT_DAYS) / 8
_FLUX_KEPT, _AP_KEPT = np.exp(-_LEAD_DAYS / FLUX_MEMORY_DAYS), np.exp(-_LEAD_DAYS / AP_MEMORY_DAYS)


class Indices(NamedTuple):
    """One row of MSIS inputs for each 3 hours, from the midnight before an epoch."""

    epoch_second: float  # of the UTC day
    table: np.ndarray

    @property
    def end(self) -> float:
        """Seconds from the epoch at which the table runs out."""
        return len(self.table) * SLOT - self.epoch_second


@jitable
def slot_at(indices: Indices, t: float) -> tuple[int, float]:
    """The number of the row in force `t` seconds from the epoch, and the second of the UTC day."""
    clock = indices.epoch_second + t
    return min(max(int(clock / SLOT), 0), len(indices.table) - 1), clock % DAY


def indices_at(indices: Indices, t: float) -> tuple[np.ndarray, float]:
    """The row in force at `t`, and the second of the UTC day."""
    slot, second = slot_at(indices, t)
    return indices.table[slot], second


def observed_indices(weather: SpaceWeather, epoch: datetime) -> Indices:
    """The record as MSIS defines its inputs: yesterday's flux, daily Ap and the ap history."""
    first, last = _span(weather, epoch)
    indices = _blank(epoch, last - first)
    indices.table[:, F107 : AP + 1] = _daily(weather, first, last).repeat(8, 0)
    indices.table[:, AP + 1 :] = _ap_history(weather, first, last)
    return indices


def paper_indices(weather: SpaceWeather, epoch: datetime) -> Indices:
    """The paper's stand-in for a forecast: the centred 81-day flux, and ap of 36 to 57 h ago."""
    table = observed_indices(weather, epoch).table
    return _smooth_indices(epoch, table[:, F107_MEAN], table[:, F107_MEAN], table[:, AP + 6])


def nowcast_indices(weather: SpaceWeather, epoch: datetime) -> Indices:
    """For each 3 hours, the row with which a forecast made at their start would begin."""
    first, last = _span(weather, epoch)
    flux, mean = _past_flux(weather, first, last)
    last_day_ap = sliding_window_view(weather.ap[first - 1 : last].ravel(), 8)[:-1].mean(axis=1)
    indices = _smooth_indices(epoch, flux.repeat(8), mean.repeat(8), last_day_ap)
    if weather.observed_days < last:
        predicted = slice(8 * max(weather.observed_days - first, 0), None)
        indices.table[predicted] = _published_indices(weather, epoch).table[predicted]
    return indices


def forecast_indices(weather: SpaceWeather, epoch: datetime, issued: float) -> Indices:
    """A forecast made `issued` seconds from the epoch, from nothing observed after that.

    Flux and Ap relax from their latest values to their trailing means, and after two months the
    mean flux joins the solar cycle. Once the record has no observations left, its own predictions
    are what an operator would have, and are used instead.
    """
    first, last = _span(weather, epoch)
    now = min(int((_day_second(epoch) + issued) // SLOT), 8 * (last - first) - 1)
    today, slot = first + now // 8, 8 * first + now
    if today >= weather.observed_days:
        return _published_indices(weather, epoch)
    (flux,), (mean,) = _past_flux(weather, today, today + 1)
    past_ap = weather.ap.ravel()[max(slot - 8 * _SOLAR_ROTATION_DAYS, 0) : slot]
    usual_ap = np.median(past_ap[np.isfinite(past_ap)])
    lead = np.maximum(np.arange(8 * MAX_FLIGHT_DAYS) - now, 0)
    trend = np.full(MAX_FLIGHT_DAYS, mean)
    if not weather.is_constant:
        level = forecast_level(weather, today, MAX_FLIGHT_DAYS)
        trend = towards_cycle(mean, level, np.arange(MAX_FLIGHT_DAYS))
    return _smooth_indices(
        epoch,
        trend[lead // 8] + (flux - mean) * _FLUX_KEPT.take(lead, mode="clip"),
        trend[lead // 8],
        usual_ap + (past_ap[-8:].mean() - usual_ap) * _AP_KEPT.take(lead, mode="clip"),
    )


def _published_indices(weather: SpaceWeather, epoch: datetime) -> Indices:
    """The record's daily values. They are causal only once no observation is left in it."""
    flux, mean, ap = _daily(weather, *_span(weather, epoch)).T.repeat(8, axis=1)
    return _smooth_indices(epoch, flux, mean, ap)


def _daily(weather: SpaceWeather, first: int, last: int) -> np.ndarray:
    """For each day, yesterday's flux without bursts, the centred mean and the daily Ap."""
    days = np.arange(first, last)
    flux = weather.f107[days - 1]
    flux = np.where(flux > RADIO_BURST, weather.f107_mean[days - 1], flux)
    return np.column_stack([flux, weather.f107_mean[days], weather.ap_daily[days]])


def _past_flux(weather: SpaceWeather, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """For each day, yesterday's flux and the mean of the 81 days to yesterday, without bursts."""
    flux = weather.f107[max(first - 81, 0) : last - 1]
    flux = np.pad(flux, (max(81 - first, 0), 0), constant_values=np.nan)
    flux = np.where(flux > RADIO_BURST, np.nan, flux)
    mean = np.nanmean(sliding_window_view(flux, 81), axis=1)
    return np.where(np.isnan(flux[80:]), mean, flux[80:]), mean


def _ap_history(weather: SpaceWeather, first: int, last: int) -> np.ndarray:
    """Per slot: ap now and 3, 6 and 9 h ago, and its means 12 to 33 h and 36 to 57 h ago."""
    ap = weather.ap[first - HISTORY_DAYS : last].ravel()
    ago = sliding_window_view(ap, 8 * HISTORY_DAYS + 1)[:, ::-1]
    return np.column_stack([ago[:, :4], ago[:, 4:12].mean(axis=1), ago[:, 12:20].mean(axis=1)])


def _smooth_indices(epoch: datetime, flux: np.ndarray, mean: np.ndarray, ap: np.ndarray) -> Indices:
    indices = _blank(epoch, len(flux) // 8)
    table = indices.table
    table[:, F107], table[:, F107_MEAN], table[:, AP:] = flux, mean, ap[:, None]
    return indices


def _blank(epoch: datetime, days: int) -> Indices:
    """A table in which only the day of the year is filled in."""
    table = np.empty((8 * days, COLUMNS))
    table[:, DAY_OF_YEAR] = _days_of_year(epoch.astimezone(UTC).date())[: len(table)]
    return Indices(_day_second(epoch), table)


@lru_cache(maxsize=1)
def _days_of_year(first: date) -> np.ndarray:
    days = np.datetime64(first) + np.arange(MAX_FLIGHT_DAYS)
    return np.repeat((days - days.astype("datetime64[Y]")).astype(float) + 1, 8)


def _day_second(epoch: datetime) -> float:
    utc = epoch.astimezone(UTC)
    return (utc - utc.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def check_covered(weather: SpaceWeather, epoch: datetime) -> None:
    """Refuse an epoch for which the record lacks the day or the days just before."""
    _span(weather, epoch)


def _span(weather: SpaceWeather, epoch: datetime) -> tuple[int, int]:
    """The record's rows from the epoch's day up to its end, a gap or the longest flight."""

    def day(row: int) -> date:
        return weather.first_day + timedelta(days=row)

    first = (epoch.astimezone(UTC).date() - weather.first_day).days
    if not HISTORY_DAYS <= first < len(weather.f107):
        raise InputError(
            f"epoch = {epoch:%Y-%m-%d} is outside the space-weather record, which serves "
            f"{day(HISTORY_DAYS)} to {day(len(weather.f107) - 1)}. Choose a date within it, or "
            "give a weather file or constant indices."
        )
    rows = slice(first - HISTORY_DAYS, first + MAX_FLIGHT_DAYS)
    total = weather.f107[rows] + weather.f107_mean[rows] + weather.ap_daily[rows]
    gaps = np.flatnonzero(np.isnan(total + weather.ap[rows].sum(axis=1)))
    last = rows.start + int(gaps[0] if len(gaps) else len(total))
    if last <= first:
        raise InputError(
            f"epoch = {epoch:%Y-%m-%d} needs space weather for {day(last)}, which the record "
            "lacks. Give a weather file that covers it."
        )
    return first, last
