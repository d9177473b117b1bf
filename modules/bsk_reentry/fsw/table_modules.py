"""The table law, as two modules. They see the table, Earth-fixed fixes, the time and the device."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.messages import (
    NEVER,
    CbInput,
    kept_payload,
    state_in,
    with_cb,
    written_at,
)
from bsk_reentry.fsw.module import NANO, warn
from bsk_reentry.fsw.tunable import TunableModule
from bsk_reentry.gnc.control.table.ekf import ESTIMATE, SLOW_DENSITY, STATES
from bsk_reentry.gnc.control.table.health import Telemetry
from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S, NO_FIX, TableFilter
from bsk_reentry.gnc.control.table.layout import Status, Table
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_STATUS, _STEP = ESTIMATE, ESTIMATE + 1  # the slots of a SmallBodyNavMsg's state after the estimate
_WARNED = {
    Status.OFF_TABLE: "the flight is too far from its table, and holds the safe Cb",
    Status.EXPIRED: "the table has ended, and the flight holds the safe Cb",
    Status.NOT_FOLLOWING: "the drag device does not follow its commands",
    Status.WILL_MISS: "neither the target nor a backup entry can be held any more",
    Status.BACKUP: "the target is lost, and the flight steers for a backup entry",
}
_COUNTED = {Status.FIX_REJECTED: "rejected_fix", Status.BAD_INPUT: "bad_input"}


class TableEstimator(TunableModule):
    """Estimates the errors from the table's reference, and the density.

    `navInMsg` has Earth-fixed fixes, and `epoch_gps_s` is the GPS time of the simulation's zero.
    `vehicle` only turns the device's area into Cb. It takes a step every 200 s, and every
    `terminal_step_s` in the terminal phase, if its task is so fast. A Reset is a reboot: it forgets
    all but the table's bytes. It idles while `is_active()` is False. `receiverCmdOutMsg` says
    whether the law needs the receiver, and is written when that changes.

    `status` is that of the last step. `warnings` counts `rejected_fix`, `bad_input`,
    `table_refused`, `off_table`, `expired`, `not_following`, `will_miss` and `backup`.
    """

    SETTINGS = DensityEstimator.SETTINGS  # with a ground that makes its tables, they go into those

    def __init__(self, vehicle: Vehicle, epoch_gps_s: float, terminal_step_s: float = 10.0) -> None:
        super().__init__()
        #: Fixes, with the Earth-fixed position and velocity in `r_BN_N` and `v_BN_N`.
        self.navInMsg = messaging.NavTransMsgReader()
        #: Where the device stands.
        self.dragInMsg = messaging.DragGeometryMsgReader()
        #: In `state`: the filter's six states, the mean ln drag, the goal for lateness, the table's
        #: time at this phase, 1 in the final section, the status, and the step [s].
        self.estimateOutMsg = messaging.SmallBodyNavMsg()
        #: 1 while the law needs the receiver, and 0 while that may sleep.
        self.receiverCmdOutMsg = messaging.DeviceCmdMsg()
        self._estimate = kept_payload(messaging.SmallBodyNavMsgPayload)
        self.vehicle, self.epoch_gps_s, self.terminal_step_s = vehicle, epoch_gps_s, terminal_step_s
        self.warnings: Counter[str] = Counter()
        self.status, self.table_filter = Status.NO_TABLE, TableFilter()
        self.is_active: Callable[[], bool] = lambda: True
        self.estimated_at = NEVER
        self.take_settings_from(None)

    @property
    def table(self) -> Table | None:
        """The one in force."""
        return self.table_filter.table

    @property
    def estimate(self) -> np.ndarray:
        """The errors of radius, of both speeds and of time, and then the terms of ln drag."""
        return self.table_filter.estimate

    @property
    def state(self) -> np.ndarray:
        """The filter's own six states, with which `estimate` begins."""
        return self.estimate[:STATES].copy()

    @property
    def covariance(self) -> np.ndarray:
        return np.array(self.table_filter.memory.p)

    @property
    def nis(self) -> float:
        """The sum of the squares of the last step's normalised innovations. NaN with no fix."""
        memory = self.table_filter.memory
        return float(memory.nis) if memory.fixes and memory.fix_time == memory.time else math.nan

    @property
    def innovation(self) -> np.ndarray:
        return np.where(math.isnan(self.nis), math.nan, self.table_filter.memory.innovation)

    @property
    def drag_ratio(self) -> tuple[float, float]:
        """True drag over the table's, and its standard deviation. Brief gusts aside."""
        ratio = math.exp(self.estimate[SLOW_DENSITY])
        return ratio, ratio * math.sqrt(abs(self.table_filter.memory.p[SLOW_DENSITY, SLOW_DENSITY]))

    @property
    def drag_error(self) -> float:
        """True drag at this moment over the table's at the same phase and Cb, less 1."""
        return self.table_filter.drag_error()

    @property
    def telemetry(self) -> Telemetry:
        """The table's checksum, the last status, the drag ratio and the predicted entry."""
        return self.table_filter.telemetry()

    def load(self, table: bytes) -> Status:
        """Take up a table. If it is refused, the one in force flies on."""
        status = self.table_filter.load(table)
        if status != Status.OK:
            warn(self, "table_refused", f"a table was refused as {status.name.lower()}.")
        return status

    def erase(self) -> None:
        """Forget the table too."""
        self.table_filter = TableFilter()

    def Reset(self, nanos: int) -> None:
        self.require_linked("navInMsg", "dragInMsg")
        self._last_fix = self.estimated_at = NEVER
        self._due, self._device = 0.0, CbInput()
        self.table_filter = TableFilter(self.table)
        self._switch_receiver(True, nanos)

    def UpdateState(self, nanos: int) -> None:
        table_filter, t = self.table_filter, nanos * NANO
        if t < self._due or table_filter.table is None or not self.is_active():
            return
        self.warn_if_stale()
        cb = self._device.read(self.dragInMsg, nanos, self.vehicle)
        written, fix, older = written_at(self.navInMsg), NO_FIX, Status.OK
        if max(self._last_fix, self.estimated_at - 1) < written <= nanos:
            self._last_fix, fix = written, state_in(self.navInMsg())
            if written < nanos:  # a slower task wrote it
                older, fix = table_filter.step(self.epoch_gps_s + written * NANO, fix, cb), NO_FIX
        self.estimated_at = nanos
        status = table_filter.step(self.epoch_gps_s + t, fix, cb) or older
        if status:
            self._report(status, t)
        self.status = status
        self._estimate.state = [*table_filter.estimate.tolist(), float(status), table_filter.step_s]
        self.estimateOutMsg.write(self._estimate, nanos, self.moduleID)
        if (needs_fix := not table_filter.next_fix_s()) != self._needs_fix:
            self._switch_receiver(needs_fix, nanos)
        terminal = table_filter.is_terminal(LONGEST_CALL_S)
        self._due = t + 0.95 * (self.terminal_step_s if terminal else LONGEST_CALL_S)

    def _switch_receiver(self, on: bool, nanos: int) -> None:
        self._needs_fix = on
        self.receiverCmdOutMsg.write(
            messaging.DeviceCmdMsgPayload(deviceCmd=int(on)), nanos, self.moduleID
        )

    def _report(self, status: Status, t: float) -> None:
        if status in _COUNTED:
            self.warnings[_COUNTED[status]] += 1
        elif status in _WARNED and status != self.status:
            warn(self, status.name.lower(), f"at {t:.0f} s {_WARNED[status]}.")


class TableController(TunableModule):
    """Commands the drag device from the `estimator`'s table and its estimate of the present time.

    `cb` is the last command. Set it before the start to the one that is held until a table comes.
    """

    SETTINGS = DragController.SETTINGS

    def __init__(self, estimator: TableEstimator) -> None:
        super().__init__()
        #: The estimator's output. It is already linked.
        self.estimateInMsg: messaging.SmallBodyNavMsgReader = (
            estimator.estimateOutMsg.addSubscriber()
        )
        #: Where the device stands.
        self.dragInMsg = messaging.DragGeometryMsgReader()
        #: The command.
        self.dragCmdOutMsg = messaging.DragGeometryMsg()
        self._geometry = kept_payload(messaging.DragGeometryMsgPayload)
        self._estimator, self.cb = estimator, estimator.vehicle.cb_mid
        self.warnings: Counter[str] = Counter()
        self.take_settings_from(None)

    def Reset(self, nanos: int) -> None:
        self.require_linked("estimateInMsg", "dragInMsg")
        self._device = CbInput()
        self.dragCmdOutMsg.write(
            with_cb(self._geometry, self._estimator.vehicle, self.cb), nanos, self.moduleID
        )

    def UpdateState(self, nanos: int) -> None:
        table_filter, vehicle = self._estimator.table_filter, self._estimator.vehicle
        if table_filter.table is None or written_at(self.estimateInMsg) != nanos:
            return
        self.warn_if_stale()
        slots = np.array(self.estimateInMsg().state)
        standing = self._device.read(self.dragInMsg, nanos, vehicle)
        status, dt = int(slots[_STATUS]), slots[_STEP]
        self.cb = table_filter.command(slots, status, standing, self.cb, dt)
        self.dragCmdOutMsg.write(with_cb(self._geometry, vehicle, self.cb), nanos, self.moduleID)
