"""The C against the Python, under the sanitizers, and on a Cortex-M4."""

import re
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import bsk_reentry as br
import c_build
import c_law
from bsk_reentry.cli import main
from bsk_reentry.gnc.control.table.layout import LIMITS, NUMBERS, Status
from bsk_reentry.operations.export import recorded_flight
from gnc.control.table.flown import DEVICES, flown, flown_with, table_mission
from missions import VEHICLE, short_mission

pytestmark = pytest.mark.slow

LAW = c_law.SOURCES / "drag_guidance.c"


def answers(law, table, calls):
    assert law.load(table) == Status.OK
    return np.array([law.step(*call) for call in calls], float)


@pytest.mark.parametrize("every", [1, 20], ids=["each call", "calls 200 s apart or more"])
@pytest.mark.parametrize("device", DEVICES)
def test_the_c_answers_as_the_python_does_at_every_step(library, device, every):
    flight, calls = flown(device)
    calls = [c._replace(fix=None) if 300 < k < 340 else c for k, c in enumerate(calls)][::every]
    python, c = (answers(law, flight.table, calls) for law in (br.TableLaw(), c_law.CLaw(library)))
    assert np.ptp(python[:, 1]) > 0.01
    np.testing.assert_allclose(c, python, rtol=0, atol=1e-6)


def test_the_c_meets_a_shallow_dip_as_the_python_does(library):
    cubesat = replace(VEHICLE, cb_min_m2_kg=0.005, cb_max_m2_kg=0.015, min_altitude_km=150)
    mission = short_mission("table", "paper", 6560.0, vehicle=cubesat)
    flight, calls = recorded_flight(br.ReentrySim(mission))
    python, c = (answers(law, flight.table, calls) for law in (br.TableLaw(), c_law.CLaw(library)))
    assert flight.plan.end - flight.plan.control_end > 5400
    np.testing.assert_allclose(c, python, rtol=0, atol=1e-7)


def test_the_c_names_the_headers_numbers_and_the_statuses_as_the_python_does():
    names = re.search(r"enum \{\s*(START_GPS_S.*?)/\*", LAW.read_text(), re.S)[1]
    assert re.findall(r"\w+", names.lower()) == [*NUMBERS, *LIMITS]
    header = (c_law.SOURCES / "drag_guidance.h").read_text()
    assert f"#define DG_NUMBERS {len(NUMBERS)}\n" in header
    statuses = {name: int(value) for name, value in re.findall(r"DG_(\w+) = (\d+)", header)}
    assert statuses == {status.name: status.value for status in Status}


def test_the_c_alone_flies_a_table_in_basilisk(library):
    flight, law = flown()[0], c_law.CLaw(library)
    sim = br.ReentrySim(table_mission(), flight.plan)
    law.load(flight.table)
    driver = c_law.InControl(sim, law)
    assert sim.fly().miss_km < 2 and driver.statuses == {Status.OK}
    assert law.next_call_s() == 10


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only", "-fno-honor-nans"])
def test_the_c_refuses_a_compiler_that_ignores_nan(tmp_path, flag):
    with pytest.raises(RuntimeError, match="NaN"):
        c_build.compile_c(flag, "-Wno-error", "-c", LAW, "-o", tmp_path / "law.o")


def test_no_table_with_one_bit_flipped_is_accepted(library):
    table, law, python = bytearray(flown()[0].table), c_law.CLaw(library), br.TableLaw()
    for bit in range(8 * len(table)):
        table[bit // 8] ^= 1 << bit % 8
        assert law.load(bytes(table)) and python.load(bytes(table))
        table[bit // 8] ^= 1 << bit % 8
    assert law.load(bytes(table)) == Status.OK


@pytest.mark.skipif(not shutil.which("gcc"), reason="the address sanitizer comes with gcc")
@pytest.mark.parametrize("device", ["two-state", "sail"])
def test_fuzzed_tables_and_fixes_are_clean_under_the_sanitizers(tmp_path, device):
    flight, calls = flown(device)
    (tmp_path / "table.bin").write_bytes(flight.table)
    rows = [(t, *(np.zeros(6) if fix is None else fix), cb) for t, fix, cb in calls]
    np.array(rows).tofile(tmp_path / "calls.bin")
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    sources = LAW, Path(__file__).with_name("fuzz.c"), f"-I{c_law.SOURCES}"
    build = ["gcc", *c_build.STRICT, "-O1", *checks, *map(str, sources), "-lm", "-o", "fuzz"]
    subprocess.run(build, cwd=tmp_path, check=True)
    command = ["./fuzz", "table.bin", "calls.bin", "1000"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, ""), ran.stdout
    assert 300 < int(ran.stdout.split()[0]) < 900


@pytest.mark.parametrize("fault", [None, "long safe mode"])
def test_it_fits_a_cortex_m4_and_gives_the_same_answers_there(tmp_path, fault):
    (flight, calls), m4 = flown_with(fault) if fault else flown("sail"), c_law.CortexM4(tmp_path)
    # The longest calls in the final section have the most substeps, and so are the worst.
    slow = [calls[0]]
    for call, after in pairwise(calls[1:]):
        slow += [call] if after.gps_s - slow[-1].gps_s > 200.1 else []
    assert m4.load(flight.table) == Status.OK
    worst, given = 0, []
    for k, call in enumerate(slow):
        m4.count_instructions(k < 3 or (k > len(slow) - 40 and k % 4 == 0))
        given.append(m4.step(*call))
        worst = max(worst, m4.instructions)
    np.testing.assert_allclose(given, answers(br.TableLaw(), flight.table, slow), atol=1e-6)
    assert m4.code_bytes <= 40000 and m4.ram_bytes <= 4000 and 10_000 < worst <= 1_000_000


def test_the_exported_example_passes_its_vectors_and_fails_a_wrong_one(tmp_path, capsys):
    assert main(["export", "--out", str(tmp_path)]) == 0
    assert "not qualified flight software" in capsys.readouterr().out
    assert not (tmp_path / "table.bin").exists()
    sources = tmp_path / "example.c", tmp_path / "drag_guidance.c"
    c_build.compile_c("-O1", *sources, "-lm", "-o", tmp_path / "example")
    command = ["./example", "example_table.bin", "vectors.csv"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert re.fullmatch(r"\d{4} steps, 0 wrong.\n", ran.stdout) and ran.returncode == 0
    lines = (tmp_path / "vectors.csv").read_text().splitlines()
    statuses = {int(line.split(",")[8]) for line in lines[1:]}
    assert any(",nan," in line for line in lines) and statuses >= {0, 6, 7, 11, 13}
    lines[500] = lines[500].rpartition(",")[0] + ",0.2"
    (tmp_path / "vectors.csv").write_text("\n".join(lines))
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 1


def test_export_keeps_a_file_that_a_team_has_changed(tmp_path, capsys):
    (tmp_path / "drag_guidance.c").write_text("/* ours */")
    assert main(["export", "--out", str(tmp_path)]) == 2
    assert "drag_guidance.c, which is kept" in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["/* ours */"]


def test_the_c_flies_a_stored_table_of_format_1_as_the_python_does(library):
    stored = Path(__file__).parents[3] / "stored" / "table_1"
    table, rows = (
        (stored / "table.bin").read_bytes(),
        np.loadtxt(stored / "fixes.csv", delimiter=","),
    )
    calls = [(gps_s, fix, cb) for gps_s, *fix, cb in rows[len(rows) // 2 :]]
    python, c = (answers(law, table, calls) for law in (br.TableLaw(), c_law.CLaw(library)))
    np.testing.assert_allclose(c, python, rtol=0, atol=1e-6)
    assert c[-1, 0] == Status.OK
