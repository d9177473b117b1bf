"""When a device that stops early does so: at the orbit's first dip to its lowest height."""

from enum import IntEnum

import numpy as np

from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.earth.orientation import Orientation
from bsk_reentry.physics.trajectory.propagator import STATE, TIME, Decay, height_at
from bsk_reentry.physics.vehicle.vehicle import Vehicle


class Headroom(IntEnum):
    """[m] A dip to within this of the lowest height counts, by how well the height is known."""

    NONE = 0  # the true height
    ESTIMATED = 100  # a filter's estimate of the present
    PREDICTED = 400  # a plan's nodes
    SAMPLED = 1000  # estimates minutes apart, between which the dip may have come
    SHAPED = 1500  # orbits that are shaped to clear it, a shape which the air will spoil


def control_floor(vehicle: Vehicle, headroom: Headroom = Headroom.NONE) -> float:
    """The height [m] below which control is taken to have ended."""
    return vehicle.min_altitude_km * 1e3 + headroom


def stops_early(vehicle: Vehicle, altitude: float) -> bool:
    """Whether the device stops working above an entry `altitude` [m]."""
    return control_floor(vehicle) > altitude


def has_stopped(vehicle: Vehicle, orientation: Orientation, t: float, state: np.ndarray) -> bool:
    """Whether an estimated GCRF state is so low that the device is to be taken for stopped."""
    if not vehicle.min_altitude_km:
        return False
    height = height_at(orientation, t, state, np.empty((3, 3)))
    return height < control_floor(vehicle, Headroom.ESTIMATED)


def control_end(
    vehicle: Vehicle, orientation: Orientation, times: np.ndarray, states: np.ndarray
) -> float:
    """When a predicted trajectory ends control, or else its last time."""
    heights = ground_track(orientation, times, states)[:, 2] * 1e3
    above = heights - control_floor(vehicle, Headroom.PREDICTED)
    k = int(np.argmax(above < 0))
    if k == 0:
        return float(times[0 if above[0] < 0 else -1])
    return float(np.interp(0.0, above[[k, k - 1]], times[[k, k - 1]]))


def control_end_of(decay: Decay, vehicle: Vehicle, orientation: Orientation) -> float:
    """The same of a flown decay."""
    track = decay.track
    return control_end(vehicle, orientation, track[:, TIME].copy(), track[:, STATE].copy())
