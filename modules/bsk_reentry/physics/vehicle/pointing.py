"""The pieces of the law that turns a Cb into an attitude. Frames and vectors are inertial."""

import math
from typing import Any

import numpy as np

from bsk_reentry.physics.earth.constants import DAY, SPIN
from bsk_reentry.physics.vehicle.rotation import Frame, out_of, turned_frame
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, cross, dot, norm, plus, scaled, unit

STORED_SHARE = 0.35
"""The roll keeps the momentum across the flow near this share of a wheel's."""

_ROLL_GAIN = 6.0  # the roll reaches its full rate for an error of one over this many radians


@jitable
def flow_frame(r: Any, v: Any) -> Frame:
    """Ahead through air that turns with the Earth, to the left, and up."""
    ahead = unit(plus(v, SPIN, (r[1], -r[0], 0.0)))
    left = unit(cross(r, ahead))
    return ahead, left, cross(ahead, left)


@jitable
def _on_path(vectors: np.ndarray, node: float) -> Vector:
    k = min(max(int(node), 0), len(vectors) - 2)
    return unit(plus(scaled(k + 1 - node, vectors[k]), node - k, vectors[k + 1]))


@jitable
def body_frame(flow: Frame, ahead: np.ndarray, up: np.ndarray, node: float, roll: float) -> Frame:
    """The body's axes at a node of an `AttitudePath`, rolled this far [rad] about the flow."""
    x = _on_path(ahead, node)
    y = unit(cross(_on_path(up, node), x))
    z, rolled = cross(x, y), turned_frame(flow, scaled(roll, flow[0]))
    return (
        out_of(rolled, (x[0], y[0], z[0])),
        out_of(rolled, (x[1], y[1], z[1])),
        out_of(rolled, (x[2], y[2], z[2])),
    )


@jitable
def approach_rate(distance: float, most_rate: float, acceleration: float, dt: float) -> float:
    """The fastest rate towards a goal from which a slew can still stop on it."""
    size = abs(distance)
    return math.copysign(min(most_rate, math.sqrt(acceleration * size), size / (3 * dt)), distance)


@jitable
def unloading_roll(
    ahead: Vector, momentum: Vector, torque: Vector, capacity: float, most_rate: float
) -> float:
    """The roll rate [rad/s] that keeps the air's torque from adding to the stored momentum.

    Across the flow, the momentum moves in the direction of the torque, and a roll turns that
    direction. The roll steers the momentum onto a circle, on which the torque is at right angles to
    it. It is 0 well inside the circle, and at the full rate the circle's radius is torque / rate.
    """
    stored, push = cross(ahead, momentum), cross(ahead, torque)
    radius = max(STORED_SHARE * capacity, norm(push) / most_rate)
    wanted = math.pi * min(max(norm(stored) / radius - 0.5, 0.0), 0.9)
    angle = math.atan2(dot(ahead, cross(stored, push)), dot(stored, push))
    steady = norm(push) / (radius * most_rate) * math.sin(wanted)
    share = min(max(steady + _ROLL_GAIN * (wanted - abs(angle)), 0.0), 1.0)
    return math.copysign(share * most_rate, angle)


@jitable
def sun_direction(seconds_from_j2000: float) -> Vector:
    """Good to half a degree in this century."""
    days = seconds_from_j2000 / DAY
    anomaly = math.radians(357.53 + 0.9856003 * days)
    longitude = math.radians(280.46 + 0.9856091 * days + 1.915 * math.sin(anomaly))
    return math.cos(longitude), 0.91748 * math.sin(longitude), 0.39778 * math.sin(longitude)


@jitable
def is_sun_time(flow: Frame, sun: Vector, share: float) -> bool:
    """Whether the vehicle is within the share of its orbit that is centred on its noon."""
    return abs(math.atan2(dot(sun, flow[0]), dot(sun, flow[2]))) < math.pi * share


@jitable
def shortest_turn(start: Vector, end: Vector) -> Vector:
    """The rotation vector that takes one unit vector to another."""
    axis = cross(start, end)
    return scaled(math.atan2(norm(axis), dot(start, end)) / max(norm(axis), 1e-12), axis)


@jitable
def small_change(change: float, most: float) -> float:
    """`change`, or as much of it as is allowed."""
    return min(max(change, -most), most)
