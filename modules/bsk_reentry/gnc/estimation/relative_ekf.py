"""The paper's EKF: in-plane motion relative to the plan, and the density error.

| State | Unit | Meaning                                           |
|-------|------|---------------------------------------------------|
| x     | m    | Above the plan                                    |
| y     | m    | Ahead of the plan                                 |
| ẋ, ẏ  | m/s  | Their rates, in the frame that turns with it      |
| c     |      | The true density is (1 + c) times the plan's      |

Equation numbers are those of docs/method.md.
"""

import math

import numpy as np

from bsk_reentry.gnc.estimation.kalman import kalman_update, propagate_covariance
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.trajectory.plan import Plan, reference_of
from bsk_reentry.physics.trajectory.relative_motion import (
    CONTROL,
    DISTURBANCE,
    discretise,
    hill_state,
)
from bsk_reentry.physics.trajectory.schedule import cb_over
from bsk_reentry.support.compiled import compiled

_FIRST_DENSITY_SIGMA = 0.25


class RelativeEkf:
    """It begins at time `t` on one GCRF `fix`, beside the plan's `reference` state."""

    def __init__(
        self, settings: FilterSettings, t: float, fix: np.ndarray, reference: np.ndarray
    ) -> None:
        self._settings, self.time = settings, t
        self._V = np.repeat([settings.position_sigma_m, settings.velocity_sigma_m_s], 2) ** 2
        W = (
            settings.radial_noise_m2_s2,
            settings.along_track_noise_m2_s2,
            settings.density_noise,
        )
        self._W_rate = np.array([0, 0, *W]) / settings.step_s
        self.state = np.append(hill_state(fix, reference), 0.0)
        self.covariance = np.diag([*self._V, _FIRST_DENSITY_SIGMA**2])
        self._step, self._F = np.empty((4, 6)), np.eye(5)

    def predict(self, t: float, cb: float, plan: Plan) -> None:
        """The time update, (5), to time `t`. The device has stood at a mean of `cb`."""
        start, settings, step = self.time, self._settings, self._step
        discretise(reference_of(plan), start, t, settings.substeps, settings.first_order_hold, step)
        u = cb - cb_over(plan.held_schedule, start, t)[0]
        W = self._W_rate * (t - start)
        _propagate(step, u, self.state, self.covariance, self._F, W)
        self.time = t

    def correct(self, fix: np.ndarray, reference: np.ndarray, gate: float) -> bool:
        """The measurement update, (6), on a GCRF fix. False if its NIS is beyond the `gate`."""
        measured = hill_state(fix, reference)
        cost = kalman_update(self.state, self.covariance, 0, measured, self._V, gate)
        return cost < math.inf

    def tracking_error(self, _reference: np.ndarray) -> np.ndarray:
        return self.state[:4]

    def density(self, nominal: float) -> float:
        return float(nominal * (1 + self.state[4]))


@compiled
def _propagate(
    step: np.ndarray,
    u: float,
    state: np.ndarray,
    covariance: np.ndarray,
    F: np.ndarray,
    W: np.ndarray,
) -> None:
    """(5), for a `step` of [A B E] and the offset `u` of Cb. `F` is filled with the Jacobian."""
    before = state.copy()
    for i in range(4):
        for j in range(4):
            F[i, j] = step[i, j]
        F[i, 4] = step[i, DISTURBANCE] + u * step[i, CONTROL]
        state[i] = u * step[i, CONTROL]
        for j in range(5):
            state[i] += F[i, j] * before[j]
    propagate_covariance(F, covariance, W)
