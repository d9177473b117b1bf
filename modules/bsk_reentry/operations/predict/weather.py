"""The space weather that a prediction may use."""

from datetime import datetime

from bsk_reentry.physics.earth.index_rows import AP, SLOT, Indices
from bsk_reentry.physics.earth.indices import forecast_indices, nowcast_indices, observed_indices
from bsk_reentry.physics.earth.weather import SpaceWeather

DESCRIPTIONS = {
    "causal": "observed up to the as-of time, then our own forecast from those observations",
    "published": "the record as it stands, as its observations end before the as-of day",
    "hindsight": "the record as it stands, with what was observed after the as-of time",
}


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
