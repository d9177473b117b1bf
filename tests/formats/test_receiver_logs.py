"""What real receivers write: rows with no lock, wrong dates, and their own formats."""

import json
import operator
from datetime import timedelta
from functools import reduce

import numpy as np
import pyproj
import pytest

import bsk_reentry as br
from bsk_reentry.formats import json_rows, tables
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.formats.orbits import receivers
from formats.input_samples import EPOCH, save, sp3, tle
from formats.test_fix_logs import MOVING, SECONDS, XYZ, assert_true, fixed, gcrf, log, said, when

LOST = np.arange(len(SECONDS)) % 30 >= 10  # two rows in three
WEEK, SECOND_OF_WEEK = 2303, 5.5 * 86400 + 18  # of the epoch, in GPS time


def spoiled(sigma=900.0):
    states = fixed()
    states[LOST, :3] += np.random.default_rng(1).normal(0, sigma, (LOST.sum(), 3))
    return states


def geodetic(seconds=SECONDS):
    return np.column_stack(
        pyproj.Transformer.from_crs(4978, 4979).transform(*fixed(seconds)[:, :3].T)
    )


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("fix_mode", 3, 0),
        ("GPS Fix Type", 3, 1),
        ("status", "A", "V"),
        ("gps_valid", "True", "False"),
        ("sol_status", 0, 1),
        ("pos_status", "SOL_COMPUTED", "INSUFFICIENT_OBS"),
        ("num_sv", 9, 2),
        ("nav_sm", 7, 4),  # a name and codes that mean nothing to us
    ],
)
def test_a_status_column_says_which_rows_had_a_lock(tmp_path, column, good, bad):
    rows = [[*state, bad if lost else good] for state, lost in zip(spoiled(), LOST, strict=True)]
    fixes = read_fixes(save(tmp_path, log(f"{MOVING},{column}", rows)))
    assert_true(fixes, SECONDS[~LOST])
    assert "having no lock" in said(fixes) and ": 60, from 2024-03-01T12:10:00Z" in said(fixes)


def test_a_flag_that_has_nothing_to_do_with_the_lock_is_passed_over(tmp_path):
    rows = np.column_stack([fixed(), ~LOST])
    assert_true(read_fixes(save(tmp_path, log(f"{MOVING},sunlit", rows))))


@pytest.mark.parametrize("good", [0, 1])
def test_the_status_of_beacons_an_orbit_apart_is_borne_out_by_their_speed(tmp_path, good):
    seconds = 5000.0 * np.arange(len(LOST))
    rows = np.column_stack([fixed(seconds), good != LOST])
    rows[LOST, :6] *= [1, 1, 1.01, 0, 0, 0]
    fixes = read_fixes(save(tmp_path, log(f"{MOVING},status", rows, seconds)), "ITRF")
    assert_true(fixes, seconds[~LOST])


def test_rows_with_no_lock_are_left_out_though_they_look_like_an_orbit(tmp_path):
    rows = np.column_stack([fixed(), ~LOST])
    assert_true(read_fixes(save(tmp_path, log(f"{MOVING},lock", rows))), SECONDS[~LOST])


def test_a_status_of_0_throughout_is_believed_only_if_the_rows_are_junk(tmp_path):
    rows = np.column_stack([fixed(), 0 * SECONDS])
    assert_true(read_fixes(save(tmp_path, log(f"{MOVING},status", rows))))
    rows[:, :3] = rows[0, :3]
    with pytest.raises(br.InputError, match=r"only rows having no lock \(status is 0\)"):
        read_fixes(save(tmp_path, log(f"{MOVING},status", rows)))


@pytest.mark.parametrize("cell", ["", "0", "NaN"])
def test_rows_with_no_position_and_no_time_are_no_faults(tmp_path, cell):
    top, *rows = log(XYZ, fixed()[:, :3]).splitlines()
    rows = [f"0,{cell},{cell},{cell}" if lost else r for r, lost in zip(rows, LOST, strict=True)]
    fixes = read_fixes(save(tmp_path, "\n".join([top, *rows])))
    assert_true(fixes, SECONDS[~LOST])
    assert "no lock and no fix: 60, from line 12" in said(fixes)


def test_a_velocity_of_zero_marks_junk_but_not_a_sound_position(tmp_path):
    for states, kept in (spoiled(), SECONDS[~LOST]), (fixed(), SECONDS):
        states[LOST, 3:] = 0
        assert_true(read_fixes(save(tmp_path, log(MOVING, states))), kept)


@pytest.mark.parametrize("header", [XYZ, MOVING])
def test_long_runs_of_junk_are_found_with_no_sign_of_them(tmp_path, header):
    states = spoiled(3e5)[:, : header.count(",")]
    fixes = read_fixes(save(tmp_path, log(header, states)))
    assert_true(fixes, SECONDS[~LOST])


@pytest.mark.parametrize("days", [-16126, -7168, 7168, 45])
def test_a_row_that_is_dated_far_from_the_rest_is_left_out(tmp_path, days):
    text = log(XYZ, fixed()[:, :3]) + log("", fixed()[:1, :3], [86400 * days])
    fixes = read_fixes(save(tmp_path, text))
    assert_true(fixes)
    assert f"cold start or a rollover: {EPOCH + timedelta(days=days):%Y-%m-%d}" in said(fixes)


@pytest.mark.parametrize(
    ("header", "change", "cause"),
    [
        ("lat,lon,alt_km", lambda v: v * [1, -1, 1], "counted to the west"),
        ("lat,lon,alt_km", lambda v: np.c_[v[:, 0], -v[:, 1] % 360, v[:, 2]], "west"),
        (
            "lat,lon,alt_km",
            lambda v: v * [1, -1, 1] + np.outer(LOST * SECONDS % 7, [1, 1, 9]),
            "west",
        ),
        ("lon,lat,alt_km", lambda v: v, "changed places"),
        ("lat,lon,alt_km", lambda v: v * [np.pi / 180, np.pi / 180, 1], "radians"),
        ("lat,lon,alt_km", lambda v: v * [1e7, 1e7, 1], "units of 1e-7"),
        ("lat,lon,alt_m", lambda v: v, "unit of height"),
        ("lat,lon,alt_km", lambda v: v * [1, 1, 1e3], "unit of height"),
        ("lat,lon,alt", lambda v: v / [1, 1, 1.609344], "miles"),
        ("lat,lon,alt", lambda v: v / [1, 1, 3.048e-4], "feet"),
    ],
)
def test_a_mistake_in_geodetic_columns_is_named(tmp_path, header, change, cause):
    with pytest.raises(br.InputError, match=cause):
        read_fixes(save(tmp_path, log(f"utc,{header}", change(geodetic() / [1, 1, 1e3]))))


@pytest.mark.parametrize(
    ("column", "ahead", "flag", "note"),
    [
        ("gps_time_utc", 0, None, "read as UTC"),
        ("gps_time_utc", 18, "GPS", "read as GPS"),
        ("gps_time", 0, "UTC", "read as UTC"),
        ("utc", 0, "GPS", "not applied"),
    ],
)
def test_gps_in_a_columns_name_need_not_be_its_scale(tmp_path, column, ahead, flag, note):
    text = log(f"{column},x_m,y_m,z_m", fixed()[:, :3], SECONDS + ahead)
    fixes = read_fixes(save(tmp_path, text), "ITRF", flag)
    assert_true(fixes)
    assert note in said(fixes)


@pytest.mark.parametrize(
    ("columns", "first", "per_second", "note"),
    [
        ("timestamp", "1709294400", 1, "s since 1970-01-01, which puts the rows in 2024"),
        ("unix_time_ms", "1709294400000", 1000, ""),
        ("gps_seconds", "1393329618", 1, "s since 1980-01-06, which puts the rows in 2024"),
        ("gpsTime", "1393329618000", 1000, "ms since 1980-01-06"),
        ("gps_week,gps_sec", "2303,475218", 1, ""),
        ("week,iTOW", "2303,475218000", 1000, ""),
    ],
)
def test_a_time_may_be_a_count_of_seconds(tmp_path, columns, first, per_second, note):
    *week, count = first.split(",")

    def stamp(t):
        return ",".join([*week, f"{int(count) + per_second * t:.0f}"])

    text = log(f"{columns},ecefX_m,ecefY_m,ecefZ_m", fixed()[:, :3], stamp=stamp)
    fixes = read_fixes(save(tmp_path, text))
    assert_true(fixes)
    assert note in said(fixes) and bool(note) == bool(fixes.notes)


@pytest.mark.parametrize("short", [1024, 2048])
def test_another_column_shows_that_the_week_has_rolled_over(tmp_path, short):
    def stamp(t):
        return f"{WEEK - short},{SECOND_OF_WEEK + t},2024-03-02 04:00"

    fixes = read_fixes(save(tmp_path, log("week,tow,received,x,y,z", fixed()[:, :3], stamp=stamp)))
    assert_true(fixes)
    assert f"rolled over, so {short:,} weeks are missing" in said(fixes)


def test_a_missions_epoch_shows_that_its_orbit_files_week_has_rolled_over(tmp_path):
    text = log(MOVING, fixed(), SECONDS - 1024 * 7 * 86400)
    with pytest.raises(br.InputError, match=r"1,024 weeks apart: .* rolled over"):
        br.read_orbit(save(tmp_path, text), epoch=EPOCH)


def test_a_week_of_ten_bits_is_said_to_have_rolled_over(tmp_path):
    text = log("week,tow,x,y,z", fixed()[:, :3], stamp=lambda t: f"255,{SECOND_OF_WEEK + t}")
    with pytest.raises(br.InputError, match="rolled over"):
        read_fixes(save(tmp_path, text))


@pytest.mark.parametrize(
    ("label", "states", "note"),
    [
        *((label, gcrf, "") for label in ("EME2K", "EME00", "J2000")),
        ("ECI", gcrf, "read as GCRF"),
        ("UNDEF", fixed, "read as ITRF"),
    ],
)
def test_an_sp3_label_or_else_the_motion_gives_the_frame(tmp_path, label, states, note):
    fixes = read_fixes(save(tmp_path, sp3(dict(zip(SECONDS, states() / 1e3, strict=True)), label)))
    assert_true(fixes)
    assert note in said(fixes) and bool(note) == bool(fixes.notes)


def test_an_ephemeris_whose_motion_belies_its_label_is_refused(tmp_path):
    with pytest.raises(br.InputError, match="given as ITRF, but the fixes move as inertial"):
        read_fixes(save(tmp_path, sp3(dict(zip(SECONDS, gcrf() / 1e3, strict=True)), "IGS20")))


@pytest.mark.parametrize("written", ["2024 02 29 24 00 00", "2024 02 29 23 60 00"])
def test_an_sp3_time_may_be_rounded_up_without_a_carry(tmp_path, written):
    text = sp3({-43200: fixed()[0] / 1e3}, scale="GLO").replace("2024 03 01 00 00 00", written)
    fix = br.read_orbit(save(tmp_path, text))
    assert (fix.epoch, "GLO is read as UTC" in fix.notes[0]) == (when(-43200), True)


def crc(text):
    """Bit by bit, as NovAtel's manual defines it."""
    value = 0
    for byte in text.encode():
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xEDB88320 * (value & 1)
    return f"{value:08x}"


def bestxyz(t, state, lost=False, latency=0.0, abbreviated=False):
    status = "INSUFFICIENT_OBS,NONE" if lost else "SOL_COMPUTED,SINGLE"
    position, velocity = (",".join(f"{x:.4f}" for x in part) for part in (state[:3], state[3:]))
    header = f"COM1,0,60.0,FINESTEERING,{WEEK},{SECOND_OF_WEEK + t:.3f},02000000,0000,1"
    body = (
        f'{status},{position},5,5,5,{status},{velocity},.2,.2,.2,"",{latency},0,0,9,9,9,0,0,0,0,1'
    )
    if abbreviated:
        return f"[COM1]<BESTXYZ {header}\n<     {body}".replace(",", " ")
    return f"#BESTXYZA,{header};{body}*{crc(f'BESTXYZA,{header};{body}')}"


@pytest.mark.parametrize("abbreviated", [False, True])
def test_bestxyz_is_read_from_among_other_logs_with_its_latency(tmp_path, abbreviated):
    states = np.hstack([spoiled()[:, :3], fixed(SECONDS - 0.15)[:, 3:]])
    rows = zip(SECONDS, states, LOST, strict=True)
    lines = [f"{bestxyz(*row, 0.15, abbreviated)}\n#TIMEA,COM1,0;VALID*00\n" for row in rows]
    fixes = read_fixes(save(tmp_path, "".join(lines)))
    assert_true(fixes, SECONDS[~LOST])
    assert fixes.velocities == pytest.approx(gcrf()[~LOST, 3:], abs=0.05)


def sentence(text):
    return f"${text}*{reduce(operator.xor, text.encode()):02X}"


def nmea(seconds, lost=(), dater="RMC"):
    lines = []
    for row, (t, (lat, lon, height)) in enumerate(zip(seconds, geodetic(seconds), strict=True)):
        place = ",".join(
            f"{int(abs(x)):0{width}d}{abs(x) % 1 * 60:09.6f},{sides[int(x < 0)]}"
            for x, width, sides in ((lat, 2, "NS"), (lon, 3, "EW"))
        )
        time = f"{when(t):%H%M%S}.00"
        fix = ",,,,0,00,,,M,,M" if row in lost else f"{place},1,09,0.9,{height - 31:.2f},M,31.0,M"
        lines.append(sentence(f"GNGGA,{time},{fix},,"))
        if row % 7 == 3 and dater == "RMC":
            lines.append(sentence(f"GNRMC,{time},A,{place},14000,45.0,{when(t):%d%m%y},,,A"))
        elif row % 7 == 3:
            lines.append(sentence(f"GPZDA,{time},{when(t):%d,%m,%Y},00,00"))
    return "\r\n".join(lines)


@pytest.mark.parametrize("dater", ["RMC", "ZDA"])
def test_nmea_is_dated_through_midnight_and_has_heights_above_the_ellipsoid(tmp_path, dater):
    seconds = SECONDS + 43200 - 35 * 60
    fixes = read_fixes(save(tmp_path, nmea(seconds, np.flatnonzero(LOST), dater)))
    assert_true(fixes, seconds[~LOST])
    assert "no lock" in said(fixes)


@pytest.mark.parametrize(("kind", "cause"), [("RMC", "no date"), ("GGA", "no heights")])
def test_nmea_needs_a_date_and_a_height(tmp_path, kind, cause):
    lines = [line for line in nmea(SECONDS).splitlines() if kind not in line]
    with pytest.raises(br.InputError, match=cause):
        read_fixes(save(tmp_path, "\n".join(lines)))


def test_a_message_whose_checksum_fails_is_left_out(tmp_path):
    ours = "\n".join(bestxyz(t, state) for t, state in zip(SECONDS, fixed(), strict=True))
    for text, old, new in (ours, ",5,5,", ",5,6,"), (nmea(SECONDS), "31.0", "32.0"):
        fixes = read_fixes(save(tmp_path, text.replace(old, new, 1)))
        assert_true(fixes, SECONDS[1:])
        assert "line 1: the checksum" in said(fixes)
    assert receivers._crc_32(b"123456789") == crc("123456789")


def test_a_serial_ports_capture_is_read_past_its_noise_and_its_other_messages(tmp_path):
    ours = "\n".join(bestxyz(t, state) for t, state in zip(SECONDS, fixed(), strict=True))
    for text in ours, nmea(SECONDS):
        lines = [*[sentence("GPGSV,1,1,00")] * 10_000, *text.splitlines()]
        (path := tmp_path / "com1.log").write_bytes(
            b"\r\n\xb5\x62\x01\x00\xaa\x44\x12".join(map(str.encode, lines))
        )
        assert_true(read_fixes(path))


def stk_table(columns, rows):
    lines = [f"{when(t):%d %b %Y %H:%M:%S}.000".lstrip("0") for t in SECONDS]
    lines = [
        line + "".join(f"{x:18.7f}" for x in row) for line, row in zip(lines, rows, strict=True)
    ]
    return "\n".join(["", f"   Time (UTCG)     {columns}", "-----------    -----", *lines, ""])


STK_STATE = "x (km)    y (km)    z (km)    vx (km/sec)    vy (km/sec)    vz (km/sec)"
STK_LLA = "Lat (deg)    Lon (deg)    Alt (km)    Lat Rate (deg/sec)"


@pytest.mark.parametrize(
    ("title", "columns", "rows"),
    [
        ("J2000 Position & Velocity", STK_STATE, gcrf() / 1e3),
        ("Fixed Position Velocity", STK_STATE, fixed() / 1e3),
        ("LLA Position", STK_LLA, np.column_stack([geodetic() / [1, 1, 1e3], SECONDS])),
    ],
    ids=["J2000", "Fixed", "LLA"],
)
def test_an_stk_report_has_its_frame_in_its_title(tmp_path, title, columns, rows):
    text = f"      2 Jun 2024 09:00:00\nSatellite-Kite-1:  {title}\n{stk_table(columns, rows)}"
    fixes = read_fixes(save(tmp_path, text))
    assert_true(fixes)
    assert (fixes.name, fixes.notes) == ("Kite-1", [])


def test_an_stk_report_may_be_on_several_satellites(tmp_path):
    first, second = (stk_table(STK_STATE, sign * gcrf() / 1e3) for sign in (-1, 1))
    text = f"Satellite-A, Satellite-B:  ICRF Position Velocity\n\nA\n-{first}\nB\n-{second}"
    assert_true(read_fixes(save(tmp_path, text), object="B"))


@pytest.mark.parametrize(
    ("old", "new", "cause"), [("UTCG", "LCLG", "time format LCLG"), ("ICRF", "B1950", "B1950")]
)
def test_an_stk_report_that_cannot_be_converted_is_refused(tmp_path, old, new, cause):
    text = f"Satellite-A:  ICRF Position Velocity\n{stk_table(STK_STATE, gcrf() / 1e3)}"
    with pytest.raises(br.InputError, match=cause):
        read_fixes(save(tmp_path, text.replace(old, new)))


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["list", "lines", "columns"])
def test_json_past_the_row_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch, layout):
    row, count = json.dumps({"utc": 0, "x": 1, "y": 2, "z": 3}), tables.MAX_ROWS + 1
    text = {
        "list": lambda: f"[{','.join([row] * count)}]",
        "lines": lambda: "\n".join([row] * count),
        "columns": lambda: json.dumps(dict.fromkeys(("utc", "x", "y", "z"), [1] * count)),
    }[layout]()
    monkeypatch.setattr(json_rows.json, "JSONDecoder", None)
    with pytest.raises(br.InputError, match="over 1000000 rows"):
        read_fixes(save(tmp_path, text))


def test_a_b_star_that_moves_the_orbit_far_is_noted_and_an_impossible_one_refused(tmp_path):
    def notes(bstar):
        return br.read_orbit(save(tmp_path, tle(bstar=bstar)), epoch=when(2 * 86400)).notes

    assert notes(" 31000-3") == ()
    assert "B* of 0.01 lowers the orbit" in notes(" 10000-1")[0]
    assert "raises the orbit" in notes("-20000-2")[0]
    with pytest.raises(br.InputError, match=r"No drag gives such a B\*"):
        notes("-50000-1")
