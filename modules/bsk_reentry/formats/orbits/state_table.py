"""A state or a log of states, from the rows of a table or the objects of a JSON list."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from bsk_reentry.formats.orbits import lock, settle
from bsk_reentry.formats.orbits.columns import (
    GEODETIC,
    POSITION,
    TIME_ROLES,
    VELOCITY,
    Column,
    by_role,
    column,
    shared_unit,
)
from bsk_reentry.formats.orbits.ephemeris import Segment, segment_of
from bsk_reentry.formats.orbits.geodetic import from_geodetic
from bsk_reentry.formats.orbits.log_times import log_clock
from bsk_reentry.formats.orbits.messages import check_centre, cut_epoch_notes
from bsk_reentry.formats.orbits.objects import catalog_number
from bsk_reentry.formats.records import Record, listed
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import frame_name, known_frame
from bsk_reentry.support.errors import InputError

_ANY = -1e30, 1e30  # a wild value is named later, with its time
_MAX_OBJECTS = 200
_LABELS = ("name", "number", "frame")
_NO_VALUE = ("", "NAN", "NA", "N/A", "NULL", "NONE")


@dataclass(frozen=True)
class Given:
    """What the user says of the files that do not say it themselves."""

    frame: str | None = None
    time_scale: str | None = None


class Rows(NamedTuple):
    """A file's rows, why each of the others could not be split into fields, and notes."""

    records: list[Record]
    faults: list[str]
    notes: list[str]


class _Log(NamedTuple):
    """The rows that could be read, with each one's UTC and six numbers as they were written."""

    rows: list[Record]
    times: list[datetime]
    values: np.ndarray
    notes: list[str]

    def where(self, mask: np.ndarray) -> "_Log":
        kept = np.flatnonzero(mask)
        rows, times = [self.rows[k] for k in kept], [self.times[k] for k in kept]
        return _Log(rows, times, self.values[kept], self.notes)


def state_segments(table: Rows, place: str, source: str, given: Given) -> list[Segment]:
    """A segment for each object and frame."""
    rows, faults = table.records, table.faults
    if not rows:
        raise InputError(faults[0] if faults else f"{place}: the {source} has no rows of states.")
    roles = by_role(_keys(rows), given.frame)
    if "position" in roles and "x" not in roles and "lat" not in roles:
        rows = _a_row_a_fix(rows, roles, place)
        roles = by_role(_keys(rows), given.frame)
    groups: dict[tuple[str, ...], list[Record]] = {}
    for row in rows:
        group = tuple(row.get(roles[role].key) if role in roles else "" for role in _LABELS)
        groups.setdefault(group, []).append(row)
    if len(groups) > _MAX_OBJECTS:
        raise InputError(f"{place}: the table has over {_MAX_OBJECTS} objects. Keep those of one.")
    # A row with no date, such as one of units or totals, is not another object.
    dated = {key: group for key, group in groups.items() if _is_dated(group, roles)}
    if dated and len(dated) < len(groups):
        undated = [row for key, group in groups.items() if key not in dated for row in group]
        faults = [*faults, *(f"{row.place}: the row has no time" for row in undated)]
    segments = []
    for (name, number, frame), members in (dated or groups).items():
        check_centre(members[0])
        log = _read_rows(members, roles, place, given, faults)
        with _at(place):
            frame, times, states, more = _settled(_with_a_lock(log, roles), roles, frame, given)
        notes = [f"{place}: {note}" for note in table.notes + log.notes + more]
        # A column of names may hold numbers, but a short one is more likely a fleet's own.
        found = catalog_number(number or (name if len(name) >= 5 else ""))
        segments.append(segment_of(name, source, frame, times, states, notes, True, found))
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
) -> _Log:
    """A few faulty rows are left out, and many are refused. A row with no lock is not faulty."""
    with _at(place):
        clock = log_clock(roles, rows, given.time_scale)
        position = [roles[role].key for role in _position_roles(roles)]
        velocity = [roles[role].key for role in VELOCITY if role in roles]
        if len(velocity) in (1, 2):
            raise InputError("a column of the velocity is missing. Give all three, or none.")
    read, times, values, faults, blank = [], [], [], list(faults), list[str]()
    statuses = lock.status_keys(_keys(rows))
    for row in rows:
        moving = any(row.get(key).upper() not in _NO_VALUE for key in velocity)
        try:
            numbers = [row.number(key, *_ANY) for key in position + (velocity if moving else [])]
            times.append(clock.utc(row))
        except InputError as error:
            is_blank = all(row.get(key).upper().strip("0.") in _NO_VALUE for key in position)
            (blank if is_blank or lock.says_no_lock(row, statuses) else faults).append(str(error))
        else:
            read.append(row)
            values.append(numbers if moving else [*numbers, math.nan, math.nan, math.nan])
    if not (faults or times):
        raise InputError(f"{blank[0]} No row has a fix: check that the receiver had a lock.")
    if len(faults) >= len(times):
        raise InputError(faults[0])
    notes = clock.notes + cut_epoch_notes(row.get(clock.main.key) for row in rows)
    if faults:
        causes = [fault.removeprefix(f"{place}, ").split(". ")[0] for fault in faults]
        notes.append(f"rows left out as unreadable: {listed(causes, '; ')}.")
    if blank:
        lines = [fault.removeprefix(f"{place}, ").split(":")[0] for fault in blank]
        notes.append(f"rows left out, having no lock and no fix: {_counted(lines)}.")
    return _Log(read, times, np.array(values), notes)


def _with_a_lock(log: _Log, roles: dict[str, Column]) -> _Log:
    """The log without the rows that had no lock, of which its notes then tell."""
    kept = np.ones(len(log.rows), bool)
    seconds = np.array([(time - log.times[0]).total_seconds() for time in log.times])
    frozen = lock.held(seconds, log.values[:, :3])

    def misfit(mask: np.ndarray) -> float:
        if 2 * np.sum(mask & frozen) > np.sum(mask):
            return math.inf
        part = log.where(mask & ~frozen)
        try:
            positions = _positions(part, roles)[0]
        except InputError:
            return math.inf
        return settle.misfit(part.times, np.hstack([positions, np.nan * positions]))

    def leave_out(mask: np.ndarray, why: str) -> None:
        if mask.any():
            kept[mask] = False
            times = sorted(log.where(mask).times)
            log.notes.append(f"rows left out, {why}: {_counted([*map(iso_text, times)])}.")
            if not kept.any():
                raise InputError(f"no fix is left to use. There are only rows {why}.")

    def misfit_of_a_status(mask: np.ndarray) -> float:
        """Rows that are too far apart to show an orbit may still show that they are at rest."""
        found, at_rest = misfit(mask), ~log.values[:, 3:].any(axis=1)
        is_still = 2 * np.sum(mask & at_rest) > np.sum(mask) and not at_rest.all()
        return math.inf if math.isnan(found) and is_still else found

    keys = _keys(log.rows)
    statuses = lock.status_keys(keys)
    unknown = (key for key in keys if key not in statuses and not column(key))
    for key in statuses + lock.flag_keys(log.rows, unknown):
        mask, said = lock.unlocked(log.rows, key, kept, misfit_of_a_status)
        leave_out(mask, f"having no lock ({said})")
    leave_out(kept & frozen, "frozen at an earlier position, as when a receiver has no lock")
    still = lock.at_rest(log.values[:, 3:], kept & log.values[:, :3].any(axis=1), misfit)
    leave_out(still, "with a velocity of zero, as when a receiver has no lock")
    return log.where(kept)


def _counted(texts: list[str]) -> str:
    return f"{len(texts)}, from {texts[0]} to {texts[-1]}" if texts[3:] else ", ".join(texts)


def _positions(log: _Log, roles: dict[str, Column]) -> tuple[np.ndarray, list[str]]:
    """Cartesian positions [m], and the units that had to be found."""
    columns = [roles[role] for role in _position_roles(roles)]
    if columns[0].role == "lat":
        return from_geodetic(log.times, log.values, columns)
    unit = settle.length_unit(log.values[:, :3], named := shared_unit(columns, settle.LENGTHS))
    return log.values[:, :3] * settle.LENGTHS[unit], [] if named else [f"positions in {unit}"]


def _settled(
    log: _Log, roles: dict[str, Column], frame: str, given: Given
) -> tuple[str, list[datetime], np.ndarray, list[str]]:
    """The frame, and the times and states [m, m/s] that are in orbit, with notes."""
    first = roles[_position_roles(roles)[0]]
    stated = "ITRF" if first.role == "lat" else frame_name(frame) if frame else first.frame
    states, notes = log.values.copy(), []
    states[:, :3], found = _positions(log, roles)
    states[~states[:, 3:].any(axis=1), 3:] = np.nan  # zeros stand for no velocity
    if np.isfinite(states[:, 3]).any():
        named = shared_unit([roles[role] for role in VELOCITY], settle.SPEEDS)
        unit = settle.speed_unit(states, named)
        states[:, 3:] *= settle.SPEEDS[unit]
        found += [] if named else [f"velocities in {unit}"]
    if found:
        notes.append(f"no unit is named, and the sizes show {' and '.join(found)}.")
    sound = settle.in_orbit(states)
    if not sound.any():
        raise InputError("none of the states is in orbit. Check the columns and their units.")
    if not sound.all():
        wild = [*map(iso_text, log.where(~sound).times)]
        notes.append(f"wild fixes left out, being in no orbit: {listed(wild)}.")
    times = log.where(sound).times
    frame = settle.settle_frame(times, states[sound], stated or given.frame)
    if not (stated or given.frame):
        notes.append(
            "no frame is named. The fixes move as Earth-fixed ones do, and are read as ITRF."
        )
    return frame, times, states[sound], notes
