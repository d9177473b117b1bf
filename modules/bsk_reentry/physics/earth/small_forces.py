"""The small forces that a real orbit feels and that the onboard world leaves out."""

import math
from datetime import datetime

import erfa
import numpy as np

from bsk_reentry.physics.earth.constants import DAY, GRAVITY_RADIUS, J2, MU, MU_MOON, MU_SUN, SPIN
from bsk_reentry.physics.earth.iers import earth_orientation
from bsk_reentry.physics.earth.orientation import Orientation, days_from_j2000
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import (
    Vector,
    cross,
    dot,
    norm,
    plus,
    position_of,
    scaled,
    unit,
    velocity_of,
)

_LOVE_NUMBER = 0.30  # k2 of the solid Earth. EGM2008 is tide-free, so the whole tide is added.
_TT_MINUS_UTC = 69.0  # [s], nearly enough: the Moon moves 0.01° in a minute
_TABLE_STEP = 900.0
_SUN, _MOON, _SPIN_AXIS, _FIGURE_AXIS = range(4)


def ephemeris_table(epoch: datetime, orientation: Orientation, seconds: float) -> np.ndarray:
    """The Sun, the Moon and the Earth's two axes in GCRF, every quarter of an hour from `epoch`."""
    times = _TABLE_STEP * np.arange(seconds // _TABLE_STEP + 2)
    days = days_from_j2000(epoch) + (times + _TT_MINUS_UTC) / DAY
    sun, moon = -erfa.ufunc.epv00(erfa.DJ00, days)[0]["p"], erfa.moon98(erfa.DJ00, days)["p"]
    axes = orientation.axes[np.rint(times / DAY).astype(int)]
    _, x, y = earth_orientation(epoch, times)
    # The field is fixed to the crust, whose axis circles some metres from that of the spin.
    wander = (-x + 1j * y) * np.exp(1j * (orientation.angle + SPIN * times))
    figure = axes[:, 2] + wander.real[:, None] * axes[:, 0] + wander.imag[:, None] * axes[:, 1]
    return np.stack([erfa.DAU * sun, erfa.DAU * moon, axes[:, 2], figure], axis=1)


@compiled
def kick(
    ephemeris: np.ndarray,
    t: float,
    seconds: float,
    sunlight: float,
    side_noise: float,
    state: np.ndarray,
    covariance: np.ndarray,
) -> None:
    """Add to a GCRF `state` at time `t` what the forces give it in some `seconds`.

    `sunlight` is the acceleration [m/s²] that it gives outside the Earth's shadow. The forces still
    left out, such as the ocean's tides, do little work, so `side_noise` [m²/s³] is across the path.
    """
    position, along = position_of(state), unit(velocity_of(state))
    acceleration = plus(
        _bulge(position, unit(_looked_up(ephemeris, _FIGURE_AXIS, t)), -J2),
        -1.0,
        _bulge(position, unit(_looked_up(ephemeris, _SPIN_AXIS, t)), -J2),
    )
    for which in (_SUN, _MOON):
        body, mu = _looked_up(ephemeris, which, t), MU_SUN if which == _SUN else MU_MOON
        towards = plus(body, -1.0, position)
        acceleration = plus(
            plus(acceleration, mu / norm(towards) ** 3, towards), -mu / norm(body) ** 3, body
        )
        tide = _LOVE_NUMBER * mu / MU * (GRAVITY_RADIUS / norm(body)) ** 3
        acceleration = plus(acceleration, 1.0, _bulge(position, unit(body), tide))
    sun = unit(_looked_up(ephemeris, _SUN, t))
    if dot(position, sun) > 0 or norm(cross(position, sun)) > GRAVITY_RADIUS:
        acceleration = plus(acceleration, -sunlight, sun)
    for i in range(3):
        state[3 + i] += seconds * acceleration[i]
        for j in range(3):
            covariance[3 + i, 3 + j] += seconds * side_noise * ((i == j) - along[i] * along[j])


@jitable
def _bulge(position: Vector, axis: Vector, size: float) -> Vector:
    """The pull of a zonal harmonic about an `axis`, whose unnormalised C20 is `size`."""
    radius, up = norm(position), unit(position)
    scale, sin = 1.5 * size * MU * (GRAVITY_RADIUS / radius**2) ** 2, dot(up, axis)
    return plus(scaled(scale * (1 - 5 * sin * sin), up), 2 * scale * sin, axis)


@jitable
def _looked_up(ephemeris: np.ndarray, which: int, t: float) -> Vector:
    k = min(max(math.floor(t / _TABLE_STEP), 0), len(ephemeris) - 2)
    part = t / _TABLE_STEP - k
    return plus(
        scaled(1 - part, position_of(ephemeris[k, which])),
        part,
        position_of(ephemeris[k + 1, which]),
    )
