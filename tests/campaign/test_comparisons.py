"""Intervals that are honest for the number of cases, and controllers compared case by case."""

import math

import numpy as np
import pytest
from scipy import stats

from bsk_reentry.report.campaign import statistics
from bsk_reentry.report.campaign.results import write_results
from bsk_reentry.report.campaign.rows import Row
from bsk_reentry.report.campaign.tables import markdown, tables_of


def rows(control, misses):
    return [
        Row(case=k, control=control, status="entered", seed=1, truth="paper", miss_km=miss)
        for k, miss in enumerate(misses)
    ]


@pytest.mark.parametrize("count", [6, 9, 17, 40, 101])
def test_a_medians_interval_is_scipys_exact_one(count):
    values = np.random.default_rng(count).lognormal(0, 2, count)
    expected = stats.quantile_test(values).confidence_interval(0.95)
    assert statistics.median(values) == pytest.approx((np.median(values), *expected))


def test_three_cases_give_no_interval():
    assert all(map(math.isnan, statistics.median(np.arange(5.0))[1:]))
    every = tables_of(statistics.by_series(rows("paper", [1.0, 2.0, 6.0])))[0]
    assert every.rows[0][2:4] == ["3.00 (too few cases)", "2.00 (too few cases)"]


@pytest.mark.slow
def test_a_means_interval_mostly_holds_a_long_tailed_mean_at_the_fewest_cases(monkeypatch):
    monkeypatch.setattr(statistics, "_RESAMPLES", 200)
    samples = np.random.default_rng(1).lognormal(0, 1, (150, statistics.FEWEST_FOR_A_MEAN))
    intervals = [statistics.mean(sample) for sample in samples]
    assert np.mean([low <= math.exp(0.5) <= high for _, low, high in intervals]) > 0.88


def test_a_comparison_pairs_by_case_counts_failures_and_has_the_sign_tests_p():
    ours = rows("a", [1.0, 2.0, 3.0, None, None, 5.0, 1.0, 1.0, 7.0])
    theirs = rows("b", [2.0, 4.0, 6.0, None, 9.0, None, 5.0, 6.0])[::-1]
    result = statistics.compare(ours, theirs)
    assert result[:3] == (8, 6, 1)
    assert result.difference == (-2.5, -math.inf, math.inf)
    assert result.p_value == pytest.approx(stats.binomtest(6, 7).pvalue)


def test_misses_that_differ_only_by_rounding_are_ties():
    misses = np.arange(1.0, 11.0)
    result = statistics.compare(rows("flown", misses + 1e-8), rows("stored", misses))
    assert (result.closer, result.further, result.p_value) == (0, 0, 1)


def test_holms_procedure_on_a_worked_example():
    # In order, the limits are 0.0125, 0.0167, 0.025 and 0.05. The third fails, which ends it.
    assert statistics.significant([0.01, 0.04, 0.03, 0.005]) == [True, False, False, True]


@pytest.mark.parametrize(("count", "verdict"), [(5, "not shown to differ"), (6, "better")])
def test_a_small_steady_gain_shows_in_pairs_once_the_cases_are_enough(count, verdict):
    misses = 10.0 ** np.arange(count)
    tables = tables_of(statistics.by_series(rows("old", misses + 0.5) + rows("new", misses)))
    assert [(line[0], line[1], line[-1]) for line in tables[1].rows] == [("new", "old", verdict)]
    assert "-0.500" in markdown(tables)


@pytest.mark.slow
def test_the_report_says_when_our_terminal_guidance_hides_a_law(tmp_path):
    settings = {"controls": {"mine": {"controller": {"name": "Mine"}, "terminal_s": 5400.0}}}
    assert "is not its own law's" in write_results(rows("mine", [1.0, 2.0]), tmp_path, settings)
    assert "is not its own law" in (tmp_path / "report.html").read_text("utf-8")
