"""A mission file's `[[fragments]]`, `[descent]` and `[keep_out]`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from bsk_reentry.formats.records import printable
from bsk_reentry.formats.toml_tables import TomlTable
from bsk_reentry.formats.zones import read_zones
from bsk_reentry.physics.impact.settings import Descent, Fragment, KeepOut
from bsk_reentry.support.errors import InputError

GROUND_KEYS = {"descent": [item.name for item in fields(Descent)], "keep_out": ["land_km", "files"]}


def read_ground(top: TomlTable, folder: Path) -> dict[str, Any]:
    """Those arguments of a `Mission`."""
    fragments = tuple(map(_fragment, top.tables("fragments")))
    if top.table("descent").values and not fragments:
        raise InputError("descent needs to know what lands. Add [[fragments]].")
    keep_out, zones = top.table("keep_out"), dict[str, Any]()
    for found in keep_out.read_files(read_zones, folder):
        zones |= {name: zone | zones.get(name, zone) for name, zone in found.items()}
    return {
        "fragments": fragments,
        "descent": Descent(**top.table("descent").values),
        "keep_out": KeepOut(land_km=keep_out.values.get("land_km", 0.0), zones=zones),
    }


def _fragment(table: TomlTable) -> Fragment:
    name = printable(table.text("name")) if "name" in table else ""
    named = TomlTable(f"{table.name} {name!r}" if name else table.name, table.values)
    named.allow([item.name for item in fields(Fragment)])
    named.require(["mass_kg", "area_m2"], "Give those of one piece as it lands.")
    name = name or table.name
    given: dict[str, Any] = table.values | {"name": name}
    try:
        return Fragment(**given)
    except InputError as error:
        raise InputError(str(error).replace(f"fragment {name!r}", named.name, 1)) from None
