"""Files as users stored them. A change that breaks one needs a migration, not a new copy."""

import shutil
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.report.campaign.rows import read_rows
from bsk_reentry.report.result_folder import check_folder

FORMAT_1 = Path(__file__).with_name("format_1")


def test_a_mission_of_format_1_opens_whole():
    mission = br.read_mission(FORMAT_1 / "mission.toml")
    assert (mission.seed, mission.name, mission.ut1_minus_utc_s) == (5, "KITE 1", -0.16)
    assert mission.state == pytest.approx([6700e3, 0, 0, 0, 4791, 6045])
    assert mission.vehicle == br.Vehicle(
        cb_min_m2_kg=0.025,
        cb_max_m2_kg=0.1,
        drag_coefficient=2.0,
        stroke_time_s=180,
        cb_step_m2_kg=0.001,
        min_altitude_km=105,
    )
    assert (mission.target, mission.alternates[0].lon_deg) == (br.POINT_NEMO, 80)
    assert mission.weather.f107[-1] == 150
    assert mission.control == br.control_preset("paper", horizon_steps=48)
    assert mission.truth == br.truth_preset("harsh", drag_factor=1.15)


def test_a_plan_of_format_1_opens():
    plan = br.Plan.load(FORMAT_1 / "plan.npz")
    assert plan.epoch.isoformat() == "2014-03-01T00:00:00+00:00"
    assert plan.vehicle.cb_max_m2_kg == 0.1
    assert plan.guidance_error_km < 1


def test_a_run_of_format_1_is_known_for_a_flight():
    check_folder(FORMAT_1 / "run", "fly")
    with pytest.raises(br.InputError, match="which `plan` did not write"):
        check_folder(FORMAT_1 / "run", "plan")


def test_a_campaign_of_format_1_resumes_with_its_rows(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "campaign", tmp_path / "campaign")
    truth = br.truth_preset("paper", unforeseen_weather=False)  # as that release had it
    campaign = br.Campaign(seed=2026, controls={"paper": br.control_preset("paper")}, truth=truth)
    monte_carlo = br.ReentryMonteCarlo(campaign, folder)
    monte_carlo.setExecutionCount(1)
    assert monte_carlo.executeSimulations() == []
    [stored] = read_rows([FORMAT_1 / "campaign" / "cases.csv"])
    assert (stored.status, stored.miss_km) == ("entered", 11.8416919)
    assert read_rows([folder / "cases.csv"]) == [stored]
