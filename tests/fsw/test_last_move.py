"""The Cb at which a device sticks when it stops at 150 km, some two hours before the entry."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from missions import short_mission

pytestmark = pytest.mark.slow

CUBESAT = br.Vehicle(cb_min_m2_kg=0.005, cb_max_m2_kg=0.015, min_altitude_km=150, stroke_time_s=300)


@cache
def planned(semi_major_axis_km=6560.0):
    weather = br.SpaceWeather.constant(150, 15)
    mission = short_mission(
        "precision", "paper", semi_major_axis_km, vehicle=CUBESAT, weather=weather
    )
    return mission, br.plan(mission)


def stop_of(flight):
    return flight.times[np.argmax(flight.ground_track()[:, 2] < CUBESAT.min_altitude_km)]


def test_terminal_guidance_ends_on_commands_that_can_be_held():
    sim = br.ReentrySim(*planned())
    commands = sim.onboard.controller.logger("cb")
    sim.AddModelToTask("fswTask", commands)
    flight = sim.fly()
    last = commands.cb[commands.times() * 1e-9 > stop_of(flight) - 100]
    # The fall is 50,000 km long, so 2 % of Cb is 1,000 km.
    assert last == pytest.approx(flight.final_plan.schedule.values[-1], rel=0.02)
    assert flight.miss_km < 1200


@pytest.mark.parametrize(("control", "changes"), [("precision", {"replan": False}), ("table", {})])
def test_an_earlier_dip_than_planned_finds_the_device_ready(control, changes):
    mission, plan = planned(6564.0)  # whose plan clears its last dip but one by little
    thin_air = br.truth_preset("paper", drag_factor=0.9)
    settings = br.control_preset(control, **changes)
    flight = br.fly(replace(mission, truth=thin_air, control=settings), plan)
    assert stop_of(flight) < plan.control_end - 1500
    assert flight.miss_km < 1200


def test_the_table_law_stays_high_enough_to_clear_the_dips_that_its_plan_clears():
    mission, plan = planned(6565.0)
    flight = br.fly(replace(mission, control=br.control_preset("table")), plan)
    assert stop_of(flight) == pytest.approx(plan.control_end, abs=300)
    assert flight.miss_km < 1200
