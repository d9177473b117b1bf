"""The paper's EKF. Equation numbers are the paper's, and docs/method/paper.md has the same.

| State, (27) | Unit | Meaning                                            |
|-------------|------|----------------------------------------------------|
| x           | m    | Above the plan                                     |
| y           | m    | Ahead of the plan                                  |
| ẋ, ẏ        | m/s  | Their rates, in the frame that turns with it       |
| c           |      | The true density is (1 + c) times the plan's, (26) |

A subclass may replace `process_model`, or any matrix, and may add states after these five.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.own_code import TakesSettings
from bsk_reentry.gnc.settings import ControlSettings, settings_in_flight
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.relative_motion import discretise
from bsk_reentry.support.compiled import compiled
from bsk_reentry.support.matrices import inverse

Vector = np.ndarray  # both are of floats
Matrix = np.ndarray

_FIRST_DENSITY_SIGMA = 0.25  # about the worst error of a density model on a quiet day


class Fix(NamedTuple):
    """One navigation fix, in both forms."""

    state: np.ndarray  # GCRF position and velocity
    error: np.ndarray  # x, y, ẋ, ẏ from the plan


class RelativeEkf(TakesSettings):
    """Follows one plan. With no `settings` it takes its flight's, or else the paper's.

    `innovation` and `nis`, its normalised square, are those of the last fix.
    """

    def __init__(self, plan: Plan, settings: ControlSettings | None = None) -> None:
        self.plan = plan
        self.settings = s = settings or settings_in_flight()
        self.H = np.eye(4, 5)  # (33)
        self.V = np.diag(np.repeat([s.position_sigma_m, s.velocity_sigma_m_s], 2) ** 2)
        self.L = np.eye(5, 3, k=-2)  # (30): noise enters ẋ, ẏ and c
        self.W = np.diag([s.radial_noise_m2_s2, s.along_track_noise_m2_s2, s.density_noise])
        self.x = np.zeros(5)
        self.P = np.diag([*self.V.diagonal(), _FIRST_DENSITY_SIGMA**2])
        self.time: float | None = None  # until the first fix
        self.innovation, self.nis = np.full(4, math.nan), math.nan

    def process_model(self, start: float, end: float, u: float) -> tuple[Matrix, Vector]:
        """A_KF and B_KF of (28) to (30), over a step in which Cb is the plan's plus `u`."""
        A, B, E = discretise(self.plan, np.array([start, end]), self.settings)
        A_KF, B_KF = np.zeros((5, 5)), np.zeros(5)
        A_KF[:4, :4] = A[0]
        A_KF[:4, 4] = E[0] + B[0] * u  # (29): c scales the drag of the plan's Cb and of u alike
        A_KF[4, 4] = 1.0  # c is a random walk
        B_KF[:4] = B[0]
        return A_KF, B_KF

    def update(self, t: float, cb: float, fix: Fix | None) -> tuple[np.ndarray, float]:
        """Move on to `t`, the device having stood at a mean of `cb`, and take the fix if any.

        Returns the error from the plan, and c of (36).
        """
        if self.time is None:
            if fix is not None:  # the first is taken as it is
                self.time, self.x[:4] = t, fix.error
            return self.x[:4], float(self.x[4])
        if t > self.time:
            u = cb - self.plan.mean_cb(self.time, t)
            A, B = self.process_model(self.time, t, u)
            W = self.W * ((t - self.time) / self.settings.step_s)  # W is that of a whole step
            self.x, self.P = time_update(self.x, self.P, A, B, u, self.L, W)
            self.time = t
        if fix is not None:
            x, P, self.innovation, self.nis = measurement_update(
                self.x, self.P, fix.error, self.H, self.V
            )
            if self.nis <= self.settings.outlier_gate:  # the paper has no gate
                self.x, self.P = x, P
        return self.x[:4], float(self.x[4])


@compiled
def time_update(
    x: Vector, P: Matrix, A: Matrix, B: Vector, u: float, L: Matrix, W: Matrix
) -> tuple[Vector, Matrix]:
    x = A @ x + B * u  # (31)
    P = A @ P @ A.T + L @ W @ L.T  # (32)
    return x, P


@compiled
def measurement_update(
    x: Vector, P: Matrix, y: Vector, H: Matrix, V: Matrix
) -> tuple[Vector, Matrix, Vector, float]:
    """Also returns the innovation, and its normalised square."""
    innovation = y - H @ x
    S_inverse = inverse(H @ P @ H.T + V)
    K = P @ H.T @ S_inverse
    x = x + K @ innovation  # (34)
    P = P - K @ H @ P  # (35)
    P = (P + P.T) / 2  # or rounding would grow, over thousands of steps
    return x, P, innovation, innovation @ S_inverse @ innovation
