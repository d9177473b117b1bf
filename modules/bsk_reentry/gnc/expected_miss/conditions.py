"""The air and the sensors that the expected miss assumes, and the air as one flight meets it."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.air_statistics import (
    PATTERN_TIME,
    PLUNGE_HEIGHT,
    ROUGH_AIR,
    AirStatistics,
    height_walk,
    plunge_walk,
)
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.support.compiled import jitable

BIAS, SLOW, FAST, BIAS_SLOPE = range(4)
"""The three terms of ln(true drag / modelled drag), and the bias's slope with height in sigmas."""
AIR_DRAWS = 6
"""The standard normal numbers that `step_density_error` takes."""

_SLOPE_HEIGHT = 10e3  # [m]: the model's error is smooth over this much of height


class Conditions(NamedTuple):
    """The defaults are rough air, and a good receiver with no outage."""

    air: AirStatistics = ROUGH_AIR
    drag_sigma: float = 0.2  # of ln drag at the start: the air's bias, and the error of Cd A / m
    plane_sigma: float = 200.0  # [m] across the track, from forces that the plan leaves out
    position_sigma: float = 5.0  # of a fix [m]
    velocity_sigma: float = 0.05  # [m/s]
    outage: float = 0.0  # [s], once a day
    gps_floor: float = 0.0  # [m]: no fixes below this height
    decay_sigma_s: float = 0.0  # of how far along its decay the spacecraft is at the start
    # Errors of the fixes that last, beside their noise: histories, of which each flight has one.
    # A row has the table's time, and the errors of the radius, the two speeds and the lateness.
    fix_errors: np.ndarray = np.zeros((0, 1, 5))


USUAL_CONDITIONS = Conditions()


@jitable
def step_density_error(
    air: AirStatistics, terms: np.ndarray, dt: float, height: float, sink: float, noise: np.ndarray
) -> float:
    """Move the true `terms` on by `dt`, in which the orbit `sink`s [m]. Returns their mean sum.

    The bias is a random walk in time and in height. The other two take an exact Gauss-Markov step.
    """
    kept = math.exp(-sink / _SLOPE_HEIGHT)
    terms[BIAS_SLOPE] = kept * terms[BIAS_SLOPE] + math.sqrt(1 - kept * kept) * noise[5]
    walk = height_walk(air) + (plunge_walk(air) if height < PLUNGE_HEIGHT else 0.0)
    change = terms[BIAS_SLOPE] * sink * math.sqrt(walk / (2 * _SLOPE_HEIGHT))
    change += air.drift_per_day * math.sqrt(dt / DAY) * noise[BIAS]
    mean, terms[BIAS] = terms[BIAS] + change / 2, terms[BIAS] + change
    for k in SLOW, FAST:
        sigma, time = (air.slow_sigma, air.slow_time) if k == SLOW else _fast_with_pattern(air)
        x, before = dt / time, terms[k]
        terms[k] = math.exp(-x) * before + sigma * math.sqrt(-math.expm1(-2 * x)) * noise[k]
        share = math.tanh(x / 2) / x  # of each end, in the mean over the step
        mean += share * (before + terms[k])
        mean += sigma * math.sqrt(max(2 / x * (1 - 2 * share), 0.0)) * noise[2 + k]
    return float(mean)


@jitable
def _fast_with_pattern(air: AirStatistics) -> tuple[float, float]:
    """A sigma and a time constant. To a spacecraft, the pattern is more noise of a few minutes."""
    fast, pattern = air.fast_sigma**2, air.pattern_sigma**2 + 1e-12
    time = (fast * air.fast_time + pattern * PATTERN_TIME) / (fast + pattern)
    return math.sqrt(fast + pattern), time
