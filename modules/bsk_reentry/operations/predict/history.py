"""The element sets that a prediction may use."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from statistics import median

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, MU
from bsk_reentry.support.errors import InputError

SHORTEST_FIT_DAYS = 0.5

_FEWEST_SETS = 5
_SAME_EPOCH = timedelta(minutes=1)
_GREATEST_ECCENTRICITY = 0.05


def usable_sets(history: Sequence[ElementSet], as_of: datetime, days: float) -> list[ElementSet]:
    """The sets of the `days` that end with the newest one not after `as_of`, oldest first.

    Of the sets for one epoch the last is kept, as the likeliest correction of the others.
    """
    known = sorted((item for item in history if item.epoch <= as_of), key=lambda item: item.epoch)
    if not known:
        raise InputError(
            f"no element set is as early as {as_of:%Y-%m-%dT%H:%M:%SZ}. Give a later --as-of."
        )
    recent = [item for item in known if known[-1].epoch - item.epoch <= timedelta(days=days)]
    sets: list[ElementSet] = []
    for item in filter(_is_orbit, recent):
        if sets and item.epoch - sets[-1].epoch < _SAME_EPOCH:
            sets.pop()
        sets.append(item)
    span = (sets[-1].epoch - sets[0].epoch) / timedelta(days=1) if sets else 0.0
    if len(sets) < _FEWEST_SETS or span < SHORTEST_FIT_DAYS:
        raise InputError(
            f"a fit needs {_FEWEST_SETS} element sets of different epochs over half a day or more, "
            f"and the {days:g} days to {known[-1].epoch:%Y-%m-%dT%H:%M:%SZ} have {len(sets)} over "
            f"{span:.1f} days. Give a fuller history, such as Space-Track's gp_history."
        )
    eccentricity = median(item.eccentricity for item in sets)
    if eccentricity > _GREATEST_ECCENTRICITY:
        raise InputError(
            f"the eccentricity of {eccentricity:.3g} is above {_GREATEST_ECCENTRICITY}, the most "
            "that the propagator is made for. Predict once the orbit is rounder."
        )
    return sets


def mean_height(item: ElementSet) -> float:
    """The semi-major axis that goes with a set's mean motion, less the equatorial radius [m]."""
    return (
        float((MU / (item.mean_motion_rev_day * math.tau / DAY) ** 2) ** (1 / 3))
        - EQUATORIAL_RADIUS
    )


def _is_orbit(item: ElementSet) -> bool:
    try:
        item.state_at(item.epoch)
    except InputError:
        return False
    return True
