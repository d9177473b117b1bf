"""Steering by attitude for a vehicle with a shape. Both modules run at the attitude loop's rate."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.orientation import days_from_j2000
from bsk_reentry.earth.profile import tabulated
from bsk_reentry.earth.vectors import Vector, dot, norm, plus, scaled
from bsk_reentry.ports.base import NANO, CompiledModule
from bsk_reentry.support.compiled import leaf
from bsk_reentry.vehicle.aerodynamics import level_of, look_up
from bsk_reentry.vehicle.attitude_path import NODES, AttitudePath
from bsk_reentry.vehicle.authority import ORBIT_RATE, authority_of
from bsk_reentry.vehicle.flow import flow_factor
from bsk_reentry.vehicle.pointing import (
    STORED_SHARE,
    approach_rate,
    body_frame,
    flow_frame,
    is_sun_time,
    rough_height,
    shortest_turn,
    small_change,
    sun_direction,
    unloading_roll,
)
from bsk_reentry.vehicle.rotation import (
    Frame,
    frame_of,
    into,
    out_of,
    sigma_of,
    small_turn,
    turned_frame,
    vector,
)
from bsk_reentry.vehicle.vehicle import Vehicle

LOST_DEG = 20.0
"""Pointing counts as lost once it is this far from its reference."""

_RANGE_ROWS = 32  # a compiled module's arrays have one size for every vehicle
_TORQUE_LAG_RAD = 0.1  # of a full-rate roll, over which the air's torque is averaged
_REPAY_S = 600.0  # the time constant with which the drag that Sun pointing cost is made up
_SUN_MOMENTUM = 0.6  # of a wheel's: with more stored, the Sun has to wait


class _WithShape(CompiledModule):
    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.attInMsg = messaging.NavAttMsgReader()
        self.authority = authority_of(vehicle)
        memory, air = self.memory, self.authority.air
        memory.active, memory.mass = 0.0, vehicle.mass_kg
        memory.log_density = np.array([air.height_m, np.log(air.density)])
        memory.tumbling = vehicle.cb_tumbling_m2_kg


class ShapeAttitude(_WithShape):
    """Turns a drag command into an attitude reference, for `attTrackingError`.

    It slews along the path of least momentum, within the range of Cb that the height allows. It
    rolls about the flow to unload the wheels, and it points at the Sun for the airframe's share of
    each orbit. Until `start` is called, its reference is the present attitude.

    `wheel_inertia` [kg m²] is that of each of three wheels along the body's axes.
    """

    def __init__(self, vehicle: Vehicle, epoch: datetime, wheel_inertia: float) -> None:
        super().__init__(vehicle)
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self.rwSpeedsInMsg = messaging.RWSpeedMsgReader()
        self.attRefOutMsg = messaging.AttRefMsg()
        memory, authority, airframe = self.memory, self.authority, self.authority.airframe
        heights = np.array([row[0] for row in vehicle.cb_by_height]) * 1e3
        heights = np.append(heights, heights[-1] + np.arange(1, _RANGE_ROWS - len(heights) + 1))
        bounds = np.transpose([vehicle.cb_range_at(height) for height in heights])
        memory.bounds = np.array([[heights, bound] for bound in bounds])
        memory.floor, memory.ended = vehicle.min_altitude_km * 1e3, 0.0
        memory.inertia, memory.wheel_inertia = np.array(airframe.inertia_kg_m2), wheel_inertia
        memory.capacity = airframe.wheel_momentum_n_m_s
        memory.rate, memory.acceleration = authority.slew_rate, authority.slew_acceleration
        memory.sun_share, memory.sun_end = airframe.sun_pointing_share, authority.sun_end_m
        memory.sun_axis = np.array(airframe.sun_axis) / math.hypot(*airframe.sun_axis)
        memory.epoch = days_from_j2000(epoch) * DAY
        for name in "cb", "owed", "node", "node_rate", "roll", "roll_rate":
            setattr(memory, name, 0.0)
        for name in "momentum", "torque", "sunward", "sunward_rate", "sigma":
            setattr(memory, name, np.zeros(3))
        self.follow(authority.path, unloads=True)

    def follow(self, path: AttitudePath, *, unloads: bool) -> None:
        """Take another path, with the roll that unloads the wheels or without."""
        memory, nodes = self.memory, np.arange(float(NODES))
        memory.ahead, memory.up, memory.spacing = path.ahead, path.up, path.spacing
        memory.nodes = np.array([[cb, nodes] for cb in self.authority.cb_by_level(path)])
        memory.unloads = float(unloads)

    def start(self, state: np.ndarray, cb: float) -> Frame:
        """Begin to steer, from rest in the attitude that gives `cb`, which is returned."""
        memory, (r, v) = self.memory, (state[:3], state[3:])
        memory.cb, memory.node = cb, _node_for(memory, cb, rough_height(r))
        body = body_frame(flow_frame(r, v), memory.ahead, memory.up, memory.node, 0.0)
        memory.sigma, memory.active = np.array(sigma_of(body)), 1.0
        return body

    @staticmethod
    def UpdateStateImpl(
        navInMsgPayload: Any,
        attInMsgPayload: Any,
        dragCmdInMsgPayload: Any,
        dragInMsgPayload: Any,
        rwSpeedsInMsgPayload: Any,
        attRefOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        t, r = CurrentSimNanos * NANO, navInMsgPayload.r_BN_N
        dt, memory.last = t - memory.last, t
        sigma, rate = vector(attInMsgPayload.sigma_BN), (0.0, 0.0, 0.0)
        if memory.active and dt > 0:
            flow, height = flow_frame(r, navInMsgPayload.v_BN_N), rough_height(r)
            _sense_torque(memory, attInMsgPayload, rwSpeedsInMsgPayload.wheelSpeeds, dt)
            cb = _wanted_cb(memory, dragCmdInMsgPayload, dragInMsgPayload, height, dt)
            sun = sun_direction(memory.epoch + t)
            basking = (
                height > memory.sun_end
                and is_sun_time(flow, sun, memory.sun_share)
                and norm(memory.momentum) < _SUN_MOMENTUM * memory.capacity
            )
            _slew(memory, memory.node if basking else _node_for(memory, cb, height), dt)
            _roll(memory, flow, out_of(frame_of(sigma), memory.torque), dt)
            body = body_frame(flow, memory.ahead[:], memory.up[:], memory.node, memory.roll)
            sunward = shortest_turn(out_of(body, memory.sun_axis), sun)
            _lean(memory, scaled(1.0 if basking else 0.0, sunward), dt)
            body = turned_frame(body, vector(memory.sunward))
            sigma, rate = sigma_of(body), scaled(1 / dt, small_turn(frame_of(memory.sigma), body))
        for k in range(3):
            attRefOutMsgPayload.sigma_RN[k] = memory.sigma[k] = sigma[k]
            attRefOutMsgPayload.omega_RN_N[k] = rate[k]


@leaf
def _cb_in(geometry: Any, memory: Any) -> float:
    return float(geometry.projectedArea * geometry.dragCoeff / (2 * memory.mass))


@leaf
def _wanted_cb(memory: Any, command: Any, achieved: Any, height: float, dt: float) -> float:
    if 0 < _cb_in(command, memory) < math.inf:
        memory.cb = _cb_in(command, memory)
    if memory.ended or height < memory.floor:
        memory.ended = 1.0
        return float(memory.tumbling)
    least, most = tabulated(memory.bounds[0], height), tabulated(memory.bounds[1], height)
    cb = min(max(memory.cb, least), most)
    if not memory.sun_share:
        return float(cb)
    # The command is for the orbit's mean, so the rest of the orbit makes up for the Sun's part.
    limit = (most - least) * math.pi / ORBIT_RATE if height > memory.sun_end - 10e3 else 0.0
    memory.owed = min(max(memory.owed + (cb - _cb_in(achieved, memory)) * dt, -limit), limit)
    return float(cb + memory.owed / _REPAY_S)


@leaf
def _node_for(memory: Any, cb: float, height: float) -> float:
    level = level_of(math.exp(tabulated(memory.log_density[:], height)))
    k = int(level)
    thin, thick = tabulated(memory.nodes[k], cb), tabulated(memory.nodes[k + 1], cb)
    return thin + (level - k) * (thick - thin)


@leaf
def _sense_torque(memory: Any, attitude: Any, wheel_speeds: Any, dt: float) -> None:
    """The torque from outside, in the body's axes, is the change in the whole momentum."""
    body, rate, inertia = frame_of(attitude.sigma_BN), attitude.omega_BN_B, memory.inertia
    own = inertia[0] * rate[0], inertia[1] * rate[1], inertia[2] * rate[2]
    momentum = out_of(body, plus(own, memory.wheel_inertia, wheel_speeds))
    torque = into(body, scaled(1 / dt, plus(momentum, -1.0, memory.momentum)))
    gain = min(dt * memory.rate / _TORQUE_LAG_RAD, 1.0)
    for k in range(3):
        memory.torque[k] += gain * (torque[k] - memory.torque[k])
        memory.momentum[k] = momentum[k]


@leaf
def _slew(memory: Any, node: float, dt: float) -> None:
    wanted = approach_rate(
        (node - memory.node) * memory.spacing, memory.rate, memory.acceleration, dt
    )
    memory.node_rate += small_change(wanted - memory.node_rate, memory.acceleration * dt)
    memory.node += memory.node_rate * dt / memory.spacing


@leaf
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


@leaf
def _lean(memory: Any, goal: Vector, dt: float) -> None:
    """Move the turn from the drag attitude to the sunward one towards this rotation vector."""
    gap = plus(goal, -1.0, memory.sunward)
    speed = approach_rate(norm(gap), memory.rate, memory.acceleration, dt)
    change = plus(scaled(speed / max(norm(gap), 1e-12), gap), -1.0, memory.sunward_rate)
    share = min(memory.acceleration * dt / max(norm(change), 1e-12), 1.0)
    for k in range(3):
        memory.sunward_rate[k] += share * change[k]
        memory.sunward[k] += memory.sunward_rate[k] * dt


class AttitudeMonitor(_WithShape):
    """Reports the drag of the navigated attitude, and whether the vehicle still points.

    Once it does not, the status is Off for good, and the drag reported is the tumbling one.
    `memory` has the time and height of that, and the integral and the travel of Cb.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self.guidInMsg = messaging.AttGuidMsgReader()
        self.dragOutMsg = messaging.DragGeometryMsg()
        self.deviceStatusOutMsg = messaging.DeviceStatusMsg()
        memory = self.memory
        memory.table, memory.length = self.authority.table, vehicle.length_m
        memory.coefficient = vehicle.drag_coefficient
        for name in "cb", "cb_integral", "travel", "lost_s", "lost_m":
            setattr(memory, name, 0.0)

    @staticmethod
    def UpdateStateImpl(
        navInMsgPayload: Any,
        attInMsgPayload: Any,
        guidInMsgPayload: Any,
        dragOutMsgPayload: Any,
        deviceStatusOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        t, r = CurrentSimNanos * NANO, navInMsgPayload.r_BN_N
        dt, memory.last = t - memory.last, t
        if memory.active:
            height = rough_height(r)
            density = math.exp(tabulated(memory.log_density[:], height))
            flight = flow_frame(r, navInMsgPayload.v_BN_N)[0]
            ahead = into(frame_of(attInMsgPayload.sigma_BN), flight)
            area = -dot(look_up(memory.table[:], level_of(density), ahead)[0], ahead)
            cb = area / (2 * memory.mass * flow_factor(density, memory.length))
            memory.cb_integral += (memory.cb + cb) / 2 * dt
            error = 4 * math.atan(norm(guidInMsgPayload.sigma_BR))
            if not memory.lost_s and error > math.radians(LOST_DEG):
                memory.lost_s, memory.lost_m = t, height
            memory.travel += 0.0 if memory.lost_s else abs(cb - memory.cb)
            memory.cb = cb
        reported = memory.tumbling if memory.lost_s else memory.cb
        dragOutMsgPayload.projectedArea = 2 * memory.mass * reported / memory.coefficient
        dragOutMsgPayload.dragCoeff = memory.coefficient
        deviceStatusOutMsgPayload.deviceStatus = 0 if memory.lost_s else 1
