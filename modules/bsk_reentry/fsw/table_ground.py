"""The ground's part in a flight of the table law: the first table, and new ones at contacts."""

from collections import Counter

from Basilisk.architecture import messaging

from bsk_reentry.analysis.conditions import ROUGH
from bsk_reentry.analysis.table_miss import maker_for
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.payloads import estimate_in
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.planning.contacts import Contacts
from bsk_reentry.planning.planner import Start, make_plan
from bsk_reentry.planning.replanning import Replan
from bsk_reentry.planning.table_uplink import choose_table
from bsk_reentry.ports.base import NANO, Module
from bsk_reentry.ports.geometry import cb_in
from bsk_reentry.ports.messages import Reader
from bsk_reentry.support.errors import InputError
from bsk_reentry.table_law.layout import Status
from bsk_reentry.table_law.making import reaches_entry

_KNOWN_AIR = ROUGH._replace(bias_sigma=0.03, doubt=0.0)  # the ground has just measured the drag


class TableGround(Module):
    """Loads the table of the reference's plan at the start, and a better one at each contact.

    Its inputs are the estimate of a `DensityEstimator`, which stands for the ground's processing of
    all fixes so far. They are needed only if there are contacts. `first_table` may be set to bytes
    to fly in place of the first plan's own table. `history` has each new table's plan.
    """

    def __init__(
        self, reference: GuidanceReference, estimator: TableEstimator, controller: TableController
    ) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self._reference, self._estimator, self._controller = reference, estimator, controller
        self.first_table: bytes | None = None
        self.loaded: bytes | None = None  # at the start
        self.history: list[Replan] = []
        self.warnings: Counter[str] = Counter()

    def Reset(self, nanos: int) -> None:
        reference, t = self._reference, nanos * NANO
        plan, self._contacts = reference.plan, Contacts(reference.onboard, t)
        if self._contacts.exist:
            self._nav, self._terms = Reader(self, "navInMsg"), Reader(self, "densityErrorInMsg")
            self._device = Reader(self, "dragInMsg")
        self.history.clear()
        self.warnings.clear()
        self._estimator.erase()
        self._estimator.vehicle = plan.vehicle
        self._controller.cb = plan.vehicle.nearest_stop(plan.schedule.at(t))
        if reference.active and reaches_entry(plan):
            self.loaded = self.first_table or maker_for(reference.onboard, plan).table().data
            self._estimator.load(self.loaded)

    def UpdateState(self, nanos: int) -> None:
        if not self._contacts.exist or self._nav.written_at() != nanos:
            return
        state, error = estimate_in(self._nav.read(), self._terms.read())
        plan, lost = self._reference.plan, self._estimator.status == Status.OFF_TABLE
        if self._estimator.table and self._contacts.is_due(error.time, state, plan, lost):
            cb = cb_in(self._device.read(), plan.vehicle)
            try:
                self._uplink(Start(error.time, state, error, cb))
            except InputError:
                self.warnings["failed_replan"] += 1

    def _uplink(self, start: Start) -> None:
        onboard, in_force, table = (
            self._reference.onboard,
            self._reference.plan,
            self._estimator.table,
        )
        assert table is not None and start.cb is not None
        planned = make_plan(onboard, start, in_force)
        if planned.stopped:
            return
        new, same = planned.plan, planned.plan.target == in_force.target
        choice = choose_table(onboard, new, start.cb, table, _KNOWN_AIR, same_target=same)
        if choice.send and self._estimator.load(choice.table.data) == Status.OK:
            self._reference.follow(new)
            miss_km = planned.miss / 1e3
            self.history.append(
                Replan(start.time, "contact", new.target, planned.reached, miss_km, new.end)
            )
