"""The law that turns a commanded Cb into an attitude. `c/drag_attitude.c` follows it.

It slews along the path of least momentum, within the range of Cb that the height allows. It rolls
about the flow to unload the wheels, and it points at the Sun for the airframe's share of each
orbit. Its data and its state are the fields of one `memory`, as a compiled Basilisk module has it.

    cb                       the last good command
    owed                     the integral of the Cb that Sun pointing has left to be made up
    ended                    whether it has been below the height at which steering ends
    node, node_rate          the place on the path, and the rate [rad/s] along it
    roll, roll_rate          about the flow
    sunward, sunward_rate    the rotation vector from that attitude to the reference
    momentum                 of the body and its wheels, inertial
"""

import math
from datetime import datetime
from typing import Any

import numpy as np

from bsk_reentry.physics.earth.constants import DAY, SPIN
from bsk_reentry.physics.earth.environment import tabulated
from bsk_reentry.physics.earth.geodesy import rough_height
from bsk_reentry.physics.earth.orientation import days_from_j2000
from bsk_reentry.physics.vehicle.aerodynamics import bilinear, cell_of
from bsk_reentry.physics.vehicle.authority import ORBIT_RATE
from bsk_reentry.physics.vehicle.pointing_data import MAPS, data_fields, pointing_data
from bsk_reentry.physics.vehicle.rotation import (
    Frame,
    into,
    out_of,
    sigma_between,
    turned_frame,
    vector,
)
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, cross, dot, norm, plus, scaled, unit

_REPAY_S = 600.0  # the time constant with which the drag that Sun pointing cost is made up
_SUN_MOMENTUM = 0.6  # of a wheel's: with more stored, the Sun has to wait

STORED_SHARE = 0.35
"""The roll keeps the momentum across the flow near this share of a wheel's."""

_ROLL_GAIN = 6.0  # the roll reaches its full rate for an error of one over this many radians


def law_fields(vehicle: Vehicle, epoch: datetime) -> dict[str, Any]:
    """Those of the law's `memory`, for times that count from `epoch`."""
    return data_fields(pointing_data(vehicle)) | state_fields(days_from_j2000(epoch) * DAY)


def state_fields(epoch_from_j2000_s: float) -> dict[str, Any]:
    """The fields that are not the vehicle's data."""
    return {
        "epoch": epoch_from_j2000_s,
        "unloads": 1.0,
        **dict.fromkeys(("cb", "owed", "ended", "node", "node_rate", "roll", "roll_rate"), 0.0),
        **{name: np.zeros(3) for name in ("momentum", "sunward", "sunward_rate")},
    }


@jitable
def cb_of_attitude(memory: Any, r: Any, v: Any, body: Frame) -> float:
    """The Cb of a body with these axes, in the mean air of its height."""
    cell, height, cb = cell_of(into(body, flow_frame(r, v)[0])), rough_height(r), 0.0
    for k in range(MAPS):
        cb += tabulated(memory.weights[k], height) * bilinear(memory.maps[:], cell, k)
    return cb


@jitable
def first_attitude(memory: Any, r: Any, v: Any, cb: float) -> Frame:
    """Begin at rest, in the attitude that gives `cb`."""
    memory.node = _node_for(
        memory, _wanted_cb(memory, cb, cb, rough_height(r), 0.0), rough_height(r)
    )
    return body_frame(flow_frame(r, v), memory.ahead[:], memory.up[:], memory.node, 0.0)


@jitable
def begin_from(memory: Any, r: Any, v: Any, body: Frame) -> None:
    """Begin at rest in any attitude: at the nearest node and roll, leaning by what is left."""
    flow, nearest = flow_frame(r, v), 0
    ahead = into(body, flow[0])
    for k in range(len(memory.ahead)):
        if dot(memory.ahead[k], ahead) > dot(memory.ahead[nearest], ahead):
            nearest = k
    memory.node = nearest
    turn = sigma_between(body_frame(flow, memory.ahead[:], memory.up[:], memory.node, 0.0), body)
    memory.roll = 2 * math.atan2(2 * dot(turn, flow[0]), 1 - dot(turn, turn))
    rolled = body_frame(flow, memory.ahead[:], memory.up[:], memory.node, memory.roll)
    turn = sigma_between(rolled, body)
    lean = scaled(4 * math.atan(norm(turn)) / max(norm(turn), 1e-12), turn)
    for k in range(3):
        memory.sunward[k], memory.sunward_rate[k] = lean[k], 0.0
    memory.owed = memory.ended = memory.node_rate = memory.roll_rate = 0.0


@jitable
def next_attitude(
    memory: Any, span: tuple[float, float], r: Any, v: Any, cbs: tuple[float, float], torque: Vector
) -> Frame:
    """The body's axes at the end of a `span` of time.

    `cbs` are the command and the Cb achieved. `torque`, from outside, and `memory.momentum`, of
    the body and its wheels, are inertial.
    """
    flow, height, dt = flow_frame(r, v), rough_height(r), span[1] - span[0]
    cb, sun = _wanted_cb(memory, cbs[0], cbs[1], height, dt), sun_direction(memory.epoch + span[1])
    for_sun = (
        height > memory.sun_end
        and is_sun_time(flow, sun, memory.sun_share)
        and norm(memory.momentum) < _SUN_MOMENTUM * memory.capacity
    )
    _slew(memory, memory.node if for_sun else _node_for(memory, cb, height), dt)
    _roll(memory, flow, torque, dt)
    body = body_frame(flow, memory.ahead[:], memory.up[:], memory.node, memory.roll)
    sunward = shortest_turn(out_of(body, memory.sun_axis), sun)
    _lean(memory, scaled(1.0 if for_sun else 0.0, sunward), dt)
    return turned_frame(body, vector(memory.sunward))


@jitable
def _wanted_cb(memory: Any, command: float, achieved: float, height: float, dt: float) -> float:
    if 0 < command < math.inf:
        memory.cb = command
    if memory.ended or height < memory.floor:
        memory.ended = 1.0
        return float(memory.tumbling)
    least, most = tabulated(memory.bounds[0], height), tabulated(memory.bounds[1], height)
    cb = min(max(memory.cb, least), most)
    if not memory.sun_share:
        return float(cb)
    # The command is for the orbit's mean, so the rest of the orbit makes up for the Sun's part.
    limit = (most - least) * math.pi / ORBIT_RATE if height > memory.sun_end - 10e3 else 0.0
    memory.owed = min(max(memory.owed + (cb - achieved) * dt, -limit), limit)
    return float(cb + memory.owed / _REPAY_S)


@jitable
def _node_for(memory: Any, cb: float, height: float) -> float:
    level = tabulated(memory.levels[:], height)
    k = min(int(level), len(memory.nodes) - 2)
    thin, thick = tabulated(memory.nodes[k], cb), tabulated(memory.nodes[k + 1], cb)
    return thin + (level - k) * (thick - thin)


@jitable
def _slew(memory: Any, node: float, dt: float) -> None:
    wanted = approach_rate(
        (node - memory.node) * memory.spacing, memory.rate, memory.acceleration, dt
    )
    memory.node_rate += small_change(wanted - memory.node_rate, memory.acceleration * dt)
    memory.node += memory.node_rate * dt / memory.spacing


@jitable
def _roll(memory: Any, flow: Frame, torque: Vector, dt: float) -> None:
    stored, wanted = STORED_SHARE * memory.capacity, 0.0
    if memory.unloads and norm(memory.sunward) < 0.1:
        wanted = unloading_roll(
            flow[0], vector(memory.momentum), torque, memory.capacity, memory.rate
        )
    if not wanted and norm(memory.momentum) < stored / 2 and norm(torque) < stored * ORBIT_RATE:
        # With nothing to unload it drifts back to the path's own roll, or to its opposite.
        off = (memory.roll + math.pi / 2) % math.pi - math.pi / 2
        wanted = approach_rate(-off, memory.rate / 10, memory.acceleration, dt)
    memory.roll_rate += small_change(wanted - memory.roll_rate, memory.acceleration * dt)
    memory.roll += memory.roll_rate * dt


@jitable
def _lean(memory: Any, goal: Vector, dt: float) -> None:
    """Move the turn from the drag attitude to the sunward one towards this rotation vector."""
    gap = plus(goal, -1.0, memory.sunward)
    speed = approach_rate(norm(gap), memory.rate, memory.acceleration, dt)
    change = plus(scaled(speed / max(norm(gap), 1e-12), gap), -1.0, memory.sunward_rate)
    share = min(memory.acceleration * dt / max(norm(change), 1e-12), 1.0)
    for k in range(3):
        memory.sunward_rate[k] += share * change[k]
        memory.sunward[k] += memory.sunward_rate[k] * dt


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
    stored, momentum_rate = cross(ahead, momentum), cross(ahead, torque)
    radius = max(STORED_SHARE * capacity, norm(momentum_rate) / most_rate)
    wanted = math.pi * min(max(norm(stored) / radius - 0.5, 0.0), 0.9)
    angle = math.atan2(dot(ahead, cross(stored, momentum_rate)), dot(stored, momentum_rate))
    steady = norm(momentum_rate) / (radius * most_rate) * math.sin(wanted)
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
