"""Quadratic programs with bounds."""

from enum import IntEnum

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dposv

from bsk_reentry.support.compiled import compiled

_SOLVED = osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE


class SolverStatus(IntEnum):
    """How a command was found."""

    UNCONSTRAINED = 0  # no bound was active
    CONSTRAINED = 1
    FAILED = 2
    TERMINAL = 3  # by prediction
    STOPPED = 4  # by no solve: the device has stopped working
    UPLINKED = 5  # read from the last uplink


class BoundedQp:
    """The free minimum if it is within the bounds, as it nearly always is, and else OSQP's."""

    def __init__(self) -> None:
        self._solvers: dict[int, tuple[osqp.OSQP, tuple[np.ndarray, ...]]] = {}

    def solve(
        self, H: np.ndarray, g: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, SolverStatus]:
        """The minimum of u' H u / 2 + g' u within the bounds, and how it was found."""
        cholesky, unconstrained, failed = dposv(
            H, -g
        )  # H = cholesky' cholesky, in its upper triangle
        if not failed and _is_within(unconstrained, lower, upper):
            return unconstrained, SolverStatus.UNCONSTRAINED
        if failed or not (np.isfinite(unconstrained) & (lower <= upper)).all():
            return unconstrained, SolverStatus.FAILED
        # The cost's curvature spans eight decades, which stalls OSQP. With u = unconstrained + T w
        # it is a sphere in w, and what is left is a projection onto the bounds.
        T = solve_triangular(cholesky, np.eye(len(g)))
        row_norms = np.linalg.norm(T, axis=1)
        below, above = (lower - unconstrained) / row_norms, (upper - unconstrained) / row_norms
        scale = max(below.max(), -above.min())
        solver, entries = self._solver(len(unconstrained))
        solver.update(Ax=(T / row_norms[:, None])[entries], l=below / scale, u=above / scale)
        result = solver.solve(raise_error=False)
        if result.info.status_val not in _SOLVED:
            return unconstrained, SolverStatus.FAILED
        return np.clip(unconstrained + scale * T @ result.x, lower, upper), SolverStatus.CONSTRAINED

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


@compiled
def _is_within(u: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    count = 0
    for k in range(len(u)):
        count += lower[k] <= u[k] <= upper[k]
    return count == len(u)
