"""The MPC and terminal guidance, as a module."""

import math
from collections import Counter
from dataclasses import fields

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.messages import (
    cb_in,
    estimate_in,
    kept_payload,
    with_cb,
    written_at,
)
from bsk_reentry.fsw.module import NANO, refuse
from bsk_reentry.fsw.tunable import TunableModule
from bsk_reentry.gnc.control.control_law import ControlLaw
from bsk_reentry.gnc.control.solvers import SolverStatus
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.gnc.settings import SteeringSettings
from bsk_reentry.support.errors import InputError


class DragController(TunableModule):
    """Commands the drag device. It acts only on an estimate of the present time.

    `cb` is the last command. `solver_status` says how it was found. `predicted_states`,
    `planned_cb` and `cost` are those of the tracking law's last solve, and NaN wherever it has
    none. `warnings` counts `failed_solve`, `command_out_of_range` for a user's law, and
    `terminal_fallback` when terminal guidance predicts no entry and the MPC flies instead.
    """

    SETTINGS = (
        *(item.name for item in fields(SteeringSettings)),
        *("step_s", "substeps", "first_order_hold", "controller"),
    )

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        #: The estimated error from the plan.
        self.hillInMsg = messaging.HillRelStateMsgReader()
        #: The estimated density.
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        #: The plan's density. It is already linked.
        self.nominalAtmoInMsg: messaging.AtmoPropsMsgReader = reference.atmoOutMsg.addSubscriber()
        #: For terminal guidance: the estimator's `navOutMsg`.
        self.navInMsg = messaging.NavTransMsgReader()
        #: For terminal guidance: the estimator's `densityErrorOutMsg`.
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        #: For terminal guidance: the device's achieved geometry.
        self.dragInMsg = messaging.DragGeometryMsgReader()
        #: The commanded `projectedArea` and `dragCoeff`, at one of the device's stops.
        self.dragCmdOutMsg = messaging.DragGeometryMsg()
        self._reference = reference
        self._geometry = kept_payload(messaging.DragGeometryMsgPayload)
        self.warnings: Counter[str] = Counter()
        self.cb, self.solver_status = reference.plan.schedule.at(0.0), SolverStatus.UNCONSTRAINED
        self._law: ControlLaw | None = None
        self.take_settings_from(reference)

    @property
    def predicted_states(self) -> np.ndarray:
        """x, y, ẋ and ẏ after each step of the horizon."""
        return self._over_horizon("predicted_states", 4)

    @property
    def planned_cb(self) -> np.ndarray:
        """Cb [m²/kg] in each step of the horizon."""
        return self._over_horizon("planned_cb")

    @property
    def cost(self) -> float:
        return float(self._shown("cost"))

    def _shown(self, name: str, *shape: int) -> np.ndarray:
        if self._law is None or self.solver_status > SolverStatus.FAILED:  # it is not tracking
            return np.full(shape, math.nan)
        return self._law.tracking_law.shown(name, *shape)

    def _over_horizon(self, name: str, *row: int) -> np.ndarray:
        """A logger needs one shape throughout, so a horizon that has shrunk is filled with NaN."""
        rows, N = self._shown(name, 0, *row), self._reference.settings.horizon_steps
        missing = np.full((max(N - len(rows), 0), *rows.shape[1:]), math.nan)
        return np.concatenate([rows, missing])

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.CONTROLLER)
        self.read_settings()
        self.require_linked("hillInMsg", "atmoInMsg", "nominalAtmoInMsg")
        if self._reference.settings.terminal_s:
            self.require_linked("navInMsg", "dragInMsg", "densityErrorInMsg")
        self.warnings.clear()
        self._command(self._reference.plan.schedule.at(nanos * NANO), nanos)
        self._follow_plan()

    def UpdateState(self, nanos: int) -> None:
        if written_at(self.hillInMsg) != nanos:
            return
        self.warn_if_stale()
        hill, law = self.hillInMsg(), self._law
        if law is None or law.plan is not self._reference.plan:
            law = self._follow_plan()
        error = np.array(hill.r_DC_H[:2] + hill.v_DC_H[:2])
        nominal = self.nominalAtmoInMsg().neutralDensity or math.nan
        ratio = self.atmoInMsg().neutralDensity / nominal
        try:
            law.update(nanos * NANO, error, ratio - 1, self._full_estimate)
        except InputError as failure:
            refuse(self, failure)
        self.solver_status = law.status
        self._command(law.cb, nanos)

    def _follow_plan(self) -> ControlLaw:
        source = self._reference
        try:
            self._law = ControlLaw(
                source.onboard, source.plan, source.timing, self.warnings, self.cb
            )
        except InputError as failure:
            refuse(self, failure)
        return self._law

    def _full_estimate(self) -> Estimate:
        cb = cb_in(self.dragInMsg(), self._reference.plan.vehicle)
        cb = cb if 0 < cb < np.inf else self.cb
        return estimate_in(self.navInMsg(), self.densityErrorInMsg(), cb, self._reference.settings)

    def _command(self, cb: float, nanos: int) -> None:
        vehicle = self._reference.plan.vehicle
        self.cb = vehicle.nearest_stop(cb)
        self.dragCmdOutMsg.write(with_cb(self._geometry, vehicle, self.cb), nanos, self.moduleID)
