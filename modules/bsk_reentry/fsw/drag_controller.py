"""The MPC and terminal guidance, as a module."""

import math
from collections import Counter

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.messages import (
    cb_in,
    estimate_in,
    with_cb,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module, refuse
from bsk_reentry.gnc.control.control_law import ControlLaw
from bsk_reentry.gnc.control.qp import SolverStatus
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.support.errors import InputError


class DragController(Module):
    """Commands the drag device. It acts only on an estimate of the present time.

    `cb` is the last command. `solver_status` says how it was found, and `warnings` counts each
    kind of trouble.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.hillInMsg = messaging.HillRelStateMsgReader()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.nominalAtmoInMsg = reference.atmoOutMsg.addSubscriber()
        self.navInMsg = messaging.NavTransMsgReader()
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self.dragCmdOutMsg = messaging.DragGeometryMsg()
        self._reference = reference
        self._geometry = messaging.DragGeometryMsgPayload()
        self.warnings: Counter[str] = Counter()
        self.cb, self.solver_status = reference.plan.schedule.at(0.0), SolverStatus.UNCONSTRAINED

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.CONTROLLER)
        self.require_linked("hillInMsg", "atmoInMsg", "nominalAtmoInMsg")
        if self._reference.settings.terminal_s:
            self.require_linked("navInMsg", "dragInMsg", "densityErrorInMsg")
        self.warnings.clear()
        self._command(self._reference.plan.schedule.at(nanos * NANO), nanos)
        self._follow_plan()

    def UpdateState(self, nanos: int) -> None:
        if written_at(self.hillInMsg) != nanos:
            return
        if self._law.plan is not self._reference.plan:
            self._follow_plan()
        hill, law = self.hillInMsg(), self._law
        error = np.array(hill.r_DC_H[:2] + hill.v_DC_H[:2])
        nominal = self.nominalAtmoInMsg().neutralDensity or math.nan
        ratio = self.atmoInMsg().neutralDensity / nominal
        try:
            law.update(nanos * NANO, error, ratio - 1, self._full_estimate)
        except InputError as failure:
            refuse(self, failure)
        self.solver_status = law.status
        self._command(law.cb, nanos)

    def _follow_plan(self) -> None:
        source = self._reference
        try:
            self._law = ControlLaw(
                source.onboard, source.plan, source.timing, self.warnings, self.cb
            )
        except InputError as failure:
            refuse(self, failure)

    def _full_estimate(self) -> Estimate:
        cb = cb_in(self.dragInMsg(), self._reference.plan.vehicle)
        cb = cb if 0 < cb < np.inf else self.cb
        return estimate_in(self.navInMsg(), self.densityErrorInMsg(), cb)

    def _command(self, cb: float, nanos: int) -> None:
        vehicle = self._reference.plan.vehicle
        self.cb = vehicle.nearest_stop(cb)
        self.dragCmdOutMsg.write(with_cb(self._geometry, vehicle, self.cb), nanos, self.moduleID)
