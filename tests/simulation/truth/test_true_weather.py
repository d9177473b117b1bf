from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.physics.earth.indices import observed_indices
from bsk_reentry.simulation.truth.true_weather import true_weather, weather_notes
from missions import VEHICLE, orbit, short_mission

FUTURE = datetime(2033, 6, 1, tzinfo=UTC)
RECORD = br.SpaceWeather.bundled()


def mission_at(epoch=FUTURE, **fields):
    return br.Mission(epoch=epoch, state=orbit(), vehicle=VEHICLE, target=br.POINT_NEMO, **fields)


def year_from(day):
    first = (day - RECORD.first_day).days
    return slice(first, first + 365)


@pytest.mark.parametrize("preset", ["paper", "harsh"])
def test_each_seed_has_a_history_of_its_own_in_every_preset(preset):
    truth = br.truth_preset(preset)
    one, again, other = (true_weather(mission_at(truth=truth, seed=seed)) for seed in (1, 1, 2))
    assert one.fingerprint() == again.fingerprint() != other.fingerprint() != RECORD.fingerprint()


@pytest.mark.parametrize(
    ("future", "like_phase"),
    [(date(2030, 6, 1), date(2019, 6, 1)), (FUTURE.date(), date(2022, 6, 1))],
)
def test_a_history_keeps_the_predicted_level_and_is_as_rough_as_a_cycle_before(future, like_phase):
    epoch, year = datetime(future.year, future.month, 1, tzinfo=UTC), year_from(future)
    histories = [true_weather(mission_at(epoch, seed=seed)) for seed in range(9)]
    flux = np.array([history.f107[year] for history in histories])
    real = np.diff(np.log(RECORD.f107[year_from(like_phase)]))
    assert flux.mean() == pytest.approx(RECORD.f107[year].mean(), rel=0.03)
    assert 0.5 < np.median(abs(np.diff(np.log(flux)))) / np.median(abs(real)) < 2
    for history in histories:
        assert history.ap_daily[year].max() > 25 > 5 > history.ap_daily[year].min()
        assert history.f107_mean[year][100] == pytest.approx(
            history.f107[year][60:141].mean(), abs=2
        )


def test_observed_days_stay_as_they_are_and_the_flux_leaves_them_gently():
    last = RECORD.observed_days - 1
    epoch = datetime.fromordinal(RECORD.first_day.toordinal() + last - 9).replace(tzinfo=UTC)
    histories = [true_weather(mission_at(epoch, seed=seed)) for seed in range(12)]
    tables = [observed_indices(weather, epoch).table for weather in (histories[0], RECORD)]
    assert np.flatnonzero((tables[0] != tables[1]).any(axis=1))[0] == 8 * 10
    spread = np.std([np.log(history.f107) for history in histories], axis=0)
    assert 0 < spread[last + 1] < 0.7 * spread[last + 30 : last + 60].mean()
    assert weather_notes(mission_at(epoch), epoch.date()) == []


def test_constant_weather_stays_constant_and_the_history_can_be_turned_off():
    constant = mission_at(weather=br.SpaceWeather.constant(150, 15))
    foreseen = mission_at(truth=br.truth_preset(unforeseen_weather=False))
    for mission in constant, foreseen:
        assert true_weather(mission) is mission.weather
        assert "history" not in " ".join(weather_notes(mission, FUTURE.date()))


def test_a_future_flight_meets_air_that_its_plan_did_not_know_and_says_so():
    mission = short_mission(epoch=FUTURE, semi_major_axis_km=6660.0)
    plan = br.plan(mission)
    assert np.array_equal(plan.states, br.plan(replace(mission, seed=2)).states)
    flight = br.fly(mission, plan)
    foreseen = br.fly(replace(mission, truth=br.truth_preset(unforeseen_weather=False)), plan)
    assert np.nanstd(flight.density_error) > 2 * np.nanstd(foreseen.density_error)
    assert any("history drawn by seed 1" in note for note in flight.notes)
