"""Subclass the paper's EKF and MPC, disperse a gain, and look inside both.

The filter gets another process model, and the MPC a limit on each move. Basilisk's Monte Carlo
controller draws the MPC's weight R, and loggers keep the filter's NIS and the MPC's predictions.
"""

import math
from datetime import UTC, datetime

import matplotlib.pyplot as plt
import numpy as np

import bsk_reentry as br
from bsk_reentry import ReentryMonteCarlo

# isort: split
# Imported first, Basilisk's Monte Carlo package would try the network, in every worker.
from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion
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
    vehicle=br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1),
    target=br.Target(lat_deg=-46.44, lon_deg=-117.77),
    truth=br.truth_preset("paper"),
)
GAIN = "onboard.controller.control_weight"  # its path from the simulation


class FadingEkf(br.RelativeEkf):
    """The density error is a Gauss-Markov process, where the paper has a random walk."""

    time_constant_s = 5 * 86400.0

    def process_model(self, start, end, u):
        A, B = super().process_model(start, end, u)
        A[4, 4] = math.exp(-(end - start) / self.time_constant_s)
        return A, B


class GentleMpc(br.LtvMpc):
    """No step changes the offset from the plan's Cb by more than `largest_move` [m²/kg]."""

    largest_move = 0.004

    def constraints(self, prediction):
        C, lower, upper = super().constraints(prediction)
        moves = np.eye(len(C)) - np.eye(len(C), k=-1)
        before = self.u * np.eye(len(C))[0]  # the first move is from the last command
        return (
            np.vstack([C, moves]),
            np.concatenate([lower, before - self.largest_move]),
            np.concatenate([upper, before + self.largest_move]),
        )


def add_loggers(sim):
    sim.filter_log = sim.onboard.estimator.logger(["nis", "state"])
    sim.mpc_log = sim.onboard.controller.logger(["predicted_states", "planned_cb"])
    for log in sim.filter_log, sim.mpc_log:
        sim.AddModelToTask("fswTask", log)


def retain(sim):
    return {
        "hours": sim.filter_log.times() / 3.6e12,
        "nis": sim.filter_log.nis,
        "along_track_m": sim.filter_log.state[:, 1],
        "predicted_m": sim.mpc_log.predicted_states[:, :, 1],
        "planned_cb": sim.mpc_log.planned_cb,
    }


def plot(logs, weights, travel):
    figure, (nis, horizon, gain) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    for log in logs:
        nis.semilogy(log["hours"], log["nis"], ".", markersize=2)
    nis.axhline(13.28, color="black", linestyle="--", label="99 % bound for four numbers")
    nis.set(xlabel="Time [h]", ylabel="NIS", title="The filter's innovations, in each case")
    nis.legend()

    hours, predicted = logs[0]["hours"], logs[0]["predicted_m"]
    first_day = hours < 24
    horizon.plot(hours[first_day], logs[0]["along_track_m"][first_day], "k", label="Estimated")
    for k in range(3, first_day.sum() - 30, 36):
        label = "Predicted by the MPC" if k == 3 else None
        horizon.plot(hours[k + 1 : k + 37], predicted[k], color="tab:orange", label=label)
    horizon.set(xlabel="Time [h]", ylabel="Ahead of the plan [m]", title="Case 0's first day")
    horizon.legend(loc="upper right")

    gain.plot(weights, travel, "o")
    gain.set(xlabel="R [kg²/m⁴]", ylabel="Travel [m²/kg a day]", title="What the gain changes")
    return figure


def run(show_plots, cases=6, folder="runs/scenarioTuneAndExtend"):
    """Fly the campaign into `folder`. Returns each case's logs and weight, and the figure."""
    control = br.control_preset("paper", estimator=FadingEkf, controller=GentleMpc)
    campaign = br.Campaign(seed=1, controls={"gentle": control}, around=MISSION)
    monte_carlo = ReentryMonteCarlo(campaign, folder)
    monte_carlo.setExecutionCount(cases)
    monte_carlo.setShowProgressBar(show_plots)
    monte_carlo.setConfigureFunction(add_loggers)
    monte_carlo.addDispersion(UniformDispersion(GAIN, bounds=[1e9, 1e11]))
    policy = RetentionPolicy()
    policy.addRetentionFunction(retain)
    monte_carlo.addRetentionPolicy(policy)
    crashed = monte_carlo.executeSimulations()
    print(monte_carlo.write_report())

    rows = [row for row in monte_carlo.rows() if row.case not in crashed]
    logs = [monte_carlo.getRetainedData(row.case)["custom"] for row in rows]
    weights = [float(monte_carlo.getParameters(row.case)[GAIN]) for row in rows]
    figure = plot(logs, weights, [row.actuator_travel_per_day for row in rows])
    if show_plots:
        plt.show()
    plt.close(figure)
    return logs, weights, figure


if __name__ == "__main__":
    run(show_plots=True)
