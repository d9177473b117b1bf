"""Whether the filter's errors were as large as its covariance said."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.gnc.estimation.alarms import FAR_FROM_CONSISTENT, chi_squared_bound, remedy_for
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.relative_motion import hill_state


class FilterStep(NamedTuple):
    """What an estimator showed at one step."""

    time: float
    nis: float
    state: np.ndarray
    covariance: np.ndarray
    plan: Plan

    @classmethod
    def of(cls, estimator: Any, t: float, plan: Plan) -> "FilterStep":
        return cls(t, estimator.nis, estimator.state.copy(), estimator.covariance.copy(), plan)


@dataclass(frozen=True, eq=False)
class Consistency:
    """At each step of the filter, the normalised squares of its innovation and of its true error.

    If the filter is consistent, both are chi-squared with `degrees` of freedom.
    """

    settings: ControlSettings
    steps: Sequence[FilterStep]
    true_states: Sequence[np.ndarray] | np.ndarray  # GCRF, one for each step

    @property
    def degrees(self) -> int:
        """The numbers in a fix as the filter takes it, which are also the states of its orbit."""
        return 6 if self.settings.filter == "inertial" and not self.settings.has_table else 4

    @property
    def times(self) -> np.ndarray:
        return np.array([step.time for step in self.steps])

    @property
    def nis(self) -> np.ndarray:
        """NaN at a step with no fix."""
        return np.array([step.nis for step in self.steps])

    @cached_property
    def nees(self) -> np.ndarray:
        """NaN for the table law, whose states are those of a mean orbit that no truth has."""
        n, nees = self.degrees, np.full(len(self.steps), math.nan)
        if self.settings.has_table:
            return nees
        for k, (step, truth) in enumerate(zip(self.steps, self.true_states, strict=True)):
            if n == 4:
                truth = hill_state(truth, step.plan.state_at(step.time))
            P, error = step.covariance[:n, :n], step.state[:n] - truth
            if P.shape == (n, n) and np.isfinite(P).all() and np.linalg.det(P):
                nees[k] = error @ np.linalg.solve(P, error)
        return nees

    def summary(self) -> dict[str, Any]:
        """Each one's mean, and its share of steps beyond the 99 % bound. None if it is unknown."""
        figures: dict[str, Any] = {"degrees_of_freedom": self.degrees}
        for name, values in ("nees", self.nees), ("nis", self.nis):
            known = values[np.isfinite(values)]
            beyond = known > chi_squared_bound(self.degrees)
            figures[f"mean_{name}"] = float(known.mean()) if len(known) else None
            figures[f"{name}_beyond_bound"] = float(beyond.mean()) if len(known) else None
        return figures

    @property
    def note(self) -> str:
        """A warning in words if the filter was far too sure of itself, or else "".

        It goes by the shares, since a few wild fixes or a flight's last minutes can rule a mean.
        """
        figures = self.summary()
        for name in "nees", "nis":
            if (share := figures[f"{name}_beyond_bound"] or 0.0) > FAR_FROM_CONSISTENT:
                return (
                    f"The filter was far from consistent: its mean {name.upper()} was "
                    f"{figures[f'mean_{name}']:,.0f} where {self.degrees} is due, and "
                    f"{100 * share:.0f} % of its steps were beyond the bound that 1 % should pass. "
                    f"{remedy_for(self.settings)}"
                )
        return ""
