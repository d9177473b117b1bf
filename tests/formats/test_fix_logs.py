"""Logs of fixes, written from SGP4's own TEME states and sidereal time."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pyproj
import pytest
from sgp4.api import Satrec, jday
from sgp4.propagation import gstime

from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.physics.earth.frames import states_to_gcrf
from bsk_reentry.support.errors import InputError
from formats.input_samples import EPOCH, kvn, oem_segment, save, sp3, tle
from missions import sample

UT1_AHEAD_S, SPIN = -0.0034, 7.292115e-5  # of 2024-03-01, from the IERS's Bulletin B
POLAR_MOTION_M = 15
SECONDS = np.arange(0, 6000, 60.0)
XYZ, MOVING = "utc,x_m,y_m,z_m", "utc,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s"


def when(t):
    return EPOCH + timedelta(seconds=t)


def teme(seconds=SECONDS):
    day, part = jday(2024, 3, 1, 12, 0, 0)
    satellite = Satrec.twoline2rv(*tle().splitlines()[1:])
    _, r, v = satellite.sgp4_array(np.full(len(seconds), day), part + seconds / 86400)
    return 1e3 * np.hstack([r, v])


def gcrf(seconds=SECONDS):
    return states_to_gcrf("TEME", list(map(when, seconds)), teme(seconds))


def fixed(seconds=SECONDS):
    states = teme(seconds)
    for t, state in zip(seconds, states, strict=True):
        angle = gstime(sum(jday(2024, 3, 1, 12, 0, t + UT1_AHEAD_S)))
        cos, sin = np.cos(angle), np.sin(angle)
        state[:] = (state.reshape(2, 3) @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]).ravel()
        state[3:] -= np.cross([0, 0, SPIN], state[:3])
    return states


def log(header, values, seconds=SECONDS, stamp=lambda t: f"{when(t):%Y-%m-%dT%H:%M:%S}"):
    rows = (",".join([stamp(t), *map(str, row)]) for t, row in zip(seconds, values, strict=True))
    return "\n".join([header, *rows, ""])


def assert_true(fixes, seconds=SECONDS):
    assert fixes.times_from(EPOCH) == pytest.approx(seconds, abs=1e-4)
    assert fixes.positions == pytest.approx(gcrf(seconds)[:, :3], abs=POLAR_MOTION_M)


def said(fixes):
    return "\n".join(fixes.notes)


def test_geodetic_fixes_in_any_order_of_columns_come_out_in_gcrf(tmp_path):
    lat, lon, height = pyproj.Transformer.from_crs(4978, 4979).transform(*fixed()[:, :3].T)
    text = log("utc,alt_km,lon_deg,lat_deg", np.column_stack([height / 1e3, lon % 360, lat]))
    fixes = read_fixes(save(tmp_path, text))
    assert_true(fixes)
    assert np.isnan(fixes.velocities).all()
    assert (fixes.epoch, fixes.notes, fixes.from_elements) == (EPOCH, [], False)


@pytest.mark.parametrize("step_s", [1, 60, 1800])
@pytest.mark.parametrize("header", [XYZ, MOVING])
def test_the_motion_shows_the_kind_of_frame_through_noise(tmp_path, header, step_s):
    seconds = step_s * np.arange(300.0 if step_s == 1 else 40.0)
    noise = np.random.default_rng(1).normal(size=(len(seconds), 6)) * np.repeat([50, 0.5], 3)

    def read(states):
        values = (states + noise)[:, : header.count(",")]
        return read_fixes(save(tmp_path, log(header, values, seconds)))

    with pytest.raises(InputError, match=r"move as inertial ones do.*--frame"):
        read(gcrf(seconds))
    fixes = read(fixed(seconds))
    assert fixes.positions == pytest.approx(gcrf(seconds)[:, :3], abs=300)
    assert "as ITRF" in said(fixes)
    assert len(fixes.notes) == 1


def test_a_frame_that_nothing_shows_needs_the_flag(tmp_path):
    path = save(tmp_path, log(XYZ, teme()[:2, :3], SECONDS[:2]))
    with pytest.raises(InputError, match="Give --frame"):
        read_fixes(path)
    assert_true(read_fixes(path, frame="teme"), SECONDS[:2])


@pytest.mark.parametrize(("states", "frame"), [(fixed, "GCRF"), (gcrf, "ITRF")])
def test_a_frame_that_the_motion_belies_is_refused(tmp_path, states, frame):
    with pytest.raises(InputError, match=f"given as {frame}, but the fixes move"):
        read_fixes(save(tmp_path, log(MOVING, states())), frame)


def test_units_that_are_not_named_are_found_and_told(tmp_path):
    text = log("utc,ECEF x,ECEF y,ECEF z,vx,vy,vz", fixed() * np.repeat([1e-3, 10], 3))
    fixes = read_fixes(save(tmp_path, text))
    assert fixes.velocities == pytest.approx(gcrf()[:, 3:], abs=0.05)
    assert "positions in km and velocities in dm/s" in said(fixes)


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"{x:,.3f}",
        lambda x: f"{x:_.3f}".replace(".", ",").replace("_", "."),
        lambda x: f"{x:.3f} km",
        lambda x: f"{x:.3f}".replace(".", ",") + ("1" if x > 0 else ""),
        lambda x: f"{x:.3f}".replace("1", "\N{FULLWIDTH DIGIT ONE}"),
    ],
)
def test_no_fix_is_lost_to_the_spelling_of_its_numbers(tmp_path, spell):
    values = [[f'"{spell(x)}"' for x in state[:3] / 1e3] for state in fixed()]
    assert_true(read_fixes(save(tmp_path, log("utc,x_km,y_km,z_km", values))))


def test_a_row_for_each_axis_is_joined(tmp_path):
    rows = [[axis, s[k] / 1e3, s[k + 3] * 10] for s in fixed() for k, axis in enumerate("xyz")]
    text = log("utc,ECEF,position,velocity", rows, np.repeat(SECONDS, 3))
    assert_true(read_fixes(save(tmp_path, text)))


def test_velocities_of_another_frame_are_left_out(tmp_path):
    states = fixed()
    states[:, 3:] += np.cross([0, 0, SPIN], states[:, :3])
    fixes = read_fixes(save(tmp_path, log(MOVING, states)))
    assert_true(fixes)
    assert np.isnan(fixes.velocities).all()
    assert "velocities are left out" in said(fixes)


@pytest.mark.parametrize(
    ("columns", "stamp", "scale"),
    [
        ("utc", lambda t: f"{when(t + 7200):%Y-%m-%d %H:%M:%S}+02:00", None),
        ("time", lambda t: f"{when(t):%Y-%m-%dT%H:%M:%S}Z", None),
        ("time", lambda t: f"{when(t + 18):%Y-%m-%d %H:%M:%S}", "gps"),
        ("GPS time", lambda t: f"{when(t + 18):%Y-%m-%d %H:%M:%S}", None),
        ("gps_week,tow_s", lambda t: f"2303,{5.5 * 86400 + t + 18}", None),
        ("mjd_tt", lambda t: f"{60370.5 + (t + 69.184) / 86400}", None),
        ("time_s,epoch", lambda t: f"{t},{when(t):%Y-%m-%dT%H:%M:%S}Z", None),
        ("unix_time", lambda t: f"{1709294400 + t}", None),
        ("date,time (UTC)", lambda t: f"{when(t):%d.%m.%Y,%H:%M:%S}", None),
    ],
)
def test_ways_to_write_the_time_agree(tmp_path, columns, stamp, scale):
    text = log(f"{columns},x_m,y_m,z_m", fixed()[:, :3], stamp=stamp)
    fixes = read_fixes(save(tmp_path, text), "ITRF", scale)
    assert_true(fixes)
    assert fixes.notes == []


def test_a_time_scale_that_is_not_named_is_pointed_out(tmp_path):
    fixes = read_fixes(save(tmp_path, log("time,x_m,y_m,z_m", fixed()[:, :3])), "ITRF")
    assert "--time-scale" in said(fixes)


@pytest.mark.parametrize("header", [XYZ, MOVING])
def test_each_fault_of_a_real_log_is_left_out_and_told(tmp_path, header):
    seconds = np.concatenate([SECONDS, SECONDS + 20000])
    rng = np.random.default_rng(2)
    values = fixed(seconds)[:, : header.count(",")]
    values[:, :3] += rng.normal(0, 3, (len(values), 3))
    wild = {0: 30e3, 20: 5e3, 21: -80e3, 23: 9e3, 50: 1e13, 100: 20e3, 199: 8e3}
    for row, jump in wild.items():
        values[row, 1] += jump
    values[60], values[70, 0] = 0, np.nan
    top, *rows = log(header, values, seconds).splitlines()
    rows += [rows[5], rows[6].replace(",", ",1", 1)[:25]]
    fixes = read_fixes(save(tmp_path, "\n".join([top, *rng.permutation(rows)])))
    kept = np.delete(seconds, [*wild, 60, 70])
    assert fixes.times_from(EPOCH).tolist() == kept.tolist()
    for row in [*wild, 60]:
        assert f"{when(seconds[row]):%Y-%m-%dT%H:%M:%SZ}" in said(fixes)
    for words in ("'nan' is not a number", "has 2 fields", "same time: 1", "3.9 h after"):
        assert words in said(fixes)


def test_two_places_at_one_time_are_both_left_out(tmp_path):
    text = log(XYZ, fixed()[:, :3]) + log("", fixed()[9:10, :3], SECONDS[5:6])
    fixes = read_fixes(save(tmp_path, text))
    assert_true(fixes, np.delete(SECONDS, 5))
    assert "in two places: 2024-03-01T12:05:00Z" in said(fixes)


def test_files_of_several_formats_join_into_one_log(tmp_path):
    precise = sp3(dict(zip(SECONDS[40:] + 18, fixed()[40:] / 1e3, strict=True)), scale="GPS")
    early = log(MOVING, teme()[:50], SECONDS[:50])
    fixes = read_fixes([save(tmp_path, precise, "b"), save(tmp_path, early, "a")], "TEME")
    assert_true(fixes)
    assert fixes.velocities == pytest.approx(gcrf()[:, 3:], abs=0.05)


def test_element_sets_are_fixes_at_their_epochs(tmp_path):
    fixes = read_fixes(save(tmp_path, tle(day="061.75000000") + tle()))
    assert (fixes.from_elements, fixes.times.tolist()) == (True, [0, 21600])
    assert fixes.positions[0] == pytest.approx(gcrf()[0, :3], abs=0.1)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([], "No file"),
        ([tle(), tle(number="70124")], "different objects, 70123, 70124"),
        ([tle(), kvn("OEM", {}) + oem_segment()], "mixed with fixes"),
        ([log(XYZ, fixed()[:, :3] / 1e3)], "about 67.* m from the Earth's centre"),
        ([log(MOVING, fixed() * np.repeat([1, 1e-3], 3))], "speeds are about 7"),
        ([log(XYZ, fixed()[:, :3], SECONDS * 3)], "do not follow one orbit"),
        ([log("n,x_m,y_m,z_m", fixed()[:, :3])], "no column of times"),
        ([log("utc,x_m,y_m", fixed()[:, :2])], "column of the position is missing"),
        ([log(XYZ, fixed()[:, :3], stamp=lambda t: "01/03/2024 12:00:00")], "day or the month"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(tmp_path, texts, cause):
    with pytest.raises(InputError, match=cause):
        read_fixes([save(tmp_path, text, f"{k}.txt") for k, text in enumerate(texts)])


def test_swarm_s_export_is_read_with_its_seven_wild_fixes_named():
    fixes = read_fixes(sample("tracking/swarm_a_2024-05_30min.csv"))
    assert len(fixes.times) == 18 * 48 - 7
    assert fixes.epoch == datetime(2024, 5, 12, tzinfo=UTC)
    [note] = [note for note in fixes.notes if "ild fixes" in note]
    assert re.findall(r"2024-05-(\d\dT\d\d:\d\d)", note) == [
        *["12T20:00", "13T09:30", "14T10:00", "14T19:30", "30T09:00", "30T15:30", "30T16:30"]
    ]
