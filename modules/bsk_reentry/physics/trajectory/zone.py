"""Distances within a zone: a shapely polygon in degrees, cut at the antimeridian."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.support.errors import InputError

_EDGE_POINTS, _GRID, _MOST_PARTS = 4000, 41, 8
_MOST_AIM_POINTS = 12
_SHALLOWEST = 0.4  # of the deepest point's depth: a point nearer to the edge is not aimed at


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
