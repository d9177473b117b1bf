from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from bsk_reentry import InputError, SpaceWeather
from bsk_reentry.physics.earth.indices import F107_MEAN, forecast_indices
from bsk_reentry.physics.earth.solar_futures import FLUX, FLUX_MEAN, WeatherFutures

RECORD = SpaceWeather.bundled()


def row(day):
    return (day - RECORD.first_day).days


def histories(weather, start, days, as_of=None, count=60):
    futures = WeatherFutures(weather, start, days, count, as_of)
    return np.array([futures.history(k) for k in range(count)])


def test_a_forecast_from_a_solar_minimum_reaches_the_next_maximum():
    table = forecast_indices(RECORD, datetime(2021, 7, 1, tzinfo=UTC), 0.0).table
    assert table[0, F107_MEAN] < 85
    assert 146 < table[8 * 1100, F107_MEAN] < 211  # the smoothed peaks since 1964


def test_a_forecast_from_a_solar_maximum_reaches_the_next_minimum():
    table = forecast_indices(RECORD, datetime(2002, 3, 1, tzinfo=UTC), 0.0).table
    assert table[0, F107_MEAN] > 200 and table[-1, F107_MEAN] < 100


def test_weather_from_the_as_of_day_on_changes_no_history():
    day = date(1999, 5, 1)
    later = np.arange(len(RECORD.f107)) >= row(day)
    changed = replace(
        RECORD,
        f107=RECORD.f107 + 50 * later,
        f107_mean=RECORD.f107_mean + 50 * np.roll(later, -40),
        ap_daily=RECORD.ap_daily + 50 * later,
    )
    usual = histories(RECORD, date(1999, 1, 1), 900, day, 5)
    assert np.array_equal(histories(changed, date(1999, 1, 1), 900, day, 5), usual)
    assert np.ptp(usual[:, -1, FLUX_MEAN]) > 10


def test_observed_days_are_as_observed_in_every_history():
    days = histories(RECORD, date(2003, 10, 29), 10, count=3)
    assert days[:, 0].tolist() == [[274.4, 146.8, 204]] * 3  # the Halloween storm


def test_the_histories_scatter_about_the_published_prediction_and_go_on_cycling_after_it():
    start = date(2027, 1, 1)
    mean = histories(RECORD, start, 40 * 365, count=200)[..., FLUX_MEAN]
    published = RECORD.f107_mean[row(start) :]
    assert np.median(mean, axis=0)[: len(published)] == pytest.approx(published, rel=0.1)
    low, high = np.quantile(mean[:, row(date(2035, 1, 1)) - row(start)], [0.05, 0.95])
    assert low < 125 and high > 190
    last_cycle = mean[:, -14 * 365 :]
    assert (last_cycle.min(axis=1) < 90).all() and (last_cycle.max(axis=1) > 105).all()


def test_constant_weather_is_held_beyond_its_last_day():
    days = histories(SpaceWeather.constant(120, 9, 130), date(2090, 1, 1), 9000, count=2)
    assert (days == [120, 130, 9]).all()


def test_a_gap_is_interpolated_and_said():
    flux = RECORD.f107.copy()
    flux[row(date(2008, 6, 1)) : row(date(2008, 6, 11))] = np.nan
    futures = WeatherFutures(replace(RECORD, f107=flux), date(2008, 5, 25), 30, 1)
    assert futures.history(0)[:, FLUX] == pytest.approx(67, abs=3)
    assert "lacks 10 of these days" in futures.notes(date(2008, 6, 20))[1]


def test_a_start_before_the_record_is_refused():
    with pytest.raises(InputError, match="before the space-weather record"):
        WeatherFutures(RECORD, date(1950, 1, 1), 10, 1)
