"""What serves the table law in a simulation: its first table, and its Earth-fixed fixes."""

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.messages import (
    NEVER,
    Origin,
    kept_payload,
    with_state,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module, refuse
from bsk_reentry.fsw.replanner import Replanner
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.gnc.control.table.builder import TableBuilder, reaches_entry
from bsk_reentry.gnc.control.table.layout import Status
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.physics.earth.orientation import turn_to_earth_fixed
from bsk_reentry.support.errors import InputError


class TableLoader(Module):
    """At its Reset, puts the table of the reference's plan on board. It has no step of its own.

    Set `given` to a table's bytes to fly those instead. `loaded` is what was put on board.
    """

    def __init__(
        self, reference: GuidanceReference, estimator: TableEstimator, controller: TableController
    ) -> None:
        super().__init__()
        self._reference, self._estimator, self._controller = reference, estimator, controller
        for module in estimator, controller:
            module.take_settings_from(reference)
        self.given: bytes | None = None
        self.loaded: bytes | None = None

    def Reset(self, nanos: int) -> None:
        reference, plan = self._reference, self._reference.plan
        for module in self._estimator, self._controller:
            module.read_settings()
        if self.given and reference.changes:
            name = next(iter(reference.changes))
            refuse(self, InputError(f"{name} would have no effect on a table that is given."))
        if "terminal_step_s" in reference.changes:  # on the controller; the estimator has its own
            self._estimator.terminal_step_s = reference.settings.terminal_step_s
        self._estimator.erase()
        self._estimator.vehicle = plan.vehicle
        self._controller.cb = plan.vehicle.nearest_stop(plan.schedule.at(nanos * NANO))
        if reference.active and reaches_entry(plan):
            self.loaded = self.given or TableBuilder(reference.onboard, plan).table().data
            self._estimator.load(self.loaded)


class TableReplanner(Replanner):
    """At a contact, sends the `estimator` a new table if that is expected to do better.

    It reads a `DensityEstimator`, which stands for the ground's processing of all fixes so far.
    """

    def __init__(self, reference: GuidanceReference, estimator: TableEstimator) -> None:
        super().__init__(reference)
        self._estimator = estimator

    def _in_force(self) -> Uplink:
        return Uplink(self._reference.plan, self._estimator.table)

    def _is_off_table(self) -> bool:
        return self._estimator.status in (Status.OFF_TABLE, Status.EXPIRED)

    def _load(self, uplink: Uplink) -> bool:
        assert uplink.table is not None
        return self._estimator.load(uplink.table.data) == Status.OK and super()._load(uplink)


class EarthFixedFixes(Module):
    """Turns each new fix into the Earth-fixed frame of the `reference`'s model, keeping its time.

    Link `planetInMsg` if the fixes do not count from the Earth's centre.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self.navOutMsg = messaging.NavTransMsg()
        self._reference = reference
        self._nav = kept_payload(messaging.NavTransMsgPayload)

    def Reset(self, nanos: int) -> None:
        self.require_linked("navInMsg")
        self._origin = Origin(self.planetInMsg)
        self._last = NEVER
        self._orientation, self._dcm = self._reference.model.orientation, np.empty((3, 3))

    def UpdateState(self, nanos: int) -> None:
        written = written_at(self.navInMsg)
        if written > self._last:
            self._last, fix = written, self._origin.centred(self.navInMsg(), written)
            turn_to_earth_fixed(*self._orientation, written * NANO, fix, self._dcm)
            self.navOutMsg.write(with_state(self._nav, written * NANO, fix), written, self.moduleID)
