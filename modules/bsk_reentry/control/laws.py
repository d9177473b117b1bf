"""Which law tracks the plan: one of ours, or a user's own."""

import math
import numbers
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from bsk_reentry.control.incremental import IncrementalMpc
from bsk_reentry.control.qp import SolverStatus
from bsk_reentry.control.settings import ControlSettings
from bsk_reentry.control.timing import Timing
from bsk_reentry.control.tracking import Tracker
from bsk_reentry.support.own_code import OwnCode
from bsk_reentry.trajectory.plan import Plan

_ROUNDING = 1e-9  # a command this share past a bound was meant to be on it


class OwnLaw:
    """A user's controller, behind the interface of `Tracker`."""

    def __init__(self, maker: Callable[[Plan], Any], plan: Plan, warnings: Counter[str]) -> None:
        self._law = OwnCode("controller", maker, plan)
        self._vehicle, self._warnings = plan.vehicle, warnings

    def command(
        self, t: float, error: np.ndarray, density_error: float
    ) -> tuple[float, SolverStatus]:
        """The user's Cb. One that the device cannot reach is clipped, and counted."""
        result = self._law.call(t, error.copy(), density_error)
        cb = result.item() if isinstance(result, np.ndarray) and result.size == 1 else result
        if isinstance(cb, bool) or not isinstance(cb, numbers.Real) or not math.isfinite(cb):
            raise self._law.bad_result(t, result, "Cb [m²/kg] as one finite number")
        held = min(max(float(cb), self._vehicle.cb_min_m2_kg), self._vehicle.cb_max_m2_kg)
        if math.isclose(held, cb, rel_tol=_ROUNDING):
            return held, SolverStatus.UNCONSTRAINED
        self._warnings["command_out_of_range"] += 1
        return held, SolverStatus.CONSTRAINED


def tracker_for(
    settings: ControlSettings, plan: Plan, timing: Timing, warnings: Counter[str]
) -> Tracker | IncrementalMpc | OwnLaw:
    """The tracking law that the settings ask for, along one plan."""
    if settings.controller is not None:
        return OwnLaw(settings.controller, plan, warnings)
    if settings.law == "incremental-mpc":
        return IncrementalMpc(settings, plan, timing)
    return Tracker(settings, plan, timing)
