"""A table of MSIS inputs as compiled code reads it. `indices.py` builds the tables."""

from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.support.compiled import jitable

SLOT = 10800.0  # the 3 hours that one ap value covers
DAY_OF_YEAR, F107, F107_MEAN, AP = 0, 1, 2, 3  # columns; AP is the first of MSIS's seven
COLUMNS = AP + 7


class Indices(NamedTuple):
    """One row of MSIS inputs for each 3 hours, from the midnight before an epoch."""

    epoch_second: float  # of the UTC day
    table: np.ndarray

    @property
    def end(self) -> float:
        """Seconds from the epoch at which the table runs out."""
        return len(self.table) * SLOT - self.epoch_second


@jitable
def slot_at(indices: Indices, t: float) -> tuple[int, float]:
    """The number of the row in force `t` seconds from the epoch, and the second of the UTC day."""
    clock = indices.epoch_second + t
    return min(max(int(clock / SLOT), 0), len(indices.table) - 1), clock % DAY


def indices_at(indices: Indices, t: float) -> tuple[np.ndarray, float]:
    """The same with the row itself, which a `leaf` may not return."""
    slot, second = slot_at(indices, t)
    return indices.table[slot], second
