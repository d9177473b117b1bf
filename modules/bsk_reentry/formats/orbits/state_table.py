"""A state or a log of states, from the rows of a table or the objects of a JSON list."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

import erfa
import numpy as np

from bsk_reentry.earth.frames import frame_name, known_frame
from bsk_reentry.formats.dates import iso_text
from bsk_reentry.formats.orbits import settle
from bsk_reentry.formats.orbits.columns import (
    GEODETIC,
    POSITION,
    TIME_ROLES,
    VELOCITY,
    Column,
    by_role,
    shared_unit,
)
from bsk_reentry.formats.orbits.ephemeris import Segment, segment_of
from bsk_reentry.formats.orbits.keywords import check_centre, cut_epoch_notes
from bsk_reentry.formats.orbits.log_times import log_clock
from bsk_reentry.formats.records import Record, listed
from bsk_reentry.support.errors import InputError

_ANY = -1e30, 1e30  # a wild value is named later, with its time
_MAX_OBJECTS = 200
_ANGLES = {"deg": math.pi / 180, "rad": 1.0}
_HIGHEST_KM = 40e3  # a greater height is in metres
_NO_VALUE = ("", "NAN", "NA", "N/A", "NULL", "NONE")


@dataclass(frozen=True)
class Given:
    """What the user says of the files that do not say it themselves."""

    frame: str | None = None
    time_scale: str | None = None


def state_segments(
    rows: list[Record], place: str, source: str, given: Given, faults: list[str]
) -> list[Segment]:
    """A segment for each object and frame. `faults` tells of rows that were already left out."""
    roles = by_role(_keys(rows), given.frame)
    if "position" in roles and "x" not in roles and "lat" not in roles:
        rows = _a_row_a_fix(rows, roles, place)
        roles = by_role(_keys(rows), given.frame)
    groups: dict[tuple[str, ...], list[Record]] = {}
    for row in rows:
        group = tuple(
            row.get(roles[role].key) if role in roles else "" for role in ("name", "frame")
        )
        groups.setdefault(group, []).append(row)
    if len(groups) > _MAX_OBJECTS:
        raise InputError(f"{place}: the table has over {_MAX_OBJECTS} objects. Keep those of one.")
    # A row with no date, such as one of units or totals, is not another object.
    dated = {key: group for key, group in groups.items() if _is_dated(group, roles)}
    if dated and len(dated) < len(groups):
        undated = [row for key, group in groups.items() if key not in dated for row in group]
        faults = [*faults, *(f"{row.place}: the row has no time" for row in undated)]
    segments = []
    for (name, frame), members in (dated or groups).items():
        check_centre(members[0])
        times, values, notes = _read_rows(members, roles, place, given, faults)
        with _at(place):
            frame, times, states, more = _settled(times, values, roles, frame, given)
        notes = [f"{place}: {note}" for note in notes + more]
        segments.append(segment_of(name, source, frame, times, states, notes, is_log=True))
        faults = []
    return segments


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _keys(rows: list[Record]) -> list[str]:
    return list({key: None for row in rows for key in row.fields})


def _is_dated(rows: list[Record], roles: dict[str, Column]) -> bool:
    keys = [roles[role].key for role in TIME_ROLES if role in roles]
    return any(c.isdigit() for row in rows for key in keys for c in row.get(key))


def _a_row_a_fix(rows: list[Record], roles: dict[str, Column], place: str) -> list[Record]:
    """Joins the rows of a table that has one for each axis, as xarray and pandas export them."""
    axis = next((k for row in rows for k in row.fields if row.get(k).lower() in POSITION), None)
    if axis is None:
        raise InputError(f"{place}: the positions have no axes. Give columns x_m, y_m and z_m.")
    vectors = {roles[role].key: role for role in ("position", "velocity") if role in roles}
    shared = [found.key for found in roles.values() if found.key not in vectors]
    fixes: dict[tuple[str, ...], list[Record]] = {}
    for row in rows:
        frame = known_frame(axis) or ""
        # The axis goes before the unit, which ends a column's name.
        values = {f"{frame}_{row.get(axis).upper()}_{key}": row.get(key) for key in vectors}
        same = fixes.setdefault(tuple(map(row.get, shared)), [])
        if not same or any(same[-1].fields.get(k, text) != text for k, text in values.items()):
            same.append(Record(row.place, {key: row.get(key) for key in shared}))
        same[-1] = Record(same[-1].place, {**same[-1].fields, **values})
    return [fix for same in fixes.values() for fix in same]


def _position_roles(roles: dict[str, Column]) -> tuple[str, ...]:
    for group in (POSITION, GEODETIC):
        if roles.keys() >= set(group):
            return group
    raise InputError(
        "a column of the position is missing. Give x_m, y_m, z_m or lat_deg, lon_deg, alt_km."
    )


def _read_rows(
    rows: list[Record], roles: dict[str, Column], place: str, given: Given, faults: list[str]
) -> tuple[list[datetime], np.ndarray, list[str]]:
    """Each row's UTC and six numbers. A few faulty rows are left out, and many are refused."""
    with _at(place):
        clock = log_clock(roles, rows, given.time_scale)
        position = [roles[role].key for role in _position_roles(roles)]
        velocity = [roles[role].key for role in VELOCITY if role in roles]
        if len(velocity) in (1, 2):
            raise InputError("a column of the velocity is missing. Give all three, or none.")
    times, values, faults = [], [], list(faults)
    for row in rows:
        moving = any(row.get(key).upper() not in _NO_VALUE for key in velocity)
        try:
            numbers = [row.number(key, *_ANY) for key in position + (velocity if moving else [])]
            times.append(clock.utc(row))
        except InputError as error:
            faults.append(str(error))
        else:
            values.append(numbers if moving else [*numbers, math.nan, math.nan, math.nan])
    if len(faults) >= len(times):
        raise InputError(faults[0])
    notes = clock.notes + cut_epoch_notes(row.get(clock.main.key) for row in rows)
    if faults:
        causes = [fault.removeprefix(f"{place}, ").split(". ")[0] for fault in faults]
        notes.append(f"rows left out as unreadable: {listed(causes, '; ')}.")
    return times, np.array(values), notes


def _settled(
    times: list[datetime], values: np.ndarray, roles: dict[str, Column], frame: str, given: Given
) -> tuple[str, list[datetime], np.ndarray, list[str]]:
    """The frame, and the times and states [m, m/s] that are in orbit, with notes."""
    columns = [roles[role] for role in _position_roles(roles)]
    stated = frame_name(frame) if frame else columns[0].frame
    states, notes = values.copy(), []
    found: list[str] = []
    if columns[0].role == "lat":
        stated = "ITRF"
        states[:, :3], found = _from_geodetic(values, columns)
    else:
        unit = settle.length_unit(values[:, :3], named := shared_unit(columns, settle.LENGTHS))
        states[:, :3] *= settle.LENGTHS[unit]
        found += [] if named else [f"positions in {unit}"]
    states[~values[:, 3:].any(axis=1), 3:] = np.nan  # zeros stand for no velocity
    if np.isfinite(states[:, 3]).any():
        named = shared_unit([roles[role] for role in VELOCITY], settle.SPEEDS)
        unit = settle.speed_unit(states, named)
        states[:, 3:] *= settle.SPEEDS[unit]
        found += [] if named else [f"velocities in {unit}"]
    if found:
        notes.append(f"no unit is named, and the sizes show {' and '.join(found)}.")
    if stated and given.frame and stated != given.frame:
        notes.append(f"the file's positions are in {stated}, so --frame is not applied to them.")
    sound = settle.in_orbit(states)
    if not sound.any():
        raise InputError("none of the states is in orbit. Check the columns and their units.")
    if not sound.all():
        wild = [iso_text(times[row]) for row in np.flatnonzero(~sound)]
        notes.append(f"wild fixes left out, being in no orbit: {listed(wild)}.")
    times = [times[row] for row in np.flatnonzero(sound)]
    frame, states, more = settle.settle_frame(times, states[sound], stated or given.frame)
    return frame, times, states, notes + more


def _from_geodetic(values: np.ndarray, columns: list[Column]) -> tuple[np.ndarray, list[str]]:
    """Earth-fixed positions [m] from WGS84 coordinates, and the units that had to be found."""
    angle, length = shared_unit(columns[:2], _ANGLES), shared_unit(columns[2:], settle.LENGTHS)
    found = []
    if not length:
        length = "m" if np.median(values[:, 2]) > _HIGHEST_KM else "km"
        found.append(f"heights in {length}")
    lat, lon = values[:, :2].T * _ANGLES[angle or "deg"]
    positions, _ = erfa.ufunc.gd2gc(erfa.WGS84, lon, lat, values[:, 2] * settle.LENGTHS[length])
    positions[(abs(lat) > math.pi / 2) | (abs(lon) > math.tau) | (values[:, 2] <= 0)] = 0
    return positions, found
