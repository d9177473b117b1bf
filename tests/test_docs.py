"""The manual's examples run, and its figures are those of the stored rows."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.cli import init
from bsk_reentry.formats import mission_file
from bsk_reentry.physics.vehicle.airframe import Airframe
from manual import DOCS, examples, run_examples
from missions import ROOT

PAGES = sorted(path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md"))
RESULTS = ROOT / "benchmarks" / "results"

# What each page's examples leave, and something that they print.
GUIDES = {
    "start/first-flight.md": ("contact/table.bin", "Table on board"),
    "guides/tuning.md": ("", "device travel"),
    "guides/campaigns.md": ("runs/mass/cases.csv", "DragDevice.cb"),
    "guides/benchmark.md": ("runs/mine/report.html", "FeedForward"),
    "guides/planning.md": ("runs/plan/footprint.geojson", "Chance inside the target"),
    "guides/lifetime.md": ("runs/lifetime/heights.csv", "25-year deadline"),
    "guides/shape.md": ("runs/winged_6u/attitude.bin", "Steering ends"),
    "guides/flight-code.md": ("flight-code/drag_attitude.c", "drag_attitude.c"),
    "reference/api.md": ("runs/from-python/report.html", "Expected miss"),
}
# By tests/simulation/drop_in/test_examples.py and tests/operations/test_rehearsal.py.
RUN_ELSEWHERE = "guides/own-simulation.md", "guides/rehearsal.md"


class OneDay(datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime(2027, 1, 2, tzinfo=UTC)


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES)
def test_a_guides_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setattr(init, "datetime", OneDay)
    monkeypatch.syspath_prepend(tmp_path)  # so that `benchmark`'s change to the path is undone
    file, words = GUIDES[page]
    assert words in run_examples(page, tmp_path).printed
    assert (tmp_path / file).exists()


def test_no_page_has_examples_that_are_not_run():
    assert {page for page in PAGES if examples(page)} == {*GUIDES, *RUN_ELSEWHERE}


def test_the_readmes_links_lead_to_files():
    links = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_pages_that_the_code_cites_exist():
    sources = (path for name in ("modules", "scenarios") for path in (ROOT / name).rglob("*.py"))
    cited = {p for path in sources for p in re.findall(r"docs/(\S+\.md)", path.read_text("utf-8"))}
    assert cited and cited <= set(PAGES)


def test_every_key_of_a_mission_file_is_in_the_reference():
    tables = mission_file._TABLE_KEYS | {"top": mission_file._TOP_KEYS, "control": [], "truth": []}
    classes = br.Mission, br.Vehicle, Airframe, br.Target, br.Descent, br.KeepOut
    generated = {item.name for each in classes for item in fields(each) if item.metadata}
    written = re.findall(r"`(\w+)`", (DOCS / "reference/mission.md").read_text("utf-8"))
    assert {key for keys in tables.values() for key in keys} <= {*generated, *written}


def readme_blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)


def test_the_readme_has_no_code_that_these_tests_do_not_run():
    fences = (ROOT / "README.md").read_text("utf-8").count("```")
    assert (len(readme_blocks("sh")), len(readme_blocks("python")), fences) == (1, 1, 4)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("make"), reason="no make")
def test_the_readmes_commands_fly_the_demo_and_run_tests(tmp_path):
    for name in "Makefile", "pyproject.toml", "tests/missions.py", "tests/support/test_settings.py":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "scenarios" / "missions", tmp_path / "scenarios" / "missions")
    # This environment stands in for the one that make would install.
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "bin").symlink_to(Path(sys.executable).parent)
    for name in "has-package", "has-test":
        (tmp_path / ".venv" / name).touch()
    command = ["sh", "-ec", *readme_blocks("sh")]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert re.search(r"\d+ passed", printed.stdout)
    summary = json.loads((tmp_path / "runs" / "demo" / "summary.json").read_text())
    assert summary["control"]["preset"] == "precision"
    assert summary["ground"]["nearest_land_km"] > 370


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return lambda name: runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py"))


@pytest.mark.parametrize(("name", "cells"), [("vehicles", slice(3, 5)), ("table_law", slice(5, 7))])
def test_the_vehicles_tables_are_those_of_the_stored_rows(script, name, cells):
    benchmark = script(name)
    stored = benchmark["cases"].read(RESULTS / f"{name.replace('_', '-')}.csv")
    misses, promises = benchmark["tables"](stored)
    page = (DOCS / "results/vehicles.md").read_text("utf-8")
    assert misses in page and promises in page
    readme = (ROOT / "README.md").read_text("utf-8")
    for line in misses.splitlines()[2:8]:
        kind, _, _, median, _, far = line.split("|")[1:7]
        row = re.search(rf"^\|{kind}\|.*", readme, re.M)[0].split("|")[cells]
        assert row == [median, far.partition(";")[0] + " "]


def test_the_tables_of_the_ground_and_of_six_degrees_are_those_of_the_stored_rows(script):
    ground, six_dof = script("ground"), script("six_dof")
    page = (DOCS / "results/vehicles.md").read_text("utf-8")
    assert ground["table"](ground["cases"].read(RESULTS / "ground.csv")) in page
    assert six_dof["table"](six_dof["read"](RESULTS / "six-dof.csv")) in page


@pytest.mark.slow
def test_the_headline_figures_are_those_of_the_stored_rows(script):
    tables = script("headline")["tables"]()
    assert all(each in (DOCS / "results/paper.md").read_text("utf-8") for each in tables)
    mean = re.search(r"mean tracking miss \[km] \| (\S+)", tables[0])[1]
    median = float(re.search(r"`precision` \| `paper` \| \d+ \| (\S+)", tables[1])[1])
    readme = (ROOT / "README.md").read_text("utf-8")
    assert f"mean miss of {mean} km" in readme and f"median miss of {median:.2g} km" in readme
