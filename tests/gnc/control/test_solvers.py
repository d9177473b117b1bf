import numpy as np
import pytest
from scipy.optimize import lsq_linear

from bsk_reentry.gnc.control.solvers import QpSolver, SolverStatus

ONES, EYE = np.ones(12), np.eye(12)


@pytest.mark.parametrize("decades", [0, 3])
def test_the_minimum_is_scipys_within_the_bounds_and_on_them(decades):
    qp, draw = QpSolver(), np.random.default_rng(0)
    for _ in range(40):
        root = np.linalg.qr(draw.normal(size=(12, 12)))[0] + 0.05 * draw.normal(size=(12, 12))
        root *= np.logspace(0, -decades, 12)[:, None]
        side = root @ draw.normal(0, 2, 12)
        best, status = qp.solve(root.T @ root, -root.T @ side, EYE, -ONES, ONES)
        assert status == SolverStatus.CONSTRAINED
        assert best == pytest.approx(lsq_linear(root, side, (-1, 1), "bvls", 1e-15).x, abs=1e-5)
        free, status = qp.solve(root.T @ root, -root.T @ side, EYE, -100 * ONES, 100 * ONES)
        assert status == SolverStatus.UNCONSTRAINED
        assert free == pytest.approx(np.linalg.solve(root, side))


@pytest.mark.parametrize(
    ("curvature", "slope", "upper"), [(-1, 1, 1), (1, np.nan, 1), (1, np.inf, 1), (1, 1, -2)]
)
def test_a_problem_with_no_solution_fails(curvature, slope, upper):
    _, status = QpSolver().solve(curvature * np.eye(12), slope * ONES, EYE, -ONES, upper * ONES)
    assert status == SolverStatus.FAILED
