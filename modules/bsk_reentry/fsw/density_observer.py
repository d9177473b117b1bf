"""The inertial filter alone, for a spacecraft that is not being steered."""

import math
from collections import Counter

from Basilisk.architecture import messaging

from bsk_reentry.fsw.density_estimator import lasting_ratio
from bsk_reentry.fsw.messages import (
    NEVER,
    CbIntegrator,
    CbSource,
    Origin,
    with_state,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module, warn
from bsk_reentry.gnc.estimation.alarms import RejectionAlarm
from bsk_reentry.gnc.estimation.inertial_ekf import InertialEkf
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.physics.earth.orientation import dcm_at
from bsk_reentry.physics.trajectory.integrator import density_met
from bsk_reentry.physics.trajectory.nominal import NominalModel

_OUTPUT_STEP = 10**9  # [ns]: it works no more often than this
_PATIENCE_S = 3600.0  # without a usable fix, beyond the filter's step


class DensityObserver(Module):
    """Estimates the density at the spacecraft from its fixes. It needs no plan and no target.

    It takes a fix every `settings.step_s`, and writes at each of its task's steps, but at most
    once a second. It idles until `load`.
    """

    def __init__(self, settings: ControlSettings, cb: CbSource) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self.navOutMsg = messaging.NavTransMsg()
        self._nav = messaging.NavTransMsgPayload()
        self._settings, self._cb = settings, cb
        self._model: NominalModel | None = None
        self._navigation: Navigation | None = None
        self.warnings: Counter[str] = Counter()
        self.drag_ratio = math.nan, math.nan

    def load(self, model: NominalModel, age_s: float = 0.0) -> None:
        """Start the filter in this world. The output is the density of `age_s` seconds ago."""
        world = model.nowcast(0)
        self._model, self._world = model, world._replace(air=world.air._replace(lag=age_s))
        self._navigation = Navigation(self._settings, model)
        self.warnings = self._navigation.warnings

    def Reset(self, nanos: int) -> None:
        self.require_linked("navInMsg")
        self._origin = Origin(self.planetInMsg)
        self._alarm, self._last_fix, self._used_at = RejectionAlarm(), NEVER, nanos * NANO
        self._mean_cb = CbIntegrator(nanos * NANO)
        self._due, self.drag_ratio = nanos, (math.nan, math.nan)
        air = messaging.AtmoPropsMsgPayload(neutralDensity=0.0)
        self.atmoOutMsg.write(
            air, nanos, self.moduleID
        )  # or a recorder complains until the first fix
        self._navigation, self.warnings = None, Counter()
        if self._model and nanos:  # a Reset in flight keeps the model
            self.load(self._model, self._world.air.lag)

    def UpdateState(self, nanos: int) -> None:
        cb, navigation = self._cb.read(), self._navigation
        if not 0 < cb < math.inf:
            warn(self, "no_drag", f"at {nanos * NANO:.0f} s the spacecraft's Cb is {cb:g}.")
            cb = 0.0
        self._mean_cb.follow(nanos * NANO, cb, self._cb.travel_time)
        if navigation is None or nanos < self._due:
            return
        last_step, mean_cb = self._mean_cb.since, self._mean_cb.take()
        self._take_fix(navigation, last_step, nanos, mean_cb)
        self._due = nanos + _OUTPUT_STEP
        navigation.predict(nanos * NANO, mean_cb, None)
        if isinstance(navigation.filter, InertialEkf):
            self._write(nanos, navigation.filter)

    def _take_fix(self, navigation: Navigation, last_step: float, nanos: int, cb: float) -> None:
        written, step = written_at(self.navInMsg), self._settings.step_s
        is_due = self._last_fix == NEVER or (written - self._last_fix) * NANO >= step * (1 - 1e-6)
        if is_due and last_step <= written * NANO and written <= nanos:
            self._last_fix, t = written, written * NANO
            navigation.predict(t, cb, None)
            used = navigation.take_fix(t, self._origin.centred(self.navInMsg(), written))
            self._used_at = t if used else self._used_at
            if text := self._alarm.note(t, used):
                warn(self, "fixes_rejected", text)
        if nanos * NANO > self._used_at + step + _PATIENCE_S:
            text = f"navInMsg has had no usable fix since {self._used_at:.0f} s."
            warn(self, "no_fixes", f"{text} Any density that is written is the model's alone.")

    def _write(self, nanos: int, estimate: InertialEkf) -> None:
        state, t = estimate.x, nanos * NANO
        position, velocity = map(tuple, state[:6].reshape(2, 3).tolist())
        modelled = density_met(
            self._world, t, position, velocity, dcm_at(self._world.orientation, t)
        )
        ratio = estimate.density(0.0) / estimate.model_density if estimate.model_density else 1.0
        self.drag_ratio = lasting_ratio(state, estimate.P)
        air = messaging.AtmoPropsMsgPayload(neutralDensity=ratio * modelled)
        self.atmoOutMsg.write(air, nanos, self.moduleID)
        self.navOutMsg.write(with_state(self._nav, t, state), nanos, self.moduleID)
