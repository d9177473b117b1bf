"""The device and the receiver, alone in a Basilisk simulation."""

from dataclasses import replace

import numpy as np
import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from missions import VEHICLE


def simulation(period_s, *models):
    sim = SimBaseClass()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", int(period_s * 1e9)))
    for model in models:
        sim.AddModelToTask("task", model)
    sim.InitializeSimulation()
    return sim


def run_to(sim, seconds):
    sim.ConfigureStopTime(int(seconds * 1e9))
    sim.ExecuteSimulation()


def geometry(cb):  # for 4 kg
    return messaging.DragGeometryMsgPayload(projectedArea=4 * cb, dragCoeff=2.0)


def state_at(height):
    return messaging.SCStatesMsgPayload(r_BN_N=[6378137 + height, 0, 0], v_BN_N=[0, 7800, 0])


class Bench:
    def __init__(self, **hardware):
        self.effector = DragDynamicEffector()
        self.device = br.DragDevice(replace(VEHICLE, **hardware), self.effector, drag_factor=1.2)
        self.command = messaging.DragGeometryMsg().write(geometry(0.025))
        self.state = messaging.SCStatesMsg().write(state_at(300e3))
        self.device.dragCmdInMsg.subscribeTo(self.command)
        self.device.scStateInMsg.subscribeTo(self.state)
        self.sim = simulation(60, self.device)
        run_to(self.sim, 0)

    def cb_after(self, cb, seconds):
        self.command.write(geometry(cb))
        run_to(self.sim, seconds)
        achieved = self.device.dragOutMsg.read()
        return achieved.projectedArea * achieved.dragCoeff / 8


def test_the_device_takes_its_stroke_time_and_the_effector_feels_the_mean():
    bench = Bench(stroke_time_s=240)
    assert bench.cb_after(0.1, 120) == pytest.approx(0.0625)
    felt = bench.effector.coreParams
    assert felt.projectedArea * felt.dragCoeff / 8 == pytest.approx(
        1.2 * (0.025 + 0.075 * 90 / 240)
    )
    assert bench.cb_after(0.1, 600) == pytest.approx(0.1)
    assert felt.projectedArea * felt.dragCoeff / 8 == pytest.approx(0.12)
    assert bench.device.travel == pytest.approx(0.075)
    assert bench.device.cb_integral == pytest.approx(0.0625 * 240 + 0.1 * 360)


@pytest.mark.parametrize(("asked", "stop"), [(0.041, 0.045), (0.5, 0.1), (np.nan, 0.025)])
def test_the_device_stands_only_at_its_stops(asked, stop):
    assert Bench(cb_step_m2_kg=0.01).cb_after(asked, 60) == pytest.approx(stop)


def test_the_device_stays_put_below_its_lowest_altitude():
    bench = Bench(min_altitude_km=140)
    bench.state.write(state_at(141e3))
    assert bench.cb_after(0.06, 60) == pytest.approx(0.06)
    bench.state.write(state_at(139e3))
    assert bench.cb_after(0.09, 120) == pytest.approx(0.06)


def test_a_dip_below_its_lowest_altitude_stops_a_device_whose_command_is_steady():
    bench = Bench(min_altitude_km=140)
    assert bench.cb_after(0.06, 120) == pytest.approx(0.06)
    bench.state.write(state_at(139e3))
    bench.cb_after(0.06, 180)
    bench.state.write(state_at(150e3))
    assert bench.cb_after(0.09, 300) == pytest.approx(0.06)


def fixes(days, **truth):
    gps, state = br.GpsReceiver(br.truth_preset(**truth)), messaging.SCStatesMsg()
    gps.scStateInMsg.subscribeTo(state)
    recorder = gps.navOutMsg.recorder()
    sim = simulation(60, gps, recorder)
    for t in range(0, 86400 * days, 60):
        state.write(state_at(0), t * 10**9)
        run_to(sim, t)
    return gps, recorder


def test_fixes_carry_the_stated_noise_and_basilisks_own_header():
    gps, recorder = fixes(1)
    assert np.std(recorder.r_BN_N, axis=0) == pytest.approx([5] * 3, rel=0.08)
    assert np.std(recorder.v_BN_N, axis=0) == pytest.approx([0.05] * 3, rel=0.08)
    assert np.mean(recorder.r_BN_N, axis=0) == pytest.approx([6378137, 0, 0], abs=0.5)
    reader = gps.navOutMsg.addSubscriber()
    assert reader.isWritten()
    assert (reader.timeWritten(), reader.moduleID()) == (86340 * 10**9, gps.moduleID)


def test_there_is_one_outage_a_day():
    gaps = np.diff(np.unique(fixes(2, gps_outage_s=1800)[1].timeTag))
    assert gaps[gaps > 61] == pytest.approx([1860, 1860])
