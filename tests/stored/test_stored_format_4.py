"""A mission, a plan and a run of format 4, as users stored them."""

import math
import shutil
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main

FORMAT_4 = Path(__file__).with_name("format_4")


def test_the_mission_and_its_plan_still_have_no_gps():
    mission, plan = br.read_mission(FORMAT_4 / "mission.toml"), br.Plan.load(FORMAT_4 / "plan.npz")
    assert mission.vehicle.gps == plan.vehicle.gps == "none"
    assert mission.control.contact_interval_h == math.inf
    assert plan.target == mission.target == br.Target(lat_deg=-47.16, lon_deg=-40.14)
    assert plan.guidance_error_km < 1


def test_a_plan_of_format_3_has_gps():
    assert br.Plan.load(FORMAT_4.with_name("format_3") / "plan.npz").vehicle.gps == "always"


@pytest.mark.slow
def test_the_plan_can_be_flown_again_in_its_runs_folder(tmp_path):
    out = shutil.copytree(FORMAT_4 / "run", tmp_path / "run")
    mission, plan = str(FORMAT_4 / "mission.toml"), str(FORMAT_4 / "plan.npz")
    assert main(["plan", mission, "--out", str(out)]) == 2
    assert main(["fly", mission, "--plan", plan, "--out", str(out)]) == 0
    assert br.Plan.load(out / "plan.npz").end == br.Plan.load(plan).end
