"""One score chooses a first plan, the safest entry and the table to fly from a contact on."""

import math
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

import bsk_reentry as br
from bsk_reentry.gnc.control.uplink import uplink_for
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.monte_carlo import MonteCarlo
from bsk_reentry.gnc.guidance import contact_decision
from bsk_reentry.gnc.guidance.contact_decision import decide_contact
from bsk_reentry.gnc.guidance.promise import Promise
from bsk_reentry.gnc.guidance.score import miss_score
from bsk_reentry.gnc.guidance.search import Search
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.mission import first_plan
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, TERMS
from bsk_reentry.physics.impact.settings import KeepOut
from bsk_reentry.physics.impact.track import lat_lon
from bsk_reentry.physics.trajectory.plan import plan_from
from bsk_reentry.simulation.outlook import ground_risk
from missions import EPOCH, VEHICLE, orbit, short_mission
from physics.impact.falls import WHEEL

TABLE = br.control_preset("table")
SAFEST = br.Target(name="safest")
PANEL = br.Fragment(name="panel", mass_kg=0.4, area_m2=0.05)
SLUG = br.Fragment(name="slug", mass_kg=3.0, area_m2=0.002)
AT_A_CONTACT = Conditions(drag_sigma=0.03)


def test_the_score_of_a_miss_is_its_mean_root_and_a_quarter_of_its_failures():
    assert miss_score(np.array([1e4])) == pytest.approx(1.25)
    assert miss_score(np.array([64.0, 400.0])) == pytest.approx((0.08 + 0.2 + 0.25) / 2, rel=1e-4)


def test_a_small_miss_every_time_beats_a_hit_that_loses_one_flight_in_twenty():
    assert miss_score(np.full(20, 20.0)) < miss_score(np.array([0.1] * 19 + [8000.0]))


def test_more_flights_begin_with_the_same_ones():
    mission = short_mission("table")
    plan = br.plan(mission)
    few, many = (MonteCarlo.of(mission.onboard, plan, Conditions()).draws(n) for n in (5, 12))
    assert (
        np.array_equal(few, np.array(many)[:, :5], equal_nan=True)
        and len(set(many.downrange_km)) == 12
    )


def failures(mission, plan):
    return np.mean(br.expected_miss(mission, plan).miss_km > 100)


@pytest.mark.slow
def test_no_pass_in_reach_fails_much_less_often_than_the_one_that_is_chosen():
    # Over the equator every revolution is a pass, and the one that hits best has no margin.
    target = br.Target(lat_deg=0, lon_deg=-40)
    state = orbit(6650, inclination_deg=0)
    mission = br.Mission(epoch=EPOCH, state=state, vehicle=VEHICLE, target=target, control=TABLE)
    onboard = mission.onboard
    search = Search(onboard, Estimate(0.0, state), None, 100.0)
    flown = search.ranked(target)
    chances = [
        failures(mission, plan_from(each.iterate.decay, onboard.model, target, VEHICLE))
        for each in [*flown, *search.other_passes(flown[0])]
        if each.is_within_reach
    ]
    assert max(chances) > 0.2
    assert failures(mission, br.plan(mission)) <= min(chances) + 0.04


def test_the_next_pass_is_the_other_direction_and_then_where_the_spread_was_falling():
    def option(day, northbound):
        sure = SimpleNamespace(miss=0.0, held=1.0)
        return SimpleNamespace(time=day * 86400, northbound=northbound, expected=sure, penalty=0.0)

    promise = Promise(short_mission("precision").onboard, 0.0)
    north, early, between, late = option(3, True), *(option(day, False) for day in (3, 6, 9))
    promise.learn(True, 5 * 86400, 150e3)
    assert promise.of(late) < promise.of(north)
    promise.learn(False, 5 * 86400, 60e3)
    promise.learn(False, 7 * 86400, 40e3)
    assert sorted([north, early, between, late], key=promise.of) == [late, between, early, north]


def test_omars_method_is_not_scored():
    assert first_plan(short_mission("paper")).choice is None
    assert first_plan(short_mission("precision")).choice.best.score.total < 0.2


@pytest.mark.slow
def test_a_keep_out_that_no_entry_can_keep_does_not_raise_the_risk():
    vehicle = br.Vehicle(cb_min_m2_kg=0.01, cb_max_m2_kg=0.04, min_altitude_km=170)
    free = br.Mission(
        epoch=EPOCH, state=orbit(6630, 97.4), vehicle=vehicle, target=SAFEST, fragments=[WHEEL]
    )
    bound = replace(free, keep_out=KeepOut(land_km=370))
    without, within = (ground_risk(bound, br.plan(each)) for each in (free, bound))
    assert within.keep_out_violations and not within.is_worse_than_unsteered

    def harm(risk):
        casualties = risk.controlled_casualties / risk.uncontrolled_casualties
        return casualties + risk.keep_out_chances[0].controlled

    assert harm(within) < harm(without) + 0.05


def contact(mission, uplink, drag=1.0, **how):
    """After six hours along the plan, when the ground finds so much drag."""
    plan, t = uplink.plan, 21600.0
    error = NO_DENSITY_ERROR._replace(time=t, terms=np.eye(TERMS)[0] * math.log(drag))
    start = Estimate(t, plan.state_at(t), error, plan.schedule.at(t))
    return decide_contact(mission.onboard, start, uplink, AT_A_CONTACT, 48, **how)


def uplinked(mission):
    return mission, uplink_for(mission.onboard, br.plan(mission))


@cache
def to_the_ground():
    mission = short_mission("table", fragments=[PANEL])
    lat, lon = lat_lon(ground_risk(mission, br.coast(mission, VEHICLE.cb_mid)).centre)
    target = br.Target(lat_deg=float(lat), lon_deg=float(lon), on_ground=True)
    return uplinked(replace(mission, target=target))


@pytest.mark.slow
def test_a_table_is_replaced_if_the_fragments_that_are_now_listed_land_elsewhere():
    mission, uplink = to_the_ground()
    same = contact(mission, uplink)
    assert not same.send and same.uplink.plan.guidance_error_km < 2
    heavier = replace(mission, fragments=[SLUG])
    changed = contact(heavier, uplink)
    off_km = mission.target.distance_km(ground_risk(heavier, uplink.plan).centre)
    assert off_km > 300 and changed.send
    assert changed.current.expected(48).p50_km == pytest.approx(off_km, rel=0.2)
    assert changed.uplink.plan.guidance_error_km < off_km / 3


@pytest.mark.slow
def test_a_table_to_the_safest_entry_is_replaced_if_a_new_keep_out_lies_under_it():
    mission, uplink = uplinked(replace(short_mission("table", fragments=[WHEEL]), target=SAFEST))
    assert not contact(mission, uplink).send
    lat, lon = lat_lon(ground_risk(mission, uplink.plan).centre)
    zone = shapely.Point(lon, lat).buffer(3) & shapely.box(-180, -90, 180, 90)
    barred = replace(mission, keep_out=KeepOut(zones={"ships": zone}))
    decision = contact(barred, uplink)
    risk = ground_risk(barred, decision.uplink.plan)
    assert decision.send and decision.current.verdict(48).score.keep_out > 0.5
    assert not risk.keep_out_violations and risk.keep_out_chances[0].controlled < 0.02
    assert risk.controlled_casualties < risk.uncontrolled_casualties / 20


@pytest.mark.slow
@pytest.mark.parametrize(("drag", "searches"), [(1.0, 0), (1.15, 0), (0.45, 1)])
def test_a_contact_plans_only_if_the_table_on_board_has_slipped(drag, searches, monkeypatch):
    control = br.control_preset("table", contact_interval_h=6)
    mission, uplink = uplinked(short_mission(control, semi_major_axis_km=6660.0))
    calls, search = [], contact_decision.shortlist_in_flight
    monkeypatch.setattr(
        contact_decision, "shortlist_in_flight", lambda *given: calls.append(1) or search(*given)
    )
    assert contact(mission, uplink, drag, same_mission=True).send == bool(searches)
    assert len(calls) == searches
