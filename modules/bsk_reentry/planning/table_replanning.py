"""New tables in a simulated flight: at each contact, what `steer --current` would do."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from bsk_reentry.analysis.conditions import ROUGH
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.planning.contacts import Contacts
from bsk_reentry.planning.planner import Start
from bsk_reentry.planning.replanning import Replanning
from bsk_reentry.planning.table_uplink import next_table
from bsk_reentry.support.errors import InputError
from bsk_reentry.table_law.layout import Status, Table
from bsk_reentry.trajectory.plan import Plan

_MEASURED_AIR = ROUGH._replace(bias_sigma=0.03, doubt=0.0)  # the ground has just measured the drag


class Spacecraft(Protocol):
    """What the ground has of it during a contact."""

    status: Status

    @property
    def table(self) -> Table | None: ...

    def load(self, table: bytes) -> Status: ...


class TableReplanning(Replanning):
    """Its history has only the plans whose tables were sent."""

    def __init__(self, onboard: OnboardMission, spacecraft: Spacecraft, start: float) -> None:
        super().__init__(onboard)
        self._spacecraft, self._contacts = spacecraft, Contacts(onboard, start)

    def reason(self, t: float, plan: Plan, distance: float, cb: float) -> str:
        """Only `replan` is told where the spacecraft is, so it says if there is a contact."""
        return "" if self._stopped else "contact"

    def replan(
        self, reason: str, state: np.ndarray, error: DensityError, plan: Plan, cb: float
    ) -> Plan | None:
        t, table = error.time, self._spacecraft.table
        lost = self._spacecraft.status in (Status.OFF_TABLE, Status.EXPIRED)
        if table is None or not self._contacts.is_due(t, state, plan, lost):
            return None
        onboard, start = replace(self._onboard, vehicle=plan.vehicle), Start(t, state, error, cb)
        try:
            found, choice = next_table(onboard, start, plan, table, _MEASURED_AIR)
        except InputError:
            self.warnings["failed_replan"] += 1
            return None
        self._stopped = found.stopped
        if (
            found.stopped
            or not choice.send
            or self._spacecraft.load(choice.table.data) != Status.OK
        ):
            return None
        return self._record(t, reason, found)
