"""Dense algebra for small matrices, where a call to BLAS costs more than the arithmetic."""

import numpy as np

from bsk_reentry.support.compiled import jitable


@jitable
def multiply(a: np.ndarray, b: np.ndarray, result: np.ndarray) -> None:
    """Write the product of two 4 x 4 matrices into `result`. Further columns are ignored."""
    for i in range(4):
        for j in range(4):
            result[i, j] = (
                a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j] + a[i, 3] * b[3, j]
            )


@jitable
def eliminate(rows: np.ndarray) -> None:
    """Gauss-Jordan elimination with pivoting, in place: [M | B] becomes [I | inverse(M) B]."""
    size, width = rows.shape
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(rows[i, k]) > abs(rows[best, k]):
                best = i
        scale = 1 / rows[best, k]
        for j in range(k, width):
            pivot = rows[best, j] * scale
            rows[best, j] = rows[k, j]
            rows[k, j] = pivot
        for i in range(size):
            factor = rows[i, k] * (i != k)
            for j in range(k, width):
                rows[i, j] -= factor * rows[k, j]
