import json
import os
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

import bsk_reentry as br
from bsk_reentry.campaign import case as case_module
from bsk_reentry.campaign import definition
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.processes import is_running
from bsk_reentry.campaign.store import Store
from bsk_reentry.cli import main
from bsk_reentry.report.campaign.rows import read_rows
from campaign.short_campaign import (
    CONTROL,
    SEED,
    campaign,
    mission,
    plain_csv,
    plain_row,
    wait_for,
    write_mission,
)


def arguments(folder, *more):
    given = "--mission", write_mission(folder), "--seed", SEED, "--out", folder / "out", *more
    return ["campaign", *map(str, given)]


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def stop_after_a_case(folder, workers, stop):
    """Start a campaign far too long to finish, and stop it once it has saved one more case."""
    before = len(list(folder.glob("out/cases/paper/run*.json")))
    command = [sys.executable, "-m", "bsk_reentry"]
    command += arguments(folder, "--cases", 50, "--workers", workers)
    # A background shell ignores SIGINT, and a child inherits that unless a handler is set here.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    signal.signal(signal.SIGINT, handler)
    try:
        wait_for(lambda: process.poll() or len(list(folder.glob("out/cases/*/run*.json"))) > before)
        assert process.poll() is None, process.stderr.read()
        family = psutil.Process(process.pid).children(recursive=True)
        stop(process)
        _, errors = process.communicate(timeout=20)
        assert len(family) > workers
        wait_for(lambda: not any(is_running(member.pid) for member in family), timeout_s=10)
    finally:
        process.kill()
    return process.returncode, errors


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")
def test_after_ctrl_c_and_a_kill_it_resumes_to_the_same_rows(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    status, errors = stop_after_a_case(tmp_path, 1, lambda p: os.killpg(p.pid, signal.SIGINT))
    assert status == 130
    assert "resume" in errors and "Traceback" not in errors
    assert (out / "cases.csv").read_text().startswith(plain_csv(1))

    assert stop_after_a_case(tmp_path, 2, subprocess.Popen.kill)[0] == -signal.SIGKILL
    kept = files_in(out / "cases")
    cases = len(list(out.glob("cases/paper/run*.json"))) + 2
    assert main(arguments(tmp_path, "--cases", cases, "--workers", 2)) == 0
    assert (out / "cases.csv").read_text() == plain_csv(cases)
    assert kept.items() <= files_in(out / "cases").items()
    assert (out / "notes.txt").read_text() == "mine"
    assert "Control: paper" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_case_flown_alone_gives_its_row_with_full_output(tmp_path):
    assert main(arguments(tmp_path, "--case", 1)) == 0
    folder = tmp_path / "out/flights/paper/run1"
    assert json.loads((folder / "summary.json").read_text())["miss_km"] == plain_row(1).miss_km
    assert (folder / "trajectory.csv").exists() and (folder / "report.html").exists()


@pytest.mark.slow
def test_controllers_share_a_plan_only_if_their_guidance_agrees(monkeypatch):
    planned = []
    monkeypatch.setattr(definition, "plan", lambda m: planned.append(m.control) or br.plan(m))
    controls = {
        "paper": CONTROL,
        "blind": replace(CONTROL, use_density_estimate=False),
        "exact": replace(CONTROL, tolerance_km=0.1),
    }
    job = case_module.Job(campaign(controls=controls), Additions(), 0, tuple(controls))
    paper, blind, _ = (result.row for result, _ in case_module.fly_job(job))
    assert planned == [controls["paper"], controls["exact"]]
    assert paper == plain_row(0)
    assert blind.cb1_m2_kg == paper.cb1_m2_kg and blind.miss_km != paper.miss_km


def test_an_unreachable_target_is_a_row_with_the_reason():
    polar = replace(mission(), target=br.Target(lat_deg=80, lon_deg=0))
    job = case_module.Job(campaign(around=polar), Additions(), 0, ("paper",))
    [(result, flight)] = case_module.fly_job(job)
    assert (result.row.status, result.row.miss_km, flight) == ("unreachable", None, None)
    assert "beyond this orbit's reach" in result.row.cause


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("--seed", 8), "seed is 7 there and 8 here"),
        (("--truth", "paper"), "truth.gravity_degree is 2 there and 40 here"),
        (("--vehicle", "min_altitude_km=120"), "vehicle.min_altitude_km is 0.0 there and 120.0"),
        (("--control", "paper"), "control.gravity_degree is 2 there and 15 here"),
    ],
)
def test_a_folder_with_other_settings_is_refused_untouched(tmp_path, capsys, change, message):
    Store(tmp_path / "out").claim(campaign(), Additions())
    before = files_in(tmp_path / "out")
    assert main(arguments(tmp_path, "--cases", 1, *change)) == 2
    assert message in capsys.readouterr().err
    assert files_in(tmp_path / "out") == before


def test_a_users_own_cases_csv_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/cases.csv").write_text("mine")
    assert main(arguments(tmp_path, "--cases", 1)) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def test_a_damaged_case_file_is_named(tmp_path, capsys):
    store = Store(tmp_path / "out")
    store.claim(campaign(), Additions())
    store.save(case_module.Result(plain_row(0)))
    store.write_csv()
    (tmp_path / "out/cases/paper/run0.json").write_text('{"format": 1, "ro')
    assert main(arguments(tmp_path, "--cases", 1)) == 2
    assert "run0.json cannot be read" in capsys.readouterr().err
    assert len(read_rows([tmp_path / "out/cases.csv"])) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("", "--cases"),
        ("--cases 0", "cases = 0 is out of range"),
        ("--cases 1 --workers 0", "workers = 0 is out of range"),
        ("--cases 1 --seed -1", "seed = -1 is out of range"),
        ("--case -1", "case = -1 is out of range"),
        ("--cases 1 --control papr", "'papr' is not one of"),
        ("--cases 1 --control paper:control_wieght=1", "Did you mean control_weight?"),
        ("--cases 1 --control paper:control_weight=nan", "control_weight = nan is out of range"),
        ("--cases 1 --control paper:1e11", "Write key=value"),
        ("--cases 1 --truth harsh:sun_and_moon=maybe", "is not true or false"),
        ("--cases 1 --vehicle mass_kg=1 --vehicle mass_kg=2", "mass_kg is given twice"),
        ("--cases 1 --vehicle cb_min_m2_kg=0.2", "Steering by drag needs a range"),
        ("--cases 1 --scheduler tcp://127.0.0.1:1", "only for the dask engine"),
        ("--cases 1 --from-csv cases.csv", "flies nothing"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, capsys, given, message):
    assert main(["campaign", "--out", str(tmp_path / "out"), *given.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_table_law_flies_around_a_mission_with_stations_and_its_folder_resumes(tmp_path):
    stations = tuple(br.Station(name=f"S{k}", lat_deg=40.0, lon_deg=90.0 * k) for k in (-1, 0, 1))
    around = replace(mission(), stations=stations, catalog_number=25544)
    table = campaign(controls={"table": br.control_preset("table")}, around=around)
    [(result, flight)] = case_module.fly_job(case_module.Job(table, Additions(), 0, ("table",)))
    assert (result.row.status, bool(flight.table)) == ("entered", True), result.row.cause
    assert result.row.miss_km < 25
    for _ in range(2):
        Store(tmp_path).claim(table, Additions())
    with pytest.raises(br.InputError, match="stations"):
        Store(tmp_path).claim(replace(table, around=replace(around, stations=())), Additions())
