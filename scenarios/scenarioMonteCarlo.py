"""A Monte Carlo campaign with a dispersion and a retention policy of your own.

Two controllers fly the same cases around one mission, with and without the density estimate. The
campaign itself disperses the initial offsets, the drag factor and the GPS noise. This script adds
an error in the spacecraft's mass, and keeps each flight's true position. Run it again with more
cases, and only the new ones fly.
"""

from datetime import UTC, datetime
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bsk_reentry as br
from bsk_reentry import ReentryMonteCarlo

# isort: split
# Imported first, Basilisk's Monte Carlo package would try the network, in every worker.
from Basilisk.utilities import macros
from Basilisk.utilities.MonteCarlo.Dispersions import NormalDispersion
from Basilisk.utilities.MonteCarlo.RetentionPolicy import RetentionPolicy

MISSION = br.Mission(
    epoch=datetime(2014, 3, 1, tzinfo=UTC),
    state=br.state_from_elements(
        semi_major_axis_km=6640.0,
        eccentricity=0.0005,
        inclination_deg=51.6,
        raan_deg=57.3,
        arg_periapsis_deg=114.6,
        true_anomaly_deg=171.9,
    ),
    vehicle=br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1, mass_kg=4.0),
    target=br.Target(lat_deg=-46.44, lon_deg=-117.77),
    truth=br.truth_preset("paper"),
)


def add_recorder(sim):
    """Called on each `ReentrySim` before it flies. A retention policy reads `msgRecList`."""
    recorder = sim.spacecraft.scStateOutMsg.recorder(macros.min2nano(5))
    sim.AddModelToTask("dynamicsTask", recorder)
    sim.msgRecList = {"truth": recorder}


def plot_decay(data, policy):
    """Called on each case's retained data. Its first column is the time [ns]."""
    track = data["messages"]["truth.r_BN_N"]
    plt.plot(track[:, 0] * macros.NANO2HOUR, np.linalg.norm(track[:, 1:], axis=1) / 1e3, lw=0.8)


def run(show_plots, cases=6, folder="runs/scenarioMonteCarlo"):
    """Fly the campaign into `folder`, and return its rows."""
    controls = {name: br.control_preset(name) for name in ("paper", "paper-no-estimate")}
    monte_carlo = ReentryMonteCarlo(br.Campaign(seed=1, controls=controls, around=MISSION), folder)
    monte_carlo.setExecutionCount(cases)
    monte_carlo.setShowProgressBar(show_plots)
    monte_carlo.setConfigureFunction(add_recorder)
    monte_carlo.addDispersion(NormalDispersion("spacecraft.hub.mHub", mean=4.0, stdDeviation=0.1))

    policy = RetentionPolicy()
    policy.addMessageLog("truth", ["r_BN_N"])
    policy.setDataCallback(plot_decay)
    monte_carlo.addRetentionPolicy(policy)

    crashed = monte_carlo.executeSimulations()
    print(monte_carlo.write_report())
    print(f"Case 0 drew {monte_carlo.getParameters(0)}. See {Path(folder) / 'report.html'}.")

    figure = plt.figure()
    monte_carlo.executeCallbacks([case for case in range(cases) if case not in crashed])
    plt.xlabel("Time [h]")
    plt.ylabel("Distance from the Earth's centre [km]")
    if show_plots:
        plt.show()
    plt.close(figure)
    return monte_carlo.rows()


if __name__ == "__main__":
    run(show_plots=True)
