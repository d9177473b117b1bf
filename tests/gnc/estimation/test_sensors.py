"""Receivers that are not as told, long gaps, and the accelerometer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bsk_reentry as br
from bsk_reentry.gnc.estimation.inertial_ekf import InertialEkf
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.earth.environment import DensityError
from bsk_reentry.physics.trajectory.j2_transition import coasted, velocity_between
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from missions import EPOCH, VEHICLE, orbit, short_mission

MISSION = br.Mission(epoch=EPOCH, state=orbit(6700), vehicle=VEHICLE, target=br.POINT_NEMO)
SIGMA = np.repeat([5, 0.05], 3)
SENSING = replace(VEHICLE, accelerometer_noise_m_s2_rthz=1e-3, accelerometer_bias_m_s2=1e-3)


def followed(times, noise_at, drag_at=lambda t: 1.0, seed=1, settings=MISSION.control, size=6):
    """The estimation after fixes at these times, and its error."""
    model, random = onboard_model(MISSION), np.random.default_rng(seed)
    estimation, world = Navigation(settings, model), model.nowcast(30)
    truth, before = np.array(MISSION.state), 0.0
    for t in map(float, times):
        error = DensityError(0.0, np.log(drag_at(t)) * np.eye(7)[0], np.zeros(7), 0.0)
        flight = Propagator(world, before, truth, 100e3, error).fly(Schedule.of([0.05]), until=t)
        truth, before = flight.final_state.copy(), t
        estimation.predict(t, 0.05, None)
        estimation.take_fix(t, (truth + random.normal(0, noise_at(t)))[:size], None)
    return estimation, estimation.filter.x[:6] - truth


def test_the_update_is_the_textbooks():
    random = np.random.default_rng(0)
    ekf = InertialEkf(MISSION.control, onboard_model(MISSION).nowcast(0), 0.0, MISSION.state)
    root, x = random.normal(size=(13, 13)), random.normal(size=13)
    P, H, V, y = root @ root.T, np.eye(13)[2:5], np.diag([0.5, 1, 2]), random.normal(size=3)
    S, innovation = H @ P @ H.T + V, y - H @ x
    K, nis = P @ H.T @ np.linalg.inv(S), innovation @ np.linalg.solve(S, innovation)
    ekf.x, ekf.P = x.copy(), P.copy()
    assert ekf.measurement_update(y, H, V, 0.99 * nis)[2] == np.inf
    assert np.array_equal(ekf.x, x) and np.array_equal(ekf.P, P)
    cost = ekf.measurement_update(y, H, V, 1.01 * nis)[2]
    assert cost == pytest.approx(nis + np.linalg.slogdet(S)[1])
    assert ekf.x == pytest.approx(x + K @ innovation)
    assert ekf.P.ravel() == pytest.approx((P - K @ S @ K.T).ravel())


def test_the_transition_matrix_holds_for_half_a_day_against_scipy():
    def rate(_t, x):
        r, tilt = np.linalg.norm(x[:3]), 5 * x[2] ** 2 / (x[:3] @ x[:3])
        oblate = 1.5 * 1.082626e-3 * (6378136.3 / r) ** 2 * (np.array([1, 1, 3]) - tilt)
        return [*x[3:], *(-3.986004415e14 / r**3 * x[:3] * (1 + oblate))]

    def flown(x):
        return solve_ivp(rate, (0, 43200), x, "DOP853", rtol=1e-11, atol=1e-6).y[:, -1]

    nudge = np.array([3, -2, 1, 0.002, 0.001, -0.003])
    change = (flown(orbit() + nudge) - flown(orbit()))[:3]
    linear = (coasted(orbit(), 43200.0)[1] @ nudge)[:3]
    assert np.linalg.norm(linear - change) < 1e-3 * np.linalg.norm(change)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factors", [(10, 10), (3, 3), (1, 10), (10, 1), (100, 100)])
def test_a_receiver_noisier_than_told_is_learned_and_named(factors, seed):
    noise = SIGMA * np.repeat(factors, 3)
    estimation, _ = followed(np.arange(0, 120000, 600), lambda t: noise, seed=seed)
    assert estimation.noise.sigmas == pytest.approx(noise[::3], rel=0.3)
    assert estimation.warnings["noisier_fixes"] == 1
    assert estimation.warnings["filter_restart"] == 0


@pytest.mark.parametrize("factor", [1.0, 0.3])
def test_a_receiver_as_good_as_told_or_better_gives_no_warning(factor):
    estimation, _ = followed(np.arange(0, 120000, 600), lambda t: factor * SIGMA)
    assert estimation.noise.sigmas == pytest.approx(factor * SIGMA[::3], rel=0.25)
    assert estimation.warnings == {}


def test_a_receiver_that_worsens_and_recovers_is_followed():
    def noise_at(t):
        return SIGMA * (20 if 40000 < t < 100000 else 1)

    for end in 99000, 180000:
        estimation, _ = followed(np.arange(0, end, 600), noise_at)
        assert estimation.noise.sigmas == pytest.approx(noise_at(end)[::3], rel=0.4)
        assert estimation.warnings["filter_restart"] == 0


def test_outliers_are_not_taken_for_noise():
    estimation, _ = followed(np.arange(0, 120000, 600), lambda t: SIGMA * (1 if t % 6e3 else 100))
    assert estimation.noise.sigmas == pytest.approx(SIGMA[::3], rel=0.3)
    assert "noisier_fixes" not in estimation.warnings


def test_unless_it_is_switched_on_the_noise_stays_as_told():
    settings = br.control_preset(learn_fix_noise=False)
    estimation, _ = followed(np.arange(0, 60000, 600), lambda t: 1.5 * SIGMA, settings=settings)
    assert estimation.noise.sigmas == (5, 0.05)


@pytest.mark.parametrize("drag", [0.7, 1.4])
def test_the_first_fix_after_twelve_hours_is_taken_and_tells_of_the_drag(drag):
    times = [*range(0, 43201, 600), 86400]
    estimation, error = followed(times, lambda t: SIGMA, lambda t: drag if t > 43200 else 1.0)
    assert estimation.warnings == {}
    assert np.linalg.norm(error[:3]) < 25
    assert estimation.filter.x[6:8].sum() / np.log(drag) > 0.5


def test_a_spacecraft_that_outlives_its_estimate_in_a_gap_is_found_again():
    estimation = Navigation(MISSION.control, onboard_model(MISSION))
    estimation.take_fix(0.0, orbit(6580), None)
    estimation.predict(43200.0, 0.05, None)
    assert np.linalg.norm(estimation.filter.x[:3]) < 6420e3
    for t in 0.0, 100.0, 200.0:
        estimation.predict(43200 + t, 1e-5, None)
        assert estimation.take_fix(43200 + t, coasted(orbit(6550), t)[0], None)
    assert estimation.warnings == {}


@pytest.mark.parametrize("step", [10, 600, 2000, 7000])
def test_positions_alone_give_the_orbit(step):
    estimation, error = followed(np.arange(0, 40 * step, step), lambda t: SIGMA, size=3)
    assert estimation.warnings == {}
    assert np.linalg.norm(error[3:]) < 0.1


def test_two_positions_half_a_revolution_apart_give_no_velocity():
    here = orbit()
    assert velocity_between(-1.0001 * here[:3] + 1, here[:3], 2762.0, 5.0) is None


def test_the_lasting_drag_grows_uncertain_again_as_the_orbit_sinks():
    def variance(sigma):
        estimation = Navigation(br.control_preset(height_density_sigma=sigma), model)
        estimation.take_fix(0.0, orbit(6560), None)
        estimation.predict(4000.0, 0.05, None)
        return estimation.filter.P[6, 6], estimation.filter.x[:6]

    def energy_height(x):
        return 1 / (2 / np.linalg.norm(x[:3]) - x[3:] @ x[3:] / 3.986004415e14)

    model = onboard_model(MISSION)
    (plain, end), (walking, _) = variance(0.0), variance(0.2)
    sunk = energy_height(coasted(orbit(6560), 4000.0)[0]) - energy_height(end)
    assert walking - plain == pytest.approx(0.2**2 * sunk / 50e3, rel=0.1)


def blind_flight(vehicle):
    truth = br.truth_preset("harsh", gps_lost_below_km=140, gps_outage_s=0)
    sim = br.ReentrySim(short_mission("precision", truth, 6610.0, vehicle=vehicle))
    fixes, estimates = sim.gps.navOutMsg.recorder(), sim.onboard.estimator.navOutMsg.recorder()
    true = sim.spacecraft.scStateOutMsg.recorder()
    for recorder in fixes, estimates, true:
        sim.AddModelToTask("fswTask", recorder)
    flight = sim.fly()
    row = np.argmin(np.abs(true.times() / 1e9 - estimates.timeTag[-1]))
    return sim, flight, fixes, np.linalg.norm(estimates.r_BN_N[-1] - true.r_BN_N[row])


@pytest.mark.slow
def test_with_gps_lost_the_accelerometer_keeps_the_position_and_its_bias_is_found():
    sim, flight, fixes, error = blind_flight(SENSING)
    heights = np.interp(fixes.timeTag, flight.times, flight.ground_track()[:, 2])
    assert 139.7 < heights.min() < 142
    bias, sigma = sim.onboard.estimator.accelerometer_bias
    assert abs(bias - sim.accelerometer.bias) < 4 * sigma < 2e-4
    assert error < 1500 < blind_flight(VEHICLE)[-1]
    assert flight.warnings == {}


def test_an_accelerometer_that_the_vehicle_does_not_describe_is_refused():
    sim, stray = br.ReentrySim(short_mission("precision")), br.Accelerometer(SENSING)
    sim.onboard.estimator.imuInMsg.subscribeTo(stray.imuOutMsg)
    with pytest.raises(br.InputError, match="accelerometer_noise_m_s2_rthz"):
        sim.fly()
