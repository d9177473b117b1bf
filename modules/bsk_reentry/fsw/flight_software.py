"""The flight software, wired together: one interface, and its two kinds."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import Any

from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.messages import cb_in
from bsk_reentry.fsw.replanner import BaseReplanner, Replanner
from bsk_reentry.fsw.table_ground import EarthFixedFixes, TableLoader, TableReplanner
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.gnc.contacts import Contacts
from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan


class FlightSoftware(ABC):
    """Add `models` to one task, in order.

    `navigation` has the modules that read the fixes, and so may need a `planetInMsg`. Either kind
    of `estimator` has `drag_ratio`, `drag_error` and `estimated_at`.
    """

    reference: GuidanceReference
    estimator: DensityEstimator | TableEstimator
    controller: DragController | TableController
    replanner: BaseReplanner
    navigation: list[Any]
    models: list[Any]
    _earlier_warnings: Counter[str] | None = None  # that a boot has cleared from their modules

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met, on board and on the ground."""
        counts = (each.warnings for each in self.models if hasattr(each, "warnings"))
        return sum(counts, Counter(self._earlier_warnings))

    @property
    def first_table(self) -> bytes | None:
        """The first that was put on board, for a law that flies one."""
        return None

    @abstractmethod
    def step_at(self, t: float) -> float:
        """The longest period [s] that its task may have at this time."""

    @abstractmethod
    def link_accelerometer(self, message: Any) -> None:
        """Offer the filter an `IMUSensorMsg`."""

    @abstractmethod
    def switch_off(self) -> None:
        """Stop what is on board, which leaves the last command standing."""

    @abstractmethod
    def boot(self, nanos: int) -> None:
        """Start it again with the plan or the table in force, and no estimate."""


class MpcSoftware(FlightSoftware):
    """The EKF, the MPC or another tracking law, and any re-planner, all on board."""

    estimator: DensityEstimator

    def __init__(self, mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any) -> None:
        self.reference = GuidanceReference(mission, plan)
        self.estimator = estimator = DensityEstimator(self.reference)
        self.controller = controller = DragController(self.reference)
        self.replanner = replanner = Replanner(self.reference)
        estimator.navInMsg.subscribeTo(fixes)
        controller.atmoInMsg.subscribeTo(estimator.atmoOutMsg)
        replanner.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
        for module in estimator, controller, replanner:
            module.dragInMsg.subscribeTo(device_state)
        for module in controller, replanner:
            _link_estimate(module, estimator)
        self.navigation = [estimator]
        self.models = [self.reference, estimator, controller]
        if mission.settings.replan:
            self.models.append(replanner)

    def step_at(self, t: float) -> float:
        return self.reference.timing.filter_step(t)

    def link_accelerometer(self, message: Any) -> None:
        self.estimator.imuInMsg.subscribeTo(message)

    def switch_off(self) -> None:
        self.reference.active = False

    def boot(self, nanos: int) -> None:
        cleared = self._earlier_warnings, self.estimator.warnings, self.controller.warnings
        self._earlier_warnings = sum(filter(None, cleared), Counter())
        self.reference.active = True
        for module in self.estimator, self.controller:
            module.Reset(nanos)


class TableSoftware(FlightSoftware):
    """The table law, and the ground that serves it.

    Only `estimator` and `controller` are on board. The reference is the plan of the table in force,
    and the `replanner` is the ground at its contacts. With no GPS on board, the fixes stand for the
    ground's tracking, and the law gets none.
    """

    estimator: TableEstimator

    def __init__(self, mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any) -> None:
        self.reference = reference = GuidanceReference(mission, plan)
        epoch, step = gps_seconds(mission.model.epoch), mission.settings.terminal_step_s
        self.estimator = estimator = TableEstimator(plan.vehicle, epoch, step)
        self._is_on = True  # and the reference is not active where a user's runs on past the entry
        estimator.is_active = lambda: self._is_on and reference.active
        self.controller = controller = TableController(estimator)
        self.loader = TableLoader(reference, estimator, controller)
        self.replanner = replanner = TableReplanner(reference, estimator)
        self._receiver = receiver = EarthFixedFixes(reference)
        estimator.navInMsg.subscribeTo(receiver.navOutMsg)
        replanner.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
        gps, ground = [receiver] * mission.vehicle.has_gps, [replanner] * Contacts(mission, 0).exist
        self.navigation = [*gps, *ground]
        for module in self.navigation:
            module.navInMsg.subscribeTo(fixes)
        for module in estimator, controller, replanner:
            module.dragInMsg.subscribeTo(device_state)
        self.models = [reference, self.loader, *gps, estimator, controller, *ground]

    @property
    def first_table(self) -> bytes | None:
        return self.loader.loaded

    def step_at(self, t: float) -> float:
        law = self.estimator.table_filter  # whose last orbit may come long before the plan's
        on_backup = law.memory["on_backup"] and law.is_terminal(HALF_ORBIT)
        terminal = on_backup or self.reference.timing.is_terminal(t)
        return self.estimator.terminal_step_s if terminal else LONGEST_CALL_S

    def link_accelerometer(self, message: Any) -> None:
        """The table law has no use for it."""

    def switch_off(self) -> None:
        self._is_on = False

    def boot(self, nanos: int) -> None:
        self._is_on = True
        self.controller.cb = cb_in(self.controller.dragInMsg(), self.estimator.vehicle)
        for module in self.estimator, self.controller:
            module.Reset(nanos)


def software_for(
    mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any
) -> FlightSoftware:
    """The kind that the mission's settings ask for.

    `fixes` is a `NavTransMsg`, and `device_state` the device's achieved `DragGeometryMsg`.
    """
    kind = TableSoftware if mission.settings.has_table else MpcSoftware
    return kind(mission, plan, fixes, device_state)


def _link_estimate(reader: DragController | Replanner, estimator: DensityEstimator) -> None:
    reader.hillInMsg.subscribeTo(estimator.hillOutMsg)
    reader.navInMsg.subscribeTo(estimator.navOutMsg)
    reader.densityErrorInMsg.subscribeTo(estimator.densityErrorOutMsg)
