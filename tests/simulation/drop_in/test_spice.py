"""Basilisk's `spiceInterface`, with kernels from packages. `spiceypy` is the independent judge."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import spiceypy
from Basilisk.simulation import gravityEffector, radiationPressure, svIntegrators
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import bsk_reentry as br
from bsk_reentry.physics.earth.orientation import dcm_at
from simulation.drop_in.stock_world import KERNELS, RADIUS, S, Satellite, World, logged

AS_IT_COMES = World(planet="spice")
PRECISE = World(planet="itrf93", air="msis", epoch_message=True, degree=8, wind=True, step_s=10.0)
WGS84 = 6378137.0, 1 / 298.257223563


@pytest.fixture(autouse=True)
def kernels():
    with spiceypy.KernelPool(KERNELS):
        yield


def dcm(world, frame, t):
    return spiceypy.pxform("J2000", frame, spiceypy.datetime2et(world.epoch) + t)


def spice_miss_km(satellite, frame):
    """From the logged path alone, to the target's coordinates in that frame."""
    world, target = satellite.world, satellite.mission.target
    times = satellite.log.times()[-100:] / S
    path = CubicSpline(times, (satellite.log.r_BN_N - satellite.planet_log.PositionVector)[-100:])

    def height(t):
        return spiceypy.recgeo(dcm(world, frame, t) @ path(t), *WGS84)[2] - 100e3

    t = brentq(height, times[0], times[-1])
    wanted = spiceypy.georec(*np.radians([target.lon_deg, target.lat_deg]), 100e3, *WGS84)
    return math.dist(dcm(world, frame, t) @ path(t), wanted) / 1e3


def with_sun_and_moon(satellite):
    """Their gravity, and radiation pressure."""
    satellite.bodies = [gravityEffector.GravBodyData() for _ in range(2)]
    _, sun, moon = satellite.spice.planetStateOutMsgs
    for body, name, mu, message in zip(
        satellite.bodies, ("sun", "moon"), (1.32712440018e20, 4.9028e12), (sun, moon), strict=True
    ):
        body.planetName, body.mu = name, mu
        body.planetBodyInMsg.subscribeTo(message)
        satellite.craft.gravField.addGravBody(body)
    light = radiationPressure.RadiationPressure()
    light.area, light.coefficientReflection = 0.5, 1.3
    light.sunEphmInMsg.subscribeTo(sun)
    satellite.craft.addDynamicEffector(light)
    satellite.sim.AddModelToTask("dynamics", light)
    return satellite


@pytest.mark.slow
def test_the_reported_miss_is_that_of_spiceypy_to_100_m():
    satellite = with_sun_and_moon(Satellite(PRECISE))
    reentry = satellite.fly(task=None)
    independent = spice_miss_km(satellite, "ITRF93")
    assert reentry.entry.miss_km == pytest.approx(independent, abs=0.1)
    assert (independent < 1, reentry.warnings) == (True, {})


def test_the_default_origin_is_refused_once_radiation_pressure_is_on():
    satellite = with_sun_and_moon(Satellite(AS_IT_COMES))
    satellite.steer()
    with pytest.raises(br.InputError, match=r'radiation pressure.*zeroBase = "Earth"'):
        satellite.run(100)


def test_a_moving_earth_that_is_not_the_central_body_is_refused():
    satellite = Satellite(AS_IT_COMES)
    satellite.earth.isCentralBody = False
    satellite.steer()
    with pytest.raises(br.InputError, match=r'not at the origin.*zeroBase = "Earth"'):
        satellite.run(100)


@pytest.mark.parametrize("late_s", [-86400, 5])
@pytest.mark.parametrize("call", ["plan", "run", "estimate"])
def test_an_epoch_that_is_not_spices_is_an_error(late_s, call):
    satellite, epoch = Satellite(AS_IT_COMES), AS_IT_COMES.epoch + timedelta(seconds=late_s)
    if call == "estimate":
        wiring = {"spacecraft": satellite.craft, "drag": satellite.drag}
        br.add_density_estimator(satellite.sim, epoch=epoch, **wiring)
    else:
        satellite.steer(AS_IT_COMES.mission(epoch=epoch))
    with pytest.raises(br.InputError, match=f"{epoch:%H:%M:%S}.*starts at 2021-06-05 07:30:00"):
        satellite.reentry.plan() if call == "plan" else satellite.run(100)


@pytest.mark.slow
def test_the_default_frames_offset_from_the_real_earth_is_said_with_its_remedy(capfd):
    satellite = Satellite(AS_IT_COMES)
    reentry = satellite.fly()
    assert reentry.entry.miss_km == pytest.approx(spice_miss_km(satellite, "IAU_EARTH"), abs=0.1)
    real = reentry.watch.real_miss_km
    inertial = reentry.watch.state[:3]
    target = np.radians([satellite.mission.target.lon_deg, satellite.mission.target.lat_deg])
    on_itrf = dcm(AS_IT_COMES, "ITRF93", reentry.entry.time_s) @ inertial
    assert real == pytest.approx(
        math.dist(on_itrf, spiceypy.georec(*target, 100e3, *WGS84)) / 1e3, abs=0.2
    )
    assert reentry.entry.miss_km < 2 < 5 < real
    assert reentry.warnings == {"earth_offset": 1}
    for text in logged(capfd), " ".join(reentry.flight().notes):
        assert "use ITRF93" in text
        assert "check its date." in text  # past the 254 bytes at which Basilisk ends a line
        assert f"{real:.2f} km from the same coordinates" in text


@pytest.mark.parametrize(("name", "refused"), [("RKF45", True), ("RKF78", False)])
def test_an_integrator_that_misplaces_a_moving_earth_is_refused_for_that(name, refused):
    satellite = Satellite(AS_IT_COMES)
    integrator = getattr(svIntegrators, f"svIntegrator{name}")(satellite.craft)
    satellite.craft.setIntegrator(integrator)
    reentry = satellite.steer()
    if refused:
        with pytest.raises(br.InputError, match=r'RKF45.*zeroBase = "Earth"'):
            satellite.run(100, down_to_km=-3000)
    else:
        satellite.run(100)
        assert reentry.reference.active


def test_the_spin_read_at_steps_of_10_ms_holds_for_a_month():
    mission = AS_IT_COMES.mission()
    satellite = Satellite(replace(AS_IT_COMES, step_s=0.01))
    reentry = satellite.steer(mission, start=1000.0)
    satellite.run(10.1)
    month = 30 * 86400.0
    read = dcm_at(reentry.reference.model.orientation, month)
    assert RADIUS * abs((read @ dcm(AS_IT_COMES, "IAU_EARTH", month).T)[0, 1]) < 50
