"""Flies real kinds of vehicle, sensor and ground contact to Point Nemo, in the `harsh` truth.

    python benchmarks/vehicles.py ROWS.csv [KIND ...] [--cases 30] [--seed 1]

Rows that the file lacks are flown and added, so a run resumes. With `--cases 0` it only prints the
table. A case's orbit, date and drag factor depend on the seed and its number alone.
"""

import argparse
import csv
import io
import math
from concurrent.futures import ProcessPoolExecutor, as_completed
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import bsk_reentry as br
from bsk_reentry.support.atomic import write_atomically

SENSING = {"accelerometer_noise_m_s2_rthz": 1e-3, "accelerometer_bias_m_s2": 1e-3}
LOST = {"gps_lost_below_km": 140}
# What each kind changes of the ideal case.
KINDS = {
    "ideal": {},
    "sail": {"device": {"min_altitude_km": 130}},
    "arrays": {
        "axis_km": 6640,
        "cb": (0.003, 0.03),
        "device": {"min_altitude_km": 125, "stroke_time_s": 300},
    },
    "cubesat": {
        "axis_km": 6620,
        "cb": (0.005, 0.015),
        "device": {"min_altitude_km": 150, "stroke_time_s": 300},
    },
    "narrow": {"cb": (0.04, 0.08)},
    "two-state": {"device": {"cb_step_m2_kg": 0.075}},
    "noisy-fixes": {"truth": {"gps_position_sigma_m": 50, "gps_velocity_sigma_m_s": 0.5}},
    "12-hour-gaps": {"truth": {"gps_outage_s": 43200}},
    "gps-lost": {"truth": LOST},
    "accelerometer": {"truth": LOST, "device": SENSING},
    "contact-each-orbit": {"control": {"contact_interval_h": 1.5}},
    "contact-6-hours": {"control": {"contact_interval_h": 6}},
    "contact-24-hours": {"control": {"contact_interval_h": 24}},
}
FIGURES = "miss_km", "expected_p50_km", "expected_p90_km", "strokes_per_day", "restarts"
COLUMNS = "kind", "seed", "case", *FIGURES


def mission(kind, seed, case):
    changes, draw = KINDS[kind], np.random.default_rng([seed, case])
    day, inclination = draw.uniform(0, 1800), draw.choice([51.6, 97.4])
    angles = {
        f"{name}_deg": draw.uniform(0, 360) for name in ("raan", "arg_periapsis", "true_anomaly")
    }
    truth = {"gps_outage_s": 0, "drag_factor": draw.uniform(0.85, 1.15)} | changes.get("truth", {})
    low, high = changes.get("cb", (0.025, 0.1))
    size = {"semi_major_axis_km": changes.get("axis_km", 6703), "eccentricity": 5e-4}
    return br.Mission(
        epoch=datetime(1998, 1, 1, tzinfo=UTC) + timedelta(days=day),
        state=br.state_from_elements(inclination_deg=inclination, **size, **angles),
        vehicle=br.Vehicle(cb_min_m2_kg=low, cb_max_m2_kg=high, **changes.get("device", {})),
        target=br.POINT_NEMO,
        control=br.control_preset(**changes.get("control", {})),
        truth=br.truth_preset("harsh", **truth),
        seed=1000 * seed + case,
    )


def row_of(kind, seed, case):
    """A refused case misses by infinity."""
    drawn = mission(kind, seed, case)
    try:
        plan = br.plan(drawn)
    except br.UnreachableTarget:
        figures = [math.inf, *[math.nan] * 4]
    else:
        expected, flight = br.expected_miss(drawn, plan), br.fly(drawn, plan)
        stroke = drawn.vehicle.cb_max_m2_kg - drawn.vehicle.cb_min_m2_kg
        strokes = flight.actuator_travel_per_day / stroke
        restarts = flight.warnings.get("filter_restart", 0)
        figures = [flight.miss_km, expected.p50_km, expected.p90_km, strokes, restarts]
    cells = kind, str(seed), str(case), *(f"{value:.5g}" for value in figures)
    return dict(zip(COLUMNS, cells, strict=True))


def read(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def fly_missing(path, kinds, cases, seed, workers, row_of):
    """Adds the rows that the file lacks, each as soon as it is flown. Returns all of them."""
    rows = read(path)
    if cases and any(int(row["seed"]) != seed for row in rows):
        raise SystemExit(f"{path} holds another seed's rows. Choose another file.")
    done = {(row["kind"], int(row["case"])) for row in rows}
    jobs = [(kind, case) for case in range(cases) for kind in kinds if (kind, case) not in done]
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for job in as_completed([pool.submit(row_of, kind, seed, case) for kind, case in jobs]):
            rows.append(job.result())
            writer = csv.DictWriter(text := io.StringIO(), rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(sorted(rows, key=lambda row: (row["kind"], int(row["case"]))))
            write_atomically(path, text.getvalue())
    return rows


def km(value):
    return "refused" if value == math.inf else f"{float(f'{value:.2g}'):,g}"


def table(rows):
    lines = [
        "| Kind | Cases | Median miss [km] | 90th percentile | Within 25 km | Refused "
        "| Expected: median, 90th | Inside each | Strokes a day |",
        "|---" * 9 + "|",
    ]
    for kind in KINDS:
        own = [[float(row[name]) for name in FIGURES] for row in rows if row["kind"] == kind]
        if own:
            miss, p50, p90, strokes, _ = np.transpose(own)
            median, high = np.quantile(miss, [0.5, 0.9], method="higher")
            lines.append(
                f"| `{kind}` | {len(miss)} | {km(median)} | {km(high)} | {np.sum(miss <= 25)} "
                f"| {np.isinf(miss).sum()} | {km(np.nanmedian(p50))}; {km(np.nanmedian(p90))} "
                f"| {np.sum(miss <= p50)}; {np.sum(miss <= p90)} | {np.nanmedian(strokes):.1f} |"
            )
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), metavar="KIND")
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"{', '.join(unknown)} is not one of: {', '.join(KINDS)}")
    print(table(fly_missing(args.rows, args.kinds, args.cases, args.seed, args.workers, row_of)))


if __name__ == "__main__":
    main()
