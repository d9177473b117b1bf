"""The air and the sensors that the expected miss assumes, and the air as one flight meets it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.air_statistics import (
    PLUNGE_HEIGHT,
    ROUGH_AIR,
    WAVE_SPECTRUM,
    AirStatistics,
    height_walk,
    plunge_walk,
)
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.indices import SLOT
from bsk_reentry.physics.earth.storms import drawn_storms, storm_sensitivity
from bsk_reentry.physics.earth.waves import mean_wave, wave_history
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, TURN
from bsk_reentry.support.compiled import jitable

BIAS, SLOW, FAST, BIAS_SLOPE, STORM, ELAPSED = range(6)
"""Three terms of ln(true drag / modelled drag); the bias's slope with height, in sigmas; the term
of any storm; and the seconds flown."""
AIR_DRAWS = 6
"""The standard normal numbers that `step_density_error` takes."""

_SLOPE_HEIGHT = 10e3  # [m]: the model's error is smooth over this much of height
# An orbit meets the model's pattern as waves of once and twice an orbit, which the Sun moves on.
_PATTERN_SPECTRUM, _PATTERN_ORBITS = (1.0, 1.0), 16.0
_PATTERN_SHARE = 0.8  # of its variance
_NO_STORMS = np.zeros(1)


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


class Histories(NamedTuple):
    """What one flight's air does, beside its noise."""

    storms: np.ndarray  # as `drawn_storms` gives them
    flux: float  # [sfu]
    waves: np.ndarray  # as `wave_history` gives it
    pattern: np.ndarray  # likewise
    first_orbit: float  # of those two, which all flights share

    @classmethod
    def drawn(
        cls, air: AirStatistics, flux: float, seconds: float, random: np.random.Generator
    ) -> "Histories":
        """For so many `seconds`. With a `flux` of 0 the weather is constant, and has no storms."""
        waves = _waves(WAVE_SPECTRUM, air.wave_orbits), _waves(_PATTERN_SPECTRUM, _PATTERN_ORBITS)
        first_orbit = random.uniform(0, 1e4)
        storms = drawn_storms(flux, seconds, random) if flux else _NO_STORMS
        return cls(storms, flux or 1.0, *waves, first_orbit)


@cache
def _waves(spectrum: tuple[float, ...], fade_orbits: float) -> np.ndarray:
    return wave_history(spectrum, fade_orbits, np.random.default_rng(len(spectrum)))


@jitable
def gust_sigma(air: AirStatistics) -> float:
    return air.fast_sigma * math.sqrt(1 - air.wave_share)


@jitable
def step_density_error(
    air: AirStatistics,
    histories: Histories,
    terms: np.ndarray,
    dt: float,
    height: float,
    sink: float,
    noise: np.ndarray,
) -> float:
    """Move the true `terms` on by `dt`, in which the orbit `sink`s [m]. Returns the mean error.

    The bias is a random walk in time and in height. The next two take an exact Gauss-Markov step.
    """
    kept = math.exp(-sink / _SLOPE_HEIGHT)
    terms[BIAS_SLOPE] = kept * terms[BIAS_SLOPE] + math.sqrt(1 - kept * kept) * noise[5]
    walk = height_walk(air) + (plunge_walk(air) if height < PLUNGE_HEIGHT else 0.0)
    change = terms[BIAS_SLOPE] * sink * math.sqrt(walk / (2 * _SLOPE_HEIGHT))
    change += air.drift_per_day * math.sqrt(dt / DAY) * noise[BIAS]
    mean, terms[BIAS] = terms[BIAS] + change / 2, terms[BIAS] + change
    for k in SLOW, FAST:
        sigma, time = (
            (air.slow_sigma, air.slow_time) if k == SLOW else (gust_sigma(air), air.fast_time)
        )
        x, before = dt / time, terms[k]
        terms[k] = math.exp(-x) * before + sigma * math.sqrt(-math.expm1(-2 * x)) * noise[k]
        share = math.tanh(x / 2) / x  # of each end, in the mean over the step
        mean += share * (before + terms[k])
        mean += sigma * math.sqrt(max(2 / x * (1 - 2 * share), 0.0)) * noise[2 + k]
    elapsed, terms[ELAPSED] = terms[ELAPSED], terms[ELAPSED] + dt
    start = histories.first_orbit + elapsed * ENTRY_RATE / TURN
    end = start + dt * ENTRY_RATE / TURN
    mean += air.fast_sigma * math.sqrt(air.wave_share) * mean_wave(histories.waves, start, end)
    mean += air.pattern_sigma * math.sqrt(_PATTERN_SHARE) * mean_wave(histories.pattern, start, end)
    level = histories.storms[min(int((elapsed + dt / 2) / SLOT), len(histories.storms) - 1)]
    terms[STORM] = air.storm_gain * storm_sensitivity(height, histories.flux) * level
    return float(mean + terms[STORM])
