"""One step of orbital motion: exact Kepler arcs, with the other forces as kicks between them.

This is Laskar and Robutel's SABA3. Its error is proportional to the perturbing forces, not to
central gravity, so three force evaluations carry a step of 200 s.
"""

import math

import numpy as np

from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.physics.earth.environment import DensityError, World, density_at, density_factor
from bsk_reentry.physics.earth.gravity import harmonic_acceleration
from bsk_reentry.physics.earth.orientation import fill_dcm
from bsk_reentry.physics.vehicle.flow import flow_factor
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import (
    Vector,
    cross,
    dot,
    norm,
    plus,
    position_of,
    rotated,
    rotated_back,
    row,
    scaled,
    velocity_of,
)

CRUISE_STEP = 200.0  # divides the 3 hours for which space-weather indices hold

_GAUSS = math.sqrt(15) / 10
_NODES = (0.5 - _GAUSS, 0.5, 0.5 + _GAUSS)
_OUTER_WEIGHT = 5 / 18
_DENSE_AIR, _THIN_AIR = 190e3, 210e3


@jitable
def step_at(height: float, cruise_step: float) -> float:
    """The step [s] that resolves the air at this height. Each divides those above it."""
    if height > 170e3:
        return cruise_step
    if height > 140e3:
        return CRUISE_STEP
    if height > 120e3:
        return 100.0
    return 25.0 if height > 98e3 else 5.0


@jitable
def kepler_drift(position: Vector, velocity: Vector, dt: float) -> tuple[Vector, Vector]:
    """Two-body motion over a small part of an orbit, in universal variables."""
    r0, radial = norm(position), dot(position, velocity)
    beta = 2 * MU / r0 - dot(velocity, velocity)
    s = dt / r0 * (1 - 0.5 * dt * radial / (r0 * r0))
    g1 = g2 = g3 = r = 0.0
    for _ in range(8):
        z = beta * s * s
        g2 = s * s / 2 * (1 - z / 12 * (1 - z / 30 * (1 - z / 56 * (1 - z / 90 * (1 - z / 132)))))
        g3 = s**3 / 6 * (1 - z / 20 * (1 - z / 42 * (1 - z / 72 * (1 - z / 110 * (1 - z / 156)))))
        g1 = s - beta * g3
        r = r0 * (1 - beta * g2) + radial * g1 + MU * g2
        late = r0 * g1 + radial * g2 + MU * g3 - dt
        if abs(late) < 1e-11:
            break
        s -= late / r
    return (
        plus(scaled(1 - MU * g2 / r0, position), r0 * g1 + radial * g2, velocity),
        plus(scaled(-MU * g1 / (r * r0), position), 1 - MU * g2 / r, velocity),
    )


@jitable
def density_met(
    world: World, t: float, position: Vector, velocity: Vector, dcm: np.ndarray
) -> float:
    """The model's density [kg/m³] for a GCRF state, with the Earth standing at `dcm`."""
    air = world.air
    if air.lag:
        position = kepler_drift(position, velocity, -air.lag)[0]
    return density_at(air, world.indices, t, rotated(dcm, position) if air.turns else position)


@jitable
def advance(
    world: World,
    error: DensityError,
    span: tuple[float, float],
    cb: float,
    height: float,
    state: np.ndarray,
    dcm: np.ndarray,
) -> tuple[float, float]:
    """Move `state`, which starts at `height`, over the time `span`; `dcm` is scratch space.

    Returns the step's mean density [kg/m³] and mean drag acceleration per unit Cb (ρ v²).
    """
    start, h = span[0], span[1] - span[0]
    position, velocity = position_of(state), velocity_of(state)
    # High up, one density sample a step is enough, and MSIS is most of the cost. The outer two
    # fade in, as a jump would make the entry point a discontinuous function of Cb.
    outer = _OUTER_WEIGHT * min(max((_THIN_AIR - height) / (_THIN_AIR - _DENSE_AIR), 0.0), 1.0)
    mean_density = rho_v2 = done = 0.0
    for k in range(3):
        position, velocity = kepler_drift(position, velocity, (_NODES[k] - done) * h)
        done = _NODES[k]
        t = start + done * h
        fill_dcm(world.orientation, t, dcm)
        turns = world.gravity.turns
        acceleration = harmonic_acceleration(
            world.gravity, rotated(dcm, position) if turns else position
        )
        acceleration = rotated_back(dcm, acceleration) if turns else acceleration
        kick = h * (1 - 2 * _OUTER_WEIGHT if k == 1 else _OUTER_WEIGHT)
        velocity = plus(velocity, kick, acceleration)
        weight = 1 - 2 * outer if k == 1 else outer
        if weight > 0:
            density = density_met(world, t, position, velocity, dcm)
            density *= density_factor(error, t)
            airspeed = plus(velocity, -world.air.spin, cross(row(dcm, 2), position))
            felt = density * flow_factor(density, world.air.body_length)
            loss = weight * h * felt * cb * norm(airspeed)
            velocity = plus(velocity, -loss / (1 + loss), airspeed)  # exact for drag alone
            mean_density += weight * density
            rho_v2 += weight * felt * dot(airspeed, airspeed)
    position, velocity = kepler_drift(position, velocity, (1 - done) * h)
    for k in range(3):
        state[k], state[3 + k] = position[k], velocity[k]
    return mean_density, rho_v2
