"""The ground's filter in a simulation, which works through its log only when it is asked."""

from collections import Counter

import numpy as np

from bsk_reentry.gnc.estimation.inertial_ekf import STATES, estimate_of
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.gnc.onboard import Estimate, OnboardMission


class GroundTracking:
    """A log of GCRF fixes and of the device's Cb, and the inertial filter on it."""

    def __init__(self, onboard: OnboardMission, warnings: Counter[str]) -> None:
        self._settings, self._navigation = (
            onboard.settings,
            Navigation(onboard.settings, onboard.model),
        )
        self._navigation.warnings = warnings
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
                navigation.take_fix(t, fix)
        self._log.clear()
        if (ekf := navigation.filter) is None:
            return None
        return estimate_of(ekf.x[:STATES], ekf.time, cb, self._settings)
