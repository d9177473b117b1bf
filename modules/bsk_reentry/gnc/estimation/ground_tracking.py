"""The estimate that the ground plans from, and its filter in a simulation."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SLOW, STATES, estimate_of
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.earth.constants import DAY

_JUMP_FORGOTTEN_S = 3 * DAY  # by when the lasting term has walked back from a surge


def ground_estimate(
    state: np.ndarray, t: float, cb: float, settings: FilterSettings, restarts: Sequence[float]
) -> Estimate:
    """`estimate_of` a filter that began again at the times of its `restarts`.

    A jump in drag restarts it, and goes into the lasting term. The end of that surge may then go
    into the slow one, which would fade, and so forecast the surge again. The drag of the moment is
    taken to last instead.
    """
    state = state[:STATES].copy()
    if restarts and t - restarts[-1] < _JUMP_FORGOTTEN_S:
        state[BIAS], state[SLOW] = state[BIAS] + state[SLOW], 0.0
    return estimate_of(state, t, cb, settings)


class GroundTracking:
    """A log of GCRF fixes and of the device's Cb, which is filtered only on demand."""

    def __init__(self, onboard: OnboardMission, warnings: Counter[str]) -> None:
        self._settings, self._navigation = (
            onboard.settings,
            Navigation(onboard.settings, onboard.model),
        )
        self._navigation.warnings = warnings
        self._restarts: list[float] = []
        self._log: list[tuple[float, float, np.ndarray | None]] = []

    def note(self, t: float, mean_cb: float, fix: np.ndarray | None = None) -> None:
        """Log the time `t`, the device's mean Cb since the last one, and any fix of this time."""
        self._log.append((t, mean_cb, fix))

    def estimate(self, cb: float) -> Estimate | None:
        """At the log's last time, with the device at `cb`. None before the first good fix."""
        navigation = self._navigation
        for t, mean_cb, fix in self._log:
            navigation.predict(t, mean_cb, None)
            if fix is not None:
                earlier = navigation.filter
                navigation.take_fix(t, fix)
                self._restarts += [t] if earlier and navigation.filter is not earlier else []
        self._log.clear()
        if (ekf := navigation.filter) is None:
            return None
        return ground_estimate(ekf.x, ekf.time, cb, self._settings, self._restarts)
