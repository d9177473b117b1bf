"""The strip of ground that holds every fragment, at a stated confidence."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from bsk_reentry.physics.impact.land import inside_ring
from bsk_reentry.physics.impact.track import Track, lat_lon

_PIECE_KM = 4000.0  # the strip is joined from pieces too short to meet themselves
_OVERLAP_KM = 1.0
_STEP_KM, _POLAR_DEG, _POLAR_REFINEMENT = 20.0, 85.0, 20
_WIDEST_KM = 5000.0  # to either side; the edges of a wider strip would fold over
_SHARES_PAST_THE_ENDS = 0.2, 0.35, 0.5, 0.65, 0.8, 0.9
_CORNER_STEP_KM = 1000.0  # over this much, the track leaves a great circle by under 3 km
_TOLERANCE_DEG = 5e-4


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ground between two distances along a track, and between two to the left of it."""

    track: Track
    along_km: tuple[float, float]
    left_km: tuple[float, float]
    confidence: float
    # Of the falls around which it was drawn: [least or greatest, fall, axis]
    extremes: np.ndarray = field(default_factory=lambda: np.empty((2, 0, 2)), repr=False)

    @classmethod
    def around(
        cls, track: Track, least: np.ndarray, greatest: np.ndarray, confidence: float
    ) -> "Footprint":
        """The strip that holds that share of the falls, whose extremes are given as [fall, axis].

        The others are shared between its ends and its sides so as to make it small.
        """
        reaches = np.column_stack([-least, greatest])
        ordered, beyond = -np.sort(-reaches, axis=0), (-reaches).argsort(axis=0).argsort(axis=0)
        strips = []
        for ends in _SHARES_PAST_THE_ENDS:
            shares = np.array([ends, 1 - ends] * 2)
            level = np.quantile((beyond / shares).min(axis=1), 1 - confidence)
            strips.append(ordered[(level * shares).astype(int), range(4)])
        back, right, front, left = min(strips, key=lambda strip: np.prod(strip[:2] + strip[2:]))
        start, stop = np.clip([-back, front], *track.along_at([-np.inf, np.inf])).tolist()
        right, left = np.clip([-right, left], -_WIDEST_KM, _WIDEST_KM).tolist()
        return cls(track, (start, stop), (right, left), confidence, np.array([least, greatest]))

    @property
    def length_km(self) -> float:
        return self.along_km[1] - self.along_km[0]

    @property
    def width_km(self) -> float:
        return self.left_km[1] - self.left_km[0]

    def centre_line(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes [deg], evenly spaced from its start to its end."""
        along = np.linspace(*self.along_km, count)
        return lat_lon(self.track.direction(along, sum(self.left_km) / 2))

    def corners(self) -> list[tuple[float, tuple[float, float], tuple[float, float]]]:
        """From its start [km], and the latitude and longitude [deg] of its left and right edges."""
        along = np.linspace(*self.along_km, math.ceil(self.length_km / _CORNER_STEP_KM) + 1)
        right, left = (
            np.transpose(lat_lon(self.track.direction(along, km))) for km in self.left_km
        )
        distances = (along - along[0]).tolist()
        return list(
            zip(distances, map(tuple, left.tolist()), map(tuple, right.tolist()), strict=True)
        )

    def holds(self, lat_deg: Any, lon_deg: Any) -> Any:
        return shapely.intersects_xy(self.shape, lon_deg, lat_deg)

    def chance_inside(self, shape: Any) -> float:
        """The share of its falls that lie wholly in another footprint's `shape`."""
        lat, lon = lat_lon(self.track.direction(*self.extremes.reshape(-1, 2).T))
        return float(shapely.intersects_xy(shape, lon, lat).reshape(2, -1).all(axis=0).mean())

    @cached_property
    def shape(self) -> Any:
        """As a shapely geometry in longitude and latitude, cut at the antimeridian."""
        cuts = np.linspace(*self.along_km, math.ceil(self.length_km / _PIECE_KM) + 1)
        pieces, step = [], max(_STEP_KM, self.width_km / 10)
        for start, stop in pairwise(cuts):
            stop = min(stop + _OVERLAP_KM, cuts[-1])
            lat, lon = self._outline(start, stop, step)
            if abs(lat).max() > _POLAR_DEG:
                lat, lon = self._outline(start, stop, step / _POLAR_REFINEMENT)
            pieces.append(inside_ring(lon, lat))
        return shapely.orient_polygons(shapely.union_all(pieces).simplify(_TOLERANCE_DEG))

    def _outline(self, start: float, stop: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        box = shapely.box(start, self.left_km[0], stop, self.left_km[1])
        return lat_lon(self.track.direction(*shapely.get_coordinates(box.segmentize(step))[:-1].T))
