"""A closed-loop flight, flown again from its log by SciPy, ERFA and pymsis alone.

Gravity is a point mass here, since the flights against GMAT check the field.
"""

import math

import erfa
import numpy as np
import pymsis
import pytest
from scipy.integrate import solve_ivp

import bsk_reentry as br
from missions import EPOCH, short_mission

MU, SPIN = 3.986004415e14, 7.292115e-5
F107, AP, DRAG_FACTOR = 140.0, 12.0, 1.2


@pytest.fixture(scope="module")
def flight():
    control = br.control_preset("paper", gravity_degree=0)
    truth = br.truth_preset(gravity_degree=0, drag_factor=DRAG_FACTOR)
    weather = br.SpaceWeather.constant(F107, AP, F107)
    mission = short_mission(control, truth, 6610.0, weather=weather)
    return br.fly(mission, br.coast(mission, 0.05))


def to_earth(t):
    date = 2440587.5, (EPOCH.timestamp() + t) / 86400
    return erfa.c2t00b(*date, *date, 0.0, 0.0)


def rates(t, state, cb):
    (r, v), dcm = state.reshape(2, 3), to_earth(t)
    lon, lat, height = erfa.gc2gd(erfa.WGS84, dcm @ r)
    when = np.datetime64(round(EPOCH.timestamp() + t), "s")
    place = math.degrees(lon), math.degrees(lat), height / 1e3
    density = pymsis.calculate(when, *place, F107, F107, [[AP] * 7], version=0)[0, 0]
    wind = v - np.cross(SPIN * dcm[2], r)
    return [*v, *(-MU * r / math.hypot(*r) ** 3 - density * cb * math.hypot(*wind) * wind)]


def flown_again(flight, rows, factor):
    state = flight.states[rows[0]]
    for k in rows:
        span, cb = flight.times[k : k + 2], factor * flight.cb[k]
        state = solve_ivp(rates, span, state, "DOP853", rtol=1e-9, args=(cb,)).y[:, -1]
    return state[:3]


@pytest.mark.parametrize("part", ["first two orbits", "last half hour"])
def test_the_logged_cb_gives_the_logged_orbit_to_a_hundredth_of_drags_displacement(flight, part):
    starts = flight.times[:-1]
    rows = np.flatnonzero(starts < 10800 if "first" in part else starts > flight.duration_s - 1800)
    logged = flight.states[rows[-1] + 1, :3]
    displacement = math.dist(flown_again(flight, rows, 0.0), logged)
    assert displacement > 10e3
    assert math.dist(flown_again(flight, rows, DRAG_FACTOR), logged) < displacement / 100


def test_it_ends_at_100_km_and_misses_by_what_it_says(flight):
    entry, target = to_earth(flight.duration_s) @ flight.states[-1, :3], flight.mission.target
    wanted = erfa.gd2gc(erfa.WGS84, *np.radians([target.lon_deg, target.lat_deg]), 100e3)
    assert erfa.gc2gd(erfa.WGS84, entry)[2] == pytest.approx(100e3, abs=1)
    assert math.dist(entry, wanted) / 1e3 == pytest.approx(flight.miss_km, abs=0.01)
