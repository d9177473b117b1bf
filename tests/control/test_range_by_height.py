"""A vehicle whose range of drag narrows as it descends, as a shape's does."""

from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.table_law.layout import PROGRESS, TIME, Table
from support import VEHICLE, short_mission

pytestmark = pytest.mark.slow

NARROWING = replace(VEHICLE, cb_by_height=((150, 0.025, 0.035), (230, 0.025, 0.1)))


def most_at(height_km):
    return np.interp(height_km, [150, 230], [0.035, 0.1])


def flown(preset):
    mission = short_mission(preset, vehicle=NARROWING)
    return br.fly(mission)


def test_the_tables_reference_has_only_drag_that_can_be_held():
    flight = flown("table")
    table, plan = Table.read(flight.table), flight.plan
    assert plan.schedule.at(plan.end) > 0.037  # or there would be nothing to limit
    rows = table.rows[table.header.cruise_rows :]
    heights = np.interp(rows[:-1, TIME], plan.times, plan.ground_track()[:, 2])
    cb = np.diff(rows[:, PROGRESS]) / np.diff(rows[:, TIME])
    assert np.all(cb < 1.03 * most_at(heights + 1))


def test_the_mpc_tracks_the_drag_that_the_plan_was_flown_with():
    flight = flown("precision")
    assert np.all(flight.nominal_cb[:-1] < 1.03 * most_at(flight.ground_track()[:-1, 2] + 3))
    assert flight.miss_km < 5
