"""Readers and writers, against Basilisk's own wrappers and in real flights."""

import os
import subprocess
import sys

import numpy as np
import pytest
from Basilisk.architecture import messaging

import bsk_reentry as br
from bsk_reentry.ports import messages
from bsk_reentry.ports.base import Module
from bsk_reentry.ports.messages import NEVER, Reader, Writer
from support import ROOT, short_flight


def fix(x, time=0):
    return messaging.NavTransMsg().write(messaging.NavTransMsgPayload(r_BN_N=[x, 2, 3]), time)


@pytest.fixture
def module():
    module = Module()
    module.navInMsg, module.navOutMsg = messaging.NavTransMsgReader(), messaging.NavTransMsg()
    return module


@pytest.mark.parametrize("kind", [messaging.NavTransMsg, messaging.NavTransMsg_C])
def test_basilisk_reads_what_a_writer_wrote(module, kind):
    module.navOutMsg = kind()
    writer, reader = Writer(module, "navOutMsg"), messaging.NavTransMsgReader()
    reader.subscribeTo(module.navOutMsg)
    writer.write(77, timeTag=1.5, v_BN_N=(4, 5, 6))
    assert (reader().timeTag, reader().r_BN_N, reader().v_BN_N) == (1.5, [0, 0, 0], [4, 5, 6])
    assert (reader.timeWritten(), reader.moduleID()) == (77, module.moduleID)


def test_a_reader_follows_a_new_subscription(module):
    first, second, unwritten = fix(1, 10), fix(9, 20), messaging.NavTransMsg()
    module.navInMsg.subscribeTo(first)
    reader = Reader(module, "navInMsg")
    assert (reader.read()["r_BN_N"].tolist(), reader.written_at()) == ([1, 2, 3], 10)
    module.navInMsg.subscribeTo(second)
    assert (reader.written_at(), reader.read()["r_BN_N"][0]) == (20, 9)
    module.navInMsg.subscribeTo(unwritten)
    assert reader.written_at() == NEVER


def test_a_message_of_the_wrong_kind_is_named(module):
    module.navOutMsg = messaging.NavTransMsgReader()
    with pytest.raises(br.InputError, match="navOutMsg is a NavTransMsgReader, not a message"):
        Writer(module, "navOutMsg")


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ([("r_BN_N", "3f8"), ("timeTag", "f8")], "size"),
        ([("r_BN_N", "3f8"), ("timeTag", "f8"), ("v_BN_N", "3f8"), ("vehAccumDV", "3f8")], "where"),
    ],
)
def test_a_basilisk_with_another_layout_is_refused(module, monkeypatch, request, fields, fault):
    request.addfinalizer(messages.layout_fault.cache_clear)
    messages.layout_fault.cache_clear()
    monkeypatch.setattr(messaging.NavTransMsgPayload, "__dtype__", np.dtype(fields))
    with pytest.raises(br.InputError, match=f"navOutMsg: this Basilisk lays out .*{fault}"):
        Writer(module, "navOutMsg")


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
        "import bsk_reentry as br; from support import short_mission;"
        "control = br.control_preset('paper', gravity_degree=2, horizon_steps=6, substeps=1);"
        "print(br.fly(short_mission(control, semi_major_axis_km=6570.0)).duration_s)"
    )

    def duration(off):
        path = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
        env = os.environ | {"NUMBA_DISABLE_JIT": off, "PYTHONPATH": path}
        return float(subprocess.check_output([sys.executable, "-c", code], env=env))

    assert duration("1") == pytest.approx(duration("0"), abs=0.01)
