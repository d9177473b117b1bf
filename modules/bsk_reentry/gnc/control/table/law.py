"""The law as a flight computer runs it: the Python twin of the C's interface."""

import math
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.table import backup, ekf, feedback, health
from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.ekf import OFF_PLANE, PLAN_TIME
from bsk_reentry.gnc.control.table.health import Telemetry
from bsk_reentry.gnc.control.table.layout import Status, Table, TableRefused
from bsk_reentry.gnc.control.table.reference import in_plane
from bsk_reentry.support.compiled import compiled, jitable

LONGEST_CALL_S = 200.0
"""The law is to be called at least this often."""

NO_FIX = np.empty(0)
_PLANE_KNOWN_S = 10800.0  # the plane precesses by under a degree in this time


class TableFilter:
    """Holds the table in force, and runs the filter on it."""

    def __init__(self, table: Table | None = None) -> None:
        self.table: Table | None = None
        self.memory = ekf.new_memory()
        self._memories = np.asarray(self.memory.base)
        self.estimate: np.ndarray = self.memory.x
        self.step_s = LONGEST_CALL_S  # between the last two calls
        self.status = Status.NO_TABLE  # of the last step
        self._gps_s, self._terminal_from = math.nan, math.inf
        if table:
            self._take_up(table)

    def load(self, data: bytes) -> Status:
        """Take up a table. If it is refused, the one in force flies on."""
        try:
            new = Table.read(data)
        except TableRefused as refusal:
            return refusal.status
        status = self._fitness(new)
        if status == Status.OK:
            self._take_up(new)
        return status

    def step(self, gps_s: float, fix: np.ndarray, cb_now: float) -> Status:
        """Go on to this time, at which the device stands at `cb_now` and the `fix` was taken."""
        self.status = self._step(gps_s, fix, cb_now)
        return self.status

    def locate(self, gps_s: float, fix: np.ndarray, cb: float) -> np.ndarray | None:
        """The estimate that one fix gives, with all else forgotten. None if it is off the table."""
        self._gps_s = math.nan
        is_on_it = self.step(gps_s, fix, cb) in (Status.OK, Status.WILL_MISS)
        return self.estimate.copy() if is_on_it and self.memory["fixes"] else None

    def next_fix_s(self) -> float:
        """For how long [s] the receiver may sleep. 0 while it is needed."""
        return max(float(self.memory["wake_time"] - self.memory["time"]), 0.0)

    def is_terminal(self, ahead: float) -> bool:
        """Whether the last orbit of control will have begun in so many seconds."""
        return bool(self.estimate[PLAN_TIME] + ahead > self._terminal_from)

    def telemetry(self) -> Telemetry:
        if (table := self.table) is None:
            return Telemetry(0.0, 0.0, 0.0, 0.0, 0, self.status, False)
        return health.telemetry(self.memory, table.header, table.rows, table.crc, self.status)

    def drag_error(self) -> float:
        """True drag at this moment over the table's at the same phase and Cb, less 1."""
        table = self.table
        return _drag_error(self._headers, table.rows, self.estimate) if table else math.nan

    def command(
        self, x: np.ndarray, status: int, cb_now: float, cb_last: float, dt: float
    ) -> float:
        """`feedback.command` on the table in force."""
        assert self.table is not None
        return _command(
            self._memories, self._headers, self.table.rows, x, status, cb_now, cb_last, dt
        )

    def _step(self, gps_s: float, fix: np.ndarray, cb_now: float) -> Status:
        if not (abs(gps_s) < 1e12 and 0 < cb_now < 1e6):
            self.memory.is_misread = 0
            return Status.BAD_INPUT
        table, elapsed, self._gps_s = self.table, gps_s - self._gps_s, gps_s
        if table is None:
            return Status.NO_TABLE
        t = gps_s - self._start
        if elapsed > 0:
            self.step_s = min(max(elapsed, 1.0), LONGEST_CALL_S)
        elif elapsed != 0:  # the first call, or a clock that was set back
            ekf.restart(self.memory, table.header, t)
        return Status(_step(self._memories, self._headers, table.rows, t, elapsed, cb_now, fix))

    def _take_up(self, table: Table) -> None:
        header, self._headers = table.header, np.array([table.header])
        self.table, self._start = table, float(header.start_gps_s)
        self._terminal_from = float(header.control_end_s - header.terminal_s)
        now = 0.0 if math.isnan(self._gps_s) else self._gps_s - self._start
        ekf.restart(self.memory, header, now)

    def _fitness(self, new: Table) -> Status:
        old, now = self.table, self._gps_s - new.header.start_gps_s
        if old and new.spacecraft != old.spacecraft:
            return Status.FOREIGN
        if now > new.header.end_s or (old and new.header.start_gps_s < old.header.start_gps_s):
            return Status.STALE
        if old is None:
            return Status.OK
        if now < -LONGEST_CALL_S:
            return Status.TOO_EARLY
        seen = self.memory.fix_time + old.header.start_gps_s - new.header.start_gps_s
        if self.memory.fixes == 2 and not self.memory.off_plane and abs(seen) < _PLANE_KNOWN_S:
            node = new.rows[0, column.NODE] - new.header.spin * seen
            _, *plane_errors = in_plane(
                new.header, self.memory.fix, node, new.rows[0, column.INCLINATION]
            )
            if not math.hypot(*plane_errors) < OFF_PLANE:
                return Status.FOREIGN
        return Status.OK


class TableLaw:
    """The filter and the controller in one object, with the interface of the exported C."""

    def __init__(self) -> None:
        self._filter, self._cb = TableFilter(), math.nan

    def load(self, table: bytes) -> Status:
        """Take up a table. If it is refused, the one in force flies on."""
        return self._filter.load(table)

    def step(self, gps_s: float, fix: np.ndarray | None, cb_now: float) -> tuple[Status, float]:
        """The status, and the Cb to move to. `fix` is Earth-fixed position and velocity in SI."""
        table_filter, table = self._filter, self._filter.table
        given = NO_FIX if fix is None else np.array(fix, float).reshape(6)
        status = table_filter.step(float(gps_s), given, float(cb_now))
        if table is None:
            return status, cb_now
        last = cb_now if math.isnan(self._cb) else self._cb
        state = table_filter.estimate, status.value, float(cb_now), float(last), table_filter.step_s
        self._cb = table_filter.command(*state)
        return status, self._cb

    def next_fix_s(self) -> float:
        """For how long [s] the receiver may sleep. 0 while it is needed."""
        return self._filter.next_fix_s()

    def telemetry(self) -> Telemetry:
        """The table's checksum, the last status, the drag ratio and the predicted entry."""
        return self._filter.telemetry()


@jitable
def step(
    memory: Any, header: Any, rows: np.ndarray, t: float, elapsed: float, cb: float, fix: np.ndarray
) -> int:
    """Go on to table time `t`, and take the fix if it is not empty. Returns the `Status`."""
    memory.is_misread = not health.is_in_range(memory, header, cb)
    if memory.is_misread:  # a broken sensor is no cause to stop steering
        cb = feedback.nearest_stop(header, memory.told if memory.told > 0 else cb)
    ekf.predict(memory, header, rows, t, health.watch_device(memory, header, rows, cb, elapsed))
    taken = True
    if len(fix) and t >= 0:
        if header.has_backups and memory.x[PLAN_TIME] > header.end_s:
            backup.rejoin(memory, header, rows, fix)
        taken = ekf.take_fix(memory, header, rows, fix)
        if memory.fixes and memory.fix_time == t:
            backup.review(memory, header, rows, taken)
        if taken:
            health.plan_next_fix(memory, header)
    status = health.status_of(memory, header, rows, taken)
    return Status.BAD_INPUT.value if elapsed < 0 else status


# Numba takes twelve times as long to be handed a record as an array that holds one. So these
# unpack the records, and pass on the other arguments.


@compiled
def _step(memories: np.ndarray, headers: np.ndarray, *arguments: Any) -> int:
    return step(memories[0], headers[0], *arguments)


@compiled
def _drag_error(headers: np.ndarray, *arguments: Any) -> float:
    return ekf.drag_error(headers[0], *arguments)


@compiled
def _command(
    memories: np.ndarray,
    headers: np.ndarray,
    rows: np.ndarray,
    x: np.ndarray,
    status: int,
    cb_now: float,
    *timing: Any,
) -> float:
    memory = memories[0]
    if memory.is_misread and status == Status.BAD_INPUT.value:
        status, cb_now = Status.OK.value, memory.cb
    memory.told = feedback.command(memory, headers[0], rows, x, status, cb_now, *timing)
    return float(memory.told)
