"""A body of flat plates, and how to turn it for more drag or less."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bsk_reentry.support.errors import InputError

MAX_FACETS = 1000

_DIRECTIONS = 2000  # spread over the sphere, 4.5° apart
_EDGE_FACETS = 40  # the largest, along whose shared edges the least drag is looked for
_TURN_SAMPLES = 721
_ALIKE = 1e-9  # as a share of the most drag


class Facets:
    """Each facet is what `FacetDragDynamicEffector.addFacet` takes: an area [m²], a drag
    coefficient, a normal in the body frame and, if you like, a location, which is not used.

    As in that effector, no facet shades another. The body is turned about one `axis`, from the
    direction of flight with the least drag to that with the most.
    """

    def __init__(self, facets: Iterable[Sequence[Any]]) -> None:
        self._areas, self._coefficients, self._normals = _checked(list(facets))
        least, most = self._extremes()
        axis = np.cross(least, most)
        self.axis = axis / np.linalg.norm(axis)
        self._least, self._side = least, np.cross(self.axis, least)
        self._angles = np.linspace(0, math.atan2(most @ self._side, most @ least), _TURN_SAMPLES)
        self.turn_deg = math.degrees(self._angles[-1])
        self._drags = self._drag_areas(np.array([self.direction(a) for a in self._angles]))
        self._most_so_far = np.maximum.accumulate(self._drags)

    def cb_range(self, mass_kg: float) -> tuple[float, float]:
        """The least and the most Cb [m²/kg] that turning gives a spacecraft of this mass."""
        return float(self._drags[0] / (2 * mass_kg)), float(self._drags[-1] / (2 * mass_kg))

    def geometry(self, direction: np.ndarray) -> tuple[float, float]:
        """The projected area [m²] and its drag coefficient, in flight along this unit vector."""
        shown = self._areas * np.maximum(self._normals @ direction, 0.0)
        area = float(shown.sum())
        return area, float(shown @ self._coefficients / area if area else self._coefficients[0])

    def direction(self, angle: float) -> np.ndarray:
        """That of flight in the body frame, this many radians from the least drag."""
        return math.cos(angle) * self._least + math.sin(angle) * self._side

    def angle_for(self, drag_area: float) -> float:
        """The least turn that gives this product of area [m²] and drag coefficient, or an end."""
        k = int(np.searchsorted(self._most_so_far, drag_area))
        span = slice(max(k - 1, 0), k + 1)
        return float(np.interp(drag_area, self._drags[span], self._angles[span]))

    def _drag_areas(self, directions: np.ndarray) -> np.ndarray:
        return np.maximum(directions @ self._normals.T, 0.0) @ (self._areas * self._coefficients)

    def _extremes(self) -> tuple[np.ndarray, np.ndarray]:
        k, weights = np.arange(_DIRECTIONS), self._areas * self._coefficients
        z, turn = 1 - (2 * k + 1) / _DIRECTIONS, k * math.pi * (3 - math.sqrt(5))
        spread = np.column_stack([np.cos(turn), np.sin(turn), z / np.sqrt(1 - z * z)])
        largest = self._normals[np.argsort(-weights, kind="stable")[:_EDGE_FACETS]]
        # Drag is least with facets edge-on: two of them, or one if all are parallel.
        edges = np.cross(largest[:, None], np.vstack([largest, np.eye(3)])).reshape(-1, 3)
        tried = np.vstack([edges[np.linalg.norm(edges, axis=1) > 1e-6], spread])
        tried /= np.linalg.norm(tried, axis=1, keepdims=True)
        drags = self._drag_areas(tried)
        most = tried[drags.argmax()]
        for _ in range(10):  # drag is most along the sum of the normals that it then meets
            most = (weights * (self._normals @ most > 0)) @ self._normals
            most /= np.linalg.norm(most)
        lowest = tried[drags <= drags.min() + _ALIKE * drags.max()]
        return lowest[(lowest @ most).argmax()], most


def _checked(facets: list[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not 0 < len(facets) <= MAX_FACETS:
        raise InputError(f"facets: there are {len(facets)}. Give from 1 to {MAX_FACETS}.")
    rows = []
    for k, facet in enumerate(facets):
        try:
            row = np.array([facet[0], facet[1], *np.reshape(facet[2], 3)], dtype=float)
        except (TypeError, ValueError, LookupError):
            row = np.zeros(5)
        if not (np.isfinite(row).all() and row[:2].min() > 0 and abs(row[2:] @ row[2:] - 1) < 0.01):
            raise InputError(
                f"facets[{k}] = {facet!r} is not an area and a drag coefficient above 0, and a "
                "normal of unit length. Write it as (0.06, 2.2, [0, 0, 1])."
            )
        rows.append(row)
    table = np.array(rows)
    return table[:, 0], table[:, 1], table[:, 2:]
