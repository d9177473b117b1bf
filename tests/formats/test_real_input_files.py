"""The readers on files from CelesTrak, Space-Track, NASA, GFZ, NOAA and the CCSDS standards."""

import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest

from bsk_reentry.formats.orbits.reader import read_element_history, read_orbit
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.physics import earth
from bsk_reentry.physics.earth.weather import Source, SpaceWeather
from bsk_reentry.support.errors import InputError
from formats.input_samples import REAL, needs_real_files, save

pytestmark = needs_real_files

ORBITS, WEATHER = REAL / "orbits", REAL / "spaceweather"
ISS_OEM = ORBITS / "ISS.OEM_J2K_EPH_20230420.txt"
OBJECTS = {"celestrak_stations": "ISS (ZARYA)", "starlink_low": "STARLINK-1036"}


@pytest.mark.parametrize("path", sorted([*ORBITS.glob("*"), *REAL.glob("decay/*.3le")]), ids=str)
def test_every_orbit_file_gives_a_state_near_the_earth(path):
    fix = read_orbit(path, OBJECTS.get(path.stem))
    assert 6.45e6 < np.linalg.norm(fix.state[:3]) < 43e6


@pytest.mark.parametrize(
    "names",
    [
        ["omm1_ct.json", "omm1_st.json", "omm1_st.kvn"],
        ["omm1_ct.kvn", "omm1_ct.xml"],
        ["opm_g1.kvn", "opm_g3.kvn", "opm_g5.xml"],
    ],
)
def test_one_message_in_several_syntaxes_gives_one_state(names):
    fixes = [read_orbit(ORBITS / name) for name in names]
    assert len({(fix.epoch, fix.state) for fix in fixes}) == 1


@pytest.mark.parametrize("name", ["25544", "48274", "BURSTCUBE", "FREGAT DEB"])
def test_a_station_gives_one_state_as_tle_csv_and_json(name):
    as_tle, as_csv, as_json = (
        read_orbit(ORBITS / f"celestrak_stations.{kind}", name) for kind in ("tle", "csv", "json")
    )
    assert as_csv.state == as_json.state
    assert as_tle.state == pytest.approx(as_csv.state, abs=0.01)


def test_a_near_miss_among_hundreds_of_objects_lists_the_likeliest_first():
    with pytest.raises(InputError, match=r"one of: STARLINK-1048 \(44753\).* and 478 more"):
        read_orbit(ORBITS / "starlink_low.3le", "starlink 1048")


def test_a_history_keeps_every_set():
    history = read_element_history(REAL / "decay" / "tiangong1_37820.3le")
    assert len(history) == (REAL / "decay" / "tiangong1_37820.3le").read_text().count("\n1 ")


def test_a_state_left_out_of_the_iss_ephemeris_is_recovered(tmp_path):
    lines = ISS_OEM.read_text().splitlines()[:80]
    kept = [line for line in lines if not line.startswith("2023-04-17T13:00:00")]
    assert len(kept) == len(lines) - 1
    when = datetime(2023, 4, 17, 13, tzinfo=UTC)
    listed = read_orbit(save(tmp_path, "\n".join(lines)), epoch=when)
    interpolated = read_orbit(save(tmp_path, "\n".join(kept)), epoch=when)
    assert interpolated.state == pytest.approx(listed.state, abs=2)


@pytest.mark.parametrize("path", sorted(WEATHER.glob("*")), ids=str)
def test_every_weather_file_is_complete_and_agrees_with_the_bundled_observations(path):
    weather, bundled = read_weather(path), SpaceWeather.bundled()
    merged = bundled.overlay(weather)
    for record in (weather, merged):
        assert np.isfinite(np.column_stack([record.f107, record.f107_mean, record.ap])).all()
    observed = merged.source == Source.OBSERVED
    assert (observed == (bundled.source == Source.OBSERVED)).all()
    assert (merged.ap[observed] == bundled.ap[observed]).mean() > 0.999
    assert (merged.f107[observed] == bundled.f107[observed]).mean() > 0.999


def test_an_old_files_predictions_are_pointed_out():
    merged = SpaceWeather.bundled().overlay(read_weather(WEATHER / "SW-Last5Years.csv"))
    assert merged.description.endswith("(its predictions replace more recent ones)")
    assert "monthly prediction" in merged.notes(date(2026, 10, 20), date(2026, 10, 21))[0]


def test_the_bundled_data_is_what_the_tool_builds_from_its_sources(tmp_path):
    sources, shipped = REAL.parent / "bundle", Path(earth.__file__).parent / "data"
    tool = Path(__file__).parents[2] / "tools" / "bundle_data.py"
    command = [sys.executable, tool, "--out", tmp_path, "--weather", sources / "SW-All.txt"]
    command += ["--gravity", sources / "EGM2008_70.gfc", "--land", sources / "land_110m.geojson"]
    subprocess.run(command, check=True)
    assert (tmp_path / "land.geojson").read_text() == (shipped / "land.geojson").read_text()
    for name in ("space_weather.npz", "egm2008.npz"):
        with np.load(tmp_path / name) as built, np.load(shipped / name) as expected:
            np.testing.assert_equal(dict(built), dict(expected))
