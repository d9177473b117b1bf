"""What a user gets who sets nothing."""

import json
import re
from dataclasses import replace

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from missions import EPOCH, ROOT, VEHICLE, orbit
from operations.ground_logs import MISSION_FILE

PAPERS_PRESETS = "paper", "paper-no-estimate", "lqr", "lti-mpc", "incremental-mpc"
WHEEL = '[[fragments]]\nname = "wheel"\nmass_kg = 0.25\narea_m2 = 0.003\n'


def read(tmp_path, more):
    (tmp_path / "mission.toml").write_text(MISSION_FILE + more)
    return br.read_mission(tmp_path / "mission.toml")


@pytest.mark.parametrize("preset", ["precision", "table", *PAPERS_PRESETS])
@pytest.mark.parametrize("truth", ["", "[truth]", "[truth]\ndrag_factor = 1.2"])
def test_only_the_papers_presets_fly_in_air_with_no_noise(tmp_path, preset, truth):
    mission = read(tmp_path, f'[control]\npreset = "{preset}"\n{truth}')
    assert mission.truth.preset == ("paper" if preset in PAPERS_PRESETS else "rough")
    assert (mission.truth.fast_density_sigma == 0) == (preset in PAPERS_PRESETS)
    assert mission.truth.drag_factor == (1.2 if "drag_factor" in truth else 1)
    assert mission.truth.stroke_time_s == 0


def test_the_default_truth_does_not_overrule_a_forecast_that_was_chosen():
    mission = br.Mission(epoch=EPOCH, state=orbit(), vehicle=VEHICLE, target=br.POINT_NEMO)
    knowing = replace(mission, control=br.control_preset(forecast="paper"))
    in_paper = replace(knowing, truth=br.truth_preset("paper"))
    assert br.coast(mission, 0.1).end != br.coast(knowing, 0.1).end == br.coast(in_paper, 0.1).end


def test_a_truth_that_was_not_given_follows_the_control_and_one_that_was_stays():
    mission = br.Mission(epoch=EPOCH, state=orbit(), vehicle=VEHICLE, target=br.POINT_NEMO)
    paper = br.control_preset("paper")
    assert mission.truth.preset == "rough"
    assert replace(mission, control=paper).truth == br.truth_preset("paper")
    assert replace(replace(mission, truth=mission.truth), control=paper).truth.preset == "rough"
    assert replace(mission, truth=br.truth_preset("paper")).truth.preset == "paper"


def test_control_fails_one_time_in_ten(tmp_path):
    assert read(tmp_path, WHEEL).descent.control_failure_probability == 0.1


@pytest.mark.parametrize("hours", [1e-9, 0.01])
def test_contacts_cannot_come_faster_than_passes_last(tmp_path, hours):
    with pytest.raises(br.InputError, match=r"contact_interval_h .* shorter than a pass"):
        read(tmp_path, f'[control]\npreset = "table"\ncontact_interval_h = {hours}')


@pytest.mark.slow
def test_the_mission_that_init_writes_is_a_real_one_that_holds_its_target(tmp_path):
    path, out = tmp_path / "mission.toml", tmp_path / "plan"
    assert main(["init", str(path)]) == 0
    dated = re.sub(r"epoch = \S+", "epoch = 2024-03-01T00:00:00Z", path.read_text(), count=1)
    path.write_text(dated + WHEEL)
    mission = br.read_mission(path)
    assert mission.name and mission.vehicle.min_altitude_km and mission.vehicle.stroke_time_s
    assert main(["plan", str(path), "--out", str(out)]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["expected_miss_km"]["p90_km"] < 500
    assert summary["ground"]["nearest_land_km"] > 370 and summary["warning"] is None


def test_init_keeps_the_name_that_an_orbit_file_gives(tmp_path):
    given = ROOT / "scenarios" / "missions" / "examplesat.tle"
    assert main(["init", str(tmp_path / "mission.toml"), "--orbit", str(given)]) == 0
    name = given.read_text().splitlines()[0].strip()
    assert br.read_mission(tmp_path / "mission.toml").name == name
