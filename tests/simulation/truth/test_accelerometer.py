from dataclasses import replace

import numpy as np
import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation import dragDynamicEffector, spacecraft
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.simulation.truth.accelerometer import DragTally
from bsk_reentry.simulation.truth.true_world import earth_body
from missions import VEHICLE, orbit

DENSITY, CB = 1e-11, 0.05


def readings(point_mass, every, count, noise=1e-12, bias=0.0, seed=1):
    """Those of a spacecraft in still air of one density, and the sensor."""
    sim, craft = SimBaseClass(), spacecraft.Spacecraft()
    process = sim.CreateNewProcess("process")
    process.addTask(sim.CreateNewTask("truth", 10 * 10**9), 2)
    process.addTask(sim.CreateNewTask("sensor", every * 10**9), 1)
    craft.hub.mHub, craft.pointMassTranslationalOnly = 1.0, point_mass
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = orbit()[:3], orbit()[3:]
    craft.gravField.addGravBody(earth := earth_body(0))
    drag = dragDynamicEffector.DragDynamicEffector()
    drag.coreParams.dragCoeff, drag.coreParams.projectedArea = 2.0, CB
    air = messaging.AtmoPropsMsg().write(messaging.AtmoPropsMsgPayload(neutralDensity=DENSITY))
    wind = messaging.WindMsg().write(messaging.WindMsgPayload())
    drag.atmoDensInMsg.subscribeTo(air)
    drag.windVelInMsg.subscribeTo(wind)
    craft.addDynamicEffector(drag)
    source = DragTally(craft, drag) if point_mass else craft
    vehicle = replace(VEHICLE, accelerometer_noise_m_s2_rthz=noise, accelerometer_bias_m_s2=bias)
    sensor = br.Accelerometer(vehicle)
    sensor.RNGSeed = seed
    sensor.scStateInMsg.subscribeTo(source.scStateOutMsg)
    log = sensor.imuOutMsg.recorder()
    for model in [drag, craft, source][: 2 + point_mass]:
        sim.AddModelToTask("truth", model)
    for model in sensor, log:
        sim.AddModelToTask("sensor", model)
    sim.InitializeSimulation()
    sim.ConfigureStopTime(count * every * 10**9)
    sim.ExecuteSimulation()
    del earth
    return log.AccelPlatform[1:, 0], sensor


@pytest.mark.parametrize("point_mass", [True, False])
@pytest.mark.parametrize("every", [10, 600])
def test_it_reads_the_drag_at_any_rate(point_mass, every):
    drag = CB * DENSITY * 3.986e14 / 6753e3
    assert readings(point_mass, every, 5)[0] == pytest.approx([-drag] * 5, rel=0.003)


def test_its_noise_follows_the_root_of_the_rate_about_a_seeded_bias():
    values, sensor = readings(True, 40, 400, noise=1e-3, bias=1e-2)
    assert values.std() == pytest.approx(1e-3 / np.sqrt(40), rel=0.12)
    assert values.mean() == pytest.approx(sensor.bias - 3e-5, abs=3e-5)
    biases = [readings(True, 10, 1, bias=1e-2, seed=seed)[1].bias for seed in (1, 2)]
    assert biases[0] == sensor.bias != biases[1]
