"""The tracking laws against the paper's cost, written out again and given to SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, solve_discrete_are
from scipy.optimize import brentq, lsq_linear

import bsk_reentry as br
from bsk_reentry.gnc.control.baselines import IncrementalMpc, Lqr, LtiMpc
from bsk_reentry.gnc.control.solvers import SolverStatus, solve_riccati
from bsk_reentry.gnc.timing import RateDivider
from bsk_reentry.physics.trajectory.schedule import Schedule
from equations import discrete
from missions import short_mission

Q = np.diag([10.0, 1, 0, 0])
SWAP = 9100.0


@pytest.fixture(scope="module")
def plan():
    plan = br.plan(short_mission(semi_major_axis_km=6700))
    return replace(plan, schedule=Schedule.of([0.07, 0.035], [SWAP]))


def tracker(plan, preset="paper", **overrides):
    law = {"lqr": Lqr, "lti-mpc": LtiMpc, "incremental-mpc": IncrementalMpc}.get(preset, br.LtvMpc)
    return law(plan, br.control_preset(preset, **overrides))


def commanded(law, t, error, c):
    return law.command(t, error, c), law.status


def model(plan, t, dt):
    A, B, E = discrete(plan, t, dt)
    return A, B[:, None], E


def papers_first_command(plan, t, error, c, r=1e10, frozen=False):
    """The cost as bounded least squares, solved by an active-set method."""
    dt = plan.end / round(plan.end / 600)
    count = min(36, round((plan.end - t) / dt))
    a, b, _ = model(plan, t, dt)
    last = Q if count < 36 else solve_discrete_are(a, (1 + c) * b, Q, r)
    free, forced, rows, sides = error, np.zeros((4, count)), [], []
    for k in range(count):
        a, b, e = model(plan, t if frozen else t + k * dt, dt)
        free, forced = a @ free + c * e, a @ forced
        forced[:, k] += (1 + c) * b[:, 0]
        values, vectors = np.linalg.eigh(last if k == count - 1 else Q)
        root = np.sqrt(values.clip(0))[:, None] * vectors.T
        rows.append(root @ forced)
        sides.append(-root @ free)
    effort = np.sqrt(r) * (np.eye(count) if frozen else np.diff(np.eye(count), axis=0))
    starts = t + dt * np.arange(count)
    lower = 0.025 - np.where(starts + dt > SWAP, 0.035, 0.07)
    upper = 0.1 - np.where(starts < SWAP, 0.07, 0.035)
    sides.append(np.zeros(len(effort)))
    best = lsq_linear(
        np.vstack([*rows, effort]),
        np.concatenate(sides),
        (lower, upper),
        "bvls",
        1e-15,
        max_iter=999,
    )
    return best.x[0] + 0.035 + 0.035 * np.clip((SWAP - t) / dt, 0, 1)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from([0, 10, 15, 200, -30, -8, -2, -1]),
    st.lists(st.floats(-1, 1), min_size=5, max_size=5),
    st.sampled_from([0.01, 0.3, 10]),
)
def test_the_mpc_agrees_with_an_independent_solver(plan, step, direction, size):
    count = round(plan.end / 600)
    t, c = step % count * plan.end / count, 0.6 * direction[4]
    error = size * np.array(direction[:4]) * [300, 3000, 0.3, 0.3]
    cb, status = commanded(tracker(plan), t, error, c)
    assert status != SolverStatus.FAILED
    assert cb == pytest.approx(papers_first_command(plan, t, error, c), abs=2e-5)


def test_one_step_is_the_minimum_of_the_papers_cost(plan):
    """(39), (40) and (46), with the states stacked as X = F + G U."""
    law, x0, c, N = br.LtvMpc(plan), np.array([20, 100, 0.01, 0.0]), 0.1, 36
    dt = plan.end / round(plan.end / 600)
    t = 20 * dt
    cb = law.command(t, x0, c)

    steps = [discrete(plan, t + k * dt, dt) for k in range(N)]
    F, G = [x0], [np.zeros((4, N))]
    for k, (A, B, E) in enumerate(steps):
        F.append(A @ F[-1] + c * E)
        G.append(A @ G[-1] + np.outer((1 + c) * B, np.eye(N)[k]))
    F, G, D = np.concatenate(F[1:]), np.vstack(G[1:]), np.diff(np.eye(N), axis=0)
    P = solve_discrete_are(steps[0][0], (1 + c) * steps[0][1][:, None], Q, 1e10)
    weights = block_diag(*[Q] * (N - 1), P)
    U = -np.linalg.solve(G.T @ weights @ G + 1e10 * D.T @ D, G.T @ weights @ F)
    X = F + G @ U

    assert law.status == SolverStatus.UNCONSTRAINED
    assert cb == pytest.approx(0.035 + U[0], abs=1e-7)
    assert law.planned_cb == pytest.approx(0.035 + U, abs=1e-7)
    assert law.predicted_states.ravel() == pytest.approx(X, abs=0.01)
    assert law.cost == pytest.approx(X @ weights @ X + 1e10 * np.sum((D @ U) ** 2), rel=1e-5)


def test_a_subclass_may_limit_the_moves_and_the_states(plan):
    class Limited(br.LtvMpc):
        def constraints(self, prediction):
            C, lower, upper = super().constraints(prediction)
            F, G = prediction.responses()
            moves = np.diff(C, axis=0)
            return (
                np.vstack([C, moves, G[:, 1]]),
                np.r_[lower, np.full(len(moves), -3e-4), -5 - F[:, 1]],
                np.r_[upper, np.full(len(moves), 3e-4), np.full(len(F), np.inf)],
            )

    free, limited = br.LtvMpc(plan), Limited(plan)
    for law in free, limited:
        law.command(12000.0, np.array([0, 400.0, 0, 0]), 0.0)
    assert abs(np.diff(free.planned_cb)).max() > 6e-4 and free.predicted_states[:, 1].min() < -10
    assert abs(np.diff(limited.planned_cb)).max() < 3.01e-4
    assert limited.predicted_states[:, 1].min() > -5.1
    assert limited.cost > free.cost


def test_a_model_of_the_wrong_shape_is_an_error_and_not_a_crash(plan):
    class Short(br.LtvMpc):
        def model(self, times, c):
            return super().model(times, c)._replace(w=np.zeros((3, 4)))

    with pytest.raises(ValueError, match="B and w N × n"):
        Short(plan).command(0.0, np.zeros(4), 0.0)


def test_the_status_says_whether_a_bound_is_active(plan):
    assert (
        commanded(tracker(plan), 0.0, np.array([0, 10.0, 0, 0]), 0.0)[1]
        == SolverStatus.UNCONSTRAINED
    )
    cb, status = commanded(tracker(plan), 0.0, np.array([0, 3e4, 0, 0]), 0.0)
    assert status == SolverStatus.CONSTRAINED
    assert cb == pytest.approx(0.025, abs=1e-6)  # ahead: less drag keeps it high, and so slow


def test_the_lti_mpc_freezes_the_model_and_charges_for_the_offset(plan):
    error = np.array([20, 300, 0.01, 0.0])
    cb, _ = commanded(tracker(plan, "lti-mpc", control_weight=1e11), 0.0, error, 0.2)
    assert cb == pytest.approx(papers_first_command(plan, 0.0, error, 0.2, 1e11, True), abs=2e-5)


def test_the_regulator_has_scipys_gain_and_saturates(plan):
    a, b, _ = model(plan, 0.0, plan.end / round(plan.end / 600))
    p = solve_discrete_are(a, b, Q, 1e10)
    gain = (b.T @ p @ a / (1e10 + b.T @ p @ b))[0]
    error, law = np.array([20, 300, 0.01, 0.0]), tracker(plan, "lqr", control_weight=1e10)
    assert commanded(law, 0.0, error, 0.3)[0] == pytest.approx(0.07 - gain @ error, abs=1e-7)
    assert commanded(law, 0.0, 1e3 * error, 0.3)[0] in (0.025, 0.1)


@pytest.mark.parametrize("r", [1e4, 1e10, 1e16])
def test_the_riccati_solution_satisfies_the_papers_equation(plan, r):
    a, b, _ = (np.ascontiguousarray(m) for m in model(plan, 0.0, 600.0))
    p = solve_riccati(a, b[:, 0], Q, r)
    again = a.T @ p @ a - (a.T @ p @ b) @ (b.T @ p @ a) / (r + b.T @ p @ b) + Q
    assert again == pytest.approx(p, rel=1e-6)
    assert np.linalg.eigvalsh(p).min() > 0


def test_the_riccati_solution_stays_positive_for_a_step_of_one_orbit(plan):
    def turn(dt):
        return model(plan, 0.0, dt)[0][0, 2]  # sin(n dt) / n, roughly

    period = brentq(turn, 5000, 6000)
    for dt in period + np.geomspace(1e-6, 10, 50):
        a, b, _ = model(plan, 0.0, dt)
        p = solve_riccati(a, b[:, 0], Q, 4e13)
        np.linalg.cholesky(p)  # which raises unless it is positive definite
        assert p[0, 0] > Q[0, 0]


@pytest.mark.parametrize("preset", ["paper", "lqr", "lti-mpc", "incremental-mpc", "precision"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_bad_estimate_gives_a_command_within_bounds(plan, preset, bad):
    cb, status = commanded(tracker(plan, preset), 0.0, np.full(4, bad), 0.0)
    assert status == SolverStatus.FAILED
    assert cb == pytest.approx(0.07)


def test_incremental_mpc_finds_the_offset_that_cancels_an_unknown_drag():
    """On the linear model, with 25 % more drag: Cb must settle at the plan's over 1.25."""
    plan = br.coast(
        short_mission(br.control_preset("paper", gravity_degree=2), "paper", 6620.0), 0.05
    )
    law, dt = tracker(plan, "incremental-mpc"), plan.end / round(plan.end / 300)
    error, commands = np.zeros(4), []
    for t in np.arange(0, 0.8 * plan.end, dt):
        commands.append(law.command(t, error, np.nan))
        A, B, _ = discrete(plan, t, dt)
        error = A @ error + B * (1.25 * commands[-1] - 0.05)
    assert commands[-20:] == pytest.approx([0.05 / 1.25] * 20, rel=0.01)
    assert abs(error[1]) < 20


def test_charging_for_the_first_move_and_a_deadband_each_hold_the_device_back(plan):
    def move(**overrides):
        return abs(
            commanded(tracker(plan, **overrides), 0.0, np.array([0, 20.0, 0, 0]), 0.0)[0] - 0.07
        )

    assert move() > 2 * move(charge_first_move=True) > 0
    assert move(deadband=0.05) == 0


@pytest.mark.parametrize("period", [7.0, 200.0, 600.0 - 1e-6, 450.0])
def test_a_module_acts_once_a_step_at_any_task_rate(period):
    divider = RateDivider(1000.0)
    acted = [t for t in np.arange(1000, 60999, period) if divider.is_due(t, 600.0)]
    assert len(acted) == 100
    assert all(-1 < t - 1000 - 600 * k < period for k, t in enumerate(acted))
