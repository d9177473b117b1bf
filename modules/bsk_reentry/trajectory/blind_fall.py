"""The fall from the height at which a device stops working.

Each second of it with the air misjudged moves the entry, so it is flown near full drag.
"""

import math
from dataclasses import replace

import numpy as np

from bsk_reentry.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.earth.geodesy import ground_track
from bsk_reentry.earth.orientation import Orientation
from bsk_reentry.trajectory.interpolation import interpolate_state
from bsk_reentry.trajectory.propagator import ANGLE, STATE, TIME, Decay, Propagator, height_at
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.vehicle.vehicle import Vehicle

# A dip to within this many metres of the device's lowest height is taken to stop it: one that is
# still to come, and one that is here.
_FORESEEN_HEADROOM, _HEADROOM = 400.0, 100.0
_READY = 0.68  # of full drag
_BRIEF_FALL = 100.0  # [s]: one this short keeps half of the margin, as the air can be foreseen
_MISJUDGED = 0.06  # ln of the mean drag, over a brief fall
_WANDER = 7e-7  # [1/s] that a longer one adds to its variance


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


def ready_cb(vehicle: Vehicle) -> float:
    """The Cb of the last orbits under control. The faster they sink, the later they dip."""
    return max(vehicle.cb_mid, _READY * vehicle.cb_max_m2_kg)


def final_cb(vehicle: Vehicle, blind_s: float) -> float:
    """Full drag, less the margin that the last correction needs before a fall of this length."""
    kept = (vehicle.cb_max_m2_kg / ready_cb(vehicle)) ** (1 / (1 + blind_s / _BRIEF_FALL))
    return vehicle.nearest_stop(vehicle.cb_max_m2_kg / kept)


def blind_spread(propagator: Propagator, vehicle: Vehicle, decay: Decay) -> float:
    """Roughly how far [m] the air scatters the entries of decays like this one, at full drag."""
    if not stops_early(vehicle, propagator.altitude):
        return 0.0
    stop = control_end_of(decay, vehicle, propagator.world.orientation)
    state = interpolate_state(decay.track[:, TIME].copy(), decay.track[:, STATE].copy(), stop)
    fall = replace(propagator, start=stop, state=state)
    misjudged = math.sqrt(_MISJUDGED**2 + _WANDER * (decay.end - stop))
    short, long = (
        fall.fly(Schedule.of([vehicle.cb_max_m2_kg * math.exp(error)])).track[-1, ANGLE]
        for error in (misjudged, -misjudged)
    )
    return float(abs(long - short)) / 2 * EQUATORIAL_RADIUS
