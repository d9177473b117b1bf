from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import pytest

from bsk_reentry.gnc.expected_miss.ground_risk import plan_risk
from bsk_reentry.physics.impact.keep_out import KeepOutChance
from bsk_reentry.physics.impact.spread import normal_draws
from bsk_reentry.report.advice import gain_warning, over_the_limit, risk_verdict
from physics.impact.falls import WHEEL, coasted


@cache
def some_risk():
    mission, plan = coasted(WHEEL)
    return plan_risk(mission.onboard, plan, (normal_draws(1.0), normal_draws(1.0)))


def risk(steered, unsteered=4e-5, failure=0.0):
    return replace(
        some_risk(),
        controlled_casualties=steered,
        uncontrolled_casualties=unsteered,
        control_failure_probability=failure,
    )


def warning(ground, safest=None):
    expected = SimpleNamespace(holds_a_point=False, limit="control ends at 200 km")
    return gain_warning(SimpleNamespace(ground=ground, safest_risk=safest, expected=expected))


@pytest.mark.parametrize("ground", [None, (1.9e-5,), (0.0, 0.0)])
def test_nothing_is_said_if_steering_halves_the_risk_or_there_is_none(ground):
    assert warning(ground and risk(*ground)) == ""


def test_a_risk_that_stays_over_one_in_ten_thousand_is_a_warning():
    over, within = (SimpleNamespace(ground=risk(steered, 1e-3)) for steered in (2e-4, 5e-5))
    assert "which is over the limit" in over_the_limit(over) and not over_the_limit(within)


def test_a_small_gain_names_its_limit_and_the_unsteered_entry():
    text = warning(risk(3e-5))
    assert text.startswith("Steering cuts the risk by only 25 %")
    assert "without steering" in text and "control ends at 200 km" in text


def test_a_plan_that_raises_the_risk_names_the_safest_entry_if_that_is_better():
    assert 'Better: target.name = "safest", which gives 1.0e-06' in warning(risk(8e-5), risk(1e-6))
    text = warning(risk(8e-5), risk(9e-5))
    assert text.startswith("This plan raises the risk, to 2.00 times") and "safest" not in text


def test_an_unsteered_entry_over_the_limit_is_not_advised():
    text = warning(risk(1e-6, 4e-4, failure=0.6))
    assert "without steering" not in text and "60 % chance that control fails" in text


@pytest.mark.parametrize(("steered", "is_worse"), [(4.1e-5, False), (4.6e-5, True)])
def test_a_plan_is_advised_against_once_it_clearly_raises_the_risk(steered, is_worse):
    assert risk(steered).is_worse_than_unsteered == is_worse


@pytest.mark.parametrize(("chance", "is_worse"), [(0.5, False), (0.7, True)])
def test_a_broken_keep_out_counts_against_a_plan_only_if_not_steering_keeps_it_better(
    chance, is_worse
):
    chances = (KeepOutChance("land", "near land", chance, 0.6, chance),)
    broken = replace(risk(1e-6), keep_out_violations=("Land.",), draw_chances=lambda: chances)
    assert broken.is_worse_than_unsteered == is_worse


def test_the_verdict_holds_each_risk_to_one_in_ten_thousand():
    text = risk_verdict(risk(5e-5, 2e-4))
    assert "(1 in 20,000), which is within" in text and "(1 in 5,000), which is over" in text
