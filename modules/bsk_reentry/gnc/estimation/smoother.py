"""A Rauch-Tung-Striebel smoother on the inertial EKF, with the forces that a real orbit adds.

Its states are those of `gnc/estimation/inertial_ekf.py`, without an accelerometer's.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SLOW, STATES, SUMMED_TERMS, InertialEkf
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.earth.small_forces import kick

_LONGEST_STEP = 60.0  # [s]: gravity of degree 70 swings back and forth in 80 s
_ERROR = np.isin(np.arange(STATES), SUMMED_TERMS).astype(float)
_LASTING = np.isin(np.arange(STATES), (BIAS, SLOW)).astype(float)
_JITTER = 1e-14 * np.eye(STATES)  # a term that the settings switch off has no variance


class Forces(NamedTuple):
    """What `kick` takes."""

    ephemeris: np.ndarray
    sunlight_pa: float  # its acceleration over Cb
    side_noise: float


class Smoothed(NamedTuple):
    """Estimates from all the fixes, at each time to which the filter was moved."""

    times: np.ndarray
    model_density: np.ndarray
    log_ratio: np.ndarray  # of the true drag to the model's
    log_sigma: np.ndarray
    lasting_sigma: np.ndarray  # that of the part which lasts for hours or more
    states: np.ndarray  # GCRF


class _Leg(NamedTuple):
    """One prediction: what it began from, and what it gave."""

    time: float
    model_density: float
    state: np.ndarray
    covariance: np.ndarray
    transition: np.ndarray
    prior: np.ndarray
    prior_covariance: np.ndarray


class Smoother(InertialEkf):
    """Its steps are short, with the real forces as kicks on either side of each."""

    def __init__(
        self, settings: FilterSettings, world: World, t: float, fix: np.ndarray, forces: Forces
    ) -> None:
        super().__init__(settings, world, t, fix)
        self._forces = forces
        self._legs: list[_Leg] = []

    def time_update(self, t: float, cb: float) -> np.ndarray:
        began = self.time, self.model_density, self.x.copy(), self.P.copy()
        A = np.eye(STATES)
        while self.time < t:
            start, steps = self.time, math.ceil((t - self.time) / _LONGEST_STEP - 1e-6)
            end = t if steps <= 1 else start + (t - start) / steps
            self._kick((end - start) / 2, cb)
            A = super().time_update(end, cb) @ A
            self._kick((end - start) / 2, cb)
        self._legs.append(_Leg(*began, A, self.x.copy(), self.P.copy()))
        return A

    def smoothed(self) -> Smoothed:
        """Rauch, Tung and Striebel's pass back over all the predictions."""
        state, covariance = self.x, self.P
        rows = [_row(self.time, self.model_density, state, covariance)]
        for leg in reversed(self._legs):
            scale = 1 / np.sqrt(leg.prior_covariance.diagonal() + 1e-30)[:, None]
            correlation = scale * leg.prior_covariance * scale.T + _JITTER
            gain = (scale * np.linalg.solve(correlation, scale * leg.transition @ leg.covariance)).T
            state = leg.state + gain @ (state - leg.prior)
            covariance = leg.covariance + gain @ (covariance - leg.prior_covariance) @ gain.T
            rows.append(_row(leg.time, leg.model_density, state, covariance))
        table = np.array(rows[::-1])
        times, model, log_ratio, log_sigma, lasting_sigma = table.T[:5]
        return Smoothed(times, model, log_ratio, log_sigma, lasting_sigma, table[:, 5:])

    def mean_density(self, seconds: float) -> float:
        """The estimate's mean [kg/m³] over the last `seconds` to which it was moved."""
        recent = [leg.model_density for leg in self._legs if leg.time > self.time - seconds]
        return float(np.mean([*recent, self.model_density]) * np.exp(_LASTING @ self.x))

    def _kick(self, seconds: float, cb: float) -> None:
        ephemeris, sunlight_pa, side_noise = self._forces
        kick(ephemeris, self.time, seconds, sunlight_pa * cb, side_noise, self.x, self.P)

    def _relinearised(self, transition: np.ndarray, x: np.ndarray, P: np.ndarray) -> None:
        if self._legs:
            leg = self._legs[-1]
            self._legs[-1] = _Leg(*leg[:4], transition @ leg.transition, x, P)


def _row(t: float, density: float, state: np.ndarray, covariance: np.ndarray) -> list[float]:
    sigmas = [math.sqrt(abs(terms @ covariance @ terms)) for terms in (_ERROR, _LASTING)]
    return [t, density, _ERROR @ state, *sigmas, *state[:6].tolist()]
