"""The true spacecraft's drag coefficient in thickening air."""

from typing import Any

from Basilisk.architecture import messaging

from bsk_reentry.ports.base import CompiledModule
from bsk_reentry.vehicle.flow import flow_factor


class FlowRegime(CompiledModule):
    """Writes the density that gives a drag effector the drag of a body `length_m` long.

    The effector's own coefficient is left alone, so that it can be dispersed.
    """

    def __init__(self, length_m: float) -> None:
        super().__init__()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self.memory.length = float(length_m)

    @staticmethod
    def UpdateStateImpl(atmoInMsgPayload: Any, atmoOutMsgPayload: Any, memory: Any) -> None:
        density = atmoInMsgPayload.neutralDensity
        atmoOutMsgPayload.neutralDensity = density * flow_factor(density, memory.length)
