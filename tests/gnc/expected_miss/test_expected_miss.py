import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.expected_miss.closed_loop import _share_in_reach
from bsk_reentry.gnc.expected_miss.expected_miss import expected_miss_of
from bsk_reentry.mission import conditions_of
from bsk_reentry.physics.trajectory.target import describe_point
from missions import VEHICLE, short_mission


@cache
def planned(contact_h=0, **limits):
    control = br.control_preset(contact_interval_h=contact_h)
    mission = short_mission(control, vehicle=replace(VEHICLE, **limits))
    return mission, br.plan(mission)


@cache
def expected(**changes):
    return br.expected_miss(*planned(**changes))


def coasting_blind():
    """At one Cb and with no storms, as the formulas below assume."""
    control, weather = (
        br.control_preset(contact_interval_h=np.inf),
        br.SpaceWeather.constant(160, 10),
    )
    mission = short_mission(control, weather=weather)
    return mission, br.coast(mission, VEHICLE.cb_mid)


def test_it_depends_on_no_draw_of_the_truth():
    mission, plan = planned()
    other = replace(mission, seed=99, truth=br.truth_preset(drag_factor=1.2))
    assert br.expected_miss(other, plan).p90_km == expected().p90_km


def test_calm_air_is_asked_for_by_name():
    assert br.expected_miss(*planned(), air=br.truth_preset("paper")).p90_km < expected().p90_km


def test_a_blind_flight_spreads_as_a_random_walk_of_drag_says():
    # Each second with ln drag off by x moves the entry 7.5 x km. For Gauss-Markov noise that is
    # short against the flight, the variance of its integral is 2 σ² τ T. The last quarter of an
    # orbit has little effect.
    mission, plan = coasting_blind()
    fast_only = br.truth_preset("paper", fast_density_sigma=0.3, fast_density_time_s=300)
    stated = conditions_of(mission.truth, fast_only)
    stated = stated._replace(air=stated.air._replace(doubt=0.0, drift_per_day=0.0), drag_sigma=0.0)
    spread = np.std(expected_miss_of(mission.onboard, plan, stated).downrange_km)
    assert spread == pytest.approx(7.5 * np.sqrt(2 * 0.3**2 * 300 * (plan.end - 1300)), rel=0.4)


@pytest.mark.slow
def test_an_uncontrolled_fall_spreads_as_flights_in_basilisk_do():
    # Neither has a bias, with which some flights lose their pass before the fall has begun.
    mission, plan = planned(min_altitude_km=190)
    truth = br.truth_preset("rough", gps_outage_s=0, stroke_time_s=0, model_error=0)
    rough = replace(mission, truth=truth, control=br.control_preset("table"))
    flown = [br.fly(replace(rough, seed=seed), plan).miss_components_km()[0] for seed in range(24)]
    unbiased = conditions_of(truth)._replace(drag_sigma=0.0)
    drawn = expected_miss_of(rough.onboard, plan, unbiased).downrange_km
    spreads = [np.ptp(np.quantile(each, [0.16, 0.84])) for each in (drawn, flown)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.4)


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"min_altitude_km": 150}, "control ends at 150 km"),
        ({"contact_h": 6}, "commands come only every 6 h"),
    ],
)
def test_a_vehicle_that_cannot_hold_a_point_is_told_so_and_why(changes, limit):
    assert expected(**changes).limit == limit
    assert expected(**changes).p50_km > 100 * expected().p50_km
    assert "cannot hold a point" in str(expected(**changes))
    assert "cannot" not in str(expected())


@pytest.mark.slow
def test_an_accelerometer_makes_up_for_lost_fixes():
    truth = br.truth_preset("harsh", gps_outage_s=0, gps_lost_below_km=140)
    blind, sensing = (
        br.expected_miss(replace(mission, truth=truth), plan)
        for mission, plan in (planned(), planned(accelerometer_noise_m_s2_rthz=1e-3))
    )
    assert blind.limit == "GPS is lost below 140 km"
    assert 3 * expected().p50_km < sensing.p50_km < blind.p50_km / 5


def test_a_plan_that_ends_in_orbit_has_no_miss():
    mission, _ = planned()
    with pytest.raises(br.InputError, match="ends before its entry"):
        br.expected_miss(mission, br.coast(mission, 0.05, 3600))


def test_one_blind_uplink_spreads_as_the_scaling_law_says():
    # With k times the drag, the decay takes 1 / k of its time. The drag's sigma is 0.2 in ln k,
    # and over two days the air's drift adds 0.05.
    mission, plan = coasting_blind()
    late_s = br.expected_miss(mission, plan, air=br.truth_preset("paper")).late_s
    assert np.std(np.log1p(late_s / plan.end)) == pytest.approx(np.hypot(0.2, 0.05), rel=0.2)


@pytest.mark.slow
def test_a_law_with_no_terminal_guidance_is_told_that_its_step_is_the_limit():
    mission = short_mission("paper")
    slow = br.expected_miss(mission, br.plan(mission))
    assert slow.limit == "the controller acts only every 600 s"
    assert slow.p50_km > 30 * expected().p50_km


def test_a_plan_that_ends_short_of_its_target_is_expected_to():
    mission, plan = planned()
    later = br.coast(mission, 0.999 * mission.vehicle.cb_mid)  # for 0.1 % longer
    beyond = replace(plan, target=br.Target(**describe_point(later.entry) | {"alt_km": 100}))
    downrange_km = np.median(br.expected_miss(mission, beyond).downrange_km)
    assert beyond.guidance_error_km > 500
    assert downrange_km == pytest.approx(-beyond.guidance_error_km, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["paper", "harsh"])
def test_the_papers_slow_step_is_judged_near_what_its_campaign_flew(truth):
    with (Path(__file__).parents[3] / f"benchmarks/results/headline-{truth}-truth.csv").open() as f:
        flown = [float(row["miss_km"]) for row in csv.DictReader(f) if row["control"] == "paper"]
    campaign = br.Campaign(seed=314, controls={"paper": br.control_preset("paper")})
    mission = campaign.mission(4, "paper")  # of 30 days, which is near the campaign's median
    miss = br.expected_miss(mission, br.plan(mission), air=br.truth_preset(truth))
    assert 1 / 3 < miss.p50_km / np.median(flown) < 3
    assert miss.limit == "the controller acts only every 600 s"


def pass_probability_at(cb, **limits):
    """Of a constant Cb that ends on its target, with a contact every 12 hours."""
    control = br.control_preset("table", contact_interval_h=12)
    mission = short_mission(control, semi_major_axis_km=6680, vehicle=replace(VEHICLE, **limits))
    plan = br.coast(mission, cb)
    target = br.Target(**describe_point(plan.entry) | {"alt_km": 100})
    aimed = replace(mission, target=target), replace(plan, target=target)
    return br.expected_miss(*aimed).pass_probability


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{}, {"min_altitude_km": 130}])
def test_contacts_cannot_hold_the_pass_of_a_plan_with_no_margin(limits):
    # Denser air than forecast comes half the time, and only less drag makes up for it.
    assert pass_probability_at(0.0255, **limits) < 0.6
    assert pass_probability_at(0.05, **limits) > 0.9


@pytest.mark.slow
def test_a_pass_that_is_lost_in_a_decay_of_days_often_ends_in_a_far_miss():
    # Of 32 full flights of this vehicle that lost their pass, 18 ended over 100 km off.
    mission, far, lost = short_mission("precision", semi_major_axis_km=6680), 0, 0
    for lon_deg in -45, 0, 45:
        aimed = replace(mission, target=br.Target(lat_deg=-30, lon_deg=lon_deg))
        expected = br.expected_miss(aimed, br.plan(aimed))
        far, lost = far + expected.far_probability, lost + 1 - expected.pass_probability
    assert far > 0.4 * lost > 0


@pytest.mark.parametrize("axis_km", [6600, 6630, 6660, 6720])
def test_another_pass_is_in_reach_about_as_often_as_the_geometry_says(axis_km):
    mission = short_mission(semi_major_axis_km=axis_km)
    left, margin = br.coast(mission, VEHICLE.cb_mid).end, np.log(VEHICLE.margin(VEHICLE.cb_mid))
    assert _share_in_reach(left, margin) == pytest.approx(br.reach(mission).share, abs=0.2)
