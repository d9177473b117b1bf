"""How the true air differs from a density model: the one record of those statistics.

The `rough` truth is drawn from it, and so is the air of the expected miss and of the fall to the
ground. A filter has its own tuning, and takes from here only what it does not tune.
docs/results/validation.md has the measurements. None of them is from below 224 km.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.support.compiled import jitable

BIAS_HEIGHT = 300e3
"""[m] Where the model's error is its bias alone. From there it walks with height."""
HEIGHT_SPAN = 50e3
"""[m] The descent over which the model's error changes by `height_sigma`."""
PLUNGE_HEIGHT, PLUNGE_SPAN = 130e3, 30e3
"""[m] Below this height, it changes by `plunge_sigma` more in each such descent."""
WAVE_SPECTRUM = (0.3, 1.0, 1.0, 1.0, 1.0, 0.5, 0.4)
"""The relative sigmas of the waves that come once an orbit, twice, and so on. They follow CHAMP's
spectrum, less the gusts and the pattern, which between them have nearly all of its first order."""

# How much of the doubt each statistic has. GOCE's and CHAMP's differ by about as much in each.
_DOUBT_SHARES = {"fast_sigma": 1.0, "fast_time": 1.0, "pattern_sigma": 1.0, "slow_sigma": 1.0}


class GaussMarkov(NamedTuple):
    """A noise's sigma, and its time constant [s]."""

    sigma: float = 0.0
    time: float = 1.0

    def plus(self, other: "GaussMarkov") -> "GaussMarkov":
        """One noise that has the variance of both, and changes as fast as their sum."""
        if not (variance := self.sigma**2 + other.sigma**2):
            return self
        rate = self.sigma**2 / self.time + other.sigma**2 / other.time
        return GaussMarkov(math.sqrt(variance), variance / rate)


class AirStatistics(NamedTuple):
    """Sigmas are of ln(true density / the model's), unless they have a unit.

    The model's own errors are those by which NRLMSIS 2.1 differs from NRLMSISE-00, which
    docs/results/validation.md compares.
    """

    bias_sigma: float = 0.15  # of the model, at the start
    drift_per_day: float = 0.06  # of that bias, as the weather departs from its forecast
    height_sigma: float = 0.04
    plunge_sigma: float = 0.2
    pattern_sigma: float = 0.09  # of the model, from place to place along an orbit
    slow_sigma: float = 0.09  # Gauss-Markov noise
    slow_time: float = 86400.0  # [s], its time constant
    fast_sigma: float = 0.13  # of all else within an orbit: the waves, and Gauss-Markov gusts
    fast_time: float = 150.0  # [s], of the gusts
    wave_share: float = 0.55  # of that variance
    wave_orbits: float = 1.5  # in which the waves fade
    storm_gain: float = 1.3  # the response to ap, over NRLMSISE-00's
    wind_sigma: float = 50.0  # [m/s], eastward and northward each
    wind_time: float = 1000.0  # [s]
    doubt: float = 0.3  # the sigma of ln(true / stated), for the statistics that `drawn_air` draws


ROUGH_AIR = AirStatistics()


@jitable
def height_walk(air: AirStatistics) -> float:
    """The variance that the model's error gains in each metre of descent."""
    return air.height_sigma**2 / HEIGHT_SPAN


@jitable
def plunge_walk(air: AirStatistics) -> float:
    """What is added to that below `PLUNGE_HEIGHT`."""
    return air.plunge_sigma**2 / PLUNGE_SPAN


def error_sigma(air: AirStatistics, height: float) -> float:
    """Of all the errors together, at a height [m], for one who has measured none of them."""
    walked = height_walk(air) * abs(BIAS_HEIGHT - height)
    walked += plunge_walk(air) * max(PLUNGE_HEIGHT - height, 0.0)
    sigmas = air.bias_sigma, air.pattern_sigma, air.slow_sigma, air.fast_sigma
    return math.hypot(math.sqrt(walked), *sigmas)


def drawn_air(air: AirStatistics, random: np.random.Generator) -> AirStatistics:
    """The statistics that one flight meets.

    The air's variation below 200 km has not been measured, so each is itself log-normal.
    """
    errors = air.doubt * random.standard_normal(len(_DOUBT_SHARES))
    drawn = zip(_DOUBT_SHARES.items(), errors.tolist(), strict=True)
    return air._replace(**{k: getattr(air, k) * math.exp(share * x) for (k, share), x in drawn})
