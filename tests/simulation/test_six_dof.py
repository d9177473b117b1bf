"""A vehicle with a shape, flown on Basilisk's wheels and torquers over its last hours."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
import c_attitude
from bsk_reentry.physics.vehicle.pointing_data import Status, pointing_data
from bsk_reentry.simulation.truth import six_dof
from missions import short_mission
from physics.vehicle.shapes import winged_with

pytestmark = pytest.mark.slow

OFFSET = 0.006, 0.006, 0.005


@cache
def mission(torquer=0.0):
    vehicle = winged_with(centre_of_mass_m=OFFSET, magnetorquer_a_m2=torquer)
    return short_mission("precision", semi_major_axis_km=6528.0, vehicle=vehicle)


@cache
def flight():
    return br.fly(mission())


def without_roll(torquer):
    sim = br.ReentrySim(mission(torquer))
    sim.body.pointing.remember(unloads=0.0)
    return sim.fly()


def test_pointing_is_lost_when_a_wheel_fills_and_near_the_predicted_height():
    record = flight().attitude
    assert record.control_end_km == pytest.approx(record.predicted_end_km, abs=10)
    held = record.times < record.lost_s - 60
    assert record.pointing_error_deg[held].max() < 5
    assert np.abs(record.wheel_shares[record.times > record.lost_s][0]).max() > 0.97
    assert flight().miss_km < 2 * br.expected_miss(mission(), flight().plan).p90_km


def test_on_the_compiled_c_pointing_is_lost_where_it_is_in_python(tmp_path):
    law = c_attitude.CAttitude(c_attitude.build_library(tmp_path))
    sim = c_attitude.sim_flown_by(law, mission(), flight().plan)
    record = sim.fly().attitude
    assert record.lost_s and abs(record.control_end_km - flight().attitude.control_end_km) < 5
    assert set(sim.body.pointing.statuses) == {Status.STARTED, Status.OK, Status.ENDED, Status.LOST}


def test_the_drag_that_is_logged_is_the_drag_that_was_felt():
    sinking = flight().ground_track()[:, 2] > 120
    errors = flight().estimated_density_error - flight().density_error
    assert abs(np.nanmedian(errors[sinking][20:])) < 0.03


def test_without_the_roll_pointing_is_lost_early_and_named_and_torquers_put_that_off():
    bare, unloaded = without_roll(0.0), without_roll(6.0)
    assert unloaded.attitude.lost_s > 2 * bare.attitude.lost_s
    assert bare.warnings["pointing_lost"] == 1
    assert (bare.replans[-1].reason, bare.target_reached) == ("pointing lost", False)
    assert bare.replans[-1].time == pytest.approx(bare.attitude.lost_s, abs=700)
    assert f"lost at {bare.attitude.control_end_km:.0f} km" in bare.notes[-1]


def test_six_degrees_of_freedom_take_over_on_the_way_down_without_a_jolt(monkeypatch):
    for limit in "_LOWEST_START_M", "_HIGHEST_START_M":
        monkeypatch.setattr(six_dof, limit, 0.0)  # which leaves 30 km above the end of steering
    record = br.fly(replace(mission(), truth=br.truth_preset("paper", gravity_degree=4))).attitude
    assert record.times[0] > 600
    assert record.heights_km[0] == pytest.approx(record.steering_end_km + 30, abs=5)
    assert record.pointing_error_deg[:30].max() < 3
    assert record.control_end_km < record.steering_end_km


def test_the_flights_folder_has_the_attitude(tmp_path):
    br.save_flight(flight(), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["attitude"]["control_end_km"] == flight().attitude.control_end_km
    assert br.Plan.load(tmp_path / "plan.npz").vehicle == flight().plan.vehicle
    assert "ahead_x" in (tmp_path / "schedule.csv").read_text()
    assert {"plan.aem", "attitude.png"} <= {path.name for path in tmp_path.iterdir()}
    assert (tmp_path / "attitude.bin").read_bytes() == pointing_data(mission().vehicle)


def test_a_vehicle_that_rolls_at_about_the_orbits_rate_holds_its_attitude_while_it_steers():
    """Counted as a fast roll is, this one would steer to 131 km, and be lost at 175 km."""
    slow = winged_with(centre_of_mass_m=(0, 0.01, 0), slew_rate_deg_s=0.1, magnetorquer_a_m2=0)
    record = br.fly(short_mission("precision", semi_major_axis_km=6555.0, vehicle=slow)).attitude
    assert record.control_end_km < record.steering_end_km < 175
