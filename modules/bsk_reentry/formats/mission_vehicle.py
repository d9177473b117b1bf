"""The `[vehicle]` table of a mission file: by its Cb, by its areas or by its shape."""

from dataclasses import fields
from datetime import datetime
from pathlib import Path

from bsk_reentry.earth.weather import SpaceWeather
from bsk_reentry.formats.toml_tables import Table
from bsk_reentry.support.errors import InputError
from bsk_reentry.vehicle.vehicle import Vehicle

_CB_RANGE = ("cb_min_m2_kg", "cb_max_m2_kg")
_AREA_RANGE = ("area_min_m2", "area_max_m2")
_TUMBLING = "area_tumbling_m2"

VEHICLE_KEYS = [*(item.name for item in fields(Vehicle) if item.metadata), *_AREA_RANGE, _TUMBLING]


def read_vehicle(table: Table, folder: Path, weather: SpaceWeather, epoch: datetime) -> Vehicle:
    """The vehicle of a mission file in `folder`. The weather matters only to one with a shape."""
    values = dict(table.values)
    if table.form([_TUMBLING], ["cb_tumbling_m2_kg"]) == [_TUMBLING]:
        values["cb_tumbling_m2_kg"] = cb_of_area(table, _TUMBLING)
        del values[_TUMBLING]
    if table.form(_CB_RANGE, _AREA_RANGE) == _AREA_RANGE:
        table.require(
            [*_AREA_RANGE, "mass_kg", "drag_coefficient"], "Cb = Cd A / (2 m) needs them."
        )
        values |= {cb: cb_of_area(table, a) for cb, a in zip(_CB_RANGE, _AREA_RANGE, strict=True)}
        low, high = (values.pop(key) for key in _AREA_RANGE)
        if high <= low:
            raise InputError(
                f"vehicle.area_max_m2 = {high:g} is not above area_min_m2 = {low:g}. "
                "Steering by drag needs a range."
            )
    else:
        table.require(
            _CB_RANGE, "Give that range, or mass_kg, drag_coefficient, area_min_m2 and area_max_m2."
        )
    return Vehicle(**values)


def cb_of_area(table: Table, key: str) -> float:
    table.require(["mass_kg", "drag_coefficient"], "Cb = Cd A / (2 m) needs them.")
    mass, drag = (table.number(key, _range_of(key)) for key in ("mass_kg", "drag_coefficient"))
    least, most = (2 * mass * cb / drag for cb in _range_of("cb_min_m2_kg"))
    return drag * table.number(key, (least, most)) / (2 * mass)


def _range_of(vehicle_key: str) -> tuple[float, float]:
    return next(item.metadata["within"] for item in fields(Vehicle) if item.name == vehicle_key)
