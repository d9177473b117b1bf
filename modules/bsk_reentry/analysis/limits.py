"""Names what it would help most to change, from flights without each limit in turn."""

import math
from collections.abc import Iterator

from bsk_reentry.analysis.conditions import ROUGH, Conditions

WIDE_RANGE = 2.5
"""The margin of a device whose range is no limit."""

NO_GPS = "there is no GPS on board"

_WORTH_NAMING = 1.5  # a limit dominates if the miss would be this many times smaller without it


def dominant_limit(sizes: dict[str, float], own_size: float, holds_a_point: bool) -> str:
    """From the size of the miss without each limit, and its `own_size` with them all."""
    names = sorted(sizes, key=sizes.__getitem__)
    if names and sizes[names[0]] * _WORTH_NAMING < own_size:
        return names[0]
    if len(names) > 1 and not holds_a_point:
        return "several at once: " + "; ".join(names[:2])
    return "the air changes in the last minutes"


def sensor_limits(conditions: Conditions) -> Iterator[tuple[str, Conditions]]:
    """Each limit of the GPS, with the conditions as they would be without it."""
    if math.isinf(conditions.gps_floor):
        yield NO_GPS, conditions._replace(gps_floor=0.0)
        return
    if conditions.gps_floor:
        name = f"GPS is lost below {conditions.gps_floor / 1e3:g} km"
        yield name, conditions._replace(gps_floor=0.0)
    if conditions.outage:
        name = f"GPS is out for {conditions.outage / 60:g} minutes a day"
        yield name, conditions._replace(outage=0.0)
    if conditions.position_sigma > ROUGH.position_sigma:
        name = f"fixes have {conditions.position_sigma:g} m of noise"
        usual = ROUGH.position_sigma, ROUGH.velocity_sigma
        yield name, conditions._replace(position_sigma=usual[0], velocity_sigma=usual[1])
