"""Attitudes in compiled code. A frame is its three axes, as tuples in another frame."""

import math
from typing import Any

from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, cross, dot, norm, plus, scaled

Frame = tuple[Vector, Vector, Vector]


@jitable
def vector(a: Any) -> Vector:
    return a[0], a[1], a[2]


@jitable
def into(frame: Frame, a: Any) -> Vector:
    """A vector's components along the frame's axes."""
    return dot(frame[0], a), dot(frame[1], a), dot(frame[2], a)


@jitable
def out_of(frame: Frame, a: Any) -> Vector:
    """The vector that has these components along the frame's axes."""
    return plus(plus(scaled(a[0], frame[0]), a[1], frame[1]), a[2], frame[2])


@jitable
def turned(a: Vector, turn: Vector) -> Vector:
    """`a` turned about a rotation vector [rad]."""
    angle = norm(turn)
    if angle == 0:
        return a
    side = cross(turn, a)
    once = plus(a, math.sin(angle) / angle, side)
    return plus(once, 2 * (math.sin(angle / 2) / angle) ** 2, cross(turn, side))


@jitable
def turned_frame(frame: Frame, turn: Vector) -> Frame:
    return turned(frame[0], turn), turned(frame[1], turn), turned(frame[2], turn)


@jitable
def small_turn(start: Frame, end: Frame) -> Vector:
    """The rotation vector between two frames that are close together."""
    total = plus(cross(start[0], end[0]), 1.0, cross(start[1], end[1]))
    return scaled(0.5, plus(total, 1.0, cross(start[2], end[2])))


@jitable
def angle_between(a: Frame, b: Frame) -> float:
    trace = dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2])
    return math.acos(min(max((trace - 1) / 2, -1.0), 1.0))


@jitable
def frame_of(sigma: Any) -> Frame:
    """The axes that Basilisk's modified Rodrigues parameters stand for."""
    x, y, z = sigma[0], sigma[1], sigma[2]
    square = x * x + y * y + z * z
    a, b = 8 / (1 + square) ** 2, 4 * (1 - square) / (1 + square) ** 2
    return (
        (1 - a * (y * y + z * z), a * x * y + b * z, a * x * z - b * y),
        (a * x * y - b * z, 1 - a * (x * x + z * z), a * y * z + b * x),
        (a * x * z + b * y, a * y * z - b * x, 1 - a * (x * x + y * y)),
    )


@jitable
def sigma_of(frame: Frame) -> Vector:
    """The inverse of `frame_of`, by way of the best-conditioned multiple of the quaternion."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = frame
    if xx + yy + zz > 0:
        w, axis = 1 + xx + yy + zz, (yz - zy, zx - xz, xy - yx)
    elif xx >= max(yy, zz):
        w, axis = yz - zy, (1 + xx - yy - zz, xy + yx, xz + zx)
    elif yy >= zz:
        w, axis = zx - xz, (xy + yx, 1 - xx + yy - zz, yz + zy)
    else:
        w, axis = xy - yx, (xz + zx, yz + zy, 1 - xx - yy + zz)
    return scaled(math.copysign(1.0, w) / (math.sqrt(w * w + dot(axis, axis)) + abs(w)), axis)


@jitable
def sigma_between(start: Frame, end: Frame) -> Vector:
    """The modified Rodrigues parameters of the turn from one frame to another, of any size."""
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    return sigma_of(
        (out_of(end, into(start, x)), out_of(end, into(start, y)), out_of(end, into(start, z)))
    )
