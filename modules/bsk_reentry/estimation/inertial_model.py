"""The inertial filter's states, and how they and their covariance move."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.earth.constants import DAY, GROUND_SPEED, MU
from bsk_reentry.earth.elements import semi_major_axis
from bsk_reentry.earth.environment import TERMS, WAVES, DensityError, World
from bsk_reentry.earth.vectors import position_of, velocity_of
from bsk_reentry.estimation.kalman import carry
from bsk_reentry.estimation.transition import LOSS, TO_DRAG, fill_responses
from bsk_reentry.support.compiled import compiled, inner, leaf
from bsk_reentry.trajectory.integrator import CRUISE_STEP, advance, density_met, step_at
from bsk_reentry.trajectory.propagator import height_at

# The density terms: a lasting bias, a slow and a fast disturbance, and the two waves. A model's
# errors in the tides and from equator to pole come back on every orbit.
FADE_RATES = np.array([0.0, 1 / 28800, 1 / 400, *[1 / DAY] * 4])
BIAS, SLOW, FAST = 6, 7, 8
IN_FORCE = (BIAS, SLOW, FAST, 6 + WAVES[0], 6 + WAVES[1])  # the states that add up to the error
STATES = 6 + TERMS
# Two more with an accelerometer: its bias, and the sum of its readings since the last update.
SENSOR_BIAS, SENSED = STATES, STATES + 1

# In the last plunge the model's error changes fastest with height, which the slow term follows.
_PLUNGE_HEIGHT = 130e3
_PLUNGE_WALK = 0.2**2 / 30e3  # [1/m]
_FASTEST_SINK = 100.0  # [m/s]
_WIND_NOISE = 2 * 600 * (40 / GROUND_SPEED) ** 2  # winds of 40 m/s that last 10 minutes
_LOWEST = 30e3  # [m]: an estimate that has come down waits here for a fix


class Process(NamedTuple):
    """What drives the states, and room to work in."""

    noise_rate: np.ndarray  # of each state's variance [1/s]
    height_walk: float  # of the bias's variance, by the metre of descent
    lift_noise: float  # [s]
    fade_rates: np.ndarray
    transition: np.ndarray  # of the last step
    responses: np.ndarray
    dcm: np.ndarray


@leaf
def scale_height_at(height: float) -> float:
    """Roughly the descent [m] in which the thermosphere thickens e times."""
    return min(max(0.3 * (height - 90e3), 6e3), 50e3)


@compiled
def move(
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
        _spread(process, before, state, covariance, later - t, drag, height, orbit_rate)
        t, height = later, height_at(world.orientation, later, state, dcm)
        if one_step:
            break
    density = density_met(world, t, position_of(state), velocity_of(state), dcm)
    return (t if height > _LOWEST else end), density


@inner
def _spread(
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
    fill_responses(before, h, drag * h, scale_height_at(height), responses)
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
        for k in IN_FORCE:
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
    noise[SLOW] += _PLUNGE_WALK * sink_rate if height < _PLUNGE_HEIGHT else 0.0
    for i in range(size):
        noise[i] = (noise[i] + (wind if 3 <= i < 6 else 0.0)) * h / 2
        covariance[i, i] += noise[i]
    if size > STATES:
        transition[SENSED, SENSOR_BIAS] = h
        state[SENSED] += (drag + state[SENSOR_BIAS]) * h
        noise[SENSED] = wind * h
    carry(transition, covariance, noise)
    if size > STATES:  # the accelerometer feels the head wind that slows the spacecraft
        for i in range(6):
            covariance[i, SENSED] += wind * h * responses[TO_DRAG, i]
            covariance[SENSED, i] = covariance[i, SENSED]
