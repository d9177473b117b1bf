"""The MPC's cost over its horizon, as a quadratic in the offsets of Cb from the plan."""

from typing import NamedTuple

import numpy as np

from bsk_reentry.control.riccati import riccati
from bsk_reentry.estimation.relative_motion import CONTROL, DISTURBANCE, discretise
from bsk_reentry.support.compiled import compiled, inner
from bsk_reentry.support.matrices import multiply
from bsk_reentry.trajectory.reference import Reference
from bsk_reentry.trajectory.schedule import cb_over


class Horizon(NamedTuple):
    """One problem: its grid, its model and its weights."""

    start: float
    step: float
    length: int  # in steps
    substeps: int
    ramp: bool
    frozen: bool  # the first step's model serves for all, and R is on the offset, not its change
    riccati: bool  # the last state is weighted by the Riccati solution rather than by Q
    radial_weight: float
    along_track_weight: float
    control_weight: float
    first_move_weight: float
    last_offset: float
    density_error: float
    cb_min: float
    cb_max: float


def regulator_offset(reference: Reference, horizon: Horizon, error: np.ndarray) -> float:
    """The linear-quadratic regulator's offset of Cb, before saturation.

    That is the best single step, with the Riccati solution's weight on the state that follows.
    """
    single = horizon._replace(length=1, frozen=True, riccati=True, first_move_weight=0.0)
    hessian, gradient, _, _ = quadratic_program(reference, single, error, False)
    return float(-gradient[0] / hessian[0, 0])


def quadratic_program(
    reference: Reference, horizon: Horizon, error: np.ndarray, disturbed: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """H, g and the bounds of: minimise u' H u / 2 + g' u, from the tracking `error`.

    If `disturbed`, the density error acts on the plan's Cb as well as on the offsets.
    """
    count = horizon.length
    hessian, gradient = np.empty((count, count)), np.empty(count)
    lower, upper = np.empty(count), np.empty(count)
    push = horizon.density_error * disturbed
    _fill(reference, horizon, error, push, hessian, gradient, lower, upper)
    return hessian, gradient, lower, upper


@compiled
def _fill(
    reference: Reference,
    horizon: Horizon,
    error: np.ndarray,
    push: float,
    hessian: np.ndarray,
    gradient: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    count = horizon.length
    steps = np.empty((4 * count, 6))  # four rows a step
    free = np.empty((count + 1, 4))  # the states that follow from offsets of zero
    to_go = np.empty((4, 4))
    for i in range(4):
        free[0, i] = error[i]
        for j in range(4):
            to_go[i, j] = 0.0
    for k in range(count):
        t, step = horizon.start + k * horizon.step, steps[4 * k : 4 * k + 4]
        model = horizon.start if horizon.frozen else t
        discretise(reference, model, model + horizon.step, horizon.substeps, horizon.ramp, step)
        _, least, greatest = cb_over(reference.schedule, t, t + horizon.step)
        lower[k], upper[k] = horizon.cb_min - least, horizon.cb_max - greatest
        for i in range(4):
            step[i, CONTROL] *= 1 + horizon.density_error
            free[k + 1, i] = push * step[i, DISTURBANCE]
            for j in range(4):
                free[k + 1, i] += step[i, j] * free[k, j]

    weight, q = horizon.control_weight, (horizon.radial_weight, horizon.along_track_weight)
    to_go[0, 0], to_go[1, 1] = q
    if horizon.riccati:
        riccati(steps, weight, to_go)
    _condense(steps, free, q, to_go, hessian, gradient)

    for k in range(count):
        if horizon.frozen or k > 0:
            hessian[k, k] += weight
        if k > 0 and not horizon.frozen:
            hessian[k - 1, k - 1] += weight
            hessian[k, k - 1] -= weight
            hessian[k - 1, k] -= weight
    hessian[0, 0] += horizon.first_move_weight
    gradient[0] -= horizon.first_move_weight * horizon.last_offset


@inner
def _condense(
    steps: np.ndarray,
    free: np.ndarray,
    q: tuple[float, float],
    to_go: np.ndarray,
    hessian: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Eliminate the states, sweeping back from the last, whose weight is `to_go`."""
    count = len(gradient)
    # Column j: how the cost's slope with respect to offset j depends on the state reached so
    # far. The last column is the cost's slope with respect to that state itself.
    pull, back, spare = np.empty((4, count + 1)), np.empty((4, 4)), np.empty((4, 4))
    for i in range(4):
        pull[i, count] = 0.0
        for j in range(4):
            pull[i, count] += to_go[i, j] * free[count, j]
    for k in range(count - 1, -1, -1):
        step = steps[4 * k : 4 * k + 4]
        for i in range(4):
            pull[i, k] = 0.0
            for j in range(4):
                pull[i, k] += to_go[i, j] * step[j, CONTROL]
                back[i, j] = step[j, i]
        b0, b1, b2, b3 = step[0, CONTROL], step[1, CONTROL], step[2, CONTROL], step[3, CONTROL]
        for j in range(k, count + 1):
            p0, p1, p2, p3 = pull[0, j], pull[1, j], pull[2, j], pull[3, j]
            slope = b0 * p0 + b1 * p1 + b2 * p2 + b3 * p3
            if j < count:
                hessian[k, j] = hessian[j, k] = slope
            else:
                gradient[k] = slope
            for i in range(4):
                pull[i, j] = back[i, 0] * p0 + back[i, 1] * p1 + back[i, 2] * p2 + back[i, 3] * p3
        multiply(back, to_go, spare)
        multiply(spare, step, to_go)
        for i in range(2):
            to_go[i, i] += q[i]
            pull[i, count] += q[i] * free[k, i]
