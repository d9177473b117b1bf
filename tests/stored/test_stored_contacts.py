"""Results of `steer` and `estimate`, and a mission of format 3, as users stored them.

`contact_1` is release 0.2's. The maps and ephemerides are left out, since nothing reads them.
"""

import json
import os
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.formats.command_log import read_commands
from bsk_reentry.report.result_folder import check_folder

STORED = Path(__file__).parent
FIRST, MISSION_3 = STORED / "contact_1", STORED / "mission_3"
FIXES = [str(FIRST / "fixes.csv"), "--frame", "GCRF"]
NAMES = "summary.json", "uplink.csv", "plan.npz"


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("name", ["contact_1", "contact_2"])
def test_a_stored_contact_is_kept_whole_and_its_pass_stays_in_force(tmp_path, name):
    stored = STORED / name / "steer"
    out = shutil.copytree(stored, tmp_path / "out", symlinks=True)
    given = [str(FIRST / "mission.toml"), "--commands", str(FIRST / "commands.csv")]
    assert main(["steer", *given, "--fixes", *FIXES, "--current", str(out), "--out", str(out)]) == 0
    kept = out / "contacts" / "0001_20140301T030000Z"
    assert all((kept / each).read_bytes() == (stored / each).read_bytes() for each in NAMES)
    assert os.readlink(out / "contacts" / "latest") == "0002_20140301T040000Z"
    assert summary_in(out)["entry_utc"][:15] == summary_in(stored)["entry_utc"][:15]
    assert len(read_commands(stored / "uplink.csv").cb) == 9


@pytest.mark.slow
def test_the_uplink_of_format_1_can_be_flown(tmp_path):
    plan = FIRST / "steer" / "plan.npz"
    mission = tmp_path / "mission.toml"  # in the air with no noise that was the default then
    mission.write_text((FIRST / "mission.toml").read_text() + '\n[truth]\npreset = "paper"\n')
    command = ["fly", str(mission), "--plan", str(plan), "--out", str(tmp_path)]
    assert main(command) in (0, 1)  # a blind uplink misses
    planned = summary_in(plan.parent)["duration_s"]
    assert summary_in(tmp_path)["duration_s"] == pytest.approx(planned, rel=0.05)


def test_a_stored_estimate_is_known_and_comes_out_again(tmp_path):
    out = shutil.copytree(FIRST / "estimate", tmp_path / "out")
    assert main(["estimate", *FIXES, "--cb", "0.05", "--out", str(out)]) == 0
    old, new = summary_in(FIRST / "estimate"), summary_in(out)
    assert old.keys() <= new.keys()
    assert new["mean_density_kg_m3"] == pytest.approx(old["mean_density_kg_m3"], rel=0.01)


def test_a_mission_of_format_3_opens_whole():
    mission = br.read_mission(MISSION_3 / "mission.toml")
    assert mission.catalog_number == 70123
    assert (mission.control.preset, mission.truth.preset) == ("table", "rough")
    assert (mission.vehicle.cb_tumbling_m2_kg, mission.vehicle.tumbling_sigma) == (0.06, 0.1)
    assert mission.target == br.Target(
        lat_deg=-30.9,
        lon_deg=133,
        radius_km=50,
        not_before=datetime(2014, 3, 6, 5, tzinfo=UTC),
        not_after=datetime(2014, 3, 8, 7, tzinfo=UTC),
    )
    assert mission.alternates[0].zone.area == 200
    assert mission.stations == (
        br.Station(name="Awarua", lat_deg=-46.5, lon_deg=168.4, min_elevation_deg=5),
    )


def test_a_run_of_format_3_is_known_for_a_flight():
    check_folder(MISSION_3 / "run", "fly")
    with pytest.raises(br.InputError, match="which `plan` did not write"):
        check_folder(MISSION_3 / "run", "plan")


@pytest.mark.slow
def test_a_contact_of_format_3_still_knows_the_table_that_it_found_and_what_it_announced(tmp_path):
    stored = STORED / "contact_3"
    logs = ["--fixes", str(stored / "fixes.csv"), "--commands", str(stored / "commands.csv")]
    folders = ["--current", str(stored / "steer"), "--out", str(tmp_path)]
    assert main(["steer", str(stored / "mission.toml"), *logs, *folders]) == 0
    old, new = summary_in(stored / "steer"), summary_in(tmp_path)
    assert new["on_board"]["table_crc"] == old["on_board"]["table_crc"] != old["table_crc"]
    assert new["announced"]["window"]["utc"] == old["entry_window_utc"]
    assert new["announced"]["footprint"]["probability_if_lost"] < 0.1
