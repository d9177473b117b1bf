"""Keep-out zones, from GeoJSON (RFC 7946)."""

import json
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from bsk_reentry.formats.records import printable
from bsk_reentry.formats.text import read_text
from bsk_reentry.impact.land import cut_at_antimeridian, inside_ring
from bsk_reentry.support.errors import InputError

MAX_CORNERS, MAX_ZONES = 200_000, 2000

_NAME_KEYS = ("name", "title", "geoname", "id")
_IN_DEGREES = ("CRS84", "4326", "4269", "4258", "4979")  # WGS84, and datums within metres of it


def read_zones(path: Path | str) -> dict[str, Any]:
    """A GeoJSON file's polygons by name, as shapely geometries cut at the antimeridian."""
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not GeoJSON ({error}). Save it as GeoJSON.") from None
    if text.count("[") > MAX_CORNERS:
        raise InputError(f"{path}: over the limit of {MAX_CORNERS:,} corners. Simplify it.")
    crs = document.get("crs") if isinstance(document, dict) else None
    if crs and not any(code in str(crs) for code in _IN_DEGREES):
        raise InputError(f"{path}: its crs is not longitude and latitude. Export it as EPSG:4326.")
    zones: dict[str, Any] = {}
    for number, feature in enumerate(_features(document), start=1):
        if number > MAX_ZONES:
            raise InputError(f"{path}: over the limit of {MAX_ZONES:,} zones. Merge some.")
        name = _name_of(feature) or f"{Path(path).name} #{number}"
        try:
            shape = shapely.union_all([_polygon(rings) for rings in _polygons(feature)])
            if shape.is_empty:
                raise InputError("it encloses nothing. Give it three or more corners.")
        except InputError as error:
            raise InputError(f"{path}, zone {name!r}: {error}") from None
        zones[name] = shape | zones[name] if name in zones else shape
    if not zones:
        raise InputError(f"{path}: it holds no polygon. Draw the zones as polygons.")
    return zones


def _features(document: Any) -> list[Any]:
    features = document.get("features", document) if isinstance(document, dict) else document
    return features if isinstance(features, list) else [features]


def _name_of(feature: Any) -> str:
    if not isinstance(feature, dict):
        return ""
    properties = feature.get("properties")
    given = feature | (properties if isinstance(properties, dict) else {})
    values = {key.lower(): value for key, value in given.items()}
    names = (values[key] for key in _NAME_KEYS if isinstance(values.get(key), str | int))
    return printable(str(next(names, "")))


def _polygons(item: Any) -> Iterator[Any]:
    """The rings of each polygon in a feature or a geometry."""
    waiting = [item]
    while waiting:
        item = waiting.pop()
        kind = str(item.get("type", "")).lower() if isinstance(item, dict) else ""
        if kind == "feature":
            waiting.append(item.get("geometry"))
        elif kind == "geometrycollection":
            waiting += _listed(item, "geometries")
        elif kind == "multipolygon":
            yield from _listed(item, "coordinates")
        elif kind == "polygon":
            yield _listed(item, "coordinates")
        else:
            what = f"a {reprlib.repr(item['type'])}" if kind else "without a geometry's type"
            raise InputError(f"it is {what}. Give a Polygon or a MultiPolygon.")


def _listed(item: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(item.get(key), list):
        raise InputError(f"it has no list of {key}. Add one.")
    return list(item[key])


def _polygon(rings: Any) -> Any:
    if not isinstance(rings, list) or not rings:
        raise InputError("a polygon is a list of rings. Check its brackets.")
    outer, *holes = map(_ring, rings)
    if any(not outer.intersects(hole) for hole in holes):
        raise InputError("its later rings are holes, but one lies outside. Use a MultiPolygon.")
    return outer - shapely.union_all(holes) if holes else outer


def _ring(corners: Any) -> Any:
    try:
        lon, lat = np.array([corner[:2] for corner in corners if corner[0] is not None], float).T
        if len(lon) != len(corners) or not all(isinstance(corner, list) for corner in corners):
            raise ValueError
    except (TypeError, ValueError, KeyError, IndexError, OverflowError):
        raise InputError(
            f"{reprlib.repr(corners)} is not a ring of [longitude, latitude]. Check its brackets."
        ) from None
    if not (fits := (abs(lon) <= 360) & (abs(lat) <= 90)).all():
        raise InputError(
            f"[{lon[~fits][0]:g}, {lat[~fits][0]:g}] is not a place. A corner is [longitude, "
            "latitude], in that order and in degrees."
        )
    if len(set(zip(lon, lat, strict=True))) < 3:
        raise InputError("a ring has fewer than three corners. Add more.")
    # By the standard, a side is straight in longitude and latitude, however long. But many files
    # step from 170 to -170, or go round a pole, and mean the short way.
    ends = np.column_stack([lon, np.roll(lon, -1)])
    long_sides, shape = ends[np.ptp(ends, axis=1) > 180], shapely.Polygon(np.c_[lon, lat])
    if not (shape.is_valid and (abs(long_sides) == 180).any(axis=1).all()):
        if (np.ptp(long_sides, axis=1) < 270).any():
            raise InputError(
                "a side spans 180° to 270° of longitude, and could go either way round. Add a "
                "corner along it."
            )
        unwrapped = np.unwrap(np.append(lon, lon[0]), period=360)
        if abs(unwrapped[-1] - unwrapped[0]) > 180:
            return inside_ring(lon, lat)
        shape = shapely.Polygon(np.c_[unwrapped[:-1], lat])
    if not shape.is_valid:
        raise InputError(
            f"its sides cross or lie on each other ({shapely.is_valid_reason(shape)}). "
            "Put its corners in order."
        )
    return cut_at_antimeridian(shape)
