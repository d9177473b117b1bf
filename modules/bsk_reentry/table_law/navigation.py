"""From an Earth-fixed fix to its place in the orbit's plane."""

import math
from typing import Any

import numpy as np

from bsk_reentry.earth.constants import MU
from bsk_reentry.earth.vectors import Vector, cross, dot, norm, position_of
from bsk_reentry.support.compiled import leaf

Polar = tuple[float, float, float, float]
"""The phase [rad] from the node, the radius [m], and the radial and horizontal speeds [m/s]."""


@leaf
def inertial_velocity(header: Any, fix: np.ndarray) -> Vector:
    """In the Earth-fixed axes of the moment."""
    return fix[3] - header.spin * fix[1], fix[4] + header.spin * fix[0], fix[5]


@leaf
def in_plane(
    header: Any, fix: np.ndarray, node: float, inclination: float
) -> tuple[Polar, float, float]:
    """A fix in the plane whose ascending node is at this Earth-fixed longitude.

    Beside it come the tilts [rad] of the fix's own mean plane: its normal's components towards the
    node, and a quarter of an orbit on. J2's wobble of twice per orbit is taken out of both.
    """
    position, velocity = position_of(fix), inertial_velocity(header, fix)
    cos, sin = math.cos(inclination), math.sin(inclination)
    p = math.cos(node), math.sin(node), 0.0
    q = -p[1] * cos, p[0] * cos, sin
    radius, normal = norm(position), cross(position, velocity)
    x, y, momentum = dot(position, p), dot(position, q), norm(normal)
    wobble = 0.75 * header.j2_r2 / radius**2 * sin * cos / (x * x + y * y)
    return (
        (math.atan2(y, x), radius, dot(position, velocity) / radius, momentum / radius),
        dot(normal, p) / momentum - wobble * 2 * x * y,
        dot(normal, q) / momentum + wobble * (x * x - y * y),
    )


@leaf
def mean_orbit(header: Any, polar: Polar, inclination: float) -> Polar:
    """The circular orbit of the same energy and mean longitude, to first order in J2."""
    phase, radius, climb, speed = polar
    oblateness, tilt = header.j2_r2 / radius**2, math.sin(inclination) ** 2
    inverse_axis = 2 / radius - (climb * climb + speed * speed) / MU
    e_cos, e_sin = 1 - radius * inverse_axis, radius * climb * math.sqrt(inverse_axis / MU)
    centre = 2 * math.atan2(e_sin, 1 + math.sqrt(1 - e_cos**2 - e_sin**2) - e_cos) + e_sin
    axis = 1 / (inverse_axis - oblateness / radius * (3 * tilt * math.sin(phase) ** 2 - 1))
    mean_phase = phase - centre - 9 / 8 * oblateness * tilt * math.sin(2 * phase)
    return mean_phase, axis, 0.0, math.sqrt(MU / axis)


@leaf
def is_an_orbit(header: Any, fix: np.ndarray) -> bool:
    """Whether a fix could be of a low, nearly circular orbit. What is not a number fails."""
    position, velocity = position_of(fix), inertial_velocity(header, fix)
    radius = norm(position)
    return (
        6.4e6 < radius < 8.5e6
        and 0.3 < dot(velocity, velocity) * radius / MU < 1.3
        and abs(dot(position, velocity)) < 0.2 * radius * norm(velocity)
    )
