"""The rotation from GCRF to the Earth-fixed frame, without polar motion."""

import math
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import erfa
import numpy as np

from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS, SPIN
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import position_of, rotated, velocity_of

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


class Orientation(NamedTuple):
    """The Earth's orientation from an epoch on."""

    angle: float  # Earth rotation angle at the epoch [rad]
    axes: np.ndarray  # GCRF to intermediate frame (precession and nutation), one matrix a day
    spin: float = SPIN  # [rad/s]


def days_from_j2000(epoch: datetime) -> float:
    """Days of 86400 s from 2000-01-01 12:00 UTC."""
    return (epoch - _J2000) / timedelta(days=1)


@lru_cache(maxsize=4)
def orientation_from(epoch: datetime, ut1_minus_utc_s: float = 0.0) -> Orientation:
    """IAU 2000B orientation, with UT1 = epoch + elapsed time + the offset."""
    start = days_from_j2000(epoch)
    axes = erfa.c2i00b(erfa.DJ00, start + np.arange(MAX_FLIGHT_DAYS + 2.0))
    return Orientation(float(erfa.era00(erfa.DJ00, start + ut1_minus_utc_s / DAY)), axes)


def steady_orientation(dcm: np.ndarray, t: float, spin: float) -> Orientation:
    """An Earth that has this matrix at time `t`, and turns about its own z axis."""
    return Orientation(-spin * t, np.array([dcm, dcm], dtype=float), float(spin))


@jitable
def fill_dcm(orientation: Orientation, t: float, dcm: np.ndarray) -> None:
    """Write the GCRF to Earth-fixed matrix at `t` seconds from the epoch into `dcm`."""
    axes = orientation.axes
    day = min(max(int(t / DAY), 0), len(axes) - 2)
    part = t / DAY - day
    angle = orientation.angle + orientation.spin * t
    cos, sin = math.cos(angle), math.sin(angle)
    for j in range(3):
        x = axes[day, 0, j] + part * (axes[day + 1, 0, j] - axes[day, 0, j])
        y = axes[day, 1, j] + part * (axes[day + 1, 1, j] - axes[day, 1, j])
        dcm[0, j] = cos * x + sin * y
        dcm[1, j] = cos * y - sin * x
        dcm[2, j] = axes[day, 2, j] + part * (axes[day + 1, 2, j] - axes[day, 2, j])


@compiled
def dcm_at(orientation: Orientation, t: float) -> np.ndarray:
    """The GCRF to Earth-fixed matrix at `t` seconds from the epoch."""
    dcm = np.empty((3, 3))
    fill_dcm(orientation, t, dcm)
    return dcm


@compiled
def earth_fixed_states(
    orientation: Orientation, times: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """GCRF states in the Earth-fixed frame, with their velocities over the ground."""
    fixes, dcm = states.copy(), np.empty((3, 3))
    angle, axes, spin = orientation
    for k in range(len(times)):
        turn_to_earth_fixed(angle, axes, spin, times[k], fixes[k], dcm)
    return fixes


@compiled
def turn_to_earth_fixed(
    angle: float, axes: np.ndarray, spin: float, t: float, state: np.ndarray, dcm: np.ndarray
) -> None:
    """The same for one state, in place. The `Orientation` comes apart, which is quicker to pass."""
    fill_dcm(Orientation(angle, axes, spin), t, dcm)
    x, y, z = rotated(dcm, position_of(state))
    u, v, w = rotated(dcm, velocity_of(state))
    state[0], state[1], state[2] = x, y, z
    state[3], state[4], state[5] = u + spin * y, v - spin * x, w
