"""The paper's MPC. Equation numbers are the paper's, and docs/method/paper.md has the same.

    model        x[k + 1] = A[k] x[k] + B1[k] u[k] + B2[k] Δρ[k]                          (39)
    cost         J = Σ x[k]' Q x[k] + x[N]' P x[N] + R Σ (u[k + 1] - u[k])²               (40)
    constraints  Cb_min - Cb_plan[k] ≤ u[k] ≤ Cb_max - Cb_plan[k]                   (41) - (43)

x is (x, y, ẋ, ẏ) from the plan, u is the paper's ΔCb, and U holds the N steps' u. The true density
is (1 + c) times the plan's. `model`, `cost_function` and `constraints` state the problem, and a
subclass may replace any of them. `solve` makes a quadratic program of it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.control.solvers import QpSolver, SolverStatus, eliminate_states, solve_riccati
from bsk_reentry.gnc.own_code import TakesSettings
from bsk_reentry.gnc.settings import ControlSettings, settings_in_flight
from bsk_reentry.gnc.timing import Timing
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.relative_motion import discretise, mean_rho_v2
from bsk_reentry.physics.trajectory.schedule import cb_over_steps

_DENSITY_ERROR_RANGE = -0.9, 9.0  # at -1 the model's device would work backwards
_WILDEST_ERROR = 4 * EQUATORIAL_RADIUS  # [m]: no two low orbits are further apart


class Model(NamedTuple):
    """x[k + 1] = A[k] x[k] + B[k] u[k] + w[k]"""

    A: np.ndarray  # N × 4 × 4
    B: np.ndarray  # N × 4
    w: np.ndarray  # N × 4


class Prediction(NamedTuple):
    """A model over one horizon, from the present state."""

    times: np.ndarray  # N + 1: now, and the end of each step
    x0: np.ndarray
    c: float
    model: Model

    def states(self, U: np.ndarray) -> np.ndarray:
        """N rows: the state after each step."""
        X = [self.x0]
        for A, B, w, u in zip(*self.model, U, strict=True):
            X.append(A @ X[-1] + B * u + w)
        return np.array(X[1:])

    def responses(self) -> tuple[np.ndarray, np.ndarray]:
        """F and G of `states(U)` = F + G @ U, for a constraint on the states."""
        A, B, _ = self.model
        G = np.zeros((*B.shape, len(B)))
        for k in range(len(B)):
            G[k] = A[k] @ G[k - 1]
            G[k, :, k] = B[k]
        return self.states(np.zeros(len(B))), G


class Cost(NamedTuple):
    """J = Σ x[k + 1]' Q[k] x[k + 1] + R |D U - d|²"""

    Q: np.ndarray  # N × 4 × 4
    R: float
    D: np.ndarray  # a row for each move that is charged
    d: np.ndarray


class Constraints(NamedTuple):
    """lower ≤ C U ≤ upper"""

    C: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class LtvMpc(TakesSettings):
    """Tracks one plan. With no `settings` it takes its flight's, or else the paper's."""

    def __init__(self, plan: Plan, settings: ControlSettings | None = None) -> None:
        self.plan = plan
        self.settings = settings = settings or settings_in_flight()
        self.Q = np.diag([settings.radial_weight, settings.along_track_weight, 0.0, 0.0])
        self.R = settings.control_weight
        self.u = 0.0  # the last that was commanded
        self.status = SolverStatus.UNCONSTRAINED
        self._timing, self._solver = Timing(settings, plan), QpSolver()
        self._solution: tuple[Prediction, Cost, np.ndarray] | None = None

    def horizon(self, t: float) -> np.ndarray:
        """The N + 1 times that bound the steps. Near the plan's end it shrinks, and ends there."""
        step, left, N = self._timing.control_step(t), self.plan.end - t, self.settings.horizon_steps
        if (steps_left := max(round(left / step), 1)) <= N:
            N, step = steps_left, left / steps_left
        return np.arange(t, t + (N + 0.5) * step, step)

    def model(self, times: np.ndarray, c: float) -> Model:
        """Equations (37) to (39). With Δρ = c ρ_plan, B1 is (1 + c) B and B2 Δρ is c E."""
        A, B, E = discretise(self.plan, times, self.settings)
        return Model(A, B=(1 + c) * B, w=c * E)

    def cost_function(self, prediction: Prediction) -> Cost:
        """The cost (40). Its first term, that of the present state, no command can change."""
        A, B, _ = prediction.model
        N, R = len(A), self.control_weight(prediction)
        Q = self.Q[None].repeat(N, axis=0)
        if self.plan.end - prediction.times[-1] > 1.0:  # until the horizon reaches the plan's end
            Q[-1] = solve_riccati(A[0], B[0], self.Q, R)  # (46)
        D, d = differences(N), np.zeros(N)
        d[0] = self.u
        first = 0 if self.settings.charge_first_move else 1  # the paper's first move is free
        return Cost(Q, R, D[first:], d[first:])

    def constraints(self, prediction: Prediction) -> Constraints:
        """The bounds (41) to (43). In a step with a swap, they hold on both sides of it."""
        plan, times = self.plan, prediction.times
        _, least, greatest = cb_over_steps(*plan.held_schedule, times)
        lower = plan.held_offsets(plan.vehicle.cb_min_m2_kg - least, times)
        upper = plan.held_offsets(plan.vehicle.cb_max_m2_kg - greatest, times)
        return Constraints(identity(len(lower)), lower, upper)

    def control_weight(self, prediction: Prediction) -> float:
        """R or, with `response_share`, which the paper lacks, the R of that response time."""
        if not self.settings.response_share:
            return self.R
        # Averaged over an orbit, the along-track error is the third integral of 3 ρ v² times
        # the rate of change of Cb. This weight puts that loop's poles at 1 / response.
        t, step = prediction.times[0], prediction.times[1] - prediction.times[0]
        response = self._timing.response_time(t)
        rho_v2 = (1 + prediction.c) * mean_rho_v2(self.plan, t, t + response)
        return float(self.Q[1, 1] * (3 * rho_v2 * response**3 / step) ** 2)

    def solve(self, times: np.ndarray, x0: np.ndarray, c: float) -> np.ndarray:
        """The best U. With the states eliminated, J is U' H U + 2 g' U and a constant."""
        A, B, w = model = Model(*self.model(times, c))
        prediction = Prediction(times, x0, c, model)
        Q, R, D, d = cost = self.cost_function(prediction)
        H, g = eliminate_states(tuple(x0.tolist()), A, B, w, Q, R, D, d)
        U, self.status = self._solver.solve(H, g, *self.constraints(prediction))
        if self.status != SolverStatus.FAILED:
            self._solution = prediction, cost, U
        return U

    def command(self, t: float, error: np.ndarray, density_error: float) -> float:
        """Cb for the step that begins at `t`. If the solve fails, the last u is kept."""
        plan, times, u = self.plan, self.horizon(t), self.u
        c = density_error if self.settings.use_density_estimate else 0.0
        c = min(max(c, _DENSITY_ERROR_RANGE[0]), _DENSITY_ERROR_RANGE[1])
        cb_plan = plan.mean_cb(t, float(times[1]))
        self.status, self._solution = SolverStatus.FAILED, None
        x0 = np.array(error, float)
        if math.hypot(*x0.tolist(), c) < _WILDEST_ERROR:  # which NaN is not
            first = float(self.solve(times, x0, c)[0])
            is_worth_it = abs(first - u) >= self.settings.deadband * (cb_plan + first)
            if self.status != SolverStatus.FAILED and is_worth_it:
                u = first
        cb = cb_plan + plan.held_offsets(np.array([u]), times[:2]).item()
        cb = min(max(cb, plan.vehicle.cb_min_m2_kg), plan.vehicle.cb_max_m2_kg)
        self.u = cb - cb_plan
        return cb

    @property
    def predicted_states(self) -> np.ndarray | None:
        """The state after each step of the last solve."""
        if self._solution is None:
            return None
        prediction, _, U = self._solution
        return prediction.states(U)[:, :4]

    @property
    def planned_cb(self) -> np.ndarray | None:
        """The Cb of each of those steps."""
        if self._solution is None:
            return None
        prediction, _, U = self._solution
        return np.asarray(cb_over_steps(*self.plan.held_schedule, prediction.times)[0] + U)

    @property
    def cost(self) -> float | None:
        """The J of that solve."""
        if self._solution is None:
            return None
        prediction, (Q, R, D, d), U = self._solution
        X = prediction.states(U)
        return float(np.einsum("ki,kij,kj", X, Q, X) + R * np.sum((D @ U - d) ** 2))


@cache
def identity(N: int) -> np.ndarray:
    """Made once, and so read-only."""
    matrix = np.eye(N)
    matrix.flags.writeable = False
    return matrix


@cache
def differences(N: int) -> np.ndarray:
    """Row k of D U is u[k] - u[k - 1], and the first is u[0]. It is read-only too."""
    matrix = np.eye(N) - np.eye(N, k=-1)
    matrix.flags.writeable = False
    return matrix
