"""A vehicle whose range of drag narrows as it descends, as a shape's does."""

from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.control.table.layout import PROGRESS, TIME, Table
from missions import VEHICLE, short_mission

pytestmark = pytest.mark.slow

HEIGHTS_KM, MOST = (120, 170, 180), (0.03, 0.035, 0.1)
NARROWING = replace(
    VEHICLE, cb_by_height=tuple((km, 0.025, cb) for km, cb in zip(HEIGHTS_KM, MOST, strict=True))
)


def most_at(plan, times):
    """With the few kilometres that a step of the plan spans."""
    heights = np.interp(times, plan.times, plan.ground_track()[:, 2])
    return np.interp(heights + 4, HEIGHTS_KM, MOST)


def test_the_tables_reference_has_only_drag_that_can_be_held():
    flight = br.fly(short_mission("table", vehicle=NARROWING))
    table, plan = Table.read(flight.table), flight.plan
    times, progress = table.rows[table.header.cruise_rows :, [TIME, PROGRESS]].T
    most = 1.02 * most_at(plan, times[:-1])
    assert np.any([plan.schedule.at(t) for t in times[:-1]] > most)
    assert np.all(np.diff(progress) / np.diff(times) < most)


def test_the_mpc_asks_only_for_drag_that_can_be_held():
    truth = br.truth_preset("paper", drag_factor=0.9)
    sim = br.ReentrySim(short_mission("paper", truth, vehicle=NARROWING))
    commands = sim.onboard.controller.dragCmdOutMsg.recorder()
    sim.AddModelToTask("fswTask", commands)
    plan = sim.fly().plan
    times, cb = commands.times() * 1e-9, commands.projectedArea * commands.dragCoeff / 8
    low = (times < plan.end) & (most_at(plan, times - 600) < 0.036)
    assert low.sum() > 2 and plan.schedule.at(plan.end) > 0.04
    assert np.all(cb[low] < 0.036)
