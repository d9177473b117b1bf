"""`steer` counts on nothing that it does not know to be on board."""

import json
import shutil
import struct
import zlib

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import bsk_reentry as br
from bsk_reentry.cli import main
from operations.ground_logs import HOUR, contact, write_table
from operations.test_table_uplinks import TABLE, low_craft

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def craft():
    return low_craft()


@pytest.fixture(scope="module")
def nameless(tmp_path_factory, craft):
    """The folder of a first contact."""
    folder = tmp_path_factory.mktemp("first")
    contact(folder, craft, text=TABLE, every=600)
    return folder / "out"


def with_identity(folder, copy, label):
    """The same contact, with its table bound to another spacecraft."""
    shutil.copytree(folder, copy)
    data = bytearray((folder / "table.bin").read_bytes())
    struct.pack_into("<I", data, 12, zlib.crc32(label))
    struct.pack_into("<I", data, len(data) - 4, zlib.crc32(data[:-4]))
    (copy / "table.bin").write_bytes(data)
    return copy


def loads_after(first, second):
    law = br.TableLaw()
    return [law.load((folder / "table.bin").read_bytes()) for folder in (first, second)] == [0, 0]


CORRECTED = TABLE.replace("cb_max_m2_kg = 0.1", "cb_max_m2_kg = 0.098\nmass_kg = 4.1")


def test_a_corrected_data_sheet_leaves_a_nameless_spacecraft_the_same(nameless, craft, tmp_path):
    contact(tmp_path, craft, text=CORRECTED, every=600)
    assert loads_after(nameless, tmp_path / "out")


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (b"4 kg, 0.1 m2/kg", ""),  # as release 0.3 wrote it
        (b"", 'name = "Kite"'),
        (b"Kite", 'name = "Kite"\nobject_id = "2014-001A"'),
    ],
)
def test_a_new_table_is_for_the_spacecraft_of_the_one_on_board(
    nameless, craft, tmp_path, then, now
):
    current = with_identity(nameless, tmp_path / "current", then)
    summary = contact(tmp_path, craft, "--current", str(current), text=now + CORRECTED, every=600)
    assert summary["table"]["send"] and loads_after(current, tmp_path / "out")


def test_the_table_of_a_spacecraft_with_another_name_is_refused(nameless, craft, tmp_path, capsys):
    current = with_identity(nameless, tmp_path / "current", b"Kite 1")
    contact(tmp_path, craft, "--current", str(current), text='name = "Kite 2"' + TABLE, status=2)
    assert "another spacecraft's" in capsys.readouterr().err


def test_a_window_that_cannot_be_met_is_a_failure(nameless, craft, tmp_path, capsys):
    text = TABLE.replace("[weather]", "not_after = 2014-03-01T12:00:00Z\n[weather]")
    summary = contact(tmp_path, craft, "--current", str(nameless), text=text, every=600, status=1)
    assert not summary["in_window"] and summary["window_probability"] == 0
    answer = capsys.readouterr().out.partition("\n\n")[0]
    assert "The entry is outside the target's times." in answer


def steer(folder, text, fixes, *flags):
    (folder / "mission.toml").write_text(text)
    out = folder / "out"
    status = main(
        ["steer", str(folder / "mission.toml"), "--fixes", fixes, *flags, "--out", str(out)]
    )
    return status, status == 2 or json.loads((out / "summary.json").read_text())


def test_what_the_device_did_is_never_guessed(craft, tmp_path, capsys):
    given = tmp_path, TABLE, craft.write_fixes(tmp_path / "f.csv"), "--frame", "GCRF"
    assert steer(*given)[0] == 2
    assert "--commands is missing" in capsys.readouterr().err

    late = write_table(tmp_path / "c.csv", ["utc", "cb_m2_kg"], [(craft.utc(7 * HOUR), 0.05)])
    assert steer(*given, "--commands", late)[0] == 2
    assert "after the newest fix" in capsys.readouterr().err

    write_table(tmp_path / "c.csv", ["utc", "cb_m2_kg"], [(craft.utc(HOUR), 0.05)])
    _, summary = steer(*given, "--commands", late)
    assert summary["first_fix_utc"] == "2014-03-01T01:00:00Z"
    assert "Fixes before the first command" in " ".join(summary["notes"])


def element_sets(path):
    """Two a day for four days, from 1 March 2014, as SGP4 itself carries the first one on."""

    def satellite(days, *elements):
        made = Satrec()
        made.sgp4init(WGS72, "i", 70001, 23436 + days, 6e-4, 0, 0, *elements)
        return made

    first, lines = satellite(0, 5e-4, 2.0, 0.9, 3.0, 0.069, 1.0), []
    first.sgp4_tsince(0)
    to_kozai = first.no_kozai / first.nm
    for days in np.arange(0, 4.1, 0.5):
        first.sgp4_tsince(days * 1440)
        perigee, anomaly, node = np.mod([first.om, first.mm, first.Om], 2 * np.pi)
        mean = first.em, perigee, first.im, anomaly, first.nm * to_kozai, node
        lines += export_tle(satellite(days, *mean))
    path.write_text("\n".join(lines) + "\n")
    return str(path)


@pytest.mark.parametrize(("gps", "least", "most"), [("", 2000, 21000), ('gps = "always"', 0, 5)])
def test_element_sets_say_nothing_of_a_receiver_on_board(tmp_path, gps, least, most):
    text = (
        f'[orbit]\nfile = "sets.tle"\n[vehicle]\ncb_min_m2_kg = 0.003\ncb_max_m2_kg = 0.03\n{gps}'
    )
    text += '\n[target]\nname = "Point Nemo"\n[control]\npreset = "table"'
    done = write_table(tmp_path / "c.csv", ["utc", "cb_m2_kg"], [("2014-02-01T00:00Z", 0.004)])
    _, summary = steer(tmp_path, text, element_sets(tmp_path / "sets.tle"), "--commands", done)
    assert least < summary["expected_miss_with_no_contact_km"]["p50_km"] < most
    assert summary["vehicle"]["gps"] == ("always" if gps else "none")
    assert not gps or summary["control"]["position_sigma_m"] == 5
