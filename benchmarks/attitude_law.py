"""Flies vehicles in six degrees of freedom on the exported attitude law, and on the Python's.

    python benchmarks/attitude_law.py ROWS.csv [6u] [6u-sun] [3u] [--seeds 1 2 3] [--m4]

`6u` is `scenarios/missions/winged_6u.toml`, and the others fly its orbit to its target. `6u-sun`
points at the Sun for 30 % of each orbit, and flies the table law. `3u` is a bare 3U with small
wheels and no torquers. Each flies one plan three times: on the Python, on the compiled C, and on
the Python with no roll. Rows that the file lacks are flown and added, so a run resumes.
A row of a 6U takes a minute or two, and one of the 3U seven.
`--m4` gives the size of the C on a Cortex-M4, and its instructions over the test vectors.
"""

import argparse
import csv
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import bsk_reentry as br
from bsk_reentry.operations.export_attitude import example_data, example_steps
from bsk_reentry.physics.vehicle.airframe import Box
from bsk_reentry.physics.vehicle.authority import vehicle_from
from bsk_reentry.physics.vehicle.pointing_data import Status
from bsk_reentry.report.run_folder import csv_text
from bsk_reentry.support.atomic import write_atomically

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tools"))

import c_attitude  # noqa: E402

VEHICLES = "6u", "6u-sun", "3u"
LAWS = "python", "c", "no_roll"
FIGURES = [f"{law}_{figure}_km" for figure in ("end", "miss") for law in LAWS]
COLUMNS = "vehicle", "seed", *FIGURES, "c_steps", "c_bad_inputs"
THREE_U = {
    "boxes": (Box(size_m=(0.34, 0.1, 0.1)),),
    "centre_of_mass_m": (0.015, 0.003, 0.002),
    "inertia_kg_m2": (0.007, 0.042, 0.042),
    "wheel_momentum_n_m_s": 0.002,
    "wheel_torque_n_m": 0.0002,
    "magnetorquer_a_m2": 0.0,
}


def mission(name, seed):
    winged = replace(br.read_mission(ROOT / "scenarios/missions/winged_6u.toml"), seed=seed)
    airframe = winged.vehicle.airframe
    if name == "6u-sun":
        vehicle = vehicle_from(replace(airframe, sun_pointing_share=0.3), 8.0)
        return replace(winged, vehicle=vehicle, control=br.control_preset("table"))
    if name == "3u":
        return replace(winged, vehicle=vehicle_from(replace(airframe, **THREE_U), 4.0))
    return winged


def flown(name, seed, library):
    drawn = mission(name, seed)
    python = br.ReentrySim(drawn)
    in_c = c_attitude.sim_flown_by(c_attitude.CAttitude(library), drawn, python.plan)
    no_roll = br.ReentrySim(drawn, python.plan)
    no_roll.body.pointing.remember(unloads=0.0)
    flights = [sim.fly() for sim in (python, in_c, no_roll)]
    figures = [*(f.attitude.control_end_km for f in flights), *(f.miss_km for f in flights)]
    statuses = in_c.body.pointing.statuses
    counts = statuses.total(), sum(n for s, n in statuses.items() if s >= Status.BAD_COMMAND)
    return [name, str(seed), *(f"{figure:.2f}" for figure in figures), *map(str, counts)]


def report(rows, name):
    table = np.array([row[2:] for row in rows if row[0] == name], float).reshape(-1, 8)
    python, c, no_roll = table.T[:3]
    if len(table):
        print(
            f"{name}: {len(table)} seeds. Control ends at {python.min():.1f} to {python.max():.1f} "
            f"km in Python, and within {np.abs(c - python).max():.2f} km of that in C. "
            f"With no roll it ends at {no_roll.min():.0f} to {no_roll.max():.0f} km."
        )


def report_m4(folder):
    m4, counts = c_attitude.M4Attitude(folder), []
    m4.count_instructions(True)
    m4.load(data := example_data())
    loading = m4.instructions
    for sensed, _, _ in example_steps(data):
        m4.step(sensed)
        counts.append(m4.instructions)
    print(
        f"{m4.code_bytes:,} bytes of code, {m4.ram_bytes:,} of RAM and {len(data):,} of data. "
        f"A step takes {np.median(counts):,.0f} instructions, and {max(counts):,} at most. "
        f"A load takes {loading:,}."
    )


def main(folder):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("vehicles", nargs="*", default=VEHICLES)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3])
    parser.add_argument("--m4", action="store_true")
    args = parser.parse_args()
    if set(args.vehicles) - set(VEHICLES):
        parser.error(f"the vehicles are {', '.join(VEHICLES)}")
    rows = list(csv.reader(args.rows.read_text().splitlines()))[1:] if args.rows.exists() else []
    library = c_attitude.build_library(folder)
    for name in args.vehicles:
        for seed in args.seeds:
            if [name, str(seed)] not in (row[:2] for row in rows):
                rows.append(flown(name, seed, library))
                write_atomically(args.rows, csv_text(COLUMNS, rows))
        report(rows, name)
    if args.m4:
        report_m4(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
