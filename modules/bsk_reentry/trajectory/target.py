"""Where to come down."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bsk_reentry.earth.geodesy import earth_fixed, geodetic
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number, check_settings, setting

SAFEST = "safest"
"""The name of a target that planning is to choose."""
SAFEST_ENTRY = "the safest entry"
"""The name of the one that it chose."""

_UNCHOSEN: Any = None


@dataclass(frozen=True, kw_only=True)
class Target:
    """Where to cross the entry interface, or to land: geodetic, WGS84, east positive.

    `Target(name="safest")` has no coordinates, and leaves the choice to planning.
    """

    lat_deg: float = field(default=_UNCHOSEN)
    lon_deg: float = field(default=_UNCHOSEN)
    alt_km: float = setting(100.0, doc="Height of the entry interface.", within=(80, 130))
    name: str = setting("", doc="A label for reports.")
    on_ground: bool = setting(False, doc="The point is where the fragments' centre is to land.")

    def __post_init__(self) -> None:
        check_settings(self, "target")
        if self.lat_deg is None or self.lon_deg is None:
            if (self.lat_deg, self.lon_deg, self.name.lower()) != (None, None, SAFEST):
                raise InputError(f'target: give both lat_deg and lon_deg, or name = "{SAFEST}".')
            return
        lon = check_number(self.lon_deg, (-180, 360), "target.lon_deg")
        object.__setattr__(self, "lat_deg", check_number(self.lat_deg, (-90, 90), "target.lat_deg"))
        object.__setattr__(self, "lon_deg", round(lon - 360, 12) if lon > 180 else lon)

    @property
    def chosen(self) -> bool:
        """Whether it has coordinates."""
        return self.lat_deg is not None

    @property
    def is_safest(self) -> bool:
        """Whether it was chosen for the safety of one track, which no other pass over it shares."""
        return self.name == SAFEST_ENTRY

    @property
    def position(self) -> np.ndarray:
        """Earth-fixed position [m]: at the entry interface, or on the ellipsoid if `on_ground`."""
        if not self.chosen:
            raise InputError(f'target: "{SAFEST}" has no position. Use the target of a plan.')
        height = 0.0 if self.on_ground else self.alt_km * 1e3
        return earth_fixed(math.radians(self.lat_deg), math.radians(self.lon_deg), height)

    def __str__(self) -> str:
        if self.name and not self.is_safest:
            return self.name
        return f"{self.name} ({self.lat_deg:.2f}°, {self.lon_deg:.2f}°)".lstrip()


POINT_NEMO = Target(lat_deg=-48.8767, lon_deg=-123.3933, name="Point Nemo")


def describe_point(position: np.ndarray) -> dict[str, float]:
    """`lat_deg`, `lon_deg` and `alt_km` of an Earth-fixed position."""
    lat, lon, height = geodetic(tuple(position))
    return {"lat_deg": math.degrees(lat), "lon_deg": math.degrees(lon), "alt_km": height / 1e3}
