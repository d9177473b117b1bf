"""Flies a capsule to a point on the ground, and a CubeSat to the safest entry.

    python benchmarks/ground.py ROWS.csv [capsule] [cubesat] [--cases 30] [--seed 2703]

Even cases are at 51.6°, and odd ones at 97.4°. The truth is `rough`.
"""

from datetime import UTC, datetime, timedelta

import cases
import numpy as np

import bsk_reentry as br

FIGURES = (
    *("miss_km", "risk_lowered", "inside_footprint", "footprint_length_km"),
    *("fell_back", "fall_back_probability"),
)
VEHICLES = {
    "capsule": (
        6680,
        {
            "vehicle": br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1),
            "target": br.Target(lat_deg=-30, lon_deg=134, on_ground=True),
            "fragments": [br.Fragment(name="capsule", mass_kg=3, area_m2=0.07)],
            "descent": br.Descent(breakup_alt_km=100, drag_sigma=0.03),
        },
    ),
    "cubesat": (
        6620,
        {
            "vehicle": br.Vehicle(
                cb_min_m2_kg=0.005, cb_max_m2_kg=0.015, min_altitude_km=150, stroke_time_s=300
            ),
            "target": br.Target(name="safest"),
            "fragments": [br.Fragment(name="wheel", mass_kg=0.5, area_m2=0.01, count=3)],
        },
    ),
}


def mission(vehicle, seed, case):
    draw, (axis_km, parts) = np.random.default_rng([seed, case]), VEHICLES[vehicle]
    angles = dict(
        zip(
            ("raan_deg", "arg_periapsis_deg", "true_anomaly_deg"),
            draw.uniform(0, 360, 3),
            strict=True,
        )
    )
    return br.Mission(
        epoch=datetime(1998, 1, 1, tzinfo=UTC) + timedelta(days=draw.uniform(0, 1800)),
        state=br.state_from_elements(
            semi_major_axis_km=axis_km,
            eccentricity=5e-4,
            inclination_deg=(51.6, 97.4)[case % 2],
            **angles,
        ),
        truth=br.truth_preset("rough", drag_factor=draw.uniform(0.85, 1.15)),
        seed=1000 * seed + case,
        **parts,
    )


def flown(vehicle, seed, case):
    flight = br.fly(mission(vehicle, seed, case))
    planned = flight.outlook.ground
    lowered = planned.uncontrolled_casualties / planned.expected_casualties
    footprint = flight.inside_footprint, planned.footprint.length_km
    return flight.miss_km, lowered, *footprint, flight.fell_back, planned.fall_back_probability


def table(rows):
    lines = [
        "| Kind | Inclination | Cases | Refused | Median miss [km] | Gave up the target: flown; "
        "stated | Of the others, inside the 90 % footprint | Its median length [km] "
        "| Casualties lowered: median; least |",
        "|---" * 9 + "|",
    ]
    for vehicle in VEHICLES:
        for odd, inclination in enumerate(("51.6°", "97.4°")):
            own = [row for row in rows if int(row["case"]) % 2 == odd]
            columns = cases.columns(own, vehicle, names=FIGURES)
            miss, lowered, inside, length, fell_back, stated = columns.values()
            if len(miss):
                kept = inside[fell_back == 0]
                lines.append(
                    f"| `{vehicle}` | {inclination} | {len(miss)} | {np.isinf(miss).sum()} "
                    f"| {cases.km(np.quantile(miss, 0.5, method='higher'))} "
                    f"| {cases.percent(np.nanmean(fell_back))}; "
                    f"{cases.percent(np.nanmean(stated))} "
                    f"| {kept.sum():g} of {len(kept)} | {cases.km(np.nanmedian(length))} "
                    f"| {np.nanmedian(lowered):.1f}; {np.nanmin(lowered):.1f} times |"
                )
    return "\n".join(lines)


if __name__ == "__main__":
    args = cases.parser_for(__doc__, VEHICLES).parse_args()
    print(table(cases.fly_missing(args, VEHICLES, flown, FIGURES)))
