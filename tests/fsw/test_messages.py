"""The modules' messages, with Basilisk's own on the other side and in real flights."""

import os
import subprocess
import sys

import pytest
from Basilisk.architecture import messaging

import bsk_reentry as br
from missions import ROOT, VEHICLE, short_flight


def true_state(x, time):
    return messaging.SCStatesMsg().write(messaging.SCStatesMsgPayload(r_BN_N=[x, 2, 3]), time)


def flawless_receiver(state):
    receiver = br.GpsReceiver(br.truth_preset(gps_position_sigma_m=0, gps_velocity_sigma_m_s=0))
    receiver.scStateInMsg.subscribeTo(state)
    receiver.Reset(0)
    return receiver


@pytest.mark.parametrize("kind", [messaging.NavTransMsg, messaging.NavTransMsg_C])
def test_basilisk_reads_what_a_module_wrote(kind):
    receiver, reader = flawless_receiver(true_state(1, 77)), messaging.NavTransMsgReader()
    receiver.navOutMsg = kind()
    reader.subscribeTo(receiver.navOutMsg)
    receiver.UpdateState(77)
    assert (reader().r_BN_N, reader().v_BN_N) == ([1, 2, 3], [0, 0, 0])
    assert (reader.timeWritten(), reader.moduleID()) == (77, receiver.moduleID)


def test_a_module_follows_a_new_subscription_with_no_reset():
    receiver = flawless_receiver(true_state(1, 10))
    receiver.UpdateState(10)
    receiver.scStateInMsg.subscribeTo(true_state(9, 20))
    receiver.UpdateState(30)
    fix = receiver.navOutMsg.addSubscriber()
    assert (fix().r_BN_N[0], fix.timeWritten()) == (9, 20)


@pytest.mark.parametrize("stamped", [True, False])
def test_a_device_follows_every_command_whether_or_not_a_script_gives_its_time(stamped):
    device, command = br.DragDevice(VEHICLE), messaging.DragGeometryMsg()
    device.dragCmdInMsg.subscribeTo(command)
    device.Reset(0)
    for second, cb in (1, 0.03), (1, 0.04), (2, 0.09), (5, 0.05):
        area, coefficient = VEHICLE.geometry_for(cb)
        payload = messaging.DragGeometryMsgPayload(projectedArea=area, dragCoeff=coefficient)
        command.write(payload, stamped * second * 10**9)
        device.UpdateState(second * 10**9)
        assert device.cb == pytest.approx(cb)


@pytest.mark.slow
def test_an_output_replaced_by_a_gateway_flies_the_same():
    plain = short_flight()
    sim = br.ReentrySim(plain.mission, plain.plan)
    sim.onboard.controller.dragCmdOutMsg = gateway = messaging.DragGeometryMsg()
    sim.device.dragCmdInMsg.subscribeTo(gateway)
    assert sim.fly().miss_km == plain.miss_km


def test_an_input_that_is_unsubscribed_in_flight_is_named():
    plain = short_flight()
    sim = br.ReentrySim(plain.mission, plain.plan)
    with pytest.raises(br.InputError, match=r"DensityEstimator\.dragInMsg is not linked"):
        sim.fly(lambda t, _: t > 3600 and sim.onboard.estimator.dragInMsg.unsubscribe())


@pytest.mark.slow
def test_a_flight_without_the_compiler_ends_where_the_compiled_one_does():
    code = (
        "import bsk_reentry as br; from missions import short_mission;"
        "control = br.control_preset('paper', gravity_degree=2, horizon_steps=6, substeps=1);"
        "print(br.fly(short_mission(control, semi_major_axis_km=6570.0)).duration_s)"
    )

    def duration(off):
        path = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
        env = os.environ | {"NUMBA_DISABLE_JIT": off, "PYTHONPATH": path}
        return float(subprocess.check_output([sys.executable, "-c", code], env=env))

    assert duration("1") == pytest.approx(duration("0"), abs=0.01)
