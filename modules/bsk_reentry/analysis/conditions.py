"""The statistics of the air and the sensors, and the doubt about those statistics."""

import math
from typing import NamedTuple

import numpy as np


class Conditions(NamedTuple):
    """The air and the sensors. The defaults are the `harsh` truth's air, and no outage."""

    bias_sigma: float = 0.2  # of ln drag, at the start
    drift_per_day: float = 0.06  # of that bias, as the weather departs from its forecast
    height_sigma: float = 0.04  # of that bias, in 50 km of descent
    plunge_sigma: float = 0.2  # more of it, in each 30 km below 130 km
    pattern_sigma: float = 0.09  # of the model's error from place to place along an orbit
    slow_sigma: float = 0.15
    slow_time: float = 21600.0
    fast_sigma: float = 0.1
    fast_time: float = 300.0
    wind_sigma: float = 50.0  # [m/s]
    position_sigma: float = 5.0  # of a fix [m]
    velocity_sigma: float = 0.05  # [m/s]
    outage: float = 0.0  # [s], once a day
    gps_floor: float = 0.0  # [m]: no fixes below this height
    decay_sigma_s: float = 0.0  # of how far along its decay the spacecraft is at the start
    doubt: float = 0.4  # the sigma of ln(true / stated), for the air's statistics within an orbit


ROUGH = Conditions()

PATTERN_TIME = 700.0
"""The seconds in which the pattern of the model's error changes: an eighth of an orbit."""

# How much of the doubt each statistic has. CHAMP's measured density in January 2004 was 1.5 times
# as hard to foresee over 8 to 17 minutes as the defaults say, but no harder over hours.
_DOUBT_SHARES = {"fast_sigma": 1.0, "fast_time": 1.0, "pattern_sigma": 1.0, "slow_sigma": 0.4}


def drawn_air(conditions: Conditions, random: np.random.Generator) -> Conditions:
    """The statistics that one flight meets. Its filter goes on assuming the stated ones.

    The air's variation below 200 km has hardly been measured, so each is itself log-normal.
    """
    errors = conditions.doubt * random.standard_normal(len(_DOUBT_SHARES))
    drawn = zip(_DOUBT_SHARES.items(), errors.tolist(), strict=True)
    return conditions._replace(
        **{k: getattr(conditions, k) * math.exp(s * x) for (k, s), x in drawn}
    )
