"""The space weather that a prediction may use, and its great storms."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from bsk_reentry.operations.predict.history import Arc
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.indices import (
    AP,
    SLOT,
    Indices,
    forecast_indices,
    nowcast_indices,
    observed_indices,
)
from bsk_reentry.physics.earth.weather import SpaceWeather

DESCRIPTIONS = {
    "causal": "observed up to the as-of time, then our own forecast from those observations",
    "published": "the record as it stands, as its observations end before the as-of day",
    "hindsight": "the record as it stands, with what was observed after the as-of time",
}

_GREAT_AP = 111.0  # a Kp of 7−, where NOAA's class G3 begins
_AFTERMATH = 3 * DAY  # in which the air cools below the model's, and the element sets catch up


def weather_mode(weather: SpaceWeather, as_of: datetime, hindsight: bool) -> str:
    """Which of `DESCRIPTIONS` holds."""
    if hindsight:
        return "hindsight"
    today = (as_of.date() - weather.first_day).days
    return "causal" if today < weather.observed_days else "published"


def indices_for(mode: str, weather: SpaceWeather, epoch: datetime, as_of: datetime) -> Indices:
    """One table for the fit, which starts at `epoch`, and for the decay after it."""
    observed = observed_indices(weather, epoch)
    if mode != "causal":
        return observed
    # The centred 81-day flux knows the future, so the past takes the trailing mean, as the
    # forecast does. Whatever bias that has goes into the fitted Cb, and cancels in the decay.
    past, issued = nowcast_indices(weather, epoch), (as_of - epoch).total_seconds()
    now = int((past.epoch_second + issued) // SLOT)
    whole_days = slice(now - now % 8)
    past.table[whole_days, AP:] = observed.table[whole_days, AP:]
    if now >= len(past.table):
        return past
    indices = forecast_indices(weather, epoch, issued)
    indices.table[:now] = past.table[:now]
    return indices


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
