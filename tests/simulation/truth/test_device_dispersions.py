"""What a Monte Carlo does to the effector acts on the true drag, and is not reported on board."""

import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from missions import VEHICLE

COMMAND = messaging.DragGeometryMsgPayload(projectedArea=0.32, dragCoeff=2.0)  # Cb 0.08 at 4 kg


def flown(before, after, drag_factor=1.0, runs=1):
    """The device, and the Cb that the effector has at the end."""
    effector, sim = DragDynamicEffector(), SimBaseClass()
    for name, value in before.items():
        setattr(effector.coreParams, name, value)
    device, command = br.DragDevice(VEHICLE, effector), messaging.DragGeometryMsg().write(COMMAND)
    device.dragCmdInMsg.subscribeTo(command)
    device.drag_factor = drag_factor
    for name, value in after.items():
        setattr(effector.coreParams, name, value)
    announced = device.true_drag_factor
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", 10**9))
    sim.AddModelToTask("task", device)
    br.show_module_errors(sim)
    for _ in range(runs):
        sim.InitializeSimulation()
        sim.ConfigureStopTime(2 * 10**9)
        sim.ExecuteSimulation()
    assert device.true_drag_factor == announced
    return device, effector.coreParams.projectedArea * effector.coreParams.dragCoeff / 8


@pytest.mark.parametrize("runs", [1, 2])
@pytest.mark.parametrize(
    ("before", "after", "drag_factor", "factor"),
    [
        ({"dragCoeff": 1.0, "projectedArea": 10.0}, {}, 1.0, 1.0),
        ({}, {"dragCoeff": 2.64}, 1.0, 1.2),
        ({"projectedArea": 10.0}, {"projectedArea": 9.0}, 1.0, 0.9),
        ({}, {"projectedArea": 0.2}, 1.0, 1.1),  # mid-range is 0.4 / 2.2 m²
        ({}, {"projectedArea": 0.2, "dragCoeff": 1.1}, 1.5, 0.825),
    ],
)
def test_a_dispersion_scales_the_true_drag_alone(before, after, drag_factor, factor, runs):
    device, cb = flown(before, after, drag_factor, runs)
    assert (cb / 0.08, device.true_drag_factor) == pytest.approx((factor, factor))
    reported = device.dragOutMsg.read()
    assert reported.projectedArea * reported.dragCoeff == pytest.approx(0.64)
    assert device.warnings == {}


def test_an_area_that_is_no_dispersion_is_ignored_with_a_warning():
    device, cb = flown({}, {"projectedArea": 10.0})
    assert (cb, device.warnings) == (pytest.approx(0.08), {"area_ignored": 1})


def test_a_drag_coefficient_below_zero_is_refused():
    with pytest.raises(br.InputError, match=r"dragCoeff = -0\.1 is not above 0"):
        flown({}, {"dragCoeff": -0.1})
