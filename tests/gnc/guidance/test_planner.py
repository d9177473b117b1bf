"""The planner keeps to the plan in force, and to a target's times, radius and zone."""

import math
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
import shapely

import bsk_reentry as br
from bsk_reentry.gnc.guidance.planner import make_plan
from bsk_reentry.gnc.guidance.targeting import Targeting
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, TERMS
from bsk_reentry.physics.trajectory.plan import counted_from
from bsk_reentry.physics.trajectory.target import describe_point
from missions import EPOCH, VEHICLE, orbit, short_mission
from physics.impact.falls import WHEEL

HOUR = timedelta(hours=1)


@cache
def planned():
    """A decay of about four days, with passes on several of them."""
    mission = br.Mission(epoch=EPOCH, state=orbit(6670), vehicle=VEHICLE, target=br.POINT_NEMO)
    return mission, br.plan(mission)


def on_the_way(plan, share, drag=1.0):
    """The start on `plan` after a share of its time, in air with this factor on its drag."""
    t = share * plan.end
    error = NO_DENSITY_ERROR._replace(time=t, terms=np.eye(TERMS)[0] * math.log(drag))
    return Estimate(t, plan.state_at(t), error, plan.schedule.at(t))


def timed(mission, first, last):
    return replace(mission, target=replace(mission.target, not_before=first, not_after=last))


def entry_of(plan):
    return plan.epoch + timedelta(seconds=plan.end)


@pytest.mark.parametrize("drag", [0.85, 1.0, 1.2])
def test_a_change_of_the_air_that_the_device_can_meet_keeps_the_pass(drag):
    mission, plan = planned()
    new = make_plan(mission.onboard, on_the_way(plan, 0.3, drag), plan)
    assert new.reached and new.miss < 1e3 and not new.change
    assert new.plan.end == pytest.approx(plan.end, abs=30)


def test_a_long_schedule_that_the_air_has_made_stale_is_not_trimmed_in_vain(monkeypatch):
    (mission, plan), trimmed, corrected = planned(), [], Targeting.corrected
    monkeypatch.setattr(
        Targeting, "corrected", lambda *given: trimmed.append(1) or corrected(*given)
    )
    for drag, count in (1.15, 0), (1.002, 1):
        new = make_plan(mission.onboard, on_the_way(plan, 0.1, drag), plan)
        assert (len(trimmed), new.reached, new.change) == (count, True, "")


def test_a_plan_that_hits_with_no_margin_is_kept_and_not_left_for_one_that_misses():
    mission = short_mission("precision", semi_major_axis_km=6590)
    plan = br.coast(mission, 0.097)
    end = describe_point(plan.entry)
    target = br.Target(lat_deg=end["lat_deg"], lon_deg=end["lon_deg"])
    mission, plan = replace(mission, target=target), replace(plan, target=target)
    new = make_plan(mission.onboard, on_the_way(plan, 0.2), plan)
    assert new.reached and new.miss < 5e3
    assert new.plan.end == pytest.approx(plan.end, abs=30)


def test_the_same_pass_can_be_planned_from_another_epoch():
    mission, plan = planned()
    start = on_the_way(plan, 0.5)
    later = replace(mission, epoch=EPOCH + timedelta(seconds=start.time), state=start.state)
    new = make_plan(later.onboard, Estimate(0.0, start.state, cb=start.cb), plan)
    assert new.miss < 1e3 and not new.change
    assert abs(entry_of(new.plan) - entry_of(plan)) < timedelta(seconds=30)
    assert counted_from(plan, later.epoch).state_at(0.0) == pytest.approx(start.state)


def test_a_pass_that_is_lost_is_reported_with_the_old_and_the_new_time():
    mission, plan = planned()
    new = make_plan(mission.onboard, on_the_way(plan, 0.05, drag=0.35), plan)
    assert new.reached and new.plan.end > plan.end + 3600
    for each in plan, new.plan:
        assert f"{entry_of(each):%Y-%m-%d %H:%M}" in new.change


@pytest.mark.parametrize("preset", ["precision", "paper"])
def test_a_window_moves_the_first_plan_to_another_day(preset):
    mission, plan = planned()
    opens = entry_of(plan) + 12 * HOUR
    later = timed(replace(mission, control=br.control_preset(preset)), opens, opens + 24 * HOUR)
    moved = br.plan(later)
    assert opens < entry_of(moved) < opens + 24 * HOUR
    assert moved.guidance_error_km < 1


def test_a_window_with_no_pass_in_it_is_refused_with_a_time_that_would_do():
    mission, plan = planned()
    opens = entry_of(plan) + 9 * HOUR
    with pytest.raises(br.UnreachableTarget, match=r"not_before = .* Move or widen") as refusal:
        br.plan(timed(mission, opens, opens + 2 * HOUR))
    assert f"{entry_of(plan):%Y-%m-%d %H:%M}" in str(refusal.value)


def test_a_window_binds_a_replan_until_no_entry_can_be_in_it_and_then_it_says_so():
    mission, plan = planned()
    bound = timed(mission, entry_of(plan) - HOUR, entry_of(plan) + HOUR)
    hard = make_plan(bound.onboard, on_the_way(plan, 0.05, drag=0.58), plan)
    assert hard.in_window and hard.plan.target == bound.target and not hard.change
    lost = make_plan(bound.onboard, on_the_way(plan, 0.05, drag=0.35), plan)
    assert not lost.in_window and lost.reached and "another pass" in lost.change


def test_a_radius_reaches_what_its_centre_does_not():
    near = short_mission("precision", semi_major_axis_km=6580)
    beside = replace(near.target, lon_deg=near.target.lon_deg + 4)
    with pytest.raises(br.UnreachableTarget):
        br.plan(replace(near, target=beside))
    plan = br.plan(replace(near, target=replace(beside, radius_km=600)))
    assert 25 < plan.guidance_error_km < 600


def test_a_zone_is_entered_where_the_track_crosses_it_and_not_at_its_deepest_point():
    near = short_mission("precision", semi_major_axis_km=6580)
    lat, lon = near.target.lat_deg, near.target.lon_deg
    east = 1 if lon < 0 else -1
    zone = shapely.Point(lon, lat).buffer(4) | shapely.Point(lon + 40 * east, lat).buffer(6)
    mission = replace(near, target=br.Target(zone=zone))
    assert abs(mission.target.lon_deg - lon) > 30
    plan = br.plan(mission)
    entry = describe_point(plan.entry)
    assert shapely.Point(entry["lon_deg"], entry["lat_deg"]).within(zone.buffer(-1))
    assert mission.onboard.accepts(plan.target)
    assert br.expected_miss(mission, plan).target_probability > 0.8


@pytest.mark.parametrize(("aside_deg", "reached"), [(3, True), (25, True), (None, False)])
def test_listing_a_fragment_does_not_change_what_is_within_reach(aside_deg, reached):
    vehicle = replace(VEHICLE, min_altitude_km=160)
    bare = short_mission("precision", semi_major_axis_km=6590, vehicle=vehicle)
    moved = {"lon_deg": bare.target.lon_deg + aside_deg} if aside_deg else {"lat_deg": 75}
    bare = replace(bare, target=replace(bare.target, **moved))
    start = Estimate(0.0, bare.state, cb=0.05)
    without, listed = (
        make_plan(each.onboard, start) for each in (bare, replace(bare, fragments=[WHEEL]))
    )
    assert without.reached == (listed.reached and listed.plan.target == bare.target)
    assert without.reached == reached


def test_the_safest_entry_in_force_is_not_chosen_afresh():
    mission = replace(planned()[0], target=br.Target(name="safest"), fragments=[WHEEL])
    first = make_plan(mission.onboard, Estimate(0.0, mission.state, cb=0.05)).plan
    new = make_plan(mission.onboard, on_the_way(first, 0.3, drag=1.2), first)
    assert new.plan.target == first.target and not new.change


def test_an_offered_target_can_be_held_in_air_that_is_a_fifth_off():
    refused = replace(planned()[0], state=orbit(6600), target=br.Target(lat_deg=-10, lon_deg=100))
    with pytest.raises(br.UnreachableTarget) as refusal:
        br.plan(refused)
    offered = replace(refused, target=refusal.value.nearest[0])
    plan = br.plan(offered)
    for drag in 1.2, 1 / 1.2:
        assert make_plan(offered.onboard, on_the_way(plan, 0.0, drag), plan).reached


def test_a_vehicle_that_tumbles_is_planned_with_its_tumbling_cb_and_its_range_at_each_height():
    by_height = (130, 0.025, 0.04), (160, 0.025, 0.1)
    vehicle = replace(VEHICLE, min_altitude_km=130, cb_tumbling_m2_kg=0.03, cb_by_height=by_height)
    plan = br.plan(short_mission("precision", semi_major_axis_km=6610, vehicle=vehicle))
    # The drag that the trajectory shows, from its loss of energy.
    position, velocity = plan.states[:, :3], plan.states[:, 3:]
    heights, speed = plan.ground_track()[1:, 2], np.linalg.norm(velocity, axis=1)
    radius, sine = (
        np.linalg.norm(position, axis=1),
        position[:, 2] / np.linalg.norm(position, axis=1),
    )
    potential = (
        3.986004415e14
        / radius
        * (1 - 1.08263e-3 * (6378136.3 / radius) ** 2 * (1.5 * sine**2 - 0.5))
    )
    cb = -np.diff(speed**2 / 2 - potential) / np.diff(plan.times) / speed[1:] / plan.pressure[1:]
    assert np.median(cb[heights < 125]) == pytest.approx(0.03, rel=0.05)
    assert cb[(heights > 130) & (heights < 136)].max() < 0.06
    assert plan.schedule.at(plan.end) == 0.03 and plan.guidance_error_km < 25


@pytest.mark.slow
def test_a_flight_reports_each_change_of_pass_and_an_entry_outside_its_window():
    mission = short_mission("precision", br.truth_preset(drag_factor=3), semi_major_axis_km=6620)
    due = entry_of(br.plan(mission))
    flight = br.fly(timed(mission, due - HOUR, due + HOUR))
    notes = " ".join(flight.notes)
    assert f"moved to another pass, from {due:%Y-%m-%d %H:%M}" in notes
    assert "before target.not_before. Every plan from" in notes
    assert flight.warnings["outside_window"]


@pytest.mark.parametrize("limits", [{"min_altitude_km": 130}, {"cb_step_m2_kg": 0.025}])
def test_no_command_comes_before_the_last_move_can_have_ended(limits):
    vehicle = replace(VEHICLE, stroke_time_s=3000, **limits)
    mission = short_mission("precision", semi_major_axis_km=6610, vehicle=vehicle)
    new = make_plan(mission.onboard, Estimate(0.0, mission.state, cb=0.05), in_stops=True)
    swaps, values = new.plan.schedule
    assert len(swaps) > 3 and new.reached
    assert all(np.diff(swaps) >= 3000 * abs(np.diff(values[:-1])) / 0.075)
