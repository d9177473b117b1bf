"""The two halves of a Kalman filter, in place."""

import math

import numpy as np

from bsk_reentry.support.compiled import compiled, jitable


@jitable
def propagate_covariance(F: np.ndarray, P: np.ndarray, W: np.ndarray) -> None:
    """The covariance's time update, (5) of docs/method.md: P becomes F P F' + diag(W)."""
    size = len(P)
    FP = P.copy()
    for i in range(size):
        for j in range(size):
            FP[i, j] = 0.0
        for k in range(size):
            if F[i, k] != 0:
                for j in range(size):
                    FP[i, j] += F[i, k] * P[k, j]
    for i in range(size):
        for j in range(i + 1):
            total = W[i] if i == j else 0.0
            for k in range(size):
                total += FP[i, k] * F[j, k]
            P[i, j] = P[j, i] = total


@compiled
def kalman_update(
    state: np.ndarray,
    covariance: np.ndarray,
    first: int,
    y: np.ndarray,
    V: np.ndarray,
    gate: float,
) -> float:
    """The measurement update, (6) of docs/method.md, where H picks the states from `first` on.

    `V` holds the variances. Returns -2 ln of the measurement's likelihood, less a constant.
    Nothing changes, and the result is infinite, if the normalised innovation squared is above
    `gate` or is not a number.
    """
    size = len(state)
    x, P, K, PHt = state.copy(), covariance.copy(), state.copy(), state.copy()
    nis = log_determinant = 0.0  # the normalised innovation squared, and ln det S
    for m in range(len(y)):  # independent errors can be taken one at a time
        k = first + m
        S, innovation = P[k, k] + V[m], y[m] - x[k]
        nis += innovation * innovation / S
        log_determinant += math.log(S)
        for i in range(size):
            K[i], PHt[i] = P[i, k] / S, P[i, k]
            x[i] += K[i] * innovation
        for i in range(size):  # Joseph's form stays positive in rounding
            rounding = K[i] * V[m] - (PHt[i] - K[i] * PHt[k])
            for j in range(size):
                P[i, j] = (P[i, j] - K[i] * PHt[j]) + rounding * K[j]
    if not (nis <= gate and nis + log_determinant < math.inf):
        return math.inf
    for i in range(size):
        state[i] = x[i]
        for j in range(size):
            covariance[i, j] = (P[i, j] + P[j, i]) / 2
    return nis + log_determinant
