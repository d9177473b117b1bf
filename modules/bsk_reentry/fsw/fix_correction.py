"""Takes out of a simulation's fixes the errors that last, which no filter after it expects."""

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import (
    NEVER,
    CbIntegrator,
    CbSource,
    Origin,
    state_in,
    with_state,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.gnc.estimation.navigation import is_plausible
from bsk_reentry.gnc.estimation.walk_ekf import ERRORS, FixWalk, WalkEkf
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.trajectory.nominal import NominalModel

WALK_STEP_S = 10.0
"""The filter's least step. A fix in between is corrected by the errors that it last found."""

_VELOCITY = np.repeat([0.0, 1.0], 3)


class FixCorrection(Module):
    """Passes each fix on, corrected. It keeps the fix's time and its origin.

    The velocity is raised by the share `velocity_error`, by which the simulation's integrator has
    it too small. If there is a `walk`, the estimate of its `errors` is taken off, from `load` on.
    """

    def __init__(self, walk: FixWalk | None, velocity_error: float, cb: CbSource) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self.navOutMsg = messaging.NavTransMsg()
        self.errors = np.zeros(6)
        self._nav = messaging.NavTransMsgPayload()
        self._walk, self._velocity_error, self._cb = walk, velocity_error, cb
        self._loaded: tuple[FilterSettings, NominalModel] | None = None

    def load(self, settings: FilterSettings, model: NominalModel) -> None:
        self._loaded = settings, model

    def Reset(self, nanos: int) -> None:
        self.require_linked("navInMsg")
        self._origin, self._last_fix = Origin(self.planetInMsg), NEVER
        self._mean_cb, self.errors = CbIntegrator(nanos * NANO), np.zeros(6)
        self._filter: WalkEkf | None = None

    def UpdateState(self, nanos: int) -> None:
        if self._walk:
            cb = self._cb.read()
            self._mean_cb.follow(nanos * NANO, cb if 0 < cb < np.inf else 0.0, self._cb.travel_time)
        written = written_at(self.navInMsg)
        if written <= self._last_fix:
            return
        self._last_fix, t, payload = written, written * NANO, self.navInMsg()
        fix, state = self._origin.centred(payload, written), state_in(payload)
        change = self._velocity_error * fix * _VELOCITY
        if self._walk and (self._filter is None or t - self._filter.time > 0.95 * WALK_STEP_S):
            self._step(self._walk, t, fix + change, self._mean_cb.take())
        corrected = with_state(self._nav, t, state + change - self.errors)
        self.navOutMsg.write(corrected, written, self.moduleID)

    def _step(self, walk: FixWalk, t: float, fix: np.ndarray, cb: float) -> None:
        if self._loaded is None or not is_plausible(fix):
            self._filter = None
        elif self._filter is None:
            settings, model = self._loaded
            world = model.nowcast(settings.onboard_gravity_degree)
            self._filter = WalkEkf(walk, settings, world, t, fix)
        else:
            self._filter.time_update(t, cb)
            self._filter.measurement_update(fix)
            self.errors = self._filter.x[ERRORS]
