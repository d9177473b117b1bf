"""The EKF, as a module."""

import math
from collections import Counter
from dataclasses import fields

import numpy as np
from Basilisk.architecture import bskLogging, messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.messages import (
    NEVER,
    CbInput,
    CbIntegrator,
    Origin,
    kept_payload,
    with_state,
    written_at,
)
from bsk_reentry.fsw.module import NANO, log, refuse, warn
from bsk_reentry.fsw.tunable import TunableModule
from bsk_reentry.gnc.estimation.alarms import ConsistencyAlarm, RejectionAlarm
from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SENSOR_BIAS, SLOW, STATES, InertialEkf
from bsk_reentry.gnc.estimation.navigation import Navigation, is_plausible
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.gnc.timing import RateDivider
from bsk_reentry.physics.earth.environment import TERMS
from bsk_reentry.support.errors import InputError

_SPARE_SLOTS = [0.0] * (12 - TERMS)  # of a SmallBodyNavMsg's state, after the density terms


def lasting_ratio(state: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """The inertial filter's true over modelled drag, and its sigma, without the brief terms."""
    ratio, lasting = math.exp(min(state[BIAS] + state[SLOW], 700)), slice(BIAS, SLOW + 1)
    return ratio, ratio * math.sqrt(abs(covariance[lasting, lasting].sum()))


class DensityEstimator(TunableModule):
    """Estimates the motion relative to the plan, and the density, from navigation fixes.

    `state` and `covariance` are the filter's, as of `estimated_at` [ns]. `drag_error` is then the
    true drag over the plan's at the same Cb, less 1. `innovation` and `nis`, its normalised square,
    are those of that step's fix, and NaN if it had none.

    The relative filter's state is (x, y, ẋ, ẏ, c). The inertial one's is the position, the velocity
    and the seven terms of `densityErrorOutMsg`, with two more for an accelerometer.

    Its gravity and air are the mission's, so it rejects the fixes of a world that differs much.
    `warnings` counts `bad_fix`, `rejected_fix`, `rejected_acceleration`, `filter_restart`,
    `filter_inconsistent`, and `noisier_fixes` when a learned sigma passes twice the assumed one.
    """

    SETTINGS = (*(item.name for item in fields(FilterSettings)), "estimator")

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        #: Fixes, each of the time at which it was written. The newest in a step is used.
        self.navInMsg = messaging.NavTransMsgReader()
        #: The device's achieved geometry or, failing that, its command.
        self.dragInMsg = messaging.DragGeometryMsgReader()
        #: Optional: the Earth, if it is not at the origin.
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        #: Optional, for the inertial filter: an accelerometer whose x axis points into the flow.
        #: Each reading is taken as the mean since the last one that was read.
        self.imuInMsg = messaging.IMUSensorMsgReader()
        #: The planned state. It is already linked.
        self.refInMsg: messaging.TransRefMsgReader = reference.refOutMsg.addSubscriber()
        #: The plan's density. It is already linked.
        self.nominalAtmoInMsg: messaging.AtmoPropsMsgReader = reference.atmoOutMsg.addSubscriber()
        #: The radial and along-track errors and their rates. Cross-track is zero.
        self.hillOutMsg = messaging.HillRelStateMsg()
        #: The estimated `neutralDensity`.
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        #: Inertial filter only: the estimated state, from the Earth's centre.
        self.navOutMsg = messaging.NavTransMsg()
        #: Inertial filter only: `state` begins with the seven terms of ln(density). They are a
        #: bias, a slow and a fast term, and two each for waves of once and twice an orbit.
        self.densityErrorOutMsg = messaging.SmallBodyNavMsg()
        self._reference = reference
        self._hill = kept_payload(messaging.HillRelStateMsgPayload)
        self._air = kept_payload(messaging.AtmoPropsMsgPayload)
        self._nav = kept_payload(messaging.NavTransMsgPayload)
        self._terms = kept_payload(messaging.SmallBodyNavMsgPayload)
        self._has_imu = False
        self._start(0.0)
        self.take_settings_from(reference)

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return self._navigation.warnings

    @property
    def estimated_at(self) -> int:
        return self._estimated_at

    @property
    def drag_error(self) -> float:
        return self._drag_error

    @property
    def state(self) -> np.ndarray:
        ekf = self._navigation.filter
        return np.zeros(self._size) if ekf is None else ekf.x

    @property
    def covariance(self) -> np.ndarray:
        ekf = self._navigation.filter
        return np.zeros((self._size, self._size)) if ekf is None else ekf.P

    @property
    def innovation(self) -> np.ndarray:
        ekf = self._navigation.filter
        if ekf is None:
            return np.full(6 if self._reference.settings.filter == "inertial" else 4, math.nan)
        return ekf.innovation if self._had_fix else np.full(np.shape(ekf.innovation), math.nan)

    @property
    def nis(self) -> float:
        ekf = self._navigation.filter
        return ekf.nis if ekf is not None and self._had_fix else math.nan

    @property
    def drag_ratio(self) -> tuple[float, float]:
        """True drag over the onboard model's, and its standard deviation. Brief gusts aside."""
        if self._reference.settings.filter == "relative":
            return float(1 + self.state[4]), math.sqrt(abs(self.covariance[4, 4]))
        return lasting_ratio(self.state, self.covariance)

    @property
    def fix_sigmas(self) -> tuple[float, float]:
        """A fix's noise on each axis [m, m/s]: as learned, or else as assumed."""
        return self._navigation.noise.sigmas

    @property
    def accelerometer_bias(self) -> tuple[float, float]:
        """That of `imuInMsg`'s x axis [m/s²], and its standard deviation. NaN if there is none."""
        if len(self.state) <= SENSOR_BIAS:
            return math.nan, math.nan
        return -float(self.state[SENSOR_BIAS]), math.sqrt(self.covariance[SENSOR_BIAS, SENSOR_BIAS])

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.ESTIMATOR)
        self.read_settings()
        self._origin = Origin(self.planetInMsg)
        self.require_linked("navInMsg", "dragInMsg", "refInMsg", "nominalAtmoInMsg")
        self._has_imu = self.imuInMsg.isLinked() and self._uses_accelerometer()
        self._start(nanos * NANO)

    def _uses_accelerometer(self) -> bool:
        if not self._reference.plan.vehicle.accelerometer_noise_m_s2_rthz:
            text = (
                f"{self.ModelTag}.imuInMsg is linked, but the vehicle has no accelerometer. "
                "Set vehicle.accelerometer_noise_m_s2_rthz."
            )
            refuse(self, InputError(text))
        return self._reference.settings.filter == "inertial"

    def _start(self, t: float) -> None:
        reference = self._reference
        sensing = reference.plan.vehicle if self._has_imu else None
        self._navigation = Navigation(reference.settings, reference.model, sensing)
        self._last_reading, self._sensed, self._sensed_for = t, 0.0, 0.0
        self._alarm: RejectionAlarm | None = RejectionAlarm()
        self._consistency = ConsistencyAlarm(reference.settings)
        self._device, self._last_fix = CbIntegrator(t, reference.plan.schedule.at(t)), NEVER
        self._cb_input = CbInput()
        self._divider = RateDivider(reference.plan.start)
        self._estimated_at, self._drag_error, self._had_fix = NEVER, math.nan, False
        self._size = 5 if reference.settings.filter == "relative" else STATES + 2 * self._has_imu

    def UpdateState(self, nanos: int) -> None:
        t, plan = nanos * NANO, self._reference.plan
        cb = self._cb_input.read(self.dragInMsg, nanos, plan.vehicle)
        cb = cb if 0 < cb < math.inf else self._device.cb
        self._device.follow(t, cb, plan.vehicle.travel_time)
        if self._has_imu:
            self._follow_accelerometer()
        if not self._divider.is_due(t, self._reference.timing.filter_step(t)):
            return
        if t > plan.end and self._reference.settings.filter == "relative":
            return
        if not self._reference.active:
            return
        self.warn_if_stale()
        try:
            self._step(nanos)
        except InputError as error:  # from a user's own estimator
            refuse(self, error)

    def _step(self, nanos: int) -> None:
        t, plan = nanos * NANO, self._reference.plan
        last_step, cb = self._device.since, self._device.take()
        planned, written = self.refInMsg(), written_at(self.navInMsg)
        reference = np.array(planned.r_RN_N + planned.v_RN_N)
        fix_time, self._had_fix = written * NANO, False
        if written > self._last_fix and max(last_step, plan.start) <= fix_time <= t:
            self._last_fix = written
            self._navigation.predict(fix_time, cb, plan)
            then = reference if written == nanos else plan.state_at(fix_time)
            fix = self._origin.centred(self.navInMsg(), written)
            used = self._navigation.take_fix(fix_time, fix, then)
            self._had_fix = used or is_plausible(fix)
            if self._alarm and (text := self._alarm.note(t, used)):
                log(self, text, bskLogging.BSK_WARNING)
                self._alarm = None  # once is enough; `warnings` has the counts
            if used and (text := self._consistency.note(t, self.nis)):
                warn(self, "filter_inconsistent", text)
        self._navigation.predict(t, cb, plan)
        if self._has_imu:
            self._navigation.take_acceleration(
                self._sensed / (self._sensed_for or 1.0), self._sensed_for
            )
            self._sensed = self._sensed_for = 0.0
        self._write(nanos, reference)

    def _follow_accelerometer(self) -> None:
        """Integrate the deceleration, taking each reading for the mean since the one before."""
        written = written_at(self.imuInMsg) * NANO
        if written > self._last_reading:
            dt, self._last_reading = written - self._last_reading, written
            self._sensed -= self.imuInMsg().AccelPlatform[0] * dt
            self._sensed_for += dt

    def _write(self, nanos: int, reference: np.ndarray) -> None:
        if (ekf := self._navigation.filter) is None:
            return
        self._estimated_at = nanos
        x, y, dx, dy = ekf.tracking_error(reference).tolist()
        self._hill.r_DC_H, self._hill.v_DC_H = [x, y, 0.0], [dx, dy, 0.0]
        self.hillOutMsg.write(self._hill, nanos, self.moduleID)
        nominal = self.nominalAtmoInMsg().neutralDensity
        self._air.neutralDensity = density = ekf.density(nominal)
        self._drag_error = density / (nominal or math.nan) - 1
        self.atmoOutMsg.write(self._air, nanos, self.moduleID)
        if isinstance(ekf, InertialEkf):
            self.navOutMsg.write(with_state(self._nav, ekf.time, ekf.x), nanos, self.moduleID)
            self._terms.state = ekf.x[BIAS:STATES].tolist() + _SPARE_SLOTS
            self.densityErrorOutMsg.write(self._terms, nanos, self.moduleID)
