"""An EKF that takes the random walk out of fixes whose errors last, as `simpleNav`'s do.

| State    | Unit   | Meaning                                                          |
|----------|--------|------------------------------------------------------------------|
| 0 to 5   | m, m/s | GCRF position and velocity                                       |
| BIAS     |        | The lasting part of ln(true drag / modelled drag): a random walk |
| GUST     |        | The part that fades: Gauss-Markov                                |
| 8 to 13  | m, m/s | The fix's errors in position and velocity                        |

A fix is the orbit plus its errors. The two can be told apart because an orbit obeys gravity, and an
offset from it does not.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.estimation.inertial_ekf import SLOW_TIME_S, scale_height_at
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.earth.air_statistics import GaussMarkov
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.earth.environment import TERMS, DensityError, World
from bsk_reentry.physics.earth.msis import prepare_msis
from bsk_reentry.physics.trajectory.integrator import CRUISE_STEP, advance, step_at
from bsk_reentry.physics.trajectory.j2_transition import RESPONSES, TO_DRAG, fill_state_transition
from bsk_reentry.physics.trajectory.propagator import height_at
from bsk_reentry.support.compiled import compiled

BIAS, GUST, STATES = 6, 7, 14
ORBIT, ERRORS = slice(0, 6), slice(8, 14)

H = np.hstack([np.eye(6), np.zeros((6, 2)), np.eye(6)])
# A walk has no white noise. This much, in m and m/s, stands for the simulation's own integrator.
V = np.diag(np.repeat([0.1, 1e-3], 3) ** 2)

_FIRST_BIAS_SIGMA = 0.25
_BIAS_WALK = 1e-7  # [1/s] of its variance, beside that of any slow noise: 0.1 in a day
_SIDE_FORCE_S = 1e-3  # the spectral density of forces in any direction, over the square of drag
_LOWEST = 30e3  # [m]: no orbit is flown below this
_MANOEUVRE_NIS = 100.0  # a step of the walk does not come near it, and so the orbit has jumped
_OVERSHOOT = 0.58  # steps by which clipping widens a walk's spread (Siegmund's correction)


class FixWalk(NamedTuple):
    """Errors that start at zero, and take a random step every `period` [s]."""

    step_covariance: np.ndarray  # of position [m] and velocity [m/s]
    period: float
    bounds: np.ndarray  # at which each is clipped; they may be infinite
    integrates: bool  # whether the velocity's error also adds up in the position's

    def sigmas(self, t: float) -> np.ndarray:
        """Of the six errors at time `t`."""
        return np.sqrt(self.transition(0.0, t + self.period)[1].diagonal())

    def transition(self, t: float, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """A and W of the errors, from time `t`.

        A clipped walk is taken as the Gauss-Markov process with the same steps and the same spread.
        """
        density, period, bounds = self.step_covariance / self.period, self.period, self.bounds
        steps = np.sqrt(self.step_covariance.diagonal())
        spread = np.minimum(bounds**2, (bounds + _OVERSHOOT * steps) ** 2 / 3)
        integrating = self.integrates & np.isinf(bounds[:3])
        if self.integrates:  # a bounded position's error runs from one bound to the other
            speed = np.sqrt(np.minimum(density.diagonal()[3:] * (t + dt), spread[3:]))
            drift = (
                np.minimum(speed * bounds[:3].clip(max=1e30), speed**2 * (t + dt)) * ~integrating
            )
            density = density + np.diag(np.append(drift, np.zeros(3)))
            spread[:3] = np.where(drift > 0, bounds[:3] ** 2, spread[:3])
        rates = np.maximum(density.diagonal() / (2 * spread), 1e-15)
        pairs = rates[:, None] + rates
        A, W = np.diag(np.exp(-rates * dt)), density * -np.expm1(-pairs * dt) / pairs
        for k in np.flatnonzero(integrating):
            late, variance = max(dt - period, 0.0), W[3 + k, 3 + k]
            A[k, 3 + k] = dt
            W[k, k] += variance * late * (2 * dt - period) / 6
            W[k, 3 + k] = W[3 + k, k] = W[k, 3 + k] + variance * late / 2
        return A, W


class WalkEkf:
    """It begins at time `t` on one GCRF `fix`. `settings` say how the air varies."""

    def __init__(
        self, walk: FixWalk, settings: FilterSettings, world: World, t: float, fix: np.ndarray
    ) -> None:
        self._walk, self._world, self.time = walk, world, t
        self._gust = GaussMarkov(settings.fast_density_sigma, settings.fast_density_time_s)
        self._bias_walk = _BIAS_WALK + 2 * settings.slow_density_sigma**2 / SLOW_TIME_S
        self._force_noise = settings.acceleration_noise_m2_s3
        self.x = np.concatenate([fix, np.zeros(STATES - 6)])
        # The orbit's error is the fix's, with the other sign.
        by_errors = np.vstack([-np.eye(6), np.zeros((2, 6)), np.eye(6)])
        self.P = by_errors @ walk.transition(0.0, t + walk.period)[1] @ by_errors.T
        self.P[ORBIT, ORBIT] += V
        self.P[BIAS, BIAS], self.P[GUST, GUST] = _FIRST_BIAS_SIGMA**2, self._gust.sigma**2

    def time_update(self, t: float, cb: float) -> np.ndarray:
        """Move on to time `t`, the device having stood at a mean of `cb`. Returns A."""
        prepare_msis("00")
        dt, x = t - self.time, self.x.copy()
        A, W = np.eye(STATES), np.zeros((STATES, STATES))
        noise = *self._gust, self._bias_walk, self._force_noise
        A[:8, :8], W[:8, :8] = _fly(self._world, noise, self.time, t, cb, x)
        A[ERRORS, ERRORS], W[ERRORS, ERRORS] = self._walk.transition(self.time, dt)
        x[ERRORS] = A[ERRORS, ERRORS] @ x[ERRORS]
        self.x, self.P, self.time = x, A @ self.P @ A.T + W, t
        return A

    def measurement_update(self, fix: np.ndarray) -> np.ndarray:
        """Returns the gain K."""
        innovation, S = fix - H @ self.x, H @ self.P @ H.T + V
        S_inverse = np.linalg.inv(S)
        if innovation @ S_inverse @ innovation > _MANOEUVRE_NIS:
            sizes = np.repeat(np.sum(innovation.reshape(2, 3) ** 2, axis=1), 3)
            self.P[ORBIT, ORBIT] += np.diag(100 * sizes)
            S_inverse = np.linalg.inv(H @ self.P @ H.T + V)
        K = self.P @ H.T @ S_inverse
        kept = np.eye(STATES) - K @ H
        self.x, self.P = self.x + K @ innovation, kept @ self.P @ kept.T + K @ V @ K.T
        return K


def residual_sigmas(
    walk: FixWalk, settings: FilterSettings, world: World, step: float
) -> np.ndarray:
    """What the filter leaves of the errors of position [m] and velocity [m/s], on the worst axis.

    That is after two low orbits with a fix every `step` seconds and no drag.
    """
    radius = EQUATORIAL_RADIUS + 200e3
    speed = math.sqrt(MU / radius)
    fix = np.array([radius, 0.0, 0.0, 0.0, speed * 0.6, speed * 0.8])
    ekf = WalkEkf(walk, settings, world, 0.0, fix)
    for t in np.arange(step, 2 * math.tau * radius / speed, step):
        ekf.time_update(t, 0.0)
        ekf.measurement_update(H @ ekf.x)
    return np.sqrt(ekf.P[ERRORS, ERRORS].diagonal()).reshape(2, 3).max(axis=1)


@compiled
def _fly(
    world: World,
    noise: tuple[float, float, float, float],
    t: float,
    end: float,
    cb: float,
    x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Moves the first eight states of `x` in place, and returns their A and W."""
    gust_sigma, gust_time, bias_walk, force_noise = noise
    A, W, dcm, responses = np.eye(8), np.zeros((8, 8)), np.empty((3, 3)), np.empty(RESPONSES)
    terms, fade_rates = np.zeros(TERMS), np.zeros(TERMS)
    fade_rates[1] = 1 / gust_time
    height = height_at(world.orientation, t, x, dcm)
    while t < end and height > _LOWEST:
        later = min(t + step_at(height, CRUISE_STEP), end)
        h, before, terms[0], terms[1] = later - t, x[:6].copy(), x[BIAS], x[GUST]
        error = DensityError(t, terms, fade_rates, 0.0)
        drag = cb * advance(world, error, (t, later), cb, height, x, dcm)[1]
        fill_state_transition(before, h, drag * h, scale_height_at(height), responses)
        fade, step, half = math.exp(-h / gust_time), np.eye(8), np.zeros((8, 8))
        for i in range(6):
            for j in range(6):
                step[i, j] = responses[j, i]
            step[i, BIAS] = responses[TO_DRAG, i] * drag * h
            step[i, GUST] = step[i, BIAS] * (1 + fade) / 2
        step[GUST, GUST], x[GUST] = fade, x[GUST] * fade
        # Half of the noise comes before the step, and half after it.
        for i in range(3, 6):
            half[i, i] = (force_noise + _SIDE_FORCE_S * drag * drag) * h / 2
        half[BIAS, BIAS] = bias_walk * h / 2
        half[GUST, GUST] = gust_sigma**2 * (1 - fade * fade) / (1 + fade * fade)
        A, W = step @ A, step @ (W + half) @ step.T + half
        t, height = later, height_at(world.orientation, later, x, dcm)
    return A, W
