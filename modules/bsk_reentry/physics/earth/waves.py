"""Errors of density that come back at the same place on the next orbit, and slowly fade."""

import math
from typing import Any

import numpy as np
from scipy.signal import lfilter

from bsk_reentry.support.compiled import jitable

_ORBITS, _STEPS = 512, 120  # after which a history repeats, and its samples in each
TIME_CONSTANT = 0.1
"""Of `gauss_markov_history`, in its phase. That is a dozen samples."""


def wave_history(
    spectrum: tuple[float, ...], fade_orbits: float, random: np.random.Generator
) -> np.ndarray:
    """A signal of unit variance along an orbit, as the running integral that `mean_wave` takes.

    The `spectrum` has the relative sigmas of its parts: once an orbit, twice, and so on. The
    complex amplitude of each is a Gauss-Markov process.
    """
    parts = (sigma * _fading(order, fade_orbits, random) for order, sigma in enumerate(spectrum, 1))
    return _running_integral(sum(parts) / math.hypot(*spectrum))


def gauss_markov_history(random: np.random.Generator) -> np.ndarray:
    """Likewise of Gauss-Markov noise, whose time constant is `TIME_CONSTANT` in phase."""
    return _running_integral(_fading(0, TIME_CONSTANT, random))


def _fading(order: int, fade_orbits: float, random: np.random.Generator) -> np.ndarray:
    kept = math.exp(-1 / (fade_orbits * _STEPS))
    kicks = random.standard_normal(2 * _ORBITS * _STEPS).view(complex)
    kicks[1:] *= math.sqrt(1 - kept**2)
    return np.asarray(lfilter([1], [1, -kept * np.exp(1j * math.tau * order / _STEPS)], kicks).real)


def _running_integral(signal: Any) -> np.ndarray:
    return np.append(0.0, np.cumsum(signal - signal.mean())) / _STEPS


@jitable
def mean_wave(history: np.ndarray, start: float, end: float) -> float:
    """The signal's mean between two phases, which count in orbits."""
    end = max(end, start + 1e-6)
    return (_integral(history, end) - _integral(history, start)) / (end - start)


@jitable
def _integral(history: np.ndarray, phase: float) -> float:
    place = phase % _ORBITS * _STEPS
    k = min(int(place), len(history) - 2)
    return float(history[k] + (place - k) * (history[k + 1] - history[k]))
