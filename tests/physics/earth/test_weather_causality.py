"""No forecast may read a later observation, whatever holes the record has."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from bsk_reentry import SpaceWeather, read_weather
from bsk_reentry.operations.predict.weather import indices_for, weather_mode
from bsk_reentry.physics.earth.indices import AP, SLOT, forecast_indices, nowcast_indices
from bsk_reentry.physics.earth.weather import Source, centred_mean
from missions import sample

DAYS = 20
START = datetime(2033, 5, 1, tzinfo=UTC)
EPOCH = START - timedelta(days=2)
BENEATH = {"predictions": SpaceWeather.bundled(), "constants": SpaceWeather.constant(90, 7, 110)}


def observations(seed, changed_from=8 * DAYS):
    """A file's worth, with holes of every kind, and other values from a 3-hour slot on."""
    random = np.random.default_rng(seed)
    flux, ap = random.uniform(70, 250, DAYS), random.uniform(0, 80, (DAYS, 8))
    flux[changed_from // 8 :] += 100
    ap.ravel()[changed_from:] += 200
    daily = ap.mean(axis=1)
    flux[random.random(DAYS) < 0.3] = np.nan
    flux[DAYS - random.integers(4) :] = np.nan  # the flux is published after the ap
    ap[random.random((DAYS, 8)) < 0.05] = np.nan
    daily[np.isnan(ap).any(axis=1)] = np.nan
    absent = random.random(DAYS) < 0.15
    flux[absent] = daily[absent] = ap[absent] = np.nan
    source = np.full(DAYS, Source.OBSERVED, np.int8)
    return SpaceWeather(START.date(), flux, centred_mean(flux), ap, daily, source, "made up")


def known_at(weather, when):
    """All that the planner, the filter and `predict` take from the record at this time."""
    issued = (when - EPOCH).total_seconds()
    return [
        forecast_indices(weather, EPOCH, issued).table,
        nowcast_indices(weather, EPOCH).table[: int(issued // SLOT) + 1],
        indices_for(weather_mode(weather, when, False), weather, EPOCH, when).table,
    ]


@pytest.mark.parametrize("beneath", BENEATH)
@pytest.mark.parametrize("seed", range(6))
def test_later_observations_change_nothing_in_a_record_with_holes(seed, beneath):
    usual = BENEATH[beneath].overlay(observations(seed))
    for slot in [*np.random.default_rng(seed).integers(8 * DAYS, size=3), 8 * DAYS - 6]:
        changed = BENEATH[beneath].overlay(observations(seed, slot))
        when = START + timedelta(seconds=(slot + 0.9) * SLOT)
        for ours, theirs in zip(known_at(usual, when), known_at(changed, when), strict=True):
            assert np.array_equal(ours, theirs)


def test_a_day_without_its_flux_stays_partly_observed_under_another_layer():
    file = observations(1)
    file = replace(file, f107=np.full(DAYS, np.nan), ap=np.full((DAYS, 8), 9.0))
    layered = SpaceWeather.constant(90, 7).overlay(SpaceWeather.bundled().overlay(file))
    assert layered.first_day + timedelta(days=layered.observed_days - 1) == date(2033, 5, DAYS)


@pytest.mark.parametrize("beneath", BENEATH)
@pytest.mark.parametrize("seed", range(3))
def test_the_filters_table_is_where_each_forecast_begins(seed, beneath):
    weather = BENEATH[beneath].overlay(observations(seed))
    nowcast = nowcast_indices(weather, EPOCH).table
    for slot in range(0, 8 * (DAYS + 6), 5):
        forecast = forecast_indices(weather, EPOCH, slot * SLOT).table
        assert nowcast[slot] == pytest.approx(forecast[slot])
    assert np.array_equal(nowcast[slot:], forecast[slot:])


def test_a_forecast_on_the_day_of_a_missing_flux_does_not_show_the_storm_six_days_later():
    weather = SpaceWeather.bundled().overlay(read_weather(sample("unread/gfz_with_a_gap.txt")))
    epoch = datetime(2026, 11, 5, 12, tzinfo=UTC)
    assert forecast_indices(weather, epoch, 0.0).table[:80, AP].max() < 20
    assert forecast_indices(weather, epoch, 6.5 * 86400).table[:80, AP].max() == 200
