"""What solves the MPC's problem: the states' elimination, the quadratic program, and Riccati's P.

None of it knows about orbits. It runs at every step of a flight, so its loops are compiled.
"""

from enum import IntEnum

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg.lapack import dposv

from bsk_reentry.support.compiled import compiled
from bsk_reentry.support.matrices import add, inverse, multiply

_SOLVED = osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE
# A step of one orbit cannot damp the radial oscillation, whose cost then never converges. Past
# 2²⁴ steps, far more than any flight has, rounding would make the solution indefinite.
_MOST_DOUBLINGS = 24


class SolverStatus(IntEnum):
    """How a command was found."""

    UNCONSTRAINED = 0  #: no bound was active
    CONSTRAINED = 1  #: a bound was active
    FAILED = 2  #: by no solve: the last offset from the plan is kept
    TERMINAL = 3  #: by terminal guidance
    STOPPED = 4  #: by no solve: the device has stopped working
    UPLINKED = 5  #: read from the last uplink


class QpSolver:
    """The free minimum if it is within the bounds, as it nearly always is, and else OSQP's."""

    def __init__(self) -> None:
        self._solvers: dict[tuple[int, ...], osqp.OSQP] = {}

    def solve(
        self, H: np.ndarray, g: np.ndarray, C: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, SolverStatus]:
        """The U that minimises U' H U + 2 g' U with lower ≤ C U ≤ upper, and how it was found."""
        cholesky, free, failed = dposv(H, -g)  # H = cholesky' cholesky, in its upper triangle
        values = C.dot(free)
        if not failed and _is_within(values, lower, upper):
            return free, SolverStatus.UNCONSTRAINED
        if failed or not (np.isfinite(values) & (lower <= upper)).all():
            return free, SolverStatus.FAILED
        # The cost's curvature spans eight decades, which stalls OSQP. With U = free + T z it is a
        # sphere in z, and what is left is a projection onto the constraints.
        T = np.linalg.inv(np.triu(cholesky))  # a triangular solve would wake BLAS's threads
        row_norms = np.linalg.norm(C @ T, axis=1)
        row_norms[row_norms == 0] = 1.0
        below, above = (lower - values) / row_norms, (upper - values) / row_norms
        scale = max(below.max(), -above.min())
        solver = self._solver(C.shape)
        solver.update(Ax=(C @ T / row_norms[:, None]).ravel("F"), l=below / scale, u=above / scale)
        result = solver.solve(raise_error=False)
        if result.info.status_val not in _SOLVED:
            return free, SolverStatus.FAILED
        return free + scale * T @ result.x, SolverStatus.CONSTRAINED

    def _solver(self, shape: tuple[int, ...]) -> osqp.OSQP:
        if shape not in self._solvers:
            rows, size = shape
            self._solvers[shape] = solver = osqp.OSQP(algebra="builtin")
            solver.setup(
                sparse.csc_matrix(np.eye(size)),
                np.zeros(size),
                sparse.csc_matrix(np.ones(shape)),
                -np.ones(rows),
                np.ones(rows),
                eps_abs=1e-6,
                eps_rel=1e-6,
                polishing=True,
                scaling=0,
                max_iter=20000,
                adaptive_rho_interval=25,  # by count, not by the clock, so that runs repeat
                verbose=False,
            )
        return self._solvers[shape]


@compiled
def _is_within(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    if not len(values) == len(lower) == len(upper):
        raise ValueError("the constraints need a lower and an upper bound for each row of C")
    count = 0
    for k in range(len(values)):
        count += lower[k] <= values[k] <= upper[k]
    return count == len(values)


@compiled
def eliminate_states(
    x0: tuple[float, ...],
    A: np.ndarray,
    B: np.ndarray,
    w: np.ndarray,
    Q: np.ndarray,
    R: float,
    D: np.ndarray,
    d: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """H and g, for a `Model` and a `Cost` of ltv_mpc.py. With states X = F + G U, they are

        H = G' Q G + R D' D,    g = G' Q F - R D' d

    G is never formed. Row j of L is ∂²J / ∂u[j] ∂x, and the last is ∂J / ∂x along F, each halved.
    P is a state's weight on all that follows it. From the last step back:

        L[k] = B' P,    L[N] += F[k]' Q,    H[k, j] = L[j] B,    g[k] = L[N] B
        L = L A,        P = A' P A + Q
    """
    N, n = len(B), len(x0)
    if not (A.shape == Q.shape == (N, n, n) and w.shape == B.shape == (N, n)):
        raise ValueError("for N steps of n states, A and Q must be N × n × n, and B and w N × n")
    if D.shape != (len(d), N):
        raise ValueError("D must have a row for each number of d, and a column for each step")
    F, H, g = np.empty((N, n)), np.zeros((N, N)), np.zeros(N)
    for k in range(N):
        for i in range(n):
            F[k, i] = w[k, i]
            for j in range(n):
                F[k, i] += A[k, i, j] * (F[k - 1, j] if k else x0[j])
    for row in range(len(d)):
        for k in range(N):
            if D[row, k] != 0:
                g[k] -= R * D[row, k] * d[row]
                for j in range(k, N):
                    H[k, j] += R * D[row, k] * D[row, j]
    P, PA, L, LA = Q[N - 1].copy(), np.empty((n, n)), np.zeros((N + 1, n)), np.zeros((N + 1, n))
    for k in range(N - 1, -1, -1):
        A_k = A[k]
        for i in range(n):
            for j in range(n):
                L[k, i] += B[k, j] * P[j, i]
                L[N, i] += F[k, j] * Q[k, j, i]
        for j in range(k, N + 1):
            LB = 0.0
            for i in range(n):
                LB += L[j, i] * B[k, i]
            if j < N:
                H[k, j] = H[j, k] = H[k, j] + LB
            else:
                g[k] += LB
        multiply(L[k:], A_k, LA[k:], x0)
        L, LA = LA, L
        add(Q[k - 1], multiply(A_k.T, multiply(P, A_k, PA, x0), P, x0))
    return H, g


def solve_riccati(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: float) -> np.ndarray:
    """P of the paper's (46), for one input. SciPy's takes as long as a whole step of a flight."""
    return _doubled(A, tuple(B.tolist()), Q, R)


@compiled
def _doubled(A: np.ndarray, B: tuple[float, ...], Q: np.ndarray, R: float) -> np.ndarray:
    """Anderson's algorithm. From P = Q and G = B B' / R, each pass doubles the horizon:

    W = (I + G P)⁻¹,    P += A' P W A,    G += A W G A',    A = A W A
    """
    n = len(B)
    if not A.shape == Q.shape == (n, n):
        raise ValueError("for n states, A and Q must be n × n")
    P, G, A, identity = np.empty((n, n)), np.empty((n, n)), A.copy(), np.eye(n)
    WA, first, second = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            P[i, j], G[i, j] = Q[i, j], B[i] * B[j] / R
    for _ in range(_MOST_DOUBLINGS):
        W, before = inverse(add(identity, multiply(G, P, first, B))), P[0, 0] + P[1, 1]
        multiply(W, A, WA, B)
        add(multiply(A.T, multiply(P, WA, first, B), second, B), P)
        add(multiply(multiply(A, multiply(W, G, first, B), second, B), A.T, first, B), G)
        A, first = multiply(A, WA, first, B), A
        if P[0, 0] + P[1, 1] - before <= 1e-7 * before:  # the next gain is about its square
            break
    for i in range(n):
        for j in range(i):
            P[i, j] = P[j, i] = (P[i, j] + P[j, i]) / 2
    return P
