"""The frozen benchmark, as a user's law meets it."""

import hashlib
import re

import pytest

import bsk_reentry as br
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.benchmark import stored_ranking
from bsk_reentry.campaign.benchmark_cases import (
    CASES_FILE,
    RESULTS_FILE,
    BenchmarkCases,
    frozen,
    stored_rows,
)
from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.cli import main
from missions import ROOT

PAGE = (ROOT / "docs" / "guides" / "benchmark.md").read_text(encoding="utf-8")
FEED_FORWARD = re.search(r"```python\n(.*?)```", PAGE, re.S)[1]


@pytest.fixture
def law_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that the command's change to the path is undone
    (tmp_path / "my_law.py").write_text(FEED_FORWARD)
    return tmp_path / "my_law.py"


@pytest.mark.parametrize("file", [CASES_FILE, RESULTS_FILE], ids=lambda file: file.name)
def test_the_files_are_those_that_papers_have_cited(file):
    digest = hashlib.sha256(file.read_text("utf-8").encode()).hexdigest()
    assert f"| `{file.name}` | `{digest[:16]}` |" in PAGE


def test_every_stored_law_has_every_case_and_the_page_shows_them():
    rows = stored_rows()
    laws, cases = {row.control for row in rows}, range(len(frozen()["cases"]))
    assert sorted((row.control, row.case) for row in rows) == [
        (law, case) for law in sorted(laws) for case in cases
    ]
    assert stored_ranking().split("\n\n")[1] in PAGE


@pytest.mark.parametrize("case", [1, 22])
def test_the_world_is_still_the_one_in_which_the_stored_results_were_flown(case):
    cases = BenchmarkCases.for_controls({"paper": br.control_preset("paper")})
    [(result, _)] = fly_job(Job(cases, Additions(), case, ("paper",)))
    [stored] = (row for row in stored_rows() if (row.control, row.case) == ("paper", case))
    assert result.row.miss_km == pytest.approx(stored.miss_km, abs=0.01)


@pytest.mark.slow
def test_a_law_that_only_feeds_forward_is_worse_than_the_papers(law_file, capsys):
    command = ["benchmark", "my_law.py:FeedForward", "--out", "out", "--workers", "1"]
    assert main([*command, "--cases", "20"]) == 0
    printed = capsys.readouterr().out
    assert "It is worse than paper" in printed
    assert "only 20 of the 40 cases: do not cite this" in printed
    assert "FeedForward" in (law_file.parent / "out" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_version_1_scores_the_chord_whatever_a_flight_reports(tmp_path, monkeypatch):
    for name in "miss_km", "tracking_miss_km":
        monkeypatch.setattr(br.Flight, name, 1.0)
    stored = max((row for row in stored_rows() if row.control == "paper"), key=lambda r: r.miss_km)
    [(row, _)] = br.Benchmark({"paper": br.control_preset("paper")}, tmp_path).fly_alone(
        stored.case
    )
    assert stored.miss_km > 10_000 and row.miss_measure == stored.miss_measure == "chord"
    expected = stored.miss_km, stored.tracking_miss_km
    assert (row.miss_km, row.tracking_miss_km) == pytest.approx(expected, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["my_law.py", "my_gains.py"])
def test_an_edited_law_does_not_get_its_old_rows(law_file, capsys, edited):
    law = FEED_FORWARD.replace("return", "import my_gains; return 1.0 * my_gains.GAIN *")
    law_file.write_text(law)
    law_file.with_name("my_gains.py").write_text("GAIN = 1.0")
    command = [
        "benchmark",
        "my_law.py:FeedForward",
        "--out",
        "out",
        "--workers",
        "1",
        "--cases",
        "1",
    ]
    assert main(command) == 0
    rows = (law_file.parent / "out" / "cases.csv").read_text()
    file = law_file.with_name(edited)
    file.write_text(file.read_text().replace("1.0", "1.05"))
    assert main(command) == 2
    assert "control.controller.code is" in capsys.readouterr().err
    assert (law_file.parent / "out" / "cases.csv").read_text() == rows and "crashed" not in rows


def test_our_terminal_guidance_may_not_fly_for_a_users_law(tmp_path):
    names = {}
    exec(FEED_FORWARD, names)
    control = br.control_preset("precision", controller=names["FeedForward"])
    with pytest.raises(br.InputError, match="your law flies the whole way"):
        br.Benchmark({"mine": control}, tmp_path)


def test_the_cases_cannot_be_dispersed(tmp_path):
    benchmark = br.Benchmark({"paper": br.control_preset("paper")}, tmp_path)
    with pytest.raises(br.InputError, match="cases are frozen"):
        benchmark.setConfigureFunction(print)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("my_law.py --out out", "Write FILE.py:CLASS"),
        ("other.py:Law --out out", "no such file"),
        ("my_law.py:Law --out out", "has no Law. Its laws: FeedForward"),
        ("my_law.py:FeedForward", "--out DIR"),
        ("my_law.py:FeedForward --out out --cases 41", "cases = 41"),
        ("--settings step_s=60", "for your own law"),
    ],
)
def test_bad_arguments_are_named_and_nothing_is_written(law_file, capsys, arguments, complaint):
    assert main(["benchmark", *arguments.split()]) == 2
    assert complaint in capsys.readouterr().err
    assert not (law_file.parent / "out").exists()
