"""The MPC and terminal guidance, as a module."""

import math
from collections import Counter

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.control.qp import SolverStatus
from bsk_reentry.control.steering import Steering
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.payloads import estimate_in
from bsk_reentry.ports.base import NANO, Module, refuse
from bsk_reentry.ports.geometry import cb_in, write_cb
from bsk_reentry.ports.messages import Reader, Writer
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
        self.warnings: Counter[str] = Counter()
        self.cb, self.solver_status = reference.plan.schedule.at(0.0), SolverStatus.UNCONSTRAINED

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.CONTROLLER)
        self._hill, self._air = Reader(self, "hillInMsg"), Reader(self, "atmoInMsg")
        self._nominal_air = Reader(self, "nominalAtmoInMsg")
        if self._reference.settings.terminal_s:
            self._nav, self._device = Reader(self, "navInMsg"), Reader(self, "dragInMsg")
            self._terms = Reader(self, "densityErrorInMsg")
        self._output = Writer(self, "dragCmdOutMsg")
        self.warnings.clear()
        self._command(self._reference.plan.schedule.at(nanos * NANO), nanos)
        self._follow_plan()

    def UpdateState(self, nanos: int) -> None:
        if self._hill.written_at() != nanos:
            return
        if self._steering.plan is not self._reference.plan:
            self._follow_plan()
        hill, steering = self._hill.read(), self._steering
        error = np.array(hill["r_DC_H"].tolist()[:2] + hill["v_DC_H"].tolist()[:2])
        nominal = self._nominal_air.read()["neutralDensity"] or math.nan
        ratio = self._air.read()["neutralDensity"] / nominal
        try:
            steering.update(nanos * NANO, error, ratio - 1, self._full_estimate)
        except InputError as failure:
            refuse(self, failure)
        self.solver_status = steering.status
        self._command(steering.cb, nanos)

    def _follow_plan(self) -> None:
        source = self._reference
        try:
            self._steering = Steering(
                source.onboard, source.plan, source.timing, self.warnings, self.cb
            )
        except InputError as failure:
            refuse(self, failure)

    def _full_estimate(self) -> tuple[np.ndarray, DensityError, float]:
        cb = cb_in(self._device.read(), self._reference.plan.vehicle)
        cb = cb if 0 < cb < np.inf else self.cb
        return *estimate_in(self._nav.read(), self._terms.read()), cb

    def _command(self, cb: float, nanos: int) -> None:
        vehicle = self._reference.plan.vehicle
        self.cb = vehicle.nearest_stop(cb)
        write_cb(self._output, nanos, vehicle, self.cb)
