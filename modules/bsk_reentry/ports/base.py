"""The modules' base classes, and their ways to refuse and to warn."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from Basilisk.architecture import bskLogging, messaging, sysModel
from Basilisk.architecture.numbaModel import NumbaModel

from bsk_reentry.support.compiled import JIT_IS_OFF, source_stamp
from bsk_reentry.support.quick_compile import quickened

NANO = 1e-9


class Module(sysModel.SysModel):
    """A Python module, tagged with its class's name.

    `spacecraft_name` is set in a user's simulation, which may have several, for its refusals.
    """

    spacecraft_name = ""

    def __init__(self) -> None:
        super().__init__()
        self.ModelTag = type(self).__name__


class _Interpreted(Module):
    """Runs a `NumbaModel`'s `UpdateStateImpl` as plain Python, for `NUMBA_DISABLE_JIT=1`."""

    def __init__(self) -> None:
        super().__init__()
        self.memory = SimpleNamespace()

    def Reset(self, nanos: int = 0) -> None:
        self._random = np.random.default_rng(self.RNGSeed)

    def UpdateState(self, nanos: int) -> None:
        given = {"CurrentSimNanos": nanos, "memory": self.memory, "rng": self._random}
        kinds: dict[str, Any] = {}
        names = inspect.signature(self.UpdateStateImpl).parameters
        ports = {n: getattr(self, n.removesuffix("Payload")) for n in names if n not in given}
        for name, port in ports.items():
            payload = port() if name.endswith("InMsgPayload") else port.read()
            kinds[name] = getattr(messaging, type(payload).__name__)
            values = {field: getattr(payload, field) for field in kinds[name].__dtype__.names}
            given[name] = SimpleNamespace(
                **{k: np.array(v) if isinstance(v, list) else v for k, v in values.items()}
            )
        self.UpdateStateImpl(*(given[name] for name in names))
        for name, port in ports.items():
            if name.endswith("OutMsgPayload"):
                values = {k: np.asarray(v).tolist() for k, v in vars(given[name]).items()}
                port.write(kinds[name](**values), nanos, self.moduleID)


class CompiledModule(_Interpreted if JIT_IS_OFF else NumbaModel):  # type: ignore[misc]
    """A module that runs at every integration step, and so without Python."""

    def __init__(self) -> None:
        super().__init__()
        self.ModelTag = type(self).__name__
        self.memory.last = 0.0  # when it last ran [s]
        # Basilisk's cache of compiled modules sees a change in the layout of `memory`, but not
        # one in the functions that a module calls.
        setattr(self.memory, f"source_{source_stamp(type(self).__module__)}", 0.0)

    def Reset(self, nanos: int = 0) -> None:
        self.memory.last = nanos * NANO
        quickened(super().Reset)(nanos)


class Refusal(BaseException):
    """Carries an error out of a module. Basilisk prints the traceback of any `Exception` there."""


_catchers: list[None] = []


@contextmanager
def catching_refusals() -> Iterator[None]:
    """In here `refuse` raises a `Refusal`, in any thread. The caller is to raise the real error."""
    _catchers.append(None)
    try:
        yield
    finally:
        _catchers.pop()


def refuse(module: Any, error: Exception) -> NoReturn:
    """Raise `error`, and keep it on the module: Basilisk's thread passes on only a RuntimeError."""
    module.failure = naming(getattr(module, "spacecraft_name", ""), error)
    raise Refusal(error) if _catchers else error


def naming(spacecraft: str, error: Exception) -> Exception:
    """The same error, which now begins with the spacecraft's name."""
    if spacecraft and not str(error).startswith((f"{spacecraft}.", f"{spacecraft}:")):
        error.args = (f"{spacecraft}: {error}",)
    return error


def warn(module: Any, kind: str, text: str) -> None:
    """Count trouble in the module's `warnings`, and log the first of its kind."""
    module.warnings[kind] += 1
    if module.warnings[kind] == 1:
        vars(module).setdefault("_warning_texts", {})[kind] = text
        log(module, text, bskLogging.BSK_WARNING)


def warning_texts(module: Any) -> list[str]:
    """What `warn` logged of each kind that the module still counts."""
    texts = vars(module).get("_warning_texts", {})
    return [text for kind, text in texts.items() if module.warnings[kind]]


def log(module: Any, text: str, level: int = bskLogging.BSK_INFORMATION) -> None:
    """Write a line to Basilisk's log, after the module's tag."""
    module.bskLogger.bskLog(level, f"{module.ModelTag}: {text}")
