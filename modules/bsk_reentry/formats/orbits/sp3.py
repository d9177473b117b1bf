"""Precise orbits in SP3, versions a to d."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from bsk_reentry.earth.frames import known_frame, to_utc
from bsk_reentry.formats.orbits.ephemeris import Segment, segment_of
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.support.errors import InputError

SP3_START = re.compile(r"^[ \t]*#[a-d][PV]\d{4} ", re.MULTILINE | re.IGNORECASE)

_FRAME_LABEL, _SCALE_LABEL = slice(46, 51), slice(9, 12)
# SP3's other scales, as a known one and the seconds to add. "CCC" is the blank of old versions.
_SCALES = {"CCC": ("GPS", 0), "GAL": ("GPS", 0), "QZS": ("GPS", 0), "IRN": ("GPS", 0)}
_SCALES |= {"BDT": ("GPS", 14)}
_NUMBER = re.compile(r"-?\d*[.,]\d+")  # a minus sign may touch the field before it
_SIZES = {"P": 1e3, "V": 0.1}  # km and dm/s
_FULL_LINE = 46


def sp3_segments(text: str, place: str) -> list[Segment]:
    """A segment for each satellite, in the Earth-fixed frame unless the label names another."""
    tracks: dict[tuple[str, str], dict[datetime, list[float]]] = {}
    frame, scale, when, ended, absent = "", "", None, False, 0
    for number, line in numbered_lines(text):
        where, kind = f"{place}, line {number}", line[0].upper()
        if SP3_START.match(line):  # files may be joined end to end
            frame, scale, when, ended = known_frame(line[_FRAME_LABEL]) or "ITRF", "", None, False
        elif line.lower().startswith("%c"):
            scale = scale or line[_SCALE_LABEL].upper()
        elif line.upper() == "EOF":
            when, ended = None, True
        elif kind == "*" and frame:
            when = _epoch(line, scale or "GPS", where)
        elif kind in _SIZES and when:
            vector = [value * _SIZES[kind] for value in _vector(line, where)]
            track = tracks.setdefault((line[1:4].strip().upper(), frame), {})
            if not any(vector):  # SP3's mark of a missing value
                absent += kind == "P"
            elif kind == "P":
                track[when] = [*vector, math.nan, math.nan, math.nan]
            elif when in track:
                track[when][3:] = vector
    notes = [f"{place}: {absent} positions are marked as missing."] if absent else []
    if not ended:
        notes.append(f"{place}: the file does not end with EOF, so it may be cut short.")
    segments = [
        segment_of(name, "SP3", frame, list(track), np.array(list(track.values())), notes)
        for (name, frame), track in tracks.items()
        if track
    ]
    if not segments:
        raise InputError(f"{place}: the SP3 file has no positions. Get it again.")
    return segments


def _epoch(line: str, scale: str, where: str) -> datetime:
    words = line[1:].split()
    if len(words) != 6:
        raise InputError(f"{where}: an SP3 epoch has six numbers. Get the file again.")
    row = Record(
        where, {"EPOCH": f"{'-'.join(words[:3])} {words[3]}:{words[4]:0>2}", "S": words[5]}
    )
    scale, ahead = _SCALES.get(scale, (scale, 0))
    reading = row.time("EPOCH") + timedelta(seconds=row.number("S", 0, 60) + ahead)
    try:
        return to_utc(scale, reading)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _vector(line: str, where: str) -> list[float]:
    numbers = _NUMBER.findall(line[4:100])[:3]
    if len(numbers) < 3 or len(line) < _FULL_LINE:
        raise InputError(f"{where}: the SP3 line is cut short or damaged. Get the file again.")
    return [float(number.replace(",", ".")) for number in numbers]
