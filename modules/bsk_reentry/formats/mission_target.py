"""A mission file's `[target]` and `[[alternates]]`."""

import math
import re
from dataclasses import fields, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import shapely

from bsk_reentry.formats.dates import parse_time
from bsk_reentry.formats.toml_tables import TomlTable, named_file
from bsk_reentry.formats.zones import read_zones
from bsk_reentry.physics.trajectory.target import POINT_NEMO, SAFEST, Target
from bsk_reentry.support.errors import InputError

TARGET_KEYS = [item.name for item in fields(Target)]

_NAMED_TARGETS = {"pointnemo": POINT_NEMO, SAFEST: Target(name=SAFEST)}
_SAME_PLACE_M = 200e3


def read_targets(top: TomlTable, folder: Path) -> dict[str, Any]:
    """A `Mission`'s `target` and `alternates`. A zone's file is looked for from `folder`."""
    target = _target(top.table("target"), folder)
    alternates = tuple(_alternate(table, target, folder) for table in top.tables("alternates"))
    return {"target": target, "alternates": alternates}


def _target(table: TomlTable, folder: Path) -> Target:
    name, values = table.text("name") if "name" in table else "", dict(table.values)
    values |= {key: _time(table, key) for key in ("not_before", "not_after") if key in table}
    if "zone" in table:
        zones = _zones(table, folder)
        label = {"name": next(iter(zones)) if len(zones) == 1 else Path(table.text("zone")).name}
        values = label | values | {"zone": shapely.union_all(list(zones.values()))}
        return Target(**values)
    place = _NAMED_TARGETS.get(re.sub(r"[\s_-]", "", name.lower()))
    if name and "lat_deg" not in table and "lon_deg" not in table:
        if place is None:
            raise InputError(
                f"target.name = {name!r} is not a known place. Give lat_deg and lon_deg beside "
                f"it, or use {' or '.join(map(str, _NAMED_TARGETS.values()))}."
            )
        values["name"] = place.name
        return replace(place, **values)
    table.require(["lat_deg", "lon_deg"], 'Give both coordinates, a zone, or name = "Point Nemo".')
    target = Target(**values)
    if place and place.chosen and math.dist(place.position, target.position) > _SAME_PLACE_M:
        raise InputError(
            f"target.name = {name!r} is at ({place.lat_deg:g}°, {place.lon_deg:g}°), far from the "
            "coordinates beside it. Remove the name or the coordinates."
        )
    return target


def _alternate(table: TomlTable, target: Target, folder: Path) -> Target:
    try:
        return _target(TomlTable("target", {"alt_km": target.alt_km} | table.values), folder)
    except InputError as error:
        raise InputError(str(error).replace("target.", f"{table.name}.")) from None


def _zones(table: TomlTable, folder: Path) -> dict[str, Any]:
    path = named_file(table.text("zone"), folder)
    try:
        return read_zones(path)
    except InputError as error:
        raise InputError(f"target.zone: {error}") from None


def _time(table: TomlTable, key: str) -> datetime:
    """A TOML time or a text. One with no zone is UTC, and a date alone is refused as ambiguous."""
    value = table.values[key]
    text = value.isoformat() if isinstance(value, date) else str(value)
    try:
        return parse_time(text)
    except (ValueError, OverflowError) as error:
        raise InputError(f"target.{key} = {text!r} {error}.") from None
