"""The flight software, wired together: one interface, and its two kinds."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import Any

from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.replanner import Replanner
from bsk_reentry.fsw.table_ground import EarthFixedFixes, TableLoader, TableReplanner
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.gnc.contacts import Contacts
from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.trajectory.plan import Plan


class FlightSoftware(ABC):
    """Add `models` to one task, in order.

    `navigation` has the modules that read the fixes, and so may need a `planetInMsg`. Either kind
    of `estimator` has `drag_ratio`, `drag_error` and `estimated_at`.
    """

    reference: GuidanceReference
    estimator: DensityEstimator | TableEstimator
    controller: DragController | TableController
    replanner: Replanner
    navigation: list[Any]
    models: list[Any]

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met, on board and on the ground."""
        return sum((each.warnings for each in self.models if hasattr(each, "warnings")), Counter())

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


class TableSoftware(FlightSoftware):
    """The table law, and the ground that serves it.

    Only `estimator` and `controller` are on board. The reference is the ground's plan in force, and
    with contacts the ground has a `DensityEstimator` of its own, which the `replanner` reads.
    With no GPS on board, the fixes stand for the ground's tracking, and the law gets none.
    """

    estimator: TableEstimator

    def __init__(self, mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any) -> None:
        self.reference = reference = GuidanceReference(mission, plan)
        epoch, step = gps_seconds(mission.model.epoch), mission.settings.terminal_step_s
        self.estimator = estimator = TableEstimator(plan.vehicle, epoch, step)
        estimator.is_active = lambda: reference.active  # a user's simulation runs on past the entry
        self.controller = controller = TableController(estimator)
        self.loader = TableLoader(reference, estimator, controller)
        self.replanner = replanner = TableReplanner(reference, estimator)
        self._receiver = receiver = EarthFixedFixes(reference)
        estimator.navInMsg.subscribeTo(receiver.navOutMsg)
        self.navigation = [receiver] if mission.vehicle.has_gps else []
        ground = []
        if Contacts(mission, 0.0).exist:
            self.navigation.append(tracking := DensityEstimator(reference))
            tracking.dragInMsg.subscribeTo(device_state)
            _link_estimate(replanner, tracking)
            replanner.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
            ground.append(replanner)
        for module in self.navigation:
            module.navInMsg.subscribeTo(fixes)
        for module in estimator, controller, replanner:
            module.dragInMsg.subscribeTo(device_state)
        self.models = [reference, self.loader, *self.navigation, estimator, controller, *ground]

    @property
    def first_table(self) -> bytes | None:
        return self.loader.loaded

    def step_at(self, t: float) -> float:
        terminal = self.reference.timing.is_terminal(t)
        return self.estimator.terminal_step_s if terminal else LONGEST_CALL_S

    def link_accelerometer(self, message: Any) -> None:
        """The table law has no use for it."""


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
