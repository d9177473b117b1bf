"""A mission file's `[[stations]]`."""

from dataclasses import fields
from typing import Any

from bsk_reentry.formats.records import printable
from bsk_reentry.formats.toml_tables import TomlTable
from bsk_reentry.physics.earth.stations import Station
from bsk_reentry.support.errors import InputError


def read_stations(top: TomlTable) -> tuple[Station, ...]:
    return tuple(map(_station, top.tables("stations")))


def _station(table: TomlTable) -> Station:
    table.allow([item.name for item in fields(Station)])
    table.require(["lat_deg", "lon_deg"], "Give both of the station's coordinates.")
    name = printable(table.text("name")) if "name" in table else table.name
    given: dict[str, Any] = table.values | {"name": name}
    try:
        return Station(**given)
    except InputError as error:
        raise InputError(str(error).replace("station.", f"{table.name}.", 1)) from None
