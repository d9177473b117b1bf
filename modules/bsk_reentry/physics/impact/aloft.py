"""How the air below the entry interface may differ from its model."""

import math

import numpy as np

from bsk_reentry.physics.earth.air_statistics import ROUGH_AIR
from bsk_reentry.physics.impact.fall import LAYER, LAYERS

DENSITY_SIGMA, WIND_SIGMA = (
    math.hypot(ROUGH_AIR.slow_sigma, ROUGH_AIR.fast_sigma),
    ROUGH_AIR.wind_sigma,
)
"""Of ln(density), and of each part of the wind [m/s], at 100 km."""

CALM = np.zeros((3, LAYERS))

# Assumed shares of those, from the ground up: weather is better known where the air is thicker.
_DENSITY_SHARE = np.interp(np.arange(LAYERS), [0, 2, 6, 8, 10], [0.1, 0.15, 0.4, 0.55, 1])
_WIND_SHARE = np.interp(np.arange(LAYERS), [0, 1, 2, 6, 8], [0.1, 0.3, 0.2, 0.8, 1])
_CORRELATION_HEIGHT = 20e3


def draw_aloft(
    random: np.random.Generator,
    density_sigma: float = DENSITY_SIGMA,
    wind_sigma: float = WIND_SIGMA,
    known: tuple[float, float] | None = None,
) -> np.ndarray:
    """One `Sky.aloft`, Gauss-Markov in height.

    `known` is a height [m] and the ln(density / the model's) there, for the draw to go on from.
    """
    kept, noise = math.exp(-LAYER / _CORRELATION_HEIGHT), random.standard_normal((3, LAYERS))
    for k in reversed(range(LAYERS - 1)):
        noise[:, k] = kept * noise[:, k + 1] + math.sqrt(1 - kept**2) * noise[:, k]
        if known and density_sigma and k >= round(known[0] / LAYER):
            noise[0, k] = known[1] / (density_sigma * _DENSITY_SHARE[k])
    return noise * [density_sigma * _DENSITY_SHARE, *[wind_sigma * _WIND_SHARE] * 2]
