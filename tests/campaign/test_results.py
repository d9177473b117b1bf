import csv
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bsk_reentry import InputError
from bsk_reentry.cli import main
from bsk_reentry.report.campaign import figures, statistics
from bsk_reentry.report.campaign.results import write_results
from bsk_reentry.report.campaign.rows import Row, read_rows, rows_csv
from bsk_reentry.report.campaign.tables import tables_of

HOSTILE = "=<script>$x^$|"


def row(case, miss, status="entered", control="paper"):
    names = ("miss_km", "tracking_miss_km", "downrange_km", "guidance_error_km")
    figures = {} if miss is None else dict.fromkeys(names, miss) | {"crossrange_km": 0.0}
    return Row(case=case, control=control, status=status, seed=1, truth="paper", **figures)


ROWS = [row(0, 2.0), row(1, 4.0), row(2, 900.0, "lost_track"), row(3, None, "crashed")]


def saved(folder, rows, name="cases.csv"):
    (folder / name).write_text(rows_csv(rows))
    return folder / name


@pytest.mark.parametrize(("hits", "count"), [(984, 1000), (0, 10), (7, 7), (3, 11)])
def test_shares_have_wilsons_interval(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    assert statistics.share(np.arange(count) < hits) == pytest.approx(
        (hits / count, *expected), abs=1e-6
    )


def test_the_means_interval_is_near_students_and_repeats():
    values = np.random.default_rng(5).normal(10, 2, 400)
    expected = stats.t.interval(0.95, 399, values.mean(), stats.sem(values))
    assert statistics.mean(values)[1:] == pytest.approx(expected, abs=0.02)
    assert statistics.mean(values) == statistics.mean(values)


def test_a_case_with_no_miss_counts_as_infinite():
    miss = statistics.column(ROWS, "miss_km")
    assert statistics.mean(miss).value == math.inf
    assert statistics.median(miss).value == 452.0
    assert statistics.median(np.tile(miss, 2)) == (452.0, 2.0, math.inf)


def test_the_table_gives_tracked_cases_and_all_cases_beside_the_papers():
    every, tracking, _, outcomes = tables_of(statistics.by_series(ROWS))
    first = [cell.split()[0] for cell in every.rows[0]]
    assert first == ["paper", "4", "∞", "452", "∞", "50.0", "50.0"]
    assert [cell.split()[0] for cell in tracking.rows[0]] == ["paper", "50.0", "3.00", "100.0", "∞"]
    assert tracking.rows[1][1:4] == ["98.4", "12.1", "99.7"]
    assert outcomes.rows[0][1:5] == ["2", "1", "0", "1"]


def test_rows_read_back_and_text_is_never_a_formula(tmp_path):
    rows = [replace(ROWS[3], cause="=1+1", control="@a"), row(0, -1.5, control="'quoted")]
    path = saved(tmp_path, rows)
    cells = list(csv.DictReader(path.read_text().splitlines()))
    assert (cells[0]["cause"], cells[0]["control"]) == ("'=1+1", "'@a")
    assert cells[1]["downrange_km"] == "-1.5"
    assert read_rows([path, path]) == rows


@pytest.mark.parametrize("separator", [";", "\t", " , "])
def test_rows_are_read_as_a_spreadsheet_saves_them(tmp_path, separator):
    text = rows_csv(ROWS[:3]).replace("miss_km", "Miss_km") + ",,,\n"
    (tmp_path / "cases.csv").write_text(text.replace(",", separator))
    assert read_rows([tmp_path / "cases.csv"]) == ROWS[:3]


def test_two_results_for_one_flight_are_refused(tmp_path):
    with pytest.raises(InputError, match="case 0 of paper was already read"):
        read_rows([saved(tmp_path, ROWS), saved(tmp_path, [row(0, 3.0)], "other.csv")])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("entered,2,", "entered,nan,", "line 2: miss_km = 'nan' is not a number"),
        ("lost_track", "lost", "line 4: status 'lost'"),
        (",miss_km", ",other", "the column miss_km is missing"),
        (",3,0.1.0,", ",4,0.1.0,", "its format is 4"),
        (",arc", ",line", "miss_measure 'line' is not one of: arc, chord"),
        (",version", ",other", "the column version is missing"),
    ],
)
def test_a_damaged_csv_is_refused_by_line(tmp_path, old, new, message):
    (tmp_path / "cases.csv").write_text(rows_csv(ROWS).replace(old, new))
    with pytest.raises(InputError, match=message):
        read_rows([tmp_path / "cases.csv"])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(0, len(rows_csv(ROWS))), st.integers(0, 30), st.text(',"\n\0e-9x', max_size=4))
def test_any_edit_gives_rows_or_a_clear_error(tmp_path_factory, start, length, text):
    path, whole = tmp_path_factory.getbasetemp() / "edited.csv", rows_csv(ROWS)
    path.write_text(whole[:start] + text + whole[start + length :])
    try:
        assert all(isinstance(entry.case, int) for entry in read_rows([path]))
    except InputError as error:
        assert "edited.csv" in str(error)


@pytest.mark.slow
def test_the_report_is_rebuilt_from_csv_files_alone(tmp_path, capsys):
    failed = [replace(ROWS[3], control=HOSTILE, truth="harsh", cause="<b>boom")]
    files = saved(tmp_path, ROWS), saved(tmp_path, failed, "harsh.csv")
    assert main(["campaign", "--from-csv", *map(str, files), "--out", str(tmp_path / "out")]) == 0
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert report.index("2 of 4 cases came within 5 km") < report.index("<img")
    assert "at the entry interface, not on the ground" in report
    assert "<script" not in report and "<b>" not in report and "&lt;b&gt;boom" in report
    assert report.count('src="data:image/png') == report.count("src=") == 7
    assert len(list((tmp_path / "out/campaign-figures").glob("*.png"))) == 7
    table = (tmp_path / "out/table.md").read_text(encoding="utf-8")
    assert "| paper in paper truth " in table and table in capsys.readouterr().out


@pytest.mark.slow
def test_the_tables_count_the_cases_of_each_release_if_there_are_several(tmp_path):
    assert "release" not in write_results(ROWS[:1], tmp_path)
    text = write_results([*ROWS[:3], replace(ROWS[3], version="0.2.0")], tmp_path)
    header, _, counts = text.split("that flew them**\n\n")[1].splitlines()[:3]
    assert header.split()[3::2] == ["0.1.0", "0.2.0"] and counts.split()[3::2] == ["3", "1"]


@pytest.mark.slow
def test_a_campaign_in_which_nothing_flew_still_has_a_report(tmp_path):
    write_results([row(0, None, "unreachable")], tmp_path)
    assert "0 of 1 cases came within 5 km" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("least", "most"), [(0.001, 19000.0), (0.02, 19000.0), (2.0, 4.0)])
def test_the_labels_of_the_miss_axis_stand_apart(least, most):
    figure = figures.miss({"paper": [row(0, least), row(1, most)]})
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[1].get_xticklabels()]
    assert len(boxes) >= 2
    assert all(right.x0 - left.x1 > 4 for left, right in pairwise(boxes))


def test_a_rebuild_leaves_another_report_alone(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert main(["campaign", "--from-csv", str(saved(tmp_path, ROWS)), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "report.html").read_text() == "mine"
