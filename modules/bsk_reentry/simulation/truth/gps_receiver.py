"""Navigation fixes."""

from collections.abc import Container

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import (
    Origin,
    kept_payload,
    state_in,
    with_state,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.geodesy import height_of
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.physics.vehicle.vehicle import RECEIVER_LOCK_S

_OUTLIER_SIZE = 100.0
_BLOCK = 256  # fixes whose noise is drawn at once


class GpsReceiver(Module):
    """Writes the true state plus white noise, seeded by `RNGSeed`.

    It is silent in an outage, at the times [s] in `failed`, and below `gps_lost_below_km`. That
    height needs `planetInMsg` if the Earth is not at the origin. If `deviceCmdInMsg` is linked, it
    switches the receiver, whose first fix comes two minutes after it is switched on again.
    """

    def __init__(self, truth: TruthSettings, failed: Container[float] = ()) -> None:
        super().__init__()
        #: The true state.
        self.scStateInMsg = messaging.SCStatesMsgReader()
        #: Optional: the Earth, if it is not at the origin.
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        #: Optional: 0 switches the receiver off.
        self.deviceCmdInMsg = messaging.DeviceCmdMsgReader()
        #: `r_BN_N` and `v_BN_N`, with the `timeTag` of the state that they measure.
        self.navOutMsg = messaging.NavTransMsg()
        self._truth, self._failed = truth, failed
        self._nav = kept_payload(messaging.NavTransMsgPayload)
        self._sigma = np.repeat([truth.gps_position_sigma_m, truth.gps_velocity_sigma_m_s], 3)

    def Reset(self, nanos: int) -> None:
        self.require_linked("scStateInMsg")
        self._origin = Origin(self.planetInMsg)
        self._random = np.random.default_rng(self.RNGSeed)
        self._noise: list[np.ndarray] = []
        self._outage_starts: dict[int, float] = {}
        self._is_switched = self.deviceCmdInMsg.isLinked()

    def UpdateState(self, nanos: int) -> None:
        if self._is_switched and self._is_asleep(nanos):
            return
        if self._failed and nanos * NANO in self._failed:
            return
        if self._truth.gps_outage_s and self._is_out(nanos * NANO):
            return
        if self._truth.gps_lost_below_km and self._is_too_low():
            return
        if not self._noise:
            block = self._sigma * self._random.standard_normal((_BLOCK, 6))
            block[self._random.random(_BLOCK) < self._truth.gps_outlier_share] *= _OUTLIER_SIZE
            self._noise = list(block)
        # A fix is as old as the state that it measures, which a slower task may have written.
        written = max(written_at(self.scStateInMsg), 0)
        fix = state_in(self.scStateInMsg()) + self._noise.pop()
        self.navOutMsg.write(with_state(self._nav, written * NANO, fix), written, self.moduleID)

    def _is_asleep(self, nanos: int) -> bool:
        since = written_at(self.deviceCmdInMsg)
        is_searching = since > 0 and (nanos - since) * NANO < RECEIVER_LOCK_S
        return is_searching or not self.deviceCmdInMsg().deviceCmd

    def _is_too_low(self) -> bool:
        """The inertial z axis stands in for the pole, which is good to 200 m of height."""
        state = self._origin.centred(self.scStateInMsg(), written_at(self.scStateInMsg))
        x, y, z = state[:3].tolist()
        return height_of((x, y, z)) < self._truth.gps_lost_below_km * 1e3

    def _is_out(self, t: float) -> bool:
        day, length = int(t // DAY), self._truth.gps_outage_s
        if day not in self._outage_starts:
            random = np.random.default_rng([self.RNGSeed, day, 1])
            self._outage_starts[day] = day * DAY + random.uniform(0, DAY - length)
        return 0 <= t - self._outage_starts[day] < length
