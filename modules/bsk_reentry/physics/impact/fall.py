"""A point mass falling through the air, in the Earth-fixed frame."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.air_statistics import ROUGH_AIR, error_sigma
from bsk_reentry.physics.earth.constants import MU, SPIN
from bsk_reentry.physics.earth.geodesy import geodetic, height_of
from bsk_reentry.physics.earth.gravity import Gravity, harmonic_acceleration
from bsk_reentry.physics.earth.indices import Indices, slot_at
from bsk_reentry.physics.earth.msis import msis_density
from bsk_reentry.physics.vehicle.flow import (
    FREE_MOLECULAR_CD,
    HYPERSONIC_CD,
    continuum_share,
    knudsen,
)
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import Vector, dot, norm, plus, position_of, scaled, velocity_of

SUBSONIC_CD = 0.45  # a sphere's
LAYER = 10e3  # [m] between the columns of `aloft`
LAYERS = 15

# The speed of sound [m/s] in the U.S. Standard Atmosphere, at each layer.
_SOUND = np.array([340.0, 300, 295, 302, 317, 330, 315, 297, 283, *[274] * (LAYERS - 9)])
_DRAG_RISE = 0.6, 1.2  # the Mach numbers between which Cd goes from subsonic to hypersonic
_LONGEST_STEP = 10.0  # [s]
_LONGEST_DROP = 1500.0  # [m] in a step
_MOST_SLOWING = 0.25  # the share of its speed that drag may take in a step
_SETTLED_SPEED = 45.0  # [m/s]: a slower body keeps to its terminal speed
_LONGEST_FALL = 2e5  # [s]

DENSITY_SIGMA, WIND_SIGMA = (
    math.hypot(ROUGH_AIR.slow_sigma, ROUGH_AIR.fast_sigma),
    ROUGH_AIR.wind_sigma,
)
"""Of the weather in ln(density), and of each part of the wind [m/s], at 100 km."""

CALM = np.zeros((3, LAYERS))

# Assumed shares of those, from the ground up: weather is better known where the air is thicker.
_DENSITY_SHARE = np.interp(np.arange(LAYERS), [0, 2, 6, 8, 10], [0.1, 0.15, 0.4, 0.55, 1])
_WIND_SHARE = np.interp(np.arange(LAYERS), [0, 1, 2, 6, 8], [0.1, 0.3, 0.2, 0.8, 1])
_CORRELATION_HEIGHT = 20e3


class DescentAtmosphere(NamedTuple):
    """What a fall meets."""

    gravity: Gravity
    indices: Indices
    msis_address: int
    aloft: np.ndarray  # rows of ln(density / the model's), east wind and north wind [m/s]


class Body(NamedTuple):
    """With a `length` [m], `cb` is that of free molecular flow, and changes as a sphere's does."""

    cb: float
    length: float


@jitable
def _at_height(layers: np.ndarray, height: float) -> float:
    level = min(max(height / LAYER, 0.0), LAYERS - 1.0)
    k = min(int(level), LAYERS - 2)
    return float(layers[k] + (level - k) * (layers[k + 1] - layers[k]))


@jitable
def _forces(
    atmosphere: DescentAtmosphere, body: Body, t: float, position: Vector, velocity: Vector
) -> tuple[Vector, float, Vector, Vector]:
    """The acceleration, the rate [1/s] at which drag takes airspeed, the wind, and up."""
    lat, lon, height = geodetic(position)
    slot, second = slot_at(atmosphere.indices, t)
    place = lat, lon, max(height, 0.0)
    density = msis_density(atmosphere.msis_address, atmosphere.indices.table[slot], second, place)
    density *= math.exp(_at_height(atmosphere.aloft[0], height))
    cos_lat, sin_lat, cos, sin = math.cos(lat), math.sin(lat), math.cos(lon), math.sin(lon)
    wind = scaled(_at_height(atmosphere.aloft[1], height), (-sin, cos, 0.0))
    wind = plus(
        wind, _at_height(atmosphere.aloft[2], height), (-sin_lat * cos, -sin_lat * sin, cos_lat)
    )
    airspeed = plus(velocity, -1.0, wind)
    speed, cb = norm(airspeed), body.cb
    if body.length > 0:
        mach = speed / _at_height(_SOUND, height)
        rise = min(max((mach - _DRAG_RISE[0]) / (_DRAG_RISE[1] - _DRAG_RISE[0]), 0.0), 1.0)
        continuum = SUBSONIC_CD + (HYPERSONIC_CD - SUBSONIC_CD) * rise * rise * (3 - 2 * rise)
        share = continuum_share(knudsen(density, body.length))
        cb *= 1 + share * (continuum / FREE_MOLECULAR_CD - 1)
    slowing = density * cb * speed
    acceleration = plus(
        harmonic_acceleration(atmosphere.gravity, position), -MU / norm(position) ** 3, position
    )
    turning = SPIN * position[0] + 2 * velocity[1], SPIN * position[1] - 2 * velocity[0], 0.0
    acceleration = plus(plus(acceleration, SPIN, turning), -slowing, airspeed)
    return acceleration, slowing, wind, (cos_lat * cos, cos_lat * sin, sin_lat)


@compiled
def fall(
    atmosphere: DescentAtmosphere, body: Body, t: float, state: np.ndarray, floor: float
) -> tuple[float, np.ndarray]:
    """The time and Earth-fixed state at the height `floor` [m], from those given.

    Runge-Kutta steps, whose length varies smoothly with the state, so that the result does too.
    """
    r, v, until = position_of(state), velocity_of(state), t + _LONGEST_FALL
    left = height_of(r) - floor
    while abs(left) > 1e-3 and t < until:
        a1, slowing, wind, up = _forces(atmosphere, body, t, r, v)
        sink, airspeed = -dot(v, up), norm(plus(v, -1.0, wind))
        gravity = slowing * sink - dot(a1, up)
        if airspeed < _SETTLED_SPEED and left > 0:
            # Steps of the motion itself would now have to be shorter than 1 / slowing, a second or
            # so, for up to hours. What speed it has to spare dies out over that time.
            settled = plus(wind, -math.sqrt(gravity * airspeed / slowing), up)
            r = plus(r, 1 / slowing, plus(plus(v, -1.0, wind), sink, up))
            drop = min(_LONGEST_DROP, left)
            middle = plus(r, -drop / 2, up)
            _, slowing, wind, up = _forces(atmosphere, body, t, middle, settled)
            terminal = math.sqrt(gravity * norm(plus(settled, -1.0, wind)) / slowing)
            h, v = drop / terminal, plus(wind, -terminal, up)
            r = plus(r, h, v)
        else:
            h = 1 / (1 / _LONGEST_STEP + abs(sink) / _LONGEST_DROP + slowing / _MOST_SLOWING)
            if left < 0 or left < h * sink:  # Newton's method on the last steps
                h = left / sink
            v2 = plus(v, h / 2, a1)
            a2 = _forces(atmosphere, body, t + h / 2, plus(r, h / 2, v), v2)[0]
            v3 = plus(v, h / 2, a2)
            a3 = _forces(atmosphere, body, t + h / 2, plus(r, h / 2, v2), v3)[0]
            v4 = plus(v, h, a3)
            a4 = _forces(atmosphere, body, t + h, plus(r, h, v3), v4)[0]
            r = plus(r, h / 6, plus(plus(v, 1.0, v4), 2.0, plus(v2, 1.0, v3)))
            v = plus(v, h / 6, plus(plus(a1, 1.0, a4), 2.0, plus(a2, 1.0, a3)))
        t, left = t + h, height_of(r) - floor
    end = np.empty(6)
    for k in range(3):
        end[k], end[3 + k] = r[k], v[k]
    return t, end


def draw_aloft(
    random: np.random.Generator,
    interface: float,
    error: float | None = None,
    density_sigma: float = DENSITY_SIGMA,
    wind_sigma: float = WIND_SIGMA,
) -> np.ndarray:
    """One `aloft`, Gauss-Markov in height.

    The density goes on down from `error`, the ln(density / the model's) at the height `interface`
    [m]. Unless it is given, that is drawn too: it holds all that the model has got wrong so far.
    """
    kept, noise = math.exp(-LAYER / _CORRELATION_HEIGHT), random.standard_normal((3, LAYERS))
    if error is None:
        error = random.normal(0, error_sigma(ROUGH_AIR, interface))
    for k in reversed(range(LAYERS - 1)):
        noise[:, k] = kept * noise[:, k + 1] + math.sqrt(1 - kept**2) * noise[:, k]
        if density_sigma and k >= round(interface / LAYER):
            noise[0, k] = error / (density_sigma * _DENSITY_SHARE[k])
    return noise * [density_sigma * _DENSITY_SHARE, *[wind_sigma * _WIND_SHARE] * 2]
