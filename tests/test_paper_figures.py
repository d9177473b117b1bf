"""What scenarioPaperFigures draws, against the stored rows and the paper."""

import runpy
import shutil
import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bsk_reentry as br
from missions import ROOT

SCRIPT = ROOT / "scenarios" / "scenarioPaperFigures.py"
RESULTS = ROOT / "benchmarks" / "results"
STORED = pd.concat(
    pd.read_csv(RESULTS / name) for name in ("headline-paper-truth.csv", "control-weights.csv")
)
WEIGHTS = "paper:control_weight=1e9", "paper", "paper:control_weight=1e11"

pytestmark = pytest.mark.slow


@pytest.fixture
def draw(tmp_path):
    plt.switch_backend("agg")
    run = runpy.run_path(str(SCRIPT))["run"]
    return lambda *figures, **options: run(False, figures=figures, folder=tmp_path, **options)


def stored(control, cases=1000):
    return STORED[(STORED.control == control) & (STORED.case < cases)]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def assert_distribution(figure, series, values, cases):
    """The histogram and the cumulative curve both hold `values`, as shares of `cases`."""
    shares, edges, _ = figure.axes[0].patches[series].get_data()
    assert shares * cases / 100 == pytest.approx(np.histogram(values, edges)[0])
    assert shares.sum() == pytest.approx(100 * len(values) / cases)
    if len(figure.axes) == 2:
        x, y = figure.axes[1].lines[series].get_data()
        assert x[1:-1] == pytest.approx(sorted(values))
        assert y[:-1] * cases / 100 == pytest.approx(range(len(values) + 1))


def test_the_guidance_figures_hold_every_stored_plan(draw, tmp_path):
    figures, rows = draw(5, 6), stored("paper")
    assert_distribution(figures[5], 0, rows.guidance_error_km, 1000)
    pairs = figures[6].axes[0].lines[0].get_xydata()
    assert pairs == pytest.approx(rows[["cb1_m2_kg", "cb2_m2_kg"]].to_numpy())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["figure-05.png", "figure-06.png"]


def test_a_lost_track_counts_as_a_case_that_never_arrives(draw):
    figure = draw(7)[7]
    for series, control in enumerate(("paper-no-estimate", "paper")):
        rows = stored(control)
        misses = rows.tracking_miss_km[rows.status == "entered"]
        assert len(misses) < len(rows)
        assert_distribution(figure, series, misses, len(rows))
        said = f"{len(misses)} of {len(rows)} tracked, mean {misses.mean():.3g} km"
        assert said in legend(figure)[series]


def test_the_control_weights_are_compared_on_the_same_cases(draw):
    figures = draw(8, 9)
    for series, (control, power) in enumerate(zip(WEIGHTS, (9, 10, 11), strict=True)):
        rows = stored(control, 50)
        assert_distribution(figures[8], series, rows.actuator_travel_per_day, 50)
        assert_distribution(figures[9], series, rows.tracking_miss_km, 50)
        assert f"10^{{{power}}}" in legend(figures[9])[series]


def test_the_decays_follow_the_papers_scaling_law(draw):
    constant, swapped = draw(2)[2].axes
    slow, middle, fast = (line.get_xdata()[-1] for line in constant.lines)
    assert (slow / middle, middle / fast) == pytest.approx((2, 2), rel=0.05)
    _, before, after = (line.get_xydata() for line in swapped.lines[:3])
    assert after[0] == pytest.approx(before[-1])
    assert after[0, 0] == 12
    assert after[-1] == pytest.approx((12 + (slow - 12) / 4, 100), rel=0.02)


def test_the_greatest_margin_rule_plans_near_the_harmonic_mean(draw):
    pairs = draw(3, cases=3)[3].axes[0].lines[0].get_xydata()
    assert pairs.shape == (3, 2)
    assert np.median(pairs) == pytest.approx(0.04, abs=0.003)


def test_a_case_with_no_plan_is_counted(draw, monkeypatch):
    plan = br.plan
    narrow = br.Vehicle(cb_min_m2_kg=0.5, cb_max_m2_kg=0.501)
    monkeypatch.setattr(br, "plan", lambda mission: plan(replace(mission, vehicle=narrow)))
    assert legend(draw(3, cases=1)[3])[0] == "0 of 1 planned"


def test_in_the_dense_air_of_a_solar_maximum_the_estimate_follows_with_no_lag():
    campaign = br.Campaign(seed=314, controls={"paper": br.control_preset("paper")})
    flight = br.fly(campaign.mission(0, "paper"))  # in 1959
    true, estimated = flight.density_error, flight.estimated_density_error
    assert np.nanstd(estimated - true) < np.nanstd(true) / 2


def test_the_time_histories_are_of_the_campaigns_first_case(draw):
    figures = draw(10, 11, 12)
    true, estimated = (  # by the day, since the paper's filter does not follow each orbit's swing
        pd.Series(line.get_ydata()).groupby(line.get_xdata() // 1).mean()
        for line in figures[10].axes[0].lines
    )
    # This case is at a solar minimum, in whose thin air the estimate lags by about half a day.
    assert (estimated - true.rolling(2).mean()).std() < true.std() / 2

    without, with_ = (line.get_xydata() for line in figures[11].axes[0].lines)
    days, difference = figures[11].axes[1].lines[0].get_data()
    steps = slice(len(days))
    assert without[steps, 0] == pytest.approx(with_[steps, 0], abs=1e-9)
    assert without[steps, 1] * (1 + difference) == pytest.approx(with_[steps, 1])

    campaign = br.Campaign(seed=2701, controls={"paper": br.control_preset("paper")})
    truth = campaign.mission(0, "paper").truth
    for series, (control, cb) in enumerate({"paper-no-estimate": without, "paper": with_}.items()):
        row = stored(control).iloc[0]
        travel = np.abs(np.diff(cb[:, 1])).sum() / cb[-1, 0]
        assert travel == pytest.approx(row.actuator_travel_per_day, rel=0.02)
        distance, radial, in_track = (axes.lines[series].get_ydata() for axes in figures[12].axes)
        assert np.nanmax(distance) == pytest.approx(row.max_tracking_error_km, rel=0.05)
        assert np.hypot(radial[0], in_track[0]) == pytest.approx(distance[0], rel=1e-3)
        assert in_track[0] == pytest.approx(truth.along_track_offset_m / 1e3, abs=0.005)
        assert radial[0] == pytest.approx(truth.radial_offset_m / 1e3, abs=0.005)


def test_cases_are_flown_again_and_repeat_the_stored_rows(draw, tmp_path):
    figure = draw(7, cases=1, workers=1)[7]
    flown = pd.read_csv(tmp_path / "campaign" / "cases.csv").set_index("control")
    for series, control in enumerate(("paper-no-estimate", "paper")):
        miss = flown.tracking_miss_km[control]
        assert_distribution(figure, series, [miss], 1)
        assert miss == pytest.approx(stored(control).tracking_miss_km.iloc[0], abs=1)


@pytest.mark.parametrize(
    ("figure", "options", "message"),
    [(4, {}, "4 is not drawn"), (5, {"cases": 0}, "1 or more"), (10, {"case": -1}, "from 0")],
)
def test_bad_arguments_are_refused(draw, figure, options, message):
    with pytest.raises(br.InputError, match=message):
        draw(figure, **options)


def test_a_copy_without_the_stored_rows_says_how_to_go_on(tmp_path):
    (tmp_path / "scenarios").mkdir()
    command = [sys.executable, shutil.copy(SCRIPT, tmp_path / "scenarios"), "--figures", "7"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "headline-paper-truth.csv is missing" in ended.stderr
    assert "give --cases" in ended.stderr
