"""A watch on what the estimator finds."""

from collections import Counter

from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.module import NANO, Module, warn
from bsk_reentry.fsw.table_modules import TableEstimator


class ModelMonitor(Module):
    """Warns when the estimator's findings show that the onboard model is not the world flown in."""

    def __init__(
        self, reference: GuidanceReference, estimator: DensityEstimator | TableEstimator
    ) -> None:
        super().__init__()
        self._reference, self._estimator = reference, estimator
        self.warnings: Counter[str] = Counter()

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.CONTROLLER)
        self._restarts = self._estimator.warnings["filter_restart"]
        self.warnings.clear()

    def UpdateState(self, nanos: int) -> None:
        if self._estimator.estimated_at != nanos:
            return
        vehicle, (ratio, sigma) = self._reference.plan.vehicle, self._estimator.drag_ratio
        margin = vehicle.margin(vehicle.cb_mid)
        if ratio - 2 * sigma > margin or ratio + 2 * sigma < 1 / margin:
            warn(
                self,
                "drag_mismatch",
                f"at {nanos * NANO:.0f} s drag is {ratio:.2f} times the onboard model's, and the "
                f"device can make up a factor of {margin:.2f}. Match control.atmosphere and "
                "vehicle.mass_kg to the simulation.",
            )
        before, self._restarts = self._restarts, self._estimator.warnings["filter_restart"]
        if self._restarts > before:
            warn(
                self,
                "orbit_mismatch",
                f"at {nanos * NANO:.0f} s the fixes no longer fit the onboard model. Match "
                "control.onboard_gravity_degree, position_sigma_m and velocity_sigma_m_s to the "
                "simulation.",
            )
