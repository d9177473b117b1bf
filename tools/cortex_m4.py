"""Builds a flight law's C for a Cortex-M4, and calls its functions in the `unicorn` emulator."""

import numpy as np
import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

from c_build import compile_c


class Processor:
    """Its hardware has single precision only, so a double's arithmetic is done in software.

    `code_bytes` has that software and the math library too. `ram_bytes` is the law's state and the
    deepest stack so far, and `instructions` those of the last call. The state is at `state`, and
    the memory from `CALLERS` on is free for arguments.
    """

    CALLERS = 0x3000_0000
    _STACK, _STACK_BYTES, _RETURN, _PAINT = 0x2000_0000, 0x4000, 0x1000, b"\xa5"

    def __init__(self, folder, source, state_type, functions):
        (folder / "state.c").write_text(f'#include "{source.stem}.h"\n{state_type} state;\n')
        compile_c(
            *("-target", "thumb-linux-musleabi", "-mcpu=cortex_m4", "-Os", "-g", "-static"),
            *(f"-Wl,-e,{functions[0]}", *(f"-Wl,-u,{name}" for name in (*functions, "state"))),
            *(f"-I{source.parent}", folder / "state.c", source, "-lm", "-o", folder / "m4.elf"),
        )
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        for start, size in (0, 1 << 20), (self._STACK, self._STACK_BYTES), (self.CALLERS, 1 << 21):
            self._cpu.mem_map(start, size)
        self.write, self.read = self._cpu.mem_write, self._cpu.mem_read
        with (folder / "m4.elf").open("rb") as file:
            self._flash(ELFFile(file))
        self.write(self._STACK, self._PAINT * self._STACK_BYTES)
        self.state, self.instructions = self._addresses["state"], 0
        self._blocks, self._hook = {}, None

    def _flash(self, elf):
        symbols = elf.get_section_by_name(".symtab").iter_symbols()
        self._addresses = {symbol.name: symbol["st_value"] for symbol in symbols}
        for segment in elf.iter_segments("PT_LOAD"):
            self.write(segment["p_vaddr"], segment.data())
        loaded = [section for section in elf.iter_sections() if section["sh_flags"] & 2]
        self.code_bytes = sum(s["sh_size"] for s in loaded if s["sh_type"] != "SHT_NOBITS")
        self._static_bytes = sum(s["sh_size"] for s in loaded if s["sh_flags"] & 1)

    @property
    def ram_bytes(self):
        stack = self.read(self._STACK, self._STACK_BYTES)
        return self._static_bytes + len(stack.lstrip(self._PAINT))

    def count_instructions(self, counting):
        """Counting makes the emulator some fifty times slower."""
        if counting and self._hook is None:
            self._hook = self._cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._count)
            self._cpu.ctl_flush_tb()
        elif not counting and self._hook is not None:
            self._hook = self._cpu.hook_del(self._hook)
            self._cpu.ctl_flush_tb()

    def call(self, name, *words, stacked=b""):
        """Up to four words go in registers, and the rest of the arguments on the stack."""
        cpu, top = self._cpu, self._STACK + self._STACK_BYTES - len(stacked)
        if stacked:
            self.write(top, stacked)
        for k, word in enumerate(words):
            cpu.reg_write(arm_const.UC_ARM_REG_R0 + k, word)
        cpu.reg_write(arm_const.UC_ARM_REG_SP, top)
        cpu.reg_write(arm_const.UC_ARM_REG_LR, self._RETURN | 1)
        self.instructions = 0
        cpu.emu_start(self._addresses[name] | 1, self._RETURN)
        return cpu.reg_read(arm_const.UC_ARM_REG_R0)

    def _count(self, cpu, address, size, _):
        if (address, size) not in self._blocks:
            halves, k, count = np.frombuffer(self.read(address, size), "<u2"), 0, 0
            while k < len(halves):  # a Thumb instruction from 0xE800 up has a second half
                k, count = k + 1 + (halves[k] >= 0xE800), count + 1
            self._blocks[address, size] = count
        self.instructions += self._blocks[address, size]
