"""Mission files: TOML in, a `Mission` out. `docs/missions.md` lists the keys."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import reduce
from pathlib import Path
from typing import Any

from bsk_reentry.control.settings import ControlSettings, control_preset
from bsk_reentry.earth.weather import MAX_AP, SpaceWeather
from bsk_reentry.formats.mission_ground import GROUND_KEYS, read_ground
from bsk_reentry.formats.mission_orbit import ORBIT_KEYS, read_start
from bsk_reentry.formats.text import read_text
from bsk_reentry.formats.toml_tables import Table, parse_toml
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.mission.mission import Mission, default_weather
from bsk_reentry.mission.truth import TruthSettings, truth_preset
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.target import POINT_NEMO, SAFEST, Target
from bsk_reentry.vehicle.vehicle import Vehicle

FORMAT = 2  # which only adds keys to 1

_NAMED_TARGETS = {"pointnemo": POINT_NEMO, SAFEST: Target(name=SAFEST)}
_SAME_PLACE_M = 200e3
_CB_RANGE = ("cb_min_m2_kg", "cb_max_m2_kg")
_AREA_RANGE = ("area_min_m2", "area_max_m2")
_INDICES = {"f107": (30, 400), "f107_mean": (30, 400), "ap": (0, MAX_AP)}
_MISSION_FIELDS = ("name", "object_id", "seed", "ut1_minus_utc_s")
_TOP_KEYS = ("format", "epoch", *_MISSION_FIELDS)
_TABLE_KEYS = {
    "orbit": list(ORBIT_KEYS),
    "vehicle": [*(item.name for item in fields(Vehicle) if item.metadata), *_AREA_RANGE],
    "target": [item.name for item in fields(Target)],
    "weather": ["files", *_INDICES],
    "control": [item.name for item in fields(ControlSettings) if item.metadata],
    "truth": [item.name for item in fields(TruthSettings)],
    **GROUND_KEYS,
}


def read_mission(path: Path | str) -> Mission:
    """The mission in a TOML file. The files that it names are looked for from its folder."""
    text, folder = read_text(path), Path(path).parent
    with naming(path):
        top = parse_toml(text)
        check_layout(top)
        start, target = read_start(top, folder), _target(top.table("target"))
        labels: dict[str, Any] = {"name": start.name, "object_id": start.object_id}
        given = {key: top.values[key] for key in _MISSION_FIELDS if key in top}
        return Mission(
            epoch=start.epoch,
            state=start.state,
            vehicle=_vehicle(top.table("vehicle")),
            target=target,
            alternates=tuple(_alternate(table, target) for table in top.tables("alternates")),
            control=control_preset(**_choices_in_lower_case(top.table("control"))),
            truth=truth_preset(**_choices_in_lower_case(top.table("truth"))),
            weather=weather_of(top.table("weather"), folder),
            **read_ground(top, folder),
            **labels | given,
        )


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the mission file's name before any error about one of its keys."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_layout(top: Table) -> None:
    """Refuse a newer format, and any key that is unknown or under the wrong table."""
    if "format" in top and top.number("format", (1, math.inf)) not in (1, FORMAT):
        raise InputError(
            f"format = {top.values['format']!r} is not 1 or {FORMAT}, which this release reads. "
            "Upgrade bsk-reentry, or correct it."
        )
    _check_placed(top, [*_TOP_KEYS, *_TABLE_KEYS, "alternates", "fragments"])
    for name, known in _TABLE_KEYS.items():
        _check_placed(top.table(name), known)
    for table in top.tables("alternates"):
        _check_placed(table, _TABLE_KEYS["target"])


def _check_placed(table: Table, known: list[str]) -> None:
    """Refuse an unknown key. TOML puts a key in whichever table is above it, so look there too."""
    for key in table.values:
        homes = [f"under [{name}]" for name, keys in _TABLE_KEYS.items() if key in keys]
        homes += ["above the first table"] * (key in _TOP_KEYS)
        if homes and key not in known:
            raise InputError(
                f"{table.path(key)} is in the wrong place. Move it {' or '.join(homes)}."
            )
    table.allow(known)


def _vehicle(table: Table) -> Vehicle:
    if table.form(_CB_RANGE, _AREA_RANGE) == _AREA_RANGE:
        return _vehicle_from_areas(table)
    table.require(
        _CB_RANGE, "Give that range, or mass_kg, drag_coefficient, area_min_m2 and area_max_m2."
    )
    return Vehicle(**table.values)


def _vehicle_from_areas(table: Table) -> Vehicle:
    table.require([*_AREA_RANGE, "mass_kg", "drag_coefficient"], "Cb = Cd A / (2 m) needs them.")
    mass, drag = (table.number(key, _range_of(key)) for key in ("mass_kg", "drag_coefficient"))
    least, most = (2 * mass * cb / drag for cb in _range_of("cb_min_m2_kg"))
    low, high = (table.number(key, (least, most)) for key in _AREA_RANGE)
    if high <= low:
        raise InputError(
            f"vehicle.area_max_m2 = {high:g} is not above area_min_m2 = {low:g}. "
            "Steering by drag needs a range."
        )
    others = {key: value for key, value in table.values.items() if key not in _AREA_RANGE}
    return Vehicle(
        cb_min_m2_kg=drag * low / (2 * mass), cb_max_m2_kg=drag * high / (2 * mass), **others
    )


def _range_of(vehicle_key: str) -> tuple[float, float]:
    return next(item.metadata["within"] for item in fields(Vehicle) if item.name == vehicle_key)


def _target(table: Table) -> Target:
    name = table.text("name") if "name" in table else ""
    place = _NAMED_TARGETS.get(re.sub(r"[\s_-]", "", name.lower()))
    if name and "lat_deg" not in table and "lon_deg" not in table:
        if place is None:
            raise InputError(
                f"target.name = {name!r} is not a known place. Give lat_deg and lon_deg beside "
                f"it, or use {' or '.join(map(str, _NAMED_TARGETS.values()))}."
            )
        return replace(place, **{key: v for key, v in table.values.items() if key != "name"})
    table.require(["lat_deg", "lon_deg"], 'Give both coordinates, or name = "Point Nemo".')
    target = Target(**table.values)
    if place and place.chosen and math.dist(place.position, target.position) > _SAME_PLACE_M:
        raise InputError(
            f"target.name = {name!r} is at ({place.lat_deg:g}°, {place.lon_deg:g}°), far from the "
            "coordinates beside it. Remove the name or the coordinates."
        )
    return target


def _alternate(table: Table, target: Target) -> Target:
    try:
        return _target(Table("target", {"alt_km": target.alt_km} | table.values))
    except InputError as error:
        raise InputError(str(error).replace("target.", f"{table.name}.")) from None


def _choices_in_lower_case(table: Table) -> dict[str, Any]:
    """In `[control]` and `[truth]`, all text is a choice from a list."""
    return {k: v.strip().lower() if isinstance(v, str) else v for k, v in table.values.items()}


def weather_of(table: Table, folder: Path) -> SpaceWeather:
    """The bundled record, then any constants over it, then each file over those."""
    weather = default_weather()
    indices = {key: table.number(key, within) for key, within in _INDICES.items() if key in table}
    if indices:
        table.require(["f107", "ap"], "Constant weather needs both f107 and ap.")
        weather = SpaceWeather.constant(**indices)
    return reduce(SpaceWeather.overlay, table.read_files(read_weather, folder), weather)
