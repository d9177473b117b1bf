from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

import bsk_reentry as br
from bsk_reentry.gnc.expected_miss.ground_risk import plan_risk
from bsk_reentry.gnc.expected_miss.monte_carlo import Draws
from bsk_reentry.gnc.guidance import safest
from bsk_reentry.physics.impact.settings import KeepOut
from bsk_reentry.physics.impact.spread import normal_draws
from bsk_reentry.simulation.outlook import ground_risk
from missions import EPOCH, VEHICLE, orbit, short_mission
from physics.impact.falls import WHEEL

CUBESAT = br.Vehicle(cb_min_m2_kg=0.005, cb_max_m2_kg=0.015, min_altitude_km=150, stroke_time_s=300)
SAFEST = br.Target(name="safest")


def mission_with(vehicle, state, **fields):
    fields = {"target": SAFEST, "fragments": [WHEEL]} | fields
    return br.Mission(epoch=EPOCH, state=state, vehicle=vehicle, **fields)


@cache
def sail():
    mission = mission_with(VEHICLE, orbit(6640.0))
    return mission, br.plan(mission)


@pytest.mark.slow
@pytest.mark.parametrize("inclination_deg", [51.6, 97.4])
def test_the_safest_entry_cuts_the_risk_a_hundredfold_at_a_sigma_of_3000_km(
    inclination_deg, monkeypatch
):
    miss = normal_draws(3000.0), normal_draws(20.0)
    monkeypatch.setattr(safest, "expected_miss_of", lambda *_: Draws(*miss, None, None))
    mission = mission_with(CUBESAT, orbit(6620.0, inclination_deg))
    plan = br.plan(mission)
    risk = plan_risk(mission.onboard, plan, miss)
    assert risk.uncontrolled_casualties > 100 * risk.controlled_casualties > 0
    assert plan.schedule.at(0) == pytest.approx(CUBESAT.cb_mid, rel=0.35)


def test_a_plan_to_the_safest_entry_serves_only_a_mission_that_left_the_choice_open():
    mission, plan = sail()
    assert mission.onboard.accepts(plan.target) and plan.guidance_error_km < 0.01
    assert mission.onboard.targets_for(plan) == (plan.target,)
    assert not replace(mission, target=br.POINT_NEMO).onboard.accepts(plan.target)
    with pytest.raises(br.InputError, match="has no position"):
        _ = mission.target.position


@pytest.mark.slow
def test_keep_outs_move_the_choice():
    mission, free = sail()
    around = [(free.target.lon_deg + turn, free.target.lat_deg) for turn in (-360, 0, 360)]
    zone = shapely.MultiPoint(around).buffer(20) & shapely.box(-180, -90, 180, 90)
    kept = replace(mission, keep_out=KeepOut(land_km=900, zones={"first choice": zone}))
    risk = ground_risk(kept, br.plan(kept))
    assert risk.nearest_land_km > 900 and not risk.footprint.shape.intersects(zone)


def test_safest_may_be_the_alternate_of_a_target_out_of_reach():
    mission = replace(sail()[0], target=br.Target(lat_deg=80, lon_deg=0), alternates=(SAFEST,))
    assert br.plan(mission).target == sail()[1].target


@pytest.mark.slow
def test_a_flight_that_loses_its_target_falls_back_on_a_safe_entry():
    truth = br.truth_preset(drag_factor=3)  # so it is down hours before the target comes by
    flight = br.fly(short_mission("precision", truth, 6610.0, fragments=[WHEEL]))
    assert flight.fell_back and not flight.target_reached
    assert np.linalg.norm(flight.entry - flight.final_plan.target.position) < 25e3
    assert flight.ground.expected_casualties < flight.ground.uncontrolled_casualties / 1000
