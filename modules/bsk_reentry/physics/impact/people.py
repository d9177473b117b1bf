"""Where people live: the Gridded Population of the World for 2020, in cells of 1°."""

import math
from datetime import datetime
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from bsk_reentry.physics.impact.track import EARTH_RADIUS_KM

CENSUS_YEAR = 2020
GROWTH_A_YEAR = 0.008


@cache
def density_grid() -> np.ndarray:
    """People a km², in rows from the south pole and columns from 180° W."""
    with (files("bsk_reentry.physics.earth") / "data" / "population.npz").open("rb") as file:
        people = np.load(file)["people"]
    areas = np.diff(np.sin(np.radians(np.arange(-90, 91)))) * math.radians(1) * EARTH_RADIUS_KM**2
    return np.asarray(people / areas[:, None])


def density_at(lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
    """People a km² at each place."""
    rows = np.clip(np.floor(lat_deg).astype(int) + 90, 0, 179)
    return np.asarray(density_grid()[rows, (np.floor(lon_deg).astype(int) + 180) % 360])


def mean_density(inclination_deg: float) -> float:
    """People a km² under a circular orbit, over all its length and all longitudes."""
    sin_inclination = max(math.sin(math.radians(inclination_deg)), 1e-9)
    angles = np.arcsin(np.clip(np.sin(np.radians(np.arange(-90, 91))) / sin_inclination, -1, 1))
    return float(np.diff(angles) / math.pi @ density_grid().mean(axis=1))


def growth_by(when: datetime) -> float:
    """The population then, over the grid's. Earlier years get no credit for having had fewer."""
    return float((1 + GROWTH_A_YEAR) ** max(when.year - CENSUS_YEAR, 0))
