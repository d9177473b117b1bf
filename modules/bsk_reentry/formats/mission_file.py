"""Mission files: TOML in, a `Mission` out. `docs/reference/mission.md` lists the keys."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import UTC, date, datetime, time
from functools import partial, reduce
from pathlib import Path
from typing import Any

import shapely

from bsk_reentry.formats.dates import parse_day, parse_time
from bsk_reentry.formats.mission_vehicle import VEHICLE_KEYS, read_vehicle
from bsk_reentry.formats.orbits.reader import OrbitFix, read_orbit
from bsk_reentry.formats.records import printable
from bsk_reentry.formats.text import read_text
from bsk_reentry.formats.toml_tables import TomlTable, named_file, parse_toml
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.formats.zones import read_zones
from bsk_reentry.gnc.settings import ControlSettings, control_preset, without_unused
from bsk_reentry.mission import Mission, default_weather
from bsk_reentry.physics.earth.elements import state_from_elements
from bsk_reentry.physics.earth.frames import frame_name, to_gcrf
from bsk_reentry.physics.earth.stations import Station
from bsk_reentry.physics.earth.weather import MAX_AP, SpaceWeather
from bsk_reentry.physics.faults import Fault
from bsk_reentry.physics.impact.settings import Descent, Fragment, KeepOut
from bsk_reentry.physics.trajectory.target import POINT_NEMO, SAFEST, Target
from bsk_reentry.physics.truth import TruthSettings, default_truth, truth_preset
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number

FORMAT = 4  # each only adds keys to the one before

_INDICES = {"f107": (30, 400), "f107_mean": (30, 400), "ap": (0, MAX_AP)}
_LABELS = ("name", "object_id", "catalog_number")  # by default the orbit file's
_MISSION_FIELDS = (*_LABELS, "seed", "ut1_minus_utc_s")
_TOP_KEYS = ("format", "epoch", *_MISSION_FIELDS)

_ANGLE = (-360, 360)
_ELEMENTS = {
    "semi_major_axis_km": (6378, 1e6),
    "eccentricity": (0, 0.99),
    "inclination_deg": (0, 180),
    "raan_deg": _ANGLE,
    "arg_periapsis_deg": _ANGLE,
    "true_anomaly_deg": _ANGLE,
}
_VECTOR = ("position_km", "velocity_km_s")
_FILE = ("file", "object")
ORBIT_KEYS = (*_ELEMENTS, *_VECTOR, "frame", *_FILE)

TARGET_KEYS = [item.name for item in fields(Target)]

_NAMED_TARGETS = {"pointnemo": POINT_NEMO, SAFEST: Target(name=SAFEST)}
_SAME_PLACE_M = 200e3

GROUND_KEYS = {"descent": [item.name for item in fields(Descent)], "keep_out": ["land_km", "files"]}
_TABLE_KEYS = {
    "orbit": list(ORBIT_KEYS),
    "vehicle": VEHICLE_KEYS,
    "target": TARGET_KEYS,
    "weather": ["files", *_INDICES],
    "control": [item.name for item in fields(ControlSettings) if item.metadata],
    "truth": [item.name for item in fields(TruthSettings)],
    **GROUND_KEYS,
}
_LISTS = ("alternates", "fragments", "stations", "faults")


def read_mission(path: Path | str) -> Mission:
    """The mission in a TOML file. The files that it names are looked for from its folder."""
    text, folder = read_text(path), Path(path).parent
    with naming(path):
        top = parse_toml(text)
        check_layout(top)
        start = read_start(top, folder)
        weather = weather_of(top.table("weather"), folder)
        labels: dict[str, Any] = {key: getattr(start, key, None) for key in _LABELS}
        given = {key: top.values[key] for key in _MISSION_FIELDS if key in top}
        control = _read_control(top)
        if truth := _choices_in_lower_case(top.table("truth")):
            preset = truth_preset if "preset" in truth else partial(default_truth, control.preset)
            given["truth"] = preset(**truth)
        return Mission(
            epoch=start.epoch,
            state=start.state,
            vehicle=read_vehicle(top.table("vehicle"), folder, weather, start.epoch),
            **read_targets(top, folder),
            control=control,
            weather=weather,
            stations=read_stations(top),
            faults=tuple(map(_fault, top.tables("faults"))),
            **read_ground(top, folder),
            **labels | given,
        )


def _read_control(top: TomlTable) -> ControlSettings:
    """Up to format 3 a file could hold settings that had no effect. Those are left out."""
    overrides = _choices_in_lower_case(top.table("control"))
    preset = overrides.pop("preset", "precision")
    if top.values.get("format", FORMAT) <= 3:
        overrides, written = without_unused(preset, overrides), overrides
        for name in sorted(written.keys() - overrides.keys()):
            warnings.warn(f"control.{name} has no effect with {preset}. Remove it.", stacklevel=3)
    return control_preset(preset, **overrides)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the mission file's name before any error about one of its keys."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_layout(top: TomlTable) -> None:
    """Refuse a newer format, and any key that is unknown or under the wrong table."""
    if "format" in top and top.number("format", (1, math.inf)) not in range(1, FORMAT + 1):
        raise InputError(
            f"format = {top.values['format']!r} is not from 1 to {FORMAT}, which this release "
            "reads. Upgrade bsk-reentry, or correct it."
        )
    _check_placed(top, [*_TOP_KEYS, *_TABLE_KEYS, *_LISTS])
    for name, known in _TABLE_KEYS.items():
        _check_placed(top.table(name), known)
    for table in top.tables("alternates"):
        _check_placed(table, _TABLE_KEYS["target"])


def _check_placed(table: TomlTable, known: list[str]) -> None:
    """Refuse an unknown key. TOML puts a key in whichever table is above it, so look there too."""
    for key in table.values:
        homes = [f"under [{name}]" for name, keys in _TABLE_KEYS.items() if key in keys]
        homes += ["above the first table"] * (key in _TOP_KEYS)
        if homes and key not in known:
            raise InputError(
                f"{table.path(key)} is in the wrong place. Move it {' or '.join(homes)}."
            )
    table.allow(known)


def _choices_in_lower_case(table: TomlTable) -> dict[str, Any]:
    """In `[control]` and `[truth]`, all text is a choice from a list."""
    return {k: v.strip().lower() if isinstance(v, str) else v for k, v in table.values.items()}


def weather_of(table: TomlTable, folder: Path) -> SpaceWeather:
    """The bundled record, then any constants over it, then each file over those."""
    weather = default_weather()
    indices = {key: table.number(key, within) for key, within in _INDICES.items() if key in table}
    if indices:
        table.require(["f107", "ap"], "Constant weather needs both f107 and ap.")
        weather = SpaceWeather.constant(**indices)
    return reduce(SpaceWeather.overlay, table.read_files(read_weather, folder), weather)


def read_start(top: TomlTable, folder: Path) -> OrbitFix:
    """Where and when the mission in `top` starts. An orbit file is looked for from `folder`."""
    orbit = top.table("orbit")
    orbit.allow(ORBIT_KEYS)
    form = orbit.form(_FILE, _VECTOR, tuple(_ELEMENTS))
    if form is None:
        raise InputError("[orbit] is missing. Give six elements, a state vector or a file in it.")
    if form == _FILE:
        return _from_file(orbit, folder, _epoch(top) if "epoch" in top else None)
    top.require(["epoch"], "Give the orbit's time above the first table: 2014-03-01T00:00:00Z.")
    epoch = _epoch(top)
    if form == _VECTOR:
        ut1_ahead = top.number("ut1_minus_utc_s", (-60, 60)) if "ut1_minus_utc_s" in top else 0
        state = _from_vector(orbit, epoch, ut1_ahead)
    else:
        if "frame" in orbit:
            raise InputError(
                "orbit.frame is for a state vector or a file. Remove it: elements are in GCRF."
            )
        orbit.require(form, "An orbit needs all six elements.")
        elements = {key: orbit.number(key, within) for key, within in _ELEMENTS.items()}
        state = state_from_elements(**elements).tolist()
    return OrbitFix("", "", None, "mission file", epoch, tuple(state))


def _epoch(top: TomlTable) -> datetime:
    """A time without a zone is UTC, and a date alone is its midnight."""
    value = top.values["epoch"]
    if not isinstance(value, str | date):
        raise InputError(f"epoch = {value} is not a date. Write it like 2014-03-01T00:00:00Z.")
    text = value if isinstance(value, str) else value.isoformat()
    try:
        return parse_time(text) if ":" in text else datetime.combine(parse_day(text), time(), UTC)
    except ValueError as error:
        raise InputError(f"epoch = {text!r} {error}.") from None


def _from_file(orbit: TomlTable, folder: Path, epoch: datetime | None) -> OrbitFix:
    orbit.require(["file"], "Name the file that holds the object.")
    wanted = str(orbit.values["object"]) if "object" in orbit else None
    path = named_file(orbit.text("file"), folder)
    frame = _frame(orbit) if "frame" in orbit else None
    try:
        fix = read_orbit(path, wanted, epoch, frame)
    except InputError as error:
        raise InputError(f"orbit.file: {error}") from None
    for note in fix.notes:
        warnings.warn(f"orbit.file: {note}", stacklevel=1)
    return fix


def _from_vector(orbit: TomlTable, epoch: datetime, ut1_ahead: float) -> list[float]:
    """An ITRF vector is turned by the flight's own Earth, so that it starts above that place."""
    orbit.require(
        [*_VECTOR, "frame"], "A state vector needs a position, a velocity and their frame."
    )
    state = [*_metres(orbit, "position_km", 1e6), *_metres(orbit, "velocity_km_s", 20)]
    return list(to_gcrf(_frame(orbit), epoch, state, ut1_ahead))


def _frame(orbit: TomlTable) -> str:
    name = orbit.text("frame")
    try:
        return frame_name(name)
    except InputError as error:
        raise InputError(f"orbit.frame: {error}") from None


def _metres(orbit: TomlTable, key: str, limit_km: float) -> list[float]:
    vector = orbit.values[key]
    if not isinstance(vector, list) or len(vector) != 3:
        raise InputError(f"{orbit.path(key)} = {vector} is not three numbers. Write [x, y, z].")
    return [check_number(km, (-limit_km, limit_km), orbit.path(key)) * 1e3 for km in vector]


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
        raise InputError(f"{table.path(key)} = {text!r} {error}.") from None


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


def _fault(table: TomlTable) -> Fault:
    _check_placed(table, [item.name for item in fields(Fault)])
    table.require(["kind", "start"], "A fault has a kind, a start and, if it lasts, hours.")
    kind = re.sub(r"[\s_]+", "-", table.text("kind").lower())
    given: dict[str, Any] = table.values | {"kind": kind, "start": _time(table, "start")}
    try:
        return Fault(**given)
    except InputError as error:
        raise InputError(str(error).replace("fault.", f"{table.name}.", 1)) from None
