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

The updates are (5) and (6) of docs/method.md, and docs/operations.md gives the process model.
"""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.estimation.kalman import kalman_update, propagate_covariance
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.earth.air_statistics import (
    HEIGHT_SPAN,
    PLUNGE_HEIGHT,
    ROUGH_AIR,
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
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.propagator import height_at
from bsk_reentry.physics.trajectory.relative_motion import curved_hill_state
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import position_of, velocity_of

# The density terms: a lasting bias, a slow and a fast disturbance, and the two waves. A model's
# errors in the tides and from equator to pole come back on every orbit.
FADE_RATES = np.array([0.0, 1 / 28800, 1 / 400, *[1 / DAY] * 4])
BIAS, SLOW, FAST = 6, 7, 8
SUMMED_TERMS = (BIAS, SLOW, FAST, 6 + WAVES[0], 6 + WAVES[1])  # the states that add up to the error
STATES = 6 + TERMS
# Two more with an accelerometer: its bias, and the sum of its readings since the last update.
SENSOR_BIAS, SENSED = STATES, STATES + 1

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


class Process(NamedTuple):
    """What drives the states, and room to work in."""

    noise_rate: np.ndarray  # of each state's variance [1/s]
    height_walk: float  # of the bias's variance, by the metre of descent
    lift_noise: float  # [s]
    fade_rates: np.ndarray
    transition: np.ndarray  # of the last step
    responses: np.ndarray
    dcm: np.ndarray


class InertialEkf:
    """It begins at time `t` on one GCRF `fix`.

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
        self._propagate(t, 0.0)

    def predict(self, t: float, cb: float, _plan: Plan | None) -> None:
        """Move on to time `t`, the device having stood at a mean of `cb`."""
        self._propagate(t, cb)

    def correct(self, fix: np.ndarray, _reference: np.ndarray | None, gate: float) -> bool:
        """Take in a GCRF position or state, unless its innovation is beyond the `gate`."""
        p = self.covariance
        # So far from its estimate, the orbit has curved away by more than a fix's noise.
        if (p[0, 0] + p[1, 1] + p[2, 2]) ** 2 > EQUATORIAL_RADIUS**2 * self.fix_noise[0] / 16:
            return self._reacquire(fix, gate)
        self.cost = kalman_update(self.state, p, 0, fix, self.fix_noise, gate)
        return self.cost < math.inf

    def take_acceleration(self, deceleration: float, seconds: float, gate: float) -> bool:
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
        return self.model_density * math.exp(min(sum(_summed_terms(self.state.tolist())), 700))

    def _propagate(self, t: float, cb: float, one_step: bool = False) -> None:
        prepare_msis("00")
        self.time, self.model_density = propagate(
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
        covariance[:6, :6] += added_variance * _UNIT_COVARIANCE
        prior = state.copy(), covariance.copy()
        self.cost = kalman_update(state, covariance, 0, fix, self.fix_noise, gate)
        if self.cost == math.inf:
            return False
        self._relinearised(transition, *prior)
        self.state, self.covariance = state, covariance
        self._propagate(self.time, 0.0)  # for the model's density at the new place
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
        """A hook for the smoother, which is given the prior that `_reacquire` has relinearised."""


@jitable
def scale_height_at(height: float) -> float:
    """Roughly the descent [m] in which the thermosphere thickens e times."""
    return min(max(0.3 * (height - 90e3), 6e3), 50e3)


@compiled
def propagate(
    world: World,
    process: Process,
    span: tuple[float, float],
    cb: float,
    state: np.ndarray,
    covariance: np.ndarray,
    one_step: bool,
) -> tuple[float, float]:
    """Move `state` and `covariance` in place, over the `span` or `one_step` of it.

    Returns the time reached, and the model's density there.
    """
    (t, end), dcm = span, process.dcm
    height = height_at(world.orientation, t, state, dcm)
    while t < end and height > _LOWEST:
        steps = math.ceil((end - t) / step_at(height, CRUISE_STEP) - 1e-6)
        later = end if steps <= 1 else t + (end - t) / steps
        before, axis = state.copy(), semi_major_axis(state)
        orbit_rate = math.sqrt(MU / axis) / axis
        error = DensityError(t, before[6:STATES], process.fade_rates, orbit_rate)
        drag = cb * advance(world, error, (t, later), cb, height, state, dcm)[1]
        _propagate_terms_and_covariance(
            process, before, state, covariance, later - t, drag, height, orbit_rate
        )
        t, height = later, height_at(world.orientation, later, state, dcm)
        if one_step:
            break
    density = density_met(world, t, position_of(state), velocity_of(state), dcm)
    return (t if height > _LOWEST else end), density


@jitable
def _propagate_terms_and_covariance(
    process: Process,
    before: np.ndarray,
    state: np.ndarray,
    covariance: np.ndarray,
    h: float,
    drag: float,
    height: float,
    orbit_rate: float,
) -> None:
    """Take all but the orbit itself over a step in which the mean deceleration was `drag`."""
    size, transition, responses = len(state), process.transition, process.responses
    fill_state_transition(before, h, drag * h, scale_height_at(height), responses)
    for k in range(TERMS):
        transition[6 + k, 6 + k] = math.exp(-process.fade_rates[k] * h)
    for order in range(2):
        k, turn = 6 + WAVES[order], (order + 1) * orbit_rate * h
        cos, sin = transition[k, k] * math.cos(turn), transition[k, k] * math.sin(turn)
        transition[k, k] = transition[k + 1, k + 1] = cos
        transition[k, k + 1], transition[k + 1, k] = sin, -sin
    for j in range(6, STATES):
        state[j] = weight = 0.0  # of this term in the step's mean error
        for k in range(6, STATES):
            state[j] += transition[j, k] * before[k]
        for k in SUMMED_TERMS:
            weight += (transition[k, j] + (1.0 if j == k else 0.0)) / 2
        for i in range(6):
            transition[i, j] = responses[TO_DRAG, i] * drag * h * weight
        if size > STATES:
            transition[SENSED, j] = drag * h * weight
    for j in range(6):
        for i in range(6):
            transition[i, j] = responses[j, i]
        if size > STATES:
            transition[SENSED, j] = responses[j, LOSS]

    # Half of the noise comes before the step, and half after it.
    noise, wind = process.noise_rate.copy(), (_WIND_NOISE + process.lift_noise) * drag * drag
    # The orbit sinks at the rate at which drag takes its energy, until it cannot keep up.
    sink_rate = min(2 * drag / orbit_rate, _FASTEST_SINK)
    noise[BIAS] += process.height_walk * sink_rate
    noise[SLOW] += _PLUNGE_WALK * sink_rate if height < PLUNGE_HEIGHT else 0.0
    for i in range(size):
        noise[i] = (noise[i] + (wind if 3 <= i < 6 else 0.0)) * h / 2
        covariance[i, i] += noise[i]
    if size > STATES:
        transition[SENSED, SENSOR_BIAS] = h
        state[SENSED] += (drag + state[SENSOR_BIAS]) * h
        noise[SENSED] = wind * h
    propagate_covariance(transition, covariance, noise)
    if size > STATES:  # the accelerometer feels the head wind that slows the spacecraft
        for i in range(6):
            covariance[i, SENSED] += wind * h * responses[TO_DRAG, i]
            covariance[SENSED, i] = covariance[i, SENSED]


def estimate_of(state: np.ndarray, t: float, cb: float) -> Estimate:
    """From the filter's `state` at time `t`, with the device at `cb`."""
    orbit_rate = math.sqrt(MU / abs(semi_major_axis(state)) ** 3)
    density_error = DensityError(t, state[6:STATES].copy(), FADE_RATES, orbit_rate)
    return Estimate(t, state[:6].copy(), density_error, cb)
