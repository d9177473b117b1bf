"""The linear model against an independent discretisation, and against nonlinear motion."""

import numpy as np
import pytest
from scipy.linalg import expm

import bsk_reentry as br
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.earth.environment import DensityError
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.relative_motion import (
    curved_hill_state,
    discretise,
    hill_state,
    mean_rho_v2,
)
from bsk_reentry.physics.trajectory.schedule import Schedule
from missions import short_mission

MISSION = short_mission(semi_major_axis_km=6700)


@pytest.fixture(scope="module")
def plan():
    return br.plan(MISSION)


def step_matrix(plan, start, end, substeps=5, ramp=False):
    how = br.control_preset("paper", substeps=substeps, first_order_hold=ramp)
    return np.column_stack([each[0] for each in discretise(plan, np.array([start, end]), how)])


def test_a_step_is_the_exponential_of_the_papers_matrix(plan):
    a, inclination, mu = 6700e3, np.radians(51.6), 3.986004415e14
    n = np.sqrt(mu / a**3)
    c = np.sqrt(1 + 3 * 1.08263e-3 * 6378136.3**2 / (8 * a**2) * (1 + 3 * np.cos(2 * inclination)))
    b, d, pressure = (5 * c**2 - 2) * n**2, 2 * n * c, mean_rho_v2(plan, 0.0, 600.0)
    system = np.zeros((6, 6))
    system[:4] = [
        [0, 0, 1, 0, 0, 0],
        [0, 0, 0, 1, 0, 0],
        [b, 0, 0, d, 0, 0],
        [0, 0, -d, 0, -pressure, -pressure * plan.schedule.at(0)],
    ]
    assert step_matrix(plan, 0.0, 600.0, 1) == pytest.approx(expm(600 * system)[:4], rel=1e-4)


@pytest.mark.parametrize("ramp", [False, True])
@pytest.mark.parametrize(
    ("push", "offset", "c"),
    [(0.3, 0, 0), (0, 0.02, 0), (0, 0, 0.25), (-0.1, -0.02, 0.25)],
    ids=["velocity", "control", "density", "all"],
)
def test_the_model_follows_nonlinear_motion_for_an_orbit(plan, push, offset, c, ramp):
    start = plan.states[0].copy()
    start[3:] *= 1 + push / np.linalg.norm(start[3:])
    error = DensityError(0.0, np.log1p(c) * np.eye(7)[0], np.zeros(7))
    propagator = Propagator(onboard_model(MISSION).forecast(0.0, 15), 0.0, start, 100e3, error)
    flown = propagator.fly(Schedule.of([plan.schedule.at(0) + offset]), until=5400.0)
    x = hill_state(start, plan.states[0])
    for t in np.arange(0.0, 5400, 600):
        x = step_matrix(plan, t, t + 600, ramp=ramp) @ [*x, (1 + c) * offset, c]
    actual = hill_state(flown.final_state, plan.state_at(5400.0))
    assert np.linalg.norm(actual[:2]) > 500
    assert np.linalg.norm((x - actual)[:2]) < 0.03 * np.linalg.norm(actual[:2])


def test_a_neighbour_on_the_same_circle_is_at_rest_in_the_turning_frame():
    def on_circle(angle):
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([7e6 * cos, 7e6 * sin, 0, -7546 * sin, 7546 * cos, 0])

    straight = [7e6 * (np.cos(0.05) - 1), 7e6 * np.sin(0.05), 0, 0]
    assert hill_state(on_circle(0.05), on_circle(0)) == pytest.approx(straight, abs=1e-6)
    assert curved_hill_state(on_circle(0.05), on_circle(0)) == pytest.approx(
        [0, 35e4, 0, 0], abs=1e-6
    )
