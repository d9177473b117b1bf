"""The paper's MPC, and the two laws that it improves on. Numbers are those of docs/method.md.

    model    z[k + 1] = A z[k] + (1 + c) B u[k] + c E                                      (4)
    cost     J = Σ z[k]' Q z[k] + z[N]' P z[N] + R Σ (u[k] - u[k - 1])²                    (7)
    bounds   Cb_min ≤ Cb*[k] + u[k] ≤ Cb_max                                               (8)

z is (x, y, ẋ, ẏ) from the plan, u the offset of Cb from the plan's Cb*, and c the density error.
`Mpc.horizon` states the problem, `quadratic_program` eliminates z, and `qp` solves for u.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.control.qp import BoundedQp, SolverStatus
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.gnc.timing import Timing
from bsk_reentry.physics.trajectory.plan import Plan, Reference, reference_of
from bsk_reentry.physics.trajectory.relative_motion import (
    CONTROL,
    DISTURBANCE,
    discretise,
    mean_rho_v2,
)
from bsk_reentry.physics.trajectory.schedule import cb_over
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.matrices import eliminate, multiply

_DENSITY_ERROR_RANGE = -0.9, 9.0  # at -1 the model's device would work backwards
# A step of one orbit cannot damp the radial oscillation, whose cost then never converges. Past
# 2²⁴ steps, far more than any flight has, rounding would make the solution indefinite.
_MOST_DOUBLINGS = 24


class Horizon(NamedTuple):
    """One problem: its grid, its model and its weights."""

    start: float
    step: float
    length: int  # in steps
    substeps: int
    ramp: bool
    time_invariant: (
        bool  # the first step's model serves for all, and R is on the offset, not its change
    )
    riccati: bool  # the last state is weighted by the Riccati solution rather than by Q
    radial_weight: float
    along_track_weight: float
    control_weight: float
    first_move_weight: float
    last_offset: float
    density_error: float
    cb_min: float
    cb_max: float


class Mpc:
    """The tracking law for one plan. By `settings.law` it is also the LTI MPC, or the LQR."""

    def __init__(self, settings: ControlSettings, plan: Plan, timing: Timing) -> None:
        self._settings, self._plan, self._timing = settings, plan, timing
        self._reference, self._qp = reference_of(plan), BoundedQp()
        self._offset = 0.0

    def command(
        self, t: float, error: np.ndarray, density_error: float
    ) -> tuple[float, SolverStatus]:
        """Cb for the step that starts at `t`, and the solver's status.

        If the solve fails, the last offset from the plan is kept.
        """
        horizon = self.horizon(t, density_error)
        offset, status = self._solve(horizon, error)
        nominal = cb_over(self._plan.held_schedule, t, t + horizon.step)[0]
        if status == SolverStatus.FAILED or not math.isfinite(offset):
            offset, status = self._offset, SolverStatus.FAILED
        elif abs(offset - self._offset) < self._settings.deadband * (nominal + offset):
            offset = self._offset
        offset = float(self._plan.held_offsets(np.array([offset]), t, horizon.step)[0])
        cb = min(max(nominal + offset, horizon.cb_min), horizon.cb_max)
        self._offset = cb - nominal
        return cb, status

    def horizon(self, t: float, density_error: float) -> Horizon:
        """The problem to solve at time `t`."""
        settings, vehicle, left = self._settings, self._plan.vehicle, self._plan.end - t
        step = self._timing.control_step(t)
        N = max(round(left / step), 1)
        reaches_end = settings.horizon_steps >= N
        if reaches_end:
            step = left / N
        c = density_error if settings.use_density_estimate else 0.0
        c = min(max(c, _DENSITY_ERROR_RANGE[0]), _DENSITY_ERROR_RANGE[1])
        R = self._control_weight(t, step, c)
        return Horizon(
            start=t,
            step=step,
            length=min(N, settings.horizon_steps),
            substeps=settings.substeps,
            ramp=settings.first_order_hold,
            time_invariant=settings.law != "mpc",
            riccati=not reaches_end,
            radial_weight=settings.radial_weight,
            along_track_weight=settings.along_track_weight,
            control_weight=R,
            first_move_weight=R * settings.charge_first_move,
            last_offset=self._offset,
            density_error=c,
            cb_min=vehicle.cb_min_m2_kg,
            cb_max=vehicle.cb_max_m2_kg,
        )

    def _control_weight(self, t: float, step: float, density_error: float) -> float:
        """R: the setting, or (10)."""
        if not self._settings.response_share:
            return self._settings.control_weight
        # Averaged over an orbit, the along-track error is the third integral of 3 ρ v² times
        # the rate of change of Cb. This weight puts that loop's poles at 1 / response.
        response = self._timing.response_time(t)
        rho_v2 = (1 + density_error) * mean_rho_v2(self._reference, t, t + response)
        return self._settings.along_track_weight * (3 * rho_v2 * response**3 / step) ** 2

    def _solve(self, horizon: Horizon, error: np.ndarray) -> tuple[float, SolverStatus]:
        if not math.isfinite(sum(error.tolist()) + horizon.density_error):
            return math.nan, SolverStatus.FAILED
        try:
            if self._settings.law == "lqr":
                return regulator_offset(self._reference, horizon, error), SolverStatus.UNCONSTRAINED
            H, g, *bounds = quadratic_program(self._reference, horizon, error)
            held = (self._plan.held_offsets(each, horizon.start, horizon.step) for each in bounds)
            offsets, status = self._qp.solve(H, g, *held)
        except np.linalg.LinAlgError:
            return math.nan, SolverStatus.FAILED
        return float(offsets[0]), status


def regulator_offset(reference: Reference, horizon: Horizon, error: np.ndarray) -> float:
    """The linear-quadratic regulator's offset of Cb, before saturation.

    That is the best single step, with the Riccati solution's weight on the state that follows.
    """
    single = horizon._replace(length=1, time_invariant=True, riccati=True, first_move_weight=0.0)
    H, g, _, _ = quadratic_program(reference, single, error, False)
    return float(-g[0] / H[0, 0])


def quadratic_program(
    reference: Reference, horizon: Horizon, error: np.ndarray, disturbed: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(7) and (8) as H, g and the bounds of: minimise u' H u / 2 + g' u, from z[0] = `error`.

    If `disturbed`, the density error acts on the plan's Cb as well as on the offsets.
    """
    N = horizon.length
    H, g = np.empty((N, N)), np.empty(N)
    lower, upper = np.empty(N), np.empty(N)
    disturbance = horizon.density_error * disturbed
    _fill_program(reference, horizon, error, disturbance, H, g, lower, upper)
    return H, g, lower, upper


@compiled
def _fill_program(
    reference: Reference,
    horizon: Horizon,
    error: np.ndarray,
    disturbance: float,
    H: np.ndarray,
    g: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    N = horizon.length
    steps = np.empty((4 * N, 6))  # four rows a step
    free_response = np.empty((N + 1, 4))  # the states that follow from offsets of zero
    P = np.empty((4, 4))
    for i in range(4):
        free_response[0, i] = error[i]
        for j in range(4):
            P[i, j] = 0.0
    for k in range(N):
        t, step = horizon.start + k * horizon.step, steps[4 * k : 4 * k + 4]
        model = horizon.start if horizon.time_invariant else t
        discretise(reference, model, model + horizon.step, horizon.substeps, horizon.ramp, step)
        _, least, greatest = cb_over(reference.schedule, t, t + horizon.step)
        lower[k], upper[k] = horizon.cb_min - least, horizon.cb_max - greatest
        for i in range(4):
            step[i, CONTROL] *= 1 + horizon.density_error
            free_response[k + 1, i] = disturbance * step[i, DISTURBANCE]
            for j in range(4):
                free_response[k + 1, i] += step[i, j] * free_response[k, j]

    R, Q = horizon.control_weight, (horizon.radial_weight, horizon.along_track_weight)
    P[0, 0], P[1, 1] = Q
    if horizon.riccati:
        solve_riccati(steps, R, P)
    _condense(steps, free_response, Q, P, H, g)

    for k in range(N):
        if horizon.time_invariant or k > 0:
            H[k, k] += R
        if k > 0 and not horizon.time_invariant:
            H[k - 1, k - 1] += R
            H[k, k - 1] -= R
            H[k - 1, k] -= R
    H[0, 0] += horizon.first_move_weight
    g[0] -= horizon.first_move_weight * horizon.last_offset


@jitable
def _condense(
    steps: np.ndarray,
    free_response: np.ndarray,
    Q: tuple[float, float],
    P: np.ndarray,
    H: np.ndarray,
    g: np.ndarray,
) -> None:
    """Fill H and g of the states' part of (7), sweeping back from the last state's weight `P`.

    Column j of the costates L is ∂²J / ∂z ∂u[j], and the last is ∂J / ∂z along the `free_response`,
    each halved. For k from N - 1 down to 0:

        L[k] = P B,   H[k, j] = B' L[j],   g[k] = B' L[N]
        L = A' L,     P = A' P A + Q,      L[N] += Q free_response[k]
    """
    N = len(g)
    L, At, AtP = np.empty((4, N + 1)), np.empty((4, 4)), np.empty((4, 4))
    for i in range(4):
        L[i, N] = 0.0
        for j in range(4):
            L[i, N] += P[i, j] * free_response[N, j]
    for k in range(N - 1, -1, -1):
        A = steps[4 * k : 4 * k + 4]  # with B and E beside it
        B = A[0, CONTROL], A[1, CONTROL], A[2, CONTROL], A[3, CONTROL]
        for i in range(4):
            L[i, k] = 0.0
            for j in range(4):
                L[i, k] += P[i, j] * B[j]
                At[i, j] = A[j, i]
        for j in range(k, N + 1):
            l0, l1, l2, l3 = L[0, j], L[1, j], L[2, j], L[3, j]
            BtL = B[0] * l0 + B[1] * l1 + B[2] * l2 + B[3] * l3
            if j < N:
                H[k, j] = H[j, k] = BtL
            else:
                g[k] = BtL
            for i in range(4):
                L[i, j] = At[i, 0] * l0 + At[i, 1] * l1 + At[i, 2] * l2 + At[i, 3] * l3
        multiply(At, P, AtP)
        multiply(AtP, A, P)
        for i in range(2):
            P[i, i] += Q[i]
            L[i, N] += Q[i] * free_response[k, i]


@jitable
def solve_riccati(step: np.ndarray, R: float, P: np.ndarray) -> None:
    """Turn `P` from Q into the solution of (9), for the A and B of a `step`, by doubling.

    From G = B B' / R, each pass doubles the horizon, so a dozen or so are enough:

        W = (I + G P)⁻¹,   P += A' P W A,   G += A W G A',   A = A W A
    """
    A, G, WA, WG = np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4))
    GP, PWA, AWG, AWA = np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4))
    system = np.empty((4, 12))  # [I + G P | A | G], reduced to [I | W A | W G]
    for i in range(4):
        for j in range(4):
            A[i, j], G[i, j] = step[i, j], step[i, CONTROL] * step[j, CONTROL] / R
    for _ in range(_MOST_DOUBLINGS):
        multiply(G, P, GP)
        for i in range(4):
            for j in range(4):
                system[i, j], system[i, 4 + j], system[i, 8 + j] = GP[i, j], A[i, j], G[i, j]
            system[i, i] += 1.0
        eliminate(system)
        for i in range(4):
            for j in range(4):
                WA[i, j], WG[i, j] = system[i, 4 + j], system[i, 8 + j]
        before = P[0, 0] + P[1, 1]
        multiply(P, WA, PWA)
        multiply(A, WG, AWG)
        for i in range(4):
            for j in range(4):
                for k in range(4):
                    P[i, j] += A[k, i] * PWA[k, j]
                    G[i, j] += AWG[i, k] * A[j, k]
        if P[0, 0] + P[1, 1] - before <= 1e-7 * before:  # the next gain is about its square
            break
        multiply(A, WA, AWA)
        A, AWA = AWA, A
    for i in range(4):
        for j in range(i):
            P[i, j] = P[j, i] = (P[i, j] + P[j, i]) / 2
