"""When the ground can send a new table, and at which of those contacts it works on one."""

import math

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.table_law.fixes import earth_fixed_states
from bsk_reentry.trajectory.integrator import kepler_drift
from bsk_reentry.trajectory.plan import Plan

_LOOK_STEP = 20.0  # [s] at which the coming step is searched for a pass
_WORTH_ANOTHER_LOOK = 0.15  # of the time left: sooner, the last comparison of tables still holds
_LAST_TABLE_S = 3000.0  # with less of control left, the law has no time to learn the air again


class Contacts:
    """Those of one flight: at the interval from its `start`, or during its stations' passes."""

    def __init__(self, onboard: OnboardMission, start: float) -> None:
        self._onboard, self._interval = onboard, onboard.contact_interval_s
        self._is_regular = math.isfinite(self._interval)
        self.exist = self._is_regular or bool(onboard.stations)
        self._start = self._last_call = self._last_used = start

    def is_due(self, t: float, state: np.ndarray, plan: Plan, lost: bool) -> bool:
        """Whether to work on a new table now, from the GCRF `state` estimated for time `t`."""
        since, self._last_call = self._last_call, t
        left, waited = plan.control_end - t, t - self._last_used
        if not lost and (
            left < _LAST_TABLE_S or (not self._is_regular and waited < _WORTH_ANOTHER_LOOK * left)
        ):
            return False
        if self._is_regular:
            due = (t - self._start + 1) // self._interval > (
                since - self._start + 1
            ) // self._interval
        else:
            due = self._is_seen(t, state, t - since)
        if due:
            self._last_used = t
        return due

    def _is_seen(self, t: float, state: np.ndarray, span: float) -> bool:
        """Whether a pass comes in the next `span` seconds, for which a table must be ready."""
        leads, position, velocity = (
            np.arange(0, span, _LOOK_STEP),
            tuple(state[:3]),
            tuple(state[3:]),
        )
        states = np.array(
            [np.concatenate(kepler_drift(position, velocity, lead)) for lead in leads]
        )
        fixed = earth_fixed_states(
            self._onboard.model.orientation, t + leads, states.reshape(-1, 6)
        )
        return any(station.sees(fixed[:, :3]).any() for station in self._onboard.stations)
