"""The modules' base classes, and how their errors get out of Basilisk's thread."""

import ctypes
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from Basilisk.architecture import bskLogging, messaging, sysModel
from Basilisk.architecture.numbaModel import NumbaModel

from bsk_reentry.support.compiled import JIT_IS_OFF, SOURCE_HASH
from bsk_reentry.support.errors import InputError

NANO = 1e-9

_LOG_BYTES = 254  # Basilisk cuts a longer line off
_catchers: list[None] = []


class Module(sysModel.SysModel):
    """A Python module, tagged with its class's name.

    `spacecraft_name` is set in a user's simulation, which may have several, for its refusals.
    """

    spacecraft_name = ""

    def __init__(self) -> None:
        super().__init__()
        self.ModelTag = type(self).__name__
        self._required: set[str] = set()

    def require_linked(self, *names: str) -> None:
        """For `Reset`: refuse any of these inputs that is not linked, by its name."""
        self._required.update(names)
        if error := self.link_error():
            refuse(self, error)

    def link_error(self) -> InputError | None:
        """That of a required input which is not linked now, if there is one."""
        for name in sorted(self._required):
            if not getattr(self, name).isLinked():
                return InputError(
                    f"{self.ModelTag}.{name} is not linked. Subscribe it to a message."
                )
        return None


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
        setattr(self.memory, f"source_{SOURCE_HASH}", 0.0)

    def Reset(self, nanos: int = 0) -> None:
        self.memory.last = nanos * NANO
        super().Reset(nanos)


class Refusal(BaseException):
    """Carries an error out of a module. Basilisk prints the traceback of any `Exception` there."""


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
    """Write to Basilisk's log, after the module's tag. A long text gets a line a sentence."""
    line = f"{module.ModelTag}: {text}"
    for part in re.split(r"(?<=\.) ", line) if len(line.encode()) > _LOG_BYTES else [line]:
        wide = len(part.encode()) - len(part)  # what characters such as ° take beyond a byte
        for piece in textwrap.wrap(part, max(_LOG_BYTES - wide, _LOG_BYTES // 4)):
            module.bskLogger.bskLog(level, piece)


class Place(NamedTuple):
    """A module's turn among all that are due at one instant, and its task."""

    turn: int
    task: str
    period: int  # [ns]


def models_in(sim: Any) -> list[Any]:
    """Every module that has been added to one of the simulation's tasks."""
    return [model for task in sim.TaskList for model in task.TaskModels]


def places_in(sim: Any) -> dict[int, Place]:
    """By module ID, for the modules whose tasks are in a process."""
    places: dict[int, Place] = {}
    for process in sim.TotalSim.processList:
        for entry in sorted(process.processTasks, key=lambda entry: -entry.taskPriority):
            task = entry.TaskPtr
            for pair in task.TaskModels:
                places[pair.ModelPtr.moduleID] = Place(len(places), task.TaskName, task.TaskPeriod)
    return places


class ThreadKeeper(Module):
    """Makes every Python module of its simulation quicker. It need never run: its Reset does it.

    Basilisk's thread is not Python's, so Python makes and discards a state for it at each call,
    which takes a sixth of a flight's time. One claim that is never released keeps that state.
    """

    def Reset(self, nanos: int) -> None:
        ctypes.pythonapi.PyGILState_Ensure()


def show_module_errors(sim: Any) -> None:
    """Make this simulation raise the errors of this package's modules as they are.

    Basilisk runs modules in a thread of its own, from which any exception comes back as a
    RuntimeError that names no cause, and again at every later call. So this instance's
    `InitializeSimulation` first resets our modules in the caller's thread, and its
    `ExecuteSimulation` raises the error that one of them has kept.
    """
    initialize, execute = sim.InitializeSimulation, sim.ExecuteSimulation

    @wraps(initialize)
    def checked_initialize() -> None:
        for module in _our_modules(sim):
            module.failure = None
            module.Reset(0)
        initialize()

    sim.InitializeSimulation = _with_cause(sim, checked_initialize)
    sim.ExecuteSimulation = _with_cause(sim, execute)


def _with_cause(sim: Any, method: Callable[[], None]) -> Callable[[], None]:
    @wraps(method)
    def call() -> None:
        try:
            with catching_refusals():
                method()
        except Refusal as refusal:
            raise refusal.args[0] from None
        except RuntimeError:
            for module in _our_modules(sim):
                if failure := getattr(module, "failure", None) or module.link_error():
                    raise failure from None
            raise

    return call


def _our_modules(sim: Any) -> list[Module]:
    """In the order in which they run, and then those that never do."""
    turns = {module_id: place.turn for module_id, place in places_in(sim).items()}
    ours = (model for model in models_in(sim) if isinstance(model, Module))
    return sorted(ours, key=lambda module: turns.get(module.moduleID, len(turns)))
