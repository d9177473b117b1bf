"""Basilisk's NRLMSISE-00 is kept within its domain, as the onboard one is."""

import numpy as np
import pytest
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from missions import EPOCH, VEHICLE


@pytest.mark.parametrize("raan_deg", [0, 90, 180, 270])
def test_there_is_air_over_the_auroral_zone_in_the_greatest_storm(raan_deg):
    state = br.state_from_elements(
        semi_major_axis_km=6500, eccentricity=0, inclination_deg=90, raan_deg=raan_deg,
        arg_periapsis_deg=0, true_anomaly_deg=60,
    )  # fmt: skip
    weather = br.SpaceWeather.constant(f107=250, ap=400)
    mission = br.Mission(
        epoch=EPOCH, state=state, vehicle=VEHICLE, target=br.POINT_NEMO, weather=weather,
        truth=br.truth_preset("paper"),
    )  # fmt: skip
    world, sim = br.TrueWorld(mission), SimBaseClass()
    world.spacecraft.hub.r_CN_NInit = state[:3] * 6472 / 6500  # 112 km up at 75°
    world.drag.coreParams.projectedArea = 0.0
    log = world.atmoOutMsg.recorder()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", 10**10))
    for model in *world.models, log:
        sim.AddModelToTask("task", model)
    sim.InitializeSimulation()
    sim.ConfigureStopTime(300 * 10**9)
    sim.ExecuteSimulation()
    assert np.all(log.neutralDensity[2:] > 1e-9)
