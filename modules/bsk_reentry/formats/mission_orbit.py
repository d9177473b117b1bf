"""A mission file's `epoch` and `[orbit]`: elements, a state vector, or an orbit file."""

import warnings
from datetime import UTC, date, datetime, time
from pathlib import Path

from bsk_reentry.formats.dates import parse_day, parse_time
from bsk_reentry.formats.orbits.reader import OrbitFix, read_orbit
from bsk_reentry.formats.toml_tables import TomlTable, named_file
from bsk_reentry.physics.earth.elements import state_from_elements
from bsk_reentry.physics.earth.frames import frame_name, to_gcrf
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number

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
