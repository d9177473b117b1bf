"""Mean orbital elements: the osculating ones, averaged over one revolution under J2.

They refer to the equator of the epoch, and the node counts from the origin of the Earth rotation
angle. The eccentricity is a vector in the orbit's plane, with its x axis at the node, so that
nothing is singular on a circular orbit.
"""

import math
from datetime import datetime

import erfa
import numpy as np
from scipy.integrate import solve_ivp

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.earth.elements import semi_major_axis, state_from_elements
from bsk_reentry.physics.earth.orientation import days_from_j2000
from bsk_reentry.physics.trajectory.j2_transition import rate_of

AXIS, ECC_X, ECC_Y, INCLINATION, NODE = range(5)  # [m], e cos ω, e sin ω, [rad], [rad]

_SAMPLES = 32  # on each half of the revolution
_CORRECTIONS = 3  # each gains a factor of about 1 / J2


def mean_elements(epoch: datetime, state: np.ndarray) -> np.ndarray:
    """Of a GCRF state."""
    return _averaged((np.reshape(state, (2, 3)) @ _to_equator_of(epoch).T).ravel())


def state_at_node(epoch: datetime, elements: np.ndarray) -> np.ndarray:
    """The GCRF state, at the ascending node, of the orbit that has these mean elements."""
    osculating = np.array(elements)
    for _ in range(_CORRECTIONS):
        error = elements - _averaged(_state_of(osculating))
        osculating[: ECC_Y + 1] += error[: ECC_Y + 1]
        osculating[INCLINATION] += error[INCLINATION]  # the node has no periodic part at the node
    return np.asarray(_state_of(osculating).reshape(2, 3) @ _to_equator_of(epoch)).ravel()


def perigee_and_apogee(elements: np.ndarray) -> tuple[float, float]:
    """Their heights [m] above the equatorial radius."""
    swing = elements[AXIS] * math.hypot(elements[ECC_X], elements[ECC_Y])
    height = elements[AXIS] - EQUATORIAL_RADIUS
    return float(height - swing), float(height + swing)


def _to_equator_of(epoch: datetime) -> np.ndarray:
    return np.asarray(erfa.c2i00b(erfa.DJ00, days_from_j2000(epoch)))


def _averaged(state: np.ndarray) -> np.ndarray:
    """The revolution is centred on the state, so that the secular drifts cancel."""
    half = math.pi * math.sqrt(semi_major_axis(state) ** 3 / MU)
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    arcs = [
        solve_ivp(
            lambda _, orbit: rate_of(orbit), (0, end), state, "DOP853", end * shares, rtol=1e-9
        ).y.T
        for end in (-half, half)
    ]
    position, velocity = np.hsplit(np.vstack(arcs), 2)
    radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    axis = np.mean(1 / (2 / radius - np.square(velocity).sum(axis=1) / MU))
    eccentricity = np.mean(np.cross(velocity, momentum) / MU - position / radius[:, None], axis=0)
    normal = momentum.mean(axis=0) / np.linalg.norm(momentum.mean(axis=0))
    inclination = math.atan2(math.hypot(*normal[:2]), normal[2])
    node = math.atan2(normal[0], -normal[1])
    to_node = np.array([math.cos(node), math.sin(node), 0])
    return np.array(
        [axis, eccentricity @ to_node, eccentricity @ np.cross(normal, to_node), inclination, node]
    )


def _state_of(osculating: np.ndarray) -> np.ndarray:
    axis, ecc_x, ecc_y, inclination, node = osculating
    perigee_deg = math.degrees(math.atan2(ecc_y, ecc_x))
    return state_from_elements(
        semi_major_axis_km=axis / 1e3,
        eccentricity=math.hypot(ecc_x, ecc_y),
        inclination_deg=math.degrees(inclination),
        raan_deg=math.degrees(node),
        arg_periapsis_deg=perigee_deg,
        true_anomaly_deg=-perigee_deg,
    )
