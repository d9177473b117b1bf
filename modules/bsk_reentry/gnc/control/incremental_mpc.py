"""Incremental MPC: the textbook velocity form, which needs no density estimate.

A disturbance that holds from one step to the next drops out of the differenced model,

    Δz[k + 1] = A Δz[k] + B[k] Δu[k],    z[k + 1] = z[k] + Δz[k + 1],

where u is the offset of Cb from the plan. The cost is on z and Δu, so the law has integral action.
This follows the idea of the incremental MPC that Hayes and Caverly cite, not that work's text.
"""

import numpy as np

from bsk_reentry.gnc.control.qp import BoundedQp, SolverStatus
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.gnc.timing import Timing
from bsk_reentry.physics.trajectory.plan import Plan, reference_of
from bsk_reentry.physics.trajectory.relative_motion import CONTROL, discretise
from bsk_reentry.physics.trajectory.schedule import cb_over


class IncrementalMpc:
    """The law for one plan. It has the interface of `Mpc`."""

    def __init__(self, settings: ControlSettings, plan: Plan, timing: Timing) -> None:
        self._settings, self._plan, self._timing = settings, plan, timing
        self._reference, self._qp = reference_of(plan), BoundedQp()
        self._scale = np.sqrt([settings.radial_weight, settings.along_track_weight])
        self._offset = 0.0
        self._last: tuple[float, np.ndarray] | None = None

    def command(self, t: float, error: np.ndarray, _density: float) -> tuple[float, SolverStatus]:
        """Cb for the step that starts at `t`. If the solve fails, the last offset is kept."""
        plan, step = self._plan, self._timing.control_step(t)
        count = min(max(round((plan.end - t) / step), 1), self._settings.horizon_steps)
        starts = (t + step * np.arange(count)).tolist()
        nominal, least, greatest = np.transpose(
            [cb_over(plan.held_schedule, start, start + step) for start in starts]
        )
        low, high = plan.vehicle.cb_min_m2_kg, plan.vehicle.cb_max_m2_kg
        status = SolverStatus.FAILED
        if np.isfinite(error).all():
            models = np.array([self._model(start, start + step) for start in starts])
            cost = self._cost(models, error, self._increment(t, error, step, models[0]))
            try:
                held = (plan.held_offsets(each, t, step) for each in (low - least, high - greatest))
                offsets, status = self._qp.solve(*cost, *held)
            except np.linalg.LinAlgError:
                status = SolverStatus.FAILED
            self._last = t, error.copy()
        offset = self._offset if status == SolverStatus.FAILED else offsets[0]
        cb = float(min(max(nominal[0] + offset, low), high))
        self._offset = cb - nominal[0]
        return cb, status

    def _model(self, start: float, end: float) -> np.ndarray:
        model, settings = np.empty((4, 6)), self._settings
        discretise(self._reference, start, end, settings.substeps, settings.first_order_hold, model)
        return model

    def _increment(self, t: float, error: np.ndarray, step: float, model: np.ndarray) -> np.ndarray:
        """Δz over the step that has just ended."""
        if self._last is None:  # with nothing to difference, take the disturbance for zero
            return np.asarray(error - np.linalg.solve(model[:, :4], error))
        then, before = self._last
        return np.asarray((error - before) * step / (t - then))

    def _cost(
        self, models: np.ndarray, error: np.ndarray, increment: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """H and g of u' H u / 2 + g' u. It is posed in u, whose bounds are then a box."""
        count = len(models)
        # Column j of each is the response to Δu[j], and the last is the motion with no move.
        change, position = np.zeros((4, count + 1)), np.empty((count, 2, count + 1))
        change[:, -1] = increment
        for k, model in enumerate(models):
            change = model[:, :4] @ change
            change[:, k] = model[:, CONTROL]
            position[k] = change[:2]
        position[0, :, -1] += error[:2]
        weighted = (position.cumsum(axis=0) * self._scale[:, None]).reshape(2 * count, -1)
        moves = np.sqrt(self._settings.control_weight) * np.eye(count, count + 1)
        residuals = np.vstack([weighted, moves])
        in_offsets = residuals[:, :-1] @ (np.eye(count) - np.eye(count, k=-1))
        free = residuals[:, -1] - residuals[:, 0] * self._offset
        return in_offsets.T @ in_offsets, in_offsets.T @ free
