"""Dense algebra for small matrices, where a call to BLAS costs more than the arithmetic."""

import numpy as np

from bsk_reentry.support.compiled import jitable


@jitable
def multiply(a: np.ndarray, b: np.ndarray, result: np.ndarray, like: tuple) -> np.ndarray:
    """Write a b into `result`, and return that. `b` is n × n, where n is the length of `like`.

    The compiler knows a tuple's length, and so can unroll the loops.
    """
    n = len(like)
    for i in range(len(a)):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += a[i, k] * b[k, j]
            result[i, j] = total
    return result


@jitable
def add(term: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Add `term` to `total`, and return that."""
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += term[i, j]
    return total


@jitable
def inverse(matrix: np.ndarray) -> np.ndarray:
    """By Gauss-Jordan elimination with pivoting. That of a singular matrix is not finite."""
    left, right, size = matrix.copy(), np.eye(len(matrix)), len(matrix)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(left[i, k]) > abs(left[best, k]):
                best = i
        scale = 1 / left[best, k]
        for j in range(size):
            left[best, j], left[k, j] = left[k, j], left[best, j] * scale
            right[best, j], right[k, j] = right[k, j], right[best, j] * scale
        for i in range(size):
            factor = left[i, k] * (i != k)
            for j in range(size):
                left[i, j] -= factor * left[k, j]
                right[i, j] -= factor * right[k, j]
    return right
