"""Flies the `table` preset on the missions of `vehicles.py`.

    python benchmarks/table_law.py ROWS.csv [KIND ...] [--cases 30] [--seed 1224]

Rows that the file lacks are flown and added, so a run resumes. With `--cases 0` it only prints the
table. `in-c` needs the test extras.
"""

import argparse
import math
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import vehicles
from Basilisk.architecture import sysModel

import bsk_reentry as br

STATIONS = (
    br.Station(name="Awarua", lat_deg=-46.53, lon_deg=168.38),
    br.Station(name="Weilheim", lat_deg=47.88, lon_deg=11.08),
)
FLEET = "ideal", "sail", "arrays", "cubesat", "narrow", "two-state"
# Each kind's vehicle, and the hours between its contacts.
KINDS = {vehicle: (vehicle, 12) for vehicle in FLEET} | {
    "sail-stations": ("sail", 0),
    **dict.fromkeys(("one-table", "gps-outages", "reboot", "late-reboot", "in-c"), ("ideal", 0)),
}
FIGURES = *vehicles.FIGURES[:4], "tables", "late_s", "pass_probability"
LATE_S = 7200.0


class Reboot(sysModel.SysModel):
    """At one time, the law loses all that it knows but the table's bytes."""

    def __init__(self, sim, t):
        super().__init__()
        self._sim, self._nanos = sim, t * 1e9
        sim.AddModelToTask("fswTask", self, 2000)

    def UpdateState(self, nanos):
        if nanos >= self._nanos:
            self._nanos, onboard = math.inf, self._sim.onboard
            onboard.estimator.Reset(nanos)
            onboard.controller.cb = self._sim.device.cb


@cache
def c_law():
    sys.path.append(str(Path(__file__).parents[1] / "tools"))
    import c_law

    folder = tempfile.TemporaryDirectory()
    return c_law, c_law.build_library(Path(folder.name)), folder


def mission(kind, seed, case):
    vehicle, hours = KINDS[kind]
    drawn = vehicles.mission(vehicle, seed, case)
    return replace(
        drawn,
        control=br.control_preset("table", contact_interval_h=hours),
        stations=STATIONS * (kind == "sail-stations"),
        truth=replace(drawn.truth, gps_outage_s=1800.0 * (kind == "gps-outages")),
    )


def figures(kind, drawn):
    plan = br.plan(drawn)
    expected, sim = br.expected_miss(drawn, plan), br.ReentrySim(drawn, plan)
    share, kept = np.random.default_rng(drawn.seed).random(), []
    if kind.endswith("reboot"):
        late = kind == "late-reboot"
        kept.append(Reboot(sim, plan.end - share * LATE_S if late else share * (plan.end - LATE_S)))
    if kind == "in-c":
        module, library, _ = c_law()
        law = module.CLaw(library)
        law.load(expected.table.data)
        kept.append(module.InControl(sim, law))
    flight, stroke = sim.fly(), drawn.vehicle.cb_max_m2_kg - drawn.vehicle.cb_min_m2_kg
    return [
        *(flight.miss_km, expected.p50_km, expected.p90_km),
        *(flight.actuator_travel_per_day / stroke, 1 + len(flight.replans)),
        *(flight.duration_s - plan.end, expected.pass_probability),
    ]


def row_of(kind, seed, case):
    """A refused case misses by infinity."""
    try:
        values = figures(kind, mission(kind, seed, case))
    except br.UnreachableTarget:
        values = [math.inf, *[math.nan] * (len(FIGURES) - 1)]
    cells = {name: f"{value:.5g}" for name, value in zip(FIGURES, values, strict=True)}
    return {"kind": kind, "seed": str(seed), "case": str(case)} | cells


def table(rows):
    lines = [
        "| Kind | Cases | Median miss [km] | 90th percentile | Within 25 km "
        "| Expected: median, 90th | Inside each | On the pass: stated; flown | Tables "
        "| Strokes a day |",
        "|---" * 10 + "|",
    ]
    for kind in KINDS:
        own = [[float(row[name]) for name in FIGURES] for row in rows if row["kind"] == kind]
        if own:
            miss, p50, p90, strokes, tables, late, stated = np.transpose(own)
            median, high = map(vehicles.km, np.quantile(miss, [0.5, 0.9], method="higher"))
            expected = "; ".join(vehicles.km(np.nanmedian(each)) for each in (p50, p90))
            on_pass = np.mean(abs(late[np.isfinite(miss)]) < 2700)
            lines.append(
                f"| `{kind}` | {len(miss)} | {median} | {high} | {np.sum(miss <= 25)} | {expected} "
                f"| {np.sum(miss <= p50)}; {np.sum(miss <= p90)} "
                f"| {np.nanmean(stated):.0%}; {on_pass:.0%} | {np.nanmean(tables):.1f} "
                f"| {np.nanmedian(strokes):.1f} |"
            )
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), metavar="KIND")
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1224)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"{', '.join(unknown)} is not one of: {', '.join(KINDS)}")
    how = args.cases, args.seed, args.workers, row_of
    print(table(vehicles.fly_missing(args.rows, args.kinds, *how)))


if __name__ == "__main__":
    main()
