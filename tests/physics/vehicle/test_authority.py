"""What follows from a shape and its wheels, and the attitudes that a plan carries."""

import json
import math
from dataclasses import asdict, replace
from datetime import datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bsk_reentry as br
from bsk_reentry.physics.earth.constants import SPIN
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.vehicle.authority import authority_of
from bsk_reentry.physics.vehicle.rotation import frame_of, sigma_of
from bsk_reentry.physics.vehicle.tumbling import tumbling_drag_areas
from bsk_reentry.report.aem_out import plan_aem, with_attitude
from bsk_reentry.report.attitude_report import airframe_rows, attitude_summary, describe_attitude
from bsk_reentry.report.run_folder import schedule_rows
from missions import orbit
from physics.vehicle.shapes import OXYGEN, winged, winged_with

pytestmark = pytest.mark.slow


def end_km(**changes):
    return authority_of(winged_with(**changes)).ending.control_m / 1e3


def test_rotations_agree_with_scipys():
    for turn in Rotation.random(40, rng=3):
        assert np.array(frame_of(turn.as_mrp())) == pytest.approx(turn.as_matrix().T)
        assert sigma_of(turn.as_matrix().T) == pytest.approx(turn.as_mrp())


def test_control_ends_where_the_torque_is_the_wheels_momentum_times_the_roll_rate():
    """For an offset across the wings, by hand: torque = offset * drag * cos(pitch)."""
    authority = authority_of(winged_with(centre_of_mass_m=(0, 0, 0.01), centre_of_mass_sigma_m=0))
    height, cb = authority.ending.control_m, authority.ending.cb
    ahead = authority.path.ahead[round(authority.node_for(cb, height))]
    drag = authority.air.density_at(height) * 7600**2 * cb * 8.0
    assert 0.01 * drag * math.hypot(*ahead[:2]) == pytest.approx(0.05 * math.radians(1), rel=0.2)


def test_offset_and_doubt_raise_the_end_of_control_and_wheels_and_torquers_lower_it():
    off = {"centre_of_mass_m": (0.002, 0.002, 0.003)}
    assert end_km() + 3 < end_km(**off) < end_km(**off, centre_of_mass_sigma_m=0.005) - 2
    assert end_km(**off, wheel_momentum_n_m_s=0.2) < end_km(**off) - 5
    assert end_km(**off, magnetorquer_a_m2=20.0) < end_km(**off) - 0.5
    assert end_km(**off, wheel_torque_n_m=1e-4) > end_km(**off) + 5


def test_the_path_passes_through_the_attitude_that_has_no_torque():
    offset = np.array([0.006, 0.006, 0.005])
    ahead = authority_of(winged_with(centre_of_mass_m=2 * offset)).path.ahead
    assert np.abs(ahead @ offset).max() / np.linalg.norm(offset) > math.cos(math.radians(15))


def test_the_range_narrows_on_the_way_down_around_the_tumbling_drag():
    vehicle = winged().vehicle
    floor = vehicle.min_altitude_km * 1e3
    least, most = np.transpose([vehicle.cb_range_at(floor + h) for h in (0, 3e3, 6e3, 60e3)])
    assert np.all(np.diff(most) > 0)
    assert least[0] <= vehicle.cb_tumbling_m2_kg == pytest.approx(most[0], rel=0.03)
    shape = authority_of(vehicle).shape
    air = OXYGEN._replace(molar_mass_g_mol=22.7, gas_k=830.0, speed_m_s=7570.0)._asdict()
    assert 16 * least[-1] == pytest.approx(shape.drag_area_m2([1, 0, 0], **air), rel=0.07)
    assert 16 * most[-1] == pytest.approx(shape.drag_area_m2([1, 0, 6], **air), rel=0.05)


def test_pointing_at_the_sun_takes_its_share_of_the_range_until_the_last_hours():
    free, sunny = winged().vehicle, winged_with(sun_pointing_share=0.4)
    kept = [np.ptp(sunny.cb_range_at(h)) / np.ptp(free.cb_range_at(h)) for h in (250e3, 140e3)]
    assert kept == pytest.approx([0.6, 1], abs=0.03)


def test_a_dart_weathervanes_and_a_balanced_body_does_not():
    authority = authority_of(winged().vehicle)

    def mean_cb(**changes):
        areas = tumbling_drag_areas(
            authority.table,
            replace(authority.airframe, **changes),
            authority.air,
            np.array([0.95, 0.0, math.sqrt(1 - 0.95**2)]),
            heights_m=(170e3, 130e3),
            cb=0.01,
            length_m=authority.length_m,
        )
        return areas.mean() / 16

    mean = authority.mean_cb(150e3)
    assert mean_cb(centre_of_mass_m=(0.05, 0, 0), wheel_momentum_n_m_s=1e-4) < 0.55 * mean
    assert mean_cb(centre_of_mass_m=(0, 0, 0)) == pytest.approx(mean, rel=0.1)


def test_wheels_that_would_fill_high_up_are_refused_with_what_would_help():
    with pytest.raises(br.InputError, match=r"control would end at \d+ km.*torquers would help"):
        winged_with(centre_of_mass_m=(0, 0, 0.04), wheel_momentum_n_m_s=5e-4, magnetorquer_a_m2=0)


def test_the_vehicle_survives_json_and_is_refused_if_its_mass_is_changed_behind_its_shape():
    vehicle = winged().vehicle
    assert br.Vehicle(**json.loads(json.dumps(asdict(vehicle)))) == vehicle
    with pytest.raises(br.InputError, match="no longer follows"):
        authority_of(replace(vehicle, mass_kg=12.0))


def stepped_plan(vehicle):
    mission = replace(winged(), vehicle=vehicle, state=orbit(6620.0))
    plan = br.coast(mission, 0.01, 3 * 5400.0)
    return mission, replace(plan, schedule=Schedule.of([0.011, 0.018], [3000.0]))


def read_aem(mission, plan, tmp_path):
    (path := tmp_path / "plan.aem").write_text(plan_aem(mission, plan))
    assert "\nOBJECT_NAME = Winged 6U\n" in path.read_text()
    rows = [line.split() for line in path.read_text().splitlines() if line[:2] == "20"]
    zero = plan.epoch.replace(tzinfo=None)
    times = np.array([(datetime.fromisoformat(row[0]) - zero).total_seconds() for row in rows])
    return times, Rotation.from_quat(np.array([row[1:] for row in rows], float))


def flight_direction(plan, t):
    r, v = np.split(plan.state_at(t), 2)
    return (v := v - np.cross([0, 0, SPIN], r)) / np.linalg.norm(v)


def test_the_aem_and_the_schedule_give_the_planned_drag_and_turn_no_faster_than_allowed(tmp_path):
    mission, plan = stepped_plan(winged().vehicle)
    times, attitudes = read_aem(mission, plan, tmp_path)
    rates = np.degrees((attitudes[1:] * attitudes[:-1].inv()).magnitude()) / np.diff(times)
    assert 0.8 < rates.max() < 1.1
    _, commands = with_attitude(plan, ["cb"], [[0.011], [0.018]])
    air = OXYGEN._replace(molar_mass_g_mol=19.5, gas_k=1000.0, accommodation=0.99)._asdict()
    for t, (cb, *columns) in zip((2000, 3200), commands, strict=True):
        k = np.searchsorted(times, t)
        ahead = attitudes[k].inv().apply(flight_direction(plan, times[k]))
        assert ahead == pytest.approx(columns[:3], abs=0.01)
        area = authority_of(plan.vehicle).shape.drag_area_m2(ahead, **air)
        assert area / 16 == pytest.approx(cb, rel=0.02)


def test_the_aem_points_at_the_sun_for_its_share_and_keeps_the_mean_drag(tmp_path):
    mission, plan = stepped_plan(winged_with(sun_pointing_share=0.4))
    plan = replace(plan, schedule=Schedule.of([0.012]))
    times, attitudes = read_aem(mission, plan, tmp_path)
    sun = np.array([0.9402, -0.3125, -0.1355])  # on 1 March 2014
    lit, spans = attitudes.apply([0, 0, 1]) @ sun > math.cos(math.radians(3)), np.gradient(times)
    assert np.average(lit, weights=spans) == pytest.approx(0.39, abs=0.02)
    ahead = attitudes.inv().apply([flight_direction(plan, t) for t in times])
    cb = authority_of(plan.vehicle).cb_along(ahead, 8e-11)
    assert np.average(cb, weights=spans) == pytest.approx(0.012, rel=0.04)


def test_a_plan_says_where_control_ends_and_what_would_help():
    _, plan = stepped_plan(winged_with(centre_of_mass_m=(0, 0, 0.01), wheel_torque_n_m=1e-4))
    found = attitude_summary(plan)["attitude"]
    assert found["fixed_roll_end_km"] > found["steering_end_km"] > found["control_end_km"] > 125
    assert found["best_change"] == "trim"
    assert found["control_end_km_with"]["torquers"] == found["control_end_km"]  # torque limits it
    assert f"{found['control_end_km']:.0f} km" in describe_attitude(plan)[0]
    assert found["centre_of_pressure_m"] == pytest.approx([0, 0, 0], abs=2e-4)  # by symmetry
    assert "10.0 mm from the centre of pressure" in describe_attitude(plan)[-1]


def test_no_command_of_a_plan_comes_within_a_slew_of_the_last():
    plan = br.plan(winged())
    times = [row[1] for row in schedule_rows(plan)]
    assert len(times) > 5
    assert np.diff(times).min() >= plan.vehicle.stroke_time_s


def test_a_plans_page_lists_the_airframe_that_was_given():
    rows = dict(airframe_rows(winged().vehicle.airframe))
    assert (rows["Shape"], rows["Centre of mass"]) == ("3 boxes", "[0.002, 0, 0] m ± 1 mm")


def test_a_trimmed_vehicle_with_weak_wheels_is_told_to_change_those():
    trimmed = {"centre_of_mass_m": (0, 0, 0), "centre_of_mass_sigma_m": 1e-4}
    remedies = authority_of(winged_with(**trimmed, wheel_torque_n_m=1e-5)).remedies
    assert remedies["wheels"] < remedies["trim"] < remedies["torquers"]
