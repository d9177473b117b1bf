"""Make the files of a new version of the benchmark: python benchmarks/freeze_benchmark.py FOLDER

Raise `VERSION` in campaign/benchmark_cases.py first: the files of a version are never rewritten.
Our laws fly into FOLDER, where they resume.
"""

import argparse
import json
import math
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import bsk_reentry as br
from bsk_reentry.campaign.benchmark_cases import (
    CASES_FILE,
    RESULTS_FILE,
    VERSION,
    frozen,
    scheduled_plan,
)
from bsk_reentry.campaign.sampling import dispersed
from bsk_reentry.gnc.settings import CONTROL_PRESETS
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.report.campaign.rows import rows_csv

CASES = 40
DAYS = 2.0, 4.0  # the length of a decay at mid-range
CB_FACTOR = 1.3  # the most by which a schedule's Cb is off mid-range
VEHICLE = {"cb_min_m2_kg": 0.025, "cb_max_m2_kg": 0.1, "mass_kg": 4.0, "drag_coefficient": 2.2}
TRUTH = TruthSettings(**frozen()["truth"])  # which no later change of a preset may move


def draw_case(case):
    """Its target is where its schedule ends, so it depends on no planner."""
    random = np.random.default_rng([VERSION, case])
    uniform, record = random.uniform, br.SpaceWeather.bundled()
    epoch = datetime(1990, 1, 1, tzinfo=UTC) + timedelta(seconds=round(uniform(0, 30 * 365 * DAY)))
    day = (epoch.date() - record.first_day).days
    flux = round(float(record.f107_mean[day]), 1)
    weather = {"f107": flux, "ap": round(float(record.ap_daily[day - 13 : day + 14].mean()), 1)}
    elements = {"eccentricity": uniform(0, 1e-3), "inclination_deg": uniform(5, 100)}
    elements |= {
        f"{name}_deg": uniform(0, 360) for name in ("raan", "arg_periapsis", "true_anomaly")
    }
    mission = br.Mission(
        epoch=epoch,
        state=br.state_from_elements(semi_major_axis_km=6640.0, **elements),
        vehicle=br.Vehicle(**VEHICLE),
        target=br.POINT_NEMO,
        control=br.control_preset("paper"),
        weather=br.SpaceWeather.constant(**weather),
    )
    mid, wanted, axis_km = mission.vehicle.cb_mid, uniform(*DAYS) * DAY, 6640.0
    for _ in range(3):  # the length of a decay grows e times in about 35 km
        axis_km += 35 * math.log(wanted / br.coast(mission, mid).end)
        state = br.state_from_elements(semi_major_axis_km=axis_km, **elements).round(4)
        mission = replace(mission, state=state)
    cb = (mid * CB_FACTOR ** uniform(-1, 1, 2)).round(6).tolist()
    swap = [round(uniform(0.3, 0.7) * wanted * mid / cb[0])]
    end = describe_point(scheduled_plan(mission, Schedule.of(cb, swap)).entry)
    truth = asdict(dispersed(TRUTH, random))
    return {
        "epoch": epoch.isoformat(),
        "state": state.tolist(),
        "weather": weather,
        "cb_m2_kg": cb,
        "swap_s": swap,
        "target": {name: round(end[name], 5) for name in ("lat_deg", "lon_deg")},
        "truth": {k: round(v, 4) for k, v in truth.items() if v != getattr(TRUTH, k)},
        "seed": int(random.integers(2**31)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    if RESULTS_FILE.exists():
        parser.error(f"version {VERSION} is frozen. Raise VERSION first.")
    if not CASES_FILE.exists():
        shared = {"version": VERSION, "vehicle": VEHICLE, "truth": asdict(TRUTH)}
        cases = ",\n".join(json.dumps(draw_case(case)) for case in range(CASES))
        CASES_FILE.write_text(f'{json.dumps(shared)[:-1]}, "cases": [\n{cases}\n]}}\n')
    benchmark = br.Benchmark(
        {name: br.control_preset(name) for name in CONTROL_PRESETS}, args.folder
    )
    benchmark.setThreadCount(args.workers)
    benchmark.executeSimulations()
    RESULTS_FILE.write_text(rows_csv(benchmark.rows()))


if __name__ == "__main__":
    main()
