"""Quick access to stock messages, by the names of their payloads' fields.

Basilisk's Python wrappers build several objects for each read or write, which would take more of
a flight's time than the filter and the MPC do. A `Reader` or a `Writer` instead lays the payload's
own dtype over the message's memory. Make them in `Reset`, since users replace a module's messages
after making it.
"""

import ctypes
import struct
from functools import cache
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.ports.base import refuse
from bsk_reentry.support.errors import InputError

NEVER = -1
"""The `written_at` of a message that has not been written."""

# A message's header is four 64-bit integers: isLinked, isWritten, timeWritten and moduleID.
_STAMP, _STAMP_OFFSET = struct.Struct("qQq"), 8
_IS_WRITTEN, _TIME_WRITTEN = 1, 2
# A reader holds its payload's address and, next to it, its header's. Unsubscribing zeroes both.
_PAYLOAD, _HEADER = 0, 1


class Payload(dict[str, Any]):
    """A payload's fields by name: each array as a view of the message, and each number as it is."""

    def __init__(self, address: int, dtype: np.dtype) -> None:
        views = {name: _view(address, dtype, name) for name in dtype.names or ()}
        super().__init__({name: view for name, view in views.items() if view.ndim})
        self.numbers = {
            name: view.reshape(1).data
            for name, view in views.items()
            if not view.ndim and view.dtype.kind in "fiu"
        }

    def __missing__(self, name: str) -> Any:
        return self.numbers[name][0]


class Reader:
    """A module's input, found by its name. It follows the input to whatever it is subscribed to."""

    def __init__(self, module: Any, name: str) -> None:
        self._module, self._name, self._reader = module, name, getattr(module, name)
        self._dtype = _checked_dtype(module, name, "Reader")
        self._addresses = _memory(self._reader.getPayloadPtrAddress(), 16).cast("Q")
        self._bind()

    def read(self) -> "Payload":
        """The payload. It is a live view: copy what must last."""
        if self._addresses[_PAYLOAD] != self._bound:
            self._bind()
        return self._payload

    def written_at(self) -> int:
        """When the message was last written [ns], or `NEVER`."""
        if self._addresses[_PAYLOAD] != self._bound:
            self._bind()
        return self._header[_TIME_WRITTEN] if self._header[_IS_WRITTEN] else NEVER

    def _bind(self) -> None:
        if not (self._reader.isLinked() and self._addresses[_PAYLOAD]):
            text = f"{self._module.ModelTag}.{self._name} is not linked. Subscribe it to a message."
            refuse(self._module, InputError(text))
        self._bound: int = self._addresses[_PAYLOAD]
        self._payload = Payload(self._bound, self._dtype)
        self._header = _memory(self._addresses[_HEADER], 32).cast("Q")


class Writer:
    """A module's output, found by its name."""

    def __init__(self, module: Any, name: str) -> None:
        self._message, self._module_id = getattr(module, name), module.moduleID
        is_c = type(self._message).__name__.endswith("_C")
        dtype = _checked_dtype(module, name, "_C" if is_c else "")
        payload, header = _addresses_of(self._message)
        self._fields = {name: _view(payload, dtype, name) for name in dtype.names or ()}
        self._numbers = Payload(payload, dtype).numbers
        self._stamp = _memory(header + _STAMP_OFFSET, _STAMP.size)

    def write(self, nanos: int, **fields: Any) -> None:
        """Set these fields of the payload, and stamp the message."""
        for name, value in fields.items():
            if name in self._numbers:
                self._numbers[name][0] = value
            else:
                self._fields[name][...] = value
        _STAMP.pack_into(self._stamp, 0, 1, nanos, self._module_id)


def _memory(address: int, size: int) -> memoryview:
    return memoryview((ctypes.c_char * size).from_address(address)).cast("B")


def _view(address: int, dtype: np.dtype, name: str) -> np.ndarray:
    return np.frombuffer(_memory(address, dtype.itemsize), dtype)[name].reshape(dtype[name].shape)


def _addresses_of(message: Any) -> tuple[int, int]:
    """Those of the payload and the header that a message, C++ or C, writes to."""
    if hasattr(message, "getPayloadAddress"):
        return message.getPayloadAddress(), message.getHeaderAddress()
    if message.payloadPointer is None:
        message.init()
    return int(message.payloadPointer.this), int(message.headerPointer.this)


def _checked_dtype(module: Any, name: str, suffix: str) -> np.dtype:
    port, kind = f"{module.ModelTag}.{name}", type(getattr(module, name)).__name__
    stem = kind.removesuffix(suffix)
    if not (kind.endswith(f"Msg{suffix}") and hasattr(messaging, f"{stem}Payload")):
        wanted = "a message's reader" if suffix == "Reader" else "a message"
        refuse(module, InputError(f"{port} is a {kind}, not {wanted}."))
    if fault := layout_fault(stem):
        text = (
            f"{port}: this Basilisk lays out a {stem} in a way that bsk-reentry does not know "
            f"({fault}). Install bsk 2.12, or a newer bsk-reentry."
        )
        refuse(module, InputError(text))
    return getattr(messaging, f"{stem}Payload").__dtype__


@cache
def layout_fault(kind: str) -> str:
    """What differs between a kind of message as Basilisk handles it and as this file sees it."""
    try:
        message, payload = getattr(messaging, kind)(), getattr(messaging, f"{kind}Payload")()
        dtype = payload.__dtype__
        if dtype.itemsize != message.getPayloadSize():
            return "the payload's size is not its dtype's"
        numbers = [name for name in dtype.names if dtype[name].base == np.float64]
        for k, name in enumerate(numbers):
            setattr(payload, name, np.full(dtype[name].shape, k + 0.5).tolist())
        message.write(payload, 12345, 67)
        reader, (address, header) = message.addSubscriber(), _addresses_of(message)
        seen = Payload(address, dtype)
        if any(np.any(seen[name] != k + 0.5) for k, name in enumerate(numbers)):
            return "a field is not where its dtype says"
        if _STAMP.unpack(_memory(header + _STAMP_OFFSET, _STAMP.size)) != (1, 12345, 67):
            return "the header's fields have moved"
        addresses = _memory(reader.getPayloadPtrAddress(), 16).cast("Q")
        if list(addresses) != [address, header]:
            return "a reader's addresses have moved"
        reader.unsubscribe()
        return "an unsubscribed reader keeps its address" if addresses[_PAYLOAD] else ""
    except AttributeError as error:
        return str(error)
