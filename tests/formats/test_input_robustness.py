"""Every reader, on files as people save them and on damaged ones."""

import re
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bsk_reentry.formats.command_log import read_commands
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.formats.orbits.reader import read_orbit
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.support.errors import InputError
from formats.input_samples import (
    EPOCH,
    ORBIT_FILES,
    WAYS_TO_SAVE,
    WAYS_TO_SAVE_A_TABLE,
    WEATHER_FILES,
    save,
)

FILES = ORBIT_FILES | WEATHER_FILES
COMMANDS = "utc,cb_m2_kg\n2024-03-01T12:00:00Z,0.05\n2024-03-01T13:00:00Z,0.1\n"
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=50)
AWKWARD = [
    *[
        "",
        "0",
        "-1",
        "1",
        "366",
        "1e999",
        "1e-999",
        "nan",
        "9" * 5000,
        "1,000",
        "²",
        "٣",
        "İ",
        "\0",
    ],
    *[
        "\n",
        " ",
        '"',
        ",",
        ";",
        "=",
        "[",
        "]",
        "{",
        "<",
        "&",
        "null",
        "true",
        "[]",
        "[m]",
        "\\ud800",
    ],
    *["0001-01-01T00:00:00", "2100-12-31T23:59:59", "META_START", "END", "PRM", "ITRF", "TT"],
]


def result(name, path):
    if name in WEATHER_FILES:
        return read_weather(path).fingerprint()
    fix = read_orbit(path)
    return fix.epoch, fix.state, fix.name.upper(), fix.object_id, fix.catalog_number


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_the_way_a_file_is_saved_does_not_change_the_result(tmp_path, way):
    for name, text in FILES.items():
        clean = result(name, save(tmp_path, text))
        assert result(name, save(tmp_path, WAYS_TO_SAVE[way](text))) == clean, name


@pytest.mark.parametrize("way", WAYS_TO_SAVE_A_TABLE)
@pytest.mark.parametrize("name", ["omm csv", "state csv", "celestrak csv"])
def test_the_way_a_table_is_saved_does_not_change_the_result(tmp_path, name, way):
    clean = result(name, save(tmp_path, FILES[name]))
    assert result(name, save(tmp_path, WAYS_TO_SAVE_A_TABLE[way](FILES[name]))) == clean


@st.composite
def damaged(draw, text):
    """`text` with a few words or lines replaced, dropped or repeated, and perhaps cut short."""
    for _ in range(draw(st.integers(1, 3))):
        pieces = re.split(draw(st.sampled_from([r"([^\w.:-])", r"(\W)", r"(\n)"])), text)
        spot = draw(st.integers(0, len(pieces) - 1))
        pieces[spot] = draw(
            st.sampled_from(AWKWARD) | st.sampled_from(pieces) | st.text(max_size=4)
        )
        text = "".join(pieces)
    content = text.encode()
    return content[: draw(st.just(len(content)) | st.integers(0, len(content)))]


def assert_orbit_or_error(path, epoch=None):
    try:
        fix = read_orbit(path, epoch=epoch)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert len(fix.state) == 6
        assert np.isfinite(fix.state).all()
        assert fix.epoch.utcoffset() == timedelta(0)


def assert_weather_or_error(path):
    try:
        weather = read_weather(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert weather.ap.shape == (len(weather.f107), 8)
        assert not (weather.f107 <= 0).any()
        assert not ((weather.ap < 0) | (weather.ap > 400)).any()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ORBIT_FILES)
@SEEDED
@given(data=st.data(), epoch=st.sampled_from([None, EPOCH + timedelta(seconds=500)]))
def test_a_damaged_orbit_file_gives_a_state_or_a_clear_error(folder, name, data, epoch):
    assert_orbit_or_error(save(folder, data.draw(damaged(FILES[name]))), epoch)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WEATHER_FILES)
@SEEDED
@given(data=st.data())
def test_a_damaged_weather_file_gives_a_record_or_a_clear_error(folder, name, data):
    assert_weather_or_error(save(folder, data.draw(damaged(FILES[name]))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["state csv", "sp3", "commands"])
@SEEDED
@given(data=st.data())
def test_a_damaged_log_gives_rising_times_or_a_clear_error(folder, name, data):
    path = save(folder, data.draw(damaged(FILES.get(name, COMMANDS))))
    try:
        times = read_commands(path).utc if name == "commands" else list(read_fixes(path).times)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert times == sorted(set(times))


@SEEDED
@given(st.binary(max_size=200))
def test_arbitrary_bytes_give_a_value_or_a_clear_error(folder, content):
    assert_orbit_or_error(save(folder, content))
    assert_weather_or_error(save(folder, content))
