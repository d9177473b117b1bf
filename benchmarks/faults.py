"""Flies one table through faults, and with real receivers.

    git archive 9b0cbc2 --prefix=release/ | tar -x -C /tmp
    python benchmarks/faults.py /tmp/release [KIND ...] [--cases 30] [--seed 2703] [--workers 2]

A case is a drawn mission to a point at sea, on a parallel that has land. For `ideal` and `sail` it
has one drawn fault, which is shortened until it ends six hours before the entry. The C of that
release, which has no backup entries, flies the same plan and fault. `stale-velocity` and
`on-demand` are `ideal` with no fault. It needs the test extras.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path

import cases
import numpy as np
from Basilisk.architecture import bskLogging

import bsk_reentry as br
from bsk_reentry.gnc.control.table.builder import backup_entries
from bsk_reentry.gnc.control.uplink import uplink_for
from bsk_reentry.physics.earth.constants import MU, SPIN
from bsk_reentry.physics.impact.land import land_distance_km
from bsk_reentry.physics.impact.longitudes import OFF_LAND_KM

sys.path.append(str(Path(__file__).parents[1] / "tools"))
import c_law

VEHICLES, RECEIVERS = ("ideal", "sail"), ("stale-velocity", "on-demand")
FAULTS = "drag-surge", "safe-mode", "drag-surge", "safe-mode", "stuck", "no-fixes"
CLEAR_S, STALE_S, NEAR_KM, HIT_KM = 6 * 3600, 0.25, 50, 25


def planned(kind, draw, seed):
    """A mission of some five days and its plan. One that is refused is drawn again."""
    _, low, high, limits = cases.VEHICLES[kind if kind in VEHICLES else "ideal"]
    limits = limits | {"stroke_time_s": 240, "gps": kind if kind == "on-demand" else "always"}
    vehicle = br.Vehicle(cb_min_m2_kg=low, cb_max_m2_kg=high, **limits)
    while True:
        lat, lon = draw.uniform(-46, 46), draw.uniform(-180, 180)
        angles = {
            f"{k}_deg": draw.uniform(0, 360) for k in ("raan", "arg_periapsis", "true_anomaly")
        }
        size = {"semi_major_axis_km": 6675, "eccentricity": 5e-4}
        mission = br.Mission(
            epoch=datetime(2022, 6, 1, tzinfo=UTC) + timedelta(days=draw.uniform(0, 1200)),
            state=br.state_from_elements(
                inclination_deg=draw.choice([51.6, 97.4]), **size, **angles
            ),
            vehicle=vehicle,
            target=br.Target(lat_deg=lat, lon_deg=lon),
            control=br.control_preset("table"),
            truth=br.truth_preset("rough"),
            seed=seed,
        )
        if land_distance_km(lat, lon)[0] > 2 * OFF_LAND_KM:
            try:
                return mission, br.plan(mission)
            except br.UnreachableTarget:
                continue


@cache
def released_library(release):
    folder = tempfile.TemporaryDirectory()
    return c_law.build_library(Path(folder.name), next(release.rglob("drag_guidance.c"))), folder


def flown_by(law, table, mission, plan):
    sim = br.ReentrySim(mission, plan)
    assert law.load(table.data) == 0
    _driver = c_law.InControl(sim, law)
    return sim.fly()


def with_fault(release, kind, seed, case):
    """The miss, that from any listed entry, and the distance to land. Then the release's first and
    last, and the 90th percentile of the expected miss's flights that keep the target."""
    draw = np.random.default_rng([seed, case])
    mission, plan = planned(kind, draw, 1000 * seed + case)
    start, share = draw.uniform(0.1, 0.85) * plan.end, draw.uniform(0.2, 1)
    old_table = uplink_for(replace(mission.onboard, table_format=1), plan).table
    for shortened in count():
        seconds = share * (plan.end - start) * (2 / 3) ** shortened
        when = {"start": mission.epoch + timedelta(seconds=start), "hours": seconds / 3600}
        faulty = replace(mission, faults=(br.Fault(kind=FAULTS[case % len(FAULTS)], **when),))
        if (new := br.fly(faulty, plan)).duration_s > start + seconds + CLEAR_S:
            old = flown_by(c_law.CLaw(released_library(release)[0]), old_table, faulty, plan)
            if old.duration_s > start + seconds + CLEAR_S:
                break
        start = min(start, new.duration_s - 2 * CLEAR_S)
    expected, lon = br.expected_miss(mission, plan), new.ground_track()[-1, 1]
    nearest = [
        br.Target(lat_deg=north, lon_deg=np.clip(lon, west, east)).distance_km(new.entry)
        for north, west, east in backup_entries(expected.table)
    ]
    from_land = (land_distance_km(*each.ground_track()[-1, :2])[0] for each in (new, old))
    spread = np.quantile(expected.miss_km[np.isnan(expected.backup_deg)], 0.9)
    return (
        new.miss_km,
        min([new.miss_km, *nearest]),
        next(from_land),
        old.miss_km,
        next(from_land),
        spread,
    )


class StaleVelocity(br.TableLaw):
    """Is given the velocity of a moment before the position."""

    def step(self, gps_s, fix, cb_now):
        if fix is not None:
            r, v, spin = np.array(fix[:3]), np.array(fix[3:]), [0, 0, SPIN]
            pull = -MU * r / np.linalg.norm(r) ** 3 - np.cross(spin, 2 * v + np.cross(spin, r))
            fix = [*r, *(v - STALE_S * pull)]
        return super().step(gps_s, fix, cb_now)


def with_receiver(kind, seed, case):
    """The miss, and the share of the time for which the receiver was on."""
    mission, plan = planned(kind, np.random.default_rng([seed, case]), 1000 * seed + case)
    if kind == "stale-velocity":
        table = uplink_for(mission.onboard, plan).table
        return flown_by(StaleVelocity(), table, mission, plan).miss_km, 1.0
    sim = br.ReentrySim(mission, plan)
    sim.AddModelToTask("fswTask", switch := sim.onboard.estimator.receiverCmdOutMsg.recorder(), 0)
    return sim.fly().miss_km, np.average(switch.deviceCmd[:-1], weights=np.diff(switch.times()))


def flown(release, kind, seed, case):
    bskLogging.setDefaultLogLevel(bskLogging.BSK_ERROR)
    row = (
        with_fault(release, kind, seed, case)
        if kind in VEHICLES
        else with_receiver(kind, seed, case)
    )
    print(kind, case, np.round(row, 2).tolist(), file=sys.stderr, flush=True)
    return row


def described(kind, rows):
    if kind in RECEIVERS:
        miss, on = rows.T
        return (
            f"{kind}: a median of {np.median(miss):.2f} km, and {np.sum(miss < HIT_KM)} of "
            f"{len(miss)} within {HIT_KM} km. The receiver is on for {on.mean():.0%} of the time, "
            f"and at most {on.max():.0%}."
        )
    miss, listed, land, old_miss, old_land, spread = rows.T
    spread *= kind == "sail"
    hit = old_miss < HIT_KM + spread
    return (
        f"{kind}: {np.sum(listed < NEAR_KM + spread)} of {len(rows)} end on the target or a backup "
        f"entry, and {np.sum(old_miss < NEAR_KM + spread)} with the release. Of the {hit.sum()} "
        f"that it lands on the target, {np.sum(miss[hit] > (NEAR_KM + spread)[hit])} now miss it. "
        f"{np.sum(land < OFF_LAND_KM)} enter within {OFF_LAND_KM:g} km of land, against "
        f"{np.sum(old_land < OFF_LAND_KM)}. The median spread is {np.median(spread):.0f} km."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("release", type=Path)
    parser.add_argument("kinds", nargs="*", default=[*VEHICLES, *RECEIVERS], metavar="KIND")
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--seed", type=int, default=cases.SEED)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        for name in args.kinds:
            flights = pool.map(partial(flown, args.release, name, args.seed), range(args.cases))
            print(described(name, np.array(list(flights))), flush=True)
