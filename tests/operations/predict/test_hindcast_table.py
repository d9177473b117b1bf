import csv
import runpy
from ast import literal_eval

from missions import ROOT

BENCHMARKS = ROOT / "benchmarks"
SCRIPT = runpy.run_path(str(BENCHMARKS / "hindcast.py"))
Case, table = SCRIPT["Case"], SCRIPT["table"]


def test_the_published_table_is_that_of_the_committed_cases():
    rows = list(csv.reader((BENCHMARKS / "results" / "hindcast.csv").read_text().splitlines()))
    cases = [Case(int(norad), name, *map(literal_eval, rest)) for norad, name, *rest in rows[1:]]
    assert table(cases) in (ROOT / "docs/results/real-data.md").read_text("utf-8")


def test_a_refusal_counts_against_the_median_and_the_windows():
    good = Case(1, "A", 7, True, 0.02, -0.1, 0.2)
    late = Case(2, "B", 7, True, 0.3, 0.1, 0.6, warned=False)
    line = table([good, late, Case(4, "C", 7, True)]).splitlines()[2]
    assert line == "| All | 3 | 1 | 30.0 % | +30.0 % | 1 (33.3 %) | 50 % | 1 |"
