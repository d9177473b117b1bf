import math

import numpy as np
import pymsis
import pytest

from bsk_reentry.physics.earth.msis import msis_density, prepare_msis

WHEN = np.datetime64("2003-10-30T17:20:00")  # day 303, second 62400
AP = [191, 132, 48, 39, 56, 210, 60]
ROW = np.array([303, 291.7, 146.5, *AP])
PLACES = [(0, 0, 100), (-48.9, -123.4, 135), (87, 170, 220), (30, 60, 400), (-70, 10, 900)]
MODELS = pytest.mark.parametrize(("version", "ap_mode"), [("00", 1), ("2.1", -1)])


def public(version, lat, lon, height_km, **options):
    output = pymsis.calculate(
        WHEN, lon, lat, height_km, 291.7, 146.5, [AP], version=version, **options
    )
    return output[0, pymsis.Variable.MASS_DENSITY]


def ours(version, lat, lon, height_km):
    place = math.radians(lat), math.radians(lon), height_km * 1e3
    return msis_density(prepare_msis(version), ROW, 62400.0, place)


@MODELS
@pytest.mark.parametrize("place", PLACES)
def test_the_compiled_call_is_the_public_one(version, ap_mode, place):
    density = ours(version, *place)
    assert density / public(version, *place, geomagnetic_activity=ap_mode) == pytest.approx(1)


@MODELS
def test_a_users_own_options_and_ours_leave_each_other_alone(version, ap_mode):
    place, other = PLACES[3], {"geomagnetic_activity": -ap_mode, "diurnal": 0}
    expected = public(version, *place, geomagnetic_activity=ap_mode)
    users = public(version, *place, **other)
    assert abs(users / expected - 1) > 0.02
    assert ours(version, *place) / expected == pytest.approx(1)
    assert public(version, *place, **other) == users
