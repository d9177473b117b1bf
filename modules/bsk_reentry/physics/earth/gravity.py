"""EGM2008 in Pines' formulation, which has no singularity at the poles."""

import math
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, MU
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, norm

MAX_DEGREE = 70


class Gravity(NamedTuple):
    """A square gravity field, laid out in the order in which it is summed."""

    degree: int
    terms: np.ndarray
    turns: bool = True  # with the Earth; Basilisk's does not without a planet message


@cache
def coefficients() -> tuple[np.ndarray, np.ndarray]:
    """The fully normalised C and S, indexed [degree, order]."""
    with (files("bsk_reentry.physics.earth") / "data" / "egm2008.npz").open("rb") as file:
        table = np.load(file)
        return table["c"], table["s"]


@cache
def gravity_field(degree: int) -> Gravity:
    """EGM2008 to this degree and order."""
    c, s = coefficients()
    c = c.copy()
    c[0, 0] = 0.0
    return field_of(c, s, degree)


def field_of(c: np.ndarray, s: np.ndarray, degree: int) -> Gravity:
    """From normalised coefficients for `MU` and `GRAVITY_RADIUS`, less the point mass's 1."""
    terms = []
    for m in range(degree + 1):
        for n in range(m, degree + 1):
            own = np.array([c[n, m], s[n, m]])
            # The derivative of one order's Legendre function is a multiple of the next order's.
            slope = math.sqrt((n - m + 1) * (n + m) / (2 if m == 1 else 1)) if m else 0.0
            below = slope * np.array([c[n, m - 1], s[n, m - 1]])
            terms.append([*_recurrence(n, m), *own, *((n + m + 1) * own), *below])
    return Gravity(degree, np.array(terms))


def truncated(gravity: Gravity, degree: int) -> Gravity:
    """The same field, to no more than this degree and order."""
    size = gravity.degree + 1
    kept = np.concatenate([np.arange(m, size) <= degree for m in range(size)])
    return gravity._replace(degree=min(degree, gravity.degree), terms=gravity.terms[kept])


def _recurrence(n: int, m: int) -> tuple[float, float]:
    if n == m:
        return (1.0 if m == 0 else math.sqrt((2 * m + 1) / (m if m == 1 else 2 * m))), 0.0
    scale = (2 * n + 1) / ((n - m) * (n + m))
    return (
        math.sqrt(scale * (2 * n - 1)),
        math.sqrt(scale * (n + m - 1) * (n - m - 1) / abs(2 * n - 3)),
    )


@jitable
def harmonic_acceleration(gravity: Gravity, position: Vector) -> Vector:
    """Gravity [m/s²] less the point mass's, at an Earth-fixed position and in that frame."""
    terms, r = gravity.terms, norm(position)
    x, y, z = position[0] / r, position[1] / r, position[2] / r
    ratio = GRAVITY_RADIUS / r
    step, double_step = z * ratio, ratio * ratio
    gx = gy = gz = radial = 0.0
    real, imag, real_below, imag_below = 1.0, 0.0, 0.0, 0.0  # (x + iy)^m and (x + iy)^(m-1)
    diagonal, k = 1 / ratio, 0
    for m in range(gravity.degree + 1):
        diagonal *= terms[k, 0] * ratio
        legendre, before = diagonal, 0.0
        c = s = radial_c = radial_s = slope_c = slope_s = 0.0
        for n in range(m, gravity.degree + 1):
            if n > m:
                after = terms[k, 0] * step * legendre - terms[k, 1] * double_step * before
                legendre, before = after, legendre
            c += legendre * terms[k, 2]
            s += legendre * terms[k, 3]
            radial_c += legendre * terms[k, 4]
            radial_s += legendre * terms[k, 5]
            slope_c += legendre * terms[k, 6]
            slope_s += legendre * terms[k, 7]
            k += 1
        gx += m * (c * real_below + s * imag_below)
        gy += m * (s * real_below - c * imag_below)
        gz += slope_c * real_below + slope_s * imag_below
        radial += radial_c * real + radial_s * imag
        real_below, imag_below = real, imag
        real, imag = real * x - imag * y, real * y + imag * x
    radial += z * gz
    scale = MU / (r * r)
    return scale * (gx - x * radial), scale * (gy - y * radial), scale * (gz - z * radial)
