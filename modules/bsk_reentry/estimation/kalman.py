"""The two halves of a Kalman filter, in place."""

import math

import numpy as np

from bsk_reentry.support.compiled import compiled, inner


@inner
def carry(transition: np.ndarray, covariance: np.ndarray, noise: np.ndarray) -> None:
    """P becomes Φ P Φ' + diag(noise)."""
    size = len(covariance)
    half = covariance.copy()  # Φ P
    for i in range(size):
        for j in range(size):
            half[i, j] = 0.0
        for k in range(size):
            if transition[i, k] != 0:
                for j in range(size):
                    half[i, j] += transition[i, k] * covariance[k, j]
    for i in range(size):
        for j in range(i + 1):
            total = noise[i] if i == j else 0.0
            for k in range(size):
                total += half[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@compiled
def kalman_update(
    state: np.ndarray,
    covariance: np.ndarray,
    first: int,
    measured: np.ndarray,
    noise: np.ndarray,
    gate: float,
) -> float:
    """Correct `state` and `covariance` with a measurement of the states from `first` on.

    `noise` holds the variances. Returns -2 ln of the measurement's likelihood, less a constant.
    Nothing changes, and the result is infinite, if the normalised innovation squared is above
    `gate` or is not a number.
    """
    size = len(state)
    x, p, gain, column = state.copy(), covariance.copy(), state.copy(), state.copy()
    nis = log_determinant = 0.0  # the normalised innovation squared, and ln det S
    for m in range(len(measured)):  # independent errors can be taken one at a time
        k = first + m
        variance, innovation = p[k, k] + noise[m], measured[m] - x[k]
        nis += innovation * innovation / variance
        log_determinant += math.log(variance)
        for i in range(size):
            gain[i], column[i] = p[i, k] / variance, p[i, k]
            x[i] += gain[i] * innovation
        for i in range(size):  # Joseph's form stays positive in rounding
            rounding = gain[i] * noise[m] - (column[i] - gain[i] * column[k])
            for j in range(size):
                p[i, j] = (p[i, j] - gain[i] * column[j]) + rounding * gain[j]
    if not (nis <= gate and nis + log_determinant < math.inf):
        return math.inf
    for i in range(size):
        state[i] = x[i]
        for j in range(size):
            covariance[i, j] = (p[i, j] + p[j, i]) / 2
    return nis + log_determinant
