"""`steer`'s folder holds one whole contact, whatever happens."""

import json
import os
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from bsk_reentry.cli import main
from bsk_reentry.report import contact_files, contact_folder
from bsk_reentry.report.contact_folder import contact_before, replace_contact
from bsk_reentry.support.atomic import write_atomically
from cli.disks import is_killed, needs_fork, without_links
from missions import EPOCH
from operations.ground_logs import HOUR, MISSION_FILE, after_six_hours


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch):
    """A killed process loses nothing that it has written. Only a power cut would."""
    monkeypatch.setattr(os, "fsync", lambda _: None)


def arguments(folder, out, hours=6, commands=None):
    craft = after_six_hours()
    (folder / "mission.toml").write_text(MISSION_FILE)
    fixes = craft.write_fixes(folder / "fixes.csv", 1800)
    commands = commands or craft.write_commands(folder / "commands.csv")
    given = ["steer", folder / "mission.toml", "--fixes", fixes, "--commands", commands]
    return [*map(str, given), "--frame", "GCRF", "--at", craft.utc(hours * HOUR), "--out", str(out)]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*") if path.is_file()}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two calls of `steer` into one folder: their contacts, and the folder's files after each."""
    folder, contacts, files = tmp_path_factory.mktemp("steer"), [], []
    real = contact_files.write_contact
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            contact_files, "write_contact", lambda c, out: (contacts.append(c), real(c, out))
        )
        for hours in 5, 6:
            assert main(arguments(folder, folder / "out", hours)) == 0
            files.append(files_in(folder / "out"))
    return folder / "out", contacts, files


def writer(files):
    return lambda folder: [write_atomically(folder / name, data) for name, data in files.items()]


def made_up(number, *more):
    names = ["summary.json", "uplink.csv", *more]
    summary = {"command": "steer", "state": {"utc": f"2014-03-01T0{number}:00Z"}, "files": names}
    return dict.fromkeys(names, b"%d" % number) | {"summary.json": json.dumps(summary).encode()}


def prepared(folder, start, old):
    """A folder that is new, or holds `old` as links, as a release wrote it, or as a copy."""
    folder.mkdir()
    if start == "plain":
        writer(old)(folder)
    elif start != "new":
        replace_contact(folder, EPOCH, writer(old))
    if start == "copied":
        folder = Path(shutil.copytree(folder, folder.with_suffix(".copy")))
    (folder / "notes.txt").write_bytes(b"mine")
    return folder


@needs_fork
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
def test_steer_killed_at_each_of_its_writes_leaves_one_whole_contact(made, tmp_path, monkeypatch):
    _, (_, contact), (old, new) = made
    # The command is run whole, but is spared the planning and drawing that it has just done.
    monkeypatch.setattr("bsk_reentry.operations.steer.steer.steer", lambda *_, **__: contact)
    monkeypatch.setattr(contact_files, "plan_oem", lambda *_, **__: new["plan.oem"])
    picture = {name: new[name] for name in ("ground_track.png", "report.html")}
    monkeypatch.setattr(
        contact_files, "write_contact_page", lambda _, folder: writer(picture)(folder)
    )
    seen = []
    for write in range(200):
        out = prepared(tmp_path / str(write), "links", old)
        command = arguments(tmp_path, out)
        killed = is_killed(lambda command=command: main(command), write)
        found = files_in(out)
        assert found.pop("notes.txt") == b"mine"
        seen.append("old" if found == old else "new")
        assert found == old or (found.keys() == new.keys() and whole(found, new))
        if not killed:
            break
    assert seen.count("old") > 15
    assert seen == sorted(seen, reverse=True) and seen[-1] == "new" and not killed


def whole(found, new):
    """`plan.npz` is a zip archive, which holds the time of its writing."""
    return all(found[name] == new[name] for name in new if name != "plan.npz")


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.slow
@pytest.mark.parametrize("start", ["new", "links", "plain", "copied"])
def test_a_killed_contact_loses_nothing_and_the_next_one_goes_on(tmp_path, start):
    old, new = made_up(1, "footprint.png"), made_up(2, "table.bin")
    before = {} if start == "new" else old
    for write in range(200):
        out = prepared(tmp_path / str(write), start, old)
        killed = is_killed(lambda out=out: replace_contact(out, EPOCH, writer(new)), write)
        assert files_in(out) in [files | {"notes.txt": b"mine"} for files in (before, new)]
        replace_contact(out, EPOCH, writer(last := made_up(3)))
        assert sorted(os.listdir(out)) == sorted([*last, "contacts", "notes.txt"])
        assert not before or before in map(files_in, (out / "contacts").iterdir())
        if not killed:
            break
    assert write > 10 and not killed


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork")
def test_with_no_links_an_uplink_is_never_beside_another_contacts_files(tmp_path, monkeypatch):
    without_links(monkeypatch)
    old, new = made_up(1, "plan.npz"), made_up(2, "plan.npz")
    for write in range(200):
        replace_contact(out := tmp_path / str(write), EPOCH, writer(old))
        killed = is_killed(lambda out=out: replace_contact(out, EPOCH, writer(new)), write)
        found = files_in(out)
        assert found in (old, new) or "uplink.csv" not in found
        assert old in map(files_in, (out / "contacts").iterdir())
        if not killed:
            break
    assert found == new and not (out / "uplink.csv").is_symlink()


def test_each_contact_is_kept_and_the_last_one_before_is_in_force(made):
    out, _, files = made
    kept = sorted((out / "contacts").glob("0*"))
    assert [path.name for path in kept] == ["0001_20140301T050000Z", "0002_20140301T060000Z"]
    assert list(map(files_in, kept)) == files
    assert [contact_before(out, EPOCH + timedelta(hours=h)) for h in (5, 6, 7)] == [
        None,
        kept[0],
        out,
    ]
    assert json.loads(files[1]["summary.json"])["files"] == sorted(files[1])


def test_older_fixes_do_not_replace_a_newer_uplink(made, tmp_path, capsys):
    out, _, files = made
    assert main(arguments(tmp_path, out, hours=4)) == 2
    assert "holds a newer uplink" in capsys.readouterr().err
    assert files_in(out) == files[1]


def test_an_input_is_not_replaced_but_its_kept_copy_may_be_read(made, tmp_path, capsys):
    out, _, files = made
    assert main(arguments(tmp_path, out, commands=out / "uplink.csv")) == 2
    assert "is an input" in capsys.readouterr().err
    assert files_in(out) == files[1]
    contact_folder.check_inputs(out, [*out.glob("contacts/0002*/uplink.csv")])


def test_a_users_file_with_the_name_of_one_of_ours_is_not_replaced(tmp_path):
    (tmp_path / "table.bin").write_bytes(b"mine")
    with pytest.raises(ValueError, match=r"table\.bin, which `steer` did not write"):
        replace_contact(tmp_path, EPOCH, writer(made_up(1, "table.bin")))
    assert files_in(tmp_path) == {"table.bin": b"mine"}
