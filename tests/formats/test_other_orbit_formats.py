"""Ephemerides other than the OEM, tables of states, JSON under other keys, and wrong files."""

import gzip
import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from bsk_reentry.formats import text as text_files
from bsk_reentry.formats.mission_file import read_start
from bsk_reentry.formats.orbits.reader import read_orbit
from bsk_reentry.formats.toml_tables import parse_toml
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.physics.earth.frames import to_gcrf
from bsk_reentry.support.errors import InputError
from formats.input_samples import (
    ELEMENT_FILES,
    EPHEMERIS_FILES,
    EPOCH,
    OEM_SECONDS,
    OMM,
    OPM,
    ROWS,
    WEATHER_FILES,
    circular_state_km,
    gmat,
    kvn,
    save,
    sp3,
    stk,
    table,
    tle,
    turning_state_km,
)
from missions import sample

LATER = EPOCH + timedelta(seconds=500)
NAME, LINE1, LINE2 = tle().splitlines()
STATE = circular_state_km(0)
BARE_SECONDS = range(0, 900, 60)


def expected(frame="EME2000", seconds=500, when=LATER):
    state_km = (turning_state_km if frame == "ITRF" else circular_state_km)(seconds)
    return pytest.approx(to_gcrf(frame, when, 1e3 * np.array(state_km)), abs=0.02)


@pytest.mark.parametrize("name", EPHEMERIS_FILES)
def test_each_ephemeris_is_interpolated_to_the_true_state(tmp_path, name):
    assert read_orbit(save(tmp_path, EPHEMERIS_FILES[name]), epoch=LATER).state == expected()


@pytest.mark.parametrize(
    ("text", "frame"),
    [
        (stk("CoordinateSystem ICRF\nDistanceUnit Kilometers", scale=1), "GCRF"),
        (stk("CoordinateSystem Fixed", "TimePosVelAcc"), "ITRF"),
        (stk(""), "ITRF"),
        (stk("CoordinateSystem TEMEOfDate", "TimePos", seconds=BARE_SECONDS), "TEME"),
        (stk("CoordinateSystem MeanOfDate"), "MOD"),
        (gmat(""), "EME2000"),
        (gmat("EarthFixed."), "ITRF"),
        (gmat("EarthICRF.").replace("   ", ","), "GCRF"),
        *[
            (sp3({t: turning_state_km(t)[:3] for t in BARE_SECONDS}, label), "ITRF")
            for label in ("IGS20", "IGb08", "ITR97", "WGS84", "SLR14", "ITRF")
        ],
    ],
    ids=lambda value: value[:4],
)
def test_a_format_s_units_and_frames_are_followed(tmp_path, text, frame):
    assert read_orbit(save(tmp_path, text), epoch=LATER).state == expected(frame)


def test_an_stk_frame_of_epoch_keeps_its_own_date(tmp_path):
    text = stk("CoordinateSystem TrueOfEpoch\nCoordinateSystemEpoch 1 Mar 2020 12:00:00")
    fix = read_orbit(save(tmp_path, text), epoch=LATER)
    assert fix.state == expected("TOD", when=EPOCH.replace(year=2020))


@pytest.mark.parametrize(
    ("text", "behind_s"),
    [
        (sp3({0: STATE}, scale="GPS"), 18),
        (sp3({0: STATE}, scale="ccc"), 18),
        (sp3({0: STATE}, scale="BDT"), 4),
        (gmat().replace("UTCG", "TAIG"), 37),
        (kvn("OPM", OPM | {"TIME_SYSTEM": "TDB", "EPOCH": ROWS[0][0]}), 69.184),
        # GMAT's day 21545 is noon of 2000-01-01, which is 8826 days before.
        (
            gmat().replace("UTCGregorian", "A1ModJulian").split("01 Mar")[0]
            + " ".join(["30371.0", *ROWS[0][1:]]),
            37.034382,
        ),
    ],
    ids=lambda value: str(value)[:4],
)
def test_a_format_s_time_scale_is_followed(tmp_path, text, behind_s):
    assert read_orbit(save(tmp_path, text)).epoch == EPOCH - timedelta(seconds=behind_s)


def test_after_a_burn_in_a_report_the_new_state_holds(tmp_path):
    before = gmat().splitlines()[3].replace(ROWS[2][4], "1.5")
    text = gmat().replace("01 Mar 2024 12:08", f"{before}\n01 Mar 2024 12:08")
    assert read_orbit(save(tmp_path, text), epoch=LATER).state == expected()


def test_one_satellite_of_an_sp3_file_is_chosen_by_name(tmp_path):
    path = save(tmp_path, sp3({0: STATE}, names=("L01", "L02")))
    assert read_orbit(path, "l02").name == "L02"
    with pytest.raises(InputError, match="L01, L02"):
        read_orbit(path)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"name": NAME, "line1": LINE1, "line2": LINE2}),
        json.dumps([{"tle0": f"0 {NAME}", "tle1": LINE1, "tle2": LINE2, "epoch": "x"}]),
        json.dumps({"total": 1, "member": [{"name": NAME, "line1": LINE1, "line2": LINE2}]}),
        json.dumps({"info": {"satname": NAME}, "tle": f"{LINE1}\r\n{LINE2}"}),
        json.dumps({"tle": [NAME, LINE1, LINE2], "radios": [{"mhz": 437}]}),
        table({"name": NAME, "tle1": LINE1, "tle2": LINE2}),
    ],
    ids=range(6),
)
def test_a_tle_is_found_under_any_keys(tmp_path, text):
    assert read_orbit(save(tmp_path, text)).state == read_orbit(save(tmp_path, tle())).state
    assert read_orbit(save(tmp_path, text)).name == NAME


@pytest.mark.parametrize(
    "content",
    [
        {"position_km": STATE[:3], "velocity_km_s": STATE[3:]},
        {"r": [1e3 * x for x in STATE[:3]], "v": [1e3 * x for x in STATE[3:]]},
        {"states": [{"pos": dict(zip("xyz", STATE, strict=False)), "vel": STATE[3:]}]},
        {key: [x] for key, x in zip(["x", "y", "z", "vx", "vy", "vz"], STATE, strict=True)},
    ],
)
def test_a_state_is_found_however_json_nests_it(tmp_path, content):
    text = json.dumps({"utc": "2024-03-01 12:00:00", "frame": "TEME"} | content)
    assert read_orbit(save(tmp_path, text)).state == expected("TEME", 0, EPOCH)


@pytest.mark.parametrize(
    "wrap",
    [
        "<ndm><omm><body><segment/></body></omm>{}</ndm>",
        "<ndm>{}<omm><body><segment><data><a><EPOCH/></a></data></segment></body></omm></ndm>",
        '<ndm xsi:noNamespaceSchemaLocation="ndm.xsd">{}</ndm>',
    ],
)
def test_an_ndm_s_usual_flaws_are_passed_over(tmp_path, wrap):
    clean = ELEMENT_FILES["omm xml"]
    flawed = wrap.format(clean.partition("\n")[2])
    assert read_orbit(save(tmp_path, flawed)) == read_orbit(save(tmp_path, clean))


def test_an_epoch_without_seconds_is_read_with_a_note(tmp_path):
    fix = read_orbit(save(tmp_path, table(OMM | {"EPOCH": "2001-02-11 00:00"})))
    assert fix.epoch == datetime(2001, 2, 11, tzinfo=UTC)
    assert "spreadsheet" in fix.notes[0]
    assert read_orbit(save(tmp_path, table(OMM))).notes == ()


@pytest.mark.parametrize("name", ["noaa outlook", "noaa json"])
def test_noaa_s_other_forecasts_give_flux_and_ap(tmp_path, name):
    weather = read_weather(save(tmp_path, WEATHER_FILES[name]))
    assert weather.first_day == date(2030, 1, 12)
    assert (weather.f107.tolist(), weather.ap_daily.tolist()) == ([150, 155, 98], [8, 20, 5])


def test_a_forecast_s_time_with_an_offset_counts_on_its_utc_day(tmp_path):
    text = WEATHER_FILES["noaa json"].replace("T00:00:00Z", "T20:00:00-04:00")
    assert read_weather(save(tmp_path, text)).first_day == date(2030, 1, 13)


def test_a_mission_warns_of_the_notes_on_its_orbit_file(tmp_path):
    save(tmp_path, table(OMM | {"EPOCH": "2024-03-01 12:00"}), "orbit.csv")
    with pytest.warns(UserWarning, match="orbit.file.*spreadsheet"):
        read_start(parse_toml('[orbit]\nfile = "orbit.csv"'), tmp_path)


@pytest.mark.parametrize("read", [read_orbit, read_weather])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"error": "Slow down."}]', 'server.*says "Slow down."'),
        ('{"error": {"code": 401, "message": "Log in"}}', 'server.*says "Log in"'),
        ("<!DOCTYPE html><style>p {}</style><h1>502 Bad&nbsp;Gateway</h1>", '"502 Bad Gateway"'),
        ('<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>', '"AccessDenied"'),
        ("No GP data found", 'reads "No GP data found"'),
        ("     3.04     OBSERVATION DATA    M     RINEX VERSION / TYPE", "RINEX"),
        ("$GPGGA,120000.00,4807.038,N", "NMEA"),
    ],
)
def test_a_wrong_file_is_quoted_or_named(tmp_path, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WEATHER_FILES["celestrak csv"], "a space weather file"),
        ("CCSDS_OCM_VERS = 3.0\nTRAJ_START\n", "type OCM"),
        ("<cdm><body/></cdm>", "type CDM"),
        (stk("CentralBody Moon"), "not the Earth"),
        (stk("CoordinateSystem Custom TopoCentric"), "CoordinateSystem.*not supported"),
        (stk().replace("EphemerisTimePosVel", "EphemerisLLATimePos"), "LLATimePos is not read"),
        (stk().split("\n\nCov")[0], "cut short"),
        (stk(kind="TimePos", seconds=OEM_SECONDS), "no velocities"),
        (gmat("MoonInertial."), "Cartesian state"),
        (EPHEMERIS_FILES["sp3"][:-30], "cut short"),
        ("utc,lat_deg,lon_deg,alt_km\n2024-03-01T00:00:00,1,2,300", "no sound state with a velo"),
    ],
    ids=lambda value: value[:12],
)
def test_an_orbit_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(save(tmp_path, text))


def test_the_size_limit_holds_once_a_file_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 5000)
    with pytest.raises(InputError, match="unpacked: the file is over the limit"):
        read_orbit(save(tmp_path, gzip.compress(b" " * 5001)))


@pytest.mark.parametrize(
    ("names", "position_km"),
    [
        (
            "tle_keys_line1.json tle_keys_tle1.json empty_segment.xml undeclared_xsi.xml",
            (-1114.6487, 6587.5393, -12.1352),
        ),
        (
            "state.json state_log.csv modified_itc.txt stk.e gmat_report.txt tdb.oem",
            (4422.7974, -559.0761, -5076.8557),
        ),
    ],
)
def test_files_in_the_shapes_of_public_ones_give_their_stated_positions(names, position_km):
    for name in names.split():
        position = read_orbit(sample(f"unread/{name}")).state[:3]
        assert position == pytest.approx(1e3 * np.array(position_km), abs=0.06), name
