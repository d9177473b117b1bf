"""What the benchmarks of real vehicles share: their missions, their rows and their table.

A case's orbit, date and drag factor depend on the seed and its number alone. Rows that a file lacks
are flown and added, so a run resumes. With `--cases 0` a benchmark only prints its table.
"""

import argparse
import csv
import io
import math
from concurrent.futures import ProcessPoolExecutor, as_completed
from datetime import UTC, datetime, timedelta
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import bsk_reentry as br
from bsk_reentry.support.atomic import write_atomically

# The starting semi-major axis [km], the range of Cb [m²/kg], and the device's limits.
VEHICLES = {
    "ideal": (6703, 0.025, 0.1, {}),
    "sail": (6703, 0.025, 0.1, {"min_altitude_km": 130}),
    "arrays": (6640, 0.003, 0.03, {"min_altitude_km": 125, "stroke_time_s": 300}),
    "cubesat": (6620, 0.005, 0.015, {"min_altitude_km": 150, "stroke_time_s": 300}),
    "narrow": (6703, 0.04, 0.08, {}),
    "two-state": (6703, 0.025, 0.1, {"cb_step_m2_kg": 0.075}),
}
FIGURES = (
    *("miss_km", "expected_p50_km", "expected_p90_km", "far_probability"),
    *("strokes_per_day", "restarts", "plans", "late_s", "pass_probability", "in_entry_window"),
    *("stated_chance", "inside", "said_outside"),  # of a radius, or of a window that was set
)
HALF_ORBIT_S = 2700
FAR_KM = 100
SEED = 2703  # of the manual's figures: tune on another


def mission(vehicle, seed, case, *, control, device=None, truth=None):
    """To Point Nemo in the `rough` truth, with no GPS outage unless `truth` gives one."""
    (axis_km, low, high, limits), draw = VEHICLES[vehicle], np.random.default_rng([seed, case])
    day, inclination = draw.uniform(0, 1800), draw.choice([51.6, 97.4])
    angles = {
        f"{name}_deg": draw.uniform(0, 360) for name in ("raan", "arg_periapsis", "true_anomaly")
    }
    truth = {"gps_outage_s": 0, "drag_factor": draw.uniform(0.85, 1.15)} | (truth or {})
    size = {"semi_major_axis_km": axis_km, "eccentricity": 5e-4}
    return br.Mission(
        epoch=datetime(1998, 1, 1, tzinfo=UTC) + timedelta(days=day),
        state=br.state_from_elements(inclination_deg=inclination, **size, **angles),
        vehicle=br.Vehicle(cb_min_m2_kg=low, cb_max_m2_kg=high, **limits, **(device or {})),
        target=br.POINT_NEMO,
        control=control,
        truth=br.truth_preset("rough", **truth),
        seed=1000 * seed + case,
    )


def figures(flight, plan, expected):
    """Of a flight, beside its first plan and what was expected of that."""
    vehicle, target = flight.mission.vehicle, flight.mission.target
    opens, closes = expected.entry_window
    if target.has_area:
        chance, inside = expected.target_probability, flight.miss_km <= target.radius_km
    elif target.has_window:
        chance = expected.window_probability
        inside = target.not_before <= flight.entry_time <= target.not_after
    else:
        chance = inside = math.nan
    return [
        *(flight.miss_km, expected.p50_km, expected.p90_km, expected.far_probability),
        flight.actuator_travel_per_day / (vehicle.cb_max_m2_kg - vehicle.cb_min_m2_kg),
        *(flight.warnings.get("filter_restart", 0), 1 + len(flight.replans)),
        *(flight.duration_s - plan.end, expected.pass_probability),
        opens <= flight.entry_time <= closes,
        *(chance, inside, flight.warnings.get("outside_window", 0) > 0),
    ]


def read(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def columns(rows, *kinds, names=FIGURES):
    """Each figure's values in the rows of these kinds."""
    own = [row for row in rows if row["kind"] in kinds]
    return {name: np.array([float(row[name]) for row in own]) for name in names}


def km(value):
    return "refused" if value == math.inf else f"{float(f'{value:.2g}'):,g}"


def percent(share):
    return f"{100 * share:.0f} %"


def table(rows, kinds):
    lines = [
        "| Kind | Cases | Refused | Median miss [km] | 90th percentile "
        f"| Over {FAR_KM} km: flown; stated | Stated median; 90th | Flights inside each "
        "| Strokes a day |",
        "|---" * 9 + "|",
    ]
    for kind in kinds:
        miss, p50, p90, far, strokes, *_ = columns(rows, kind).values()
        if len(miss):
            median, high = np.quantile(miss, [0.5, 0.9], method="higher")
            lines.append(
                f"| `{kind}` | {len(miss)} | {np.isinf(miss).sum()} | {km(median)} | {km(high)} "
                f"| {percent(np.mean(miss > FAR_KM))}; {percent(np.nanmean(far))} "
                f"| {km(np.nanmedian(p50))}; {km(np.nanmedian(p90))} "
                f"| {np.sum(miss <= p50)}; {np.sum(miss <= p90)} | {np.nanmedian(strokes):.1f} |"
            )
    return "\n".join(lines)


def promises(rows, kinds):
    """The table of what the plans of these kinds said about time and area, and what came of it."""
    lines = [
        "| Kind | Flights | On the planned pass: flown; stated | Of those, in the entry window "
        "| In the radius or the set window: flown; stated |",
        "|---" * 5 + "|",
    ]
    groups = {"The six vehicles": VEHICLES} | {f"`{kind}`": [kind] for kind in kinds}
    for name, group in groups.items():
        own = columns(rows, *group)
        late, chance = own["late_s"][np.isfinite(own["miss_km"])], own["stated_chance"]
        if len(late):
            on_pass, room = abs(late) < HALF_ORBIT_S, ""
            if (chance >= 0).any():
                room = f"{percent(np.nanmean(own['inside']))}; {percent(np.nanmean(chance))}"
            lines.append(
                f"| {name} | {len(late)} "
                f"| {percent(on_pass.mean())}; {percent(np.nanmean(own['pass_probability']))} "
                f"| {np.nansum(own['in_entry_window']):g} of {on_pass.sum()} | {room} |"
            )
    return "\n".join(lines)


def parser_for(doc, kinds):
    parser = argparse.ArgumentParser(description=doc.partition("\n")[0])
    parser.add_argument("rows", type=Path)
    parser.add_argument("kinds", nargs="*", default=list(kinds), metavar="KIND")
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--workers", type=int, default=2)
    return parser


def fly_missing(args, kinds, flown, names=FIGURES):
    """Adds the rows that the file lacks, each as soon as it is `flown`. Returns all of them."""
    if unknown := set(args.kinds) - set(kinds):
        raise SystemExit(f"{', '.join(unknown)} is not one of: {', '.join(kinds)}")
    rows = read(args.rows)
    if args.cases and any(int(row["seed"]) != args.seed for row in rows):
        raise SystemExit(f"{args.rows} holds another seed's rows. Choose another file.")
    done = {(row["kind"], int(row["case"])) for row in rows}
    jobs = [(k, case) for k in args.kinds for case in range(args.cases) if (k, case) not in done]
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        row_of = partial(_row, flown, names, args.seed)
        for job in as_completed([pool.submit(row_of, *each) for each in jobs]):
            rows.append(job.result())
            writer = csv.DictWriter(text := io.StringIO(), rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(sorted(rows, key=lambda row: (row["kind"], int(row["case"]))))
            write_atomically(args.rows, text.getvalue())
    return rows


def _row(flown, names, seed, kind, case):
    """A refused case misses by infinity."""
    try:
        values = flown(kind, seed, case)
    except br.UnreachableTarget:
        values = [math.inf, *[math.nan] * (len(names) - 1)]
    cells = {name: f"{value:.5g}" for name, value in zip(names, values, strict=True)}
    return {"kind": kind, "seed": str(seed), "case": str(case)} | cells
