"""The first plan, made in flight."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import Origin, written_at
from bsk_reentry.fsw.module import NANO, Module, refuse, warn
from bsk_reentry.gnc.estimation.navigation import is_plausible
from bsk_reentry.gnc.guidance.planner import make_plan
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.physics.trajectory.orbit_check import checked_orbit
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.support.errors import InputError, UnreachableTarget

_PATIENCE = 3600.0  # [s] without a first fix before it is worth a warning
_FAR_FROM_EARTH = 1e7


class Starter(Module):
    """Keeps the onboard modules idle until the first fix from `start` on, then gives them a plan.

    `start` is a plan, or the time [s] at which to make one from the fix. It runs before `modules`,
    the first of which is the reference. Until then they hold the plan that they were built with.
    `is_loaded` says when the reference has its model, and `ran_at` is when this last ran [ns].
    """

    def __init__(
        self, modules: Sequence[Module], start: Plan | float, is_loaded: Callable[[], bool]
    ) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self._modules, self._reference = modules, modules[0]
        self._waiting_plan = self._reference.plan
        self._given = start if isinstance(start, Plan) else None
        self._is_loaded, self.ran_at = is_loaded, 0
        self.start = start.start if isinstance(start, Plan) else start
        self._began: int | None = None
        self.warnings: Counter[str] = Counter()

    def Reset(self, nanos: int) -> None:
        self.require_linked("navInMsg")
        self._origin = Origin(self.planetInMsg)
        self.ran_at = nanos
        if self._began is None or nanos <= self._began:  # a Reset in flight keeps the plan
            self._began, self._reference.active = None, False
            self._reference.follow(self._waiting_plan)
            self.warnings.clear()

    def UpdateState(self, nanos: int) -> None:
        self.ran_at = nanos
        if self._began is not None or not self._is_loaded():
            return
        written = written_at(self.navInMsg)
        fix = self._origin.centred(self.navInMsg(), written)
        if round(self.start / NANO) <= written <= nanos:
            self._check_origin(fix)
            if is_plausible(fix):
                self._begin(fix, written)
                return
        if nanos * NANO > self.start + _PATIENCE:
            warn(self, "no_first_fix", "navInMsg has had no usable fix, so nothing is steered.")

    def _check_origin(self, fix: np.ndarray) -> None:
        if _FAR_FROM_EARTH < (distance := math.hypot(*fix[:3])) < math.inf:
            text = (
                f"{self.ModelTag}.navInMsg: the first fix is {distance / 1e3:.0f} km from the "
                "Earth's centre. If the Earth is not at the origin, give its message as `planet`."
            )
            refuse(self, InputError(text))

    def _begin(self, fix: np.ndarray, nanos: int) -> None:
        reference = self._reference
        try:
            reference.follow(self._first_plan(fix, nanos * NANO))
        except (InputError, UnreachableTarget) as error:
            refuse(self, error)
        self._began, reference.active = nanos, True
        for module in self._modules[1:]:
            module.Reset(nanos)

    def _first_plan(self, fix: np.ndarray, t: float) -> Plan:
        onboard, given = self._reference.onboard, self._given
        if given:
            same = given.vehicle == onboard.vehicle
            return given if same else replace(given, vehicle=onboard.vehicle)
        return make_plan(onboard, Estimate(t, checked_orbit(fix, onboard.targets[0]))).plan
