"""Flights of the table law for tests, each flown once in a process."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import bsk_reentry as br
from bsk_reentry.operations.export import recorded_flight
from missions import VEHICLE, short_mission

DEVICES = {
    "ideal": {},
    "two-state": {"cb_step_m2_kg": 0.075},
    "sail": {"min_altitude_km": 130},
    "tumbling": {"min_altitude_km": 120, "cb_tumbling_m2_kg": 0.06, "tumbling_sigma": 0.0},
}


def table_mission(device="ideal", truth=None, **fields):
    truth = truth or br.truth_preset("rough", gps_outage_s=0, drag_factor=1.15)
    fields = {"control": "table", "vehicle": replace(VEHICLE, **DEVICES[device])} | fields
    return short_mission(truth=truth, **fields)


@cache
def flown(device="ideal"):
    """A flight with wild fixes, and the calls that its law got."""
    mission = table_mission(device)
    mission = replace(mission, truth=replace(mission.truth, gps_outlier_share=0.03))
    return recorded_flight(br.ReentrySim(mission))


def law_after(count, law=None, device="ideal"):
    """A law that has had the first calls of that flight."""
    (flight, calls), law = flown(device), law or br.TableLaw()
    assert law.load(flight.table) == 0
    for call in calls[:count]:
        law.step(*call)
    return law


# Each is its kind, and when it begins and ends as shares of the planned flight.
FAULTS = {
    "surge": ("drag-surge", 0.1, 0.38),
    "long safe mode": ("safe-mode", 0.3, 1.1),
    "short safe mode": ("safe-mode", 0.3, 0.4),
    "stuck for good": ("stuck", 0.5, 9.0),
    "fixes end": ("no-fixes", 0.98, 9.0),
}


@cache
def flown_with(name):
    (kind, begins, ends), plan, mission = FAULTS[name], flown()[0].plan, table_mission()
    start, hours = timedelta(seconds=begins * plan.end), (ends - begins) * plan.end / 3600
    fault = br.Fault(kind=kind, start=mission.epoch + start, hours=hours)
    return recorded_flight(br.ReentrySim(replace(mission, faults=(fault,)), plan))
