"""Motion relative to the plan, by Schweighart and Sedwick's model. Numbers are the paper's.

With x up and y ahead, and u the offset of Cb from the plan's:

    d   | x |   | 0   0   1   0 | | x |   | 0 |
    --- | y | = | 0   0   0   1 | | y | - | 0 | ρ v² ((1 + c) u + c Cb_plan)          (18), (25)
    dt  | ẋ |   | b   0   0   d | | ẋ |   | 0 |
        | ẏ |   | 0   0  -d   0 | | ẏ |   | 1 |

The true density is (1 + c) times the plan's ρ.
"""

import math
from typing import Protocol

import numpy as np

from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, J2, MU
from bsk_reentry.physics.trajectory.interpolation import step_holding
from bsk_reentry.physics.trajectory.plan import Plan, reference_of
from bsk_reentry.physics.trajectory.schedule import Schedule, cb_over
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import (
    cross,
    dot,
    norm,
    plus,
    position_of,
    scaled,
    unit,
    velocity_of,
)

State = tuple[float, float, float, float]
Matrix = tuple[State, State, State, State]  # tuples, for compiled code keeps them in registers


class Discretisation(Protocol):
    """The two settings that `discretise` reads."""

    @property
    def substeps(self) -> int: ...

    @property
    def first_order_hold(self) -> bool: ...


@compiled
def hill_state(state: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(x, y, ẋ, ẏ) of a GCRF state, in the straight axes that turn with the reference."""
    r, v = position_of(reference), velocity_of(reference)
    spin = scaled(1 / dot(r, r), cross(r, v))
    up = unit(r)
    along = cross(unit(spin), up)
    offset = plus(position_of(state), -1.0, r)
    drift = plus(plus(velocity_of(state), -1.0, v), -1.0, cross(spin, offset))
    return np.array([dot(offset, up), dot(offset, along), dot(drift, up), dot(drift, along)])


@compiled
def curved_hill_state(state: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The same with y along the orbit's arc, which stays linear over hundreds of kilometres."""
    r0, v0 = position_of(reference), velocity_of(reference)
    r, v = position_of(state), velocity_of(state)
    radius, up = norm(r0), unit(r0)
    angle = math.atan2(dot(r, cross(unit(cross(r0, v0)), up)), dot(r, up))
    turn = norm(cross(r, v)) / dot(r, r) - norm(cross(r0, v0)) / radius**2
    return np.array(
        [norm(r) - radius, radius * angle, dot(v, unit(r)) - dot(v0, up), radius * turn]
    )


def mean_rho_v2(plan: Plan, start: float, end: float) -> float:
    """The plan's mean ρ v² over a span."""
    nodes, impulse = plan.times, reference_of(plan).impulse
    return (_impulse_at(nodes, impulse, end) - _impulse_at(nodes, impulse, start)) / (end - start)


def discretise(
    plan: Plan, times: np.ndarray, how: Discretisation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, B and E of x[k + 1] = A[k] x[k] + (1 + c) B[k] u[k] + c E[k], between these `times`.

    Each substep is solved exactly, with the plan's mean ρ v² held, or with its ramp too.
    The orbit's size and inclination, which hardly change in a step, are those at its start.
    """
    along = plan.times, *reference_of(plan), *plan.held_schedule
    return _discretised(*along, times, how.substeps, how.first_order_hold)


@compiled
def _discretised(
    nodes: np.ndarray,
    impulse: np.ndarray,
    mean_motion: np.ndarray,
    cos_inclination: np.ndarray,
    swaps: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    substeps: int,
    ramp: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    N, node = len(times) - 1, step_holding(nodes, times[0])
    A, B, E = np.empty((N, 4, 4)), np.empty((N, 4)), np.empty((N, 4))
    for k in range(N):
        before, node = _impulse(nodes, impulse, node, times[k])
        b, d = _coefficients(mean_motion[node], cos_inclination[node])
        h = (times[k + 1] - times[k]) / substeps
        transition, by_level, by_ramp = _exact_step(b, d, h)
        B_k = E_k = (0.0, 0.0, 0.0, 0.0)
        for substep in range(substeps):
            t = times[k] + substep * h
            middle = _impulse(nodes, impulse, node, t + h / 2)[0] if ramp else 0.0
            after, node = _impulse(nodes, impulse, node, t + h)
            slope = 4 * (after + before - 2 * middle) / h**2 if ramp else 0.0  # of ρ v²
            level, before = (after - before) / h - slope * h / 2, after
            by_cb = _combined(-level, by_level, -slope, by_ramp)
            cb_plan = cb_over(Schedule(swaps, values), t, t + h)[0]
            B_k = _combined(1.0, _product(transition, B_k), 1.0, by_cb)
            E_k = _combined(1.0, _product(transition, E_k), cb_plan, by_cb)
        A_k = _exact_step(b, d, times[k + 1] - times[k])[0]
        for i in range(4):
            B[k, i], E[k, i] = B_k[i], E_k[i]
            for j in range(4):
                A[k, i, j] = A_k[i][j]
    return A, B, E


@jitable
def _coefficients(n: float, cos_i: float) -> tuple[float, float]:
    """b and d of (19) to (22). The paper's c there is κ here, since c is the density error."""
    kappa2 = 1 + 0.75 * J2 * GRAVITY_RADIUS**2 * (n * n / MU) ** (2 / 3) * (3 * cos_i**2 - 1)
    return (5 * kappa2 - 2) * n * n, 2 * n * math.sqrt(kappa2)


@jitable
def _exact_step(b: float, d: float, h: float) -> tuple[Matrix, State, State]:
    """exp(A h), and the responses to an along-track acceleration of 1 and to a ramp of slope 1."""
    w2 = d * d - b  # the radial oscillation's frequency, squared
    # cos(w h) and its repeated integrals
    f0, f1 = math.cos(math.sqrt(w2) * h), math.sin(math.sqrt(w2) * h) / math.sqrt(w2)
    f2, f3 = (1 - f0) / w2, (h - f1) / w2
    f4, f5 = (h * h / 2 - f2) / w2, (h**3 / 6 - f3) / w2
    transition = (
        (1 + b * f2, 0.0, f1, d * f2),
        (-d * b * f3, 1.0, -d * f2, h - d * d * f3),
        (b * f1, 0.0, f0, d * f1),
        (-d * b * f2, 0.0, -d * f1, 1 - d * d * f2),
    )
    by_level = d * f3, h * h / 2 - d * d * f4, d * f2, h - d * d * f3
    by_ramp = d * f4, h**3 / 6 - d * d * f5, d * f3, h * h / 2 - d * d * f4
    return transition, by_level, by_ramp


@jitable
def _combined(p: float, x: State, q: float, y: State) -> State:
    """p x + q y"""
    return p * x[0] + q * y[0], p * x[1] + q * y[1], p * x[2] + q * y[2], p * x[3] + q * y[3]


@jitable
def _product(M: Matrix, x: State) -> State:
    return _inner(M[0], x), _inner(M[1], x), _inner(M[2], x), _inner(M[3], x)


@jitable
def _inner(x: State, y: State) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@jitable
def _impulse(nodes: np.ndarray, impulse: np.ndarray, k: int, t: float) -> tuple[float, int]:
    """The integral of ρ v² up to `t`, and the node before `t`, which is node `k` or a later one."""
    while k < len(nodes) - 2 and nodes[k + 1] <= t:
        k += 1
    share = (t - nodes[k]) / (nodes[k + 1] - nodes[k])
    return impulse[k] + share * (impulse[k + 1] - impulse[k]), k


@compiled
def _impulse_at(nodes: np.ndarray, impulse: np.ndarray, t: float) -> float:
    return _impulse(nodes, impulse, step_holding(nodes, t), t)[0]
