"""How a flight's miss is measured, and when the flight has failed."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from pyproj import Geod

import bsk_reentry as br
from bsk_reentry.cli import main
from missions import VEHICLE, short_flight, short_mission
from operations.ground_logs import MISSION_FILE

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("km", [30, 3000, 12000, 19000])
def test_the_miss_is_the_way_round_the_earth_at_the_targets_height(km):
    flight = short_flight()
    lat, lon, _ = flight.ground_track()[-1]
    lon, lat, _ = Geod(ellps="WGS84").fwd(lon, lat, 70, km * 1e3)
    far = replace(flight.final_plan, target=br.Target(lat_deg=lat, lon_deg=lon))
    assert replace(flight, final_plan=far).miss_km == pytest.approx(km * 6471 / 6371, rel=0.004)


def test_a_small_miss_is_the_straight_distance():
    flight = short_flight()
    straight = np.linalg.norm(flight.entry - flight.target.position) / 1e3
    assert flight.miss_km == pytest.approx(straight, abs=1e-4)


def test_a_flight_that_ends_as_near_as_was_expected_has_reached_its_target():
    vehicle = replace(VEHICLE, min_altitude_km=150, stroke_time_s=240)
    mission = short_mission("precision", "rough", vehicle=vehicle)
    plan = br.plan(mission)
    flight = br.fly(mission, plan)
    assert 25 < flight.miss_km < br.expected_miss(mission, plan).p90_km
    assert flight.target_reached
    strict = replace(mission, control=br.control_preset(reach_km=25))
    assert not replace(flight, mission=strict).target_reached


def test_a_flight_that_enters_outside_its_window_has_failed(tmp_path, capsys):
    mission = short_mission("precision", weather=br.SpaceWeather.constant(150, 15))
    due = mission.epoch + timedelta(seconds=br.coast(mission, VEHICLE.cb_mid).end)
    area = f"lat_deg = {mission.target.lat_deg}\nlon_deg = {mission.target.lon_deg}"
    area += f"\nnot_after = {(due + timedelta(hours=1)).isoformat()}"
    text = MISSION_FILE.replace("6705", "6640").replace('name = "Point Nemo"', area)
    (tmp_path / "mission.toml").write_text(text + "[truth]\ndrag_factor = 0.3")
    assert main(["fly", str(tmp_path / "mission.toml"), "--out", str(tmp_path / "out")]) == 1
    assert "failed: it entered outside its window" in capsys.readouterr().out
    assert not json.loads((tmp_path / "out" / "summary.json").read_text())["in_window"]


@pytest.mark.parametrize("preset", ["precision", "table"])
def test_with_no_gps_the_device_follows_its_uplink_and_the_miss_is_expected(preset):
    truth = br.truth_preset("paper", drag_factor=1.1)
    mission = short_mission(preset, truth, vehicle=replace(VEHICLE, gps="none"))
    plan = br.coast(mission, VEHICLE.cb_mid)
    flight, expected = br.fly(mission, plan), br.expected_miss(mission, plan)
    assert np.median(abs(flight.cb / flight.nominal_cb - 1)) < 1e-3
    assert 0.03 < 1 - flight.duration_s / plan.end < 0.12  # as a tenth more drag makes it
    assert expected.p50_km > 3000 and not flight.replans


def test_a_law_that_steers_on_gps_is_refused_a_vehicle_with_none():
    with pytest.raises(br.InputError, match="the paper preset steers on GPS"):
        short_mission("paper", vehicle=replace(VEHICLE, gps="none"))


def test_no_later_contact_means_none_in_a_flight_of_over_ten_days():
    control = br.control_preset(contact_interval_h=np.inf)
    flight = br.fly(short_mission(control, semi_major_axis_km=6735))
    assert flight.duration_s > 10.5 * 86400 and not flight.replans


def test_an_entry_that_may_come_on_any_day_is_expected_anywhere_on_the_earth():
    """Half of a sphere is within 90° of a point, and nine tenths of it within 143°."""
    control = br.control_preset(contact_interval_h=np.inf)
    mission = short_mission(control, "rough", semi_major_axis_km=6753.0)
    expected = br.expected_miss(mission, br.plan(mission))
    degrees = np.degrees([expected.p50_km / 6471, expected.p90_km / 6471])
    assert degrees == pytest.approx([90, 143], abs=12)
