"""NRLMSISE-00 is never asked for air that it cannot give."""

import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pymsis
import pytest

import bsk_reentry as br
from bsk_reentry.physics.earth.msis import msis_density, prepare_msis
from missions import EPOCH, VEHICLE, orbit

STORM = """
from datetime import UTC, datetime
import bsk_reentry as br
for anomaly in range(0, 360, 10):
    state = br.state_from_elements(
        semi_major_axis_km=6530, eccentricity=0, inclination_deg=97, raan_deg=0,
        arg_periapsis_deg=0, true_anomaly_deg=anomaly,
    )
    mission = br.Mission(
        epoch=datetime(2024, 5, 11, tzinfo=UTC), state=state, target=br.POINT_NEMO,
        vehicle=br.Vehicle(cb_min_m2_kg=0.01, cb_max_m2_kg=0.04),
        weather=br.SpaceWeather.constant(f107=250, ap=400),
    )
    print(round(br.coast(mission, 0.02).ground_track()[-1, 2]))
"""


def density(f107, mean, ap, lat_deg, lon_deg, height_km, day=132):
    place = math.radians(lat_deg), math.radians(lon_deg), height_km * 1e3
    return msis_density(prepare_msis("00"), np.array([day, f107, mean, *[ap] * 7], float), 0, place)


@pytest.mark.slow
def test_polar_entries_in_the_greatest_storm_come_down_without_a_complaint():
    # In a process of its own, since Fortran keeps its output until the exit.
    run = subprocess.run([sys.executable, "-c", STORM], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["100"] * 36


@pytest.mark.parametrize(
    ("f107", "mean"), [(70, 70), (300, 280), (400, 400), (30, 400), (900, 900)]
)
def test_there_is_air_at_every_place_for_any_indices(f107, mean):
    lats = -90, -75, -62, -57, -53, -50, 0, 50, 53, 57, 62, 75, 90
    heights = -50, 0, 80, 108, 110, 112, 114, 116, 118, 122, 125, 160, 400, 2000
    cases = itertools.product((0, 400), lats, range(0, 360, 60), heights, (15, 105, 196, 288))
    found = np.array([density(f107, mean, *case) for case in cases])
    assert np.all((found > 1e-20) & (found < 2))


@pytest.mark.parametrize(
    ("lat", "height_km", "ap"), [(51.8, 112, 280), (80, 112, 200), (80, 125, 400)]
)
def test_where_the_model_holds_its_inputs_are_left_alone(lat, height_km, ap):
    when = np.datetime64("2024-05-11")
    public = pymsis.calculate(when, 30, lat, height_km, 220, 175, [[ap] * 7], version="00")[0, 0]
    assert density(220, 175, ap, lat, 30, height_km) / public == pytest.approx(1)


@pytest.mark.parametrize("cb", [10.0, 100.0])
def test_a_sail_that_falls_far_in_one_step_is_followed_to_its_entry(cb):
    sail = replace(VEHICLE, cb_min_m2_kg=cb / 4, cb_max_m2_kg=cb)
    for axis_km in np.linspace(6700, 6800, 12):
        state = orbit(axis_km, 97.4)
        mission = br.Mission(epoch=EPOCH, state=state, vehicle=sail, target=br.POINT_NEMO)
        earliest = (br.reach(mission).earliest_entry - EPOCH).total_seconds()
        assert earliest == pytest.approx(br.coast(mission, cb).end, rel=0.05)
