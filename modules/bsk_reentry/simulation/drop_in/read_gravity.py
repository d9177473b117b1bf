"""The harmonics of a Basilisk gravity body."""

import math
from typing import Any

import numpy as np
from scipy.special import sph_legendre_p_all

from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, MU
from bsk_reentry.physics.earth.gravity import MAX_DEGREE, Gravity, field_of

# Rings of latitude. The last has the first 70 degrees exact for fields of up to degree 140.
_GRIDS = (9, 25, 106)
_NOTHING = 1e-13  # a smaller coefficient is rounding


def gravity_of(body: Any) -> Gravity:
    """The body's field, to the highest degree that it or the onboard model has.

    A spacecraft's bodies have lost their models' Python types, and with them the coefficients.
    So these are found from the pull on a grid, which serves for any kind of model.
    """
    body.initBody(0)  # as every Reset does
    model = body._gravityModel
    for rings in _GRIDS:
        c, s = _analysed(model, rings)
        degree = int(np.flatnonzero(np.hypot(c, s).max(axis=1) > _NOTHING).max())
        if degree < rings - 2:
            break
    c[0, 0] -= 1
    c, s = (np.where(abs(table) > _NOTHING, table, 0.0) for table in (c, s))
    return field_of(c, s, min(degree, MAX_DEGREE))


def _analysed(model: Any, rings: int) -> tuple[np.ndarray, np.ndarray]:
    """Normalised C and S, by Gauss's quadrature: degree n pulls inwards n + 1 times its own."""
    sines, weights = np.polynomial.legendre.leggauss(rings)
    longitudes = np.arange(2 * rings) * math.pi / rings
    equator = np.exp(1j * longitudes) * np.sqrt(1 - sines**2)[:, None]
    up = np.stack(np.broadcast_arrays(equator.real, equator.imag, sines[:, None]), axis=-1)
    acceleration = [
        model.computeField(place) for place in (GRAVITY_RADIUS * up).reshape(-1, 3).tolist()
    ]
    inward = -np.sum(np.reshape(acceleration, up.shape) * up, axis=-1) * GRAVITY_RADIUS**2 / MU
    waves = np.fft.rfft(inward)[:, :rings] / len(longitudes)
    orders = np.arange(rings)
    legendre = sph_legendre_p_all(rings - 1, rings - 1, np.arccos(sines))[0, :, :rings]
    geodetic_norm = (-1.0) ** orders * np.sqrt(4 * math.pi * np.where(orders, 2, 1))
    terms = np.einsum("nmk,k,km->nm", legendre, weights / 2, waves) * geodetic_norm
    terms /= orders[:, None] + 1
    return terms.real, -terms.imag
