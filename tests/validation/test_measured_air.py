"""The rough truth and the expected miss's air, against CHAMP, GOCE and GRACE-FO."""

import runpy
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from types import SimpleNamespace

import numpy as np
import pymsis
import pytest
from scipy.signal import welch

import bsk_reentry as br
from bsk_reentry.gnc.expected_miss.conditions import (
    AIR_DRAWS,
    Histories,
    first_terms,
    step_density_error,
)
from bsk_reentry.physics.earth.air_statistics import ROUGH_AIR
from bsk_reentry.physics.earth.storms import drawn_storms, storm_level, storm_sensitivity
from missions import ROOT, short_mission

air = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "air.py")))

# The rows of `air.statistics`, as docs/results/validation.md has them.
GOCE = np.array([0.100, 0.05, 0.11, 0.14, 0.31, 0.025])
CHAMP = np.array([0.147, 0.07, 0.17, 0.22, 0.20, 0.044])
# CHAMP's sigma between these frequencies, in cycles an orbit, by Welch's method.
BAND_EDGES, CHAMP_BANDS = [0.5, 2.5, 5.5, 8.5, 20, 40], [0.096, 0.085, 0.047, 0.044, 0.025]
LAST_ORBIT_S = 5250.0
# From the accelerometer densities of Constant et al. (UCL) and TU Delft, CC BY 4.0: the first
# orbit's time, the period [s], and the peak and the mean rise.
RISES = [("2003-10-29T00:02:02", 5550, (2.15, 1.51)), ("2024-05-09T02:50:42", 5655, (3.91, 2.15))]


def assert_like_measured(figures):
    assert (figures > 0.8 * np.minimum(GOCE, CHAMP)).all()
    assert (figures < 1.2 * np.maximum(GOCE, CHAMP)).all()


@pytest.mark.slow
def test_rough_air_lies_between_goce_and_champ():
    assert_like_measured(air.truth_statistics("rough", range(1, 5), days=2).mean(axis=0))


@cache
def drawn_errors(seed, steps):
    """Of the expected miss's air, on an orbit that stays at 300 km until its entry is due."""
    random, terms = np.random.default_rng(seed), first_terms(0.0, 0.0)
    histories = Histories.drawn(ROUGH_AIR, 140.0, steps * air.STEP_S, random)
    return np.array(
        [
            step_density_error(ROUGH_AIR, histories, terms, air.STEP_S, 300e3, 0.0, noise)
            for noise in random.standard_normal((steps, AIR_DRAWS))
        ]
    )


def test_so_does_the_air_of_the_expected_miss():
    figures = [air.statistics(drawn_errors(seed, 6000), LAST_ORBIT_S) for seed in range(6)]
    assert_like_measured(np.mean(figures, axis=0))


def test_that_air_has_champs_spectrum():
    errors = np.array([drawn_errors(seed, 6000) for seed in range(6)])
    orders, power = welch(errors, LAST_ORBIT_S / air.STEP_S, nperseg=2048, detrend="linear")
    variances = np.histogram(orders, BAND_EDGES, weights=power.mean(axis=0) * orders[1])[0]
    assert np.sqrt(variances) == pytest.approx(CHAMP_BANDS, rel=0.2)


def test_flights_of_any_length_end_in_the_same_gusts_and_waves():
    short, long, other = (drawn_errors(*each)[-100:] for each in ((0, 500), (0, 6000), (1, 6000)))
    assert np.std(long - short) < 0.03 and np.std(long - other) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("storm", "measured"), [*zip(air.STORMS, RISES, strict=True)])
def test_rough_storms_rise_as_the_measured_ones_did(storm, measured):
    first, period, rises = measured
    stamps = np.datetime64(first) + period * np.arange(60)
    assert storm.truth_rises("rough", stamps) == pytest.approx(rises, rel=0.25)


@pytest.mark.parametrize(("height_km", "flux"), [(200, 150), (300, 80), (400, 150), (490, 220)])
def test_the_fitted_response_to_ap_is_the_models(height_km, flux):
    random, ones = np.random.default_rng(0), np.ones(300)
    dates = np.datetime64("2003-01-01") + random.integers(365 * 86400, size=300).astype("m8[s]")
    place = random.uniform(0, 360, 300), random.uniform(-60, 60, 300), height_km * ones

    def mean(ap):
        indices = flux * ones, flux * ones, np.full((300, 7), ap)
        return np.log(pymsis.calculate(dates, *place, *indices, version=0)[:, 0].mean())

    for ap in 20.0, 160.0:
        fitted = storm_sensitivity(1e3 * height_km, flux) * (storm_level(ap) - storm_level(4.0))
        assert fitted == pytest.approx(mean(ap) - mean(4.0), rel=0.15)


@pytest.mark.parametrize(("flux", "low", "high"), [(70, 65, 80), (190, 160, 260)])
def test_storms_are_drawn_as_often_as_the_record_has_them(flux, low, high):
    """A storm here is a 3-hourly ap of 179 or more, which the air feels as about 120."""
    record, random = br.SpaceWeather.bundled(), np.random.default_rng(2)
    days = record.observed_days // 14 * 14
    stormy = record.ap[:days].reshape(-1, 14 * 8).max(axis=1) >= 179
    like = (low < record.f107_mean[:days:14]) & (record.f107_mean[:days:14] < high)
    level = storm_level(120.0) - storm_level(12.0)
    drawn = [drawn_storms(flux, 14 * 86400, random).max() > level for _ in range(2000)]
    assert np.mean(drawn) == pytest.approx(stormy[like].mean(), rel=0.3, abs=0.02)


@pytest.mark.slow
def test_the_expected_miss_has_storms_only_where_there_is_weather():
    narrow = br.Vehicle(cb_min_m2_kg=0.04, cb_max_m2_kg=0.08)
    epoch = datetime(2002, 2, 1, tzinfo=UTC)
    mission = short_mission("table", "rough", 6720.0, vehicle=narrow, epoch=epoch)
    plan = br.plan(mission)
    stormy = br.truth_preset("rough", storm_gain=3.0)
    calm = replace(mission, weather=br.SpaceWeather.constant(220, 10))

    def far_share(mission, truth):
        return np.mean(abs(br.expected_miss(mission, plan, air=truth).downrange_km) > 100)

    assert far_share(mission, stormy) > far_share(mission, mission.truth) + 0.02
    assert far_share(calm, stormy) == far_share(calm, mission.truth)
