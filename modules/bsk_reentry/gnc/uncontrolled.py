"""The uncontrolled phase: the fall from the height at which a device stops working.

Each second of it with the air misjudged moves the entry, so it is kept short. A device that stays
where it stopped is left near full drag. A vehicle that tumbles has no such choice.
"""

import math
from dataclasses import replace

from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.trajectory.control_end import control_end_of, stops_early
from bsk_reentry.physics.trajectory.interpolation import interpolate_state
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.propagator import ANGLE, STATE, TIME, Decay, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.vehicle.vehicle import Vehicle

# [s] A fall up to the first is one plunge, through air like that in which it begins. One of the
# second is an orbit, and so feels the mean of the air around the Earth.
_BRIEF_FALL, _LONG_FALL = 1500.0, 5400.0


def approach_cb(vehicle: Vehicle) -> float:
    """The Cb of the last orbits under control."""
    least, most = _last_range(vehicle)
    return max(math.sqrt(least * most), TUNING.approach_drag_share * most)


def final_cb(vehicle: Vehicle, fall_s: float) -> float:
    """The last command: full drag, less the margin that a correction needs before this fall."""
    if vehicle.cb_tumbling_m2_kg:
        return vehicle.nearest_stop(approach_cb(vehicle))
    most = _last_range(vehicle)[1]
    kept = (most / approach_cb(vehicle)) ** (1 / (1 + fall_s / TUNING.brief_fall_s))
    return vehicle.nearest_stop(most / kept)


def long_fall_weight(plan: Plan) -> float:
    """0 for a plan with a brief uncontrolled phase or none, rising to 1 for one with a long one."""
    fall_s = plan.end - plan.control_end
    return min(max((fall_s - _BRIEF_FALL) / (_LONG_FALL - _BRIEF_FALL), 0.0), 1.0)


def fall_sigma(vehicle: Vehicle, fall_s: float) -> float:
    """Of ln(mean drag) over an uncontrolled phase of this length."""
    air = TUNING.fall_air_sigma**2 + TUNING.fall_air_wander * fall_s
    return math.sqrt(air + vehicle.sigma_after_control**2)


def uncontrolled_spread(propagator: Propagator, vehicle: Vehicle, decay: Decay) -> float:
    """Roughly how far [m] the air scatters the entries of decays like this one."""
    if not stops_early(vehicle, propagator.altitude):
        return 0.0
    stop = control_end_of(decay, vehicle, propagator.world.orientation)
    state = interpolate_state(decay.track[:, TIME].copy(), decay.track[:, STATE].copy(), stop)
    fall = replace(propagator, start=stop, state=state, vehicle=None)
    sigma = fall_sigma(vehicle, decay.end - stop)
    cb = vehicle.cb_after_control(_last_range(vehicle)[1])
    short, long = (
        fall.fly(Schedule.of([cb * math.exp(error)])).track[-1, ANGLE] for error in (sigma, -sigma)
    )
    return float(abs(long - short)) / 2 * EQUATORIAL_RADIUS


def _last_range(vehicle: Vehicle) -> tuple[float, float]:
    """The range of Cb in the last orbit or so, which is within 10 km of the lowest height."""
    return vehicle.cb_range_at((vehicle.min_altitude_km + 10) * 1e3)
