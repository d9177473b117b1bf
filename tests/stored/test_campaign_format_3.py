"""One campaign, as release 0.3.0 stored it with chords, and as format 3 stores it with arcs."""

import csv
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from campaign.short_campaign import heavier

pytestmark = pytest.mark.slow

STORED = Path(__file__).parent
MISSION = br.read_mission(STORED / "format_1" / "presets" / "mission.toml")
PAPER = br.truth_preset("paper")


def runner(folder, configure=heavier, truth=PAPER, around=MISSION, seed=5):
    controls = {"paper": br.control_preset("paper")}
    given = {"truth": truth} if truth else {}
    campaign = br.Campaign(seed=seed, controls=controls, around=around, **given)
    monte_carlo = br.ReentryMonteCarlo(campaign, folder)
    monte_carlo.setConfigureFunction(configure)
    monte_carlo.setExecutionCount(1)
    monte_carlo.setThreadCount(1)
    return monte_carlo


def edited():
    def heavier(sim):
        sim.spacecraft.hub.mHub *= 1.03

    heavier.__qualname__ = "heavier"
    return heavier


def cells_in(folder):
    return list(csv.DictReader((folder / "cases.csv").read_text().splitlines()))


@pytest.mark.parametrize(("name", "measure"), [("campaign_2", "chord"), ("campaign_3", "arc")])
def test_it_keeps_its_figures_and_grows_in_arcs(tmp_path, name, measure):
    folder = shutil.copytree(STORED / name, tmp_path / "out")
    before = {path: path.read_bytes() for path in folder.rglob("*.json")}
    monte_carlo = runner(folder)
    monte_carlo.setExecutionCount(2)
    assert monte_carlo.executeSimulations() == []
    [stored], (kept, added) = cells_in(STORED / name), cells_in(folder)
    assert kept == stored | {"format": "3", "miss_measure": measure}
    assert (added["status"], added["miss_measure"]) == ("entered", "arc")
    assert all(path.read_bytes() == content for path, content in before.items())
    with pytest.raises(br.InputError, match="your code for configure has been edited"):
        runner(folder, edited()).executeSimulations()


def test_an_old_folder_names_a_default_that_has_changed(tmp_path, caplog):
    descent = replace(MISSION.descent, control_failure_probability=0.3)  # which changes no flight
    around = replace(MISSION, truth=br.truth_preset("rough"), descent=descent)
    folder = shutil.copytree(STORED / "campaign_2", tmp_path / "out")
    with pytest.raises(br.InputError, match=r"truth\.preset is 'paper' there and 'rough' here"):
        runner(folder, truth=None, around=around).fly_alone(0)
    monte_carlo = runner(folder, around=around)
    [(row, _)], [stored] = monte_carlo.fly_alone(0), monte_carlo.rows()
    assert (row.truth, row.miss_km) == ("paper", pytest.approx(stored.miss_km, rel=0.02))
    assert "too old to tell whether your code for configure" in caplog.text


def test_chords_and_arcs_in_one_report_are_all_shown_as_chords(tmp_path, capsys):
    [cells] = cells_in(STORED / "campaign_3")
    antipode_km = math.pi * 6471
    with (tmp_path / "arcs.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, cells)
        writer.writeheader()
        writer.writerow(cells | {"case": 1, "miss_km": antipode_km})

    def printed(*files):
        assert main(["campaign", "--from-csv", *map(str, files), "--out", str(tmp_path)]) == 0
        return capsys.readouterr().out

    alone = printed(tmp_path / "arcs.csv")
    assert "| 20,329 " in alone and "as a chord" not in alone
    pooled = printed(tmp_path / "arcs.csv", STORED / "campaign_2" / "cases.csv")
    assert "| 12,942 " in pooled and "Every miss is shown here as a chord" in pooled
