"""The orbits that guidance can start from."""

import math
from collections.abc import Sequence

import numpy as np

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.elements import eccentricity, semi_major_axis
from bsk_reentry.physics.earth.geodesy import height_of
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.support.errors import InputError

_HIGHEST_PERIGEE = 1000e3
_GREATEST_ECCENTRICITY = 0.05


def checked_orbit(given: Sequence[float] | np.ndarray, target: Target) -> np.ndarray:
    """`given` as a GCRF state, unless no decay to the target's altitude can be steered from it."""
    try:
        state = np.array(given, dtype=float)
    except (TypeError, ValueError):
        state = np.empty(0)
    if state.shape != (6,) or not np.isfinite(state).all():
        raise InputError("orbit: a state is six finite numbers: position [m] and velocity [m/s].")
    height = height_of(tuple(state[:3])) if state[:3].any() else -math.inf
    if height < target.alt_km * 1e3 + 10e3:
        raise InputError(
            f"orbit: it starts at a height of {height / 1e3:.0f} km, which is not 10 km above the "
            f"target's {target.alt_km:g} km. Check its units and its origin."
        )
    e = eccentricity(state)
    perigee = semi_major_axis(state) * (1 - e) - EQUATORIAL_RADIUS
    if e >= 1:
        raise InputError(f"orbit: with eccentricity {e:.3g} it is not an ellipse. Check its units.")
    if perigee > _HIGHEST_PERIGEE:
        raise InputError(
            f"orbit: with its perigee at {perigee / 1e3:.0f} km it is too high to decay."
        )
    if perigee < target.alt_km * 1e3:
        raise InputError(
            f"orbit: its perigee, at {perigee / 1e3:.0f} km, is below the target's altitude, so it "
            "comes down within one revolution whatever the device does."
        )
    if e > _GREATEST_ECCENTRICITY:
        raise InputError(
            f"orbit: eccentricity {e:.3g} is above {_GREATEST_ECCENTRICITY}. Guidance and control "
            "assume a nearly circular orbit."
        )
    return state
