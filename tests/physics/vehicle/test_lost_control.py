"""A vehicle given by areas that tumbles, and the watch on a device that stops obeying."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.fsw.replanner import ControlWatch
from missions import VEHICLE, short_mission

SLOW = replace(VEHICLE, stroke_time_s=300, min_altitude_km=130)


def watched(achieved, hours=6, sink_m_s=1.0):
    """The times at which the verdict changed, under commands that swing over the whole range."""
    watch, changes, cb = ControlWatch(SLOW), [], 0.05
    for t in np.arange(0, hours * 3600, 20.0):
        command = 0.025 if t // 700 % 2 else 0.1
        if watch.update(t, 200e3 - sink_m_s * t, command, achieved(t, cb)):
            changes.append(t)
        cb = SLOW.move(cb, command, 20.0)[0]
    return watch, changes


def test_a_slow_device_and_one_that_reports_another_scale_are_not_called_lost():
    assert watched(lambda t, cb: cb)[1] == watched(lambda t, cb: 5 * cb)[1] == []


def test_a_device_that_stops_below_its_lowest_height_is_not_called_lost():
    assert watched(lambda t, cb: cb if t < 7000 else 0.01, sink_m_s=10)[1] == []


def test_a_device_that_stopped_at_a_dip_is_not_said_to_have_failed_as_the_orbit_rises():
    watch = ControlWatch(SLOW)
    for t in np.arange(0, 9000, 20.0):
        watch.update(t, 130.4e3 + 2 * abs(t - 6000), 0.1, 0.1 if t < 6000 else 0.05)
    assert watch.lost and "stopped at a dip to 130 km" in str(watch)


def test_a_weathervane_is_named_with_its_height_and_forgiven_when_it_follows_again():
    watch, (lost, found) = watched(lambda t, cb: 0.015 if 7200 < t < 12000 else cb)
    assert (7200 < lost < 8400, 12000 < found < 16000, watch.lost) == (True, True, False)
    watch, _ = watched(lambda t, cb: 0.015 if t > 7200 else cb)
    assert "pointing was lost" in str(watch)
    assert watch.height_m == pytest.approx(192.8e3, abs=200)


@pytest.mark.slow
def test_below_its_lowest_height_a_vehicle_has_its_tumbling_drag_with_its_spread():
    vehicle = replace(SLOW, cb_tumbling_m2_kg=0.03, tumbling_sigma=0.2)
    mission = short_mission(vehicle=vehicle, semi_major_axis_km=6560.0)
    plan, logs = br.coast(mission, 0.05), []
    for seed in range(6):
        flight = br.fly(replace(mission, seed=seed), plan)
        fall = flight.cb[flight.ground_track()[:, 2] < 125]
        assert fall == pytest.approx(np.full(len(fall), fall[0]), rel=1e-6)
        logs.append(math.log(fall[0] / 0.03))
    assert abs(np.mean(logs)) < 0.25
    assert 0.07 < np.std(logs) < 0.4
