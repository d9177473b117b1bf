"""One call of the attitude law, as `da_step` of `c/drag_attitude.c` makes it.

It checks what the sensors gave, measures the air's torque and the drag, and asks `pointing_law`
for the reference. To that law's `memory` it adds:

    started, time, r, v    whether it has taken a step, and the last one's time and orbit
    torque                 from outside, averaged, in the body's axes
    sigma, omega           the reference, and its inertial rate
    cb_now                 the Cb of the measured attitude, averaged while pointing is lost
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.vehicle.pointing_data import Status, checked, data_fields
from bsk_reentry.physics.vehicle.pointing_law import (
    begin_from,
    cb_of_attitude,
    next_attitude,
    state_fields,
)
from bsk_reentry.physics.vehicle.rotation import (
    Frame,
    angle_between,
    frame_of,
    into,
    out_of,
    sigma_of,
    small_turn,
)
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, cross, dot, norm, plus, scaled

LOST_DEG = 20.0
"""Pointing counts as lost while it is this far from its reference."""

_TORQUE_LAG_RAD = 0.1  # of a full-rate roll, over which the air's torque is averaged
_TUMBLE_LAG_S = 10.0  # so that an estimator which samples a tumble's drag does not alias it
_SHORTEST_STEP_S = 1e-3  # a GPS time is rounded to 0.2 µs
_LONGEST_STEP_S = 10.0  # after a longer gap, the law begins again from the measured attitude
_JUMP_M, _JUMP_M_S = 2e3, 500.0  # four times what gravity does to a straight line in that time
_FULLEST = 4.0  # wheels' worth of stored momentum, which catches a wrong unit
_FASTEST_RAD_S = 20.0
_COMMAND_SLACK = 1.01  # for the rounding of the range, here and in the guidance


def step_fields() -> dict[str, Any]:
    """Those that this file adds to `memory`."""
    vectors = {name: np.zeros(3) for name in ("r", "v", "torque", "sigma", "omega")}
    return dict.fromkeys(("started", "time", "cb_now"), 0.0) | vectors


@jitable
def pointing_step(
    memory: Any, t: float, r: Any, v: Any, sigma: Any, rate: Any, wheels: Any, command: float
) -> Status:
    """`sigma` is the measured attitude. Its `rate` and the wheels' momentum are in its axes."""
    dt = t - memory.time
    runs = memory.started > 0 and abs(dt) <= _LONGEST_STEP_S
    _keep(memory.omega, (0.0, 0.0, 0.0))
    if not abs(t) < 1e10 or (runs and dt < _SHORTEST_STEP_S):
        return Status.BAD_TIME
    if not _is_an_orbit(r, v) or (runs and _has_jumped(memory, r, v, dt)):
        return Status.BAD_ORBIT
    if not (norm(sigma) < 1e3 and norm(rate) < _FASTEST_RAD_S):
        return Status.BAD_ATTITUDE
    if not norm(wheels) < _FULLEST * memory.capacity:
        return Status.BAD_MOMENTUM

    body, inertia = frame_of(sigma), memory.inertia
    own = inertia[0] * rate[0], inertia[1] * rate[1], inertia[2] * rate[2]
    momentum, cb = out_of(body, plus(own, 1.0, wheels)), cb_of_attitude(memory, r, v, body)
    span, memory.time, memory.started = (memory.time, t), t, 1.0
    _keep(memory.r, r)
    _keep(memory.v, v)
    if not runs:
        begin_from(memory, r, v, body)
        _keep(memory.momentum, momentum)
        _keep(memory.torque, (0.0, 0.0, 0.0))
        _keep(memory.sigma, sigma_of(body))
        memory.cb = memory.cb_now = cb
        return Status.STARTED

    _sense_torque(memory, body, momentum, dt)
    reference = next_attitude(memory, span, r, v, (command, cb), out_of(body, memory.torque))
    _keep(memory.omega, scaled(1 / dt, small_turn(frame_of(memory.sigma), reference)))
    _keep(memory.sigma, sigma_of(reference))
    if not angle_between(body, reference) <= math.radians(LOST_DEG):
        memory.cb_now += dt / _TUMBLE_LAG_S * (cb - memory.cb_now)
        return Status.LOST
    memory.cb_now = cb
    if memory.ended:
        return Status.ENDED
    if not memory.cb_min / _COMMAND_SLACK <= command <= memory.cb_max * _COMMAND_SLACK:
        return Status.BAD_COMMAND
    return Status.OK


@jitable
def _is_an_orbit(r: Any, v: Any) -> bool:
    """Near the Earth, in metres, and far enough from a vertical fall for the flow to have an up."""
    if not (6.3e6 < norm(r) < 1e7 and 2e3 < norm(v) < 12e3):
        return False
    return norm(cross(r, v)) > 0.5 * norm(r) * norm(v)


@jitable
def _has_jumped(memory: Any, r: Any, v: Any, dt: float) -> bool:
    """One wild position must not end the steering, nor one wild velocity turn the body."""
    aside = plus(plus(r, -1.0, memory.r), -dt, memory.v)
    return norm(aside) > _JUMP_M or norm(plus(v, -1.0, memory.v)) > _JUMP_M_S


@jitable
def _sense_torque(memory: Any, body: Frame, momentum: Vector, dt: float) -> None:
    """The torque from outside is the change in the whole momentum."""
    torque = into(body, scaled(1 / dt, plus(momentum, -1.0, memory.momentum)))
    gain = min(dt * memory.rate / _TORQUE_LAG_RAD, 1.0)
    _keep(memory.torque, plus(memory.torque, gain, plus(torque, -1.0, memory.torque)))
    _keep(memory.momentum, momentum)


@jitable
def _keep(field: Any, a: Any) -> None:
    field[0], field[1], field[2] = a[0], a[1], a[2]


class Sensed(NamedTuple):
    """A `da_input`."""

    gps_s: float
    r: Sequence[float]
    v: Sequence[float]
    q: Sequence[float]
    rate: Sequence[float]
    wheels: Sequence[float]
    cb_wanted: float


class Reference(NamedTuple):
    """A `da_output`."""

    q: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    rate: Sequence[float] = (0.0, 0.0, 0.0)
    cb_now: float = 0.0


class AttitudeLaw:
    """The law behind the interface of the C, for its test vectors."""

    def __init__(self) -> None:
        self._data, self._memory, self._last = b"", SimpleNamespace(), Reference()

    def load(self, data: bytes) -> Status:
        if not (status := checked(data)) and data != self._data:
            state = state_fields(-gps_seconds(datetime(2000, 1, 1, 12, tzinfo=UTC)))
            self._data = data
            self._memory = SimpleNamespace(**data_fields(data), **state, **step_fields())
        return status

    def step(self, sensed: Sensed) -> tuple[Status, Reference]:
        memory, (t, r, v, q, rate, wheels, command) = self._memory, sensed
        if not self._data:
            return Status.NO_DATA, self._last
        with np.errstate(all="ignore"):  # as in C, a wild number overflows and is then refused
            status = pointing_step(memory, t, r, v, sigma_from(q), rate, wheels, command)
        if status <= Status.BAD_COMMAND:
            turning = into(frame_of(memory.sigma), memory.omega)
            self._last = Reference(quaternion_from(memory.sigma), turning, float(memory.cb_now))
        else:
            self._last = self._last._replace(rate=(0.0, 0.0, 0.0))
        return status, self._last


def sigma_from(q: Sequence[float]) -> Vector:
    """The modified Rodrigues parameters of a quaternion, scalar last. NaN unless it is a unit."""
    size = math.sqrt(dot(q, q) + q[3] * q[3])
    if not abs(size - 1) < 0.01:
        return math.nan, math.nan, math.nan
    return scaled(math.copysign(1.0, q[3]) / (size + abs(q[3])), q)


def quaternion_from(sigma: Any) -> tuple[float, float, float, float]:
    square = dot(sigma, sigma)
    x, y, z = (float(2 * part / (1 + square)) for part in sigma)
    return x, y, z, (1 - square) / (1 + square)
