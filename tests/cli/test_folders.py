"""A command's folder holds one whole result, whatever happens, and the user's files are kept."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from cli.disks import files_in, is_plain, needs_fork
from formats.mission_samples import short_mission_text
from missions import ROOT, short_flight

pytestmark = pytest.mark.slow

STORED = ROOT / "tests" / "stored"
FIXES = STORED / "contact_1" / "fixes.csv", "--frame", "GCRF"
TABLE_LAW = '[control]\npreset = "table"\n[truth]\npreset = "paper"'


def run(*words):
    return main(list(map(str, words)))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two missions with other tables, and the folders of the first one's plan and flight."""
    home = tmp_path_factory.mktemp("made")
    text = short_mission_text(TABLE_LAW)
    (home / "first.toml").write_text(text)
    (home / "second.toml").write_text(text.replace("0.025", "0.03"))
    for command in "plan", "fly":
        assert run(command, home / "first.toml", "--out", home / command) == 0
        (home / command / "notes.txt").write_text("mine")
    return home


def states_after_each_kill(out, *command):
    """Checks that the folder holds the old result until it holds the new, and returns both."""
    old, copies = files_in(out), out.with_name("copies")
    words = sys.executable, Path(__file__).with_name("killed.py"), out, copies, *command
    done = subprocess.run([*map(str, words), "--out", out], capture_output=True, text=True)
    assert done.stdout.endswith("\n0\n"), done.stderr
    new, left = files_in(out), sorted(copies.iterdir(), key=lambda path: int(path.name))
    seen = [
        "old" if each == old else "new" if each == new else "mixed" for each in map(files_in, left)
    ]
    assert set(seen) == {"old", "new"} and seen == sorted(seen, reverse=True)
    assert is_plain(out)
    return old, new, left


@needs_fork
@pytest.mark.parametrize(
    ("before", "command", "table"),
    [
        ("plan", "plan", "table.bin"),
        ("fly", "fly", "table.bin"),
        ("plan", "fly", "flight/table.bin"),
    ],
)
def test_killed_at_each_write_it_leaves_one_whole_result(made, tmp_path, before, command, table):
    out = shutil.copytree(made / before, tmp_path / "out")
    old, new, left = states_after_each_kill(out, command, made / "second.toml")
    assert new[table] != old["table.bin"] and new["notes.txt"] == b"mine"
    assert len(left) > 2 * len(old)


@needs_fork
@pytest.mark.parametrize(
    ("stored", "command"),
    [
        ("contact_1/estimate", ["estimate", *FIXES, "--cb", 0.04]),
        ("lifetime_1/out", ["lifetime", STORED / "format_1" / "presets" / "mission.toml"]),
        ("format_2/campaign", ["campaign", "--from-csv", STORED / "format_2/campaign/cases.csv"]),
    ],
    ids=["estimate", "lifetime", "campaign"],
)
def test_so_do_the_other_commands_in_an_earlier_releases_folder(tmp_path, stored, command):
    old, new, _ = states_after_each_kill(
        shutil.copytree(STORED / stored, tmp_path / "out"), *command
    )
    assert old.keys() < new.keys()


def test_a_full_disk_leaves_the_last_plan_as_it_was(made, tmp_path, monkeypatch, capsys):
    out, real = shutil.copytree(made / "plan", tmp_path / "out"), os.replace

    def replace(source, target):
        if Path(target).name == "report.html":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    assert run("plan", made / "second.toml", "--out", out) == 2
    assert "No space left" in capsys.readouterr().err
    assert files_in(out) == files_in(made / "plan") and is_plain(out)


def test_a_plan_its_flight_and_the_c_share_the_missions_own_folder(made, tmp_path, monkeypatch):
    monkeypatch.chdir(out := shutil.copytree(made / "plan", tmp_path / "out"))
    shutil.copy(made / "first.toml", "mission.toml")
    before = files_in(out)
    assert run("fly", "mission.toml", "--plan", "plan.npz", "--out", ".") == 0
    assert run("export", "--out", ".") == 0
    after = files_in(out)
    assert before.items() < after.items()
    assert json.loads(after["flight/summary.json"])["command"] == "fly"
    assert after["flight/table.bin"] == before["table.bin"] != after["example_table.bin"]


def test_save_flight_keeps_a_plan_too(made, tmp_path):
    out = shutil.copytree(made / "plan", tmp_path / "out")
    assert br.save_flight(short_flight(), out) == out / "flight" / "report.html"
    assert files_in(made / "plan").items() < files_in(out).items()


def test_the_summary_lists_the_files_and_a_later_result_leaves_none_stale(made, tmp_path):
    out = shutil.copytree(made / "fly", tmp_path / "out")
    br.save_flight(short_flight(), out)  # which has no table
    listed = json.loads((out / "summary.json").read_text())["files"]
    assert sorted([*listed, "notes.txt"]) == sorted(os.listdir(out))
    assert "table.bin" not in listed


def test_an_earlier_releases_footprint_goes_with_its_flight(tmp_path):
    out = shutil.copytree(STORED / "format_2" / "run", tmp_path / "out")
    for name in "footprint.png", "report.html", "attitude.png":  # that flight had no shape
        (out / name).write_text("old")
    br.save_flight(short_flight(), out)
    assert [name for name, data in files_in(out).items() if data == b"old"] == ["attitude.png"]
    assert not (out / "footprint.png").exists()


@pytest.mark.parametrize("name", ["summary.json", "report.html", "altitude.png"])
def test_a_users_file_with_the_name_of_one_of_ours_is_kept(made, tmp_path, capsys, name):
    (tmp_path / name).write_text("[]")
    assert run("fly", made / "first.toml", "--out", tmp_path) == 2
    assert f"holds {name}, which `fly` did not write" in capsys.readouterr().err
    with pytest.raises(br.InputError, match=f"holds {name}"):
        br.save_flight(short_flight(), tmp_path)
    assert os.listdir(tmp_path) == [name] and (tmp_path / name).read_text() == "[]"


def test_a_plan_does_not_replace_a_flight(made, capsys):
    assert run("plan", made / "first.toml", "--out", made / "fly") == 2
    assert "which `plan` did not write" in capsys.readouterr().err
