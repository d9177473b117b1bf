"""The MPC and terminal guidance, as a module."""

from collections import Counter

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.control.steering import Steering
from bsk_reentry.earth.world import DensityError
from bsk_reentry.sysmodels.base import NANO, Module, estimate_from
from bsk_reentry.sysmodels.guidance_reference import GuidanceReference
from bsk_reentry.sysmodels.ports import Writer, doubles_in


class DragController(Module):
    """Commands the drag device. It acts only on an estimate of the present time.

    `cb` is the last command. `solver_status` is 0 for a solve with no active bound, 1 for one by
    OSQP, 2 for a failed one and 3 for terminal guidance. `warnings` counts each kind of trouble.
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
        self._reference, self._write = reference, Writer(self, self.dragCmdOutMsg, 2)
        self.warnings: Counter[str] = Counter()
        self.cb, self.solver_status = reference.plan.schedule.at(0.0), 0

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, 2)
        self._hill, self._air = doubles_in(self, "hillInMsg"), doubles_in(self, "atmoInMsg")
        self._nominal_air = doubles_in(self, "nominalAtmoInMsg")
        if self._reference.settings.terminal_s:
            self._nav, self._device = doubles_in(self, "navInMsg"), doubles_in(self, "dragInMsg")
            self._terms = doubles_in(self, "densityErrorInMsg")
        self.warnings.clear()
        self._follow_plan()
        self._command(self._reference.plan.schedule.at(nanos * NANO), nanos)

    def UpdateState(self, nanos: int) -> None:
        if not self.hillInMsg.isWritten() or self.hillInMsg.timeWritten() != nanos:
            return
        if self._steering.plan is not self._reference.plan:
            self._follow_plan()
        (x, y, _, dx, dy), steering = self._hill[0:5], self._steering
        density_error = self._air[0] / self._nominal_air[0] - 1
        steering.update(nanos * NANO, np.array([x, y, dx, dy]), density_error, self._full_estimate)
        self.solver_status = steering.status
        self._command(steering.cb, nanos)

    def _follow_plan(self) -> None:
        source = self._reference
        self._steering = Steering(
            source.settings, source.model, source.plan, source.timing, self.warnings
        )

    def _full_estimate(self) -> tuple[np.ndarray, DensityError, float]:
        cb = self._reference.plan.vehicle.cb_for(*self._device[0:2])
        cb = cb if 0 < cb < np.inf else self.cb
        return *estimate_from(self._nav, self._terms), cb

    def _command(self, cb: float, nanos: int) -> None:
        vehicle = self._reference.plan.vehicle
        self.cb = vehicle.nearest_stop(cb)
        self._write(vehicle.geometry_for(self.cb), nanos)
