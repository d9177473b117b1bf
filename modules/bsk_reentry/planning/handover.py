"""Where steering takes over from a decay at full drag.

From high up, the entry is years away and its date is uncertain by months, so no schedule means
anything yet. Full drag is held down to a height from which some weeks of steering remain.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.earth.constants import DAY
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.averaged import HEIGHT_AT_END, TIME
from bsk_reentry.trajectory.long_decay import LONGEST_YEARS, Drag, LongDecay, MeanDecay, Percentiles
from bsk_reentry.vehicle.vehicle import Vehicle

LONGEST_STEERING = 180 * DAY
"""At mid-range drag. From further out than this, a plan begins with a hand-over."""

# Steering for a time T can move the entry by about T ln(margin) either way. This much gives some
# forty passes over any target to choose from, with most of the range left for the air's errors.
_ENTRY_SHIFT = 20 * DAY
_SHORTEST_STEERING = 20 * DAY


class Handover(NamedTuple):
    """Times are seconds from the epoch."""

    height: float  # [m] of the mean orbit
    times: Percentiles  # at which it is reached
    full_drag_from: float  # 0, unless the entry is to wait for its window
    row: np.ndarray  # the time and mean elements there in one future, for which a plan is made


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

    flown = switched(future, start)
    before = flown.track[np.searchsorted(flown.track[:, TIME], handover_time(flown), "right") - 1]
    reached = decay.fly(future, most, before, handover_time(flown))
    height = float(reached.heights[-1])
    waiting = least if start else most
    times = [
        switched(k, start).time_at(height) if slow > start else slow
        for k, slow in enumerate(each.time_at(height) for each in decay.decays(waiting))
    ]
    return Handover(height, Percentiles.of(np.array(times)), start, reached.track[-1])


def _median(decay: LongDecay, drag: Drag) -> tuple[int, MeanDecay]:
    future = int(np.argsort(decay.entries(drag))[(decay.futures - 1) // 2])
    return future, decay.decays(drag)[future]


def _left_to_steer(at_full_drag: MeanDecay, vehicle: Vehicle) -> float:
    """From the start of a decay to the end of control [s], had it been at mid-range drag."""
    end = at_full_drag.time_at(max(vehicle.min_altitude_km * 1e3, HEIGHT_AT_END))
    end = min(end, at_full_drag.entry)
    return float((end - at_full_drag.track[0, TIME]) * vehicle.margin(vehicle.cb_mid))
