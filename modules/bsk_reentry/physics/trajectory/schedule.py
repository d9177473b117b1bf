"""A ballistic coefficient that changes in steps."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsk_reentry.support.compiled import jitable


class Schedule(NamedTuple):
    """Cb [m²/kg] is `values[k]` until `swaps[k]` [s from the epoch], and the last value after."""

    swaps: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, values: Sequence[float], swaps: Sequence[float] = ()) -> "Schedule":
        return cls(np.array(swaps, dtype=float), np.array(values, dtype=float))

    def at(self, t: float) -> float:
        """Cb at time `t`."""
        return float(self.values[bisect_right(self.swaps, t)])


@jitable
def cb_over(schedule: Schedule, start: float, end: float) -> tuple[float, float, float]:
    """The mean, the least and the greatest Cb from `start` to `end`."""
    swaps, values = schedule
    k = 0
    while k < len(swaps) and swaps[k] <= start:
        k += 1
    mean = least = greatest = values[k]
    while k < len(swaps) and swaps[k] < end:
        mean += (values[k + 1] - values[k]) * (end - swaps[k]) / (end - start)
        k += 1
        least, greatest = min(least, values[k]), max(greatest, values[k])
    return mean, least, greatest
