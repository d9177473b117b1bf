import time
from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bsk_reentry as br
from bsk_reentry.formats.orbits.reader import read_orbit
from formats.input_samples import WAYS_TO_SAVE, WEATHER_FILES, save, tle
from formats.mission_samples import CB_RANGE, ELEMENTS, MISSIONS, mission_text
from missions import EPOCH, VEHICLE

MU = 3.986004415e14
AREAS = "mass_kg = 10\ndrag_coefficient = 2.0\narea_min_m2 = 0.2\narea_max_m2 = 1.0"
VECTOR = 'frame = "GCRF"\nposition_km = [6753, 0, 0]\nvelocity_km_s = [0, 4.75, 6.04]'
FULL = mission_text(
    top='format = 1\nname = "kite"\nseed = 7\nepoch = 2014-03-01T00:00:00Z',
    vehicle=AREAS + "\nstroke_time_s = 240",
    rest='[[alternates]]\nname = "Point Nemo"\n[weather]\nf107 = 150\nap = 15\n'
    '[control]\npreset = "paper"\nstep_s = 300\n[truth]\npreset = "harsh"\nsun_and_moon = false',
)
seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.fixture
def read(tmp_path):
    return lambda content: br.read_mission(save(tmp_path, content, "mission.toml"))


def contents(mission):
    return vars(mission) | {
        "state": mission.state.tolist(),
        "weather": mission.weather.fingerprint(),
    }


def test_the_papers_mission_holds_the_orbit_that_its_elements_describe():
    mission = br.read_mission(MISSIONS / "paper.toml")
    r, v = mission.state[:3], mission.state[3:]
    h = np.cross(r, v)
    assert 1 / (2 / np.linalg.norm(r) - v @ v / MU) == pytest.approx(6753e3)
    assert np.degrees(np.arccos(h[2] / np.linalg.norm(h))) == pytest.approx(51.6)
    assert np.degrees(np.arctan2(h[0], -h[1])) == pytest.approx(57.3)
    assert (mission.epoch, mission.vehicle, mission.seed) == (EPOCH, VEHICLE, 1)
    assert mission.target == br.Target(lat_deg=-48.88, lon_deg=-123.39, alt_km=100)
    assert (mission.control.preset, mission.truth.drag_factor) == ("paper", 1.15)


def test_the_element_set_example_takes_its_epoch_and_name_from_its_file():
    mission = br.read_mission(MISSIONS / "element_set.toml")
    assert (mission.name, mission.epoch) == ("EXAMPLESAT", datetime(2026, 3, 1, 12, tzinfo=UTC))
    assert mission.target == br.POINT_NEMO


@pytest.mark.parametrize("name", ["demo", "capsule", "cubesat"])
def test_the_examples_that_go_to_the_ground_read(name):
    assert br.read_mission(MISSIONS / f"{name}.toml").fragments


def test_the_default_controller_is_precision(read):
    assert read(mission_text()).control == br.control_preset("precision")


def test_settings_beside_a_preset_override_only_themselves(read):
    mission = read(FULL)
    assert (mission.name, mission.seed, mission.control.step_s) == ("kite", 7, 300)
    assert (mission.truth.sun_and_moon, mission.truth.wind_sigma_m_s) == (False, 50)


def test_areas_become_cb_and_the_device_keeps_its_fields(read):
    vehicle = read(FULL).vehicle
    assert (vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg) == pytest.approx((0.02, 0.1))
    assert (vehicle.area_for(0.1), vehicle.stroke_time_s) == pytest.approx((1.0, 240))


def test_a_state_vector_is_in_kilometres(read):
    assert read(mission_text(orbit=VECTOR)).state.tolist() == [6753e3, 0, 0, 0, 4750, 6040]


def test_an_earth_fixed_state_turns_with_ut1(read):
    orbit = VECTOR.replace("GCRF", "itrf").replace("4.75", "4.26")
    plain = read(mission_text(orbit=orbit))
    ahead = read(mission_text("epoch = 2014-03-01\nut1_minus_utc_s = 0.5", orbit))
    assert np.linalg.norm(plain.state[3:]) == pytest.approx(np.hypot(4260 + 492.4, 6040), abs=0.1)
    assert np.linalg.norm(ahead.state[:3] - plain.state[:3]) == pytest.approx(246.2, abs=0.1)


@pytest.mark.parametrize("name", ['"sets/all.tle"', r"'sets\all.tle'"])
@pytest.mark.parametrize("wanted", ['"kite 2"', "70124"])
def test_an_orbit_file_is_found_beside_the_mission(read, tmp_path, name, wanted):
    (tmp_path / "sets").mkdir()
    path = save(tmp_path, tle() + tle("KITE 2", "70124", anomaly="010.0000"), "sets/all.tle")
    mission = read(mission_text(top="", orbit=f"file = {name}\nobject = {wanted}"))
    assert (mission.name, mission.object_id) == ("KITE 2", "2024-007C")
    assert tuple(mission.state) == read_orbit(path, "70124").state


def test_an_epoch_beside_an_element_set_starts_the_mission_then(read, tmp_path):
    path, later = save(tmp_path, tle(), "sat.tle"), datetime(2024, 3, 2, tzinfo=UTC)
    mission = read(mission_text(top="epoch = 2024-03-02", orbit='file = "sat.tle"'))
    assert (mission.epoch, tuple(mission.state)) == (later, read_orbit(path, epoch=later).state)


def test_alternates_keep_their_order_and_take_the_targets_altitude(read):
    rest = '[[alternates]]\nlat_deg = 1\nlon_deg = 2\n[[alternates]]\nname = "point_nemo"'
    first, second = read(
        mission_text(target="lat_deg = 0\nlon_deg = 0\nalt_km = 120", rest=rest)
    ).alternates
    assert first == br.Target(lat_deg=1, lon_deg=2, alt_km=120)
    assert (second.name, second.alt_km) == ("Point Nemo", 120)


def test_weather_files_lie_over_constants(read, tmp_path):
    save(tmp_path, WEATHER_FILES["gfz"], "sw.txt")
    weather = read(mission_text(rest='[weather]\nfiles = ["sw.txt"]\nf107 = 90\nap = 4')).weather
    row = (date(2030, 1, 12) - weather.first_day).days
    assert weather.f107[row - 1 : row + 3].tolist() == [90, 151.3, 152.7, 90]


@pytest.mark.parametrize("way", sorted(set(WAYS_TO_SAVE) - {"title", "code fence"}))
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, way):
    assert contents(read(WAYS_TO_SAVE[way](FULL))) == contents(read(FULL))


def test_keys_tables_and_choices_may_be_in_capitals(read):
    capitals = FULL.upper().replace("FALSE", "false").replace("KITE", "kite")
    assert contents(read(capitals)) == contents(read(FULL))


def test_a_longitude_may_count_to_360(read):
    assert read(mission_text(target="lat_deg = 0\nlon_deg = 236.61")).target.lon_deg == -123.39


@pytest.fixture
def far_time_zone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "NZST-12")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    "epoch",
    [
        "2014-03-01",
        "2014-03-01T00:00:00",
        "2014-03-01 05:30:00+05:30",
        "2014-02-28T19:00:00-05:00",
        '"2014-03-01"',
        '"2014-03-01T00:00:00Z"',
        '"2014-03-01 00:00:00"',
        '"2014-03-01T01:00:00+01:00"',
        '"1 Mar 2014 00:00:00 UTC"',
    ],
)
def test_an_epoch_is_never_local_time(read, far_time_zone, epoch):
    assert read(mission_text(top=f"epoch = {epoch}")).epoch == EPOCH


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"top": ""}, "epoch is missing"),
        ({"top": "epoch = 12:00:00"}, "epoch = 12:00:00 is not a date"),
        ({"top": 'epoch = "01/02/2014"'}, "day or the month first"),
        ({"top": "epoch = 1950-01-01"}, "epoch = 1950-01-01 is outside the space-weather record"),
        ({"top": "epoch = 2014-03-01\nEpoch = 2014-03-02"}, "epoch is given twice"),
        ({"top": "epoch = 2014-03-01\nformat = 5"}, "format = 5 is not from 1 to 4"),
        ({"top": "epoch = 2014-03-01\nseed = 1.5"}, "seed = 1.5 is not a whole number"),
        ({"top": "epoch = 2014-03-01\ncontrol = 'paper'"}, "control is not a table"),
        ({"top": "epoch = 2014-03-01\nalternates = [1]"}, "alternates is not a list of tables"),
        ({"top": "epoch = 01.03.2014"}, "line 1: .* Write a time like"),
        ({"orbit": ""}, r"\[orbit\] is missing"),
        ({"orbit": "eccentricity = 0"}, "orbit.semi_major_axis_km, orbit.incl.* are missing"),
        ({"orbit": ELEMENTS.replace("6753.0", "375")}, "orbit.semi_major_axis_km = 375 is out of"),
        ({"orbit": ELEMENTS.replace("6753.0", "42164")}, "too high to decay"),
        ({"orbit": ELEMENTS.replace("0.0005", "nan")}, "orbit.eccentricity = nan"),
        ({"orbit": ELEMENTS.replace("51.6", '"51.6"')}, "inclination_deg = '51.6' is not a number"),
        ({"orbit": ELEMENTS.replace("51.6", "51,6")}, "line 5: .* decimal point"),
        ({"orbit": ELEMENTS.replace("51.6", "51.6 deg")}, "line 5: .* number alone"),
        ({"orbit": ELEMENTS.replace("raan", "ran")}, "orbit.ran_deg .* Did you mean raan_deg"),
        ({"orbit": ELEMENTS + "\nfile = 'a'"}, "orbit.file and orbit.semi_major.* Keep one way"),
        ({"orbit": "file = 'absent.tle'"}, "orbit.file: .*absent.tle: there is no such file"),
        ({"orbit": r'file = "C:\sets\a.tle"'}, "with / or in single quotes"),
        ({"orbit": VECTOR.replace("GCRF", "LVLH")}, "orbit.frame: the frame 'LVLH'"),
        ({"orbit": VECTOR.replace("6753, 0, 0", "6753")}, "position_km = .* not three numbers"),
        ({"orbit": VECTOR.replace("4.75", "4750")}, "orbit.velocity_km_s = 4750 is out of range"),
        ({"vehicle": "cb_min_m2_kg = 0.1"}, "vehicle.cb_max_m2_kg is missing"),
        ({"vehicle": f"{CB_RANGE}\n{AREAS}"}, "cb_min_m2_kg and vehicle.area_min_m2"),
        ({"vehicle": AREAS.replace("mass_kg = 10", "")}, "vehicle.mass_kg is missing"),
        ({"vehicle": AREAS.replace("1.0", "0.1")}, "area_max_m2 = 0.1 is not above area_min_m2"),
        ({"vehicle": AREAS.replace("1.0", "1e5")}, "area_max_m2 = 100000.0 is out of range"),
        ({"target": "lat_deg = 91\nlon_deg = 0"}, "target.lat_deg = 91 is out of range"),
        ({"target": "lat_deg = −48"}, "plain minus sign"),
        ({"target": "name = 'Atlantis'"}, "'Atlantis' is not a known place"),
        ({"target": "name = Point Nemo"}, "Put text in quotes"),
        ({"target": "name = “Point Nemo”"}, "straight quotes"),
        ({"target": "name = 'Point Nemo'\nlat_deg = 0\nlon_deg = 0"}, "far from the coordinates"),
        ({"rest": "[[alternates]]\nlat_deg = 99\nlon_deg = 0"}, r"alternates\[1\].lat_deg = 99"),
        ({"rest": "seed = 2"}, "target.seed is in the wrong place. Move it above the first table"),
        ({"rest": "[control]\ndrag_factor = 2"}, r"Move it under \[truth\]"),
        ({"rest": "[control]\npreset = 'best'"}, "control.preset = 'best' is not one of"),
        ({"rest": "[control]\nreplan = True"}, "lower case"),
        ({"rest": f"[control]\nlost_track_km = {10**400}"}, "lost_track_km is too large"),
        ({"rest": "[contrl]"}, "Did you mean control"),
        ({"rest": "[target]"}, "'\\[target\\]' is given twice"),
        ({"rest": "[weather]\nf107 = 150"}, "weather.ap is missing"),
        ({"rest": "[weather]\nfiles = [1]"}, "weather.files = .* not a list of paths"),
        ({"rest": "[weather]\nfiles = 'mission.toml'"}, "weather.files: .* not a space weather"),
        ({"rest": "#" * 1_000_001}, "over the limit"),
    ],
)
def test_a_mistake_is_refused_with_the_file_the_key_and_the_cause(read, parts, message):
    with pytest.raises(br.InputError, match=f"mission.toml: .*{message}"):
        read(mission_text(**parts))


def assert_reads_or_is_refused(read, content):
    try:
        mission = read(content)
    except br.InputError as error:
        assert "mission.toml" in str(error)
    else:
        assert np.isfinite(mission.state).all()
        assert 0 < mission.vehicle.cb_min_m2_kg < mission.vehicle.cb_max_m2_kg


VALUES = st.recursive(
    st.floats().map(repr)
    | st.integers().map(repr)
    | st.datetimes().map(datetime.isoformat)
    | st.text(max_size=12).map(lambda text: f"'{text}'")
    | st.sampled_from(["true", "00:00:00", "{}", '"\\u0000"', "0001-01-01T00:00:00+14:00"]),
    lambda values: st.lists(values, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
    max_leaves=4,
)
LAYOUTS = [
    FULL,
    mission_text("epoch = 2014-03-01\nut1_minus_utc_s = 0", VECTOR, rest="[weather]\nfiles = []"),
    mission_text("epoch = 2024-03-02", "file = 'sat.tle'\nobject = 70123"),
]


@seeded
@given(st.data())
def test_any_value_under_any_key_reads_or_is_refused(read, tmp_path, data):
    save(tmp_path, tle(), "sat.tle")
    lines = data.draw(st.sampled_from(LAYOUTS)).split("\n")
    row = data.draw(st.sampled_from([k for k, line in enumerate(lines) if "=" in line]))
    lines[row] = f"{lines[row].partition('=')[0]}= {data.draw(VALUES)}"
    assert_reads_or_is_refused(read, "\n".join(lines))


@seeded
@given(st.integers(0, len(FULL)), st.integers(0, 60), st.binary(max_size=4))
def test_a_damaged_file_reads_or_is_refused(read, start, cut, junk):
    assert_reads_or_is_refused(read, FULL.encode()[:start] + junk + FULL.encode()[start + cut :])
