"""Flies `add_targeted_reentry` in random simulations of stock modules, and prints each miss.

    python benchmarks/stock_simulations.py [CASES [SEED]]

Each mission gives only the date, the range of Cb and the target, which is near where the
simulation itself comes down at a constant Cb. The miss is from the simulation's own log, and is
compared with the one that was expected before the run.
"""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from Basilisk.architecture import bskLogging

import bsk_reentry as br

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from simulation.drop_in.stock_world import Satellite, World


def random_world(random):
    def one_of(*choices):
        return choices[random.integers(len(choices))]

    air = one_of("msis", "msis", "tabular", "exponential", "stock exponential")
    planet, low = one_of("", "real", "real"), float(np.exp(random.uniform(-4.6, -3.2)))
    return World(
        epoch=datetime(2005, 1, 1, tzinfo=UTC) + timedelta(hours=int(random.integers(170000))),
        axis_km=random.uniform(6560, 6590) if "stock" in air else random.uniform(6590, 6630),
        inclination_deg=random.uniform(5, 100),
        mass_kg=one_of(1.0, 12.0, 100.0, 750.0),
        step_s=one_of(5.0, 10.0, 15.0, 30.0),
        cb_range=(low, low * random.uniform(3, 5)),
        degree=one_of(0, -2, 4, 20),
        air=air,
        epoch_message=one_of(False, True),
        wind=bool(planet) and one_of(False, True),
        planet=planet,
        planet_after=one_of(False, True),
        air_first=one_of(False, True),
    )


def main(cases=24, seed=1):
    bskLogging.setDefaultLogLevel(bskLogging.BSK_ERROR)
    random, misses, expected = np.random.default_rng(seed), [], []
    for _ in range(cases):
        world = random_world(random)
        satellite = Satellite(world)
        try:
            reentry = satellite.steer()
            before = reentry.expected_miss()
            satellite.run()
            expected.append((satellite.logged_miss_km(), before.p50_km, before.p90_km))
            misses.append(satellite.logged_miss_km())
            outcome = f"after {reentry.entry.time_s / 3600:.0f} h {dict(reentry.warnings) or ''}"
            outcome += f"; expected {before.p50_km:.2f} and under {before.p90_km:.2f}"
        except br.UnreachableTarget:
            misses.append(np.inf)
            outcome = "refused"
        print(
            f"{world.air}, degree {world.degree}, {world.inclination_deg:.0f}°, "
            f"{world.mass_kg:g} kg, {world.step_s:g} s: {misses[-1]:.2f} km {outcome}",
            flush=True,
        )
    within = sum(miss <= 5 for miss in misses)
    print(
        f"{within} of {cases} within 5 km; median {np.median(misses):.2f}, most {max(misses):.2f}"
    )
    miss, median, high = np.transpose(expected)
    print(
        f"{np.sum(miss <= median)} were under their expected median, and {np.sum(miss <= high)} "
        "under their expected 90th percentile"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
