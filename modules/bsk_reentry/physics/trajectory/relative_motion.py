"""Motion relative to the plan: radial x, along-track y, and Schweighart and Sedwick's model."""

import math

import numpy as np

from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, J2, MU
from bsk_reentry.physics.trajectory.interpolation import step_holding
from bsk_reentry.physics.trajectory.plan import Reference
from bsk_reentry.physics.trajectory.schedule import cb_over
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

# A step is (4) of docs/method.md, z' = A z + (1 + c) B u + c E, held as the 4 x 6 matrix [A B E].
CONTROL, DISTURBANCE = 4, 5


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


@jitable
def _impulse(times: np.ndarray, impulse: np.ndarray, k: int, t: float) -> tuple[float, int]:
    """The integral of ρ v² up to `t`, and the node before `t`, which is node `k` or a later one."""
    while k < len(times) - 2 and times[k + 1] <= t:
        k += 1
    share = (t - times[k]) / (times[k + 1] - times[k])
    return impulse[k] + share * (impulse[k + 1] - impulse[k]), k


@compiled
def mean_rho_v2(reference: Reference, start: float, end: float) -> float:
    """The plan's mean ρ v² over a span."""
    times, impulse = reference.times, reference.impulse
    before, node = _impulse(times, impulse, step_holding(times, start), start)
    return (_impulse(times, impulse, node, end)[0] - before) / (end - start)


@compiled
def discretise(
    reference: Reference, start: float, end: float, substeps: int, ramp: bool, step: np.ndarray
) -> None:
    """Solve (2) and (3) of docs/method.md from `start` to `end`. `step` gets [A B E] of (4).

    Each substep is solved exactly, with the plan's mean ρ v² held, or with its `ramp` too.
    The orbit's size and inclination, which hardly change in a step, are those at its start.
    """
    for i in range(4):
        for j in range(6):
            step[i, j] = 1.0 if i == j else 0.0
    h = (end - start) / substeps
    times, impulse = reference.times, reference.impulse
    before, node = _impulse(times, impulse, step_holding(times, start), start)
    n, cos = reference.mean_motion[node], reference.cos_inclination[node]
    kappa2 = 1 + 0.75 * J2 * GRAVITY_RADIUS**2 * (n * n / MU) ** (2 / 3) * (3 * cos * cos - 1)
    d, w2 = 2 * n * math.sqrt(kappa2), (2 - kappa2) * n * n
    # cos(w t) and its repeated integrals
    f0, f1 = math.cos(math.sqrt(w2) * h), math.sin(math.sqrt(w2) * h) / math.sqrt(w2)
    f2, f3 = (1 - f0) / w2, (h - f1) / w2
    f4, f5 = (h * h / 2 - f2) / w2, (h**3 / 6 - f3) / w2
    for substep in range(substeps):
        t = start + substep * h
        middle = _impulse(times, impulse, node, t + h / 2)[0] if ramp else 0.0
        after, node = _impulse(times, impulse, node, t + h)
        rise = 4 * (after + before - 2 * middle) / h**2 if ramp else 0.0
        level, before = (after - before) / h - rise * h / 2, after
        cb = cb_over(reference.schedule, t, t + h)[0]
        for j in range(6):
            forcing = -1.0 if j == CONTROL else -cb if j == DISTURBANCE else 0.0
            accel, jerk = forcing * level, forcing * rise
            x, dx = step[0, j], step[2, j]
            k = step[3, j] + d * x  # changes only by the along-track acceleration
            step[0, j] = x * f0 + dx * f1 + d * (k * f2 + accel * f3 + jerk * f4)
            area = x * f1 + dx * f2 + d * (k * f3 + accel * f4 + jerk * f5)
            step[1, j] += k * h + accel * h * h / 2 + jerk * h**3 / 6 - d * area
            step[2, j] = -w2 * x * f1 + dx * f0 + d * (k * f1 + accel * f2 + jerk * f3)
            step[3, j] = k + accel * h + jerk * h * h / 2 - d * step[0, j]
