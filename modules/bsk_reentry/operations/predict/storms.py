"""Great geomagnetic storms, in which the air departs from the model as far as a manoeuvre would."""

from typing import NamedTuple

import numpy as np

from bsk_reentry.operations.predict.arc import Arc
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.index_rows import AP, SLOT

_GREAT_AP = 111.0  # a Kp of 7−, where NOAA's class G3 begins
_AFTERMATH = 3 * DAY  # in which the air cools below the model's, and the element sets catch up


class Storm(NamedTuple):
    """Times are on the arc's clock, from the onset to the end of the aftermath."""

    start: float
    end: float
    peak_ap: float

    def covers(self, t: float) -> bool:
        return self.start <= t <= self.end


def storms_in(arc: Arc) -> list[Storm]:
    """Those that had begun by the arc's newest element set, oldest first."""
    indices = arc.world.indices
    starts = SLOT * np.arange(len(indices.table)) - indices.epoch_second
    ap = indices.table[:, AP + 1]  # of the three hours themselves
    storms: list[Storm] = []
    for slot in np.flatnonzero((ap >= _GREAT_AP) & (starts < arc.times[-1])):
        start, peak = float(starts[slot]), float(ap[slot])
        end = start + SLOT + _AFTERMATH
        if storms and storms[-1].covers(start):
            earlier = storms.pop()
            start, peak = earlier.start, max(peak, earlier.peak_ap)
        storms.append(Storm(start, end, peak))
    return storms
