"""An EKF on the full orbit. It does not depend on the plan, so it lives through re-planning."""

import math
from operator import itemgetter

import numpy as np

from bsk_reentry.earth.constants import DAY, EQUATORIAL_RADIUS, MU
from bsk_reentry.earth.elements import semi_major_axis
from bsk_reentry.earth.environment import DensityError, World
from bsk_reentry.earth.geodesy import height_of
from bsk_reentry.earth.msis import prepare_msis
from bsk_reentry.estimation.inertial_model import (
    FADE_RATES,
    IN_FORCE,
    SENSED,
    STATES,
    Process,
    move,
    scale_height_at,
)
from bsk_reentry.estimation.kalman import kalman_update
from bsk_reentry.estimation.relative_motion import curved_hill_state
from bsk_reentry.estimation.settings import HEIGHT_SPAN, FilterSettings
from bsk_reentry.estimation.transition import RESPONSES, coasted, rate_of
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.vehicle.vehicle import Vehicle

_FIRST_BIAS_SIGMA = 0.25
_BIAS_WALK = 0.06**2 / DAY
_SENSOR_DRIFT = 0.05**2 / DAY  # of an accelerometer's bias, as a share of its first variance
_SCALE_ERROR = 0.005  # of its readings, as from the flow not being quite along its axis
# The share of a large along-track error that the linearisation leaks into other directions.
_LINEARISATION_ERROR = 1e-3
_DIFFUSE_SIGMA = 1e5  # [m]: a diffuse prior, which leaves the orbit to the fix
_FALLEN = 80e3  # [m]
_LIKE_A_METRE = np.diag(np.repeat([1.0, MU / EQUATORIAL_RADIUS**3], 3))  # in a state's variances
_in_force = itemgetter(*IN_FORCE)


class InertialFilter:
    """State: GCRF position and velocity, and the terms of a `DensityError`.

    Given the vehicle that it is `sensing` on, it also estimates its accelerometer's bias.
    `fix_noise` holds the variances of a fix, and `cost` is -2 ln of the last one's likelihood.
    """

    def __init__(
        self,
        settings: FilterSettings,
        world: World,
        t: float,
        fix: np.ndarray,
        sensing: Vehicle | None = None,
    ) -> None:
        self._world, self.time, self._sensed_since = world, t, t
        self.fix_noise = np.repeat([settings.position_sigma_m, settings.velocity_sigma_m_s], 3) ** 2
        sigmas = settings.slow_density_sigma, settings.fast_density_sigma
        variances = np.array([_FIRST_BIAS_SIGMA, *sigmas, *[settings.orbit_density_sigma] * 4]) ** 2
        first = [*self.fix_noise, *variances]
        rates = [0.0] * 3 + [settings.acceleration_noise_m2_s3] * 3
        rates += [_BIAS_WALK, *(2 * FADE_RATES * variances)[1:]]
        if sensing:
            self._sensor_noise = sensing.accelerometer_noise_m_s2_rthz**2
            first += [sensing.accelerometer_bias_m_s2**2, 0.0]
            rates += [_SENSOR_DRIFT * sensing.accelerometer_bias_m_s2**2, 0.0]
        self.state = np.concatenate([fix, np.zeros(len(first) - 6)])
        self.covariance, self.cost = np.diag(first), 0.0
        self._process = Process(
            np.array(rates),
            settings.height_density_sigma**2 / HEIGHT_SPAN,
            settings.lift_noise_s,
            FADE_RATES,
            np.eye(len(first)),
            np.empty(RESPONSES),
            np.empty((3, 3)),
        )
        self._move(t, 0.0)

    def predict(self, t: float, cb: float, _plan: Plan | None) -> None:
        """Move on to time `t`, the device having stood at a mean of `cb`."""
        self._move(t, cb)

    def correct(self, fix: np.ndarray, _reference: np.ndarray | None, gate: float) -> bool:
        """Take in a GCRF position or state, unless its innovation is beyond the `gate`."""
        p = self.covariance
        # So far from its estimate, the orbit has curved away by more than a fix's noise.
        if (p[0, 0] + p[1, 1] + p[2, 2]) ** 2 > EQUATORIAL_RADIUS**2 * self.fix_noise[0] / 16:
            return self._reacquire(fix, gate)
        self.cost = kalman_update(self.state, p, 0, fix, self.fix_noise, gate)
        return self.cost < math.inf

    def sense(self, deceleration: float, seconds: float, gate: float) -> bool:
        """Take in the accelerometer's mean reading since the last call, of which it covers some
        `seconds`. False if its innovation is beyond the `gate`.
        """
        span, self._sensed_since = self.time - self._sensed_since, self.time
        cost = 0.0
        if span > 0 and abs(seconds - span) <= span / 2:  # or it is the mean of another time
            reading = np.array([deceleration * span])
            noise = (
                self._sensor_noise * span**2 / seconds + (_SCALE_ERROR * self.state[SENSED:]) ** 2
            )
            cost = kalman_update(self.state, self.covariance, SENSED, reading, noise, gate)
        self.state[SENSED] = self.covariance[SENSED] = self.covariance[:, SENSED] = 0.0
        return cost < math.inf

    def inflate_covariance(self, factor: float) -> None:
        """Multiply the orbit's variances, since the fixes behind it were worse than was thought."""
        self.covariance[:6, :6] *= factor

    def tracking_error(self, reference: np.ndarray) -> np.ndarray:
        return curved_hill_state(self.state, reference)

    def density(self, _nominal: float) -> float:
        return self.model_density * math.exp(min(sum(_in_force(self.state.tolist())), 700))

    def _move(self, t: float, cb: float, one_step: bool = False) -> None:
        prepare_msis("00")
        self.time, self.model_density = move(
            self._world, self._process, (self.time, t), cb, self.state, self.covariance, one_step
        )

    def _reacquire(self, fix: np.ndarray, gate: float) -> bool:
        """After a gap the error lies along a curved orbit. Linearise where the fix is on it."""
        state, transition = self.state.copy(), np.eye(len(self.state))
        if len(fix) == 6 and self._is_diffuse():
            state[:6], transition[:6], added_variance = fix, 0.0, _DIFFUSE_SIGMA**2
        else:
            position, velocity = self.state[:3], self.state[3:6]
            spin = np.cross(position, velocity) / (position @ position)
            rate = float(np.linalg.norm(spin))
            lead = math.atan2(np.cross(position, fix[:3]) @ spin / rate, position @ fix[:3]) / rate
            there, transition[:6, :6] = coasted(self.state, lead)
            state[:6] = there - lead * rate_of(there)
            added_variance = _LINEARISATION_ERROR**2 * np.trace(self.covariance[:3, :3])
        covariance = transition @ self.covariance @ transition.T
        covariance[:6, :6] += added_variance * _LIKE_A_METRE
        prior = state.copy(), covariance.copy()
        self.cost = kalman_update(state, covariance, 0, fix, self.fix_noise, gate)
        if self.cost == math.inf:
            return False
        self._relinearised(transition, *prior)
        self.state, self.covariance = state, covariance
        self._move(self.time, 0.0)  # for the model's density at the new place
        return True

    def _is_diffuse(self) -> bool:
        """Whether the height's sigma is over half a scale height, so that drag is not linear."""
        x, y, z = position = self.state[:3]
        sigma = math.sqrt(
            abs(position @ self.covariance[:3, :3] @ position) / (position @ position)
        )
        height = height_of((x, y, z))
        return height < _FALLEN or sigma > scale_height_at(height) / 2

    def _relinearised(self, transition: np.ndarray, state: np.ndarray, p: np.ndarray) -> None:
        """Told, for a smoother's sake, what `_reacquire` is about to put in the prior's place."""


def density_error_in(state: np.ndarray, t: float) -> DensityError:
    """The density terms of the filter's `state` at time `t`."""
    orbit_rate = math.sqrt(MU / abs(semi_major_axis(state)) ** 3)
    return DensityError(t, state[6:STATES].copy(), FADE_RATES, orbit_rate)
