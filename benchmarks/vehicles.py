"""Flies real kinds of vehicle, sensor and ground contact with `precision`.

    python benchmarks/vehicles.py ROWS.csv [KIND ...] [--cases 30] [--seed 2703]
    python benchmarks/vehicles.py ROWS.csv radius
    python benchmarks/vehicles.py ROWS.csv anywhere --cases 100

`anywhere` is `ideal` to a drawn target, from a drawn inclination and up to 40 km lower.
`sail-window` is `sail` with `not_before` and `not_after` an hour either side of its first plan's
entry. `radius` flies capsule.toml to within 50 km of its target, with a seed for each case.
"""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import cases
import numpy as np

import bsk_reentry as br

SENSING = {"accelerometer_noise_m_s2_rthz": 1e-3, "accelerometer_bias_m_s2": 1e-3}
LOST = {"gps_lost_below_km": 140}
# What each of the other kinds changes of `ideal`.
CHANGES = {
    "anywhere": {},
    "noisy-fixes": {"truth": {"gps_position_sigma_m": 50, "gps_velocity_sigma_m_s": 0.5}},
    "12-hour-gaps": {"truth": {"gps_outage_s": 43200}},
    "gps-lost": {"truth": LOST},
    "accelerometer": {"truth": LOST, "device": SENSING},
    "contact-each-orbit": {"control": br.control_preset(contact_interval_h=1.5)},
    "contact-6-hours": {"control": br.control_preset(contact_interval_h=6)},
    "contact-24-hours": {"control": br.control_preset(contact_interval_h=24)},
}
KINDS = *cases.VEHICLES, *CHANGES
PROMISES = "sail", "narrow", "sail-window", "radius"
CAPSULE = Path(__file__).parents[1] / "scenarios/missions/capsule.toml"
HOUR, RADIUS_KM = timedelta(hours=1), 50.0


def mission(kind, seed, case):
    vehicle = "ideal" if kind in CHANGES else kind.removesuffix("-window")
    changes = {"control": br.control_preset()} | CHANGES.get(kind, {})
    drawn = cases.mission(vehicle, seed, case, **changes)
    if kind.endswith("-window"):
        due = drawn.epoch + timedelta(seconds=br.plan(drawn).end)
        target = replace(drawn.target, not_before=due - HOUR, not_after=due + HOUR)
        drawn = replace(drawn, target=target)
    return anywhere(drawn) if kind == "anywhere" else drawn


def anywhere(drawn):
    draw = np.random.default_rng(drawn.seed)
    inclination, (node, anomaly, lon) = draw.uniform(30, 98), draw.uniform(-180, 180, 3)
    state = br.state_from_elements(
        semi_major_axis_km=draw.uniform(6663, 6703),
        eccentricity=5e-4,
        inclination_deg=inclination,
        raan_deg=node,
        arg_periapsis_deg=0,
        true_anomaly_deg=anomaly,
    )
    target = br.Target(lat_deg=draw.uniform(-1, 1) * min(inclination - 1, 70), lon_deg=lon)
    return replace(drawn, state=state, target=target)


def forecast(drawn):
    plan = br.plan(drawn)
    return drawn, plan, br.expected_miss(drawn, plan)


@cache
def forecast_with_radius():
    given = br.read_mission(CAPSULE)
    return forecast(replace(given, target=replace(given.target, radius_km=RADIUS_KM)))


def flown(kind, seed, case):
    if kind == "radius":
        drawn, plan, expected = forecast_with_radius()
        drawn = replace(drawn, seed=1000 * seed + case)
    else:
        drawn, plan, expected = forecast(mission(kind, seed, case))
    return cases.figures(br.fly(drawn, plan), plan, expected)


def tables(rows):
    return cases.table(rows, KINDS), cases.promises(rows, PROMISES)


if __name__ == "__main__":
    known = *KINDS, "sail-window", "radius"
    args = cases.parser_for(__doc__, known).parse_args()
    print(*tables(cases.fly_missing(args, known, flown)), sep="\n\n")
