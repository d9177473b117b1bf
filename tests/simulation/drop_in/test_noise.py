"""Basilisk's stochastic drag, the integrators that it needs, and fixes whose errors wander."""

import gc
import math
from dataclasses import replace

import numpy as np
import pytest
from Basilisk.simulation import svIntegrators
from Basilisk.simulation.igbmNoiseStateEffector import IgbmNoiseStateEffector
from Basilisk.simulation.meanRevertingNoiseStateEffector import MeanRevertingNoiseStateEffector

import bsk_reentry as br
from simulation.drop_in.stock_world import S, Satellite, World

WORLD = World(axis_km=6570.0, step_s=10.0)


def gusty(seed, sigma=0.3, time_s=100.0, mean=None, world=WORLD, keep=True):
    satellite = Satellite(world)
    satellite.gusts = gusts = (
        IgbmNoiseStateEffector() if mean else MeanRevertingNoiseStateEffector()
    )
    if mean:
        gusts.setMean(mean)
    gusts.setStationaryStd(sigma)
    gusts.setTimeConstant(time_s)
    satellite.craft.addStateEffector(gusts)
    satellite.drag.densityCorrectionStateName = gusts.getStateName()
    method = "svStochasticIntegratorSRIW1" if mean else "svStochasticIntegratorSOSRA"
    integrator = getattr(svIntegrators, method)(satellite.craft)
    integrator.setRNGSeed(seed)
    satellite.craft.setIntegrator(integrator)
    satellite.integrator = integrator if keep else None
    return satellite


def wandering(seed, **walk):
    satellite = Satellite(WORLD)
    satellite.add_walk(seed, **walk)
    return satellite


@pytest.mark.slow
@pytest.mark.parametrize(("make", "most_km"), [(gusty, 0.5), (wandering, 3.0)])
def test_the_miss_is_small_and_about_what_was_expected_and_nothing_is_blamed(make, most_km):
    misses = []
    for seed in range(5):
        satellite = make(seed)
        reentry = satellite.steer()
        if not seed:
            expected = reentry.expected_miss()
        satellite.run()
        misses.append(satellite.logged_miss_km())
        assert reentry.warnings == {}
    assert expected.p50_km / 3 < np.median(misses) < min(3 * expected.p50_km, most_km)


@pytest.mark.slow
@pytest.mark.parametrize("keep", [True, False])
def test_a_second_order_integrators_error_is_allowed_for_though_the_script_drops_it(keep):
    satellite = gusty(1, sigma=0.0, world=replace(WORLD, step_s=20.0), keep=keep)
    gc.collect()
    assert satellite.fly().warnings == {}
    assert satellite.logged_miss_km() < 0.5  # it is 40 km if the fixes are taken as they come


def test_a_first_order_integrator_gets_a_warning():
    satellite = Satellite(replace(WORLD, step_s=0.1))
    satellite.craft.setIntegrator(integrator := svIntegrators.svIntegratorEuler(satellite.craft))
    reentry = satellite.steer(WORLD.mission(), start=100.0)
    satellite.run(1)
    assert set(reentry.warnings) == {"coarse_integrator"}
    assert type(integrator).__name__ in " ".join(reentry.notes)


def test_reading_the_noise_leaves_the_simulations_own_draws_alone():
    values = []
    for steered in False, True:
        satellite = gusty(3)
        if steered:
            satellite.steer(start=1000.0)
        satellite.run(300)
        values.append(satellite.gusts.getStateValue())
    assert values[0] == values[1] != 0


def test_the_filter_takes_the_noises_statistics_unless_they_are_given():
    read = gusty(1, 0.4, 250.0, mean=2.0).steer().reference.settings
    assert (read.fast_density_sigma, read.fast_density_time_s) == pytest.approx(
        (0.2, 250), rel=0.01
    )
    mission = WORLD.mission(control=br.control_preset(fast_density_sigma=0.05))
    assert gusty(1).steer(mission).reference.settings.fast_density_sigma == 0.05


@pytest.mark.parametrize("mean", [None, 1.5])
def test_the_estimator_follows_the_noisy_density(mean):
    satellite = gusty(2, 0.2, 300.0, mean, replace(WORLD, axis_km=6600.0))
    satellite.drag.coreParams.projectedArea = 0.3
    wiring = {"spacecraft": satellite.craft, "drag": satellite.drag, "epoch": WORLD.epoch}
    added = br.add_density_estimator(satellite.sim, **wiring)
    rows = []
    for t in range(1800, 7200, 60):
        satellite.run(t)
        smooth = satellite.air.envOutMsgs[0].read().neutralDensity
        true = smooth * (1 + satellite.gusts.getStateValue())
        rows.append([added.atmoOutMsg.read().neutralDensity / true, smooth * (mean or 1) / true])
    estimated, modelled = np.sqrt(np.mean(np.log(rows) ** 2, axis=0))
    assert estimated < 0.7 * modelled
    assert added.drag_ratio[0] == pytest.approx(1, abs=0.12)
    assert added.warnings == {}


def position_errors(satellite, hours, then=lambda: None):
    """The size of the fixes' errors [m] and of the corrected ones', over the last hour."""
    satellite.drag.coreParams.projectedArea = 0.3
    wiring = {"spacecraft": satellite.craft, "drag": satellite.drag, "epoch": WORLD.epoch}
    added = br.add_density_estimator(satellite.sim, "software", **wiring)
    logs = satellite.nav.transOutMsg.recorder(), added.correction.navOutMsg.recorder()
    for log in logs:
        satellite.sim.AddModelToTask("software", log)
    then()
    satellite.run(hours * 3600)
    late = satellite.log.times() > (hours - 1) * 3600 * S
    return [math.sqrt(np.mean((log.r_BN_N - satellite.log.r_BN_N)[late] ** 2)) for log in logs]


@pytest.mark.parametrize(
    ("bounds", "integrates"),
    [
        ([0.0] * 6, False),
        ([0.0] * 6, True),
        ([0, 0, 30, 0.2, 0, 0], False),
        ([900] * 3 + [1] * 3, True),
    ],
)
def test_most_of_a_walk_is_taken_out_of_the_fixes(bounds, integrates):
    satellite = Satellite(replace(WORLD, axis_km=6650.0))
    satellite.add_walk(4, (3.0, 0.01), [float(bound) for bound in bounds])
    satellite.nav.crossTrans = integrates
    raw, corrected = position_errors(satellite, 6)
    assert corrected < raw / 2


def test_a_manoeuvre_is_not_taken_for_an_error_of_the_fixes():
    satellite = Satellite(replace(WORLD, axis_km=6650.0))
    satellite.add_walk(4)

    def burn():
        velocity = satellite.craft.dynManager.getStateObject("hubVelocity")
        velocity.setState((1.001 * np.array(velocity.getState())).tolist())

    assert position_errors(satellite, 3, lambda: satellite.at(7000, burn))[1] < 50
