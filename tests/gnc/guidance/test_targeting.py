import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsk_reentry as br
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.trajectory.propagator import ANGLE, Propagator
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule, cb_over
from bsk_reentry.physics.trajectory.shooting import falling_root
from missions import EPOCH, VEHICLE, orbit, short_mission, shortlisted


def mission(target=br.POINT_NEMO, state=None, **control):
    return br.Mission(
        epoch=EPOCH,
        state=orbit() if state is None else state,
        vehicle=VEHICLE,
        target=target,
        control=br.control_preset("paper", **control),
    )


def miss_by_erfa(plan):
    days = (plan.epoch - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
    days += plan.end / 86400
    entry = erfa.c2t00b(erfa.DJ00, days, erfa.DJ00, days, 0, 0) @ plan.states[-1, :3]
    target = plan.target
    aim = erfa.gd2gc(1, *np.radians([target.lon_deg, target.lat_deg]), target.alt_km * 1e3)
    return np.linalg.norm(entry - aim) / 1e3


@pytest.mark.parametrize(
    ("inclination", "latitude"),
    [(0.5, -0.2), (28.5, 28.2), (51.6, 0), (90, 88), (97, -60), (150, 20)],
)
def test_a_one_swap_plan_ends_at_the_target(inclination, latitude):
    plan = br.plan(mission(br.Target(lat_deg=latitude, lon_deg=40), orbit(6753, inclination)))
    assert miss_by_erfa(plan) < 0.25
    assert plan.guidance_error_km == pytest.approx(miss_by_erfa(plan), abs=1e-3)
    assert len(plan.schedule.swaps) == 1
    assert all(0.025 <= cb <= 0.1 for cb in plan.schedule.values)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("mid-range", (0.05, 0.05)),  # the geometric mean of the bounds
        ("greatest-margin", (0.04, 0.04)),  # the harmonic mean, where the paper finds them
        ("least-longitude-error", (0.1, 0.025)),  # the initial guess, little changed
    ],
)
def test_each_swap_rule_gives_the_coefficients_that_the_paper_describes(rule, expected):
    plan = br.plan(mission(swap_rule=rule))
    assert miss_by_erfa(plan) < 0.25
    assert plan.schedule.values == pytest.approx(expected, rel=0.15)


def test_a_reserve_is_flown_near_mid_range():
    plan = shortlisted(mission(reserve_s=86400))[0]
    assert miss_by_erfa(plan) < 0.25
    last_day = [plan.schedule.at(plan.end - left) for left in range(0, 86400, 3600)]
    assert last_day == pytest.approx([0.05] * 24, rel=0.12)


def test_a_latitude_beyond_the_inclination_is_refused_with_what_can_be_reached():
    with pytest.raises(br.UnreachableTarget, match=r"lat_deg = 60 .*±51\.[678].*\n.*from 2014-03-"):
        br.plan(mission(br.Target(lat_deg=60, lon_deg=0)))


@pytest.mark.parametrize("preset", ["paper", "precision"])
def test_a_decay_too_short_to_wait_for_the_earth_is_refused_unless_an_alternate_will_do(preset):
    near = short_mission(preset, semi_major_axis_km=6580)
    far = replace(near.target, lon_deg=near.target.lon_deg + 11)
    with pytest.raises(br.UnreachableTarget, match="too short"):
        br.plan(replace(near, target=far))
    assert br.plan(replace(near, target=far, alternates=(near.target,))).target == near.target


def test_an_orbit_that_will_not_decay_is_bad_input():
    with pytest.raises(br.InputError, match="too high to decay"):
        br.plan(mission(state=orbit(7200)))


def test_reach_spans_the_range_of_cb():
    reach = br.reach(mission())
    ratio = (reach.latest_entry - EPOCH) / (reach.earliest_entry - EPOCH)
    assert ratio == pytest.approx(0.1 / 0.025, rel=0.15)


def test_reach_gives_the_latitude_at_which_planning_starts_to_fail():
    limit = br.reach(mission()).max_latitude_deg
    assert br.plan(mission(br.Target(lat_deg=limit - 0.08, lon_deg=0))).guidance_error_km < 1
    with pytest.raises(br.UnreachableTarget):
        br.plan(mission(br.Target(lat_deg=limit + 0.08, lon_deg=0)))


def steady_propagator():
    steady = replace(mission(), weather=br.SpaceWeather.constant(150, 10))
    return Propagator(onboard_model(steady).forecast(0.0, 4), 0.0, orbit(6700), 100e3)


def test_the_scaling_laws_predict_another_schedule():
    propagator, schedule = steady_propagator(), Schedule.of([0.08, 0.03], [2e5])
    predicted = Scaling(propagator.fly(Schedule.of([0.05]))).outcome(schedule)
    flown = propagator.fly(schedule)
    assert predicted == pytest.approx([flown.end, flown.track[-1, ANGLE]], rel=0.02)


def test_resuming_from_the_swap_gives_the_same_decay_as_flying_it_whole():
    propagator, schedule = steady_propagator(), Schedule.of([0.05, 0.06], [2e5])
    earlier = propagator.fly(Schedule.of([0.05, 0.04], [2e5]))
    assert np.array_equal(
        propagator.fly(schedule, like=earlier).track, propagator.fly(schedule).track
    )


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(-3, 3), st.floats(-1, 1), st.floats(0.02, 50))
def test_the_root_finder_ends_at_the_root_or_the_nearer_bound(root, start, steepness):
    def staircase(x):  # falls everywhere, but twenty times faster in some places than in others
        return -(x - root) - 0.09 * math.sin(10 * (x - root)), 1e-7, None

    found = falling_root(staircase, start, -steepness, (-1, 1), most_calls=60)
    assert found.x == pytest.approx(min(max(root, -1), 1), abs=1e-6)


def test_cb_over_a_span_weighs_each_value_by_its_time():
    schedule = Schedule.of([0.1, 0.02, 0.04], [10, 20])
    assert cb_over(schedule, 5.0, 25.0) == pytest.approx((0.045, 0.02, 0.1))
    assert cb_over(schedule, 10.0, 20.0) == pytest.approx((0.02, 0.02, 0.02))
