"""The ground's part in a flight of the table law: the first table, and new ones at contacts."""

from bsk_reentry.analysis.table_miss import maker_for
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.replanner import Replanner
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.planning.table_replanning import TableReplanning
from bsk_reentry.ports.base import NANO, Module
from bsk_reentry.table_law.making import reaches_entry


class TableLoader(Module):
    """At its Reset, puts the table of the reference's plan on board. It has no step of its own.

    Set `given` to a table's bytes to fly those instead. `loaded` is what was put on board.
    """

    def __init__(
        self, reference: GuidanceReference, estimator: TableEstimator, controller: TableController
    ) -> None:
        super().__init__()
        self._reference, self._estimator, self._controller = reference, estimator, controller
        self.given: bytes | None = None
        self.loaded: bytes | None = None

    def Reset(self, nanos: int) -> None:
        reference, plan = self._reference, self._reference.plan
        self._estimator.erase()
        self._estimator.vehicle = plan.vehicle
        self._controller.cb = plan.vehicle.nearest_stop(plan.schedule.at(nanos * NANO))
        if reference.active and reaches_entry(plan):
            self.loaded = self.given or maker_for(reference.onboard, plan).table().data
            self._estimator.load(self.loaded)


class TableReplanner(Replanner):
    """At a contact, sends the `estimator` a new table if that is expected to do better.

    It reads a `DensityEstimator`, which stands for the ground's processing of all fixes so far.
    """

    def __init__(self, reference: GuidanceReference, estimator: TableEstimator) -> None:
        super().__init__(reference)
        self._estimator = estimator

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self._replanning = TableReplanning(self._reference.onboard, self._estimator, nanos * NANO)
