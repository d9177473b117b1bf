"""Where and when to come down."""

import math
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.earth.geodesy import arc_distance, earth_fixed, geodetic
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number, check_settings, setting

SAFEST = "safest"
"""The name of a target that planning is to choose."""
SAFEST_ENTRY = "the safest entry"
"""The name of the one that it chose."""

_UNCHOSEN: Any = None
_LIMITS = "not_before", "not_after"

_EDGE_POINTS, _GRID, _MOST_PARTS = 4000, 41, 8
_MOST_AIM_POINTS = 12
_SHALLOWEST = 0.4  # of the deepest point's depth: a point nearer to the edge is not aimed at


@dataclass(frozen=True, kw_only=True, eq=False)
class Target:
    """Where to cross the entry interface, or to land: geodetic, WGS84, east positive.

    `Target(name="safest")` has no coordinates, and leaves the choice to planning. A `zone` is a
    shapely polygon in degrees. Its coordinates are only the point within it that is aimed at, so
    targets that differ in nothing else are equal. The entry interface is to be crossed between
    `not_before` and `not_after`.
    """

    lat_deg: float = field(default=_UNCHOSEN)
    lon_deg: float = field(default=_UNCHOSEN)
    alt_km: float = setting(100.0, doc="Height of the entry interface.", within=(80, 130))
    name: str = setting("", doc="A label for reports.")
    on_ground: bool = setting(False, doc="The point is where the fragments' centre is to land.")
    radius_km: float = setting(0.0, doc="Any place this near will do.", within=(0, 5000))
    zone: Any = None
    not_before: datetime | None = None
    not_after: datetime | None = None

    def __post_init__(self) -> None:
        check_settings(self, "target")
        self._check_times()
        if self.zone is not None:
            self._check_zone()
        if self.lat_deg is None or self.lon_deg is None:
            if (self.lat_deg, self.lon_deg, self.name.lower()) != (None, None, SAFEST):
                raise InputError(f'target: give both lat_deg and lon_deg, or name = "{SAFEST}".')
            if self.radius_km:
                raise InputError(f'target.radius_km needs a centre, and "{SAFEST}" has none.')
            return
        lon = check_number(self.lon_deg, (-180, 360), "target.lon_deg")
        object.__setattr__(self, "lat_deg", check_number(self.lat_deg, (-90, 90), "target.lat_deg"))
        object.__setattr__(self, "lon_deg", round(lon - 360, 12) if lon > 180 else lon)
        if self.zone is not None and not shapely.intersects_xy(
            self.zone, self.lon_deg, self.lat_deg
        ):
            raise InputError(
                f"target: ({self.lat_deg:g}°, {self.lon_deg:g}°) is outside target.zone. A zone "
                "needs no coordinates: remove them."
            )

    def _check_zone(self) -> None:
        check_zone(self.zone)
        if self.radius_km or self.name.lower() == SAFEST:
            other = "radius_km" if self.radius_km else f'name = "{SAFEST}"'
            raise InputError(f"target: give zone or {other}, not both.")
        if self.lat_deg is None and self.lon_deg is None:
            for name, value in zip(("lat_deg", "lon_deg"), aim_points(self.zone)[0], strict=True):
                object.__setattr__(self, name, value)

    def _check_times(self) -> None:
        for name in _LIMITS:
            if (time := getattr(self, name)) is not None:
                if not isinstance(time, datetime) or time.utcoffset() is None:
                    raise InputError(
                        f"target.{name} = {time!r} is not a datetime with a time zone."
                    )
                object.__setattr__(self, name, time.astimezone(UTC))
        if self.not_before and self.not_after and self.not_after <= self.not_before:
            raise InputError(
                f"target.not_after = {self.not_after:%Y-%m-%d %H:%M:%S} is not after not_before = "
                f"{self.not_before:%Y-%m-%d %H:%M:%S}. Swap them, or widen the window."
            )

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

    def distance_km(self, point: np.ndarray) -> float:
        """The miss of an Earth-fixed point [m]: an arc at the target's height."""
        return float(arc_distance(point, self.position)) / 1e3

    @property
    def has_area(self) -> bool:
        """Whether it is a circle or a zone, and not a point."""
        return self.radius_km > 0 or self.zone is not None

    @property
    def room(self) -> float:
        """The radius [m] around its coordinates within which any place will do."""
        if self.zone is None:
            return self.radius_km * 1e3
        return float(depth_in(self.zone, self.lat_deg, self.lon_deg))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each Earth-fixed point [m] lies in the circle or the zone, or above it."""
        flat = np.reshape(points, (-1, 3))
        lat, lon, _ = np.transpose([geodetic(tuple(point)) for point in flat])
        if self.zone is not None:
            inside = shapely.intersects_xy(self.zone, np.degrees(lon), np.degrees(lat))
        else:
            centre = self.position
            level = [
                earth_fixed(a, b, geodetic(tuple(centre))[2]) for a, b in zip(lat, lon, strict=True)
            ]
            inside = arc_distance(np.array(level), centre) <= self.room
        return np.reshape(inside, np.shape(points)[:-1])

    @property
    def has_window(self) -> bool:
        """Whether the time of entry is limited."""
        return bool(self.not_before or self.not_after)

    def window(self, epoch: datetime) -> tuple[float, float]:
        """The earliest and the latest entry [s from `epoch`], infinite where there is no limit."""
        return (
            seconds_between(epoch, self.not_before) if self.not_before else -math.inf,
            seconds_between(epoch, self.not_after) if self.not_after else math.inf,
        )

    def _identity(self) -> tuple[Any, ...]:
        values = tuple(getattr(self, item.name) for item in fields(self))
        return values if self.zone is None else values[2:]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Target) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __str__(self) -> str:
        if self.name and not self.is_safest:
            return self.name
        place = f"({self.lat_deg:.2f}°, {self.lon_deg:.2f}°)"
        return f"the zone around {place}" if self.zone else f"{self.name} {place}".lstrip()


POINT_NEMO = Target(lat_deg=-48.8767, lon_deg=-123.3933, name="Point Nemo")


def describe_target(target: Target) -> dict[str, Any]:
    """The target as JSON. A radius, a zone or a time that is not set is left out."""
    names = "lat_deg", "lon_deg", "alt_km", "name", "on_ground"
    described = {name: getattr(target, name) for name in names}
    if target.radius_km:
        described["radius_km"] = target.radius_km
    if target.zone is not None:
        described["zone"] = shapely.geometry.mapping(target.zone)
    times = {name: getattr(target, name) for name in _LIMITS}
    return described | {k: iso_text(t) for k, t in times.items() if t}


def target_from(described: dict[str, Any]) -> Target:
    """The target that `describe_target` described."""
    values = {
        name: datetime.fromisoformat(described[name]) for name in _LIMITS if name in described
    }
    try:
        zone = shapely.geometry.shape(described["zone"]) if "zone" in described else None
    except (shapely.errors.ShapelyError, AttributeError, IndexError) as error:
        raise InputError(f"target.zone is not a GeoJSON polygon ({error})") from None
    return Target(**{**described, **values, "zone": zone})


def describe_point(position: np.ndarray) -> dict[str, float]:
    """`lat_deg`, `lon_deg` and `alt_km` of an Earth-fixed position."""
    lat, lon, height = geodetic(tuple(position))
    return {"lat_deg": math.degrees(lat), "lon_deg": math.degrees(lon), "alt_km": height / 1e3}


def check_zone(zone: Any) -> None:
    """Refuse what is not a valid polygon on the map."""
    if "Polygon" not in getattr(zone, "geom_type", "") or zone.is_empty or not zone.is_valid:
        raise InputError("target.zone is not a valid shapely polygon. Take one from read_zones.")
    west, south, east, north = zone.bounds
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(
            "target.zone is not within ±180° of longitude (x) and ±90° of latitude (y). Cut it at "
            "the antimeridian."
        )


def depth_in(zone: Any, lat_deg: Any, lon_deg: Any) -> np.ndarray:
    """How far [m] each place is inside the zone's edge. It is negative outside."""
    chord = _edge_of(zone).query(_directions(lat_deg, lon_deg))[0]
    inside = shapely.intersects_xy(zone, lon_deg, lat_deg)
    return np.where(inside, 2, -2) * EQUATORIAL_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


@lru_cache(maxsize=8)
def aim_points(zone: Any) -> list[tuple[float, float]]:
    """Latitudes and longitudes [deg] spread over the zone's interior, the deepest first.

    A part that is too small or too narrow to get one of them has its own centre added, since it
    may be the only part within reach.
    """
    parts = sorted(shapely.get_parts(zone), key=lambda part: -part.area)[:_MOST_PARTS]
    centres = [shapely.maximum_inscribed_circle(part).coords[0][::-1] for part in parts]
    places = []
    for part, centre in zip(parts, centres, strict=True):
        west, south, east, north = part.bounds
        grid = np.meshgrid(np.linspace(south, north, _GRID), np.linspace(west, east, _GRID))
        places += [np.reshape(grid, (2, -1)).T, np.array([centre])]
    lat, lon = np.concatenate(places).T
    depth, points = depth_in(zone, lat, lon), _directions(lat, lon)
    free = depth >= _SHALLOWEST * depth.max()
    chosen: list[tuple[float, float]] = []
    # Each point serves the circle that fits around it, so the next is taken outside that circle.
    while free.any() and len(chosen) < _MOST_AIM_POINTS:
        k = int(np.argmax(np.where(free, depth, -np.inf)))
        chosen.append((float(lat[k]), float(lon[k])))
        free &= np.linalg.norm(points - points[k], axis=1) * EQUATORIAL_RADIUS > abs(depth[k])
    lat, lon = np.transpose(chosen)
    served = (shapely.intersects_xy(part, lon, lat).any() for part in parts)
    return chosen + [centre for centre, has in zip(centres, served, strict=True) if not has]


def lowest_latitude_deg(zone: Any) -> float:
    """How near to the equator the zone comes."""
    _, south, _, north = shapely.bounds(shapely.get_parts(zone)).T
    return float(np.maximum(south, -north).clip(0).min())


@lru_cache(maxsize=8)
def _edge_of(zone: Any) -> KDTree:
    """Points along the edge, without the cuts at the antimeridian and the poles."""
    edge = zone.boundary.segmentize(zone.length / _EDGE_POINTS)
    lon, lat = shapely.get_coordinates(edge).T
    cut = (abs(lon) == 180) & shapely.intersects_xy(zone, -lon, lat) | (abs(lat) == 90)
    real = ~cut if not cut.all() else abs(lat) == 90  # the whole Earth has no edge
    return KDTree(_directions(lat[real], lon[real]))


def _directions(lat_deg: Any, lon_deg: Any) -> np.ndarray:
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
