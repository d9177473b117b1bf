"""Set the truths' air beside measured air: python benchmarks/air.py SAMPLES_FOLDER

It prints the tables under "The air" in docs/results/validation.md.
"""

import argparse
import csv
import gzip
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.physics.earth.constants import DAY, MU
from bsk_reentry.physics.earth.indices import indices_at, observed_indices
from bsk_reentry.physics.earth.msis import msis_density, prepare_msis
from bsk_reentry.physics.earth.orientation import dcm_at, orientation_from

STEP_S = 30.0
ROWS = (
    "Sigma within an orbit",
    "RMS change in 1 minute",
    "RMS change in 5 minutes",
    "RMS change in 10 minutes",
    "Share that the orbit before explains",
    "RMS step between two orbits' means",
)
CALM = {"model_error": 0.0, "slow_density_sigma": 0.0, "fast_density_sigma": 0.0}
CHAMP_PERIOD_S = 5550.0


def densities(truth, epoch, radius_m, inclination_deg, node_hour, seconds, **mission):
    """The truth's density at each step of a circular orbit, which drag is kept from lowering."""
    greenwich = dcm_at(orientation_from(epoch, 0.0), 0.0)[0]
    east_deg = 15 * (node_hour - epoch.hour)
    state = br.state_from_elements(
        semi_major_axis_km=radius_m / 1e3,
        eccentricity=0.0,
        inclination_deg=inclination_deg,
        raan_deg=(math.degrees(math.atan2(greenwich[1], greenwich[0])) + east_deg) % 360,
        arg_periapsis_deg=0.0,
        true_anomaly_deg=0.0,
    )
    vehicle = br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1)
    world = br.TrueWorld(
        br.Mission(
            epoch=epoch, state=state, vehicle=vehicle, target=br.POINT_NEMO, truth=truth, **mission
        )
    )
    world.drag.coreParams.projectedArea = 0.0
    sim, log = SimBaseClass(), world.atmoOutMsg.recorder()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", round(STEP_S * 1e9)))
    for model in *world.models, log:
        sim.AddModelToTask("task", model)
    with br.utc_clock():
        sim.InitializeSimulation()
        sim.ConfigureStopTime(round(seconds * 1e9))
        sim.ExecuteSimulation()
    return log.neutralDensity[1:]


def statistics(error, period_s):
    """The `ROWS` of an error in ln density, which has a value at each step."""
    steps = round(period_s / STEP_S)
    orbits = error[: len(error) // steps * steps].reshape(-1, steps)
    within = orbits - orbits.mean(axis=1, keepdims=True)
    lags = [round(60 * minutes / STEP_S) for minutes in (1, 5, 10)]
    return [
        within.std(),
        *(np.std(error[lag:] - error[:-lag]) for lag in lags),
        np.corrcoef(within[1:].ravel(), within[:-1].ravel())[0, 1] ** 2,
        math.sqrt(np.mean(np.diff(orbits.mean(axis=1)) ** 2)),
    ]


def truth_statistics(preset, seeds, days=4, epoch=datetime(2004, 1, 1, tzinfo=UTC)):
    """Of a truth over the paper's, on a polar orbit at 300 km. There is a row for each seed."""
    radius = 6678e3
    period = STEP_S * round(math.tau * math.sqrt(radius**3 / MU) / STEP_S)
    orbit = epoch, (MU * (period / math.tau) ** 2) ** (1 / 3), 89.0, 10.0, days * DAY
    plain = {"gravity_degree": 0, "sun_and_moon": False}
    model = densities(br.truth_preset("paper", **plain), *orbit)
    flown = (densities(br.truth_preset(preset, **plain), *orbit, seed=seed) for seed in seeds)
    return np.array([statistics(np.log(density / model), period) for density in flown])


def champ_error(folder):
    """ln of CHAMP's density in January 2004 over NRLMSISE-00's, less its mean, at each step."""
    fixes, measured = (
        list(csv.reader(gzip.decompress(path.read_bytes()).decode().splitlines()))[1:]
        for path in (folder / f"champ_2004-01_{name}.csv.gz" for name in ("fixes", "density"))
    )
    epoch, measured = datetime(2004, 1, 1, tzinfo=UTC), dict(measured)
    indices, address = observed_indices(br.SpaceWeather.bundled(), epoch), prepare_msis("00")
    errors = []
    for utc, lat, lon, height in (fix for fix in fixes if fix[0] in measured):
        t = (datetime.fromisoformat(utc) - epoch).total_seconds()
        place = math.radians(float(lat)), math.radians(float(lon)), 1e3 * float(height)
        errors.append(
            float(measured[utc] or "nan") / msis_density(address, *indices_at(indices, t), place)
        )
    error = np.log(errors)
    return np.nan_to_num(error - np.nanmean(error))


@dataclass(frozen=True)
class Storm:
    """A file of orbit-mean densities, and the circular orbit that stands for the satellite's."""

    file: str
    onset: str  # UTC
    inclination_deg: float
    node_hour: float  # local time

    def rises(self, stamps, density):
        """The peak and the mean of the 48 hours from the onset, over the mean before it."""
        since = (stamps - np.datetime64(self.onset)).astype(float)
        quiet, during = density[since < 0].mean(), density[(since >= 0) & (since < 2 * DAY)]
        return during.max() / quiet, during.mean() / quiet

    def truth_rises(self, preset, stamps):
        """The same of a truth without its random errors, for orbits with middles at `stamps`."""
        midnight = stamps[0].astype("datetime64[D]") - 1
        times = (stamps - midnight).astype(float)
        period, epoch = np.median(np.diff(times)), datetime.fromisoformat(f"{midnight}T00:00Z")
        radius = (MU * (period / math.tau) ** 2) ** (1 / 3)
        truth = br.truth_preset(preset, gravity_degree=0, **CALM)
        orbit = epoch, radius, self.inclination_deg, self.node_hour, times[-1] + period
        integral = np.append(0, np.cumsum(densities(truth, *orbit)))
        edges = (times + np.array([[-period / 2], [period / 2]])) / STEP_S
        return self.rises(
            stamps, np.diff(np.interp(edges, range(len(integral)), integral), axis=0)[0]
        )


STORMS = (
    Storm("CHAMP_2003-10-29.csv", "2003-10-29T06:00", 87.0, 13.0),
    Storm("GRACE-FO-A_2024-05-11.csv", "2024-05-10T17:00", 89.0, 5.1),
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", type=Path, help="a folder with reference/ and tracking/")
    folder = parser.parse_args().samples
    columns = {"CHAMP": statistics(champ_error(folder / "tracking"), CHAMP_PERIOD_S)}
    for preset in "rough", "harsh":
        by_seed = truth_statistics(preset, range(1, 13))
        columns |= {preset: by_seed.mean(axis=0)}
        if preset == "rough":
            columns |= {"least seed": by_seed.min(axis=0), "greatest": by_seed.max(axis=0)}
    print(f"{'':38}", *(f"{name:>10}" for name in columns))
    for k, row in enumerate(ROWS):
        print(f"{row:38}", *(f"{figures[k]:10.3f}" for figures in columns.values()))
    for storm in STORMS:
        path = folder / "reference" / storm.file
        times, measured = np.loadtxt(path, str, delimiter=",", skiprows=1, usecols=(0, 1)).T
        stamps = times.astype("datetime64[s]")
        rises = {"measured": storm.rises(stamps, measured.astype(float))}
        rises |= {name: storm.truth_rises(name, stamps) for name in ("rough", "harsh", "paper")}
        for name, (peak, mean) in rises.items():
            print(f"{storm.file:28} {name:9} peak rise {peak:.2f}, mean rise {mean:.2f}")


if __name__ == "__main__":
    main()
