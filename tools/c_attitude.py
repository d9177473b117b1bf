"""Builds the attitude law's C and runs it: on this machine, in Basilisk, and on a Cortex-M4."""

import ctypes
import struct
from collections import Counter
from importlib.resources import files
from unittest import mock

from Basilisk.architecture import messaging

import bsk_reentry as br
from bsk_reentry.fsw.messages import cb_in, kept_payload, with_cb
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.fsw.shape_attitude import ShapeAttitude
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.vehicle.pointing_data import Status, pointing_data
from bsk_reentry.physics.vehicle.pointing_step import (
    Reference,
    Sensed,
    quaternion_from,
    sigma_from,
)
from bsk_reentry.physics.vehicle.rotation import frame_of, out_of
from bsk_reentry.simulation.truth import six_dof
from c_build import compile_c
from cortex_m4 import Processor

SOURCE = files("bsk_reentry.physics.vehicle") / "c" / "drag_attitude.c"
INPUT, OUTPUT = struct.Struct("<18d"), struct.Struct("<8d")


def build_library(folder, source=SOURCE):
    compile_c("-O2", "-shared", "-fPIC", source, "-lm", "-o", folder / "drag_attitude.so")
    return folder / "drag_attitude.so"


def input_bytes(sensed):
    t, r, v, q, rate, wheels, cb = sensed
    return INPUT.pack(t, *r, *v, *q, *rate, *wheels, cb)


def _reference_in(output):
    numbers = OUTPUT.unpack(output)
    return Reference(numbers[:4], numbers[4:7], numbers[7])


class CAttitude:
    """The compiled law, with the methods of `AttitudeLaw`."""

    def __init__(self, library):
        self.c, self.state = ctypes.CDLL(str(library)), (ctypes.c_double * 128)()
        self._output = ctypes.create_string_buffer(OUTPUT.size)
        self.c.da_init(self.state)

    def load(self, data):
        status = self.c.da_load(self.state, data, ctypes.c_uint32(len(data)))
        if status == Status.OK:
            self._data = data  # the caller keeps the bytes
        return status

    def step(self, sensed):
        status = self.c.da_step(self.state, input_bytes(sensed), self._output)
        return status, _reference_in(self._output.raw)


class M4Attitude(Processor):
    """The same on an emulated Cortex-M4."""

    _INPUT, _OUTPUT, _DATA = (Processor.CALLERS + offset for offset in (0, 256, 513))

    def __init__(self, folder):
        super().__init__(folder, SOURCE, "da_state", ("da_step", "da_init", "da_load"))
        self.call("da_init", self.state)

    def load(self, data):
        self.write(self._DATA, data)
        return self.call("da_load", self.state, self._DATA, len(data))

    def step(self, sensed):
        self.write(self._INPUT, input_bytes(sensed))
        status = self.call("da_step", self.state, self._INPUT, self._OUTPUT)
        return status, _reference_in(self.read(self._OUTPUT, OUTPUT.size))


class InControl(Module):
    """Stands in for `ShapeAttitude`, so that `law` gives the reference, the drag and the status.

    `statuses` counts its answers.
    """

    def __init__(self, law, vehicle, epoch, wheel_inertia):
        super().__init__()
        self.navInMsg, self.attInMsg = messaging.NavTransMsgReader(), messaging.NavAttMsgReader()
        self.rwSpeedsInMsg = messaging.RWSpeedMsgReader()
        self.attRefOutMsg, self.dragOutMsg = messaging.AttRefMsg(), messaging.DragGeometryMsg()
        self.deviceStatusOutMsg = messaging.DeviceStatusMsg()
        self._reference = kept_payload(messaging.AttRefMsgPayload)
        self._geometry = kept_payload(messaging.DragGeometryMsgPayload)
        self._law, self._vehicle, self._wheel_inertia = law, vehicle, wheel_inertia
        self._gps_s, self._active, self.statuses = gps_seconds(epoch), False, Counter()
        self._first_attitude = ShapeAttitude(vehicle, epoch, wheel_inertia).start
        assert law.load(pointing_data(vehicle)) == Status.OK
        self.deviceStatusOutMsg.write(messaging.DeviceStatusMsgPayload(deviceStatus=1))

    def start(self, state, cb):
        self._active = True
        return self._first_attitude(state, cb)

    def UpdateState(self, nanos):
        attitude, reference = self.attInMsg(), self._reference
        reference.sigma_RN = attitude.sigma_BN
        if self._active:
            status, answer = self._step(nanos, attitude)
            self.statuses[status] += 1
            reference.sigma_RN = sigma = sigma_from(answer.q)
            reference.omega_RN_N = out_of(frame_of(sigma), answer.rate)
            self.dragOutMsg.write(with_cb(self._geometry, self._vehicle, answer.cb_now), nanos)
            if status == Status.LOST:
                self.deviceStatusOutMsg.write(messaging.DeviceStatusMsgPayload(deviceStatus=0))
        self.attRefOutMsg.write(reference, nanos)

    def _step(self, nanos, attitude):
        nav, speeds = self.navInMsg(), self.rwSpeedsInMsg().wheelSpeeds[:3]
        sensed = Sensed(
            self._gps_s + nanos * NANO,
            nav.r_BN_N,
            nav.v_BN_N,
            quaternion_from(attitude.sigma_BN),
            attitude.omega_BN_B,
            [self._wheel_inertia * speed for speed in speeds],
            cb_in(self.dragCmdInMsg(), self._vehicle),
        )
        return self._law.step(sensed)


def sim_flown_by(law, mission, plan=None):
    """A `ReentrySim` whose `body.pointing` is `InControl`."""
    with mock.patch.object(six_dof, "ShapeAttitude", lambda *given: InControl(law, *given)):
        return br.ReentrySim(mission, plan)
