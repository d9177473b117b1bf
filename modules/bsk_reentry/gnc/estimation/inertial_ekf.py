"""An EKF on the full orbit. It does not depend on the plan, so it lives through re-planning.

| State       | Unit | Meaning                                                               |
|-------------|------|-----------------------------------------------------------------------|
| 0 to 2      | m    | GCRF position                                                         |
| 3 to 5      | m/s  | GCRF velocity                                                         |
| BIAS        |      | The lasting part of ln(true drag / modelled drag): a random walk      |
| SLOW, FAST  |      | The parts that fade in hours and in minutes: Gauss-Markov             |
| 9 to 12     |      | Waves in it, once and twice an orbit: the value and the quadrature    |
| SENSOR_BIAS | m/s² | Only with an accelerometer: its bias                                  |
| SENSED      | m/s  | Likewise: the integral of its readings since the last update          |

The updates are those of the paper's filter, (31) to (35), with the nonlinear orbit for the process
model. docs/method/precision.md describes that model.
"""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.earth.air_statistics import (
    HEIGHT_SPAN,
    PLUNGE_HEIGHT,
    ROUGH_AIR,
    GaussMarkov,
    plunge_walk,
)
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, GROUND_SPEED, MU
from bsk_reentry.physics.earth.elements import semi_major_axis
from bsk_reentry.physics.earth.environment import TERMS, WAVES, DensityError, World
from bsk_reentry.physics.earth.geodesy import height_of
from bsk_reentry.physics.earth.msis import prepare_msis
from bsk_reentry.physics.trajectory.integrator import CRUISE_STEP, advance, density_met, step_at
from bsk_reentry.physics.trajectory.j2_transition import (
    LOSS,
    RESPONSES,
    TO_DRAG,
    coasted,
    fill_state_transition,
    rate_of,
)
from bsk_reentry.physics.trajectory.propagator import height_at
from bsk_reentry.physics.trajectory.relative_motion import curved_hill_state
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import position_of, velocity_of

# The density terms: a lasting bias, a slow and a fast disturbance, and the two waves. A model's
# errors in the tides and from equator to pole come back on every orbit.
SLOW_TIME_S = 28800.0
BIAS, SLOW, FAST = 6, 7, 8
SUMMED_TERMS = (BIAS, SLOW, FAST, 6 + WAVES[0], 6 + WAVES[1])  # the states that add up to the error
STATES = 6 + TERMS
# Two more with an accelerometer: its bias, and the sum of its readings since the last update.
SENSOR_BIAS, SENSED = STATES, STATES + 1

# Waves of three or more times an orbit: their sigma over that of each longer one, and the time
# constant that stands for them. These forecast CHAMP's air well: see docs/results/validation.md.
_SHORT_WAVES, _SHORT_WAVE_TIME_S = 2.4, 155.0
# In the last plunge the model's error changes fastest with height, which the slow term follows.
_PLUNGE_WALK = plunge_walk(ROUGH_AIR)
_FASTEST_SINK = 100.0  # [m/s]
_WIND_NOISE = 2 * 600 * (40 / GROUND_SPEED) ** 2  # winds of 40 m/s that last 10 minutes
_LOWEST = 30e3  # [m]: an estimate that has come down waits here for a fix
_FIRST_BIAS_SIGMA = 0.25
_BIAS_WALK = ROUGH_AIR.drift_per_day**2 / DAY
_SENSOR_DRIFT = 0.05**2 / DAY  # of an accelerometer's bias, as a share of its first variance
_SCALE_ERROR = 0.005  # of its readings, as from the flow not being quite along its axis
# The share of a large along-track error that the linearisation leaks into other directions.
_LINEARISATION_ERROR = 1e-3
_DIFFUSE_SIGMA = 1e5  # [m]: a diffuse prior, which leaves the orbit to the fix
_FALLEN = 80e3  # [m]
_UNIT_COVARIANCE = np.diag(np.repeat([1.0, MU / EQUATORIAL_RADIUS**3], 3))  # 1 m, and n times that
_summed_terms = itemgetter(*SUMMED_TERMS)


def fast_term(settings: FilterSettings) -> GaussMarkov:
    """The settings' fast error, and the waves that are too short to have states of their own."""
    gusts = GaussMarkov(settings.fast_density_sigma, settings.fast_density_time_s)
    return gusts.plus(GaussMarkov(_SHORT_WAVES * settings.orbit_density_sigma, _SHORT_WAVE_TIME_S))


def fade_rates(settings: FilterSettings) -> np.ndarray:
    """Of the density terms [1/s]."""
    return np.array([0.0, 1 / SLOW_TIME_S, 1 / fast_term(settings).time, *[1 / DAY] * 4])


class ProcessNoise(NamedTuple):
    """What drives the states."""

    rates: np.ndarray  # of each state's variance [1/s]
    height_walk: float  # of the bias's variance, by the metre of descent
    lift: float  # [s], a spectral density over the square of drag
    fade_rates: np.ndarray


class InertialEkf:
    """It begins at time `t` on one GCRF `fix`.

    Given the vehicle that it is `sensing` on, it also estimates its accelerometer's bias.
    `fix_noise` holds the variances of a fix. Of the last one, `innovation` is the innovation, `nis`
    its normalised square, and `cost` is -2 ln of its likelihood, less a constant.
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
        sigmas = settings.slow_density_sigma, fast_term(settings).sigma
        variances = np.array([_FIRST_BIAS_SIGMA, *sigmas, *[settings.orbit_density_sigma] * 4]) ** 2
        first = [*self.fix_noise, *variances]
        rates = [0.0] * 3 + [settings.acceleration_noise_m2_s3] * 3
        rates += [_BIAS_WALK, *(2 * fade_rates(settings) * variances)[1:]]
        if sensing:
            self._sensor_noise = sensing.accelerometer_noise_m_s2_rthz**2
            first += [sensing.accelerometer_bias_m_s2**2, 0.0]
            rates += [_SENSOR_DRIFT * sensing.accelerometer_bias_m_s2**2, 0.0]
        self.x = np.concatenate([fix, np.zeros(len(first) - 6)])
        self.P, self._I = np.diag(first), np.eye(len(first))
        self.innovation, self.nis, self.cost = np.full(6, math.nan), math.nan, 0.0
        height_walk = settings.height_density_sigma**2 / HEIGHT_SPAN
        self._noise = ProcessNoise(
            np.array(rates), height_walk, settings.lift_noise_s, fade_rates(settings)
        )
        self.process_model(t, 0.0)

    def process_model(self, t: float, cb: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """f(x) at time `t`, its Jacobian A, and the covariance W that the noise adds on the way.

        It also sets `model_density`, which is the model's at the end.
        """
        prepare_msis("00")
        x, A, W, self.model_density = _flown(self._world, self._noise, self.time, t, cb, self.x)
        return x, A, W

    def time_update(self, t: float, cb: float) -> np.ndarray:
        """Move on to time `t`, the device having stood at a mean of `cb`. Returns A."""
        self.x, A, W = self.process_model(t, cb)  # (31)
        self.P = A @ self.P @ A.T + W  # (32)
        self.time = t
        return A

    def measurement_update(
        self, y: np.ndarray, H: np.ndarray, V: np.ndarray, gate: float
    ) -> tuple[np.ndarray, float, float]:
        """Returns the innovation, its NIS and the cost, which is infinite if `y` is left out.

        That is so if the NIS is beyond the `gate`, or is not a number.
        """
        P = self.P
        S, innovation = H @ P @ H.T + V, y - H @ self.x
        cholesky, S_inverse, failed = dposv(S, self._I[: len(y), : len(y)])
        nis = math.nan if failed else float(innovation @ S_inverse @ innovation)
        if not (nis <= gate and nis < math.inf):
            return innovation, nis, math.inf
        K = P @ H.T @ S_inverse
        self.x = self.x + K @ innovation  # (34)
        kept = self._I - K @ H
        P = kept @ P @ kept.T + K @ V @ K.T  # (35) in Joseph's form, which stays positive
        self.P = (P + P.T) / 2
        return innovation, nis, nis + 2 * math.log(math.prod(cholesky.diagonal().tolist()))

    def take_fix(self, fix: np.ndarray, gate: float, _reference: object = None) -> bool:
        """Take in a GCRF position or state. False if its NIS is beyond the `gate`."""
        before, P = (self.x, self.P), self.P
        # So far from its estimate, the orbit has curved away by more than a fix's noise.
        is_far = (P[0, 0] + P[1, 1] + P[2, 2]) ** 2 > EQUATORIAL_RADIUS**2 * self.fix_noise[0] / 16
        transition = self._relinearise(fix) if is_far else None
        prior, H, V = (self.x, self.P), self._I[: len(fix)], np.diag(self.fix_noise[: len(fix)])
        self.innovation, self.nis, self.cost = self.measurement_update(fix, H, V, gate)
        if self.cost == math.inf:
            self.x, self.P = before
            return False
        if transition is not None:
            self._relinearised(transition, *prior)
            self.process_model(self.time, 0.0)  # for the model's density at the new place
        return True

    def take_acceleration(self, deceleration: float, seconds: float, gate: float) -> bool:
        """Take in the accelerometer's mean reading since the last call, of which it covers some
        `seconds`. False if its NIS is beyond the `gate`.
        """
        span, self._sensed_since = self.time - self._sensed_since, self.time
        cost = 0.0
        if span > 0 and abs(seconds - span) <= span / 2:  # or it is the mean of another time
            y, H = np.array([deceleration * span]), self._I[SENSED:]
            V = self._sensor_noise * span**2 / seconds + (_SCALE_ERROR * self.x[SENSED]) ** 2
            cost = self.measurement_update(y, H, np.array([[V]]), gate)[2]
        self.x[SENSED] = self.P[SENSED] = self.P[:, SENSED] = 0.0
        return cost < math.inf

    def inflate_covariance(self, factor: float) -> None:
        """Multiply the orbit's variances, since the fixes behind it were worse than was thought."""
        self.P[:6, :6] *= factor

    def tracking_error(self, reference: np.ndarray) -> np.ndarray:
        return curved_hill_state(self.x, reference)

    def density(self, _nominal: float) -> float:
        return self.model_density * math.exp(min(sum(_summed_terms(self.x.tolist())), 700))

    def _relinearise(self, fix: np.ndarray) -> np.ndarray:
        """After a gap the error lies along a curved orbit. Linearise where the fix is on it.

        Returns the transition from the errors of the old estimate to those of the new one.
        """
        x, A = self.x.copy(), self._I.copy()
        if len(fix) == 6 and self._is_diffuse():
            x[:6], A[:6], added_variance = fix, 0.0, _DIFFUSE_SIGMA**2
        else:
            position, velocity = self.x[:3], self.x[3:6]
            spin = np.cross(position, velocity) / (position @ position)
            rate = float(np.linalg.norm(spin))
            lead = math.atan2(np.cross(position, fix[:3]) @ spin / rate, position @ fix[:3]) / rate
            there, A[:6, :6] = coasted(self.x, lead)
            x[:6] = there - lead * rate_of(there)
            added_variance = _LINEARISATION_ERROR**2 * np.trace(self.P[:3, :3])
        self.x, self.P = x, A @ self.P @ A.T
        self.P[:6, :6] += added_variance * _UNIT_COVARIANCE
        return A

    def _is_diffuse(self) -> bool:
        """Whether the height's sigma is over half a scale height, so that drag is not linear."""
        x, y, z = position = self.x[:3]
        sigma = math.sqrt(abs(position @ self.P[:3, :3] @ position) / (position @ position))
        height = height_of((x, y, z))
        return height < _FALLEN or sigma > scale_height_at(height) / 2

    def _relinearised(self, transition: np.ndarray, x: np.ndarray, P: np.ndarray) -> None:
        """A hook for the smoother, which is given the prior that a fix has been linearised on."""


@jitable
def scale_height_at(height: float) -> float:
    """Roughly the descent [m] in which the thermosphere thickens e times."""
    return min(max(0.3 * (height - 90e3), 6e3), 50e3)


@compiled
def _flown(
    world: World, noise: ProcessNoise, t: float, end: float, cb: float, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """`process_model`, built up from the integrator's steps."""
    x, A, W, dcm = x.copy(), np.eye(len(x)), np.zeros((len(x), len(x))), np.empty((3, 3))
    height = height_at(world.orientation, t, x, dcm)
    while t < end and height > _LOWEST:
        steps = math.ceil((end - t) / step_at(height, CRUISE_STEP) - 1e-6)
        later = end if steps <= 1 else t + (end - t) / steps
        before, axis, h = x.copy(), semi_major_axis(x), later - t
        n = math.sqrt(MU / axis) / axis
        error = DensityError(t, before[6:STATES], noise.fade_rates, n)
        drag = cb * advance(world, error, (t, later), cb, height, x, dcm)[1]  # the step's mean
        A_k, by_drag = _jacobian(before, noise.fade_rates, h, drag, height, n)
        linear = A_k @ before
        for i in range(6, STATES):  # the density terms are linear, and `advance` moved the orbit
            x[i] = linear[i]
        if len(x) > STATES:
            x[SENSED] += (drag + x[SENSOR_BIAS]) * h
        W_before, W_after = _step_noise(noise, by_drag, h, drag, height, n)
        A, W = A_k @ A, A_k @ (W + W_before) @ A_k.T + W_after
        t, height = later, height_at(world.orientation, later, x, dcm)
    return x, A, W, density_met(world, t, position_of(x), velocity_of(x), dcm)


@jitable
def _jacobian(
    x: np.ndarray, fade_rates: np.ndarray, h: float, drag: float, height: float, n: float
) -> tuple[np.ndarray, np.ndarray]:
    """A of one step, and the orbit's response to the speed that drag takes in it.

    A = | orbit  drag × weight |    The weight of a term is its share
        |   0        terms     |    of the step's mean error in ln drag.
    """
    A, responses, senses = np.eye(len(x)), np.empty(RESPONSES), len(x) > STATES
    fill_state_transition(x, h, drag * h, scale_height_at(height), responses)
    by_drag = responses[TO_DRAG]
    for k in range(TERMS):  # each term fades
        A[6 + k, 6 + k] = math.exp(-fade_rates[k] * h)
    for order in range(2):  # and each wave turns
        k, turn = 6 + WAVES[order], (order + 1) * n * h
        cos, sin = A[k, k] * math.cos(turn), A[k, k] * math.sin(turn)
        A[k, k], A[k, k + 1], A[k + 1, k], A[k + 1, k + 1] = cos, sin, -sin, cos
    for j in range(STATES):
        weight = 0.0
        for k in SUMMED_TERMS:
            weight += (A[k, j] + (j == k)) / 2
        for i in range(6):
            A[i, j] = responses[j, i] if j < 6 else by_drag[i] * drag * h * weight
        if senses:
            A[SENSED, j] = responses[j, LOSS] if j < 6 else drag * h * weight
    if senses:
        A[SENSED, SENSOR_BIAS] = h
    return A, by_drag


@jitable
def _step_noise(
    noise: ProcessNoise, by_drag: np.ndarray, h: float, drag: float, height: float, n: float
) -> tuple[np.ndarray, np.ndarray]:
    """W of one step, as the half that comes before it and the half that comes after."""
    size, wind = len(noise.rates), (_WIND_NOISE + noise.lift) * drag * drag
    before = np.zeros((size, size))
    for i in range(size):
        before[i, i] = (noise.rates[i] + (wind if 3 <= i < 6 else 0.0)) * h / 2
    # The orbit sinks at the rate at which drag takes its energy, until it cannot keep up.
    sink = min(2 * drag / n, _FASTEST_SINK) * h
    before[BIAS, BIAS] += noise.height_walk * sink / 2
    before[SLOW, SLOW] += _PLUNGE_WALK * sink / 2 if height < PLUNGE_HEIGHT else 0.0
    after = before.copy()
    if size > STATES:  # the accelerometer feels the head wind that slows the spacecraft
        after[SENSED, SENSED] = wind * h
        for i in range(6):
            after[i, SENSED] = after[SENSED, i] = wind * h * by_drag[i]
    return before, after


def estimate_of(state: np.ndarray, t: float, cb: float, settings: FilterSettings) -> Estimate:
    """From the filter's `state` at time `t`, with the device at `cb`."""
    orbit_rate = math.sqrt(MU / abs(semi_major_axis(state)) ** 3)
    density_error = DensityError(t, state[6:STATES].copy(), fade_rates(settings), orbit_rate)
    return Estimate(t, state[:6].copy(), density_error, cb)
