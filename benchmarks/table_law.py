"""Flies the `table` preset on the same missions as `vehicles.py`.

    python benchmarks/table_law.py ROWS.csv [KIND ...] [--cases 30] [--seed 2703]

The six vehicles have a contact every 12 hours. `in-c` needs the test extras.
"""

import sys
import tempfile
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import cases
import numpy as np

import bsk_reentry as br

STATIONS = (
    br.Station(name="Awarua", lat_deg=-46.53, lon_deg=168.38),
    br.Station(name="Weilheim", lat_deg=47.88, lon_deg=11.08),
)
# Each kind's vehicle, and the hours between its contacts.
KINDS = {vehicle: (vehicle, 12) for vehicle in cases.VEHICLES} | {
    "sail-stations": ("sail", 0),
    **dict.fromkeys(("one-table", "gps-outages", "reboot", "late-reboot", "in-c"), ("ideal", 0)),
}
LATE_S = 7200.0


@cache
def c_law():
    sys.path.append(str(Path(__file__).parents[1] / "tools"))
    import c_law

    folder = tempfile.TemporaryDirectory()
    return c_law, c_law.build_library(Path(folder.name)), folder


def mission(kind, seed, case):
    vehicle, hours = KINDS[kind]
    control = br.control_preset("table", contact_interval_h=hours)
    outages = {"gps_outage_s": br.truth_preset("rough").gps_outage_s} if "outages" in kind else {}
    drawn = cases.mission(vehicle, seed, case, control=control, truth=outages)
    return replace(drawn, stations=STATIONS * (kind == "sail-stations"))


def flown(kind, seed, case):
    drawn = mission(kind, seed, case)
    plan = br.plan(drawn)
    expected, kept = br.expected_miss(drawn, plan), []
    if kind.endswith("reboot"):
        share, late = np.random.default_rng(drawn.seed).random(), kind == "late-reboot"
        t = plan.end - share * LATE_S if late else share * (plan.end - LATE_S)
        reboot = br.Fault(kind="reboot", start=drawn.epoch + timedelta(seconds=t))
        drawn = replace(drawn, faults=(reboot,))
    sim = br.ReentrySim(drawn, plan)
    if kind == "in-c":
        module, library, _ = c_law()
        law = module.CLaw(library)
        law.load(expected.table.data)
        kept.append(module.InControl(sim, law))
    return cases.figures(sim.fly(), plan, expected)


def tables(rows):
    return cases.table(rows, KINDS), cases.promises(rows, ["sail", "narrow"])


if __name__ == "__main__":
    args = cases.parser_for(__doc__, KINDS).parse_args()
    print(*tables(cases.fly_missing(args, KINDS, flown)), sep="\n\n")
