"""Classical orbital elements."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, J2, MU
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import (
    cross,
    dot,
    norm,
    plus,
    position_of,
    scaled,
    unit,
    velocity_of,
)


def state_from_elements(
    *,
    semi_major_axis_km: float,
    eccentricity: float,
    inclination_deg: float,
    raan_deg: float,
    arg_periapsis_deg: float,
    true_anomaly_deg: float,
) -> np.ndarray:
    """Position [m] and velocity [m/s] on an ellipse, in the frame of its elements."""
    semi_latus = semi_major_axis_km * 1e3 * (1 - eccentricity**2)
    cos, sin = math.cos(math.radians(true_anomaly_deg)), math.sin(math.radians(true_anomaly_deg))
    position = semi_latus / (1 + eccentricity * cos) * np.array([cos, sin, 0])
    velocity = math.sqrt(MU / semi_latus) * np.array([-sin, eccentricity + cos, 0])
    plane = Rotation.from_euler("ZXZ", [raan_deg, inclination_deg, arg_periapsis_deg], degrees=True)
    return np.asarray(plane.apply([position, velocity])).ravel()


@jitable
def semi_major_axis(state: np.ndarray) -> float:
    """The osculating semi-major axis [m]; negative on an escape orbit."""
    velocity = velocity_of(state)
    return 1 / (2 / norm(position_of(state)) - dot(velocity, velocity) / MU)


def eccentricity(state: np.ndarray) -> float:
    """The osculating eccentricity."""
    values = state.tolist()
    position, velocity = position_of(values), velocity_of(values)
    swing = cross(velocity, cross(position, velocity))
    return norm(plus(scaled(1 / MU, swing), -1.0, unit(position)))


def node_rate(mean_motion: float, cos_inclination: float) -> float:
    """The rate [rad/s] at which J2 turns the node of a circular orbit."""
    return float(
        -1.5 * J2 * GRAVITY_RADIUS**2 * mean_motion ** (7 / 3) / MU ** (2 / 3) * cos_inclination
    )
