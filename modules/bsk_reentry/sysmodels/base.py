"""What the modules share."""

import ctypes
from typing import Any

import numpy as np
from Basilisk.architecture import sysModel
from Basilisk.architecture.numbaModel import NumbaModel

from bsk_reentry.compiled import source_stamp
from bsk_reentry.control.inertial_filter import density_error_in
from bsk_reentry.earth.world import TERMS, DensityError

NANO = 1e-9


class Module(sysModel.SysModel):
    """A Python module, tagged with its class's name."""

    def __init__(self) -> None:
        super().__init__()
        self.ModelTag = type(self).__name__


class CompiledModule(NumbaModel):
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
        super().Reset(nanos)


def keep_thread_state() -> None:
    """Call this from a module's `Reset`, to make every Python module on its thread quicker.

    Basilisk's thread is not Python's, so Python makes and discards a state for it at each call,
    which takes a sixth of a flight's time. One claim that is never released keeps that state.
    """
    ctypes.pythonapi.PyGILState_Ensure()


def estimate_from(nav: Any, terms: Any) -> tuple[np.ndarray, DensityError]:
    """The state and the density terms, from the doubles of the inertial filter's two messages."""
    state = np.array([*nav[1:7], *terms[0:TERMS]])
    return state[:6], density_error_in(state, nav[0])
