"""Builds the table law's C and runs it: on this machine, in Basilisk and on an emulated M4."""

import ctypes
import struct
from importlib.resources import files

import numpy as np
from Basilisk.architecture import messaging, sysModel

from bsk_reentry.gnc.control.table.health import Telemetry
from c_build import compile_c
from cortex_m4 import Processor

SOURCES = files("bsk_reentry.gnc.control.table") / "c"
STATE_BYTES = 4096  # room for a `dg_state`
REPORT = struct.Struct("<dfffIB?6x")  # a `dg_report`


def build_library(folder, source=SOURCES / "drag_guidance.c"):
    compile_c("-O2", "-shared", "-fPIC", source, "-lm", "-o", folder / "drag_guidance.so")
    return folder / "drag_guidance.so"


class CLaw:
    """The compiled law, with the methods of `TableLaw`."""

    def __init__(self, library):
        self._c, self._state = ctypes.CDLL(str(library)), (ctypes.c_double * (STATE_BYTES // 8))()
        self._tables = []  # the caller keeps the bytes
        self._c.dg_init(self._state)

    def load(self, table):
        self._tables = [*self._tables, ctypes.create_string_buffer(table, len(table))]
        status = self._c.dg_load(self._state, self._tables[-1], ctypes.c_uint32(len(table)))
        self._tables = self._tables[-1:] if status == 0 else self._tables[:-1]
        return status

    def step(self, gps_s, fix, cb_now):
        wanted, double = ctypes.c_double(), ctypes.c_double
        given = None if fix is None else (double * 6)(*fix)
        arguments = double(gps_s), given, double(cb_now), ctypes.byref(wanted)
        return self._c.dg_step(self._state, *arguments), wanted.value

    def next_call_s(self):
        return self._seconds(self._c.dg_next_call_s)

    def next_fix_s(self):
        return self._seconds(self._c.dg_next_fix_s)

    def telemetry(self):
        report = (ctypes.c_double * (REPORT.size // 8))()
        self._c.dg_telemetry(self._state, report)
        return Telemetry(*REPORT.unpack(bytes(report)))

    def _seconds(self, function):
        function.restype = ctypes.c_double
        return function(self._state)


class InControl(sysModel.SysModel):
    """Takes over the device of a `ReentrySim` with the `table` preset, for a `law` of one table.

    It runs last, and writes over the controller's command.
    """

    def __init__(self, sim, law):
        super().__init__()
        estimator = sim.onboard.estimator
        self._law, self._vehicle, self._epoch = law, estimator.vehicle, estimator.epoch_gps_s
        self._fixes, self._device = estimator.navInMsg, estimator.dragInMsg
        self._command, self.statuses = sim.onboard.controller.dragCmdOutMsg, set()
        sim.AddModelToTask("fswTask", self, 0)

    def UpdateState(self, nanos):
        fresh = self._fixes.isWritten() and self._fixes.timeWritten() == nanos
        fix, device = self._fixes(), self._device()
        cb_now = self._vehicle.cb_for(device.projectedArea, device.dragCoeff)
        state = [*fix.r_BN_N, *fix.v_BN_N] if fresh else None
        status, cb = self._law.step(self._epoch + nanos * 1e-9, state, cb_now)
        self.statuses.add(status)
        self._write(cb, nanos)

    def _write(self, cb, nanos):
        payload = messaging.DragGeometryMsgPayload()
        payload.projectedArea, payload.dragCoeff = self._vehicle.geometry_for(cb)
        self._command.write(payload, nanos)


class CortexM4(Processor):
    """The law on an emulated Cortex-M4."""

    _FIX, _WANTED, _TABLE = (Processor.CALLERS + offset for offset in (0, 48, 64))

    def __init__(self, folder):
        calls = "dg_step", "dg_init", "dg_load", "dg_next_call_s", "dg_next_fix_s", "dg_telemetry"
        super().__init__(folder, SOURCES / "drag_guidance.c", "dg_state", calls)
        self.call("dg_init", self.state)

    def load(self, table):
        self.write(self._TABLE, table)
        return self.call("dg_load", self.state, self._TABLE, len(table))

    def step(self, gps_s, fix, cb_now):
        if fix is not None:
            self.write(self._FIX, np.asarray(fix, "<f8").tobytes())
        # The soft-float convention: the time in r2 and r3, and the rest on the stack.
        stacked = struct.pack("<IxxxxdIxxxx", 0 if fix is None else self._FIX, cb_now, self._WANTED)
        words = struct.unpack("<II", struct.pack("<d", gps_s))
        status = self.call("dg_step", self.state, 0, *words, stacked=stacked)
        return status, struct.unpack("<d", self.read(self._WANTED, 8))[0]
