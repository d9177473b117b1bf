"""Orbit files that do not mean what they seem to: each is read rightly, or refused with the cause.

The true states are SGP4's, from `test_fix_logs`.
"""

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.formats.fix_log import read_fixes
from formats.input_samples import EPOCH, OEM_METADATA, OPM, kvn, save, sp3
from formats.mission_samples import mission_text
from formats.test_fix_logs import SECONDS, assert_true, fixed, gcrf, log, said, teme, when
from formats.test_receiver_logs import STK_STATE, geodetic, nmea, sentence, stk_table

HOUR, DAY = 3600, 86400
MIDNIGHT = -12 * HOUR  # that which begins the epoch's day


def as_oem(states, frame="ITRF"):
    keywords = "".join(f"{k} = {v}\n" for k, v in (OEM_METADATA | {"REF_FRAME": frame}).items())
    rows = log("META_STOP", states / 1e3).replace(",", " ")
    return f"{kvn('OEM', {})}META_START\n{keywords}{rows}"


def as_sp3(states):
    return sp3(dict(zip(SECONDS, states / 1e3, strict=True)))


def as_stk(states):
    rows = log("EphemerisTimePosVel", states, stamp=str).replace(",", " ")
    head = "BEGIN Ephemeris\nScenarioEpoch 1 Mar 2024 12:00:00\nCoordinateSystem Fixed"
    return f"{head}\n{rows}END Ephemeris\n"


def as_gmat(states):
    names = [f"Kite.EarthFixed.{name}" for name in ("X", "Y", "Z", "VX", "VY", "VZ")]
    header = ",".join(["Kite.UTCGregorian", *names])
    return log(header, states / 1e3, stamp=lambda t: f"{when(t):%d %b %Y %H:%M:%S}.000")


EPHEMERIDES = [as_oem, as_sp3, as_stk, as_gmat]
SLIPS = {
    "a tenth": (lambda s: s[:, 3:] / 10, "multiplied by 10"),
    "a thousandth": (lambda s: s[:, 3:] / 1e3, "multiplied by 1000"),
    "a tenth at first": (lambda s: s[:, 3:] / np.where(SECONDS < 1200, 10, 1)[:, None], "20 of"),
    "inertial": (lambda s: s[:, 3:] + np.cross([0, 0, 7.292e-5], s[:, :3]), "left out"),
    "axes swapped": (lambda s: s[:, [4, 3, 5]], "left out"),
    "feet": (lambda s: s[:, 3:] / 0.3048, "left out"),
}


def refusal(tmp_path, capsys, text, name="fixes.txt"):
    path, out = save(tmp_path, text, name), tmp_path / "out"
    assert main(["estimate", str(path), "--cb", "0.01", "--out", str(out)]) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize("write", EPHEMERIDES)
@pytest.mark.parametrize("slip", SLIPS)
def test_the_positions_overrule_wrong_velocities_in_every_format(tmp_path, write, slip):
    states, (velocities, note) = fixed(), SLIPS[slip]
    states[:, 3:] = velocities(states)
    fix = br.read_orbit(save(tmp_path, write(states)), epoch=when(600))
    assert fix.state[3:] == pytest.approx(gcrf()[10, 3:], abs=0.1)
    assert note in " ".join(fix.notes)


@pytest.mark.parametrize("write", EPHEMERIDES)
def test_an_orbit_whose_motion_belies_its_frame_is_refused(tmp_path, write):
    with pytest.raises(br.InputError, match="given as ITRF, but the fixes move as inertial"):
        br.read_orbit(save(tmp_path, write(gcrf())))


def test_a_lone_state_with_a_speed_of_no_orbit_is_refused(tmp_path):
    slow = OPM | {"X_DOT": "0", "Y_DOT": "0.48", "Z_DOT": "0.64"}
    with pytest.raises(br.InputError, match="speed is 800 m/s, and an orbit there has 7683"):
        br.read_orbit(save(tmp_path, kvn("OPM", slow)))


@pytest.mark.parametrize("title", ["Model A state", "Today", "Mod 2", "TEME and J2000"])
def test_a_title_that_names_no_one_frame_needs_it_given(tmp_path, title):
    path = save(tmp_path, f"Satellite-A:  {title}\n{stk_table(STK_STATE, teme() / 1e3)}")
    with pytest.raises(br.InputError, match=r"names no frame.*orbit\.frame"):
        br.read_orbit(path)
    text = mission_text(top="", orbit=f'file = "{path.name}"\nframe = "TEME"')
    mission = br.read_mission(save(tmp_path, text, "mission.toml"))
    assert mission.state == pytest.approx(gcrf()[0], abs=0.1)


@pytest.mark.parametrize("title", ["TEMEOfDate Position Velocity", "Model_A_TEME", "teme state"])
def test_a_frame_is_a_whole_word_of_a_title(tmp_path, title):
    path = save(tmp_path, f"Satellite-A:  {title}\n{stk_table(STK_STATE, teme() / 1e3)}")
    assert br.read_orbit(path).state == pytest.approx(gcrf()[0], abs=0.1)


def deployment(name, t):
    position, velocity = (", ".join(f"{x:+.3f}" for x in v) for v in fixed()[t // 60].reshape(2, 3))
    return (
        f"  - name: {name}\n    mission_time_s: +3600.00\n    date: {when(t):%FT%T}.000Z\n"
        f"    r_ecef_m: [{position}]\n    v_ecef_m_per_s: [{velocity}]\n"
        "    mean_inclination_deg: +51.600\n"
    )


def test_a_rideshares_payload_is_chosen_from_its_separation_states(tmp_path):
    head = "# made up\nheader:\n  launch_date: 2024-03-01T11:00:00.000Z\ndeployments:\n"
    text = head + deployment("kite-1", 0) + deployment("kite-2", 120)
    fix = br.read_orbit(save(tmp_path, text), "kite-2")
    assert fix.epoch == when(120)
    assert fix.state[:3] == pytest.approx(gcrf()[2, :3], abs=15)
    assert fix.state[3:] == pytest.approx(gcrf()[2, 3:], abs=0.05)
    for cut, cause in (-60, "YAML is broken"), (text.rindex("v_ecef"), "deployment 2.*three"):
        with pytest.raises(br.InputError, match=cause):
            br.read_orbit(save(tmp_path, text[:cut]), "kite-2")


def sparsely_dated(seconds, dated, weeks_short=0):
    """A GGA for each time, with a ZDA for only the rows `dated`."""
    lines = [line for line in nmea(seconds).splitlines() if "GGA" in line]
    for row in dated:
        time = when(seconds[row] - 7 * DAY * weeks_short)
        lines[row] += "\n" + sentence(f"GPZDA,{time:%H%M%S.00,%d,%m,%Y},00,00")
    return lines


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("dated", [[0], [-1], [40], [0, -1]])
def test_one_date_is_enough_for_days_of_nmea(tmp_path, dated, order):
    seconds = MIDNIGHT + 1500.0 * np.arange(130)
    lines = sparsely_dated(seconds, dated)[::order]
    assert_true(read_fixes(save(tmp_path, "\n".join(lines))), seconds)


@pytest.mark.parametrize("gap", [13 * HOUR, DAY + HOUR, 2 * DAY - 2 * HOUR])
def test_nmea_after_a_long_break_takes_its_own_date(tmp_path, gap):
    seconds = np.concatenate([SECONDS[:30], SECONDS[30:60] + gap])
    assert_true(read_fixes(save(tmp_path, "\n".join(sparsely_dated(seconds, [0, -1])))), seconds)


def test_nmea_whose_day_nothing_shows_is_refused(tmp_path, capsys):
    seconds = np.concatenate([SECONDS[:10], SECONDS[10:] + 20 * HOUR])
    error = refusal(tmp_path, capsys, "\n".join(sparsely_dated(seconds, [0])))
    assert "line 12: its day is not known" in error


def test_an_nmea_date_that_may_have_rolled_over_is_refused(tmp_path, capsys):
    error = refusal(tmp_path, capsys, "\n".join(sparsely_dated(SECONDS, [0], 1024)))
    assert "2004-07-16, which may be 1,024 weeks short" in error and "2024-03-01" in error


@pytest.mark.parametrize(
    ("name", "top", "weeks_added"),
    [("gps_20240302.log", "", 1024), ("a.log", "2024-03-01", 1024), ("2004-07-16.log", "", 0)],
)
def test_a_date_beside_the_sentences_settles_a_rollover(tmp_path, name, top, weeks_added):
    fixes = read_fixes(save(tmp_path, "\n".join([top, *sparsely_dated(SECONDS, [0], 1024)]), name))
    assert (EPOCH - fixes.epoch).days == 7 * (1024 - weeks_added)
    assert ("1,024 weeks are added" in said(fixes)) == bool(weeks_added)


def test_an_nmea_height_that_fills_its_field_is_refused(tmp_path, capsys):
    rows = [line[1:-3].split(",") for line in sparsely_dated(SECONDS, [])]
    lines = [sentence(",".join([*row[:9], "99999.9", *row[10:]])) for row in rows]
    text = "\n".join([sentence("GPZDA,120000.00,01,03,2024,00,00"), *lines])
    assert "stuck at 99999.9 m, the limit of its field" in refusal(tmp_path, capsys, text)


@pytest.mark.parametrize("limit", [18e3, 100e3, np.median(geodetic()[:, 2])])
def test_a_tables_height_that_stops_at_a_limit_is_refused(tmp_path, capsys, limit):
    text = log("utc,lat,lon,alt_m", np.minimum(geodetic(), limit))
    assert "stuck" in refusal(tmp_path, capsys, text).replace(str(tmp_path), "")


@pytest.mark.parametrize("radius_km", [6371, 6378.137])
@pytest.mark.parametrize("geocentric", [True, False])
def test_heights_above_a_sphere_are_refused_with_its_radius(
    tmp_path, capsys, radius_km, geocentric
):
    values, positions = geodetic(), fixed()[:, :3]
    radii = np.linalg.norm(positions, axis=1)
    values[:, 2] = radii / 1e3 - radius_km
    if geocentric:
        values[:, 0] = np.degrees(np.arcsin(positions[:, 2] / radii))
    error = refusal(tmp_path, capsys, log("utc,lat,lon,alt_km", values))
    assert f"sphere of {radius_km:,.0f} km" in error
    assert ("geocentric" in error) == geocentric


def test_stelas_solar_activity_is_named(tmp_path):
    with pytest.raises(br.InputError, match="looks like STELA's"):
        br.read_weather(save(tmp_path, "# DATE(JJ/1950) FLUX AP\n27100 141.0 4 4 5 5 6 6 7 7\n"))
