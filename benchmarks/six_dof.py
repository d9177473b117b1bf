"""Flies twelve 6U CubeSats in six degrees of freedom, in the `rough` truth.

    python benchmarks/six_dof.py ROWS.csv [least-momentum] [yaw] [table] [--seed 2703] [--cases 12]

The centre of mass is from 0.5 to 10 mm off in a random direction, and every other case has
torquers. `yaw` flies the same plans on `DragAttitude`'s attitudes, with no roll. `table` is
`least-momentum` under the table law in place of `precision`, with a contact every 12 hours. Rows
that the file lacks are flown and added, so a run resumes. With `--cases 0` it only reports.
"""

import argparse
import csv
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import cases
import numpy as np

import bsk_reentry as br
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.physics.vehicle.attitude_path import NODES, AttitudePath
from bsk_reentry.physics.vehicle.authority import vehicle_from
from bsk_reentry.physics.vehicle.pointing_data import path_fields
from bsk_reentry.report.run_folder import csv_text
from bsk_reentry.support.atomic import write_atomically

WINGED = Path(__file__).parents[1] / "scenarios/missions/winged_6u.toml"
LAWS = {
    "least-momentum": "Our law, `precision`",
    "table": "Our law, `table`",
    "yaw": "A plain yaw, `precision`",
}
OFFSETS_MM = np.geomspace(0.5, 10, 6)
FIGURES = "offset_mm", "torquer_a_m2", "predicted_km", "flown_km", "fullest_wheel"
COLUMNS = "law", "seed", "case", *FIGURES, "miss_km", "expected_p50_km", "expected_p90_km"
AREAS_M2 = 0.02, 0.03, 0.18  # of the faces across x, y and z


def mission(seed, case):
    """About two days from 210 km, to where a Cb near mid-range would end them."""
    draw, winged = np.random.default_rng([seed, case]), br.read_mission(WINGED)
    offset = draw.standard_normal(3)
    offset *= OFFSETS_MM[case // 2 % 6] / 1e3 / np.linalg.norm(offset)
    airframe = replace(
        winged.vehicle.airframe, centre_of_mass_m=offset, magnetorquer_a_m2=0.4 * (case % 2)
    )
    angles = ("raan_deg", "arg_periapsis_deg", "true_anomaly_deg")
    drawn = replace(
        winged,
        vehicle=vehicle_from(airframe, winged.vehicle.mass_kg),
        epoch=datetime(2012, 1, 1, tzinfo=UTC) + timedelta(hours=int(draw.uniform(0, 26000))),
        state=br.state_from_elements(
            semi_major_axis_km=6588.0,
            eccentricity=0.0005,
            inclination_deg=draw.choice([51.6, 97.4]),
            **{name: draw.uniform(0, 360) for name in angles},
        ),
        truth=br.truth_preset("rough", drag_factor=draw.uniform(0.85, 1.15)),
        seed=1000 * seed + case,
    )
    entry = describe_point(br.coast(drawn, drawn.vehicle.cb_mid * draw.uniform(1.0, 1.3)).entry)
    return replace(drawn, target=br.Target(lat_deg=entry["lat_deg"], lon_deg=entry["lon_deg"]))


def yaw_path():
    """`DragAttitude`'s turn about the vertical, for the same body as facets."""
    sides = zip(AREAS_M2, np.eye(3), strict=True)
    facets = br.Facets([(area, 2.2, way * normal) for area, normal in sides for way in (1, -1)])
    ahead = [facets.direction(angle) for angle in np.linspace(0, facets.angle_for(1e9), NODES)]
    return AttitudePath(np.array(ahead), np.tile(facets.axis, (NODES, 1)))


def flown(law, seed, case):
    drawn = mission(seed, case)
    if law == "table":
        drawn = replace(drawn, control=br.control_preset("table", contact_interval_h=12))
    sim = br.ReentrySim(drawn)
    expected, airframe = br.expected_miss(sim.mission, sim.plan), sim.mission.vehicle.airframe
    if law == "yaw":
        sim.body.pointing.remember(**path_fields(sim.body.authority, yaw_path()), unloads=0.0)
    flight = sim.fly()
    record = flight.attitude
    figures = (
        1e3 * np.linalg.norm(airframe.centre_of_mass_m),
        airframe.magnetorquer_a_m2,
        record.predicted_end_km,
        record.control_end_km,
        np.abs(record.wheel_shares).max(),
        flight.miss_km,
        expected.p50_km,
        expected.p90_km,
    )
    return [law, str(seed), str(case), *(f"{figure:.2f}" for figure in figures)]


def table(rows):
    lines = [
        "| Attitudes and preset | Cases | Pointing is lost, median [km] "
        "| Within 10 km of the prediction | Median miss [km] | Worst | Inside the stated 90th |",
        "|---" * 7 + "|",
    ]
    for law, label in LAWS.items():
        own = np.array([row[3:] for row in rows if row[0] == law], float).reshape(-1, 8)
        _, _, predicted, ended, _, miss, _, p90 = own.T
        if len(own):
            lines.append(
                f"| {label} | {len(own)} | {np.median(ended):.0f} "
                f"| {np.sum(abs(ended - predicted) <= 10)} | {cases.km(np.median(miss))} "
                f"| {cases.km(miss.max())} | {np.sum(miss <= p90)} |"
            )
    return "\n".join(lines)


def read(path):
    return list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("laws", nargs="*", default=list(LAWS))
    parser.add_argument("--seed", type=int, default=cases.SEED)
    parser.add_argument("--cases", type=int, default=12)
    args = parser.parse_args()
    if set(args.laws) - set(LAWS):
        parser.error(f"the laws are {', '.join(LAWS)}")
    rows = read(args.rows)
    for law in args.laws:
        for case in range(args.cases):
            if [law, str(args.seed), str(case)] not in (row[:3] for row in rows):
                rows.append(flown(law, args.seed, case))
                write_atomically(args.rows, csv_text(COLUMNS, rows))
    print(table([row for row in rows if row[1] == str(args.seed)]))


if __name__ == "__main__":
    main()
