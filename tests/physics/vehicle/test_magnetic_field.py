"""The torquers work in today's field."""

import math

import numpy as np
import pytest

import bsk_reentry as br
from missions import short_mission
from physics.vehicle.shapes import winged


@pytest.mark.slow
def test_the_simulated_dipole_has_the_moment_and_the_pole_of_2025():
    mission = short_mission("precision", semi_major_axis_km=6528.0, vehicle=winged().vehicle)
    (field,) = (model for model in br.ReentrySim(mission).body.models if hasattr(model, "g10"))
    axis = -np.array([field.g11, field.h11, field.g10])
    # IGRF-14 has 7.69e22 A m², and its geomagnetic north pole at 80.8° N, 72.8° W (geocentric).
    assert np.linalg.norm(axis) * field.planetRadius**3 / 1e-7 == pytest.approx(7.69e22, rel=1e-3)
    pole = math.asin(axis[2] / np.linalg.norm(axis)), math.atan2(axis[1], axis[0])
    assert np.degrees(pole) == pytest.approx([80.8, -72.8], abs=0.1)
