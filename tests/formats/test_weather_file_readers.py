from datetime import date

import numpy as np
import pytest

from bsk_reentry.formats.weather_files import CLIMATE_AP, read_weather
from bsk_reentry.physics.earth.weather import Source, SpaceWeather
from bsk_reentry.support.errors import InputError
from formats.input_samples import (
    AP,
    FIRST_DAY,
    WEATHER_FILES,
    WEATHER_ROWS,
    save,
    table,
    tle,
    weather_row,
)


@pytest.mark.parametrize("name", ["celestrak csv", "celestrak text", "gfz"])
def test_observed_days_have_the_files_unadjusted_flux_and_ap(tmp_path, name):
    weather = read_weather(save(tmp_path, WEATHER_FILES[name]))
    assert weather.first_day == FIRST_DAY
    assert weather.f107[:2].tolist() == [151.3, 152.7]
    assert weather.ap[:2].tolist() == [AP, AP]
    assert weather.ap_daily[:2].tolist() == [6, 6]
    assert weather.source[:2].tolist() == [Source.OBSERVED] * 2


@pytest.mark.parametrize(("name", "mean"), [("celestrak text", 140.5), ("gfz", 152.0)])
def test_the_mean_is_the_files_own_or_else_computed(tmp_path, name, mean):
    assert read_weather(save(tmp_path, WEATHER_FILES[name])).f107_mean[0] == mean


@pytest.mark.parametrize("name", ["celestrak csv", "celestrak text"])
def test_monthly_predictions_fill_every_day_after_the_daily_ones(tmp_path, name):
    weather = read_weather(save(tmp_path, WEATHER_FILES[name]))
    assert weather.last_day == date(2030, 3, 1)
    assert weather.f107[2:].tolist() == [*range(150, 132, -1), *range(132, 161)]
    assert weather.source[2:].tolist() == [Source.DAILY_FORECAST] + [Source.MONTHLY_FORECAST] * 46
    assert (weather.ap[3:] == 13).all()


def test_the_assumed_ap_is_the_mean_of_the_observed_record():
    bundled = SpaceWeather.bundled()
    assert round(bundled.ap_daily[bundled.source == Source.OBSERVED].mean()) == CLIMATE_AP


def test_a_monthly_prediction_with_its_own_ap_keeps_it_for_the_month(tmp_path):
    february = weather_row("2030-02-01", "PRM", "132.0", ap=[9] * 9)
    weather = read_weather(save(tmp_path, table(february, WEATHER_ROWS[-1])))
    assert weather.ap_daily.tolist() == [9] * 28 + [13]


def test_noaa_gives_daily_predictions(tmp_path):
    weather = read_weather(save(tmp_path, WEATHER_FILES["noaa"]))
    assert weather.first_day == FIRST_DAY
    assert weather.f107.tolist() == [150, 155, 98]
    assert weather.ap.tolist() == [[8] * 8, [20] * 8, [5] * 8]
    assert weather.source.tolist() == [Source.DAILY_FORECAST] * 3


def test_gfz_marks_of_missing_values_become_nan_and_are_reported(tmp_path):
    weather = read_weather(save(tmp_path, WEATHER_FILES["gfz"].replace("152.7", "-1.0"), "kp.txt"))
    assert np.isnan(weather.f107).tolist() == [False, True]
    assert weather.description == "kp.txt (incomplete days: 1)"
    assert weather.notes(FIRST_DAY, date.max) == ["Space weather on 2030-01-13 has missing values."]


def test_a_skipped_day_is_missing_rather_than_copied(tmp_path):
    weather = read_weather(save(tmp_path, table(WEATHER_ROWS[2], WEATHER_ROWS[0])))
    np.testing.assert_array_equal(weather.f107, [151.3, np.nan, 150.0])


@pytest.mark.parametrize("days", [("12/01/2030", "13/01/2030"), ("1/12/2030", "1/13/2030")])
def test_the_whole_column_settles_whether_the_day_comes_first(tmp_path, days):
    text = table(*(weather_row(day, "OBS", "150") for day in days))
    assert read_weather(save(tmp_path, text)).first_day == FIRST_DAY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(weather_row("01/02/2030", "OBS", "150")), "day or the month first"),
        (table(weather_row("2030-01-12", "OBS", "n/a")), "line 2: F10.7_OBS = 'n/a'"),
        (table(weather_row("2030-01-12", "OBS", "0")), "outside 30 to 3000"),
        (table(weather_row("2030-01-12", "OBS", "150", ap=[999] * 9)), "outside 0 to 400"),
        (table(weather_row("2030-01-12", "GUESS", "150")), "Use OBS, INT, PRD, PRM"),
        (table(WEATHER_ROWS[0], weather_row("2030-01-12", "OBS", "150")), "appears twice"),
        (WEATHER_FILES["celestrak csv"].replace("AP3,", "X,"), "header lacks AP3"),
        (WEATHER_FILES["celestrak csv"][:-12], "line 6.*cut short"),
        (WEATHER_FILES["celestrak text"].partition("END")[0], "cut short before END OBSERVED"),
        (WEATHER_FILES["celestrak text"].replace(" 151.3", ""), "line 4.*32 fields"),
        (WEATHER_FILES["gfz"][:-20], "line 3.*should have 28"),
        (WEATHER_FILES["noaa"].replace("14Jan30 098", ""), "2030-01-14 has only one"),
        (tle(), "not a space weather file"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_bad_weather_file_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_weather(save(tmp_path, text))
