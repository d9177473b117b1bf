"""The error of the density model as a flight meets it, and what a filter makes of it."""

import math

import numpy as np

from bsk_reentry.analysis.conditions import PATTERN_TIME, Conditions
from bsk_reentry.earth.constants import DAY
from bsk_reentry.support.compiled import leaf

BIAS, SLOW, FAST = range(3)
"""The terms of ln(true drag / modelled drag)."""

_KNOT = 10e3  # [m]: the model's error is smooth over this much of height
_PLUNGE_HEIGHT = 130e3
_LAG_FACTOR = 2.0  # a filter that must differentiate its measurements errs by this much more


@leaf
def height_variance(conditions: Conditions, height: float) -> float:
    """By which the bias changes for each metre of descent."""
    plunge = conditions.plunge_sigma**2 / 30e3 if height < _PLUNGE_HEIGHT else 0.0
    return conditions.height_sigma**2 / 50e3 + plunge


@leaf
def stir(
    conditions: Conditions,
    terms: np.ndarray,
    dt: float,
    height: float,
    sink: float,
    noise: np.ndarray,
) -> float:
    """Move the true `terms` over a cell with six draws of `noise`. Returns their mean sum.

    After the three terms comes the bias's slope with height, in standard deviations.
    """
    kept = math.exp(-sink / _KNOT)
    terms[3] = kept * terms[3] + math.sqrt(1 - kept * kept) * noise[5]
    change = terms[3] * sink * math.sqrt(height_variance(conditions, height) / (2 * _KNOT))
    change += conditions.drift_per_day * math.sqrt(dt / DAY) * noise[BIAS]
    mean, terms[BIAS] = terms[BIAS] + change / 2, terms[BIAS] + change
    for k in SLOW, FAST:
        sigma, time = _term(conditions, k)
        x, before = dt / time, terms[k]
        terms[k] = math.exp(-x) * before + sigma * math.sqrt(-math.expm1(-2 * x)) * noise[k]
        share = math.tanh(x / 2) / x
        mean += share * (before + terms[k])
        mean += sigma * math.sqrt(max(2 / x * (1 - 2 * share), 0.0)) * noise[2 + k]
    return float(mean)


@leaf
def bandwidth(
    conditions: Conditions, drag: float, fix_step: float, accelerometer_noise: float
) -> float:
    """The rate [1/s] at which a filter follows the air under this `drag` [m/s²].

    There are no fixes if their step is 0, and no accelerometer if its noise is.
    """
    signal = _unrest(conditions) * drag * drag
    rate = math.sqrt(signal) / accelerometer_noise if accelerometer_noise else 0.0
    if fix_step:
        by_speed = math.pow(signal / (conditions.velocity_sigma**2 * fix_step + 1e-12), 1 / 4)
        by_place = math.pow(signal / (conditions.position_sigma**2 * fix_step + 1e-12), 1 / 6)
        rate = max(rate, min(max(by_speed, by_place), 2 / fix_step))
    return rate


@leaf
def follow(
    conditions: Conditions,
    belief: np.ndarray,
    dt: float,
    drift: float,
    rate: float,
    mean: float,
    noise: float,
) -> None:
    """A Kalman step on a cell's `mean`, as well as a filter of this bandwidth measures it.

    The `belief` has the covariance in its first three rows, the terms in the fourth, and room to
    work in two more. `drift` is the variance that the bias gains.
    """
    terms, slope, gain = belief[3], belief[4], belief[5]
    belief[BIAS, BIAS] += drift
    slope[BIAS], spread = 1.0, 0.0
    for k in SLOW, FAST:
        sigma, time = _term(conditions, k)
        x = dt / time
        kept, slope[k] = math.exp(-x), -math.expm1(-x) / x
        terms[k] *= kept
        for j in range(3):
            belief[k, j] *= kept
            belief[j, k] *= kept
        belief[k, k] += sigma * sigma * (1 - kept * kept)
        spread += sigma * sigma * max(2 * (1 - slope[k]) / x - slope[k] * slope[k], 0.0)
    if rate:
        blur = _LAG_FACTOR**2 * _unrest(conditions) / (rate * rate * dt)
        surprise, spread = mean + math.sqrt(blur) * noise, spread + blur
        for i in range(3):
            gain[i] = belief[i, 0] * slope[0] + belief[i, 1] * slope[1] + belief[i, 2] * slope[2]
            spread += slope[i] * gain[i]
            surprise -= slope[i] * terms[i]
        for i in range(3):
            terms[i] += gain[i] * surprise / spread
            for j in range(3):
                belief[i, j] -= gain[i] * gain[j] / spread


@leaf
def foreseen(conditions: Conditions, belief: np.ndarray, lead: float) -> float:
    """True over modelled drag, as expected `lead` seconds from now."""
    total = belief[3, BIAS] + belief[3, SLOW] * math.exp(-lead / conditions.slow_time)
    fast_time = _term(conditions, FAST)[1]
    if lead < 10 * fast_time:
        total += belief[3, FAST] * math.exp(-lead / fast_time)
    return math.exp(total)


@leaf
def _term(conditions: Conditions, k: int) -> tuple[float, float]:
    if k == SLOW:
        return conditions.slow_sigma, conditions.slow_time
    # To a spacecraft, the pattern is more noise of a few minutes.
    fast, pattern = conditions.fast_sigma**2, conditions.pattern_sigma**2 + 1e-12
    time = (fast * conditions.fast_time + pattern * PATTERN_TIME) / (fast + pattern)
    return math.sqrt(fast + pattern), time


@leaf
def _unrest(conditions: Conditions) -> float:
    """The spectral density of the change in ln drag [1/s]."""
    fast, slow = conditions.fast_sigma**2, conditions.slow_sigma**2
    return 2 * (fast / conditions.fast_time + slow / conditions.slow_time) + 1e-7
