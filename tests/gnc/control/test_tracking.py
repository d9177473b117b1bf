"""The tracking laws against the paper's cost, written out again and given to SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are
from scipy.optimize import brentq, lsq_linear

import bsk_reentry as br
from bsk_reentry.gnc.control.mpc import Mpc, solve_riccati
from bsk_reentry.gnc.control.qp import SolverStatus
from bsk_reentry.gnc.timing import RateDivider, Timing
from bsk_reentry.physics.trajectory.plan import reference_of
from bsk_reentry.physics.trajectory.relative_motion import discretise
from bsk_reentry.physics.trajectory.schedule import Schedule
from missions import short_mission

Q = np.diag([10.0, 1, 0, 0])
SWAP = 9100.0


@pytest.fixture(scope="module")
def plan():
    plan = br.plan(short_mission(semi_major_axis_km=6700))
    return replace(plan, schedule=Schedule.of([0.07, 0.035], [SWAP]))


def tracker(plan, preset="paper", **overrides):
    control = br.control_preset(preset, **overrides)
    return Mpc(control, plan, Timing(control, plan))


def model(plan, t, dt):
    step = np.empty((4, 6))
    discretise(reference_of(plan), t, t + dt, 5, False, step)
    return step[:, :4], step[:, 4:5], step[:, 5]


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
    cb, status = tracker(plan).command(t, error, c)
    assert status != SolverStatus.FAILED
    assert cb == pytest.approx(papers_first_command(plan, t, error, c), abs=2e-5)


def test_the_status_says_whether_a_bound_is_active(plan):
    assert (
        tracker(plan).command(0.0, np.array([0, 10.0, 0, 0]), 0.0)[1] == SolverStatus.UNCONSTRAINED
    )
    cb, status = tracker(plan).command(0.0, np.array([0, 3e4, 0, 0]), 0.0)
    assert status == SolverStatus.CONSTRAINED
    assert cb == pytest.approx(0.025, abs=1e-6)  # ahead: less drag keeps it high, and so slow


def test_the_lti_mpc_freezes_the_model_and_charges_for_the_offset(plan):
    error = np.array([20, 300, 0.01, 0.0])
    cb, _ = tracker(plan, "lti-mpc", control_weight=1e11).command(0.0, error, 0.2)
    assert cb == pytest.approx(papers_first_command(plan, 0.0, error, 0.2, 1e11, True), abs=2e-5)


def test_the_regulator_has_scipys_gain_and_saturates(plan):
    a, b, _ = model(plan, 0.0, plan.end / round(plan.end / 600))
    p = solve_discrete_are(a, b, Q, 1e10)
    gain = (b.T @ p @ a / (1e10 + b.T @ p @ b))[0]
    error, law = np.array([20, 300, 0.01, 0.0]), tracker(plan, "lqr", control_weight=1e10)
    assert law.command(0.0, error, 0.3)[0] == pytest.approx(0.07 - gain @ error, abs=1e-7)
    assert law.command(0.0, 1e3 * error, 0.3)[0] in (0.025, 0.1)


@pytest.mark.parametrize("r", [1e4, 1e10, 1e16])
def test_the_riccati_solution_satisfies_the_papers_equation(plan, r):
    a, b, _ = (np.ascontiguousarray(m) for m in model(plan, 0.0, 600.0))
    p = np.array(Q, dtype=float)
    solve_riccati(np.hstack([a, b]), r, p)
    again = a.T @ p @ a - (a.T @ p @ b) @ (b.T @ p @ a) / (r + b.T @ p @ b) + Q
    assert again == pytest.approx(p, rel=1e-6)
    assert np.linalg.eigvalsh(p).min() > 0


def test_the_riccati_solution_stays_positive_for_a_step_of_one_orbit(plan):
    def turn(dt):
        return model(plan, 0.0, dt)[0][0, 2]  # sin(n dt) / n, roughly

    period = brentq(turn, 5000, 6000)
    for dt in period + np.geomspace(1e-6, 10, 50):
        a, b, _ = model(plan, 0.0, dt)
        p = np.array(Q, dtype=float)
        solve_riccati(np.hstack([a, b]), 4e13, p)
        np.linalg.cholesky(p)  # which raises unless it is positive definite
        assert p[0, 0] > Q[0, 0]


@pytest.mark.parametrize("preset", ["paper", "lqr", "lti-mpc", "precision"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_bad_estimate_gives_a_command_within_bounds(plan, preset, bad):
    cb, status = tracker(plan, preset).command(0.0, np.full(4, bad), 0.0)
    assert status == SolverStatus.FAILED
    assert cb == pytest.approx(0.07)


def test_charging_for_the_first_move_and_a_deadband_each_hold_the_device_back(plan):
    def move(**overrides):
        return abs(
            tracker(plan, **overrides).command(0.0, np.array([0, 20.0, 0, 0]), 0.0)[0] - 0.07
        )

    assert move() > 2 * move(charge_first_move=True) > 0
    assert move(deadband=0.05) == 0


@pytest.mark.parametrize("period", [7.0, 200.0, 600.0 - 1e-6, 450.0])
def test_a_module_acts_once_a_step_at_any_task_rate(period):
    metronome = RateDivider(1000.0)
    acted = [t for t in np.arange(1000, 60999, period) if metronome.is_due(t, 600.0)]
    assert len(acted) == 100
    assert all(-1 < t - 1000 - 600 * k < period for k, t in enumerate(acted))
