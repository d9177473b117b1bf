"""A module's ways in and out: quick access to stock messages, refusals and warnings.

Basilisk's Python wrappers build several objects for each read or write, which would take more of
a flight's time than the filter and the MPC do. These go through the addresses that Basilisk gives
its compiled modules. Every payload used here begins with a run of doubles.
"""

import ctypes
import struct
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from Basilisk.architecture import bskLogging

from bsk_reentry.errors import InputError
from bsk_reentry.sysmodels.base import NANO

_STAMP = struct.Struct("qQq")  # isWritten, timeWritten and moduleID, which follow isLinked


def refuse(module: Any, error: Exception) -> NoReturn:
    """Raise `error`, and keep it on the module: Basilisk's thread passes on only a RuntimeError."""
    module.failure = error
    raise error


def warn(module: Any, kind: str, text: str) -> None:
    """Count trouble in the module's `warnings`, and log the first of its kind."""
    module.warnings[kind] += 1
    if module.warnings[kind] == 1:
        module.bskLogger.bskLog(bskLogging.BSK_WARNING, f"{module.ModelTag}: {text}")


def doubles_in(module: Any, name: str) -> Any:
    """The live payload of one of a module's input messages: index or slice it for its doubles.

    Refuses an input that is not linked.
    """
    reader = getattr(module, name)
    if not reader.isLinked():
        text = f"{module.ModelTag}.{name} is not linked. Subscribe it to a message."
        refuse(module, InputError(text))
    return ctypes.POINTER(ctypes.c_double).from_address(reader.getPayloadPtrAddress())


class Origin:
    """The Earth's centre: where a module's `planetInMsg` says, or else the inertial origin."""

    def __init__(self, module: Any) -> None:
        self._reader = module.planetInMsg
        self._planet = doubles_in(module, "planetInMsg") if self._reader.isLinked() else None
        self._written: int | None = None
        self._velocity = self._acceleration = np.zeros(3)

    def centred(self, state: Sequence[float], nanos: int) -> np.ndarray:
        """An inertial position and velocity of time `nanos`, as seen from the Earth's centre."""
        if self._planet is None:
            return np.array(state)
        position, velocity = np.array(self._planet[1:4]), np.array(self._planet[4:7])
        written = self._reader.timeWritten()
        if self._written is not None and written > self._written:
            self._acceleration = (velocity - self._velocity) / ((written - self._written) * NANO)
        self._written, self._velocity = written, velocity
        # Basilisk's spacecraft carries an older planet message on in a straight line. A newer one
        # has to be taken back along the Earth's orbit, which bends by 0.36 m/s in a minute.
        lead = (nanos - written) * NANO
        gain = self._acceleration * min(lead, 0.0)
        return np.array(state) - [*(position + (velocity + gain / 2) * lead), *(velocity + gain)]


class Writer:
    """Writes the first `count` doubles of a message's payload."""

    def __init__(self, module: Any, message: Any, count: int) -> None:
        self._message, self._module_id = message, module.moduleID
        self._doubles = struct.Struct(f"{count}d")
        self._payload = _bytes_at(message.getPayloadAddress(), self._doubles.size)
        self._stamp = _bytes_at(message.getHeaderAddress() + 8, _STAMP.size)

    def __call__(self, values: Sequence[float], nanos: int) -> None:
        self._doubles.pack_into(self._payload, 0, *values)
        _STAMP.pack_into(self._stamp, 0, 1, nanos, self._module_id)


def _bytes_at(address: int, size: int) -> memoryview:
    return memoryview((ctypes.c_char * size).from_address(address))
