"""Flies `cubesat` in the very model that it carries, so that any miss is the guidance's own.

    python benchmarks/last_move.py [--cases 24] [--seed 2703] [--workers 2]

The weather is constant, and the drag has no error. The device stops at 150 km, two to three hours
before the entry, so each 1 % of error in its last Cb moves the entry by several hundred kilometres.
It exits with 1 if a flight under either law misses by over 1,200 km.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import cases
import numpy as np

import bsk_reentry as br

MOST_KM = 1200.0


def miss_km(preset, seed, case):
    drawn = cases.mission("cubesat", seed, case, control=br.control_preset(preset))
    weather = br.SpaceWeather.constant(f107=150, ap=15)
    try:
        return br.fly(replace(drawn, truth=br.truth_preset("paper"), weather=weather)).miss_km
    except br.UnreachableTarget:
        return math.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=24)
    parser.add_argument("--seed", type=int, default=cases.SEED)
    parser.add_argument("--workers", type=int, default=2)
    args, far = parser.parse_args(), 0
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        for preset in "precision", "table":
            misses = np.array([*pool.map(partial(miss_km, preset, args.seed), range(args.cases))])
            far += (over := int(np.sum(misses > MOST_KM)))
            median, worst = cases.km(np.median(misses)), cases.km(misses.max())
            print(
                f"{preset:9} median {median} km, worst {worst}"
                f" (case {misses.argmax()}); {over} of {len(misses)} over {MOST_KM:,.0f} km",
                flush=True,
            )
    return int(far > 0)


if __name__ == "__main__":
    sys.exit(main())
