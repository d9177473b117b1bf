"""States as a GPS receiver gives them: Earth-fixed, and in GPS time."""

from datetime import UTC, datetime

import numpy as np

from bsk_reentry.earth.frames import seconds_between
from bsk_reentry.earth.orientation import Orientation, fill_dcm
from bsk_reentry.earth.vectors import position_of, rotated, velocity_of
from bsk_reentry.support.compiled import compiled

_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)


def gps_seconds(utc: datetime) -> float:
    """The seconds since the GPS epoch, which are negative before it."""
    return seconds_between(_GPS_EPOCH, utc)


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
