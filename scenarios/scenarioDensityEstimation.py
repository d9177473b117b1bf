"""The density estimator alone, in an ordinary Basilisk simulation.

A spacecraft of fixed area sinks through Basilisk's NRLMSISE-00. After a quarter of the run a
geomagnetic storm begins, of which the estimator is not told. It follows the density from noisy
navigation fixes alone.
"""

from datetime import UTC, datetime

import matplotlib.pyplot as plt
import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import (
    dragDynamicEffector,
    gravityEffector,
    msisAtmosphere,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities import SimulationBaseClass, macros

import bsk_reentry as br

EPOCH = datetime(2019, 1, 1, tzinfo=UTC)  # that of an `msisAtmosphere` with no epoch message
STEP = macros.sec2nano(20)
F107, QUIET_AP, STORM_AP = 150.0, 8.0, 150.0


def index_message(value):
    return messaging.SwDataMsg().write(messaging.SwDataMsgPayload(dataValue=value))


def run(show_plots, hours=48.0):
    """Return the RMS error in log density of the estimate, and of the model that it corrects."""
    sim = SimulationBaseClass.SimBaseClass()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", STEP))
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.isCentralBody = "earth", 3.986004415e14, True
    craft = spacecraft.Spacecraft()
    state = br.state_from_elements(
        semi_major_axis_km=6680.0,
        eccentricity=0.0005,
        inclination_deg=51.6,
        raan_deg=57.3,
        arg_periapsis_deg=114.6,
        true_anomaly_deg=171.9,
    )
    craft.hub.mHub, craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = 4.0, state[:3], state[3:]
    craft.gravField.addGravBody(earth)

    air, ap, flux = msisAtmosphere.MsisAtmosphere(), index_message(QUIET_AP), index_message(F107)
    for k, message in enumerate([ap] * 21 + [flux] * 2):
        air.swDataInMsgs[k].subscribeTo(message)
    air.addSpacecraftToModel(craft.scStateOutMsg)
    drag = dragDynamicEffector.DragDynamicEffector()
    drag.coreParams.projectedArea, drag.coreParams.dragCoeff = 0.18, 2.2
    drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[0])
    craft.addDynamicEffector(drag)

    nav = simpleNav.SimpleNav()
    nav.PMatrix = np.diag([1.0] * 3 + [0.01] * 3 + [0.0] * 12).tolist()
    nav.walkBounds = [[5.0]] * 3 + [[0.05]] * 3 + [[0.0]] * 12
    nav.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    for model in craft, air, drag, nav:
        sim.AddModelToTask("task", model)

    # All that the estimator adds.
    density = br.add_density_estimator(sim, spacecraft=craft, drag=drag, epoch=EPOCH)

    period = 6 * STEP
    true, estimated = air.envOutMsgs[0].recorder(period), density.atmoOutMsg.recorder(period)
    for recorder in true, estimated:
        sim.AddModelToTask(density.task_name, recorder)
    quiet = msisAtmosphere.MsisAtmosphere()  # for the figure: what the estimator's model says
    quiet_ap = index_message(QUIET_AP)
    for k, message in enumerate([quiet_ap] * 21 + [flux] * 2):
        quiet.swDataInMsgs[k].subscribeTo(message)
    quiet.addSpacecraftToModel(craft.scStateOutMsg)
    modelled = quiet.envOutMsgs[0].recorder(period)
    for model in quiet, modelled:
        sim.AddModelToTask("task", model)

    with br.utc_clock():
        sim.InitializeSimulation()
        for share, index in (0.25, QUIET_AP), (1.0, STORM_AP):
            ap.write(messaging.SwDataMsgPayload(dataValue=index))
            sim.ConfigureStopTime(macros.hour2nano(share * hours))
            sim.ExecuteSimulation()

    # The first hour is left out: the filter is still settling.
    time_h = true.times() * macros.NANO2HOUR
    kept = time_h >= 1
    truth, estimate, model = (log.neutralDensity[kept] for log in (true, estimated, modelled))
    errors = [float(np.sqrt(np.mean(np.log(other / truth) ** 2))) for other in (estimate, model)]
    print(f"RMS density error: {errors[0]:.1%} estimated, {errors[1]:.1%} from the model alone")
    print(f"Warnings: {dict(density.warnings) or 'none'}")

    figure, axis = plt.subplots(layout="constrained")
    axis.plot(time_h[kept], truth / model, "k", lw=0.8, label="true")
    axis.plot(time_h[kept], estimate / model, label="estimated")
    axis.set(xlabel="Time [h]", ylabel="Density over the onboard model's")
    axis.legend()
    if show_plots:
        plt.show()
    plt.close(figure)
    return errors


if __name__ == "__main__":
    run(show_plots=True)
