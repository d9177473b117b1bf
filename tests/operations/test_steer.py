from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.formats.command_log import CommandLog
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.operations.steer import cautions
from bsk_reentry.operations.steer.steer import steer
from bsk_reentry.physics.earth.orientation import dcm_at, orientation_from
from missions import EPOCH, orbit, sample
from operations.ground_logs import (
    DAY,
    HOUR,
    MISSION,
    MISSION_FILE,
    after_six_hours,
    contact,
    seconds_of,
    spacecraft,
    standing_still,
    table,
)


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_doubtful_inputs_are_each_warned_of(tmp_path):
    log = read_fixes(after_six_hours().write_fixes(tmp_path / "f.csv", 1800), "GCRF")
    other = replace(MISSION, state=orbit(6705, 52.6), control=br.control_preset("paper"))
    late = CommandLog([EPOCH, EPOCH + timedelta(hours=20)], np.array([0.05, 0.05]), [])
    summary = steer(other, log, late).summary
    text = " ".join(summary["warnings"] + summary["notes"])
    for part in "stale", "14.0 h before", "inclination", "precision is used":
        assert part in text
    assert summary["state"]["utc"] == "2014-03-01T20:00:00Z"
    warnings = steer(
        MISSION, log, standing_still(log, 0.05), clock=EPOCH + timedelta(days=2)
    ).summary["warnings"]
    assert "stale by this computer's clock" in warnings[0]
    with pytest.raises(br.InputError, match=r"commands begin .* after the newest fix"):
        steer(MISSION, log, CommandLog(late.utc[1:], late.cb[1:], []))


def test_weather_is_stale_days_after_its_last_observation():
    record = br.SpaceWeather.bundled()
    last = record.first_day + timedelta(days=int(np.flatnonzero(record.source == 0)[-1]))
    then = datetime(last.year, last.month, last.day, 12, tzinfo=UTC)
    assert cautions.of_weather(record, then + timedelta(days=1)) == []
    assert f"observed up to {last}" in cautions.of_weather(record, then + timedelta(days=5))[0]
    assert cautions.of_weather(MISSION.weather, then + timedelta(days=5)) == []


@pytest.mark.slow
def test_tiangongs_element_sets_serve_as_fixes(tmp_path):
    """It came down on 2018-04-02 at 00:16 UTC. Forecasts of an entry are good to about 20 %."""
    log, at = read_fixes(sample("decay/tiangong1_37820.3le")), datetime(2018, 3, 29, tzinfo=UTC)
    vehicle = br.Vehicle(cb_min_m2_kg=0.00399, cb_max_m2_kg=0.00401)
    state = br.read_orbit(sample("decay/tiangong1_37820.3le"), epoch=at).state
    mission = br.Mission(
        epoch=at, state=state, vehicle=vehicle, target=br.Target(lat_deg=0, lon_deg=0)
    )
    summary = steer(mission, log, standing_still(log, 0.004), at).summary
    assert summary["duration_s"] == pytest.approx(4 * DAY, rel=0.2)
    assert summary["restarts"] == 0


@pytest.mark.slow
def test_a_change_of_pass_or_target_is_reported_with_the_old_and_the_new_time(tmp_path):
    def steered(hours, text):
        at = ["--at", after_six_hours().utc(hours * HOUR)]
        summary = contact(tmp_path, after_six_hours(), *at, every=1800, text=text)
        return summary, summary["entry_utc"][:19].replace("T", " ")

    _, first = steered(4, MISSION_FILE)
    later = datetime.fromisoformat(first) + timedelta(hours=3)
    text = MISSION_FILE.replace("[weather]", f"not_before = {later.isoformat()}Z\n[weather]")
    summary, second = steered(5, text)
    assert summary["warnings"] == [
        f"The entry moved to another pass, from {first} UTC to {second} UTC."
    ]
    text = MISSION_FILE.replace('name = "Point Nemo"', "lat_deg = -30\nlon_deg = 80")
    summary, third = steered(6, text.replace("cb_max_m2_kg = 0.1", "cb_max_m2_kg = 0.07"))
    assert summary["warnings"] == [
        f"The target changed from Point Nemo at {second} UTC to (-30.00°, 80.00°) at {third} UTC."
    ]


@pytest.mark.slow
def test_a_plan_in_force_is_held_to_the_range_that_the_device_has_now(tmp_path):
    contact(tmp_path, after_six_hours(), "--at", after_six_hours().utc(5 * HOUR), every=1800)
    assert max(float(row["cb_m2_kg"]) for row in table(tmp_path / "out" / "uplink.csv")) > 0.053
    text = MISSION_FILE.replace("cb_max_m2_kg = 0.1", "cb_max_m2_kg = 0.052")
    contact(tmp_path, after_six_hours(), every=1800, text=text)
    assert max(float(row["cb_m2_kg"]) for row in table(tmp_path / "out" / "uplink.csv")) <= 0.052
