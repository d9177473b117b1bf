"""The mean drag of a body that has lost its attitude, from a Monte Carlo of its free rotation.

Whether it tumbles, weathervanes or precesses about its full wheels comes out of Euler's equations.
"""

import math

import numpy as np

from bsk_reentry.physics.earth.composition import MeanAir
from bsk_reentry.physics.earth.constants import GROUND_SPEED
from bsk_reentry.physics.vehicle.aerodynamics import air_speed, level_of, look_up
from bsk_reentry.physics.vehicle.airframe import Airframe
from bsk_reentry.physics.vehicle.flow import flow_factor
from bsk_reentry.physics.vehicle.rotation import turned, vector
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import Vector, cross, dot, norm, plus, scaled

_FALLS, _LAYERS = 48, 24
_MOST_STEPS = 1500  # in a layer: by then its mean has settled, however long the layer lasts
_STEP_RAD = 0.25  # of the fastest motion
_LONGEST_STEP = 5.0  # [s]
_PLUNGE_M_S = 100.0  # the sink rate that a decay reaches at about 100 km
_ANGULAR_MOMENTUM = 5.12e10  # of a low orbit [m²/s]


def seconds_per_metre(air: MeanAir, height_m: np.ndarray | float, cb: float) -> np.ndarray:
    """How long a decay lingers at a height: as a circular orbit does, until the final plunge."""
    circular = 2 * air.density_at(height_m) * cb * _ANGULAR_MOMENTUM
    return np.asarray(1 / circular + 1 / _PLUNGE_M_S)


def mean_seconds(air: MeanAir, top_m: float, bottom_m: float, cb: float) -> float:
    """The time that a decay takes between two heights."""
    heights = np.linspace(bottom_m, top_m, 50)
    return float(np.trapezoid(seconds_per_metre(air, heights, cb), heights))


def tumbling_drag_areas(
    table: np.ndarray,
    airframe: Airframe,
    air: MeanAir,
    ahead: np.ndarray,
    *,
    heights_m: tuple[float, float],
    cb: float,
    length_m: float,
) -> np.ndarray:
    """The mean Cd A of each of many falls between two heights, without the Knudsen number's part.

    Each starts from flight along `ahead`, with full wheels and a centre of mass of its own.
    `cb` is a guess at the result, which times the fall.
    """
    edges = np.linspace(*heights_m, _LAYERS + 1)
    heights = (edges[1:] + edges[:-1]) / 2
    density = air.density_at(heights)
    seconds = seconds_per_metre(air, heights, cb) * (edges[0] - edges[1])
    pressure = density * air_speed(heights) ** 2 / 2
    layers = np.column_stack([[level_of(d) for d in density], pressure, seconds])
    weights = seconds / seconds.sum() / [flow_factor(d, length_m) for d in density]
    random, areas = np.random.default_rng(0), np.empty((_FALLS, _LAYERS))
    for means in areas:
        centre = random.normal(airframe.centre_of_mass_m, airframe.centre_of_mass_sigma_m)
        wheels = random.standard_normal(3)
        wheels -= 0.7 * (wheels @ ahead) * ahead  # the air's torque fills them across the flow
        wheels *= airframe.wheel_momentum_n_m_s / np.abs(wheels).max()
        body = np.array([ahead, centre, wheels, airframe.inertia_kg_m2])
        _fall(table, layers, body, means)
    return np.asarray(areas @ weights)


@compiled
def _fall(table: np.ndarray, layers: np.ndarray, body: np.ndarray, means: np.ndarray) -> None:
    """Fill `means` with each layer's Cd A. All vectors are in the body's axes."""
    ahead, centre, wheels = vector(body[0]), vector(body[1]), vector(body[2])
    inertia, rate = vector(body[3]), (0.0, 0.0, 0.0)
    pitch = cross(ahead, (0.48, 0.6, 0.64))  # the orbit's normal, about which the flow turns
    pitch = scaled(GROUND_SPEED / 6.5e6 / max(norm(pitch), 1e-9), pitch)
    least, stiffest = min(inertia), 0.0
    for layer in range(len(layers)):
        level, pressure, seconds = layers[layer, 0], layers[layer, 1], layers[layer, 2]
        flown = total = 0.0
        for _ in range(_MOST_STEPS):
            force, torque = look_up(table, level, ahead)
            torque = plus(torque, -1.0, cross(centre, force))
            stiffest = max(stiffest, norm(torque))
            fastest = norm(rate) + norm(wheels) / least + math.sqrt(4 * pressure * stiffest / least)
            dt = min(_STEP_RAD / fastest, _LONGEST_STEP, seconds - flown)
            rate = _spun(rate, scaled(pressure, torque), wheels, inertia, dt)
            ahead = turned(ahead, scaled(dt, plus(pitch, -1.0, rate)))
            pitch = turned(pitch, scaled(-dt, rate))
            flown, total = flown + dt, total - dt * dot(force, ahead)
            if flown >= seconds:
                break
        means[layer] = total / flown


@jitable
def _spun(rate: Vector, torque: Vector, wheels: Vector, inertia: Vector, dt: float) -> Vector:
    """A step of Euler's equations by the implicit midpoint rule, which keeps the energy."""
    middle = rate
    for _ in range(5):
        spin = inertia[0] * middle[0], inertia[1] * middle[1], inertia[2] * middle[2]
        x, y, z = plus(torque, -1.0, cross(middle, plus(spin, 1.0, wheels)))
        middle = plus(rate, dt / 2, (x / inertia[0], y / inertia[1], z / inertia[2]))
    return plus(scaled(2.0, middle), -1.0, rate)
