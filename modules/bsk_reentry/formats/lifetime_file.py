"""A mission file as `lifetime` reads it: no target is needed, and the vehicle need not steer."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.formats.mission_file import check_layout, naming, read_start, weather_of
from bsk_reentry.formats.mission_vehicle import (
    beside_shape,
    cb_of_area,
    has_wheels,
    mean_flux,
    read_airframe,
    read_surface,
    read_vehicle,
)
from bsk_reentry.formats.text import read_text
from bsk_reentry.formats.toml_tables import TomlTable, parse_toml
from bsk_reentry.physics.trajectory.lifetime import Satellite, drags_of, drags_of_shape
from bsk_reentry.physics.trajectory.long_decay import Drag
from bsk_reentry.physics.vehicle.authority import authority_for, vehicle_from
from bsk_reentry.physics.vehicle.body import Body
from bsk_reentry.physics.vehicle.shape import Shape
from bsk_reentry.support.errors import InputError

_CB_RANGE = 1e-5, 1e3  # [m²/kg]
_FIXED = "cb_m2_kg", "area_m2"
_TUMBLING = "cb_tumbling_m2_kg", "area_tumbling_m2"
_RANGES = ("cb_min_m2_kg", "cb_max_m2_kg"), ("area_min_m2", "area_max_m2")
_SHAPE = "mesh", "boxes"


def read_satellite(path: Path | str) -> Satellite:
    """The orbit, vehicle and weather of a mission file. Its other tables are not used."""
    text, folder = read_text(path), Path(path).parent
    with naming(path):
        top = parse_toml(text)
        vehicle = top.table("vehicle")
        usual = {key: value for key, value in vehicle.values.items() if key not in _FIXED}
        check_layout(replace(top, values=top.values | {"vehicle": usual}))
        start, weather = read_start(top, folder), weather_of(top.table("weather"), folder)
        form = vehicle.form(_FIXED[:1], _FIXED[1:], *_RANGES, _SHAPE)
        if form == _SHAPE:
            drags = _shapes_drags(vehicle, folder, mean_flux(weather, start.epoch))
        else:
            drags = _fixed_drags(vehicle, form) or drags_of(
                read_vehicle(vehicle, folder, weather, start.epoch)
            )
        return Satellite(
            epoch=start.epoch,
            state=np.array(start.state),
            weather=weather,
            name=top.text("name") if "name" in top else start.name,
            **drags,
        )


def _shapes_drags(table: TomlTable, folder: Path, f107: float) -> dict[str, Any]:
    """A shape has a lifetime whether or not it could aim its entry."""
    given = beside_shape(table)
    mass, length = given["mass_kg"], given.get("length_m", 0.0)
    if not has_wheels(table):
        return drags_of_shape(Body(Shape(read_surface(table, folder)[0]), mass, f107, length))
    airframe = read_airframe(table, folder, f107)
    authority = authority_for(airframe, mass, length)
    if authority.can_aim:  # with the very range that `plan` gives it
        return drags_of(vehicle_from(airframe, **given))
    return drags_of_shape(authority)


def _fixed_drags(table: TomlTable, form: Sequence[str] | None) -> dict[str, Any] | None:
    """The drags of a vehicle with one area, or `None` if the keys of its `form` give a range."""
    if form and not all(
        key in table and table.values[key] == table.values[form[0]] for key in form
    ):
        return None
    dead = table.form(_TUMBLING[:1], _TUMBLING[1:])
    tumbling = _drag(table, dead[0]) if dead and table.values[dead[0]] != 0 else None
    fixed = _drag(table, form[0]) if form else tumbling
    if fixed is None:
        raise InputError(
            "vehicle: its drag is missing. Give cb_m2_kg, or mass_kg, drag_coefficient and "
            "area_m2. For a range, give area_min_m2 and area_max_m2 in place of area_m2."
        )
    return {"least_drag": fixed, "most_drag": fixed, "tumbling": tumbling}


def _drag(table: TomlTable, key: str) -> Drag:
    is_area = key.startswith("area")
    return Drag.fixed(cb_of_area(table, key) if is_area else table.number(key, _CB_RANGE))
