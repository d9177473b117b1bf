"""Reading the reference trajectory between the table's rows."""

import math
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.table.layout import PROGRESS, TIME
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, cross, dot, norm, position_of

Section = tuple[int, int]
"""Its first and last rows."""
Place = tuple[int, float, float, float, float]
"""The first of four rows, and their weights in the cubic through them."""

Polar = tuple[float, float, float, float]
"""The phase [rad] from the node, the radius [m], and the radial and horizontal speeds [m/s]."""


@jitable
def clip(value: float, low: float, high: float) -> float:
    """The nearest value in a range. What is not a number becomes its low end."""
    return min(value, high) if value > low else low


@jitable
def bounded_exp(x: float) -> float:
    """A ratio of drags. No flight that can be steered has a larger one than this allows."""
    return math.exp(clip(x, -3.0, 3.0))


@jitable
def section_of(header: Any, rows: np.ndarray, final: bool) -> Section:
    return (header.cruise_rows, len(rows) - 1) if final else (0, header.cruise_rows - 1)


@jitable
def row_before(rows: np.ndarray, section: Section, column: int, x: float) -> int:
    """The row that begins the interval in which a rising column passes `x`, or the nearest such."""
    low, high = section
    while high - low > 1:
        middle = (low + high) // 2
        if rows[middle, column] <= x:
            low = middle
        else:
            high = middle
    return low


@jitable
def place_of(rows: np.ndarray, section: Section, column: int, x: float) -> Place:
    """Where a rising column has the value `x`. Beyond the section, that is its nearer end."""
    first, last = section
    x = clip(x, rows[first, column], rows[last, column])
    k = min(max(row_before(rows, section, column, x) - 1, first), last - 3)
    a, b = x - rows[k, column], x - rows[k + 1, column]
    c, d = x - rows[k + 2, column], x - rows[k + 3, column]
    return (
        k,
        b * c * d / ((b - a) * (c - a) * (d - a)),
        a * c * d / ((a - b) * (c - b) * (d - b)),
        a * b * d / ((a - c) * (b - c) * (d - c)),
        a * b * c / ((a - d) * (b - d) * (c - d)),
    )


@jitable
def value_at(rows: np.ndarray, place: Place, column: int) -> float:
    k, a, b, c, d = place
    return float(
        a * rows[k, column]
        + b * rows[k + 1, column]
        + c * rows[k + 2, column]
        + d * rows[k + 3, column]
    )


@jitable
def planned_cb(rows: np.ndarray, section: Section, start: float, span: float) -> float:
    """The reference's mean Cb over `span` seconds of plan time from `start`."""
    return (
        integral_of_cb(rows, section, start + span) - integral_of_cb(rows, section, start)
    ) / span


@jitable
def integral_of_cb(rows: np.ndarray, section: Section, t: float) -> float:
    """The integral of Cb over time. Cb is constant between rows, so it is linear."""
    k = row_before(rows, section, TIME, t)
    share = (t - rows[k, TIME]) / (rows[k + 1, TIME] - rows[k, TIME])
    return float(rows[k, PROGRESS] + share * (rows[k + 1, PROGRESS] - rows[k, PROGRESS]))


@jitable
def inertial_velocity(header: Any, fix: np.ndarray) -> Vector:
    """In the Earth-fixed axes of the moment."""
    return fix[3] - header.spin * fix[1], fix[4] + header.spin * fix[0], fix[5]


@jitable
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


@jitable
def mean_axis(header: Any, polar: Polar, inclination: float) -> float:
    """The semi-major axis [m] of the orbit's energy, with J2's part of it."""
    phase, radius, v_r, speed = polar
    bulge = header.j2_r2 / radius**3 * (3 * (math.sin(inclination) * math.sin(phase)) ** 2 - 1)
    return float(1 / (2 / radius - (v_r * v_r + speed * speed) / MU - bulge))


@jitable
def mean_orbit(header: Any, polar: Polar, inclination: float) -> Polar:
    """The circular orbit of the same energy and mean longitude, to first order in J2."""
    phase, radius, v_r, speed = polar
    oblateness, sin2_i = header.j2_r2 / radius**2, math.sin(inclination) ** 2
    inverse_axis = 2 / radius - (v_r * v_r + speed * speed) / MU
    e_cos, e_sin = 1 - radius * inverse_axis, radius * v_r * math.sqrt(inverse_axis / MU)
    centre = 2 * math.atan2(e_sin, 1 + math.sqrt(1 - e_cos**2 - e_sin**2) - e_cos) + e_sin
    axis = mean_axis(header, polar, inclination)
    mean_phase = phase - centre - 9 / 8 * oblateness * sin2_i * math.sin(2 * phase)
    return mean_phase, axis, 0.0, math.sqrt(MU / axis)


@jitable
def is_an_orbit(header: Any, fix: np.ndarray) -> bool:
    """Whether a fix could be of a low, nearly circular orbit. What is not a number fails."""
    position, velocity = position_of(fix), inertial_velocity(header, fix)
    radius = norm(position)
    return (
        6.4e6 < radius < 8.5e6
        and 0.3 < dot(velocity, velocity) * radius / MU < 1.3
        and abs(dot(position, velocity)) < 0.2 * radius * norm(velocity)
    )
