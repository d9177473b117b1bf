"""A Monte Carlo campaign over a simulation of your own.

`build` makes an ordinary Basilisk simulation from a case's mission, and adds targeted reentry to
it. Stock dispersions then change its air and its mass, which the flight software is not told, and
each case has its own noise. Two controllers fly the same cases. Stop this script and run it again,
and it resumes.
"""

import argparse
from datetime import UTC, datetime
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from Basilisk.simulation import (
    dragDynamicEffector,
    exponentialAtmosphere,
    gravityEffector,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities import SimulationBaseClass, macros

import bsk_reentry as br
from bsk_reentry import ReentryMonteCarlo

# isort: split
# Imported first, Basilisk's Monte Carlo package would try the network, in every worker.
from Basilisk.utilities.MonteCarlo.Dispersions import NormalDispersion, UniformDispersion

BASE_DENSITY, MASS = 1.6e-6, 6.0
MISSION = br.Mission(
    epoch=datetime(2014, 3, 1, tzinfo=UTC),
    state=br.state_from_elements(
        semi_major_axis_km=6610.0,
        eccentricity=0.0005,
        inclination_deg=51.6,
        raan_deg=57.3,
        arg_periapsis_deg=114.6,
        true_anomaly_deg=171.9,
    ),
    vehicle=br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1),
    target=br.Target(lat_deg=29.6, lon_deg=-161.1),
)


def build(mission):
    """Called for each case and controller. Dispersions name attributes of what it returns."""
    sim = SimulationBaseClass.SimBaseClass()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", macros.sec2nano(20)))
    sim.earth = earth = gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.isCentralBody = "earth", 3.986004415e14, True
    sim.craft = craft = spacecraft.Spacecraft()
    craft.hub.mHub = MASS
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = mission.state[:3], mission.state[3:]
    craft.gravField.addGravBody(earth)

    sim.air = air = exponentialAtmosphere.ExponentialAtmosphere()
    air.planetRadius, air.baseDensity, air.scaleHeight = 6378136.6, BASE_DENSITY, 24e3
    air.addSpacecraftToModel(craft.scStateOutMsg)
    drag = dragDynamicEffector.DragDynamicEffector()
    drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[0])
    craft.addDynamicEffector(drag)

    nav = simpleNav.SimpleNav()
    nav.PMatrix = np.diag([1.0] * 3 + [0.01] * 3 + [0.0] * 12).tolist()
    nav.walkBounds = [[5.0]] * 3 + [[0.05]] * 3 + [[0.0]] * 12
    nav.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    for model in craft, air, drag, nav:
        sim.AddModelToTask("task", model)

    br.add_targeted_reentry(
        sim, "task", mission, spacecraft=craft, fixes=nav.transOutMsg, drag=drag
    )
    return sim


def campaign_in(folder):
    """Basilisk's Monte Carlo controller, set up as for any other simulation."""
    controls = {name: br.control_preset(name) for name in ("precision", "paper")}
    monte_carlo = ReentryMonteCarlo(br.Campaign(seed=1, controls=controls, around=MISSION), folder)
    monte_carlo.setSimulationFunction(build)
    monte_carlo.addDispersion(
        UniformDispersion("air.baseDensity", [0.85 * BASE_DENSITY, 1.15 * BASE_DENSITY])
    )
    monte_carlo.addDispersion(NormalDispersion("craft.hub.mHub", mean=MASS, stdDeviation=0.1))
    return monte_carlo


def run(show_plots, cases=12, folder="runs/scenarioOwnSimulationCampaign", workers=None):
    """Fly the campaign into `folder`, and return its rows."""
    monte_carlo = campaign_in(folder)
    monte_carlo.setExecutionCount(cases)
    monte_carlo.setShowProgressBar(show_plots)
    if workers:
        monte_carlo.setThreadCount(workers)
    monte_carlo.executeSimulations()
    print(monte_carlo.write_report())
    print(f"See {Path(folder) / 'report.html'}.")

    if show_plots:
        for name in monte_carlo.campaign.controls:
            rows = [row for row in monte_carlo.rows() if row.control == name and row.miss_km]
            drawn = [float(monte_carlo.getParameters(row.case)["air.baseDensity"]) for row in rows]
            misses = [row.miss_km for row in rows]
            plt.semilogy(np.divide(drawn, BASE_DENSITY), misses, "o", label=name)
        plt.xlabel("True density over the onboard model's")
        plt.ylabel("Miss [km]")
        plt.legend()
        plt.show()
    return monte_carlo.rows()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=12)
    parser.add_argument("--out", default="runs/scenarioOwnSimulationCampaign", metavar="DIR")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    args = parser.parse_args()
    run(True, args.cases, args.out, args.workers)
