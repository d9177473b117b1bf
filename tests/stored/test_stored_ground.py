"""Missions, plans and runs of format 2, which go on to the ground, as users stored them."""

from pathlib import Path

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.report.result_folder import check_folder

FORMAT_2 = Path(__file__).with_name("format_2")


def test_a_mission_of_format_2_opens_whole():
    mission = br.read_mission(FORMAT_2 / "mission.toml")
    assert (mission.vehicle.length_m, mission.vehicle.accelerometer_bias_m_s2) == (0.3, 2e-3)
    assert mission.target.on_ground and mission.alternates == (br.Target(name="safest"),)
    assert mission.fragments == (
        br.Fragment(name="wheel", mass_kg=0.5, area_m2=0.01, count=3, drag_coefficient=1.0),
        br.Fragment(name="tank", mass_kg=1.0, area_m2=0.05),
    )
    assert mission.descent == br.Descent(
        breakup_alt_km=80,
        breakup_sigma_km=3,
        drag_sigma=0.1,
        confidence=0.95,
        control_failure_probability=0.02,
    )
    assert (mission.keep_out.land_km, mission.keep_out.zones["strait"].area) == (370, 200)
    assert mission.truth.gps_lost_below_km == 110


def test_a_plan_of_format_2_opens_with_its_landing():
    plan = br.Plan.load(FORMAT_2 / "plan.npz")
    assert (plan.vehicle.length_m, plan.vehicle.accelerometer_noise_m_s2_rthz) == (0.3, 1e-3)
    assert plan.target.on_ground and plan.guidance_error_km < 1
    assert np.linalg.norm(plan.entry - plan.landing) > 1e6


def test_a_run_of_format_2_is_known_for_a_flight():
    check_folder(FORMAT_2 / "run", "fly")
    with pytest.raises(br.InputError, match="which `plan` did not write"):
        check_folder(FORMAT_2 / "run", "plan")
