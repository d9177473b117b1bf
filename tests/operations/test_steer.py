import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.earth.orientation import dcm_at, orientation_from
from bsk_reentry.formats.command_log import CommandLog
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.operations import cautions
from bsk_reentry.operations.contact import steer
from operations.ground_logs import (
    DAY,
    HOUR,
    MISSION,
    MISSION_FILE,
    after_six_hours,
    seconds_of,
    spacecraft,
    table,
)
from support import EPOCH, orbit, sample


def contact(folder, craft, *flags, every=120, status=0, text=MISSION_FILE):
    """Calls `steer` on the spacecraft's logs, and returns its summary."""
    (folder / "mission.toml").write_text(text)
    fixes, done = craft.write_fixes(folder / "f.csv", every), craft.write_commands(folder / "c.csv")
    given = [str(folder / "mission.toml"), "--fixes", fixes, "--frame", "GCRF", "--commands", done]
    assert main(["steer", *given, "--out", str(folder / "out"), *flags]) == status
    return status == 2 or json.loads((folder / "out" / "summary.json").read_text())


def test_the_loop_closes_through_files_alone(tmp_path):
    craft = spacecraft().fly(4 * DAY)
    first = summary = contact(tmp_path, craft)
    assert first["drag_ratio"] == pytest.approx(1.25, rel=0.05)
    craft.receive(tmp_path / "out" / "uplink.csv")
    for left in 12 * HOUR, 1.5 * HOUR:
        craft.fly(craft.time + int(summary["duration_s"] - left) // 600 * 600)
        summary = contact(tmp_path, craft)
        craft.receive(tmp_path / "out" / "uplink.csv")
    craft.fly(20 * DAY)
    entry = dcm_at(orientation_from(EPOCH), float(craft.time)) @ craft.states.r_BN_N[-1]
    miss_km = np.linalg.norm(entry - br.POINT_NEMO.position) / 1e3
    assert miss_km < summary["expected_miss_km"]["p50_km"] / 2  # which is for rough air
    assert summary["expected_miss_km"]["p50_km"] < first["expected_miss_km"]["p50_km"]
    assert summary["restarts"] == 0


@pytest.mark.parametrize(
    ("target", "status"), [('name = "safest"', 0), ("lat_deg = 70\nlon_deg = 0", 1)]
)
def test_the_safest_entry_is_a_success_only_if_it_was_asked_for(tmp_path, target, status):
    text = MISSION_FILE.replace('name = "Point Nemo"', target)
    text += "[[fragments]]\nmass_kg = 0.5\narea_m2 = 0.01"
    summary = contact(tmp_path, after_six_hours(), status=status, text=text)
    assert summary["target"]["name"] == "the safest entry"
    assert any("falls back" in warning for warning in summary["warnings"]) == bool(status)
    assert summary["ground"]["uncontrolled_casualties"] > 0
    assert (tmp_path / "out" / "footprint.geojson").exists()


def test_an_uplink_depends_only_on_what_came_before_it(tmp_path):
    craft, at = after_six_hours(), ["--at", after_six_hours().utc(6 * HOUR)]
    first = contact(tmp_path, craft, *at)
    uplink = table(tmp_path / "out" / "uplink.csv")
    later = spacecraft().fly(6 * HOUR)
    later.uplink = [(0, 0.05), (7 * HOUR, 0.1)]
    assert contact(tmp_path, later.fly(8 * HOUR), *at) == first
    assert table(tmp_path / "out" / "uplink.csv") == uplink
    assert first["warnings"] == []
    assert seconds_of(uplink[0], EPOCH) == 6 * HOUR
    error = np.array(first["state"]["position_m"]) - craft.states.r_BN_N[-1]
    assert np.linalg.norm(error) < 3 * first["state"]["position_error_m"] < 60
    for row in uplink:
        assert 0.025 <= float(row["cb_m2_kg"]) <= 0.1
        assert float(row["area_m2"]) == pytest.approx(float(row["cb_m2_kg"]) * 2 * 4.0 / 2.2)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ("2014-02-01T00:00Z", "before the first fix"),
        ("2014-03-25T00:00Z", "no uplink can begin"),
        ("2014-06-01T00:00Z", "stale"),
        ("soon", "--at 'soon'"),
    ],
)
def test_a_start_that_the_fixes_cannot_serve_is_refused(tmp_path, capsys, at, message):
    contact(tmp_path, after_six_hours(), "--at", at, every=1800, status=2)
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_doubtful_inputs_are_each_warned_of(tmp_path):
    log = read_fixes(after_six_hours().write_fixes(tmp_path / "f.csv", 1800), "GCRF")
    other = replace(MISSION, state=orbit(6705, 52.6), control=br.control_preset("paper"))
    late = CommandLog([EPOCH + timedelta(hours=20)], np.array([0.05]), [])
    summary = steer(other, log, late).summary
    text = " ".join(summary["warnings"] + summary["notes"])
    for part in "stale", "14.0 h before", "commands begin", "inclination", "precision is used":
        assert part in text
    assert summary["state"]["utc"] == "2014-03-01T20:00:00Z"
    warnings = steer(MISSION, log, clock=EPOCH + timedelta(days=2)).summary["warnings"]
    assert "stale by this computer's clock" in warnings[0]
    assert "no --commands" in warnings[1]


def test_weather_is_stale_days_after_its_last_observation():
    record = br.SpaceWeather.bundled()
    last = record.first_day + timedelta(days=int(np.flatnonzero(record.source == 0)[-1]))
    then = datetime(last.year, last.month, last.day, 12, tzinfo=UTC)
    assert cautions.of_weather(record, then + timedelta(days=1)) == []
    assert f"observed up to {last}" in cautions.of_weather(record, then + timedelta(days=5))[0]
    assert cautions.of_weather(MISSION.weather, then + timedelta(days=5)) == []


def test_tiangongs_element_sets_serve_as_fixes(tmp_path):
    """It came down on 2018-04-02 at 00:16 UTC, and this vehicle can barely do otherwise."""
    log, at = read_fixes(sample("decay/tiangong1_37820.3le")), datetime(2018, 3, 29, tzinfo=UTC)
    vehicle = br.Vehicle(cb_min_m2_kg=0.0039, cb_max_m2_kg=0.0041)
    state = br.read_orbit(sample("decay/tiangong1_37820.3le"), epoch=at).state
    mission = br.Mission(
        epoch=at, state=state, vehicle=vehicle, target=br.Target(lat_deg=0, lon_deg=0)
    )
    summary = steer(mission, log, at=at).summary
    assert summary["duration_s"] == pytest.approx(4 * DAY, rel=0.15)
    assert summary["restarts"] == 0


@pytest.mark.slow
def test_a_table_is_sent_only_if_it_beats_the_one_on_board(tmp_path, capsys):
    text, out = MISSION_FILE + '[control]\npreset = "table"\n', tmp_path / "out"
    craft, current = spacecraft().fly(4 * DAY), ["--current", str(tmp_path / "out")]
    first = contact(tmp_path, craft, text=text, every=600)
    sent = (out / "table.bin").read_bytes()
    assert first["table"]["send"] and first["table"]["bytes"] == len(sent)
    assert first["expected_miss_km"]["p50_km"] < 5

    craft.receive(out / "uplink.csv")
    kept = contact(tmp_path, craft.fly(4 * DAY + HOUR), *current, text=text, every=600)
    assert not kept["table"]["send"] and "Keep the table on board" in capsys.readouterr().out
    assert max(kept["table"][which]["p50_km"] for which in ("new", "current")) < 5
    assert (out / "table.bin").read_bytes() == sent
    assert (kept["entry_utc"], kept["files"]) == (first["entry_utc"], first["files"])

    craft.uplink = [(0, 0.1)]  # the device sticks at full drag
    text_then = text.replace('name = "Point Nemo"', 'name = "Point Nemo"\nradius_km = 5000')
    moved = contact(tmp_path, craft.fly(4 * DAY + 8 * HOUR), *current, text=text_then, every=600)
    assert moved["table"]["send"] and (out / "table.bin").read_bytes() != sent

    (out / "table.bin").write_bytes(sent[:-1] + b"?")
    contact(tmp_path, craft, *current, text=text, every=600, status=2)
    assert "checksum is wrong" in capsys.readouterr().err
