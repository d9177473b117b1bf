"""Targeted reentry added to an ordinary Basilisk simulation.

`build` knows nothing of this package: a point-mass Earth, exponential air, a drag effector and
noisy `simpleNav`, at a step of 20 s. `run` adds the steering, says what miss to expect, flies, and
writes the report. The air is 15 % denser than guidance expects. Give `--vizard FILE.bin` to save
the flight for Vizard.
"""

import argparse
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import erfa
import matplotlib.pyplot as plt
import numpy as np
from Basilisk.architecture import messaging, sysModel
from Basilisk.simulation import (
    dragDynamicEffector,
    exponentialAtmosphere,
    gravityEffector,
    simpleNav,
    spacecraft,
    vizInterface,
)
from Basilisk.utilities import SimulationBaseClass, macros

import bsk_reentry as br

EPOCH = datetime(2014, 3, 1, tzinfo=UTC)
MU, RADIUS = 3.986004415e14, 6378136.6
BASE_DENSITY, SCALE_HEIGHT, MASS = 1.5e-6, 24e3, 4.0
STEP = macros.sec2nano(20)
FOLDER = Path("runs/scenarioDropIn")


def build(state):
    """The simulation as it was before."""
    sim = SimulationBaseClass.SimBaseClass()
    process = sim.CreateNewProcess("process")
    process.addTask(sim.CreateNewTask("dynamicsTask", STEP), 2)

    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.isCentralBody = "earth", MU, True
    craft = spacecraft.Spacecraft()
    craft.ModelTag, craft.hub.mHub = "cubesat", MASS
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = state[:3], state[3:]
    craft.gravField.addGravBody(earth)

    air = exponentialAtmosphere.ExponentialAtmosphere()
    air.planetRadius, air.scaleHeight, air.baseDensity = RADIUS, SCALE_HEIGHT, BASE_DENSITY
    air.addSpacecraftToModel(craft.scStateOutMsg)
    drag = dragDynamicEffector.DragDynamicEffector()
    drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[0])
    craft.addDynamicEffector(drag)

    nav = simpleNav.SimpleNav()
    nav.PMatrix = np.diag([2.0] * 3 + [0.02] * 3 + [0.0] * 12).tolist()
    nav.walkBounds = [[10.0]] * 3 + [[0.1]] * 3 + [[0.0]] * 12
    nav.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    for model in craft, air, drag, nav:
        sim.AddModelToTask("dynamicsTask", model)
    return SimpleNamespace(sim=sim, craft=craft, earth=earth, air=air, drag=drag, nav=nav)


class TurningEarth(sysModel.SysModel):
    """For the picture only, so that the entry shows over the right place."""

    def __init__(self):
        super().__init__()
        self.planetOutMsg = messaging.SpicePlanetStateMsg()

    def UpdateState(self, nanos):
        date = 2440587.5, (EPOCH.timestamp() + nanos * macros.NANO2SEC) / 86400
        payload = messaging.SpicePlanetStateMsgPayload(PlanetName="earth")
        payload.J20002Pfix = erfa.c2t00b(*date, *date, 0, 0).tolist()
        self.planetOutMsg.write(payload, nanos)


def save_for_vizard(sim, craft, path):
    """Importing `vizSupport` tries the network, so this sets up `vizInterface` itself."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"")  # fails here, with the reason, if it cannot be written
    viz, earth = vizInterface.VizInterface(), TurningEarth()
    viz.saveFile, viz.protoFilename = True, str(path)
    shown = vizInterface.VizSpacecraftData()
    shown.spacecraftName = craft.ModelTag
    shown.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    viz.scData.push_back(shown)
    body = vizInterface.GravBodyInfo()
    body.bodyName, body.mu, body.radEquator, body.radiusRatio = "earth", MU, RADIUS, 1.0
    viz.gravBodyInformation = vizInterface.GravBodyInfoVector([body])
    viz.spiceInMsgs = messaging.SpicePlanetStateMsgInMsgsVector(
        [earth.planetOutMsg.addSubscriber()]
    )
    date = messaging.EpochMsgPayload(year=EPOCH.year, month=EPOCH.month, day=EPOCH.day)
    sim.epochMsg = messaging.EpochMsg().write(date)
    viz.epochInMsg.subscribeTo(sim.epochMsg)
    sim.procList[0].addTask(sim.CreateNewTask("vizTask", 3 * STEP), 0)
    sim.AddModelToTask("vizTask", earth)
    sim.AddModelToTask("vizTask", viz)


def run(show_plots, vizard_file=None, semi_major_axis_km=6660.0, target=br.POINT_NEMO):
    """Fly to the target, and return the entry."""
    state = br.state_from_elements(
        semi_major_axis_km=semi_major_axis_km,
        eccentricity=0.0005,
        inclination_deg=51.6,
        raan_deg=57.3,
        arg_periapsis_deg=114.6,
        true_anomaly_deg=171.9,
    )
    own = build(state)
    sim = own.sim

    # All that targeted reentry adds.
    vehicle = br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1)
    mission = br.Mission(epoch=EPOCH, state=state, vehicle=vehicle, target=target)
    reentry = br.add_targeted_reentry(sim, mission, spacecraft=own.craft, drag=own.drag)
    sim.createNewEvent(
        "end", 6 * STEP, True, conditionFunction=lambda _: reentry.entry, terminal=True
    )
    print(reentry.reach(), reentry.expected_miss(), sep="\n")
    own.air.baseDensity *= 1.15  # as a dispersion would: the onboard model has been read by now

    track = own.craft.scStateOutMsg.recorder(6 * STEP)
    device = reentry.device.logger("cb", 6 * STEP)
    estimate = reentry.estimator.logger("drag_ratio", 6 * STEP)
    for recorder in track, device, estimate:
        sim.AddModelToTask(reentry.task_name, recorder)
    if vizard_file:
        save_for_vizard(sim, own.craft, vizard_file)

    sim.InitializeSimulation()
    sim.ConfigureStopTime(macros.day2nano(60))
    sim.ExecuteSimulation()
    print(f"{reentry.entry}; warnings: {dict(reentry.warnings) or 'none'}")
    print(f"See {br.save_flight(reentry.flight(), FOLDER)}.")

    figure, axes = plt.subplots(3, sharex=True, layout="constrained")
    curves = {
        "Height [km]": (np.linalg.norm(track.r_BN_N, axis=1) - RADIUS) / 1e3,
        "Cb [m²/kg]": device.cb,
        "Estimated drag\nover modelled": estimate.drag_ratio[:, 0],
    }
    for axis, (label, values) in zip(axes, curves.items(), strict=True):
        axis.plot(track.times() * macros.NANO2HOUR, values)
        axis.set_ylabel(label)
    axes[-1].set_xlabel("Time [h]")
    if show_plots:
        plt.show()
    plt.close(figure)
    return reentry.entry


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vizard", metavar="FILE.bin", help="save the flight for Vizard")
    run(show_plots=True, vizard_file=parser.parse_args().vizard)
