"""The compiled propagator against DOP853, with the air from ERFA and pymsis's public call."""

import erfa
import numpy as np
import pymsis
import pytest
from scipy.integrate import solve_ivp

from bsk_reentry import SpaceWeather
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.physics.earth.gravity import gravity_field, harmonic_acceleration
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from missions import EPOCH, orbit

MU, SPIN, DEGREE, CB = 3.986004415e14, 7.292115e-5, 15, 0.05
MIDNIGHT = sum(erfa.cal2jd(EPOCH.year, EPOCH.month, EPOCH.day))


def to_earth_fixed(t):
    return erfa.c2t00b(MIDNIGHT, t / 86400, MIDNIGHT, t / 86400, 0.0, 0.0)


def rates(t, state):
    position, velocity, dcm = state[:3], state[3:], to_earth_fixed(t)
    lon, lat, height = erfa.gc2gd(erfa.WGS84, dcm @ position)
    when = np.datetime64(EPOCH.date()) + np.timedelta64(round(t), "s")
    place = np.degrees(lon), np.degrees(lat), height / 1e3
    density = pymsis.calculate(when, *place, 150, 150, [[15] * 7], version="00")[0, 0]
    airspeed = velocity - SPIN * np.cross(dcm[2], position)
    gravity = dcm.T @ harmonic_acceleration(gravity_field(DEGREE), tuple(dcm @ position))
    gravity -= MU * position / np.linalg.norm(position) ** 3
    return [*velocity, *(gravity - CB * density * np.linalg.norm(airspeed) * airspeed)]


def above_entry(t, state):
    return erfa.gc2gd(erfa.WGS84, to_earth_fixed(t) @ state[:3])[2] - 100e3


above_entry.terminal = True


def both_flights(state, until):
    model = NominalModel(EPOCH, SpaceWeather.constant(150, 15), GuidanceSettings())
    propagator = Propagator(model.forecast(0.0, DEGREE), 0.0, state, 100e3)
    tolerances = {"rtol": 1e-10, "atol": 1e-6}
    reference = solve_ivp(rates, (0, until), state, "DOP853", events=above_entry, **tolerances)
    return propagator, propagator.fly(Schedule.of([CB]), until=until), reference


@pytest.mark.parametrize("inclination_deg", [0.5, 97.0])
def test_six_hours_of_cruise_agree_to_a_500th_of_drags_displacement(inclination_deg):
    propagator, decay, reference = both_flights(orbit(6680.0, inclination_deg), 21600.0)
    no_drag = propagator.fly(Schedule.of([0.0]), until=21600.0)
    error, displacement = (
        np.linalg.norm(flight.final_state[:3] - reference.y[:3, -1]) for flight in (decay, no_drag)
    )
    assert error < 0.002 * displacement


@pytest.mark.slow
def test_the_last_orbits_take_the_same_time_to_a_5000th():
    _, decay, reference = both_flights(orbit(6560.0), 86400.0)
    assert decay.entered
    assert decay.end == pytest.approx(reference.t[-1], rel=2e-4)
