"""Notices that the drag no longer follows its commands, as it does not once pointing is lost."""

import math
from collections import deque

from bsk_reentry.vehicle.vehicle import Vehicle

_TOLERANCE = 0.15  # of the range of ln Cb
_MEMORY_S = 900.0  # the time constant over which the share of time astray is averaged
_LOST, _FOLLOWING = 0.5, 0.05  # that share
_GRAZE_M = 1000.0  # a dip this near the lowest height may have touched it between two samples


class ControlWatch:
    """Compares the achieved Cb with the commands of the last two strokes.

    A device that has never followed is not called lost, since it may only report another scale.
    `since` is the time [s] and `height_m` the height at which it began to stray. One that has
    `dipped` to its lowest height has stopped for good, although the orbit may rise again.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._commands = vehicle, deque[tuple[float, float]]()
        self._slack = (vehicle.cb_max_m2_kg / vehicle.cb_min_m2_kg) ** _TOLERANCE
        self._astray, self._has_followed, self.lost = 2 * _FOLLOWING, False, False
        self.since = self.height_m = math.nan
        self.dipped = False

    def update(self, t: float, height_m: float, commanded: float, achieved: float) -> bool:
        """Take the present command and Cb, and return whether `lost` has changed."""
        vehicle, commands, was = self._vehicle, self._commands, self.lost
        while len(commands) > 1 and commands[1][0] < t - 2 * vehicle.stroke_time_s:
            commands.popleft()
        dt = t - commands[-1][0] if commands else 0.0
        commands.append((t, commanded))
        self.dipped |= height_m < vehicle.min_altitude_km * 1e3 + _GRAZE_M
        if height_m < vehicle.min_altitude_km * 1e3:  # where the plan counts on nothing
            return False
        least, most = vehicle.cb_range_at(height_m)
        low, high = min(most, *(c for _, c in commands)), max(least, *(c for _, c in commands))
        astray = not low / self._slack <= achieved <= high * self._slack
        if self._astray < _FOLLOWING:
            self._has_followed, self.lost = True, False
            self.since, self.height_m = t, height_m
        self._astray += (astray - self._astray) * -math.expm1(-dt / _MEMORY_S)
        self.lost |= self._has_followed and self._astray > _LOST
        return self.lost != was

    def declare_lost(self, t: float, height_m: float) -> bool:
        """Take the attitude control's word for it, and return whether that is news."""
        if news := not self.lost:
            self.lost, self.since, self.height_m = True, t, height_m
        return news

    def __str__(self) -> str:
        if self.dipped:
            return (
                f"the drag device stopped at a dip to {self._vehicle.min_altitude_km:g} km, its "
                "lowest height, so planning has stopped counting on it."
            )
        return (
            f"pointing was lost, or the drag device failed, at {self.height_m / 1e3:.0f} km, "
            f"{self.since / 3600:.1f} h in. The drag no longer follows its commands, so planning "
            "has stopped counting on it."
        )
