"""The flight software, wired together."""

from collections import Counter
from typing import Any

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.earth_fixed_fixes import EarthFixedFixes
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.replanner import Replanner
from bsk_reentry.fsw.table_ground import TableLoader, TableReplanner
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.planning.contacts import Contacts
from bsk_reentry.table_law.computer import LONGEST_CALL_S
from bsk_reentry.table_law.fixes import gps_seconds
from bsk_reentry.trajectory.plan import Plan


class FlightSoftware:
    """Reference, estimator, controller and re-planner. Add `models` to one task, in order.

    `fixes` is a `NavTransMsg`, and `device_state` the device's achieved `DragGeometryMsg`.
    `navigation` has the modules that read the fixes, and so may need a `planetInMsg`.
    """

    first_table = None

    def __init__(self, mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any) -> None:
        self.reference = GuidanceReference(mission, plan)
        self.estimator = estimator = DensityEstimator(self.reference)
        self.controller = controller = DragController(self.reference)
        self.replanner = replanner = Replanner(self.reference)
        estimator.navInMsg.subscribeTo(fixes)
        estimator.dragInMsg.subscribeTo(device_state)
        controller.dragInMsg.subscribeTo(device_state)
        controller.atmoInMsg.subscribeTo(estimator.atmoOutMsg)
        replanner.dragInMsg.subscribeTo(device_state)
        replanner.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
        for module in controller, replanner:
            module.hillInMsg.subscribeTo(estimator.hillOutMsg)
            module.navInMsg.subscribeTo(estimator.navOutMsg)
            module.densityErrorInMsg.subscribeTo(estimator.densityErrorOutMsg)
        self.navigation: list[Any] = [estimator]
        self.models: list[Any] = [self.reference, estimator, controller]
        if mission.settings.replan:
            self.models.append(replanner)

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return self.estimator.warnings + self.controller.warnings + self.replanner.warnings

    def step_at(self, t: float) -> float:
        """The longest period [s] that its task may have at this time."""
        return self.reference.timing.filter_step(t)


class TableSoftware:
    """The table law, and the ground that serves it, with the members of `FlightSoftware`.

    Only `estimator` and `controller` are on board. The reference is the ground's plan in force, and
    with contacts the ground has a `DensityEstimator` of its own, which the `replanner` reads.
    With no GPS on board, the `fixes` stand for the ground's tracking, and the law gets none.
    """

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
        self.navigation: list[Any] = [receiver] if mission.vehicle.has_gps else []
        ground = []
        if Contacts(mission, 0.0).exist:
            self.navigation.append(tracking := DensityEstimator(reference))
            tracking.dragInMsg.subscribeTo(device_state)
            replanner.hillInMsg.subscribeTo(tracking.hillOutMsg)
            replanner.navInMsg.subscribeTo(tracking.navOutMsg)
            replanner.densityErrorInMsg.subscribeTo(tracking.densityErrorOutMsg)
            replanner.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
            ground.append(replanner)
        for module in self.navigation:
            module.navInMsg.subscribeTo(fixes)
        for module in estimator, controller, replanner:
            module.dragInMsg.subscribeTo(device_state)
        self.models: list[Any] = [
            reference,
            self.loader,
            *self.navigation,
            estimator,
            controller,
            *ground,
        ]

    @property
    def first_table(self) -> bytes | None:
        return self.loader.loaded

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met, on board and on the ground."""
        total: Counter[str] = Counter()
        for module in self.models:
            total += getattr(module, "warnings", Counter())
        return total

    def step_at(self, t: float) -> float:
        """The longest period [s] that its task may have at this time."""
        terminal = self.reference.timing.is_terminal(t)
        return self.estimator.terminal_step_s if terminal else LONGEST_CALL_S


def software_for(
    mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any
) -> FlightSoftware | TableSoftware:
    """The flight software that the mission's settings ask for."""
    kind = TableSoftware if mission.settings.law == "table" else FlightSoftware
    return kind(mission, plan, fixes, device_state)
