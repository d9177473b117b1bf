"""How drag falls as the air around a body thickens from free molecules to a continuum."""

import math

from bsk_reentry.support.compiled import jitable

FREE_MOLECULAR_CD, HYPERSONIC_CD = 2.1, 0.91  # a sphere's

_PATH_TIMES_DENSITY = 8.13e-8  # the mean free path times the density of air [kg/m²]
_BRIDGE_CENTRE, _BRIDGE_WIDTH = -0.845, 0.585  # in log10 of the Knudsen number


@jitable
def knudsen(density: float, length: float) -> float:
    """The mean free path in air of this density [kg/m³], over a body's length [m]."""
    return _PATH_TIMES_DENSITY / (density * length)


@jitable
def continuum_share(kn: float) -> float:
    """0 in free molecular flow and 1 in a continuum, bridged by an error function."""
    return (1 - math.erf((math.log10(kn) - _BRIDGE_CENTRE) / _BRIDGE_WIDTH)) / 2


@jitable
def flow_factor(density: float, length: float) -> float:
    """Hypersonic drag over that in free molecular flow, falling as a sphere's does.

    It is 1 for a `length` of 0, which stands for a body whose drag coefficient is fixed.
    """
    if not density * length > 0:
        return 1.0
    return 1 - (1 - HYPERSONIC_CD / FREE_MOLECULAR_CD) * continuum_share(knudsen(density, length))
