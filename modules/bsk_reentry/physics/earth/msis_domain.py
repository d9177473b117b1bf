"""The inputs for which NRLMSISE-00 gives a density.

Outside them its temperature passes through infinity or zero. It then returns a negative density
or no number at all, and prints "DNET LOG ERROR". The limits come from a scan of pymsis over
season, place and indices, which `tests/physics/earth/test_msis_domain.py` repeats.
"""

import math

from bsk_reentry.physics.earth.weather import MAX_AP, RADIO_BURST
from bsk_reentry.support.compiled import jitable

_LEAST_FLUX = 30.0  # [sfu] half of the quiet Sun's
_MOST_FLUX_DEFICIT = 200.0  # [sfu] of a day below its 81-day mean; the model fails from about 260
# In a great storm the model fails near 112 km over the auroral zones, from an Ap of about 250.
_MOST_AURORAL_AP = 200.0
# That limit fades out, so that density stays continuous, towards the equator and upwards.
_AURORAL_LATITUDES = math.radians(50), math.radians(62)
_AURORAL_HEIGHTS = 120e3, 125e3  # [m]


@jitable
def usable_flux(f107: float, f107_mean: float) -> tuple[float, float]:
    """The nearest daily and mean flux [sfu] that the model can take."""
    mean = min(max(f107_mean, _LEAST_FLUX), RADIO_BURST)
    return min(max(f107, _LEAST_FLUX, mean - _MOST_FLUX_DEFICIT), RADIO_BURST), mean


@jitable
def usable_ap(ap: float, lat: float, height: float) -> float:
    """The nearest daily Ap that the model can take at this latitude [rad] and height [m]."""
    (equatorward, poleward), (low, high) = _AURORAL_LATITUDES, _AURORAL_HEIGHTS
    clear = max((poleward - abs(lat)) / (poleward - equatorward), (height - low) / (high - low), 0)
    return min(ap, _MOST_AURORAL_AP + clear * (MAX_AP - _MOST_AURORAL_AP))
