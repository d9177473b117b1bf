"""Builds the table law's C and runs it: on this machine, in Basilisk, and on an emulated Cortex-M4.

The compiler is the `ziglang` package's, and the emulator is `unicorn`.
"""

import ctypes
import struct
import subprocess
import sys
from importlib.resources import files

import numpy as np
from Basilisk.architecture import messaging, sysModel

from bsk_reentry.gnc.control.table.health import Telemetry

SOURCES = files("bsk_reentry.gnc.control.table") / "c"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror"]
STATE_BYTES = 4096  # room for a `dg_state`
REPORT = struct.Struct("<dfffIB?6x")  # a `dg_report`


def compile_c(*arguments):
    command = [sys.executable, "-m", "ziglang", "cc", *STRICT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)


def build_library(folder, source=SOURCES / "drag_guidance.c"):
    compile_c("-O2", "-shared", "-fPIC", source, "-lm", "-o", folder / "drag_guidance.so")
    return folder / "drag_guidance.so"


class CLaw:
    """The compiled law, with the methods of `TableLaw`."""

    def __init__(self, library):
        self._c, self._state = ctypes.CDLL(str(library)), (ctypes.c_double * (STATE_BYTES // 8))()
        self._tables = []  # the caller keeps the bytes
        self._c.dg_next_call_s.restype = self._c.dg_next_fix_s.restype = ctypes.c_double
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
        return self._c.dg_next_call_s(self._state)

    def next_fix_s(self):
        return self._c.dg_next_fix_s(self._state)

    def telemetry(self):
        report = (ctypes.c_double * (REPORT.size // 8))()
        self._c.dg_telemetry(self._state, report)
        return Telemetry(*REPORT.unpack(bytes(report)))


class InControl(sysModel.SysModel):
    """Takes over the device of a `ReentrySim` with the `table` preset, for a `law` of one table."""

    def __init__(self, sim, law):
        super().__init__()
        estimator = sim.onboard.estimator
        self._law, self._vehicle, self._epoch = law, estimator.vehicle, estimator.epoch_gps_s
        self._fixes, self._device = estimator.navInMsg, estimator.dragInMsg
        self._command, self.statuses = messaging.DragGeometryMsg(), set()
        self._write(self._vehicle.nearest_stop(sim.plan.schedule.at(0)), 0)
        sim.device.dragCmdInMsg.subscribeTo(self._command)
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


class CortexM4:
    """The law built for a Cortex-M4, whose hardware has single precision only, and emulated.

    `code_bytes` has the math library and the software's doubles too. `ram_bytes` is the state and
    the deepest stack so far, and `instructions` those of the last call.
    """

    _RAM, _RAM_BYTES, _TABLE, _RETURN = 0x2000_0000, 0x4000, 0x3000_0000, 0x1000
    _FIX, _WANTED, _PAINT = _RAM + STATE_BYTES, _RAM + STATE_BYTES + 48, b"\xa5"

    def __init__(self, folder):
        import unicorn
        from elftools.elf.elffile import ELFFile

        (folder / "size.c").write_text('#include "drag_guidance.h"\ndg_state state;\n')
        names = "dg_init", "dg_load", "dg_next_call_s", "dg_next_fix_s", "dg_telemetry", "state"
        roots = [f"-Wl,-u,{name}" for name in names]
        compile_c(
            *("-target", "thumb-linux-musleabi", "-mcpu=cortex_m4", "-Os", "-g", "-static"),
            *("-Wl,-e,dg_step", *roots, f"-I{SOURCES}", folder / "size.c"),
            *(SOURCES / "drag_guidance.c", "-lm", "-o", folder / "m4.elf"),
        )
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._cpu.ctl_set_cpu_model(unicorn.arm_const.UC_CPU_ARM_CORTEX_M4)
        self._registers = unicorn.arm_const
        for start, size in (0, 1 << 20), (self._RAM, self._RAM_BYTES), (self._TABLE, 1 << 20):
            self._cpu.mem_map(start, size)
        with (folder / "m4.elf").open("rb") as file:
            elf = ELFFile(file)
            self._symbols = {
                s.name: s.entry for s in elf.get_section_by_name(".symtab").iter_symbols()
            }
            for segment in elf.iter_segments("PT_LOAD"):
                self._cpu.mem_write(segment["p_vaddr"], segment.data())
            loaded = [s for s in elf.iter_sections() if s["sh_flags"] & 2]
            self.code_bytes = sum(s["sh_size"] for s in loaded if s["sh_type"] != "SHT_NOBITS")
            self._static_bytes = sum(s["sh_size"] for s in loaded if s["sh_flags"] & 1)
        self._stack = self._WANTED + 8, self._RAM + self._RAM_BYTES - self._WANTED - 8
        self._cpu.mem_write(self._stack[0], self._PAINT * self._stack[1])
        self._blocks, self.instructions, self._hook = {}, 0, None
        self._block_hook = unicorn.UC_HOOK_BLOCK
        self._call("dg_init", self._RAM)

    @property
    def ram_bytes(self):
        return self._static_bytes + len(self._cpu.mem_read(*self._stack).lstrip(self._PAINT))

    def count_instructions(self, counting):
        """Counting makes the emulator some fifty times slower."""
        if counting and self._hook is None:
            self._hook = self._cpu.hook_add(self._block_hook, self._count)
        elif not counting and self._hook is not None:
            self._hook = self._cpu.hook_del(self._hook)
        self._cpu.ctl_flush_tb()

    def load(self, table):
        self._cpu.mem_write(self._TABLE, table)
        return self._call("dg_load", self._RAM, self._TABLE, len(table))

    def step(self, gps_s, fix, cb_now):
        if fix is not None:
            self._cpu.mem_write(self._FIX, np.asarray(fix, "<f8").tobytes())
        # The soft-float convention: the time in r2 and r3, and the rest on the stack.
        stacked = struct.pack("<IxxxxdIxxxx", 0 if fix is None else self._FIX, cb_now, self._WANTED)
        words = struct.unpack("<II", struct.pack("<d", gps_s))
        status = self._call("dg_step", self._RAM, 0, *words, stacked=stacked)
        return status, struct.unpack("<d", self._cpu.mem_read(self._WANTED, 8))[0]

    def _call(self, name, *arguments, stacked=b""):
        cpu, names, top = self._cpu, self._registers, self._RAM + self._RAM_BYTES - len(stacked)
        cpu.mem_write(top, stacked)
        for k, argument in enumerate(arguments):
            cpu.reg_write(names.UC_ARM_REG_R0 + k, argument)
        cpu.reg_write(names.UC_ARM_REG_SP, top)
        cpu.reg_write(names.UC_ARM_REG_LR, self._RETURN | 1)
        self.instructions = 0
        cpu.emu_start(self._symbols[name]["st_value"] | 1, self._RETURN)
        return cpu.reg_read(names.UC_ARM_REG_R0)

    def _count(self, cpu, address, size, _):
        if (address, size) not in self._blocks:
            halves, k, count = np.frombuffer(cpu.mem_read(address, size), "<u2"), 0, 0
            while k < len(halves):  # a Thumb instruction from 0xE800 up has a second half
                k, count = k + 1 + (halves[k] >= 0xE800), count + 1
            self._blocks[address, size] = count
        self.instructions += self._blocks[address, size]
