"""When a device that stops early does so."""

import numpy as np

from bsk_reentry.earth.geodesy import ground_track
from bsk_reentry.earth.orientation import Orientation
from bsk_reentry.trajectory.propagator import STATE, TIME, Decay, height_at
from bsk_reentry.vehicle.vehicle import Vehicle

# A dip to within this many metres of the device's lowest height is taken to stop it: one that is
# still to come, and one that is here.
_FORESEEN_HEADROOM, _HEADROOM = 400.0, 100.0


def stops_early(vehicle: Vehicle, altitude: float) -> bool:
    """Whether the device stops working above an entry `altitude` [m]."""
    return vehicle.min_altitude_km * 1e3 > altitude


def has_stopped(vehicle: Vehicle, orientation: Orientation, t: float, state: np.ndarray) -> bool:
    """Whether a GCRF state is so low that the device is to be taken for stopped."""
    if not vehicle.min_altitude_km:
        return False
    height = height_at(orientation, t, state, np.empty((3, 3)))
    return height < vehicle.min_altitude_km * 1e3 + _HEADROOM


def control_end(
    vehicle: Vehicle, orientation: Orientation, times: np.ndarray, states: np.ndarray
) -> float:
    """When a trajectory first dips to the device's lowest height, or else its last time."""
    spare = ground_track(orientation, times, states)[:, 2] - vehicle.min_altitude_km
    spare -= _FORESEEN_HEADROOM / 1e3
    k = int(np.argmax(spare < 0))
    if k == 0:
        return float(times[0 if spare[0] < 0 else -1])
    return float(np.interp(0.0, spare[[k, k - 1]], times[[k, k - 1]]))


def control_end_of(decay: Decay, vehicle: Vehicle, orientation: Orientation) -> float:
    track = decay.track
    return control_end(vehicle, orientation, track[:, TIME].copy(), track[:, STATE].copy())
