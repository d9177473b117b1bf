"""Three-vectors as tuples, which compiled code keeps in registers."""

import math
from typing import Any

import numpy as np

from bsk_reentry.support.compiled import jitable

Vector = tuple[float, float, float]


@jitable
def position_of(state: Any) -> Vector:
    return state[0], state[1], state[2]


@jitable
def velocity_of(state: Any) -> Vector:
    return state[3], state[4], state[5]


@jitable
def dot(a: Any, b: Any) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@jitable
def norm(a: Any) -> float:
    return math.sqrt(dot(a, a))


@jitable
def cross(a: Any, b: Any) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@jitable
def scaled(k: float, a: Any) -> Vector:
    return k * a[0], k * a[1], k * a[2]


@jitable
def unit(a: Any) -> Vector:
    return scaled(1 / norm(a), a)


@jitable
def plus(a: Any, k: float, b: Any) -> Vector:
    """a + k b."""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


@jitable
def row(matrix: np.ndarray, i: int) -> Vector:
    return matrix[i, 0], matrix[i, 1], matrix[i, 2]


@jitable
def rotated(dcm: np.ndarray, a: Any) -> Vector:
    """dcm a."""
    return dot(row(dcm, 0), a), dot(row(dcm, 1), a), dot(row(dcm, 2), a)


@jitable
def rotated_back(dcm: np.ndarray, a: Any) -> Vector:
    """dcm' a."""
    return plus(plus(scaled(a[0], row(dcm, 0)), a[1], row(dcm, 1)), a[2], row(dcm, 2))
