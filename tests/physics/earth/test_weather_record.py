import dataclasses
from datetime import date, timedelta

import numpy as np
import pytest

from bsk_reentry.physics.earth.weather import Source, SpaceWeather, centred_mean
from bsk_reentry.support.errors import InputError

DAY = date(2030, 1, 1)


def record(first_row, days, flux, source, mean=None):
    f107 = np.full(days, float(flux))
    return SpaceWeather(
        first_day=DAY + timedelta(days=first_row),
        f107=f107,
        f107_mean=centred_mean(f107) if mean is None else np.full(days, mean),
        ap=np.full((days, 8), flux / 10),
        ap_daily=np.full(days, flux / 10),
        source=np.full(days, source, np.int8),
        description=source.name.lower(),
    )


def test_the_bundle_has_the_halloween_storm_and_the_raw_radio_burst():
    weather = SpaceWeather.bundled()
    storm = (date(2003, 10, 29) - weather.first_day).days
    assert weather.ap[storm].tolist() == [39, 27, 400, 207, 179, 179, 300, 300]
    assert weather.ap_daily[storm] == 204
    assert (weather.f107[storm + 6], weather.f107_mean[storm + 6]) == (560.9, 144.4)


def test_the_bundle_has_no_holes_and_cannot_be_altered():
    weather = SpaceWeather.bundled()
    assert np.isfinite(np.column_stack([weather.f107, weather.f107_mean, weather.ap])).all()
    with pytest.raises(ValueError, match="read-only"):
        weather.f107[0] = 0


def test_the_computed_mean_matches_celestraks_to_its_rounding():
    weather = SpaceWeather.bundled()
    rows = slice(40, (date(2020, 1, 1) - weather.first_day).days)
    assert centred_mean(weather.f107)[rows] == pytest.approx(weather.f107_mean[rows], abs=0.051)


@pytest.mark.parametrize(
    ("under", "over", "flux"),
    [
        (Source.OBSERVED, Source.OBSERVED, 200),
        (Source.OBSERVED, Source.DAILY_FORECAST, 100),
        (Source.OBSERVED, Source.MONTHLY_FORECAST, 100),
        (Source.OBSERVED, Source.CONSTANT, 200),
        (Source.MONTHLY_FORECAST, Source.DAILY_FORECAST, 200),
        (Source.DAILY_FORECAST, Source.OBSERVED, 200),
    ],
)
def test_the_newer_record_wins_unless_it_forecasts_an_observed_day(under, over, flux):
    merged = record(0, 3, 100, under).overlay(record(1, 1, 200, over))
    assert merged.f107.tolist() == [100, flux, 100]
    assert merged.ap[:, 3].tolist() == merged.ap_daily.tolist() == [10, flux / 10, 10]
    assert merged.source.tolist() == [under, over if flux == 200 else under, under]


def test_means_are_recomputed_within_40_days_of_a_change_and_kept_beyond():
    under = record(0, 201, 100, Source.MONTHLY_FORECAST, mean=100.1)
    merged = under.overlay(record(100, 1, 181, Source.DAILY_FORECAST))
    assert merged.f107_mean.tolist() == [100.1] * 60 + [101.0] * 81 + [100.1] * 60


def test_a_files_own_mean_is_kept():
    under = record(0, 201, 100, Source.MONTHLY_FORECAST)
    assert under.overlay(record(100, 5, 181, Source.OBSERVED, mean=170.5)).f107_mean[102] == 170.5


def test_a_missing_value_is_taken_from_beneath_and_the_day_counts_as_a_forecast():
    over = dataclasses.replace(record(0, 2, 200, Source.OBSERVED), f107=np.array([200, np.nan]))
    merged = record(0, 2, 100, Source.DAILY_FORECAST).overlay(over)
    assert (merged.f107.tolist(), merged.ap_daily.tolist()) == ([200, 100], [20, 20])
    assert merged.source.tolist() == [Source.OBSERVED, Source.DAILY_FORECAST]


def test_notes_name_each_run_of_days_that_was_not_observed():
    weather = record(0, 10, 100, Source.OBSERVED).overlay(record(10, 1, 90, Source.DAILY_FORECAST))
    weather = weather.overlay(record(13, 30, 130, Source.MONTHLY_FORECAST))
    assert weather.notes(date(2029, 1, 1), date(2030, 1, 10)) == []
    assert weather.notes(DAY, date(2030, 1, 20)) == [
        "Space weather on 2030-01-11 is a daily prediction.",
        "Space weather from 2030-01-12 to 2030-01-13 has missing values.",
        "Space weather from 2030-01-14 to 2030-01-20 is a monthly prediction: "
        "F10.7 is interpolated, and Ap is assumed to be 13.",
    ]


def test_constants_replace_the_whole_record():
    weather = SpaceWeather.bundled().overlay(SpaceWeather.constant(150.3, 4, f107_mean=140))
    assert (weather.first_day.year, weather.last_day.year) == (1957, 2100)
    assert (set(weather.f107), set(weather.f107_mean), set(weather.ap.flat)) == (
        {150.3},
        {140},
        {4},
    )
    assert "constant at F10.7 150.3 and Ap 4" in weather.notes(DAY, DAY)[0]


@pytest.mark.parametrize("indices", [(0, 4), (np.nan, 4), (150, -1), (150, 401), (150, 4, np.inf)])
def test_impossible_constants_are_refused(indices):
    with pytest.raises(InputError):
        SpaceWeather.constant(*indices)


def test_the_fingerprint_follows_the_content_and_not_the_description():
    weather = record(0, 3, 100, Source.OBSERVED)
    assert dataclasses.replace(weather, description="x").fingerprint() == weather.fingerprint()
    changes = [{"first_day": date(2031, 1, 1)}]
    for name in ("f107", "f107_mean", "ap", "ap_daily", "source"):
        changes.append({name: getattr(weather, name) + 1})
    for change in changes:
        assert dataclasses.replace(weather, **change).fingerprint() != weather.fingerprint()
