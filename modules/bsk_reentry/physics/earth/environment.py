"""A model of the Earth and its air, in the form that compiled code takes."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.geodesy import geodetic
from bsk_reentry.physics.earth.gravity import Gravity
from bsk_reentry.physics.earth.indices import Indices, slot_at
from bsk_reentry.physics.earth.msis import msis_density
from bsk_reentry.physics.earth.orientation import Orientation
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, norm

MSIS, MSIS_ON_SPHERE, EXPONENTIAL, TABULAR = range(4)

TERMS = 7
WAVES = 3, 5  # where each wave's pair of terms begins


class Air(NamedTuple):
    """Which density model holds, and how the air moves."""

    model: int
    msis_address: int
    spin: float  # [rad/s]
    sphere_radius: float = EQUATORIAL_RADIUS  # height datum of the two spherical models
    base_density: float = 0.0  # of the exponential model, at the datum
    scale_height: float = 1.0
    body_length: float = 0.0  # sets the spacecraft's Knudsen number; 0 for a fixed drag coefficient
    profile: np.ndarray = np.zeros((2, 2))  # the tabular model's heights and densities
    turns: bool = True  # if not, latitude and longitude are taken in the inertial frame
    lag: float = 0.0  # [s] by which a simulation's density is older than its spacecraft's state
    factor: float = 1.0  # the mean of a simulation's noise, which multiplies the model's density


class World(NamedTuple):
    """Everything that moves a spacecraft. Time counts seconds from one epoch."""

    orientation: Orientation
    gravity: Gravity
    indices: Indices
    air: Air


@jitable
def density_at(air: Air, indices: Indices, t: float, position: Vector) -> float:
    """Density [kg/m³] at an Earth-fixed position."""
    if air.model == MSIS:
        place = geodetic(position)
    else:
        radius = norm(position)
        height = radius - air.sphere_radius
        if air.model == EXPONENTIAL:
            return air.factor * air.base_density * math.exp(-height / air.scale_height)
        if air.model == TABULAR:
            return air.factor * tabulated(air.profile, height)
        place = math.asin(position[2] / radius), math.atan2(position[1], position[0]), height
    slot, day_second = slot_at(indices, t)
    return air.factor * msis_density(air.msis_address, indices.table[slot], day_second, place)


class DensityError(NamedTuple):
    """ln(true drag / modelled drag), as seven terms that each fade from their value at `time`.

    The first three add up. The rest are two waves, once and twice per orbit: each is its value at
    `time`, and its value a quarter of its period later.
    """

    time: float
    terms: np.ndarray
    fade_rates: np.ndarray  # [1/s]
    orbit_rate: float = 0.0  # [rad/s]


NO_DENSITY_ERROR = DensityError(0.0, np.zeros(TERMS), np.zeros(TERMS), 0.0)


@jitable
def terms_at(error: DensityError, t: float) -> np.ndarray:
    """The terms as they will stand at time `t`."""
    terms = error.terms.copy()
    for k in range(TERMS):
        terms[k] *= math.exp(-error.fade_rates[k] * (t - error.time))
    for order in range(2):
        k = WAVES[order]
        turn = (order + 1) * error.orbit_rate * (t - error.time)
        cos, sin = math.cos(turn), math.sin(turn)
        terms[k], terms[k + 1] = (
            cos * terms[k] + sin * terms[k + 1],
            cos * terms[k + 1] - sin * terms[k],
        )
    return terms


@jitable
def density_factor(error: DensityError, t: float) -> float:
    """True over modelled drag at time `t`."""
    terms, elapsed, total = error.terms, t - error.time, 0.0
    for k in range(TERMS):
        if terms[k] != 0:
            share = math.exp(-error.fade_rates[k] * elapsed)
            if k >= WAVES[0]:
                turn = (k - 1) // 2 * error.orbit_rate * elapsed
                share *= math.cos(turn) if k % 2 else math.sin(turn)
            total += share * terms[k]
    return math.exp(total)


@jitable
def tabulated(profile: np.ndarray, height: float) -> float:
    """Linear between the rows of heights and densities, as Basilisk's `tabularAtmosphere` is.

    Outside the table it is the nearer end's, since estimates are ratios to it and Basilisk's is 0.
    """
    low, high = 0, profile.shape[1] - 1
    height = min(max(height, profile[0, low]), profile[0, high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if profile[0, middle] > height else (middle, high)
    share = (height - profile[0, low]) / (profile[0, high] - profile[0, low])
    return float(profile[1, low] + share * (profile[1, high] - profile[1, low]))
