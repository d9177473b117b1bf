from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from bsk_reentry import InputError, SpaceWeather
from bsk_reentry.operations.predict import drag_model as model
from bsk_reentry.operations.predict.belief import CB, Leg, carried, first_belief
from bsk_reentry.operations.predict.futures import times_to_fall
from bsk_reentry.operations.predict.prediction import predict
from missions import EPOCH
from operations.predict.conftest import made_up_decay

DAY = 86400.0
NO_HABIT = model.ANY_OBJECT._replace(log_sigma=0.0)


def certain(cb, cb_sigma=1e-6):
    covariance = np.diag([1, 1, (cb_sigma * cb) ** 2, 1e-20])[None]
    return first_belief(cb)._replace(covariances=covariance)


@pytest.fixture
def steady_air(monkeypatch):
    for name, value in ("DEVIATION_SIGMA", 0.0), ("WALK_PER_ROOT_DAY", 0.0), ("JUMPS", ()):
        monkeypatch.setattr(model, name, value)


def test_half_as_much_drag_again_is_found_within_a_day(kite_that_turns):
    kite = kite_that_turns
    prediction = predict(kite.sets, as_of=EPOCH + timedelta(days=6), hindsight_weather=True)
    assert prediction.fit.final.cb == pytest.approx(kite.cb, rel=0.1)
    assert prediction.window[0] < kite.entry < prediction.window[1]
    assert not prediction.outliers


def test_the_window_is_wider_after_a_change_of_drag(kite, kite_that_turns):
    steady, turned = (predict(decay.sets[:24]) for decay in (kite, kite_that_turns))
    assert turned.window_share > 1.5 * steady.window_share


def test_a_sail_is_in_the_window_from_the_first_set_that_shows_it(kite_that_opens_a_sail):
    kite = kite_that_opens_a_sail
    first, second = (predict(kite.sets[:count], hindsight_weather=True) for count in (19, 20))
    assert kite.sets[17].epoch < EPOCH + timedelta(days=5) < kite.sets[18].epoch
    assert first.window[0] < kite.entry < first.window[1]
    assert "in doubt" in " ".join(first.warnings())
    assert second.fit.final.cb == pytest.approx(kite.cb, rel=0.15)
    assert second.summary()["manoeuvres"]


@pytest.mark.slow
@pytest.mark.parametrize("cb", [1e-7, -0.01], ids=["held", "raised"])
def test_an_orbit_that_stops_sinking_is_said_to_manoeuvre(cb):
    sets = made_up_decay([0.02, cb, 0.1], swap_days=[3, 4.5]).sets
    prediction = predict(sets, as_of=EPOCH + timedelta(days=4.5))
    assert prediction.manoeuvres
    assert "It manoeuvres" in " ".join(prediction.warnings())


def test_a_fleets_habit_is_counted_on_said_and_can_be_turned_off(kite):
    sets = kite.sets[:12]
    plain = predict(sets)
    older, newer = (
        [replace(item, name=name) for item in sets] for name in ("STARLINK-1585", "STARLINK-31304")
    )
    assert predict(newer).entry < predict(older).entry < plain.entry - timedelta(hours=3)
    assert "--no-fleet-habits" in predict(older).warnings()[0]
    assert predict(older, fleet_habits=False).entry == plain.entry


def test_an_uncertain_cb_gives_the_lognormal_window(steady_air):
    times, heights = np.linspace(0, 5 * DAY, 11), np.linspace(260e3, 100e3, 11)
    entries = times_to_fall(certain(0.01, 0.2), NO_HABIT, 0.02, times, heights)[:, -1]
    expected = 10 * DAY * np.exp(0.2 * np.array([-1.645, 0, 1.645]))
    assert np.quantile(entries, [0.05, 0.5, 0.95]) == pytest.approx(expected, rel=0.02)


def test_a_habit_comes_with_its_chance_at_its_height_and_only_once(steady_air):
    habit = model.Habit(0.7, 180e3, 100.0, 2.0, 0.0)
    times, heights = np.linspace(0, 4 * DAY, 11), np.linspace(260e3, 100e3, 11)
    days = times_to_fall(certain(0.01), habit, 0.01, times, heights)[:, -1] / DAY
    assert set(days.round(2)) == {3.0, 4.0}
    assert np.mean(days < 3.5) == pytest.approx(0.7, abs=0.03)
    done = certain(0.01)._replace(habit_done=np.ones(1, bool))
    assert times_to_fall(done, habit, 0.01, times, heights)[:, -1] == pytest.approx(4 * DAY, 1e-3)


def test_more_drag_than_was_flown_sinks_and_leads_as_hills_equations_say():
    leg = Leg(DAY, 0.01, 1.17e-3, np.full(12, 10.0), (300e3, 300e3))
    belief = carried(certain(0.015), leg, NO_HABIT)
    extra_drop = 0.5 * 120.0
    assert belief.weights.sum() == pytest.approx(1, abs=1e-4)
    expected = [0.75 * leg.mean_motion * extra_drop * DAY, -extra_drop, 0.015]
    assert belief.mean[: CB + 1] == pytest.approx(expected, rel=0.005)
    assert belief.mean[-1] == 0


def test_a_late_rise_in_drag_does_not_make_the_newest_set_an_outlier():
    kite = made_up_decay([0.02, 0.06], swap_days=[7.0])
    prediction = predict(kite.sets, hindsight_weather=True)
    assert kite.sets[-2].epoch < kite.entry - timedelta(hours=7)
    assert not prediction.outliers
    assert prediction.window[0] < kite.entry < prediction.window[1]


def test_an_orbit_that_is_raised_as_far_as_it_sinks_gets_no_entry_date():
    sets = made_up_decay([0.01, -0.02, 0.01, 0.1], swap_days=[1.5, 3, 4.5]).sets
    with pytest.raises(InputError, match="no decay on balance"):
        predict(sets, as_of=EPOCH + timedelta(days=4.5))


def test_a_passing_rise_in_drag_is_a_manoeuvre_unless_there_was_a_storm():
    sets = made_up_decay([0.004, 0.02, 0.004, 0.1], swap_days=[4, 5.5, 12]).sets
    calm, as_of = SpaceWeather.bundled(), EPOCH + timedelta(days=12)
    ap = calm.ap.copy()
    ap[(EPOCH.date() - calm.first_day).days + 4, 0] = 300
    assert predict(sets, as_of=as_of).manoeuvres
    stormy = predict(sets, as_of=as_of, weather=replace(calm, ap=ap))
    assert not stormy.manoeuvres
    assert "storm began on 2014-03-05" in stormy.warnings()[-1]
