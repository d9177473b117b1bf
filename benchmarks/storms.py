"""Flies one table, with no contact, on dates drawn from the whole record of space weather.

    python benchmarks/storms.py [--cases 60] [--seed 2703]

It prints the stated chance of a far miss beside the share of flights that had one.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from multiprocessing import get_context

import cases
import numpy as np

import bsk_reentry as br

GREAT_AP = 179
FIRST_DATE, DAYS = datetime(1958, 1, 1, tzinfo=UTC), 68 * 365


def flown(vehicle, seed, case):
    """The miss, the stated chance of a far one, and the greatest ap. A refusal is a far miss."""
    drawn = cases.mission(vehicle, seed, case, control=br.control_preset("table"))
    epoch = FIRST_DATE + timedelta(days=np.random.default_rng([seed, case, 1]).uniform(0, DAYS))
    truth = br.truth_preset("rough", drag_factor=drawn.truth.drag_factor)
    mission = replace(drawn, epoch=epoch, truth=truth)
    try:
        plan = br.plan(mission)
    except br.UnreachableTarget:
        return np.inf, 1.0, 0.0
    expected, flight = br.expected_miss(mission, plan), br.fly(mission, plan)
    chance = expected.far_probability
    first, last = ((t.date() - mission.weather.first_day).days for t in (epoch, flight.entry_time))
    return flight.miss_km, chance, mission.weather.ap[first : last + 1].max()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("vehicle", nargs="?", default="ideal", choices=cases.VEHICLES)
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--seed", type=int, default=cases.SEED)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        rows = pool.map(partial(flown, args.vehicle, args.seed), range(args.cases))
        miss, chance, ap = np.array(list(rows)).T
    far, great = miss > cases.FAR_KM, ap >= GREAT_AP
    print(
        f"{args.vehicle}: stated {chance.mean():.0%}, flown {far.mean():.0%} ({far.sum()} of "
        f"{len(far)}, {np.isinf(miss).sum()} refused); median miss {np.median(miss):.2f} km. "
        f"{great.sum()} met an ap of {GREAT_AP} or more, and {far[great].sum()} of those missed."
    )
