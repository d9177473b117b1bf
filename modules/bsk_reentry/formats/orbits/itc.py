"""The modified ITC ephemerides that Starlink publishes: EME2000, UTC, km and km/s."""

import re

import numpy as np

from bsk_reentry.formats.orbits.ephemeris import Segment, segments_of, state_km
from bsk_reentry.formats.orbits.messages import STATE_KEYWORDS
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.support.errors import InputError

# Year, day of the year, hour, minute and second. The lines between these hold a covariance.
ITC_STATE = re.compile(
    r"^[ \t]*((?:19|20)\d\d)([0-3]\d\d)(\d\d)(\d\d)(\d\d[.,]\d*)(?:[ \t]|$)", re.MULTILINE
)


def itc_segments(text: str, place: str) -> list[Segment]:
    """The ephemeris. The file does not name its object."""
    times, states = [], []
    for number, line in numbered_lines(text):
        if not (stamp := ITC_STATE.match(line)):
            continue
        where = f"{place}, line {number}"
        words = ["{}-{}T{}:{}:{}".format(*stamp.groups()), *line.split()[1:]]
        if len(words) != len(STATE_KEYWORDS):
            raise InputError(f"{where}: an ITC state has a time and 6 numbers. Get the file again.")
        row = Record(where, dict(zip(STATE_KEYWORDS, words, strict=True)))
        times.append(row.time("EPOCH"))
        states.append(state_km(row))
    if not times:
        raise InputError(f"{place}: the ITC ephemeris has no states. Get the file again.")
    return segments_of("", "modified ITC", "EME2000", times, 1e3 * np.array(states), [])
