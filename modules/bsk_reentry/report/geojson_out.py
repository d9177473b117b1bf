"""Footprints and impacts as GeoJSON (RFC 7946)."""

import json
from typing import Any

import shapely

from bsk_reentry.physics.impact.risk import GroundRisk


def footprint_geojson(planned: GroundRisk, flown: GroundRisk | None = None) -> str:
    """The plan's footprint, then that left by a flight's entry, then the latest impacts."""
    features = [_footprint(planned, "footprint")]
    if flown:
        features.append(_footprint(flown, "footprint_given_entry"))
    features += [
        _feature(shapely.Point(each.lon_deg, each.lat_deg), kind="impact", name=each.name)
        for each in (flown or planned).impacts
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _footprint(risk: GroundRisk, kind: str) -> dict[str, Any]:
    return _feature(risk.footprint.shape, kind=kind, confidence=risk.footprint.confidence)


def _feature(shape: Any, **properties: Any) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
