"""The paper's EKF: in-plane motion relative to the plan, and the density error."""

import math

import numpy as np

from bsk_reentry.estimation.kalman import carry, kalman_update
from bsk_reentry.estimation.relative_motion import CONTROL, DISTURBANCE, discretise, hill_state
from bsk_reentry.estimation.settings import FilterSettings
from bsk_reentry.support.compiled import compiled
from bsk_reentry.trajectory.plan import Plan, reference_of
from bsk_reentry.trajectory.schedule import cb_over

_FIRST_DENSITY_SIGMA = 0.25


class RelativeFilter:
    """State: x, y, ẋ, ẏ, and c, where the true density is (1 + c) times the nominal."""

    def __init__(
        self, settings: FilterSettings, t: float, fix: np.ndarray, reference: np.ndarray
    ) -> None:
        self._settings, self.time = settings, t
        self._fix_noise = (
            np.repeat([settings.position_sigma_m, settings.velocity_sigma_m_s], 2) ** 2
        )
        noise = (
            settings.radial_noise_m2_s2,
            settings.along_track_noise_m2_s2,
            settings.density_noise,
        )
        self._noise_rate = np.array([0, 0, *noise]) / settings.step_s
        self.state = np.append(hill_state(fix, reference), 0.0)
        self.covariance = np.diag([*self._fix_noise, _FIRST_DENSITY_SIGMA**2])
        self._step, self._transition = np.empty((4, 6)), np.eye(5)

    def predict(self, t: float, cb: float, plan: Plan) -> None:
        """Move on to time `t`, the device having stood at a mean of `cb`."""
        start, settings, step = self.time, self._settings, self._step
        discretise(reference_of(plan), start, t, settings.substeps, settings.first_order_hold, step)
        offset = cb - cb_over(plan.held_schedule, start, t)[0]
        noise = self._noise_rate * (t - start)
        _move(step, offset, self.state, self.covariance, self._transition, noise)
        self.time = t

    def correct(self, fix: np.ndarray, reference: np.ndarray, gate: float) -> bool:
        """Take in a GCRF fix, unless its innovation is beyond the `gate`."""
        measured = hill_state(fix, reference)
        cost = kalman_update(self.state, self.covariance, 0, measured, self._fix_noise, gate)
        return cost < math.inf

    def tracking_error(self, _reference: np.ndarray) -> np.ndarray:
        return self.state[:4]

    def density(self, nominal: float) -> float:
        return float(nominal * (1 + self.state[4]))


@compiled
def _move(
    step: np.ndarray,
    offset: float,
    state: np.ndarray,
    covariance: np.ndarray,
    transition: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Take a `step` with Cb `offset` from the plan's. `transition` is room to work in."""
    before = state.copy()
    for i in range(4):
        for j in range(4):
            transition[i, j] = step[i, j]
        transition[i, 4] = step[i, DISTURBANCE] + offset * step[i, CONTROL]
        state[i] = offset * step[i, CONTROL]
        for j in range(5):
            state[i] += transition[i, j] * before[j]
    carry(transition, covariance, noise)
