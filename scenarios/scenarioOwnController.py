"""Your own controller and estimator, beside `paper` and `incremental-mpc` on the same cases.

Each is a plain class that the control settings carry, so it flies wherever a mission does: in
`fly`, in `add_targeted_reentry` and in a campaign. Stop this script and run it again, and it
resumes. Change a class, and the folder refuses it until it is given another name.
"""

import math
from datetime import UTC, datetime
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import bsk_reentry as br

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


def rate_and_pressure(plan, t):
    """The plan's angular rate [rad/s], and its drag for each unit of Cb, ρ v²."""
    radius, speed = np.linalg.norm(plan.state_at(t).reshape(2, 3), axis=1)
    return speed / radius, np.interp(t, plan.times, plan.pressure)


class ProportionalDerivative:
    """Averaged over an orbit, the along-track error is a double integrator of three times drag."""

    def __init__(self, plan, response_s=7200.0):
        self.plan, self.response_s = plan, response_s

    def command(self, t, error, density_error):
        x, y, dx, dy = error
        n, pressure = rate_and_pressure(self.plan, t)
        ahead, drift = y - 2 * dx / n, -3 * (dy + 2 * n * x)
        response = min(self.response_s, max((self.plan.end - t) / 4, 1500))
        change = -(ahead / response**2 + 2 * drift / response) / (3 * pressure)
        cb = (self.plan.schedule.at(t) + change) / (1 + density_error)
        return np.clip(cb, self.plan.vehicle.cb_min_m2_kg, self.plan.vehicle.cb_max_m2_kg)


class AlphaBeta:
    """Takes each fix as it is, but for ẏ + 2 n x, which only drag changes: that it filters."""

    def __init__(self, plan, gain=0.3):
        self.plan, self.gain = plan, gain
        self.time, self.error, self.energy, self.density_error = None, None, 0.0, 0.0

    def update(self, t, cb, fix):
        dt, self.time = 0.0 if self.time is None else t - self.time, t
        n, pressure = rate_and_pressure(self.plan, t - dt / 2)
        planned = self.plan.schedule.at(t - dt / 2)
        self.energy -= pressure * ((1 + self.density_error) * cb - planned) * dt
        if fix is not None:
            self.error = fix.error
            surprise = fix.error[3] + 2 * n * fix.error[0] - self.energy
            self.energy += self.gain * surprise if dt else surprise
            if dt:
                beta = 2 - self.gain - 2 * math.sqrt(1 - self.gain)  # critically damped
                self.density_error -= beta * surprise / (pressure * cb * dt)
        x, y, dx, _ = self.error
        return (x, y, dx, self.energy - 2 * n * x), self.density_error


CONTROLS = {
    "paper": br.control_preset("paper"),
    "incremental-mpc": br.control_preset("incremental-mpc"),
    "own law": br.control_preset("paper", controller=ProportionalDerivative),
    "own law and filter": br.control_preset(
        "paper", controller=partial(ProportionalDerivative, response_s=10800.0), estimator=AlphaBeta
    ),
}


def run(show_plots, cases=8, folder="runs/scenarioOwnController", engine="basilisk"):
    """Fly the campaign into `folder`, and return its rows."""
    campaign = br.Campaign(seed=1, controls=CONTROLS, around=MISSION)
    monte_carlo = br.ReentryMonteCarlo(campaign, folder, engine=engine)
    monte_carlo.setExecutionCount(cases)
    monte_carlo.setShowProgressBar(show_plots)
    monte_carlo.executeSimulations()
    print(monte_carlo.write_report())

    if show_plots:
        for name in CONTROLS:
            flight = br.fly(campaign.mission(0, name))
            plt.semilogy(flight.times / 3600, flight.tracking_error_km, label=name)
        plt.xlabel("Time [h]")
        plt.ylabel("Distance from the plan in case 0 [km]")
        plt.legend()
        plt.show()
    return monte_carlo.rows()


if __name__ == "__main__":
    run(show_plots=True)
