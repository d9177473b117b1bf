"""Where the Earth is, how it turns, and where the entry is on it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from Basilisk.architecture import messaging

import bsk_reentry as br
from missions import VEHICLE
from simulation.drop_in.stock_world import RADIUS, S, Satellite, World, logged, two_processes


@pytest.mark.parametrize("after", [False, True])
def test_the_target_is_on_a_planet_of_another_place_tilt_and_day(after, capfd):
    satellite = Satellite(World(planet="ephemeris", planet_after=after, degree=4, wind=not after))
    reentry = satellite.fly()
    assert np.linalg.norm(satellite.log.r_BN_N[-1]) > 1e11
    assert satellite.logged_miss_km() < 5
    assert reentry.entry.miss_km == pytest.approx(satellite.logged_miss_km(), abs=0.1)
    assert reentry.reference.plan.guidance_error_km < 5
    assert reentry.warnings == {"earth_mismatch": 1}
    assert logged(capfd).count("from the real Earth") == 1


@pytest.mark.parametrize(("minutes", "warned"), [(1, False), (3, True)])
def test_a_planet_that_disagrees_with_the_epoch_gets_a_warning(minutes, warned):
    world = World(planet="real")
    satellite = Satellite(world)
    reentry = satellite.steer(world.mission(epoch=world.epoch + timedelta(minutes=minutes)))
    satellite.run(100)
    assert reentry.warnings["earth_mismatch"] == warned


def test_a_planet_with_no_orientation_is_followed_even_between_fixes():
    satellite = Satellite(World(planet="unturned", software_s=50))
    assert satellite.fly(planet=satellite.planet).warnings == {}
    assert satellite.logged_miss_km() < 5


def test_a_planet_that_stands_still_at_an_angle_gets_a_warning():
    turned = messaging.SpicePlanetStateMsgPayload(J20002Pfix=[[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    satellite, planet = Satellite(World()), messaging.SpicePlanetStateMsg().write(turned)
    assert satellite.fly(planet=planet).warnings == {"earth_mismatch": 1}
    assert satellite.logged_miss_km() < 5  # on the real Earth


def test_fixes_that_do_not_count_from_the_planet_are_refused():
    satellite, origin = Satellite(World(planet="unturned")), messaging.SpicePlanetStateMsg()
    with pytest.raises(br.InputError, match="give its message as `planet`"):
        satellite.fly(planet=origin)


@pytest.mark.parametrize(("air", "axis_km"), [("msis", 6541), ("stock exponential", 6545)])
def test_a_run_that_stops_100_km_above_a_sphere_has_the_entry_that_it_would_have_had(air, axis_km):
    world = World(air=air, axis_km=axis_km, inclination_deg=65, step_s=15, air_first=True)
    satellite = Satellite(world)
    reentry = satellite.steer()
    satellite.run(down_to_km=100)
    early = reentry.entry
    assert reentry.watch.extrapolated
    assert early.time_s > satellite.sim.TotalSim.CurrentNanos / S + 15
    del satellite.sim.eventMap["sat at 100 km"]
    satellite.run()
    assert not reentry.watch.extrapolated
    assert early.time_s == pytest.approx(reentry.entry.time_s, abs=1)
    assert early.miss_km == pytest.approx(satellite.logged_miss_km(), abs=2)


def test_a_run_that_stops_higher_has_no_entry():
    satellite = Satellite(World())
    reentry = satellite.steer()
    satellite.run(down_to_km=125)
    assert reentry.entry is None


@pytest.mark.parametrize(("height_km", "cb"), [(141, 0.09), (139, 0.05)])
def test_the_device_measures_its_height_from_an_earth_off_the_origin(height_km, cb):
    sim, device = two_processes(World()), br.DragDevice(replace(VEHICLE, min_altitude_km=140))
    planet = messaging.SpicePlanetStateMsg().write(
        messaging.SpicePlanetStateMsgPayload(PositionVector=[1e11, 0, 0])
    )
    state = messaging.SCStatesMsg().write(
        messaging.SCStatesMsgPayload(r_BN_N=[1e11, RADIUS + height_km * 1e3, 0])
    )
    command = messaging.DragGeometryMsg().write(
        messaging.DragGeometryMsgPayload(projectedArea=0.36, dragCoeff=2.0)
    )
    device.planetInMsg.subscribeTo(planet)
    device.scStateInMsg.subscribeTo(state)
    device.dragCmdInMsg.subscribeTo(command)
    sim.AddModelToTask("dynamics", device)
    sim.InitializeSimulation()
    sim.ConfigureStopTime(20 * S)
    sim.ExecuteSimulation()
    assert device.cb == pytest.approx(cb)
