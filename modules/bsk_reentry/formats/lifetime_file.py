"""A mission file as `lifetime` reads it: no target is needed, and the area may be fixed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.formats.mission_file import check_layout, naming, weather_of
from bsk_reentry.formats.mission_orbit import read_start
from bsk_reentry.formats.mission_vehicle import cb_of_area, read_vehicle
from bsk_reentry.formats.text import read_text
from bsk_reentry.formats.toml_tables import Table, parse_toml
from bsk_reentry.mission.satellite import Satellite, drags_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.long_decay import Drag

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
        drags = _fixed_drags(vehicle) or drags_of(
            read_vehicle(vehicle, folder, weather, start.epoch)
        )
        return Satellite(
            epoch=start.epoch,
            state=np.array(start.state),
            weather=weather,
            name=top.text("name") if "name" in top else start.name,
            **drags,
        )


def _fixed_drags(table: Table) -> dict[str, Any] | None:
    """The drags of a vehicle that cannot steer, or `None` if it has a range or a shape."""
    form = table.form(_FIXED[:1], _FIXED[1:], *_RANGES, _SHAPE)
    if form == _SHAPE:
        return None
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


def _drag(table: Table, key: str) -> Drag:
    is_area = key.startswith("area")
    return Drag.fixed(cb_of_area(table, key) if is_area else table.number(key, _CB_RANGE))
