"""`plan`, `steer` and `fly` hand tables and uplinks to one another through their folders."""

import json
import re
import shutil
import struct
import zlib
from dataclasses import replace
from datetime import datetime

import pytest
import shapely

import bsk_reentry as br
from bsk_reentry.cli import main
from missions import orbit
from operations.ground_logs import HOUR, MISSION, MISSION_FILE, Spacecraft, contact

pytestmark = pytest.mark.slow

# Two days from the end, with the target where mid-range drag would bring it down.
LOW = MISSION_FILE.replace("6705", "6655").replace(
    'name = "Point Nemo"', "lat_deg = -38.1\nlon_deg = 22.1"
)
TABLE = LOW + '[truth]\npreset = "paper"\n[control]\npreset = "table"\n'


def low_craft():
    truth = br.truth_preset(drag_factor=1.25)
    return Spacecraft(replace(MISSION, state=orbit(6655), truth=truth), 0.05).fly(6 * HOUR)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The folder of a first contact."""
    folder = tmp_path_factory.mktemp("first")
    contact(folder, low_craft(), text=TABLE, every=600)
    return folder


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def next_contact(first, folder, craft, text=TABLE, **options):
    return contact(folder, craft, "--current", str(first / "out"), text=text, every=600, **options)


def test_a_first_table_is_sent_with_what_to_expect_of_it(first):
    summary = summary_in(first / "out")
    size = (first / "out" / "table.bin").stat().st_size
    assert summary["table"] == {"send": True, "bytes": size, "new": None, "current": None}
    assert summary["expected_miss_km"]["p50_km"] < 5 and summary["pass_probability"] > 0.8
    assert "table law and GPS on board" in summary["expected_miss_km"]["assumes"]
    opens, closes = map(datetime.fromisoformat, summary["entry_window_utc"])
    assert opens <= datetime.fromisoformat(summary["entry_utc"]) <= closes


def test_a_table_that_is_being_tracked_is_kept_and_judged_by_the_mission_as_it_is_now(
    first, tmp_path, capsys
):
    craft = low_craft()
    craft.receive(first / "out" / "uplink.csv")
    craft.uplink.insert(0, (0, 0.05))
    text = TABLE.replace("[weather]", "radius_km = 50\n[weather]")
    text += "[[fragments]]\nmass_kg = 0.5\narea_m2 = 0.01\n[keep_out]\nland_km = 2000"
    kept = next_contact(first, tmp_path, craft.fly(7 * HOUR), text, status=1)
    printed = capsys.readouterr().out
    assert not kept["table"]["send"] and "Keep the table on board" in printed
    assert f"{kept['choice']['score']:.3f} for the one on board" in printed
    assert max(kept["table"][which]["p50_km"] for which in ("new", "current")) < 5
    assert kept["expected_miss_km"]["p50_km"] == kept["table"]["current"]["p50_km"]
    assert (tmp_path / "out/table.bin").read_bytes() == (first / "out/table.bin").read_bytes()
    assert kept["entry_utc"] == summary_in(first / "out")["entry_utc"]
    assert kept["target_reached"] and kept["target_probability"] > 0.8
    assert kept["ground"]["keep_out_violations"]


def test_the_table_of_plan_is_replaced_if_it_was_made_for_far_thinner_air(tmp_path, capsys):
    (tmp_path / "quiet.toml").write_text(TABLE.replace("f107 = 150", "f107 = 70"))
    assert main(["plan", str(tmp_path / "quiet.toml"), "--out", str(tmp_path / "a/out")]) == 0
    craft = low_craft()
    craft.table_crc = br.Table.read((tmp_path / "a/out/table.bin").read_bytes()).crc
    summary = next_contact(tmp_path / "a", tmp_path, craft)
    sent = summary["table"]
    assert sent["send"] and "Send the new table" in capsys.readouterr().out
    assert sent["new"]["p50_km"] < 5 < sent["current"]["p50_km"]
    assert (tmp_path / "out/table.bin").read_bytes() != (tmp_path / "a/out/table.bin").read_bytes()
    assert "moved to another pass" in summary["warnings"][0]


def test_a_plan_that_is_worse_than_not_steering_leaves_no_table(tmp_path, capsys):
    around_the_target = shapely.box(0, -60, 80, -10)  # an unsteered entry seldom ends there
    (tmp_path / "zone.geojson").write_text(shapely.to_geojson(around_the_target))
    barred = TABLE + "[[fragments]]\nmass_kg = 0.5\narea_m2 = 0.01\n"
    barred += '[keep_out]\nfiles = ["zone.geojson"]'
    out = tmp_path / "planned"
    for text, status in (TABLE, 0), (barred, 1):
        (tmp_path / "mission.toml").write_text(text)
        assert main(["plan", str(tmp_path / "mission.toml"), "--out", str(out)]) == status
        printed, summary = capsys.readouterr().out, summary_in(out)
        assert (out / "table.bin").exists() == (not status) == ("Do not fly" not in printed)
        assert re.search(rf"Score.* {summary['choice']['score']:.3f};", printed)
    assert summary["ground"]["advised_against"]

    steered = contact(tmp_path, low_craft(), text=barred, every=600, status=1)
    assert not steered["table"]["send"] and not (tmp_path / "out/table.bin").exists()
    assert "Send nothing" in capsys.readouterr().out


def test_a_damaged_table_on_board_is_refused(first, tmp_path, capsys):
    copy = shutil.copytree(first, tmp_path / "copy")
    (copy / "out/table.bin").write_bytes((first / "out/table.bin").read_bytes()[:-1] + b"?")
    next_contact(copy, tmp_path, low_craft(), status=2)
    assert "checksum is wrong" in capsys.readouterr().err


def fly(folder, out):
    plan = folder / "out" / "plan.npz"
    return main(["fly", str(folder / "mission.toml"), "--plan", str(plan), "--out", str(out)])


def test_fly_simulates_the_very_table_that_steer_wrote_in_the_drag_that_it_found(first, tmp_path):
    assert fly(first, tmp_path) == 0
    sent, flown = summary_in(first / "out"), summary_in(tmp_path)
    assert (tmp_path / "table.bin").read_bytes() == (first / "out/table.bin").read_bytes()
    assert flown["epoch_utc"] == sent["state"]["utc"] == "2014-03-01T06:00:00Z"
    assert flown["truth"]["drag_factor"] == sent["drag_ratio"] == pytest.approx(1.25, rel=0.05)
    assert flown["miss_km"] < 2 and flown["entry_utc"][:16] == sent["entry_utc"][:16]


def test_fly_follows_an_uplink_of_commands_blindly_and_wants_a_table_for_the_table_law(
    first, tmp_path, capsys
):
    sent = contact(tmp_path, low_craft(), text=LOW, every=600)
    assert fly(tmp_path, tmp_path / "flown") in (0, 1)
    assert "follows the uplink blindly" in capsys.readouterr().out
    flown = summary_in(tmp_path / "flown")
    assert flown["replans"] == 0
    assert flown["duration_s"] == pytest.approx(sent["duration_s"], rel=0.05)

    (tmp_path / "mission.toml").write_text(TABLE)
    assert fly(tmp_path, tmp_path / "flown") == 2
    assert "table.bin is missing" in capsys.readouterr().err


def test_a_spacecraft_that_flies_format_1_is_sent_format_1(first, tmp_path):
    shutil.copytree(first / "out", tmp_path / "old" / "out")
    for path in (tmp_path / "old").rglob("table.bin"):
        body = bytearray(path.read_bytes()[:-388])
        struct.pack_into("<II", body, 4, 1, len(body) + 4)
        path.write_bytes(body + struct.pack("<I", zlib.crc32(body)))
    craft = low_craft().fly(9 * HOUR)  # whose device has not followed the table
    next_contact(tmp_path / "old", tmp_path, craft, TABLE.replace("-38.1", "-30"))
    summary = summary_in(tmp_path / "out")
    assert summary["table"]["send"] and summary["backup_entries"] == []
    assert br.Table.read((tmp_path / "out" / "table.bin").read_bytes()).format == 1
    assert any("format 1" in note for note in summary["notes"])
    assert summary_in(first / "out")["backup_entries"]
