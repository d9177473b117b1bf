"""Errors of density that come back at the same place on the next orbit, and slowly fade."""

import math

import numpy as np
from scipy.signal import lfilter

from bsk_reentry.support.compiled import jitable

_ORBITS, _STEPS = 512, 120  # after which a history repeats, and its samples in each


def wave_history(
    spectrum: tuple[float, ...], fade_orbits: float, random: np.random.Generator
) -> np.ndarray:
    """A signal of unit variance along an orbit, as the running integral that `mean_wave` takes.

    The `spectrum` has the relative sigmas of its parts: once an orbit, twice, and so on. The
    complex amplitude of each is a Gauss-Markov process.
    """
    kept, total = math.exp(-1 / (fade_orbits * _STEPS)), np.zeros(_ORBITS * _STEPS)
    for order, sigma in enumerate(spectrum, 1):
        kicks = random.standard_normal(2 * len(total)).view(complex)
        kicks[1:] *= math.sqrt(1 - kept**2)
        total += lfilter([sigma], [1, -kept * np.exp(1j * math.tau * order / _STEPS)], kicks).real
    return np.append(0.0, np.cumsum(total - total.mean())) / (_STEPS * math.hypot(*spectrum))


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
