"""Geodetic coordinates on the WGS84 ellipsoid."""

import math
from typing import Any

import numpy as np

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.physics.earth.orientation import Orientation, fill_dcm
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import Vector, dot, rotated, row

_E2 = FLATTENING * (2 - FLATTENING)


@jitable
def _normal_and_height(position: Vector) -> tuple[float, float, float]:
    """Cosine and sine of the latitude, and the height, by one step of Bowring's formula."""
    x, y, z = position
    p = math.sqrt(x * x + y * y)
    reduced = math.sqrt((p * (1 - FLATTENING)) ** 2 + z * z)
    cos = p - _E2 * EQUATORIAL_RADIUS * (p * (1 - FLATTENING) / reduced) ** 3
    sin = z + _E2 * EQUATORIAL_RADIUS / (1 - FLATTENING) * (z / reduced) ** 3
    length = math.sqrt(cos * cos + sin * sin)
    cos, sin = cos / length, sin / length
    return cos, sin, p * cos + z * sin - EQUATORIAL_RADIUS * math.sqrt(1 - _E2 * sin * sin)


@jitable
def height_of(position: Vector) -> float:
    """Height [m] of an Earth-fixed position."""
    return _normal_and_height(position)[2]


@jitable
def geodetic(position: Vector) -> Vector:
    """Latitude [rad], longitude [rad] and height [m] of an Earth-fixed position."""
    cos, sin, height = _normal_and_height(position)
    return math.atan2(sin, cos), math.atan2(position[1], position[0]), height


@jitable
def surface_radius(sin2_latitude: Any) -> Any:
    """The ellipsoid's radius [m] to first order in its flattening, which is good to 30 m."""
    return EQUATORIAL_RADIUS * (1 - FLATTENING * sin2_latitude)


@jitable
def rough_height(position: Any) -> float:
    """The height [m] of an inertial position, to 200 m: the z axis stands in for the pole."""
    square = dot(position, position)
    return float(math.sqrt(square) - surface_radius(position[2] ** 2 / square))


def earth_fixed(lat: float, lon: float, height: float) -> np.ndarray:
    """The Earth-fixed position [m] at a latitude [rad], longitude [rad] and height [m]."""
    normal = EQUATORIAL_RADIUS / math.sqrt(1 - _E2 * math.sin(lat) ** 2)
    p = (normal + height) * math.cos(lat)
    z = (normal * (1 - _E2) + height) * math.sin(lat)
    return np.array([p * math.cos(lon), p * math.sin(lon), z])


def arc_distance(point: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The distance [m] round the Earth from each Earth-fixed point to a target, at its height.

    Any difference of radius is added in quadrature, so a short arc is the straight distance.
    """
    angle = np.arctan2(np.linalg.norm(np.cross(point, target), axis=-1), point @ target)
    radius = np.linalg.norm(target)
    return np.asarray(np.hypot(angle * radius, np.linalg.norm(point, axis=-1) - radius))


@compiled
def ground_track(orientation: Orientation, times: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Rows of latitude [deg], longitude [deg] and height [km] for rows of GCRF states."""
    track, dcm = np.empty((len(times), 3)), np.empty((3, 3))
    for k in range(len(times)):
        fill_dcm(orientation, times[k], dcm)
        lat, lon, height = geodetic(rotated(dcm, row(states, k)))
        track[k, 0], track[k, 1], track[k, 2] = math.degrees(lat), math.degrees(lon), height / 1e3
    return track
