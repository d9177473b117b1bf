"""The `[vehicle]` table of a mission file: by its Cb, by its areas or by its shape."""

import math
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.formats.toml_tables import TomlTable, named_file
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.vehicle.airframe import MAX_BOXES, MAX_SIZE_M, UNITS_M, Airframe, Box
from bsk_reentry.physics.vehicle.mesh import area_vectors, box_triangles, digest, read_triangles
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_choice

_CB_RANGE = ("cb_min_m2_kg", "cb_max_m2_kg")
_AREA_RANGE = ("area_min_m2", "area_max_m2")
_TUMBLING = "area_tumbling_m2"
_DEVICE = (
    *_CB_RANGE,
    *_AREA_RANGE,
    _TUMBLING,
    "cb_tumbling_m2_kg",
    "cb_step_m2_kg",
    "min_altitude_km",
)
_AIRFRAME = [item.name for item in fields(Airframe) if item.name not in ("mesh_sha256", "f107")]
_SIGMA_SHARE = 0.001  # of the shape's size: the centre of mass's uncertainty, if none is given
_WHEELS = "wheel_momentum_n_m_s", "wheel_torque_n_m"


class _Actuator(NamedTuple):
    """A spacecraft of m kilograms carries none larger than `most_at_1_kg` m^`power`."""

    most_at_1_kg: float
    power: float
    unit: str


# Each limit is well above what an agile satellite carries, and below a usual figure in milli-units.
# A rotor's share of the mass and its rim speed are bounded, and its radius goes as m^(1/3).
_LARGEST = {
    "wheel_momentum_n_m_s": _Actuator(0.1, 4 / 3, "N·m·s"),
    "wheel_torque_n_m": _Actuator(0.01, 4 / 3, "N·m"),
    "magnetorquer_a_m2": _Actuator(2.0, 1.0, "A·m²"),
}

VEHICLE_KEYS = [
    *(item.name for item in fields(Vehicle) if item.metadata),
    *_AREA_RANGE,
    _TUMBLING,
    *_AIRFRAME,
]


def read_vehicle(table: TomlTable, folder: Path, weather: SpaceWeather, epoch: datetime) -> Vehicle:
    """The vehicle of a mission file in `folder`. The weather matters only to one with a shape."""
    if "mesh" in table or "boxes" in table:
        from bsk_reentry.physics.vehicle.authority import vehicle_from

        airframe = read_airframe(table, folder, mean_flux(weather, epoch))
        return vehicle_from(airframe, **beside_shape(table))
    if stray := [key for key in _AIRFRAME if key in table]:
        raise InputError(
            f"{table.path(stray[0])} needs a shape. Give a mesh or [[vehicle.boxes]] in place of "
            "the range of drag, or remove it."
        )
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


def has_wheels(table: TomlTable) -> bool:
    """Whether the table of a vehicle with a shape says anything of wheels."""
    return any(key in table for key in _WHEELS)


def beside_shape(table: TomlTable) -> dict[str, Any]:
    """The fields of `Vehicle` that stand in the table of one with a shape, its mass among them."""
    if stated := [key for key in _DEVICE if key in table]:
        raise InputError(
            f"{table.path(stated[0])} follows from the shape and wheels. Remove it, or the shape."
        )
    table.require(["mass_kg"], "Cb = Cd A / (2 m) needs it.")
    return {
        key: table.text(key).lower() if key == "gps" else table.number(key, _range_of(key))
        for key in table.values
        if key not in _AIRFRAME
    }


def read_airframe(table: TomlTable, folder: Path, f107: float) -> Airframe:
    """The shape, the mass properties and the actuators, for air of this solar flux."""
    given = beside_shape(table)
    table.require(
        ["centre_of_mass_m", *_WHEELS], "Where a shape loses its attitude depends on them."
    )
    triangles, sources = read_surface(table, folder)
    values = {key: value for key, value in table.values.items() if key in _AIRFRAME} | sources
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    values.setdefault("centre_of_mass_sigma_m", float(f"{_SIGMA_SHARE * (high - low).max():.2g}"))
    values.setdefault("inertia_kg_m2", _shell_inertia(triangles, given["mass_kg"]))
    airframe = Airframe(**values, f107=f107)
    _check_fit(airframe, low, high, given["mass_kg"])
    _check_actuators(airframe, given["mass_kg"])
    return airframe


def read_surface(table: TomlTable, folder: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """The triangles of the boxes and the mesh, and the fields of `Airframe` that name them."""
    values: dict[str, Any] = {"boxes": _boxes(table)}
    triangles = box_triangles(values["boxes"])
    if "mesh" in table:
        unit = table.text("mesh_unit").lower() if "mesh_unit" in table else "m"
        path = named_file(table.text("mesh"), folder).absolute()
        check_choice(unit, UNITS_M, table.path("mesh_unit"))
        try:
            mesh = read_triangles(path, unit)
        except InputError as error:
            raise InputError(f"{table.path('mesh')}: {error}") from None
        values |= {"mesh": str(path), "mesh_unit": unit, "mesh_sha256": digest(mesh)}
        triangles = np.concatenate([triangles, mesh])
    elif not len(triangles) or "mesh_unit" in table:
        raise InputError("vehicle.mesh is missing. Give it, or boxes in metres and no mesh_unit.")
    if (size := float(np.ptp(triangles, axis=(0, 1)).max())) > MAX_SIZE_M:
        raise InputError(
            f"vehicle.boxes: the shape is {size:g} m across, over the limit of {MAX_SIZE_M:g} m. "
            "Give each centre_m in metres."
        )
    if "length_m" in table and table.number("length_m", _range_of("length_m")) > 10 * size:
        raise InputError(
            f"vehicle.length_m = {table.values['length_m']:g} is too much for a shape {size:.2g} m "
            "across. Give it in metres, or remove it."
        )
    return triangles, values


def _boxes(table: TomlTable) -> tuple[Box, ...]:
    tables, boxes = table.tables("boxes"), []
    if len(tables) > MAX_BOXES:
        raise InputError(
            f"vehicle.boxes: {len(tables):,} are over the limit of {MAX_BOXES:,}. Give a mesh."
        )
    for box in tables:
        box.allow([item.name for item in fields(Box)])
        box.require(["size_m"], "Write it as [0.3, 0.2, 0.1].")
        try:
            boxes.append(Box(**box.values))
        except InputError as error:
            raise InputError(str(error).replace("vehicle.boxes", box.name)) from None
    return tuple(boxes)


def _shell_inertia(triangles: np.ndarray, mass_kg: float) -> list[float]:
    """With the mass spread evenly over the surface. It errs high, which slows the slews."""
    midpoints = ((triangles + np.roll(triangles, 1, axis=1)) / 2).reshape(-1, 3)
    areas = np.repeat(np.linalg.norm(area_vectors(triangles), axis=1), 3)
    spread = np.diag(np.cov(midpoints.T, aweights=areas, ddof=0))
    return [float(f"{mass_kg * (spread.sum() - own):.3g}") for own in spread]


def _check_fit(airframe: Airframe, low: np.ndarray, high: np.ndarray, mass_kg: float) -> None:
    """Refuse mass properties that are in another unit or frame than the shape."""
    centre, size = np.array(airframe.centre_of_mass_m), math.dist(low, high)
    if np.linalg.norm(centre - centre.clip(low, high)) > 0.05 * size:
        raise InputError(
            f"vehicle.centre_of_mass_m = {centre.tolist()} is outside the shape, which spans "
            f"{low.round(3).tolist()} to {high.round(3).tolist()}. Give it in metres, in the "
            "shape's own axes."
        )
    if airframe.centre_of_mass_sigma_m > size / 10:
        raise InputError(
            f"vehicle.centre_of_mass_sigma_m = {airframe.centre_of_mass_sigma_m:g} is too much for "
            f"a shape {size:.2g} m across. Give it in metres."
        )
    if not 1e-5 < max(airframe.inertia_kg_m2) / (mass_kg * size**2) < 0.5:
        raise InputError(
            f"vehicle.inertia_kg_m2 = {list(airframe.inertia_kg_m2)} does not fit {mass_kg:g} kg "
            f"in a shape {size:.2g} m across. Check its unit, and mesh_unit."
        )


def _check_actuators(airframe: Airframe, mass_kg: float) -> None:
    """Refuse what the spacecraft could not carry: data sheets give these in milli-units."""
    for key, actuator in _LARGEST.items():
        value, most = getattr(airframe, key), actuator.most_at_1_kg * mass_kg**actuator.power
        if value > most:
            raise InputError(
                f"vehicle.{key} = {value:g} cannot be in a spacecraft of {mass_kg:g} kg, which has "
                f"room for {float(f'{most:.2g}'):g} {actuator.unit} at most. If the figure is in "
                f"m{actuator.unit}, write {value / 1e3:g}."
            )


def mean_flux(weather: SpaceWeather, epoch: datetime) -> float:
    """F10.7 over the 81 days up to the epoch, to the nearest 25, so that tables are shared."""
    day = min(max((epoch.date() - weather.first_day).days, 1), len(weather.f107))
    known = [flux for flux in weather.f107[max(day - 81, 0) : day] if flux > 0]
    return max(25.0 * round(float(np.median(known)) / 25), 75.0) if known else 150.0


def cb_of_area(table: TomlTable, key: str) -> float:
    """The Cb of the area under `key`, for the table's mass and drag coefficient."""
    table.require(["mass_kg", "drag_coefficient"], "Cb = Cd A / (2 m) needs them.")
    mass, drag = (table.number(key, _range_of(key)) for key in ("mass_kg", "drag_coefficient"))
    least, most = (2 * mass * cb / drag for cb in _range_of("cb_min_m2_kg"))
    return drag * table.number(key, (least, most)) / (2 * mass)


def _range_of(vehicle_key: str) -> tuple[float, float]:
    return next(item.metadata["within"] for item in fields(Vehicle) if item.name == vehicle_key)
