"""Ground stations, and when they see a spacecraft."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bsk_reentry.physics.earth.geodesy import earth_fixed
from bsk_reentry.support.settings import check_settings, setting

MAX_STATIONS = 100


@dataclass(frozen=True, kw_only=True)
class Station:
    """An antenna that can send a new table: geodetic, WGS84, east positive."""

    lat_deg: float = setting(doc="Its latitude.", within=(-90, 90))
    lon_deg: float = setting(doc="Its longitude.", within=(-180, 360))
    min_elevation_deg: float = setting(10.0, doc="The lowest that it can point.", within=(0, 85))
    name: str = setting("", doc="A label for reports.")

    def __post_init__(self) -> None:
        check_settings(self, "station")

    def sees(self, positions: np.ndarray) -> np.ndarray:
        """For each row of Earth-fixed positions [m], whether it is above the lowest elevation."""
        place, up = self._place_and_up
        sight = positions - place
        lowest = math.sin(math.radians(self.min_elevation_deg))
        return np.asarray(sight @ up >= lowest * np.linalg.norm(sight, axis=-1))

    @cached_property
    def _place_and_up(self) -> tuple[np.ndarray, np.ndarray]:
        lat, lon = math.radians(self.lat_deg), math.radians(self.lon_deg)
        place = earth_fixed(lat, lon, 0.0)
        return place, earth_fixed(lat, lon, 1.0) - place
