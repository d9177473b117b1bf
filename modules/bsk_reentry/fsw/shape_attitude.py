"""Steering by attitude for a vehicle with a shape. It runs at the attitude loop's rate."""

from datetime import datetime
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.module import NANO, CompiledModule
from bsk_reentry.physics.vehicle.pointing_data import Status
from bsk_reentry.physics.vehicle.pointing_law import first_attitude, law_fields
from bsk_reentry.physics.vehicle.pointing_step import pointing_step, step_fields
from bsk_reentry.physics.vehicle.rotation import Frame
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.vectors import scaled


class ShapeAttitude(CompiledModule):
    """Turns a drag command into an attitude reference for `attTrackingError`, by `pointing_step`.

    It also reports the drag of the navigated attitude, and a status that is Off for good once
    pointing has been lost. Until `start` is called, its reference is the present attitude.
    `wheel_inertia` [kg m²] is that of each of three wheels along the body's axes.
    """

    def __init__(self, vehicle: Vehicle, epoch: datetime, wheel_inertia: float) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.attInMsg = messaging.NavAttMsgReader()
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self.rwSpeedsInMsg = messaging.RWSpeedMsgReader()
        self.attRefOutMsg = messaging.AttRefMsg()
        self.dragOutMsg = messaging.DragGeometryMsg()
        self.deviceStatusOutMsg = messaging.DeviceStatusMsg()
        self.remember(**law_fields(vehicle, epoch), **step_fields(), active=0.0, lost=0.0)
        self.remember(
            wheel_inertia=wheel_inertia, mass=vehicle.mass_kg, coefficient=vehicle.drag_coefficient
        )

    def remember(self, **fields: Any) -> None:
        """Set these fields of `memory`."""
        for name, value in fields.items():
            setattr(self.memory, name, value)

    def start(self, state: np.ndarray, cb: float) -> Frame:
        """Begin to steer. Returns the attitude that gives `cb`, for the body to be put in."""
        self.memory.active = 1.0
        return first_attitude(self.memory, state[:3], state[3:], cb)

    @staticmethod
    def UpdateStateImpl(
        navInMsgPayload: Any,
        attInMsgPayload: Any,
        dragCmdInMsgPayload: Any,
        rwSpeedsInMsgPayload: Any,
        attRefOutMsgPayload: Any,
        dragOutMsgPayload: Any,
        deviceStatusOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        nav, attitude, command = navInMsgPayload, attInMsgPayload, dragCmdInMsgPayload
        if memory.active:
            status = pointing_step(
                memory,
                CurrentSimNanos * NANO,
                nav.r_BN_N,
                nav.v_BN_N,
                attitude.sigma_BN,
                attitude.omega_BN_B,
                scaled(memory.wheel_inertia, rwSpeedsInMsgPayload.wheelSpeeds),
                command.projectedArea * command.dragCoeff / (2 * memory.mass),
            )
            if status == Status.LOST:
                memory.lost = 1.0
        for k in range(3):
            sigma = memory.sigma[k] if memory.active else attitude.sigma_BN[k]
            attRefOutMsgPayload.sigma_RN[k] = sigma
            attRefOutMsgPayload.omega_RN_N[k] = memory.omega[k]
        dragOutMsgPayload.projectedArea = 2 * memory.mass * memory.cb_now / memory.coefficient
        dragOutMsgPayload.dragCoeff = memory.coefficient
        deviceStatusOutMsgPayload.deviceStatus = 0 if memory.lost else 1
