"""A campaign over a user's own simulation, as the scenario runs it."""

import os
import runpy
import subprocess
import sys
from dataclasses import replace

import pytest

import bsk_reentry as br
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.report.campaign.results import write_results
from bsk_reentry.report.campaign.rows import rows_csv
from campaign.short_campaign import wait_for
from missions import ROOT

SCRIPT = ROOT / "scenarios" / "scenarioOwnSimulationCampaign.py"
SCENARIO = runpy.run_path(str(SCRIPT))
build, MISSION = SCENARIO["build"], SCENARIO["MISSION"]
CAMPAIGN = br.Campaign(seed=1, controls={"paper": br.control_preset("paper")}, around=MISSION)


def row_of(case=0, **additions):
    [(result, _)] = fly_job(Job(CAMPAIGN, Additions(**additions), case, ("paper",)))
    return result.row


@pytest.mark.slow
def test_the_scenario_killed_and_resumed_gives_the_same_rows(tmp_path):
    def start(folder, cases):
        command = [sys.executable, SCRIPT, "--cases", str(cases), "--workers", "1", "--out", folder]
        variables = os.environ | {"MPLBACKEND": "agg"}
        return subprocess.Popen(command, cwd=tmp_path, env=variables, stdout=subprocess.PIPE)

    killed = start("resumed", 50)
    try:
        wait_for(lambda: killed.poll() is not None or any(tmp_path.glob("resumed/cases/*/run*")))
        assert killed.poll() is None
    finally:
        killed.kill()
    killed.communicate(timeout=60)
    cases = len(list(tmp_path.glob("resumed/cases/precision/run*.json"))) + 1
    assert b"Paired differences" in start("resumed", cases).communicate(timeout=600)[0]
    job = SCENARIO["campaign_in"](tmp_path / "whole")._claim()
    rows = [result.row for case in range(cases) for result, _ in fly_job(replace(job, case=case))]
    rows.sort(key=lambda row: (row.case, row.control))
    assert (tmp_path / "resumed" / "cases.csv").read_text() == rows_csv(rows)
    assert len({row.miss_km for row in rows}) == 2 * cases
    assert {(row.status, row.truth) for row in rows} == {("entered", "own simulation")}
    assert max(row.miss_km for row in rows if row.control == "precision") < 10


def test_a_row_is_what_the_simulation_gives_when_it_is_run_by_hand():
    def heavier(sim):
        sim.craft.hub.mHub *= 1.1

    sim = build(CAMPAIGN.mission(0, "paper"))
    heavier(sim)
    [reentry] = sim._targeted_reentries
    sim.createNewEvent(
        "end", 10**11, True, conditionFunction=lambda _: reentry.entry, terminal=True
    )
    sim.InitializeSimulation()
    sim.ConfigureStopTime(86400 * 10**9)
    sim.ExecuteSimulation()
    row = row_of(build=build, configure=heavier, disperse_seeds=False)
    assert (row.miss_km, row.drag_factor) == pytest.approx((reentry.entry.miss_km, 1 / 1.1))


def stop_early(sim):
    sim.InitializeSimulation()
    sim.ConfigureStopTime(600 * 10**9)
    sim.ExecuteSimulation()


@pytest.mark.parametrize(
    ("additions", "status", "cause"),
    [
        ({"build": lambda _: build(MISSION)}, "crashed", "does not fly the campaign's controller"),
        ({"build": lambda _: None}, "crashed", "returned a NoneType"),
        ({"build": build, "execute": stop_early}, "crashed", "there is no flight yet"),
        (
            {"build": lambda m: build(replace(m, target=br.Target(lat_deg=80, lon_deg=0)))},
            "unreachable",
            "latitude",
        ),
    ],
)
def test_a_simulation_that_gives_no_flight_is_a_row_with_the_cause(additions, status, cause):
    row = row_of(**additions)
    assert (row.status, cause in row.cause) == (status, True), row.cause


def test_a_function_that_takes_no_mission_is_refused_before_anything_is_written(tmp_path):
    monte_carlo = br.ReentryMonteCarlo(CAMPAIGN, tmp_path / "out")
    monte_carlo.setExecutionCount(1)
    monte_carlo.setSimulationFunction(lambda: build(MISSION))
    with pytest.raises(br.InputError, match="one argument: the case's mission"):
        monte_carlo.executeSimulations()
    assert not (tmp_path / "out").exists()


def test_a_folder_refuses_a_simulation_that_has_been_changed(tmp_path):
    def claim(function):
        monte_carlo = br.ReentryMonteCarlo(CAMPAIGN, tmp_path / "out")
        monte_carlo.setSimulationFunction(function)
        monte_carlo._claim()

    claim(build)
    claim(runpy.run_path(str(SCRIPT))["build"])
    (tmp_path / "changed.py").write_text(SCRIPT.read_text().replace("24e3", "25e3"))
    with pytest.raises(br.InputError, match="other settings: build"):
        claim(runpy.run_path(str(tmp_path / "changed.py"))["build"])
    with pytest.raises(br.InputError, match="other settings"):
        claim(None)


@pytest.mark.slow
def test_the_report_says_when_nothing_was_dispersed(tmp_path):
    row = row_of(build=build)
    assert "nothing is dispersed" in write_results([row, replace(row, case=1)], tmp_path)
