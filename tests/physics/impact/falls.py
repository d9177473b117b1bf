"""Missions that go on to the ground, for tests."""

from dataclasses import replace
from functools import cache

import bsk_reentry as br
from bsk_reentry.physics.impact.settings import Fragment
from bsk_reentry.physics.trajectory.plan import aimed_at_its_end
from missions import EPOCH, VEHICLE, orbit

WHEEL = Fragment(name="wheel", mass_kg=0.5, area_m2=0.01, count=3, drag_coefficient=1.0)
CAPSULE = Fragment(name="capsule", mass_kg=3.0, area_m2=0.07)


@cache
def coasted(*fragments, inclination_deg=51.6):
    """A mission in constant weather, aimed at the end of its decay at mid-range drag."""
    mission = br.Mission(
        epoch=EPOCH,
        state=orbit(6580.0, inclination_deg),
        vehicle=VEHICLE,
        target=br.POINT_NEMO,
        weather=br.SpaceWeather.constant(150, 15),
        fragments=fragments,
    )
    plan = aimed_at_its_end(br.coast(mission, VEHICLE.cb_mid), "")
    return replace(mission, target=plan.target), plan
