"""Holds the spacecraft to its plan: the paper's MPC, and the two laws that it improves on."""

import math

import numpy as np

from bsk_reentry.control.horizon import Horizon, quadratic_program, regulator_offset
from bsk_reentry.control.qp import BoundedQp, SolverStatus
from bsk_reentry.control.settings import ControlSettings
from bsk_reentry.control.timing import Timing
from bsk_reentry.estimation.relative_motion import mean_pressure
from bsk_reentry.trajectory.plan import Plan, reference_of
from bsk_reentry.trajectory.schedule import cb_over

_DENSITY_ERROR_RANGE = -0.9, 9.0  # at -1 the model's device would work backwards


class Tracker:
    """The tracking law for one plan."""

    def __init__(self, settings: ControlSettings, plan: Plan, timing: Timing) -> None:
        self._settings, self._plan, self._timing = settings, plan, timing
        self._reference, self._qp = reference_of(plan), BoundedQp()
        self._offset = 0.0

    def command(
        self, t: float, error: np.ndarray, density_error: float
    ) -> tuple[float, SolverStatus]:
        """Cb for the step that starts at `t`, and the solver's status.

        If the solve fails, the last offset from the plan is kept.
        """
        horizon = self.horizon(t, density_error)
        offset, status = self._solve(horizon, error)
        nominal = cb_over(self._plan.held_schedule, t, t + horizon.step)[0]
        if status == SolverStatus.FAILED or not math.isfinite(offset):
            offset, status = self._offset, SolverStatus.FAILED
        elif abs(offset - self._offset) < self._settings.deadband * (nominal + offset):
            offset = self._offset
        offset = float(self._plan.held_offsets(np.array([offset]), t, horizon.step)[0])
        cb = min(max(nominal + offset, horizon.cb_min), horizon.cb_max)
        self._offset = cb - nominal
        return cb, status

    def horizon(self, t: float, density_error: float) -> Horizon:
        """The problem to solve at time `t`."""
        settings, vehicle, left = self._settings, self._plan.vehicle, self._plan.end - t
        step = self._timing.control_step(t)
        count = max(round(left / step), 1)
        reaches_end = count <= settings.horizon_steps
        if reaches_end:
            step = left / count
        c = density_error if settings.use_density_estimate else 0.0
        c = min(max(c, _DENSITY_ERROR_RANGE[0]), _DENSITY_ERROR_RANGE[1])
        weight = self._control_weight(t, step, c)
        return Horizon(
            start=t,
            step=step,
            length=min(count, settings.horizon_steps),
            substeps=settings.substeps,
            ramp=settings.first_order_hold,
            frozen=settings.law != "mpc",
            riccati=not reaches_end,
            radial_weight=settings.radial_weight,
            along_track_weight=settings.along_track_weight,
            control_weight=weight,
            first_move_weight=weight * settings.charge_first_move,
            last_offset=self._offset,
            density_error=c,
            cb_min=vehicle.cb_min_m2_kg,
            cb_max=vehicle.cb_max_m2_kg,
        )

    def _control_weight(self, t: float, step: float, density_error: float) -> float:
        if not self._settings.response_share:
            return self._settings.control_weight
        # Averaged over an orbit, the along-track error is the third integral of 3 ρ v² times
        # the rate of change of Cb. This weight puts that loop's poles at 1 / response.
        response = self._timing.response_time(t)
        pressure = (1 + density_error) * mean_pressure(self._reference, t, t + response)
        return self._settings.along_track_weight * (3 * pressure * response**3 / step) ** 2

    def _solve(self, horizon: Horizon, error: np.ndarray) -> tuple[float, SolverStatus]:
        if not math.isfinite(sum(error.tolist()) + horizon.density_error):
            return math.nan, SolverStatus.FAILED
        try:
            if self._settings.law == "lqr":
                return regulator_offset(self._reference, horizon, error), SolverStatus.UNCONSTRAINED
            hessian, gradient, *bounds = quadratic_program(self._reference, horizon, error)
            held = (self._plan.held_offsets(each, horizon.start, horizon.step) for each in bounds)
            offsets, status = self._qp.solve(hessian, gradient, *held)
        except np.linalg.LinAlgError:
            return math.nan, SolverStatus.FAILED
        return float(offsets[0]), status
