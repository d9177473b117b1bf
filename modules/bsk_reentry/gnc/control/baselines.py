"""The laws that the paper's MPC is compared with, each as what it changes in that MPC."""

import numpy as np

from bsk_reentry.gnc.control.ltv_mpc import (
    Cost,
    LtvMpc,
    Model,
    Prediction,
    differences,
    identity,
)
from bsk_reentry.gnc.control.solvers import SolverStatus, solve_riccati


class LtiMpc(LtvMpc):
    """The authors' earlier MPC. Its first step's model serves for all, and R is on u itself."""

    def model(self, times: np.ndarray, c: float) -> Model:
        first = super().model(times[:2], c)
        return Model(*(np.repeat(each, len(times) - 1, axis=0) for each in first))

    def cost_function(self, prediction: Prediction) -> Cost:
        Q, R, moves, last = super().cost_function(prediction)
        D, d = identity(len(Q)), np.zeros(len(Q))
        if self.settings.charge_first_move:
            D, d = np.vstack([moves[:1], D]), np.append(last[:1], d)
        return Cost(Q, R, D, d)


class Lqr(LtvMpc):
    """Omar's linear-quadratic regulator, whose command is then saturated."""

    def solve(self, times: np.ndarray, x0: np.ndarray, c: float) -> np.ndarray:
        prediction = Prediction(times, x0, c, self.model(times[:2], c))
        A, B, R = prediction.model.A[0], prediction.model.B[0], self.control_weight(prediction)
        P = solve_riccati(A, B, self.Q, R)
        K = B @ P @ A / (R + B @ P @ B)
        self.status = SolverStatus.UNCONSTRAINED if np.isfinite(K).all() else SolverStatus.FAILED
        return np.array([-K @ x0])


class IncrementalMpc(LtvMpc):
    """The textbook velocity form, whose integral action needs no density estimate.

    A disturbance that holds from one step to the next drops out of the differenced model:

        Δx[k + 1] = A[k] Δx[k] + B[k] Δu[k],    x[k + 1] = x[k] + Δx[k + 1]

    So its state is (x[k], Δx[k], u[k - 1]). This follows the idea of the incremental MPC that Hayes
    and Caverly cite, not that work's text.
    """

    _last: tuple[float, np.ndarray] | None = None  # the time and the state of the last solve

    def horizon(self, t: float) -> np.ndarray:
        """Its steps keep their length to the end, as a difference of two needs."""
        return t + self._timing.control_step(t) * np.arange(len(super().horizon(t)))

    def model(self, times: np.ndarray, c: float) -> Model:
        A, B, _ = super().model(times, 0.0)
        A_z, B_z = np.zeros((len(A), 9, 9)), np.column_stack([B, B, np.ones(len(B))])
        A_z[:, :4, :4] = np.eye(4)
        A_z[:, :4, 4:8] = A_z[:, 4:8, 4:8] = A
        A_z[:, :8, 8] = -B_z[:, :8]
        return Model(A_z, B_z, np.zeros_like(B_z))

    def cost_function(self, prediction: Prediction) -> Cost:
        """Every move is charged, and the last state is weighted as the others are."""
        N, R = len(prediction.times) - 1, self.control_weight(prediction)
        Q = np.zeros((N, 9, 9))
        Q[:, :4, :4] = self.Q
        return Cost(Q, R, differences(N), self.u * identity(N)[0])

    def solve(self, times: np.ndarray, x0: np.ndarray, c: float) -> np.ndarray:
        if self._last is None:  # with nothing to difference, take the disturbance for zero
            dx = x0 - np.linalg.solve(super().model(times[:2], 0.0).A[0], x0)
        else:
            then, before = self._last
            dx = (x0 - before) * (times[1] - times[0]) / (times[0] - then)
        self._last = times[0], x0
        return super().solve(times, np.array([*x0, *dx, self.u]), 0.0)
