"""What survives the entry, how it falls, and where it may not land."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number, check_settings, setting

MAX_FRAGMENTS = 500


@dataclass(frozen=True, kw_only=True)
class Fragment:
    """A kind of piece that reaches the ground.

    A given `drag_coefficient` holds at every speed. Otherwise it is a sphere's, by flow regime.
    """

    name: str = setting(doc="A label for reports.")
    mass_kg: float = setting(doc="Of one piece, as it lands.", within=(1e-6, 1e5))
    area_m2: float = setting(doc="Its mean cross-section.", within=(1e-8, 1e3))
    count: int = setting(1, doc="How many there are.", within=(1, 1e5))
    drag_coefficient: float | None = None

    def __post_init__(self) -> None:
        place = f"fragment {self.name!r}"
        check_settings(self, place)
        if self.drag_coefficient is not None:
            fixed = check_number(self.drag_coefficient, (0.05, 10), f"{place}.drag_coefficient")
            object.__setattr__(self, "drag_coefficient", fixed)
        if not 0.01 <= (loading := self.mass_kg / self.area_m2) <= 2e4:
            raise InputError(
                f"{place}: mass_kg / area_m2 = {loading:.3g} is outside 0.01 to 20,000 kg/m². "
                "Check their units."
            )

    @property
    def length_m(self) -> float:
        """The diameter of a sphere of its area, for the Knudsen number."""
        return math.sqrt(4 * self.area_m2 / math.pi)


@dataclass(frozen=True, kw_only=True)
class Descent:
    """The fall below the entry interface, and how its risk is stated."""

    breakup_alt_km: float = setting(
        78.0, doc="Where the fragments part from the spacecraft.", within=(30, 100)
    )
    breakup_sigma_km: float = setting(
        4.0, doc="Its standard deviation, unless it is at the entry interface.", within=(0, 10)
    )
    drag_sigma: float = setting(
        0.2, doc="The standard deviation of ln(drag) of each fragment.", within=(0, 1)
    )
    confidence: float = setting(
        0.9, doc="The chance that the footprint holds every fragment.", within=(0.5, 0.999)
    )
    control_failure_probability: float = setting(
        0.1, doc="The chance that the entry is uncontrolled after all.", within=(0, 1)
    )

    def __post_init__(self) -> None:
        check_settings(self, "descent")


@dataclass(frozen=True, kw_only=True)
class KeepOut:
    """Where the footprint may not reach. `zones` are shapely polygons in degrees, by name."""

    land_km: float = setting(0.0, doc="If not 0, stay this far from all land.", within=(0, 2500))
    zones: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_settings(self, "keep_out")
        if not isinstance(self.zones, Mapping):
            raise InputError("keep_out.zones: give polygons by name, as read_zones does.")
        for name, zone in self.zones.items():
            if "Polygon" not in getattr(zone, "geom_type", "") or not zone.is_valid:
                raise InputError(f"keep_out.zones: {name!r} is not a valid shapely polygon.")
            west, south, east, north = zone.bounds
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise InputError(
                    f"keep_out.zones: {name!r} is not within ±180° of longitude (x) and ±90° of "
                    "latitude (y). Cut it at the antimeridian."
                )

    def __bool__(self) -> bool:
        return bool(self.land_km or self.zones)
