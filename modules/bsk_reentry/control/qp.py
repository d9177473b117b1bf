"""Quadratic programs with bounds."""

import math
from enum import IntEnum

import numpy as np
import osqp
from scipy import sparse

from bsk_reentry.support.compiled import compiled
from bsk_reentry.support.matrices import solve_positive

_ROUNDS = 12


class SolverStatus(IntEnum):
    """How a command was found."""

    UNCONSTRAINED = 0  # no bound was active
    CONSTRAINED = 1
    FAILED = 2
    TERMINAL = 3  # by prediction
    STOPPED = 4  # by no solve: the device has stopped working
    UPLINKED = 5  # read from the last uplink


@compiled
def _settle(
    hessian: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray, x: np.ndarray
) -> int:
    """Put the minimum in `x` by the primal-dual active-set method, and count the bounds it holds.

    Each round holds what went past a bound, and frees what pulls away from one. The answer is -1
    if that goes in a circle, or the problem has no solution.
    """
    size = len(x)
    side, reduced, scratch = np.zeros(size), np.empty((size, size)), np.empty((size, size))
    for _ in range(_ROUNDS):
        for i in range(size):
            x[i] = -gradient[i]
            for j in range(size):
                reduced[i, j] = 0.0 if side[i] or side[j] else hessian[i, j]
                if side[j]:
                    x[i] -= hessian[i, j] * (lower[j] if side[j] < 0 else upper[j])
            if side[i]:
                reduced[i, i], x[i] = 1.0, lower[i] if side[i] < 0 else upper[i]
        solve_positive(reduced, x, scratch)
        held, settled = 0, True
        for i in range(size):
            if not (math.isfinite(x[i]) and lower[i] <= upper[i]):
                return -1
            if side[i]:
                held, slope = held + 1, gradient[i]
                for j in range(size):
                    slope += hessian[i, j] * x[j]
                if slope * side[i] > 0:
                    side[i], settled = 0, False
            elif not lower[i] <= x[i] <= upper[i]:
                side[i], settled = -1 if x[i] < lower[i] else 1, False
        if settled:
            return held
    return -1


class BoundedQp:
    """A few Cholesky solves settle nearly every step. OSQP, which is slower, takes the others."""

    def __init__(self) -> None:
        self._solvers: dict[int, tuple[osqp.OSQP, tuple[np.ndarray, ...]]] = {}

    def solve(
        self, hessian: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, SolverStatus]:
        """The minimum of u' H u / 2 + g' u within the bounds, and how it was found."""
        best = np.empty(len(gradient))
        held = _settle(hessian, gradient, lower, upper, best)
        if held >= 0:
            return best, SolverStatus.CONSTRAINED if held else SolverStatus.UNCONSTRAINED
        free, endless = np.empty_like(best), np.full_like(best, np.inf)
        if _settle(hessian, gradient, -endless, endless, free) < 0 or not (lower <= upper).all():
            return free, SolverStatus.FAILED

        # The cost's curvature spans eight decades, which stalls OSQP. In variables that make it
        # a sphere about the free minimum, what is left is a projection onto the bounds.
        shape = np.linalg.inv(np.linalg.cholesky(hessian)).T
        reach = np.linalg.norm(shape, axis=1)
        below, above = (lower - free) / reach, (upper - free) / reach
        scale = max(below.max(), -above.min())
        solver, entries = self._solver(len(free))
        solver.update(Ax=(shape / reach[:, None])[entries], l=below / scale, u=above / scale)
        result = solver.solve(raise_error=False)
        if result.info.status_val not in _SOLVED:
            return free, SolverStatus.FAILED
        return np.clip(free + scale * shape @ result.x, lower, upper), SolverStatus.CONSTRAINED

    def _solver(self, size: int) -> tuple[osqp.OSQP, tuple[np.ndarray, ...]]:
        if size not in self._solvers:
            solver = osqp.OSQP(algebra="builtin")
            solver.setup(
                sparse.csc_matrix(np.eye(size)),
                np.zeros(size),
                sparse.csc_matrix(np.triu(np.ones((size, size)))),
                -np.ones(size),
                np.ones(size),
                eps_abs=1e-6,
                eps_rel=1e-6,
                polishing=True,
                scaling=0,
                max_iter=20000,
                adaptive_rho_interval=25,  # by count, not by the clock, so that runs repeat
                verbose=False,
            )
            self._solvers[size] = solver, np.tril_indices(size)[::-1]
        return self._solvers[size]


_SOLVED = osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE
