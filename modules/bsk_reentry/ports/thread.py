"""Basilisk runs modules in a thread of its own. This is what that takes."""

import ctypes
from collections.abc import Callable
from functools import wraps
from typing import Any

from bsk_reentry.ports.base import Module, Refusal, catching_refusals
from bsk_reentry.ports.order import models_in, places_in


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
                if failure := getattr(module, "failure", None):
                    raise failure from None
            raise

    return call


def _our_modules(sim: Any) -> list[Module]:
    """In the order in which they run, and then those that never do."""
    turns = {module_id: place.turn for module_id, place in places_in(sim).items()}
    ours = (model for model in models_in(sim) if isinstance(model, Module))
    return sorted(ours, key=lambda module: turns.get(module.moduleID, len(turns)))
