"""Whether a window around another pass gives a better plan than the planner's own choice.

    python benchmarks/best_pass.py [--cases 20] [--seed 2703]

The missions are the six vehicles in turn, on drawn orbits and dates, to drawn targets. Half of the
rounds have one table, and half the `precision` preset. The figure is the chance of a miss over
100 km, from the draws of the expected miss. Every pass in reach is solved roughly and flown a few
dozen times, and the mission is planned again in a window around each of the best two. It exits with
1 if a window lowers that chance by more than 4 points.
"""

import argparse
import sys
from dataclasses import replace
from datetime import timedelta

import cases
import numpy as np

import bsk_reentry as br
from bsk_reentry.gnc.expected_miss.expected_miss import expected_miss_of
from bsk_reentry.gnc.guidance.search import Search
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.mission import conditions_of
from bsk_reentry.physics.trajectory.plan import plan_from

HALF_WINDOW, MOST_GAIN = timedelta(minutes=40), 0.04
ROUGH_TOLERANCE_M, ROUGH_FLIGHTS = 5e3, 64


def drawn(seed, case):
    vehicles = list(cases.VEHICLES)
    vehicle, preset = (
        vehicles[case % len(vehicles)],
        ("table", "precision")[case // len(vehicles) % 2],
    )
    lat, lon = np.random.default_rng([seed, case, 1]).uniform([-50, -180], [50, 180])
    mission = cases.mission(vehicle, seed, case, control=br.control_preset(preset))
    return f"{vehicle}, {preset}", replace(mission, target=br.Target(lat_deg=lat, lon_deg=lon))


def chance_of_failure(mission, plan):
    return float(np.mean(br.expected_miss(mission, plan).miss_km > 100))


def rough_chance(mission, plan):
    expected = expected_miss_of(mission.onboard, plan, conditions_of(mission.truth), ROUGH_FLIGHTS)
    return np.mean(expected.miss_km > 100), expected.p50_km


def on_every_pass(mission):
    onboard, start = mission.onboard, Estimate(0.0, np.asarray(mission.state))
    search = Search(onboard, start, None, ROUGH_TOLERANCE_M)
    first = search.ranked(mission.target)
    return [
        plan_from(each.iterate.decay, onboard.model, each.target, onboard.vehicle)
        for each in [*first, *search.other_passes(first[0])]
        if each.is_within_reach
    ]


def in_a_window(mission, plan):
    due = mission.epoch + timedelta(seconds=plan.end)
    target = replace(mission.target, not_before=due - HALF_WINDOW, not_after=due + HALF_WINDOW)
    bound = replace(mission, target=target)
    try:
        return chance_of_failure(bound, br.plan(bound))
    except br.UnreachableTarget:
        return chance_of_failure(mission, plan)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=cases.SEED)
    args, gains = parser.parse_args(), []
    for case in range(args.cases):
        kind, mission = drawn(args.seed, case)
        try:
            own = chance_of_failure(mission, br.plan(mission))
        except br.UnreachableTarget:
            print(f"{case:2} {kind:22} refused")
            continue
        passes = sorted(on_every_pass(mission), key=lambda plan: rough_chance(mission, plan))
        gains.append(round(own - min(in_a_window(mission, plan) for plan in passes[:2]), 6))
        best = f"the best of {len(passes)} passes gains {100 * gains[-1]:.1f} points"
        print(f"{case:2} {kind:22} {own:4.0%}; {best}", flush=True)
    print(f"{np.sum(np.array(gains) > MOST_GAIN)} of {len(gains)} gain over 4 points.")
    return int(max(gains) > MOST_GAIN)


if __name__ == "__main__":
    sys.exit(main())
