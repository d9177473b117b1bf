"""What each setting is worth, on decays of a day or two: the part that decides the miss.

    python benchmarks/variations.py precision precision:deadband=0 [--truth harsh] [--cases 12]
                                    [--min-altitude-km 120]

The cases are a campaign's, started at 250 km and aimed at the end of a mid-range decay.
"""

import argparse
from dataclasses import replace

import cases
import numpy as np

import bsk_reentry as br
from bsk_reentry.campaign.overrides import split_preset
from bsk_reentry.campaign.sampling import draw_mission
from bsk_reentry.physics.trajectory.target import describe_point

LOWER = 6628 / 6753


def shortened(mission: br.Mission) -> br.Mission:
    mission = replace(mission, state=mission.state * np.repeat([LOWER, LOWER**-0.5], 3))
    end = describe_point(br.coast(mission, mission.vehicle.cb_mid).entry)
    return replace(mission, target=br.Target(**end | {"alt_km": 100}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("controls", nargs="+")
    parser.add_argument("--truth", default="paper")
    parser.add_argument("--cases", type=int, default=12)
    parser.add_argument("--min-altitude-km", type=float, default=0.0)
    args = parser.parse_args()
    print(
        "| Control | Median miss [km] | Mean | Worst | Mean travel [m²/kg] |\n|---|---|---|---|---|"
    )
    preset, overrides = split_preset(args.truth, "--truth")
    truth = br.truth_preset(preset, **overrides)
    for name in args.controls:
        preset, overrides = split_preset(name, "control")
        control, results = br.control_preset(preset, **overrides), []
        for case in range(args.cases):
            mission = draw_mission(cases.SEED, case, control, truth)
            vehicle = replace(mission.vehicle, min_altitude_km=args.min_altitude_km)
            flight = br.fly(shortened(replace(mission, vehicle=vehicle)))
            results.append((flight.miss_km, flight.actuator_travel))
        miss, travel = np.transpose(results)
        figures = np.median(miss), miss.mean(), miss.max(), travel.mean()
        print(f"| `{name}` | {' | '.join(f'{x:.3g}' for x in figures)} |", flush=True)


if __name__ == "__main__":
    main()
