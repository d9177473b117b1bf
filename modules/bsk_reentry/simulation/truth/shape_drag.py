"""The air's force and torque on a shape, for any Basilisk spacecraft."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import extForceTorque

from bsk_reentry.fsw.module import NANO, CompiledModule
from bsk_reentry.physics.vehicle.aerodynamics import (
    aero_table,
    equivalent_diameter,
    level_of,
    look_up,
)
from bsk_reentry.physics.vehicle.airframe import checked_triple
from bsk_reentry.physics.vehicle.rotation import frame_of, into, out_of, turned_frame
from bsk_reentry.physics.vehicle.shape import Shape
from bsk_reentry.support.settings import check_number
from bsk_reentry.support.vectors import cross, dot, plus, scaled


class ShapeDrag(CompiledModule):
    """Takes the place of a drag effector, with shear, lift, shadows and second bounces.

    The body's axes are the shape's, and its point B lies at `origin_m` in them. `f107` sets the
    air's composition at each density. `length_m` is that of the Knudsen number, by default the
    diameter of a sphere of the same mean area. Without a wind the air is at rest, as it is for
    Basilisk's effectors. `memory.factor` scales force and torque, and may be changed at any time.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        origin_m: Sequence[float] | np.ndarray = (0.0, 0.0, 0.0),
        f107: float = 150.0,
        length_m: float = 0.0,
    ) -> None:
        super().__init__()
        #: The velocity, the attitude and the body's rate.
        self.scStateInMsg = messaging.SCStatesMsgReader()
        #: The density, from any atmosphere.
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self._calm = messaging.WindMsg().write(messaging.WindMsgPayload())
        #: Optional: the air's velocity.
        self.windInMsg: messaging.WindMsgReader = self._calm.addSubscriber()
        #: The force, in inertial axes.
        self.forceOutMsg = messaging.CmdForceInertialMsg()
        #: The torque about B, in body axes.
        self.torqueOutMsg = messaging.CmdTorqueBodyMsg()
        self.effector = extForceTorque.ExtForceTorque()
        self.effector.ModelTag = "shapeDragEffector"
        self.effector.cmdForceInertialInMsg.subscribeTo(self.forceOutMsg)
        self.effector.cmdTorqueInMsg.subscribeTo(self.torqueOutMsg)
        memory, f107 = self.memory, check_number(f107, (50, 400), "f107")
        memory.origin = np.array(checked_triple(origin_m, (-1e4, 1e4), "origin_m"))
        length_m = check_number(length_m, (0, 100), "length_m") or equivalent_diameter(shape)
        memory.table, memory.factor = aero_table(shape, f107, length_m), 1.0
        memory.velocity = np.zeros(3)

    def attach(self, sim: Any, task_name: str, spacecraft: Any, atmosphere_msg: Any) -> None:
        """Link it to a spacecraft and its `AtmoPropsMsg`, and add it to the spacecraft's task."""
        self.scStateInMsg.subscribeTo(spacecraft.scStateOutMsg)
        self.atmoInMsg.subscribeTo(atmosphere_msg)
        spacecraft.addDynamicEffector(self.effector)
        for model in self, self.effector:
            sim.AddModelToTask(task_name, model)

    def Reset(self, nanos: int = 0) -> None:
        self.memory.velocity = np.zeros(3)
        super().Reset(nanos)

    @staticmethod
    def UpdateStateImpl(
        scStateInMsgPayload: Any,
        atmoInMsgPayload: Any,
        windInMsgPayload: Any,
        forceOutMsgPayload: Any,
        torqueOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        t, state, density = (
            CurrentSimNanos * NANO,
            scStateInMsgPayload,
            atmoInMsgPayload.neutralDensity,
        )
        h, memory.last = t - memory.last, t
        # The force is held over the spacecraft's next step, so it is that of the step's middle.
        # That of its start would lag, and pump energy into a weathervane's swing.
        body = frame_of(state.sigma_BN)
        body = turned_frame(body, scaled(h / 2, out_of(body, state.omega_BN_B)))
        flight = plus(state.v_BN_N, -1.0, windInMsgPayload.v_air_N)
        if dot(memory.velocity, memory.velocity) > 0:
            flight = plus(flight, 0.5, plus(state.v_BN_N, -1.0, memory.velocity))
        pressure = memory.factor * density * dot(flight, flight) / 2
        force, torque = look_up(memory.table[:], level_of(density), into(body, flight))
        torque, force = plus(torque, -1.0, cross(memory.origin, force)), out_of(body, force)
        for k in range(3):
            memory.velocity[k] = state.v_BN_N[k]
            forceOutMsgPayload.forceRequestInertial[k] = pressure * force[k]
            torqueOutMsgPayload.torqueRequestBody[k] = pressure * torque[k]
