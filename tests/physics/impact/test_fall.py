import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pymsis
import pytest
from pyproj import Transformer
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.impact.debris import (
    Entry,
    body_of,
    centre_of,
    descent_atmosphere_of,
    impacts_of,
)
from bsk_reentry.physics.impact.fall import CALM, Body, draw_aloft
from bsk_reentry.physics.impact.settings import Fragment
from missions import EPOCH
from physics.impact.falls import CAPSULE, WHEEL, coasted

MU, RADIUS, SPIN = 3.986004418e14, 6378137.0, 7.292115e-5
J2, C22, S22 = 1.08263e-3, 1.5745e-6, -0.9039e-6
TO_GEODETIC = Transformer.from_crs("EPSG:4978", "EPSG:4979")
FOIL = Fragment(name="foil", mass_kg=0.01, area_m2=0.02)


def world():
    return coasted()[0].onboard.model.forecast(0.0, 2)


def over_the_equator(height, speed, path_angle_deg, heading_deg):
    path, heading = np.radians([path_angle_deg, heading_deg])
    way = np.sin(path), np.cos(path) * np.sin(heading), np.cos(path) * np.cos(heading)
    return np.array([RADIUS + height, 0, 0, *(speed * np.array(way))])


def turned(angle, vector):
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ vector


def scipy_fall(state, legs):
    """Inertial axes, pymsis's public call and PROJ's heights. A leg is Cb(density), floor."""

    def place(t, y):
        return TO_GEODETIC.transform(*turned(-SPIN * t, y[:3]))

    def rates(t, y, cb):
        (lat, lon, height), r = place(t, y), np.linalg.norm(y[:3])
        when = np.datetime64((EPOCH + timedelta(seconds=t)).replace(tzinfo=None))
        air = pymsis.calculate(
            when, lon, lat, max(height, 0) / 1e3, 150, 150, [[15] * 7], version=0
        )
        density, flat = float(air.ravel()[0]), 5 * (y[2] / r) ** 2
        pull = (
            -MU / r**3 * y[:3] * (1 + 1.5 * J2 * (RADIUS / r) ** 2 * (np.array([1, 1, 3]) - flat))
        )
        x, east, z = turned(-SPIN * t, y[:3])
        sector = C22 * (x**2 - east**2) + 2 * S22 * x * east
        slope = 2 * np.array([C22 * x + S22 * east, S22 * x - C22 * east, 0])
        slope -= 5 * sector / r**2 * np.array([x, east, z])
        pull += turned(SPIN * t, 3 * MU * RADIUS**2 / r**5 * slope)
        airspeed = y[3:] - np.cross([0, 0, SPIN], y[:3])
        return [*y[3:], *(pull - density * cb(density) * np.linalg.norm(airspeed) * airspeed)]

    t, y = 0.0, state + np.array([0, 0, 0, *np.cross([0, 0, SPIN], state[:3])])
    for cb, floor in legs:

        def down(t, y, _, floor=floor):
            return place(t, y)[2] - floor

        down.terminal = True
        flown = solve_ivp(rates, (t, 1e4), y, args=(cb,), events=down, rtol=1e-8, atol=1e-2)
        t, y = flown.t[-1], flown.y[:, -1]
    return t, turned(-SPIN * t, y[:3])


def test_the_sesam_sphere_lands_within_three_percent_of_its_time():
    """ESA's SESAM takes 366 to 368 s. Its speed and angles are relative to the air."""
    mission = replace(
        coasted()[0],
        epoch=datetime(2024, 8, 1, 12, 53, 7, tzinfo=UTC),
        weather=SpaceWeather.bundled(),
    )
    to_site = Rotation.from_euler("yz", [-29.546, -82.134], degrees=True)
    velocity = to_site.apply(over_the_equator(0, 7500, -0.959, 347.168)[3:])
    position = TO_GEODETIC.transform(29.546, -82.134, 77.5e3, direction="INVERSE")
    sphere = Fragment(name="sphere", mass_kg=1.473, area_m2=math.pi * 0.05**2)
    entry = Entry(0.0, np.array([*position, *velocity]), body_of(sphere))
    (impact,) = impacts_of(
        descent_atmosphere_of(mission.onboard.model.forecast(0.0, 4)), entry, 77.5, [sphere]
    )
    assert impact.time_s == pytest.approx(367, rel=0.03)


@pytest.mark.parametrize(("length", "mass"), [(0.0, 1.5), (0.3, 0.1)])
def test_a_fall_agrees_with_an_independent_integration(length, mass):
    def intact(density):
        if not length:
            return 0.02
        free = (1 + math.erf((math.log10(8.13e-8 / density / length) + 0.845) / 0.585)) / 2
        return 0.02 * (0.91 + free * (2.1 - 0.91)) / 2.1

    start = over_the_equator(100e3, 7520, -0.2, 40)
    piece = Fragment(name="piece", mass_kg=mass, area_m2=0.01, drag_coefficient=1.0)
    (impact,) = impacts_of(
        descent_atmosphere_of(world()), Entry(0.0, start, Body(0.02, length)), 78, [piece]
    )
    time, position = scipy_fall(start, [(intact, 78e3), (lambda _: 0.005 / mass, 0.0)])
    assert math.dist(impact.position, position) < 100
    assert impact.time_s == pytest.approx(time, rel=5e-3)


def test_only_pieces_that_land_with_over_15_joules_have_a_casualty_area():
    entry = Entry(0.0, over_the_equator(100e3, 7520, -0.2, 40), Body(0.02, 0.0))
    wheel, foil = impacts_of(descent_atmosphere_of(world()), entry, 78, [WHEEL, FOIL])
    assert wheel.speed_m_s == pytest.approx(math.sqrt(2 * 0.5 * 9.8 / (1.18 * 0.01)), rel=0.02)
    assert foil.speed_m_s == pytest.approx(math.sqrt(2 * 0.01 * 9.8 / (1.18 * 0.009)), rel=0.02)
    assert (wheel.casualty_area_m2, foil.casualty_area_m2) == pytest.approx((3 * 0.7**2, 0))


def test_a_light_piece_drifts_with_the_wind_for_as_long_as_it_falls():
    entry = Entry(0.0, over_the_equator(30e3, 1, -89, 0), Body(0.02, 0.0))
    northward = CALM + np.array([[0], [0], [10.0]])
    calm, windy = (
        impacts_of(descent_atmosphere_of(world(), aloft=aloft), entry, 30, [FOIL])[0]
        for aloft in (CALM, northward)
    )
    assert (windy.position - calm.position)[2] == pytest.approx(10 * calm.time_s, rel=0.01)


def test_the_landing_point_is_smooth_in_cb():
    mission, plan = coasted(CAPSULE)
    ground, end = mission.onboard.ground, (plan.end, plan.states[-1])
    points = [
        ground.landing(world(), NO_DENSITY_ERROR, *end, cb) for cb in 0.05 + np.arange(30) / 1e5
    ]
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).min() > 50
    assert np.linalg.norm(np.diff(points, 2, axis=0), axis=1).max() < 10


def test_a_few_stand_ins_give_the_centre_of_many_fragments():
    random = np.random.default_rng(4)
    fragments = [
        Fragment(
            name=str(k),
            mass_kg=10 ** random.uniform(-1.5, 0.5),
            area_m2=0.01,
            count=int(random.integers(1, 5)),
            drag_coefficient=[None, 1.2][k % 2],
        )
        for k in range(40)
    ]
    mission, plan = coasted(*fragments)
    ground, end = mission.onboard.ground, (plan.end, plan.states[-1], 0.05)
    impacts = ground.impacts(descent_atmosphere_of(world()), ground.entry(world(), *end))
    assert math.dist(ground.landing(world(), NO_DENSITY_ERROR, *end), centre_of(impacts)) < 5e3


def test_drawn_air_goes_on_from_what_is_known_at_the_interface():
    random = np.random.default_rng(1)
    draws = np.array([draw_aloft(random, 100e3, 0.3)[0] for _ in range(300)])
    assert draws[:, 10] == pytest.approx(0.3)
    assert draws[:, 9].mean() > 0.1 > 0.01 > abs(draws[:, 0].mean())
    assert not draw_aloft(random, 100e3, 0.0, 0.0, 0.0).any()
