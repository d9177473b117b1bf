"""What the drag device did: a table of times, each with the Cb or the area from then on."""

import math
import re
import string
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsk_reentry.formats import tables
from bsk_reentry.formats.orbits.columns import TIME_ROLES, by_role
from bsk_reentry.formats.orbits.log_times import log_clock
from bsk_reentry.formats.records import SIGN, Record
from bsk_reentry.formats.text import read_text
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given

_CB, _AREA = rf"CBM(2|{SIGN})(PER)?KG", rf"AREAM(2|{SIGN})"  # without their punctuation
_NO_PUNCTUATION = str.maketrans("", "", string.punctuation)
_TOTALS = re.compile(r"(GRAND )?(TOTAL|SUM|MEAN|AVERAGE)S?:?")
_CB_RANGE, _AREA_RANGE = (1e-5, 1e3), (1e-6, 1e6)
_ROUNDING = 0.02  # a log's figures may have only two digits
_CRC = r"TABLE(CRC(32)?|CHECKSUM)(HEX|DEC)?"
_NO_CRC = ("", "NAN", "NA", "N/A", "#N/A", "NULL", "NONE", "-", "--")
_CRC_OF_ANY_TABLE = 0x2144DF1C  # of bytes that end in their own CRC-32


class LoggedCrc(NamedTuple):
    """A table's checksum in the log. Digits alone may be decimal or hex, so both are kept."""

    utc: datetime
    text: str
    readings: frozenset[int]


@dataclass(frozen=True)
class CommandLog:
    """The device's `cb` [m²/kg] from each of the rising times `utc` on, and notes for the user.

    `crcs` say, in order, which table was on board.
    """

    utc: list[datetime]
    cb: np.ndarray
    notes: list[str]
    crcs: list[LoggedCrc] = field(default_factory=list)

    def schedule(self, epoch: datetime) -> Schedule:
        """The log in seconds from `epoch`. Its first value also holds before its first time."""
        return Schedule.of(list(self.cb), [seconds_between(epoch, time) for time in self.utc[1:]])


def read_commands(path: Path | str, vehicle: Vehicle | None = None) -> CommandLog:
    """A CSV file with the columns `utc`, and `cb_m2_kg` or `area_m2`, in any order of rows.

    `vehicle` turns areas into Cb, and its range is checked. No faulty row is skipped, since each
    command holds until the next. A column `table_crc` is optional, and may have blanks.
    """
    text, place = read_text(path), str(path)
    header = tables.find_header(text, lambda keys: bool(_value_keys(keys)))
    if header is None:
        raise InputError(
            f"{place}: no table of commands was found. Give a CSV file with the columns utc, and "
            "cb_m2_kg or area_m2."
        )
    roles, keys = by_role(header.columns), _value_keys(header.columns)
    time_keys = [roles[role].key for role in TIME_ROLES if role in roles]
    rows = tables.read_rows(text, place, header)
    rows = [row for row in rows if not _is_units_or_totals(row, time_keys, keys.values())] or rows
    try:
        clock = log_clock(roles, rows, None, "Name the column utc or gps")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    commands: dict[datetime, float] = {}
    crcs: dict[datetime, LoggedCrc] = {}
    crc_key = _keys_like(header.columns, _CRC).get(_CRC)
    for row in rows:
        time = clock.utc(row)
        if crc_key and row.get(crc_key).upper() not in _NO_CRC:
            crc = LoggedCrc(time, row.get(crc_key), _crc_readings(row, crc_key))
            if crcs.setdefault(time, crc).readings.isdisjoint(crc.readings):
                raise row.error(clock.main.key, "has two different tables. Keep one")
            if not any(map(row.get, keys.values())):  # a row of telemetry, and no command
                continue
        cb = _cb(row, keys, vehicle)
        if commands.setdefault(time, cb) != cb:
            raise row.error(clock.main.key, "has two different commands. Keep one")
    if not commands:
        raise InputError(f"{place}: no row has a Cb or an area. Say where the device stood.")
    utc = sorted(commands)
    notes = [f"{place}: {note}" for note in clock.notes]
    if blank := len(crcs.keys() - commands.keys()):
        notes.append(
            f"{place}: rows with a table_crc and no command, so the last one holds: {blank}."
        )
    return CommandLog(utc, np.array([commands[time] for time in utc]), notes, sorted(crcs.values()))


def _value_keys(keys: list[str]) -> dict[str, str]:
    return _keys_like(keys, _CB, _AREA)


def _keys_like(keys: list[str], *names: str) -> dict[str, str]:
    """The columns with these names, however they are punctuated."""
    plain = {key.translate(_NO_PUNCTUATION): key for key in keys}
    return {name: plain[key] for name in names for key in plain if re.fullmatch(name, key)}


def _is_units_or_totals(row: Record, time_keys: list[str], value_keys: Iterable[str]) -> bool:
    """Such a row has no time. Nor has a command whose time was lost, which is not to be skipped."""
    if any(re.search(r"\d", row.get(key)) for key in time_keys):
        return False
    is_totals = any(_TOTALS.fullmatch(text.upper()) for text in row.fields.values())
    return is_totals or not any(re.match(r"[-+.,]*\d", row.get(key)) for key in value_keys)


def _cb(row: Record, keys: dict[str, str], vehicle: Vehicle | None) -> float:
    filled = {name: key for name, key in keys.items() if row.get(key)} or keys
    key = filled.get(_CB) or filled[_AREA]
    if _CB not in filled and not (vehicle and is_given(vehicle, "mass_kg")):
        raise row.error(
            key, "is an area, and the mass is not known. Give cb_m2_kg, or the vehicle's mass_kg"
        )
    if vehicle is None:
        return row.number(key, *_CB_RANGE)
    per_area = vehicle.cb_for(1.0, vehicle.drag_coefficient)
    values = [
        row.number(column, *_CB_RANGE)
        if name == _CB
        else row.number(column, *_AREA_RANGE) * per_area
        for name, column in filled.items()
    ]
    cb, low, high = values[0], vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg
    if not math.isclose(cb, values[-1], rel_tol=2 * _ROUNDING):
        raise row.error(
            key, f"disagrees with the area, which gives {values[-1]:.4g} for this vehicle. Keep one"
        )
    if not low * (1 - _ROUNDING) <= cb <= high * (1 + _ROUNDING):
        raise row.error(
            key,
            f"is outside the vehicle's range of {low:g} to {high:g} m²/kg, or {low / per_area:.4g} "
            f"to {high / per_area:.4g} m². Correct it, or the mission's [vehicle]",
        )
    return min(max(cb, low), high)


def _crc_readings(row: Record, key: str) -> frozenset[int]:
    """In decimal, signed or not, or in hex, as a number or as the file's last four bytes."""
    text, readings = row.get(key).upper(), set()
    # A column of whole numbers with blanks in it is written by pandas as one of floats.
    whole = re.sub(r"[\s,.'_]", "", re.sub(r"[.,]0{1,2}$", "", text))
    if re.fullmatch(r"[-+]?\d{1,10}", whole) and -(2**31) <= int(whole) < 2**32:
        readings.add(int(whole) % 2**32)
    if exponent := re.fullmatch(r"(\d)[.,](\d+)E\+?0?(\d)", text):
        if len(exponent[2]) < int(exponent[3]):
            raise row.error(key, "has been rounded, as a spreadsheet does. Save the column as text")
        readings.add(round(float(text.replace(",", "."))))
    if digits := re.fullmatch(r"(?:0X|[#$])?([\dA-F]{1,8})H?", re.sub(r"[\s:_]", "", text)):
        number = int(digits[1], 16)
        readings |= {number, int.from_bytes(number.to_bytes(4, "big"), "little")}
    if not readings:
        raise row.error(
            key, "is not a CRC-32. Write it like 0x1A2B3C4D, or in decimal, or leave it blank"
        )
    if _CRC_OF_ANY_TABLE in readings:
        raise row.error(
            key,
            "is the CRC-32 of every whole table.bin. Log the one in the table's last four bytes",
        )
    return frozenset(readings)
