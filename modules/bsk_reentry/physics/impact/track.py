"""The ground track through an entry, as coordinates: kilometres along it and to its left."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bsk_reentry.physics.earth.constants import (
    EQUATORIAL_RADIUS,
    FLATTENING,
    MU,
    SPIN,
)
from bsk_reentry.physics.earth.elements import node_rate
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at

EARTH_RADIUS_KM = 6371.0
SLOWEST_KM_S = 6.5  # no low orbit's ground track is slower

_LAST_ORBITS_RATE = math.sqrt(MU / (EQUATORIAL_RADIUS + 130e3) ** 3)  # [rad/s]
_STEP_S = 30.0  # of the table that turns time into distance
_MOST_ITERATIONS = 8
_POLE = np.array([0.0, 0.0, 1.0])


class Track:
    """Where an entry would have been, had it come earlier or later: a precessing circular orbit.

    Distances are on a sphere of `radius_km`, count whole revolutions, and are 0 at the entry.
    The track holds for `span_s` either side of it, and turns at `rate` [rad/s].
    """

    def __init__(
        self,
        orientation: Orientation,
        t: float,
        state: np.ndarray,
        span_s: float,
        radius_km: float = EARTH_RADIUS_KM,
        rate: float = _LAST_ORBITS_RATE,
    ) -> None:
        position, velocity = state.reshape(2, 3) @ dcm_at(orientation, t).T
        self._up, normal = _unit(position), _unit(np.cross(position, velocity))
        self._ahead, self._rate, self.radius_km = np.cross(normal, self._up), rate, radius_km
        precession = node_rate(rate, normal[2])
        self.highest_sine = math.hypot(*normal[:2])  # of the geocentric latitude
        self._turn_rate = precession - SPIN
        self._rate -= precession * normal[2]
        steps = math.ceil(span_s / _STEP_S)
        self._delays = np.arange(-steps, steps + 1) * _STEP_S
        speeds = np.linalg.norm(self._motion(self._delays[1:] - _STEP_S / 2)[1], axis=-1)
        along = np.concatenate([[0.0], np.cumsum(speeds)]) * _STEP_S * radius_km
        self._along = along - along[steps]

    @property
    def period_s(self) -> float:
        """From one node to the next."""
        return 2 * math.pi / float(self._rate)

    def along_at(self, delay_s: ArrayLike) -> np.ndarray:
        """How far along the track an entry that much later is."""
        return np.asarray(np.interp(np.asarray(delay_s), self._delays, self._along))

    def delay_at(self, along_km: ArrayLike) -> np.ndarray:
        """How much later [s] an entry that far along the track is."""
        return np.asarray(np.interp(np.asarray(along_km), self._along, self._delays))

    def axes(self, along_km: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Earth-fixed unit vectors there: up, ahead and left."""
        up, velocity = self._motion(self.delay_at(along_km))
        ahead = _unit(velocity)
        return up, ahead, np.cross(up, ahead)

    def direction(self, along_km: ArrayLike, left_km: ArrayLike = 0.0) -> np.ndarray:
        """The Earth-fixed unit vectors of points. The two arguments are broadcast."""
        up, _, left = self.axes(along_km)
        angle = np.asarray(left_km)[..., None] / self.radius_km
        return np.asarray(np.cos(angle) * up + np.sin(angle) * left)

    def locate(self, points: np.ndarray, near_km: float = 0.0, ahead: bool = False) -> np.ndarray:
        """Along and left of Earth-fixed points: on the pass nearest to `near_km`, or the next."""
        points, along = _unit(points), np.full(points.shape[:-1], near_km)
        for k in range(_MOST_ITERATIONS):
            up, forward, left = (np.sum(points * axis, axis=-1) for axis in self.axes(along))
            angle = np.arctan2(forward, up)
            if k == 0 and ahead:
                angle = (angle + 1) % (2 * math.pi) - 1
            along = along + self.radius_km * angle
            if np.max(abs(angle)) < 1e-9:
                break
        return np.stack([along, self.radius_km * np.arcsin(np.clip(left, -1, 1))], axis=-1)

    def _motion(self, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Earth-fixed unit vector to the spacecraft, and its rate of change."""
        angle, turn = self._rate * delay[..., None], self._turn_rate * delay[..., None]
        up = np.cos(angle) * self._up + np.sin(angle) * self._ahead
        ahead = np.cos(angle) * self._ahead - np.sin(angle) * self._up
        up, ahead = _turned(up, turn), _turned(ahead, turn)
        return up, self._rate * ahead + self._turn_rate * np.cross(_POLE, up)


def lat_lon(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Geodetic latitude and longitude [deg] where Earth-fixed directions meet the ellipsoid."""
    x, y, z = np.moveaxis(points, -1, 0)
    lat = np.arctan2(z, np.hypot(x, y) * (1 - FLATTENING) ** 2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x))


def directions(lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
    """The Earth-fixed unit vectors to places on the ellipsoid."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    parts = (
        np.cos(lat) * np.cos(lon),
        np.cos(lat) * np.sin(lon),
        np.sin(lat) * (1 - FLATTENING) ** 2,
    )
    return _unit(np.stack(parts, axis=-1))


def _turned(vectors: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """About the pole."""
    polar = vectors * _POLE
    return polar + np.cos(angle) * (vectors - polar) + np.sin(angle) * np.cross(_POLE, vectors)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
