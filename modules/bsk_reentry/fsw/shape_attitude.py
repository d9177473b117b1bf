"""Steering by attitude for a vehicle with a shape. Both modules run at the attitude loop's rate."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.module import NANO, CompiledModule
from bsk_reentry.physics.earth.geodesy import rough_height
from bsk_reentry.physics.vehicle.authority import authority_of
from bsk_reentry.physics.vehicle.pointing_law import (
    cb_of_attitude,
    drag_fields,
    first_attitude,
    law_fields,
    next_attitude,
)
from bsk_reentry.physics.vehicle.rotation import (
    Frame,
    frame_of,
    into,
    out_of,
    sigma_of,
    small_turn,
    vector,
)
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import norm, plus, scaled

LOST_DEG = 20.0
"""Pointing counts as lost once it is this far from its reference."""

_TORQUE_LAG_RAD = 0.1  # of a full-rate roll, over which the air's torque is averaged
_TUMBLE_LAG_S = 10.0  # so that an estimator which samples a tumble's drag does not alias it


class _Navigated(CompiledModule):
    def __init__(self) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.attInMsg = messaging.NavAttMsgReader()
        self.memory.active = 0.0

    def remember(self, **fields: Any) -> None:
        """Set these fields of `memory`."""
        for name, value in fields.items():
            setattr(self.memory, name, value)


class ShapeAttitude(_Navigated):
    """Turns a drag command into an attitude reference for `attTrackingError`, by `pointing_law`.

    Until `start` is called, its reference is the present attitude. `wheel_inertia` [kg m²] is that
    of each of three wheels along the body's axes.
    """

    def __init__(self, vehicle: Vehicle, epoch: datetime, wheel_inertia: float) -> None:
        super().__init__()
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self.rwSpeedsInMsg = messaging.RWSpeedMsgReader()
        self.attRefOutMsg = messaging.AttRefMsg()
        self.remember(
            **law_fields(vehicle, epoch),
            inertia=np.array(authority_of(vehicle).airframe.inertia_kg_m2),
            wheel_inertia=wheel_inertia,
            torque=np.zeros(3),
            sigma=np.zeros(3),
        )

    def start(self, state: np.ndarray, cb: float) -> Frame:
        """Begin to steer, from rest in the attitude that gives `cb`, which is returned."""
        body = first_attitude(self.memory, state[:3], state[3:], cb)
        self.remember(sigma=np.array(sigma_of(body)), active=1.0)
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
        t, before, nav = CurrentSimNanos * NANO, memory.last, navInMsgPayload
        sigma, rate, memory.last = vector(attInMsgPayload.sigma_BN), (0.0, 0.0, 0.0), t
        if memory.active and t > before:
            _sense_torque(memory, attInMsgPayload, rwSpeedsInMsgPayload.wheelSpeeds, t - before)
            cbs = _cb_in(dragCmdInMsgPayload, memory), _cb_in(dragInMsgPayload, memory)
            torque = out_of(frame_of(sigma), memory.torque)
            body = next_attitude(memory, (before, t), nav.r_BN_N, nav.v_BN_N, cbs, torque)
            rate = scaled(1 / (t - before), small_turn(frame_of(memory.sigma), body))
            sigma = sigma_of(body)
        for k in range(3):
            attRefOutMsgPayload.sigma_RN[k] = memory.sigma[k] = sigma[k]
            attRefOutMsgPayload.omega_RN_N[k] = rate[k]


@jitable
def _cb_in(geometry: Any, memory: Any) -> float:
    return float(geometry.projectedArea * geometry.dragCoeff / (2 * memory.mass))


@jitable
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


class AttitudeMonitor(_Navigated):
    """Reports the drag of the navigated attitude, and whether the vehicle still points.

    Once it does not, the status is Off for good, and the drag reported is a running mean.
    `memory` has the time and height of that, and the integral and the travel of Cb.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__()
        self.guidInMsg = messaging.AttGuidMsgReader()
        self.dragOutMsg = messaging.DragGeometryMsg()
        self.deviceStatusOutMsg = messaging.DeviceStatusMsg()
        self.remember(**drag_fields(vehicle), coefficient=vehicle.drag_coefficient)
        self.remember(cb=0.0, reported=0.0, cb_integral=0.0, travel=0.0, lost_s=0.0, lost_m=0.0)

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
            cb = cb_of_attitude(
                memory, r, navInMsgPayload.v_BN_N, frame_of(attInMsgPayload.sigma_BN)
            )
            memory.cb_integral += (memory.cb + cb) / 2 * dt
            error = 4 * math.atan(norm(guidInMsgPayload.sigma_BR))
            if not memory.lost_s and error > math.radians(LOST_DEG):
                memory.lost_s, memory.lost_m = t, rough_height(r)
            memory.travel += 0.0 if memory.lost_s else abs(cb - memory.cb)
            memory.cb = cb
        follows = min(dt / _TUMBLE_LAG_S, 1.0) if memory.lost_s else 1.0
        reported = memory.reported = memory.reported + follows * (memory.cb - memory.reported)
        dragOutMsgPayload.projectedArea = 2 * memory.mass * reported / memory.coefficient
        dragOutMsgPayload.dragCoeff = memory.coefficient
        deviceStatusOutMsgPayload.deviceStatus = 0 if memory.lost_s else 1
