"""Keep-out zones, from GeoJSON (RFC 7946)."""

import json
import reprlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from bsk_reentry.formats.records import printable
from bsk_reentry.formats.text import read_text
from bsk_reentry.physics.impact.land import cut_at_antimeridian, inside_ring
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
        raise InputError(
            f"{path}: this is not GeoJSON ({error}). Save it as GeoJSON, which allows no comments "
            "and no comma before a closing bracket."
        ) from None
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
        readings: list[str] = []
        try:
            shape = shapely.union_all([_polygon(rings, readings) for rings in _polygons(feature)])
            if shape.is_empty:
                raise InputError("it encloses nothing. Give it three or more corners.")
        except InputError as error:
            raise InputError(f"{path}, zone {name!r}: {error}") from None
        for reading in dict.fromkeys(readings):
            warnings.warn(f"{path}, zone {name!r}: {reading}", stacklevel=1)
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
        kind = str(item.get("type", "")).strip().lower() if isinstance(item, dict) else ""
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


def _polygon(rings: Any, readings: list[str]) -> Any:
    if not isinstance(rings, list) or not rings:
        raise InputError("a polygon is a list of rings. Check its brackets.")
    outer = _ring(rings[0], readings)
    holes = [_ring(ring, readings, outer) for ring in rings[1:]]
    if any(not outer.intersects(hole) for hole in holes):
        raise InputError("its later rings are holes, but one lies outside. Use a MultiPolygon.")
    return outer - shapely.union_all(holes) if holes else outer


def _ring(corners: Any, readings: list[str], outer: Any = None) -> Any:
    """The shape within a ring, or within a hole of `outer`. A choice is told of in `readings`.

    By RFC 7946 a side is straight in longitude and latitude, however long. But many files step
    from 170 to -170, or go round a pole, and mean the short way. Where both make a shape, the
    standard's winding decides: an outline runs anticlockwise, and a hole clockwise.
    """
    lon, lat = _corners(corners)
    straight = shapely.Polygon(np.c_[lon, lat])
    ends = np.column_stack([lon, np.roll(lon, -1)])
    long_sides = ends[np.ptp(ends, axis=1) > 180]
    unwrapped = np.unwrap(np.append(lon, lon[0]), period=360)
    round_a_pole = abs(unwrapped[-1] - unwrapped[0]) > 180
    short = inside_ring(lon, lat) if round_a_pole else shapely.Polygon(np.c_[unwrapped[:-1], lat])
    if not (straight.is_valid or short.is_valid):
        raise InputError(
            f"its sides cross or lie on each other ({shapely.is_valid_reason(short)}). "
            "Put its corners in order."
        )
    if not straight.is_valid:
        return cut_at_antimeridian(short)
    # A side along a pole, or from one edge of the map to the other, has no short way.
    if not short.is_valid or (np.ptp(long_sides, axis=1) == 360).all():
        return cut_at_antimeridian(straight)
    long_way, short_way = cut_at_antimeridian(straight), cut_at_antimeridian(short)
    winds_right = straight.exterior.is_ccw == (outer is None)
    if outer is not None and outer.covers(long_way) != outer.covers(short_way):
        return long_way if outer.covers(long_way) else short_way
    # A ring that ends on the antimeridian has been cut there, as the standard asks.
    is_cut = (abs(long_sides) == 180).any(axis=1).all()
    if is_cut and winds_right:
        return long_way
    is_long = is_cut or winds_right
    start, end = long_sides[0]
    width = abs(end - start) if is_long else 360 - abs(end - start)
    readings.append(
        f"its side from longitude {start:g} to {end:g} could go either way round the Earth. By "
        f"RFC 7946 and the ring's winding it is read as {width:g}° long. If the other way was "
        "meant, add corners along that side."
    )
    return long_way if is_long else short_way


def _corners(corners: Any) -> tuple[np.ndarray, np.ndarray]:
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
    return lon, lat
