"""The manual's rehearsal, in which the first uplink is lost, and what else its logs can show."""

import json
import re
import shutil
import zlib
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.formats.command_log import read_commands
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.operations.steer import steer
from bsk_reentry.operations.steer.flying_table import _by_replay, flying_table
from bsk_reentry.operations.steer.records import read_records
from manual import run_examples
from operations.ground_logs import table, write_table
from operations.test_what_is_on_board import with_identity

pytestmark = pytest.mark.slow

EPOCH = datetime(2024, 3, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """That in which every block of the page has run. `printed.txt` has the output."""
    folder = tmp_path_factory.mktemp("rehearsal")
    printed = run_examples("guides/rehearsal.md", folder).printed
    (folder / "printed.txt").write_text(printed, encoding="utf-8")
    return folder


def contact(folder, number):
    return sorted((folder / "contacts" / "contacts").glob("0*"))[number - 1]


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def crc_of(path):
    return f"0x{zlib.crc32(path.read_bytes()[:-4]):08X}"


def test_steer_decides_as_the_simulated_ground_did_and_both_flights_hit(folder):
    outcomes = [row["outcome"] for row in table(folder / "flight" / "contacts.csv")]
    steered = [summary_in(contact(folder, number)) for number in (1, 2, 3)]
    assert outcomes[:3] == ["lost", "sent", "kept"]
    assert [each["table"]["send"] for each in steered] == [True, True, False]
    assert steered[0]["drag_ratio"] == pytest.approx(2.2, rel=0.2)
    assert steered[2]["table"]["new"]["score"] is None  # it was kept with no planning
    assert all(summary_in(folder / name)["miss_km"] < 5 for name in ("flight", "simulated"))


def test_after_the_lost_uplink_the_first_table_is_named_and_judged(folder):
    second, first_table = summary_in(contact(folder, 2)), crc_of(folder / "first" / "table.bin")
    assert second["on_board"]["table_crc"] == first_table
    assert second["on_board"]["found_by"] == "table_crc"
    assert second["table"]["current"]["p50_km"] > 1000
    lost = f"{crc_of(contact(folder, 1) / 'table.bin')}, never got on board"
    assert lost in (folder / "printed.txt").read_text(encoding="utf-8")
    assert lost in (contact(folder, 2) / "report.html").read_text(encoding="utf-8")
    third = summary_in(contact(folder, 3))
    assert third["on_board"]["table_crc"] == crc_of(folder / "flight" / "sent_02.bin")


def test_an_announcement_falls_with_its_pass_and_is_carried_on_while_it_holds(folder):
    first, second, third = (summary_in(contact(folder, number)) for number in (1, 2, 3))
    assert first["announced"]["window"]["utc"] == summary_in(folder / "first")["entry_window_utc"]
    assert not first["announced"]["window"]["holds"]
    for part in "window", "footprint":
        assert second["announced"][part]["probability_if_lost"] < 0.2
        assert second["announced"][part]["holds"] and third["announced"][part]["holds"]
    assert third["announced"]["window"]["utc"] == first["entry_window_utc"]


def test_each_command_leads_with_its_answer_and_gives_one_figure_for_one_thing(folder):
    printed = (folder / "printed.txt").read_text(encoding="utf-8")
    plan, fly, sent, _, _, kept, _ = re.split(r"The report is .*\n", printed)
    assert plan.startswith("The plan enters at Point Nemo") and "table.bin on board" in plan
    assert fly.startswith("Crossed the 100 km entry interface")
    assert sent.startswith("Send the new table") and kept.startswith("Keep the table on board")
    assert sent.index("Announce") < sent.index("Expected miss") < sent.index("Warning:")
    # The second of `sent` is that of the table which it replaces.
    assert [each.count("nine times in ten") for each in (plan, fly, sent, kept)] == [1, 1, 2, 1]
    assert max(len(each.splitlines()) for each in (plan, fly, sent, kept)) < 24
    first = summary_in(contact(folder, 1))
    assert first["table"]["new"]["p90_km"] == first["expected_miss_with_no_contact_km"]["p90_km"]
    assert first["table"]["new"]["score"] == first["choice"]["score"]


def test_the_flights_report_names_its_fault(folder):
    report = (folder / "flight" / "report.html").read_text(encoding="utf-8")
    assert "The uplink of 2024-03-01 12:00:00 UTC was lost" in report
    fault = {"kind": "lost-uplink", "start_utc": "2024-03-01T11:00:00Z", "hours": 2}
    assert summary_in(folder / "flight")["faults"] == [fault]


@cache
def followed(folder, hours):
    mission, at = br.read_mission(folder / "mission.toml"), EPOCH + timedelta(hours=hours)
    log = steer._up_to(read_fixes(folder / "flight" / "fixes.csv"), at)
    return steer._followed(mission, log, read_commands(folder / "flight" / "commands.csv"), at)


def found(folder, tmp_path, hours, current, crc=lambda k, logged: "", beside="nowhere"):
    """With only the folder `current` on file, and the log's checksums changed by `crc`."""
    rows = table(folder / "flight" / "commands.csv")
    rows = [(row["utc"], row["cb_m2_kg"], crc(k, row["table_crc"])) for k, row in enumerate(rows)]
    log = read_commands(write_table(tmp_path / "log.csv", ["utc", "cb_m2_kg", "table_crc"], rows))
    at, mission = EPOCH + timedelta(hours=hours), br.read_mission(folder / "mission.toml")
    alone = shutil.copytree(current, tmp_path / "current")
    records = read_records(alone, tmp_path / "out", folder / beside, at, has_table=True)
    return flying_table(records, log, followed(folder, hours), mission, at)


@pytest.mark.parametrize(
    ("crc", "way"),
    [
        (lambda k, logged: "", "replay"),
        (lambda k, logged: int(logged, 16) if k % 5 == 0 else "", "table_crc"),
        (lambda k, logged: logged if k < 10 else "", "replay"),  # from before the uplink
    ],
)
def test_the_lost_contacts_own_folder_is_enough_to_name_the_table(folder, tmp_path, crc, way):
    finding = found(folder, tmp_path, 24, contact(folder, 1), crc)
    assert finding.table.table.data == (folder / "first" / "table.bin").read_bytes()
    assert finding.found_by == way and finding.is_warning


def test_an_old_checksum_does_not_hide_a_table_that_arrived_since(folder, tmp_path):
    finding = found(folder, tmp_path, 36, folder / "first", lambda k, c: c * (k < 10), "flight")
    assert finding.table.path.name == "sent_02.bin"


@pytest.mark.parametrize(
    ("crc", "cause"),
    [
        (lambda k, logged: "", "not done what any known table commands"),
        (lambda k, logged: logged, "no table in the folders"),
        (lambda k, logged: 0, "No table is on board"),
    ],
)
def test_no_table_is_counted_on_if_the_one_that_flies_is_not_on_file(folder, tmp_path, crc, cause):
    finding = found(folder, tmp_path, 36, folder / "first", crc)
    assert finding.table is None and finding.is_warning and cause in finding.text


def test_two_tables_that_command_alike_are_said_to(folder, tmp_path):
    twins = with_identity(folder / "first", tmp_path / "twins", b"renamed")
    for theirs, name in ("table.bin", "on_board.bin"), ("plan.npz", "on_board.npz"):
        shutil.copy(folder / "first" / theirs, twins / name)
    finding = found(folder, tmp_path, 24, twins)
    assert "cannot tell these tables apart" in finding.text and finding.is_warning
    assert finding.table.begins == EPOCH


def test_current_is_believed_until_the_log_can_show_anything(folder, tmp_path):
    finding = found(folder, tmp_path, 24, contact(folder, 2), lambda k, logged: logged)
    assert finding.found_by == "--current" and finding.table.path.name == "table.bin"


def test_a_safe_mode_does_not_bring_back_a_table_that_was_replaced(folder, tmp_path):
    at = EPOCH + timedelta(hours=13)
    old, new = read_records(None, tmp_path, folder / "flight", at, has_table=True).tables
    # The later table flew for two hours. Since then the device has had the earlier one's Cb.
    errors = {old: np.repeat([1.6, 0.0], [36, 72]), new: np.repeat([0.03, 1.6], [36, 72])}
    assert _by_replay(errors, new).table is None
    assert _by_replay({old: np.zeros(108), new: errors[new]}, new).table is old
