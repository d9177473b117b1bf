from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bsk_reentry import InputError, SpaceWeather
from bsk_reentry.formats.orbits.reader import read_element_history
from bsk_reentry.operations.predict.figure import prediction_png
from bsk_reentry.operations.predict.prediction import predict
from bsk_reentry.physics.earth.weather import Source, centred_mean
from missions import EPOCH, sample

AS_OF = EPOCH + timedelta(days=5, hours=13)


def error_share(prediction, entry):
    return abs((prediction.entry - entry) / (entry - prediction.as_of))


def with_storm_from(when):
    """The bundled record, with every value that was unknown at `when` changed."""
    weather = SpaceWeather.bundled()
    day = (when.date() - weather.first_day).days
    f107, ap, ap_daily = weather.f107.copy(), weather.ap.copy(), weather.ap_daily.copy()
    f107[day:], ap.ravel()[8 * day + when.hour // 3 :], ap_daily[day:] = 300, 200, 200
    mean = np.where(np.arange(len(f107)) >= day - 40, centred_mean(f107), weather.f107_mean)
    return replace(weather, f107=f107, f107_mean=mean, ap=ap, ap_daily=ap_daily)


def test_with_the_true_weather_the_cb_and_the_entry_are_recovered(kite):
    prediction = predict(kite.sets, as_of=AS_OF, hindsight_weather=True)
    assert prediction.summary()["cb_m2_kg"] == pytest.approx(kite.cb, rel=0.02)
    assert error_share(prediction, kite.entry) < 0.02
    assert prediction.summary()["fit"]["median_cb_m2_kg"] == pytest.approx(kite.cb, rel=0.02)
    assert prediction.warnings() == []
    assert not prediction.manoeuvres


def test_with_a_forecast_the_entry_is_inside_the_window(kite):
    prediction = predict(kite.sets, as_of=AS_OF)
    start, end = prediction.window
    assert AS_OF < start < kite.entry < end
    assert 0.2 < (end - prediction.entry) / (prediction.entry - prediction.newest_epoch) < 0.3
    assert error_share(prediction, kite.entry) < 0.15


def test_later_element_sets_change_nothing(kite):
    earlier = [item for item in kite.sets if item.epoch <= AS_OF]
    later = [replace(s, name="X", mean_motion_rev_day=15) for s in kite.sets[len(earlier) :]]
    assert later
    expected = predict(earlier, as_of=AS_OF).summary()
    assert predict(earlier + later, as_of=AS_OF).summary() == expected


def test_later_weather_changes_nothing_except_in_hindsight(kite):
    stormy, calm = with_storm_from(AS_OF), predict(kite.sets, as_of=AS_OF)
    assert predict(kite.sets, as_of=AS_OF, weather=stormy).summary() == calm.summary()
    hindsight = predict(kite.sets, as_of=AS_OF, weather=stormy, hindsight_weather=True)
    assert hindsight.entry < calm.entry - timedelta(hours=2)
    assert hindsight.summary()["weather"]["mode"] == "hindsight"


def test_weather_just_before_the_as_of_time_counts(kite):
    stormy = with_storm_from(AS_OF - timedelta(hours=3))
    calm = predict(kite.sets, as_of=AS_OF)
    assert predict(kite.sets, as_of=AS_OF, weather=stormy).entry < calm.entry


def test_published_predictions_are_used_and_named_once_observations_end(kite):
    stormy = with_storm_from(AS_OF)
    source = stormy.source.copy()
    source[(AS_OF.date() - stormy.first_day).days :] = Source.DAILY_FORECAST
    prediction = predict(kite.sets, as_of=AS_OF, weather=replace(stormy, source=source))
    assert prediction.entry < kite.entry - timedelta(hours=3)
    weather = prediction.summary()["weather"]
    assert weather["mode"] == "published"
    assert "daily prediction" in weather["notes"][0]


def test_duplicates_and_order_change_nothing(kite):
    expected = predict(kite.sets, as_of=AS_OF).summary()
    assert predict((kite.sets * 3)[::-1], as_of=AS_OF).summary() == expected


@pytest.mark.parametrize("index", [0, 1, 9, 18])
@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("mean_anomaly_deg", 40.0),
        ("mean_motion_rev_day", 0.1),
        ("mean_motion_rev_day", -8.0),
        ("eccentricity", 0.004),
        ("inclination_deg", 1.0),
    ],
)
def test_a_wild_set_is_left_out_wherever_it_is(kite, index, field, change):
    sets = kite.sets[:19]
    wild = sets[index] = replace(sets[index], **{field: getattr(sets[index], field) + change})
    prediction = predict(sets, hindsight_weather=True)
    assert prediction.outliers == [wild]
    clean = predict([item for item in sets if item is not wild], hindsight_weather=True)
    assert error_share(prediction, clean.entry) < 0.002
    assert any("newest" in text for text in prediction.warnings()) == (index == 18)


def test_after_a_change_of_area_the_new_cb_is_fitted_with_a_warning(kite_that_opens_a_sail):
    kite = kite_that_opens_a_sail
    prediction = predict(kite.sets, as_of=EPOCH + timedelta(days=8), hindsight_weather=True)
    assert prediction.fit.final.cb == pytest.approx(kite.cb, rel=0.05)
    assert error_share(prediction, kite.entry) < 0.05
    assert "changed abruptly" in prediction.warnings()[0]


def test_a_stale_history_is_pointed_out(kite):
    assert "stale" in predict(kite.sets, as_of=kite.entry + timedelta(days=9000)).warnings()[-1]


def test_cb_is_still_given_when_the_weather_ends_before_the_entry(kite):
    weather = SpaceWeather.bundled()
    f107 = weather.f107.copy()
    f107[(AS_OF.date() - weather.first_day).days + 1 :] = np.nan
    weather = replace(weather, f107=f107)
    prediction = predict(kite.sets, as_of=AS_OF, weather=weather, hindsight_weather=True)
    summary = prediction.summary()
    assert prediction_png(prediction).startswith(b"\x89PNG")
    assert summary["entry_utc"] is summary["window_utc"] is None
    assert summary["cb_m2_kg"] == pytest.approx(kite.cb, rel=0.02)
    assert "still in orbit" in summary["warnings"][0]
    with pytest.raises(InputError, match="space weather ends"):
        predict(kite.sets, weather=weather)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mean_motion_rev_day": 15.5}, "no decay"),
        ({"mean_motion_rev_day": 1.0027}, "no decay"),
        ({"mean_motion_rev_day": 10.0, "eccentricity": 0.2}, "eccentricity"),
        ({"epoch": EPOCH}, "different epochs"),
        ({"mean_anomaly_deg": 0.0}, "too little steady decay"),
    ],
)
def test_a_history_that_is_no_decay_is_refused_with_the_cause(kite, changes, cause):
    with pytest.raises(InputError, match=cause):
        predict([replace(item, **changes) for item in kite.sets[:12]])


@pytest.mark.parametrize("days", [7, 3, 1])
def test_tiangong_1_is_predicted_within_15_percent_and_inside_the_window(days):
    entry = datetime(2018, 4, 2, 0, 16, tzinfo=UTC)
    history = read_element_history(sample("decay/tiangong1_37820.3le"))
    prediction = predict(history, as_of=entry - timedelta(days=days))
    assert error_share(prediction, entry) < 0.15
    assert prediction.window[0] < entry < prediction.window[1]
