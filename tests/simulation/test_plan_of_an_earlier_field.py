"""A shape's plan outlives a small change in how its range of Cb is worked out."""

from dataclasses import replace

import pytest

import bsk_reentry as br
from missions import short_mission
from physics.vehicle.shapes import winged


@pytest.mark.slow
def test_a_plan_is_matched_to_its_mission_by_the_airframe():
    mission = short_mission("precision", semi_major_axis_km=6528.0, vehicle=winged().vehicle)
    plan = br.plan(mission)
    earlier = replace(plan.vehicle, min_altitude_km=plan.vehicle.min_altitude_km - 0.1)
    assert br.fly(mission, replace(plan, vehicle=earlier)).miss_km < 100
    other = replace(plan.vehicle.airframe, wheel_momentum_n_m_s=0.1)
    with pytest.raises(br.InputError, match="another vehicle"):
        br.ReentrySim(mission, replace(plan, vehicle=replace(plan.vehicle, airframe=other)))
