"""The Earth of a user's simulation: how its planet turns, and its gravity body's harmonics."""

import math
from typing import Any, NamedTuple

import numpy as np
from Basilisk.architecture import messaging
from scipy.spatial.transform import Rotation
from scipy.special import sph_legendre_p_all

from bsk_reentry.fsw.messages import NEVER, written_at
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.earth.constants import DAY, GRAVITY_RADIUS, MU, SPIN
from bsk_reentry.physics.earth.gravity import MAX_DEGREE, Gravity, field_of
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at, steady_orientation
from bsk_reentry.simulation.drop_in.craft import Pull

_EARTHLIKE = 0.5  # a spin further than this share from the Earth's is not meant to be the Earth's
_SKEW = 1e-3  # from orthonormal; a matrix of zeros is Basilisk's way to give no orientation

# Rings of latitude. The last has the first 70 degrees exact for fields of up to degree 140.
_GRIDS = (9, 25, 106)
_NOTHING = 1e-13  # a smaller coefficient is rounding


class Attitude(NamedTuple):
    """A planet's inertial to fixed matrix at one time [s]."""

    time: float
    dcm: np.ndarray


def attitude_in(planet: Any) -> Attitude | None:
    """That of a planet's reader. None if its message has no orientation, or is not yet written."""
    dcm, written = np.array(planet().J20002Pfix), written_at(planet)
    if written == NEVER or not np.allclose(dcm @ dcm.T, np.eye(3), 0, _SKEW):
        return None
    return Attitude(written * NANO, Rotation.from_matrix(dcm).as_matrix())


def turning_earth(first: Attitude, second: Attitude) -> Orientation | None:
    """The Earth that has both attitudes, if it turns about as the real one does.

    The message's own rate is not used: scripts leave it out, or round it.
    """
    turn = second.dcm @ first.dcm.T
    spin = math.atan2(turn[0, 1], turn[0, 0]) / (second.time - first.time)
    if abs(spin / SPIN - 1) > _EARTHLIKE:
        return None
    return steady_orientation(second.dcm, second.time, spin)


def angle_between_deg(one: Orientation, other: Orientation, start: float) -> float:
    """The most by which two Earths are turned from each other, in the day from `start`."""
    turns = [dcm_at(one, t) @ dcm_at(other, t).T for t in (start, start + DAY)]
    return math.degrees(Rotation.from_matrix(turns).magnitude().max())


class PlanetAsSeen(Module):
    """Keeps the planet's message as the spacecraft saw it, for a planet that runs after it.

    The spacecraft adds the state of that older message to its own, so that is the one to take off.
    """

    def __init__(self, planet: Any) -> None:
        super().__init__()
        self.planetInMsg, self.planetOutMsg = planet, messaging.SpicePlanetStateMsg()

    def UpdateState(self, nanos: int) -> None:
        written = max(written_at(self.planetInMsg), 0)
        self.planetOutMsg.write(self.planetInMsg(), written, self.moduleID)


def gravity_of(pull: Pull, strength: float = 1.0) -> Gravity:
    """A body's field times `strength`, to the highest degree that it or the onboard model has.

    A spacecraft's bodies have lost their models' Python types, and with them the coefficients.
    So these are found from the pull on a grid, which serves for any kind of model.
    """
    for rings in _GRIDS:
        c, s = _analysed(pull, rings)
        degree = int(np.flatnonzero(np.hypot(c, s).max(axis=1) > _NOTHING).max())
        if degree < rings - 2:
            break
    c, s = strength * c, strength * s
    c[0, 0] -= 1
    c, s = (np.where(abs(table) > _NOTHING, table, 0.0) for table in (c, s))
    return field_of(c, s, min(degree, MAX_DEGREE))


def _analysed(pull: Pull, rings: int) -> tuple[np.ndarray, np.ndarray]:
    """Normalised C and S, by Gauss's quadrature: degree n pulls inwards n + 1 times its own."""
    sines, weights = np.polynomial.legendre.leggauss(rings)
    longitudes = np.arange(2 * rings) * math.pi / rings
    equator = np.exp(1j * longitudes) * np.sqrt(1 - sines**2)[:, None]
    up = np.stack(np.broadcast_arrays(equator.real, equator.imag, sines[:, None]), axis=-1)
    acceleration = [pull(place) for place in (GRAVITY_RADIUS * up).reshape(-1, 3).tolist()]
    inward = -np.sum(np.reshape(acceleration, up.shape) * up, axis=-1) * GRAVITY_RADIUS**2 / MU
    waves = np.fft.rfft(inward)[:, :rings] / len(longitudes)
    orders = np.arange(rings)
    legendre = sph_legendre_p_all(rings - 1, rings - 1, np.arccos(sines))[0, :, :rings]
    geodetic_norm = (-1.0) ** orders * np.sqrt(4 * math.pi * np.where(orders, 2, 1))
    terms = np.einsum("nmk,k,km->nm", legendre, weights / 2, waves) * geodetic_norm
    terms /= orders[:, None] + 1
    return terms.real, -terms.imag
