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
from bsk_reentry.physics.earth.waves import (
    TIME_CONSTANT,
    gauss_markov_history,
    mean_wave,
    wave_history,
)
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, TURN
from bsk_reentry.support.compiled import jitable

BIAS, SLOW, STORM, LOWEST, ELAPSED = range(5)
"""Three terms of ln(true drag / modelled drag); the least height so far; and the seconds flown."""
AIR_DRAWS = 3
"""The standard normal numbers that `step_density_error` takes."""

# [m] over which the slope of the model's error lasts. A sail's misses in the `rough` truth call for
# 4 km, and those in NRLMSIS 2.1 for 10.
_SLOPE_HEIGHT = 6e3
# An orbit meets the model's pattern as waves of once and twice an orbit, which the Sun moves on.
_PATTERN_SPECTRUM, _PATTERN_ORBITS = (1.0, 1.0), 16.0
_PATTERN_SHARE = 0.8  # of its variance
_ORBIT_RATE = ENTRY_RATE / TURN  # [1/s]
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
    """What one flight's air does, beside its slow noise.

    All that changes in minutes counts back from the planned entry, and the model's error goes by
    height. So two plans end in the same air, and a few dozen flights can tell them apart.
    """

    storms: np.ndarray  # as `drawn_storms` gives them
    flux: float  # [sfu]
    waves: np.ndarray  # as `wave_history` gives it
    pattern: np.ndarray  # likewise
    noise: np.ndarray  # as `gauss_markov_history` gives it: the gusts, and the bias's slope
    entry_phase: float  # of those three, which all flights share
    ground_phase: float  # of the slope, at no height
    seconds: float  # to the planned entry

    @classmethod
    def drawn(
        cls, air: AirStatistics, flux: float, seconds: float, random: np.random.Generator
    ) -> "Histories":
        """For so many `seconds`. With a `flux` of 0 the weather is constant, and has no storms."""
        waves = _waves(WAVE_SPECTRUM, air.wave_orbits), _waves(_PATTERN_SPECTRUM, _PATTERN_ORBITS)
        at_entry, at_ground = random.uniform(0, 1e4, 2).tolist()
        storms = drawn_storms(flux, seconds, random) if flux else _NO_STORMS
        return cls(storms, flux or 1.0, *waves, _noise(), at_entry, at_ground, float(seconds))


def first_terms(bias: float, slow: float) -> np.ndarray:
    """Those that `step_density_error` takes, at the start of a flight."""
    return np.array([bias, slow, 0.0, math.inf, 0.0])


@cache
def _waves(spectrum: tuple[float, ...], fade_orbits: float) -> np.ndarray:
    return wave_history(spectrum, fade_orbits, np.random.default_rng(len(spectrum)))


@cache
def _noise() -> np.ndarray:
    return gauss_markov_history(np.random.default_rng(0))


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

    The bias is a random walk in time and in height. The slow term takes an exact Gauss-Markov step.
    """
    terms[LOWEST] = min(terms[LOWEST], height)
    per_metre = TIME_CONSTANT / _SLOPE_HEIGHT
    top = histories.ground_phase - per_metre * terms[LOWEST]
    slope = mean_wave(histories.noise, top, top + per_metre * sink)  # in sigmas
    walk = height_walk(air) + (plunge_walk(air) if height < PLUNGE_HEIGHT else 0.0)
    change = slope * sink * math.sqrt(walk / (2 * _SLOPE_HEIGHT))
    change += air.drift_per_day * math.sqrt(dt / DAY) * noise[0]
    mean, terms[BIAS] = terms[BIAS] + change / 2, terms[BIAS] + change

    x, before, sigma = dt / air.slow_time, terms[SLOW], air.slow_sigma
    terms[SLOW] = math.exp(-x) * before + sigma * math.sqrt(-math.expm1(-2 * x)) * noise[1]
    share = math.tanh(x / 2) / x  # of each end, in the mean over the step
    mean += share * (before + terms[SLOW])
    mean += sigma * math.sqrt(max(2 / x * (1 - 2 * share), 0.0)) * noise[2]

    elapsed, terms[ELAPSED] = terms[ELAPSED], terms[ELAPSED] + dt
    gusts = air.fast_sigma * math.sqrt(1 - air.wave_share)
    for history, size, rate in (
        (histories.noise, gusts, TIME_CONSTANT / air.fast_time),
        (histories.waves, air.fast_sigma * math.sqrt(air.wave_share), _ORBIT_RATE),
        (histories.pattern, air.pattern_sigma * math.sqrt(_PATTERN_SHARE), _ORBIT_RATE),
    ):
        start = histories.entry_phase + rate * (elapsed - histories.seconds)
        mean += size * mean_wave(history, start, start + rate * dt)
    level = histories.storms[min(int((elapsed + dt / 2) / SLOT), len(histories.storms) - 1)]
    terms[STORM] = air.storm_gain * storm_sensitivity(height, histories.flux) * level
    return float(mean + terms[STORM])
