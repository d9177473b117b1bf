import numpy as np
import pytest
from scipy.stats import chi2

import bsk_reentry as br
from bsk_reentry.gnc.estimation.inertial_ekf import InertialEkf, fade_rates, fast_term
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.gnc.estimation.relative_ekf import Fix
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.physics.earth.elements import semi_major_axis
from bsk_reentry.physics.earth.environment import DensityError, density_factor, terms_at
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from equations import discrete
from missions import short_flight, short_mission

MISSION = short_mission(semi_major_axis_km=6700)
SIGMA = np.repeat([5, 0.05], 3)


@pytest.fixture(scope="module")
def plan():
    return br.plan(MISSION)


def assert_consistent(errors_squared, states):
    """The mean over runs lies in the 99.8 % interval of its chi-squared distribution."""
    runs = len(errors_squared)
    low, high = chi2.ppf([0.001, 0.999], runs * states) / runs
    assert low < np.mean(errors_squared) < high


def test_one_step_of_the_papers_filter_is_its_equations(plan):
    first, y = np.array([30, -200, 0.02, 0.01]), np.array([10, -150, 0.0, 0.04])
    ekf, u = br.RelativeEkf(plan), 0.01
    ekf.update(0.0, 0.05, Fix(None, first))
    ekf.x[4] = 0.1
    error, c = ekf.update(600.0, plan.schedule.at(0) + u, Fix(None, y))

    A, B, E = discrete(plan, 0.0, 600.0)
    A_KF, B_KF = np.block([[A, (E + u * B)[:, None]], [0, 0, 0, 0, 1]]), np.append(B, 0)  # (29)
    L, W = np.vstack([np.zeros((2, 3)), np.eye(3)]), np.diag([1e-5, 1e-6, 2e-5])
    H, V = np.eye(4, 5), np.diag([25, 25, 0.0025, 0.0025])
    x = A_KF @ [*first, 0.1] + B_KF * u  # (31)
    P = A_KF @ np.diag([*V.diagonal(), 0.25**2]) @ A_KF.T + L @ W @ L.T  # (32)
    S, innovation = H @ P @ H.T + V, y - H @ x
    x = x + P @ H.T @ np.linalg.solve(S, innovation)  # (34)
    P = P - P @ H.T @ np.linalg.solve(S, H @ P)  # (35)

    assert [*error, c] == pytest.approx(x, rel=1e-5)
    assert ekf.P.ravel() == pytest.approx(P.ravel(), rel=1e-4)
    assert ekf.innovation == pytest.approx(innovation, rel=1e-5)
    assert ekf.nis == pytest.approx(innovation @ np.linalg.solve(S, innovation), rel=1e-5)


def test_the_papers_filter_is_consistent_on_its_own_model(plan):
    random, nees = np.random.default_rng(1), []
    noise, walk = np.array([5, 5, 0.05, 0.05]), np.sqrt([0, 0, 1e-5, 1e-6, 2e-5])
    steps = {t: discrete(plan, t - 600, 600.0) for t in np.arange(600.0, 15000, 600)}
    for _ in range(150):
        truth, ekf = np.array([0, 0, 0, 0, random.normal(0, 0.25)]), br.RelativeEkf(plan)
        ekf.update(0.0, 0.05, Fix(None, random.normal(truth[:4], noise)))
        for t, (A, B, E) in steps.items():
            u, c = 0.02 * np.sin(t / 3000), truth[4]
            truth[:4] = A @ truth[:4] + (1 + c) * B * u + c * E
            truth += random.normal(0, walk)
            ekf.update(t, plan.schedule.at(t) + u, Fix(None, random.normal(truth[:4], noise)))
        error = ekf.x - truth
        nees.append(error @ np.linalg.solve(ekf.P, error))
    assert_consistent(nees, 5)
    assert np.sqrt(ekf.P[4, 4]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("control", "truth", "is_far"),
    [("paper", "paper", False), ("paper", "rough", True), ("precision", "rough", False)],
)
def test_a_flight_says_if_its_filter_was_far_from_consistent(control, truth, is_far):
    flight = short_flight(control, truth)
    figures = flight.summary()["filter"]
    assert (figures["mean_nees"] > 2.5 * figures["degrees_of_freedom"]) == is_far
    assert any("far from consistent" in note for note in flight.notes) == is_far
    assert ("filter_inconsistent" in flight.warnings) == is_far


def test_the_inertial_filter_is_consistent_on_a_world_with_its_own_noise(plan):
    settings, random, nees = br.control_preset(), np.random.default_rng(2), []
    world = onboard_model(MISSION).nowcast(4)
    waves = [settings.orbit_density_sigma] * 4
    spread = np.array([0.25, settings.slow_density_sigma, fast_term(settings).sigma, *waves])
    fresh = spread * np.sqrt(-np.expm1(-fade_rates(br.control_preset()) * 100))
    fresh[0] = 0.06 * np.sqrt(50 / 86400)
    orbit_rate = np.sqrt(MU / semi_major_axis(plan.states[0]) ** 3)
    for _ in range(40):
        truth, terms = plan.states[0].copy(), random.normal(0, spread)
        ekf = InertialEkf(settings, world, 0.0, truth + random.normal(0, SIGMA))
        for t in np.arange(50.0, 7201, 50):
            error = DensityError(t - 50, terms, fade_rates(br.control_preset()), orbit_rate)
            flight = Propagator(world, t - 50, truth, 100e3, error).fly(
                Schedule.of([0.05]), until=t
            )
            truth, terms = flight.final_state, terms_at(error, t) + random.normal(0, fresh)
            truth[3:] += random.normal(0, np.sqrt(settings.acceleration_noise_m2_s3 * 50), 3)
            if t % 600 == 0:
                ekf.time_update(t, 0.05)
                ekf.take_fix(truth + random.normal(0, SIGMA), np.inf)
        error = ekf.x - [*truth, *terms]
        nees.append(error @ np.linalg.solve(ekf.P, error))
    assert_consistent(nees, 13)


@pytest.mark.parametrize("t", [100.0, 777.0, 5000.0])
def test_the_density_error_is_three_fading_terms_and_two_waves(t):
    terms, rates = np.array([0.1, 0.2, 0.3, 0.04, 0.05, 0.06, 0.07]), np.eye(7)[2] / 400
    age = t - 100
    u = 1.2e-3 * age
    waves = 0.04 * np.cos(u) + 0.05 * np.sin(u) + 0.06 * np.cos(2 * u) + 0.07 * np.sin(2 * u)
    expected = np.exp(0.3 + 0.3 * np.exp(-age / 400) + waves)
    assert density_factor(DensityError(100.0, terms, rates, 1.2e-3), t) == pytest.approx(expected)


def test_the_inertial_filter_learns_a_tide_that_comes_twice_an_orbit():
    mission = short_mission(semi_major_axis_km=6590.0)
    world, truth = onboard_model(mission).nowcast(4), np.array(mission.state)
    orbit_rate = np.sqrt(MU / semi_major_axis(truth) ** 3)
    tide = DensityError(0.0, 0.15 * np.eye(7)[5], np.zeros(7), orbit_rate)
    ekf = InertialEkf(br.control_preset(), world, 0.0, truth)
    for t in np.arange(200.0, 20001, 200):
        flight = Propagator(world, t - 200, truth, 100e3, tide).fly(Schedule.of([0.05]), until=t)
        truth = flight.final_state
        ekf.time_update(t, 0.05)
        ekf.take_fix(truth, np.inf)
    assert np.hypot(*ekf.x[11:13]) == pytest.approx(0.15, abs=0.06)
    assert np.hypot(*ekf.x[9:11]) < 0.03


def followed(preset, plan, fix_at):
    estimation = Navigation(br.control_preset(preset), onboard_model(MISSION))
    for k, t in enumerate(np.arange(0.0, 12000, 600)):
        estimation.predict(t, plan.schedule.at(t), plan)
        estimation.take_fix(t, fix_at(k, plan.state_at(t)), plan.state_at(t))
    return estimation, estimation.filter.tracking_error(plan.state_at(t))


@pytest.mark.parametrize("preset", ["paper", "precision"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0, 1e30])
def test_an_impossible_fix_is_counted_and_changes_nothing(plan, preset, bad):
    estimation, error = followed(preset, plan, lambda k, x: np.full(6, bad) if k in (0, 9) else x)
    assert estimation.warnings == {"bad_fix": 2}
    assert np.abs(error[:2]).max() < 20


def test_an_outlier_is_rejected_by_its_innovation(plan):
    estimation, error = followed("precision", plan, lambda k, x: x + 100 * SIGMA * (k == 19))
    assert estimation.warnings == {"rejected_fix": 1}
    assert np.abs(error[:2]).max() < 30


def test_a_filter_that_began_on_an_outlier_starts_again(plan):
    estimation, error = followed("precision", plan, lambda k, x: x + 100 * SIGMA * (k == 0))
    assert estimation.warnings["filter_restart"] == 1
    assert np.abs(error[:2]).max() < 20


def test_a_restart_keeps_a_drag_that_is_a_fifth_of_the_models(plan):
    estimation = Navigation(br.control_preset(), onboard_model(MISSION))
    for t in np.arange(0.0, 86400, 600):
        fix = plan.state_at(t + 2 * (t > 70000))  # the clock slips by 2 s
        estimation.predict(t, 5 * plan.schedule.at(t), plan)
        estimation.take_fix(t, fix, None)
        if estimation.warnings["filter_restart"]:
            break
    assert estimation.warnings["filter_restart"] == 1
    assert estimation.filter.x[6] < -1.2  # of ln(1 / 5) = -1.6, the rest is in fading terms
