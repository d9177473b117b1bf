"""A user's own estimator, behind the interface of `RelativeFilter`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.estimation.relative_motion import hill_state
from bsk_reentry.support.own_code import OwnCode
from bsk_reentry.trajectory.plan import Plan

_WANTED = "(error, density_error): four finite numbers, or a GCRF state of six, and one more"


class Fix(NamedTuple):
    """One navigation fix, in both forms."""

    state: np.ndarray  # GCRF position and velocity
    error: np.ndarray  # x, y, ẋ, ẏ from the plan


class OwnFilter:
    """State: x, y, ẋ, ẏ and the density error, as the user's `update` last gave them."""

    def __init__(self, maker: Callable[[Plan], Any], plan: Plan, t: float, fix: np.ndarray) -> None:
        self._estimator, self._plan = OwnCode("estimator", maker, plan), plan
        self.time, self._cb = t, plan.schedule.at(t)
        self.covariance = np.full((5, 5), np.nan)  # it is not asked for
        self._state: np.ndarray | None = None
        self.correct(fix, plan.state_at(t))

    @property
    def state(self) -> np.ndarray:
        return self._update(None) if self._state is None else self._state

    def predict(self, t: float, cb: float, plan: Plan) -> None:
        """The user's one call for this step waits until it is known whether a fix comes with it."""
        if self._state is None:
            self._update(None)
        self.time, self._cb, self._state = t, cb, None

    def correct(self, fix: np.ndarray, reference: np.ndarray, _gate: float = np.inf) -> bool:
        self._update(Fix(fix.copy(), hill_state(fix, reference)))
        return True

    def tracking_error(self, _reference: np.ndarray) -> np.ndarray:
        return self.state[:4]

    def density(self, nominal: float) -> float:
        return float(nominal * (1 + self.state[4]))

    def _update(self, fix: Fix | None) -> np.ndarray:
        result = self._estimator.call(self.time, self._cb, fix)
        try:
            motion, density_error = result
            state = np.append(np.asarray(motion, float), float(density_error))
        except (TypeError, ValueError):
            state = np.empty(0)
        if len(state) not in (5, 7) or not np.isfinite(state).all():
            raise self._estimator.bad_result(self.time, result, _WANTED)
        if len(state) == 7:
            state = np.append(hill_state(state[:6], self._plan.state_at(self.time)), state[6])
        self._state = state
        return state
