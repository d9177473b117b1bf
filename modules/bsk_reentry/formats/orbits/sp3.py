"""Precise orbits in SP3, versions a to d."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from bsk_reentry.formats.orbits.ephemeris import Segment, segment_of
from bsk_reentry.formats.orbits.settle import settle_frame
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.physics.earth.frames import known_frame, to_utc
from bsk_reentry.support.errors import InputError

SP3_START = re.compile(r"^[ \t]*#[a-d][PV]\d{4} ", re.MULTILINE | re.IGNORECASE)

_FRAME_LABEL, _SCALE_LABEL = slice(46, 51), slice(9, 12)
# SP3's other scales, as a known one and the seconds to add. "CCC" is the blank of old versions.
_SCALES = {"CCC": ("GPS", 0), "GAL": ("GPS", 0), "QZS": ("GPS", 0), "IRN": ("GPS", 0)}
_SCALES |= {"BDT": ("GPS", 14), "GLO": ("UTC", 0)}
_GLONASS_NOTE = (
    "the time system GLO is read as UTC, as SP3 defines it. If the file has Moscow's time, which "
    "GLONASS itself keeps, its times are 3 hours late."
)
_INERTIAL = ("ECI", "INERT")  # labels that do not say which inertial frame
_NUMBER = re.compile(r"-?\d*[.,]\d+")  # a minus sign may touch the field before it
_SIZES = {"P": 1e3, "V": 0.1}  # km and dm/s
_FULL_LINE = 46


def sp3_segments(text: str, place: str, given_frame: str | None = None) -> list[Segment]:
    """A segment for each satellite. `given_frame` holds where the label names no known frame."""
    tracks: dict[tuple[str, str], dict[datetime, list[float]]] = {}
    label, scale, when, ended, absent, notes = "", "", None, False, 0, list[str]()
    for number, line in numbered_lines(text):
        where, kind = f"{place}, line {number}", line[0].upper()
        if SP3_START.match(line):  # files may be joined end to end
            label, scale, when, ended = _label(line), "", None, False
        elif line.lower().startswith("%c"):
            scale = scale or line[_SCALE_LABEL].upper()
            notes += [f"{place}: {_GLONASS_NOTE}"] if scale == "GLO" and not notes else []
        elif line.upper() == "EOF":
            when, ended = None, True
        elif kind == "*" and label:
            when = _epoch(line, scale or "GPS", where)
        elif kind in _SIZES and when:
            vector = [value * _SIZES[kind] for value in _vector(line, where)]
            track = tracks.setdefault((line[1:4].strip().upper(), label), {})
            if not any(vector):  # SP3's mark of a missing value
                absent += kind == "P"
            elif kind == "P":
                track[when] = [*vector, math.nan, math.nan, math.nan]
            elif when in track:
                track[when][3:] = vector
    notes += [f"{place}: {absent} positions are marked as missing."] if absent else []
    if not ended:
        notes.append(f"{place}: the file does not end with EOF, so it may be cut short.")
    segments, frames = [], {}
    for (name, label), track in tracks.items():
        if times := list(track):
            states = np.array(list(track.values()))
            if label not in frames:
                frames[label] = _frame(label, times, states, given_frame, place)
            frame, more = frames[label]
            segments.append(segment_of(name, "SP3", frame, times, states, notes + more))
    if not segments:
        raise InputError(f"{place}: the SP3 file has no positions. Get it again.")
    return segments


def _label(line: str) -> str:
    """The frame's label. In a first line whose columns have slipped it is the word that is one."""
    words = [line[_FRAME_LABEL].strip(), *line[_FRAME_LABEL.start - 10 :].split()]
    known = (word for word in words if known_frame(word) or word.upper() in _INERTIAL)
    return next(known, words[0] or "blank").upper()


def _frame(
    label: str, times: list[datetime], states: np.ndarray, given: str | None, place: str
) -> tuple[str, list[str]]:
    """The frame that a label names, or else that the motion shows, with a note."""
    if frame := known_frame(label):
        return frame, []
    try:
        frame = settle_frame(times, states, given or ("GCRF" if label in _INERTIAL else None))
    except InputError as error:
        raise InputError(f"{place}, whose frame is labelled {label!r}: {error}") from None
    note = f"{place}: the frame labelled {label!r} is read as {frame}."
    if frame != "ITRF":
        note += " If it is TEME or TOD, that is wrong by tens of km: give --frame."
    return frame, [] if given else [note]


def _epoch(line: str, scale: str, where: str) -> datetime:
    words = line[1:].split()
    if len(words) != 6:
        raise InputError(f"{where}: an SP3 epoch has six numbers. Get the file again.")
    keys = "DAY", "HOUR", "MINUTE", "SECOND"
    row = Record(where, dict(zip(keys, [f"{'-'.join(words[:3])} 00:00", *words[3:]], strict=True)))
    scale, ahead = _SCALES.get(scale, (scale, 0))
    # Some programs round to hour 24 or minute 60, and do not carry it into the next day or hour.
    reading = row.time("DAY") + timedelta(
        hours=row.number("HOUR", 0, 24),
        minutes=row.number("MINUTE", 0, 60),
        seconds=row.number("SECOND", 0, 60) + ahead,
    )
    try:
        return to_utc(scale, reading)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _vector(line: str, where: str) -> list[float]:
    numbers = _NUMBER.findall(line[4:100])[:3]
    if len(numbers) < 3 or len(line) < _FULL_LINE:
        raise InputError(f"{where}: the SP3 line is cut short or damaged. Get the file again.")
    return [float(number.replace(",", ".")) for number in numbers]
