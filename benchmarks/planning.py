"""Whether plans keep their word: the pass, the entry window, a window that is set, and a radius.

    python benchmarks/planning.py ROWS.csv [KIND ...] [--cases 30] [--seed 1224]
    python benchmarks/planning.py ROWS.csv radius --mission capsule.toml --radius-km 50

The vehicles and their cases are those of `vehicles.py`. `sail-window` is `sail` with `not_before`
and `not_after` an hour either side of its first plan's entry. `radius` flies one mission file with
a seed for each case. Rows that the file lacks are flown and added, so a run resumes. With
`--cases 0` it only prints the tables.
"""

import argparse
import csv
import io
import math
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import vehicles

import bsk_reentry as br
from bsk_reentry.support.atomic import write_atomically

FLEET = "ideal", "sail", "arrays", "cubesat", "narrow", "two-state"
FIGURES = (
    *("miss_km", "expected_p50_km", "expected_p90_km", "strokes_per_day", "restarts"),
    *("late_s", "pass_probability", "in_entry_window"),
    *("stated_chance", "inside", "said_outside"),  # of a radius, or of a window that was set
)
COLUMNS = "kind", "seed", "case", *FIGURES
HOUR = timedelta(hours=1)


def forecast(mission):
    plan = br.plan(mission)
    return mission, plan, br.expected_miss(mission, plan)


@cache
def forecast_of_file(path, radius_km):
    mission = br.read_mission(path)
    return forecast(replace(mission, target=replace(mission.target, radius_km=radius_km)))


def prepared(kind, case, args):
    """The case's mission, its plan and what is expected of it."""
    if kind == "radius":
        mission, plan, expected = forecast_of_file(args.mission, args.radius_km)
        return replace(mission, seed=1000 * args.seed + case), plan, expected
    mission = vehicles.mission(kind.removesuffix("-window"), args.seed, case)
    if kind.endswith("-window"):
        due = mission.epoch + timedelta(seconds=br.plan(mission).end)
        target = replace(mission.target, not_before=due - HOUR, not_after=due + HOUR)
        mission = replace(mission, target=target)
    return forecast(mission)


def figures(mission, plan, expected):
    flight, vehicle, target = br.fly(mission, plan), mission.vehicle, mission.target
    opens, closes = expected.entry_window
    if target.has_area:
        chance, inside = expected.target_probability, flight.miss_km <= target.radius_km
    elif target.has_window:
        chance = expected.window_probability
        inside = target.not_before <= flight.entry_time <= target.not_after
    else:
        chance = inside = math.nan
    return [
        *(flight.miss_km, expected.p50_km, expected.p90_km),
        flight.actuator_travel_per_day / (vehicle.cb_max_m2_kg - vehicle.cb_min_m2_kg),
        flight.warnings.get("filter_restart", 0),
        *(flight.duration_s - plan.end, expected.pass_probability),
        opens <= flight.entry_time <= closes,
        *(chance, inside, flight.warnings.get("outside_window", 0) > 0),
    ]


def row_of(kind, case, args):
    """A refused case misses by infinity."""
    try:
        values = figures(*prepared(kind, case, args))
    except br.UnreachableTarget:
        values = [math.inf, *[math.nan] * (len(FIGURES) - 1)]
    cells = kind, str(args.seed), str(case), *(f"{value:.5g}" for value in values)
    return dict(zip(COLUMNS, cells, strict=True))


def table(rows):
    lines = [
        "| Kind | Cases | Median miss [km] | 90th percentile | Within 25 km | Inside the expected "
        "median; 90th | On the pass: stated; flown | Of those, in the entry window "
        "| In the radius or the set window: stated; flown |",
        "|---" * 9 + "|",
    ]
    groups = {f"`{kind}`": [kind] for kind in dict.fromkeys(row["kind"] for row in rows)}
    for name, kinds in (groups | {"The six vehicles": FLEET}).items():
        own = [[float(row[each]) for each in FIGURES] for row in rows if row["kind"] in kinds]
        if not own:
            continue
        miss, p50, p90, _, _, late, stated, in_window, chance, inside, _ = np.transpose(own)
        median, high = np.quantile(miss, [0.5, 0.9], method="higher")
        on_pass = abs(late[np.isfinite(miss)]) < 2700
        room = f"{np.nanmean(chance):.0%}; {np.nansum(inside):g}" if (chance >= 0).any() else ""
        lines.append(
            f"| {name} | {len(miss)} | {vehicles.km(median)} | {vehicles.km(high)} "
            f"| {np.sum(miss <= 25)} | {np.sum(miss <= p50)}; {np.sum(miss <= p90)} "
            f"| {np.nanmean(stated):.0%}; {on_pass.mean():.0%} "
            f"| {np.nansum(in_window):g} of {on_pass.sum()} | {room} |"
        )
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("kinds", nargs="*", default=[*FLEET, "sail-window"], metavar="KIND")
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1224)
    parser.add_argument("--mission", type=Path)
    parser.add_argument("--radius-km", type=float, default=50.0)
    args = parser.parse_args()
    known = *FLEET, "sail-window", *["radius"] * bool(args.mission)
    if unknown := set(args.kinds) - set(known):
        parser.error(f"{', '.join(unknown)} is not one of: {', '.join(known)}")
    rows = vehicles.read(args.rows)
    if args.cases and any(int(row["seed"]) != args.seed for row in rows):
        parser.error(f"{args.rows} holds another seed's rows. Choose another file.")
    done = {(row["kind"], int(row["case"])) for row in rows}
    for case, kind in ((c, k) for c in range(args.cases) for k in args.kinds if (k, c) not in done):
        rows.append(row_of(kind, case, args))
        writer = csv.DictWriter(text := io.StringIO(), COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(rows, key=lambda row: (row["kind"], int(row["case"]))))
        write_atomically(args.rows, text.getvalue())
    print(table(rows))


if __name__ == "__main__":
    main()
