"""How the Earth's zonal harmonics move a mean orbit.

J2 turns the node and the perigee. With z = e exp(iω), the higher harmonics add a forcing:
dz/dt = i ω' z + F. While the perigee turns, F's part that depends on z averages out, and what is
left is Cook's (1966) constant of the odd harmonics. Near the critical inclination the perigee
stands still, and F is averaged over the revolution in full.

Vectors in the orbit's plane are complex numbers, with the real axis at the node.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.special import lpmv

from bsk_reentry.physics.earth.constants import DAY, GRAVITY_RADIUS, J2, MU
from bsk_reentry.physics.earth.gravity import coefficients
from bsk_reentry.support.compiled import jitable

_DEGREE = 15  # that of the full propagator's default
_SLOW_PERIGEE = math.radians(0.5) / DAY
_POINTS = 24  # round the orbit, which is enough for that degree


class Zonals(NamedTuple):
    """By degree."""

    j: np.ndarray
    cook: np.ndarray  # each degree's part of F on a circular orbit, over n (R / a)^degree


class Drift(NamedTuple):
    """Rates, each per second."""

    node: float
    perigee: float
    forcing: complex
    inclination: float


def zonals_for(inclination: float) -> Zonals:
    n = np.arange(_DEGREE + 1)
    j = -coefficients()[0][n, 0] * np.sqrt(2 * n + 1) * (n > 2)
    legendre = lpmv(1, n, 0.0) * lpmv(1, n, math.cos(inclination))
    return Zonals(j, j * (n - 1) / np.maximum(n * (n + 1), 1) * legendre)


@jitable
def drift_of(zonals: Zonals, a: float, z: complex, i: float) -> Drift:
    """Of the orbit with this semi-major axis [m], eccentricity vector and inclination [rad]."""
    n, ratio, sin2 = math.sqrt(MU / a**3), GRAVITY_RADIUS / a, math.sin(i) ** 2
    oblate = J2 * (ratio / (1 - abs(z) ** 2)) ** 2
    node, perigee = -1.5 * n * oblate * math.cos(i), 1.5 * n * oblate * (2 - 2.5 * sin2)
    if abs(perigee) < _SLOW_PERIGEE:
        forcing = _averaged_forcing(zonals, a, z, i)
        forcing -= 3j / 32 * n * oblate**2 * sin2 * (14 - 15 * sin2) * z.conjugate()  # J2 squared
        # The angular momentum about the pole is kept.
        di_dt = -(z.conjugate() * forcing).real / (1 - abs(z) ** 2) / math.tan(i)
        return Drift(node, perigee, forcing, di_dt)
    cook, power = 0.0, 1.0
    for degree in range(_DEGREE + 1):
        cook += n * power * zonals.cook[degree]
        power *= ratio
    return Drift(node, perigee, cook + 0j, 0.0)


@jitable
def drifted(z: complex, drift: Drift, dt: float) -> complex:
    """The eccentricity vector after `dt`, exactly for constant rates."""
    half = drift.perigee * dt / 2
    sinc = math.sin(half) / half if abs(half) > 1e-9 else 1.0
    turn = cmath.exp(1j * half)
    return (z * turn + drift.forcing * dt * sinc) * turn


@jitable
def eccentricity_rate(r: complex, v: complex, force: complex) -> complex:
    """Gauss's equation for z, under an acceleration in the plane."""
    power, outward = (v.conjugate() * force).real, (r.conjugate() * force).real
    return (2 * power * r - outward * v - (r.conjugate() * v).real * force) / MU


@jitable
def _averaged_forcing(zonals: Zonals, a: float, z: complex, i: float) -> complex:
    p, total = a * (1 - abs(z) ** 2), 0j
    for k in range(_POINTS):
        up = cmath.exp(2j * math.pi * k / _POINTS)
        radius, sine = p / (1 + (z.conjugate() * up).real), up.imag * math.sin(i)
        before, legendre, slope, power = 1.0, sine, 1.0, GRAVITY_RADIUS / radius
        outward = northward = 0.0
        for n in range(2, _DEGREE + 1):
            slope = n * legendre + sine * slope
            before, legendre = legendre, ((2 * n - 1) * sine * legendre - (n - 1) * before) / n
            power *= GRAVITY_RADIUS / radius
            outward += zonals.j[n] * power * ((n + 1) * legendre + sine * slope)
            northward -= zonals.j[n] * power * slope
        acceleration = MU / radius**2
        force = acceleration * (outward * up + 1j * northward * math.sin(i))
        rate = eccentricity_rate(radius * up, 1j * (up + z) * math.sqrt(MU / p), force)
        node_rate = radius * up.imag * acceleration * northward / math.tan(i) / math.sqrt(MU * p)
        time_share = radius**2 / math.sqrt(a**3 * p) / _POINTS
        total += time_share * (rate - 1j * z * node_rate * math.cos(i))
    return total
