"""Mission files: TOML in, a `Mission` out. `docs/missions.md` lists the keys."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import partial, reduce
from pathlib import Path
from typing import Any

from bsk_reentry.formats.mission_ground import GROUND_KEYS, read_ground
from bsk_reentry.formats.mission_orbit import ORBIT_KEYS, read_start
from bsk_reentry.formats.mission_stations import read_stations
from bsk_reentry.formats.mission_target import TARGET_KEYS, read_targets
from bsk_reentry.formats.mission_vehicle import VEHICLE_KEYS, read_vehicle
from bsk_reentry.formats.text import read_text
from bsk_reentry.formats.toml_tables import TomlTable, parse_toml
from bsk_reentry.formats.weather_files import read_weather
from bsk_reentry.gnc.settings import ControlSettings, control_preset
from bsk_reentry.mission import Mission, default_weather
from bsk_reentry.physics.earth.weather import MAX_AP, SpaceWeather
from bsk_reentry.physics.truth import TruthSettings, default_truth, truth_preset
from bsk_reentry.support.errors import InputError

FORMAT = 4  # each only adds keys to the one before

_INDICES = {"f107": (30, 400), "f107_mean": (30, 400), "ap": (0, MAX_AP)}
_LABELS = ("name", "object_id", "catalog_number")  # by default the orbit file's
_MISSION_FIELDS = (*_LABELS, "seed", "ut1_minus_utc_s")
_TOP_KEYS = ("format", "epoch", *_MISSION_FIELDS)
_TABLE_KEYS = {
    "orbit": list(ORBIT_KEYS),
    "vehicle": VEHICLE_KEYS,
    "target": TARGET_KEYS,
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
        start = read_start(top, folder)
        weather = weather_of(top.table("weather"), folder)
        labels: dict[str, Any] = {key: getattr(start, key, None) for key in _LABELS}
        given = {key: top.values[key] for key in _MISSION_FIELDS if key in top}
        control = control_preset(**_choices_in_lower_case(top.table("control")))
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


def check_layout(top: TomlTable) -> None:
    """Refuse a newer format, and any key that is unknown or under the wrong table."""
    if "format" in top and top.number("format", (1, math.inf)) not in range(1, FORMAT + 1):
        raise InputError(
            f"format = {top.values['format']!r} is not from 1 to {FORMAT}, which this release "
            "reads. Upgrade bsk-reentry, or correct it."
        )
    _check_placed(top, [*_TOP_KEYS, *_TABLE_KEYS, "alternates", "fragments", "stations"])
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
