"""Where steering takes over from a decay at full drag.

From high up, the entry is years away and its date is uncertain by months, so no schedule means
anything yet. Full drag is held down to a height from which some weeks of steering remain.
"""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS
from bsk_reentry.physics.trajectory.averaged import ELEMENTS, HEIGHT_AT_END, TIME
from bsk_reentry.physics.trajectory.control_end import control_floor
from bsk_reentry.physics.trajectory.long_decay import (
    LONGEST_YEARS,
    YEAR,
    Drag,
    LongDecay,
    MeanDecay,
    Percentiles,
)
from bsk_reentry.physics.trajectory.mean_elements import AXIS
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

LONGEST_STEERING = 180 * DAY
"""At mid-range drag. From further out than this, a plan begins with a hand-over."""

# Steering for a time T can move the entry by about T ln(margin) either way. This much gives some
# forty passes over any target to choose from, with most of the range left for the air's errors.
_ENTRY_SHIFT = 20 * DAY
_SHORTEST_STEERING = 20 * DAY
_WINDOW_INSET = DAY  # from a window's edge: the next pass over a target may be this far off


class EntrySpans(NamedTuple):
    """When the hand-over comes in each future, and between which times the entry can then come.

    Times are seconds from `epoch`. One that is not reached stands at the longest decay's end.
    """

    epoch: datetime
    handover: np.ndarray
    earliest: np.ndarray  # at full drag from the hand-over
    latest: np.ndarray  # at least drag

    def counted_from(self, epoch: datetime) -> "EntrySpans":
        t = (epoch - self.epoch).total_seconds()
        return EntrySpans(epoch, self.handover - t, self.earliest - t, self.latest - t)

    def entry_times(self, late: np.ndarray, window: tuple[float, float]) -> np.ndarray:
        """Equally likely entries, for flights that are each this `late` [s] on their own plan.

        A flight plans for mid-range drag, or for the nearest time in the `window` that it can.
        """
        # Rounded towards the later futures, so that the share which is in time is never overstated.
        ranks = (np.arange(1, len(late) + 1) * len(self.earliest) - 1) // len(late)
        k = np.argsort(self.earliest)[ranks]
        handover, earliest, latest = self.handover[k], self.earliest[k], self.latest[k]
        middle = handover + np.sqrt(np.abs((earliest - handover) * (latest - handover)))
        first, last = (np.clip(limit, earliest, latest) for limit in window)
        inset = np.minimum((last - first) / 2, _WINDOW_INSET)
        planned = np.clip(middle, first + inset, last - inset)
        return np.asarray(np.clip(planned + late, earliest, latest))


class Handover(NamedTuple):
    """Times are seconds from the epoch."""

    height: float  # [m] of the mean orbit
    spans: EntrySpans
    full_drag_from: float  # 0, unless the entry is to wait for its window
    row: np.ndarray  # the time and mean elements there in one future, for which a plan is made

    @property
    def times(self) -> Percentiles:
        """At which the height is reached."""
        times = self.spans.handover
        return Percentiles.of(np.where(times < LONGEST_YEARS * YEAR, times, math.inf))


def steering_time(vehicle: Vehicle) -> float:
    """The time [s] at mid-range drag that this vehicle needs to reach a target with margin."""
    needed = _ENTRY_SHIFT / math.log(vehicle.margin(vehicle.cb_mid))
    return min(max(needed, _SHORTEST_STEERING), LONGEST_STEERING)


def is_high(decay: LongDecay, vehicle: Vehicle) -> bool:
    """Whether there is more time to steer than a plan should span."""
    future, flown = _median(decay, Drag.range_of(vehicle)[1])
    return bool(_left_to_steer(flown, vehicle) * decay.drag_factors[future] > LONGEST_STEERING)


def find_handover(
    decay: LongDecay, vehicle: Vehicle, steering: float, window: tuple[float, float]
) -> Handover:
    """The hand-over that leaves `steering` seconds, for an entry within `window` if it can."""
    least, most = Drag.range_of(vehicle)
    future, flown = _median(decay, most)
    if not flown.entered:
        raise InputError(
            f"orbit: even at full drag it lasts for more than {LONGEST_YEARS} years. Start from a "
            "lower orbit, or give the vehicle more drag. `bsk-reentry lifetime` shows the decay."
        )

    # The plan will be made for the modelled drag, and not for this future's own.
    own_steering = steering / decay.drag_factors[future]

    def switched(k: int, t: float) -> MeanDecay:
        return decay.fly(k, most, decay.row_at(k, least, t)) if t else decay.decays(most)[k]

    def handover_time(flown: MeanDecay) -> float:
        early = (_left_to_steer(flown, vehicle) - own_steering) / vehicle.margin(vehicle.cb_mid)
        return float(flown.track[0, TIME] + max(early, 0))

    first, last = window
    wanted = min(first + steering / 2, (first + last) / 2) - steering if first > 0 else -math.inf
    start, too_late = 0.0, min(wanted, decay.decays(least)[future].track[-1, TIME])
    while too_late - start > DAY / 10:
        t = (start + too_late) / 2
        in_time = handover_time(switched(future, t)) <= wanted
        start, too_late = (t, too_late) if in_time else (start, t)

    def spans(k: int, height: float) -> tuple[float, float, float]:
        if start and (slow := decay.decays(least)[k]).time_at(height) <= start:  # while it waits
            t = slow.time_at(height)
            return t, decay.fly(k, most, decay.row_on(slow, k, least, t)).entry, slow.entry
        fast = switched(k, start)
        if math.isinf(t := fast.time_at(height)):
            return t, t, t
        return t, fast.entry, decay.fly(k, least, decay.row_on(fast, k, most, t)).entry

    flown = switched(future, start)
    row = decay.row_on(flown, future, most, handover_time(flown))
    height = float(row[ELEMENTS][AXIS] - EQUATORIAL_RADIUS)
    times = np.minimum([spans(k, height) for k in range(decay.futures)], LONGEST_YEARS * YEAR)
    return Handover(height, EntrySpans(decay.epoch, *times.T), start, row)


def _median(decay: LongDecay, drag: Drag) -> tuple[int, MeanDecay]:
    future = int(np.argsort(decay.entries(drag))[(decay.futures - 1) // 2])
    return future, decay.decays(drag)[future]


def _left_to_steer(at_full_drag: MeanDecay, vehicle: Vehicle) -> float:
    """From the start of a decay to the end of control [s], had it been at mid-range drag."""
    end = at_full_drag.time_at(max(control_floor(vehicle), HEIGHT_AT_END))
    end = min(end, at_full_drag.entry)
    return float((end - at_full_drag.track[0, TIME]) * vehicle.margin(vehicle.cb_mid))
