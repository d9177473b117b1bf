import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.report.campaign.rows import read_rows
from bsk_reentry.report.campaign.statistics import by_series
from bsk_reentry.report.campaign.tables import markdown, tables_of
from campaign.short_campaign import write_mission
from formats.input_samples import WEATHER_FILES, save
from missions import ROOT, short_flight, short_mission

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


def test_the_settings_page_is_up_to_date():
    page = runpy.run_path(str(ROOT / "tools" / "settings_page.py"))["page"]()
    assert (ROOT / "docs" / "settings.md").read_text() == page


@pytest.mark.slow
def test_the_campaign_tables_are_those_of_the_committed_rows():
    rows = read_rows(sorted((ROOT / "benchmarks" / "results").glob("headline-*.csv")))
    page = (ROOT / "docs" / "campaign-tables.md").read_text(encoding="utf-8")
    assert page == markdown(tables_of(by_series(rows)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
def test_the_api_example_runs_on_a_short_mission(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(br, "read_mission", lambda path: short_flight().mission, raising=False)
    exec(example("api.md", "python"), {})
    assert (tmp_path / "runs" / "from-python" / "report.html").exists()


def test_the_layering_example_names_the_file_that_it_laid_on_top(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, WEATHER_FILES["celestrak csv"], "SW-Last5Years.csv")
    exec(example("input-files.md", "python"), {})
    assert "SW-Last5Years.csv" in capsys.readouterr().out


@pytest.mark.slow
def test_the_monte_carlo_example_runs_around_a_short_mission(tmp_path):
    around = f"around=read_mission({str(write_mission(tmp_path))!r}), seed=1"
    script = example("campaigns.md", "python").replace("seed=1", around).replace("(20)", "(1)")
    save(tmp_path, f"from bsk_reentry import read_mission\n{script}", "example.py")
    command = [sys.executable, "example.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "DragDevice.cb" in printed.stdout
    assert ",entered," in (tmp_path / "runs" / "mass" / "cases.csv").read_text()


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


@pytest.mark.slow
def test_the_readmes_python_runs_on_a_short_mission(monkeypatch, capsys):
    monkeypatch.setattr(br, "read_mission", lambda path: short_mission("precision"), raising=False)
    exec(*readme_blocks("python"), {})
    assert "Expected miss" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "cells"), [("vehicles", slice(3, 5)), ("table_law", slice(5, 7))])
def test_the_vehicles_tables_are_those_of_the_committed_rows(monkeypatch, name, cells):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py"))
    stored = ROOT / "benchmarks" / "results" / f"{name.replace('_', '-')}.csv"
    misses, promises = benchmark["tables"](benchmark["cases"].read(stored))
    manual = "".join(page.read_text("utf-8") for page in PAGES[1:])
    assert manual.count(misses) == manual.count(promises) == 1
    readme = (ROOT / "README.md").read_text("utf-8")
    for line in misses.splitlines()[2:8]:
        kind, _, *figures = line.split("|")[1:5]
        assert re.search(rf"^\|{kind}\|.*", readme, re.M)[0].split("|")[cells] == figures
