"""An accelerometer that points along the flow."""

import math
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import written_at
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.vehicle.vehicle import Vehicle


class Accelerometer(Module):
    """Writes the mean non-gravitational acceleration since its last call, on an x axis that points
    into the flow. White noise and a constant `bias` [m/s²] are added, seeded by `RNGSeed`.

    A spacecraft that is `pointMassTranslationalOnly` does not sum its Δv: read a `DragTally` then.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__()
        #: The true `TotalAccumDV_CN_N`.
        self.scStateInMsg = messaging.SCStatesMsgReader()
        #: The x of `AccelPlatform` and of `DVFramePlatform`. Drag is negative.
        self.imuOutMsg = messaging.IMUSensorMsg()
        self._vehicle, self.bias = vehicle, 0.0

    def Reset(self, nanos: int) -> None:
        self.require_linked("scStateInMsg")
        self._random = np.random.default_rng(self.RNGSeed)
        self.bias = self._random.normal(0, self._vehicle.accelerometer_bias_m_s2)
        self._last: tuple[int, np.ndarray, np.ndarray] | None = None

    def UpdateState(self, nanos: int) -> None:
        state, written = self.scStateInMsg(), written_at(self.scStateInMsg)
        if written < 0 or (self._last and written <= self._last[0]):
            return
        velocity, total = np.array(state.v_BN_N), np.array(state.TotalAccumDV_CN_N)
        if self._last:
            then, earlier, before = self._last
            dt, chord = (written - then) * NANO, total - before
            gain = math.hypot(*chord) / _chord_over_arc(earlier, velocity)
            noise = self._random.normal(0, self._vehicle.accelerometer_noise_m_s2_rthz / dt**0.5)
            mean = math.copysign(gain / dt, chord @ (earlier + velocity)) + self.bias + noise
            reading = messaging.IMUSensorMsgPayload(
                AccelPlatform=(mean, 0.0, 0.0), DVFramePlatform=(mean * dt, 0.0, 0.0)
            )
            self.imuOutMsg.write(reading, written, self.moduleID)
        self._last = written, velocity, total


class DragTally(Module):
    """Writes a spacecraft's velocity, and the Δv of a drag effector that has a wind input.

    It runs after the spacecraft, in its task, while the effector still holds the last step's air.
    """

    def __init__(self, spacecraft: Any, effector: Any) -> None:
        super().__init__()
        self.scStateInMsg = spacecraft.scStateOutMsg.addSubscriber()
        self.atmoInMsg, self.windInMsg = effector.atmoDensInMsg, effector.windVelInMsg
        self.scStateOutMsg = messaging.SCStatesMsg()
        self._hub, self._parameters = spacecraft.hub, effector.coreParams

    def Reset(self, nanos: int) -> None:
        self.require_linked("scStateInMsg", "atmoInMsg", "windInMsg")
        self._last: tuple[int, np.ndarray] | None = None
        self._total = np.zeros(3)

    def UpdateState(self, nanos: int) -> None:
        velocity = np.array(self.scStateInMsg().v_BN_N)
        if self._last:
            (then, earlier), wind = self._last, self.windInMsg().v_air_N
            first, last = earlier - wind, velocity - wind
            cb = self._parameters.dragCoeff * self._parameters.projectedArea / (2 * self._hub.mHub)
            drag = cb * self.atmoInMsg().neutralDensity * math.hypot(*first) * math.hypot(*last)
            chord = drag * (nanos - then) * NANO * _chord_over_arc(first, last)
            self._total -= chord / math.hypot(*(first + last)) * (first + last)
        self._last = nanos, velocity
        tally = messaging.SCStatesMsgPayload(v_BN_N=velocity, TotalAccumDV_CN_N=self._total)
        self.scStateOutMsg.write(tally, nanos, self.moduleID)


def _chord_over_arc(first: np.ndarray, last: np.ndarray) -> float:
    """The share of a steady push that adds up, while it turns from one direction to another."""
    cos = first @ last / (math.hypot(*first) * math.hypot(*last))
    half = math.acos(min(max(cos, -1.0), 1.0)) / 2
    return math.sin(half) / half if half else 1.0
