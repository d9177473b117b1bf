"""What serves the table law in a simulation: its first table, the ground, and its fixes."""

import math

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.messages import (
    NEVER,
    CbInput,
    CbIntegrator,
    Origin,
    cb_in,
    kept_payload,
    with_state,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module, refuse
from bsk_reentry.fsw.replanner import BaseReplanner
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.gnc.control.table.builder import TableBuilder, reaches_entry
from bsk_reentry.gnc.control.table.layout import Status
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.estimation.ground_tracking import GroundTracking
from bsk_reentry.gnc.estimation.navigation import is_plausible
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.gnc.timing import RateDivider
from bsk_reentry.physics.earth.orientation import turn_to_earth_fixed
from bsk_reentry.support.errors import InputError

_ON_ITS_TABLE = Status.OK, Status.FIX_REJECTED, Status.NO_FIX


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


class TableReplanner(BaseReplanner):
    """The ground. It logs the fixes of `navInMsg` and the device's Cb, and at a contact works
    through the log and sends the `estimator` a new table if that is expected to do better.

    Telemetry tells it which table is flying, and the law's status. Link `planetInMsg` if the fixes
    do not count from the Earth's centre.
    """

    def __init__(self, reference: GuidanceReference, estimator: TableEstimator) -> None:
        super().__init__(reference)
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self._estimator = estimator
        self.take_settings_from(reference)

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self.require_linked("navInMsg", "dragInMsg", "dragCmdInMsg")
        t, plan = nanos * NANO, self._reference.plan
        self._tracking = GroundTracking(self._reference.onboard, self.warnings)
        self._device, self._divider = CbIntegrator(t, plan.schedule.at(t)), RateDivider(plan.start)
        self._origin, self._last_fix, self._cb = Origin(self.planetInMsg), NEVER, CbInput()

    def UpdateState(self, nanos: int) -> None:
        t, reference = nanos * NANO, self._reference
        vehicle = reference.plan.vehicle
        cb = self._cb.read(self.dragInMsg, nanos, vehicle)
        self._device.follow(t, cb if 0 < cb < math.inf else self._device.cb, vehicle.travel_time)
        if not (self._divider.is_due(t, reference.timing.filter_step(t)) and reference.active):
            return
        self.warn_if_stale()
        if self._is_told:
            self._read_status(t)
        fix, plan = self._log(nanos), reference.plan

        def state() -> np.ndarray | None:
            if fix is not None and is_plausible(fix):
                return fix
            return known.state if (known := self._estimate()) else None

        off_table = self._estimator.status not in _ON_ITS_TABLE
        if self._replanning.is_contact(t, state, plan, off_table) and (known := self._estimate()):
            self._replanning.work_contact(known, Uplink(plan, self._estimator.table), self._load)

    def _log(self, nanos: int) -> np.ndarray | None:
        """Returns the fix of this very time, if there is one."""
        since, cb = self._device.since, self._device.take()
        written = written_at(self.navInMsg)
        if written > self._last_fix and since <= written * NANO and written <= nanos:
            self._last_fix, fix = written, self._origin.centred(self.navInMsg(), written)
            self._tracking.note(written * NANO, cb, fix)
            if written == nanos:
                return fix
        self._tracking.note(nanos * NANO, cb)
        return None

    def _estimate(self) -> Estimate | None:
        return self._tracking.estimate(cb_in(self.dragCmdInMsg(), self._reference.plan.vehicle))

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
