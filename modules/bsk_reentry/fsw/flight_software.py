"""The flight software, wired together."""

from collections import Counter
from typing import Any

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.replanner import Replanner
from bsk_reentry.trajectory.plan import Plan


class FlightSoftware:
    """Reference, estimator, controller and re-planner. Add `models` to one task, in order.

    `fixes` is a `NavTransMsg`, and `device_state` the device's achieved `DragGeometryMsg`.
    """

    def __init__(self, mission: OnboardMission, plan: Plan, fixes: Any, device_state: Any) -> None:
        self.reference = GuidanceReference(mission, plan)
        self.estimator = estimator = DensityEstimator(self.reference)
        self.controller = controller = DragController(self.reference)
        self.replanner = replanner = Replanner(self.reference)
        estimator.navInMsg.subscribeTo(fixes)
        estimator.dragInMsg.subscribeTo(device_state)
        controller.dragInMsg.subscribeTo(device_state)
        controller.atmoInMsg.subscribeTo(estimator.atmoOutMsg)
        replanner.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
        for module in controller, replanner:
            module.hillInMsg.subscribeTo(estimator.hillOutMsg)
            module.navInMsg.subscribeTo(estimator.navOutMsg)
            module.densityErrorInMsg.subscribeTo(estimator.densityErrorOutMsg)
        self.models: list[Any] = [self.reference, estimator, controller]
        if mission.settings.replan:
            self.models.append(replanner)

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return self.estimator.warnings + self.controller.warnings + self.replanner.warnings
