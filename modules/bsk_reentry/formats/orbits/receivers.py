"""What GNSS receivers print, NovAtel's BESTXYZ and NMEA 0183, as the rows of a table of fixes."""

import math
import operator
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsk_reentry.formats.dates import FIRST_YEAR, LAST_YEAR, full_year
from bsk_reentry.formats.orbits.log_times import ERA_WEEKS, is_near, may_have_rolled_over, rollovers
from bsk_reentry.formats.orbits.state_table import Rows
from bsk_reentry.formats.records import Record
from bsk_reentry.physics.earth.constants import DAY, MU, SPIN
from bsk_reentry.support.errors import InputError

BESTXYZ_START = re.compile(r"#BESTXYZA(?:_\d)?,|<BESTXYZ(?:_\d)? +\w+ +\d", re.IGNORECASE)
NMEA_START = re.compile(r"\$[A-Z]{2}(?:GGA|GNS|RMC|ZDA),", re.IGNORECASE)

# Each has the text that its checksum covers, and the checksum. A logger may have put its own
# words around a message. NovAtel's abbreviated form takes two lines, and has no checksum.
_BESTXYZ = re.compile(
    r"#(BESTXYZA[^\n*#]*)(?:\*(\w*))?|<(BESTXYZ(?:_\d)? [^\n]*\s*<[^\n<]*)", re.IGNORECASE
)
_NMEA = re.compile(r"\$([A-Z]{2}(?:GGA|GNS|RMC|ZDA),[^\n*$]*)(?:\*(\w*))?", re.IGNORECASE)
_ANY_SENTENCE = re.compile(r"\$[^\n*]*")

_MESSAGE_BYTES = re.compile(rb"\$G[A-Z](?:GGA|GNS|RMC),|[#<]BESTXYZ")
_NOISE_TO_SPACES = bytes(b if b in b"\t\n\r" or 32 <= b < 127 else 32 for b in range(256))

_HEADER_FIELDS, _BODY_FIELDS = 10, 18  # of BESTXYZ, as far as the velocity's latency
_POSITION_KEYS, _VELOCITY_KEYS = ("X_M", "Y_M", "Z_M"), ("VX_M_S", "VY_M_S", "VZ_M_S")
_NO_TIME, _NOT_MEASURED = ("UNKNOWN", "APPROXIMATE"), ("NONE", "FIXEDPOS", "PROPAGATED")
# GGA's qualities and GNS's modes: no fix, dead reckoning, and a position that was typed in.
_NO_FIX = re.compile(r"[067]?|[NEM]+")
_FULL_FIELD = re.compile(r"9{4,}(\.9*0*)?")  # a height too great for its field
_EARTH_SPIN = np.array([0.0, 0.0, SPIN])

_OUT_OF_ORDER_S = 60.0  # a receiver may print a sentence so much later than one that is newer
_LONGEST_STEP_S = DAY / 2  # a longer one could as well be a step back
_WRITTEN_DATE = re.compile(r"(?<![\d.])((?:19|20)\d\d)([-_/]?)([01]\d)\2([0-3]\d)")


class _Message(NamedTuple):
    place: str
    text: str


def without_binary_messages(content: bytes) -> bytes:
    """A serial port's capture has line noise and binary messages between those that are read."""
    is_mixed = (b"\0" in content or not content.isascii()) and _MESSAGE_BYTES.search(content)
    return content.translate(_NOISE_TO_SPACES) if is_mixed else content


def bestxyz_rows(text: str, place: str) -> Rows:
    """A row for each BESTXYZ log, in ASCII or abbreviated ASCII. Other logs are passed over."""
    found = Rows([], [], [])
    for message in _checked(_BESTXYZ, _crc_32, text, place, found):
        try:
            found.records.append(_bestxyz(message))
        except InputError as error:
            found.faults.append(str(error))
    return found


def nmea_rows(text: str, place: str) -> Rows:
    """A row for each GGA or GNS sentence, dated by the RMC or ZDA sentences around it."""
    found = Rows([], [], [])
    messages = _checked(_NMEA, _exclusive_or, text, place, found)
    sentences = [message.text.upper().split(",") for message in messages]
    dated = {k: when for k, fields in enumerate(sentences) if (when := _dated(fields))}
    fixes = [k for k, fields in enumerate(sentences) if fields[0][2:] in ("GGA", "GNS")]
    if not (fixes and dated):
        lacking = "no date" if fixes else "no heights"
        raise InputError(
            f"{place}: the NMEA sentences have {lacking}. Log GGA or GNS for the position, and "
            "with it RMC or ZDA for the date, while the receiver has a lock."
        )
    try:
        dated, notes = without_rollover(dated, [Path(place).name, _ANY_SENTENCE.sub("", text)])
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    found.notes.extend(notes)
    times, without_geoid = _times(sentences, fixes, dated), False
    for k in fixes:
        fields = sentences[k]
        try:
            row = _nmea_fix(messages[k].place, fields, times.get(k))
        except InputError as error:
            found.faults.append(str(error))
        else:
            found.records.append(row)
            without_geoid |= bool(row.get("ALT_M")) and not _heights(fields)[1]
    if without_geoid:
        found.notes.append(
            "the geoid's separation is blank, so heights are taken as above the ellipsoid. If they "
            "are above sea level, that is wrong by up to 100 m."
        )
    return found


def _checked(
    pattern: re.Pattern[str], checksum: Callable[[bytes], str], text: str, place: str, found: Rows
) -> list[_Message]:
    """The messages whose checksums hold. Those that fail go among the faults `found`.

    Where others have a checksum, a message with none has been cut short.
    """
    messages, line, position = [], 1, 0
    for match in pattern.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        message = _Message(f"{place}, line {line}", match[1] or match[3])
        holds = checksum(match[1].encode()) == (match[2] or "").lower() if match[1] else None
        messages.append((message, holds, bool(match[2])))
    if not any(holds for _, holds, _ in messages):  # a program has written or changed them all
        if any(has_one for *_, has_one in messages):
            found.notes.append("none of the checksums holds, so damaged lines cannot be told.")
        return [message for message, *_ in messages]
    found.faults.extend(
        f"{message.place}: the checksum does not hold. Get the file again."
        for message, holds, _ in messages
        if holds is False
    )
    return [message for message, holds, _ in messages if holds is not False]


def _crc_32(content: bytes) -> str:
    """NovAtel's is the usual CRC-32, but starts from zero and is not inverted at the end."""
    return f"{zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF:08x}"


def _exclusive_or(content: bytes) -> str:
    return f"{reduce(operator.xor, content, 0):02x}"


def _bestxyz(message: _Message) -> Record:
    text = message.text.upper()
    words = text.replace("<", " ").split() if "<" in text else re.split(r" *[,;] *", text)
    header, body = words[:_HEADER_FIELDS], words[_HEADER_FIELDS:]
    if len(body) <= _BODY_FIELDS:
        raise InputError(f"{message.place}: the BESTXYZ log is cut short. Get the file again.")
    locked = body[0] == "SOL_COMPUTED" and body[1] not in _NOT_MEASURED
    fields = {"FRAME": "ITRF", "GPS_WEEK": header[5], "TOW": header[6]}
    fields["STATUS"] = "OK" if locked and header[4] not in _NO_TIME else "NO FIX"
    fields |= dict(zip(_POSITION_KEYS, body[2:5], strict=True))
    if fields["STATUS"] == "OK" and body[8] == "SOL_COMPUTED":
        names = (*_POSITION_KEYS, *_VELOCITY_KEYS, "LATENCY")
        row = Record(
            message.place, dict(zip(names, body[2:5] + body[10:13] + body[17:18], strict=True))
        )
        *state, latency = (row.number(name, -1e12, 1e12) for name in names)
        fields |= dict(zip(_VELOCITY_KEYS, map(str, _velocity_after(state, latency)), strict=True))
    return Record(message.place, fields)


def _velocity_after(state: list[float], seconds: float) -> list[float]:
    """The receiver's velocity is older than its position by a latency, each 0.1 s worth 0.9 m/s."""
    if not (seconds and any(state[:3]) and any(state[3:])):
        return state[3:]
    position, velocity = np.reshape(state, (2, 3))
    gravity = -MU * position / np.linalg.norm(position) ** 3
    turning = np.cross(_EARTH_SPIN, 2 * velocity + np.cross(_EARTH_SPIN, position))
    return list((velocity + seconds * (gravity - turning)).tolist())


def _dated(fields: list[str]) -> datetime | None:
    """The midnight that began its day, if this sentence vouches for it."""
    kind, second = fields[0][2:], _second_of_day(fields[1])
    try:
        if second is not None and kind == "RMC" and fields[2] == "A" and len(fields[9]) == 6:
            day, month, year = (int(fields[9][k : k + 2]) for k in (0, 2, 4))
            return datetime(full_year(year), month, day, tzinfo=UTC)
        if second is not None and kind == "ZDA" and FIRST_YEAR <= int(fields[4]) <= LAST_YEAR:
            return datetime(int(fields[4]), int(fields[3]), int(fields[2]), tzinfo=UTC)
    except (ValueError, IndexError, OverflowError):
        pass
    return None


def _second_of_day(text: str) -> float | None:
    match = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d*)?)", text.strip())
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]) if match else None


def _times(
    sentences: list[list[str]], fixes: list[int], dated: dict[int, datetime]
) -> dict[int, float]:
    """Unix times by index. A sentence with no lock gets none, since its clock may be anywhere."""
    timed = sorted([*dated, *(k for k in fixes if _has_lock(sentences[k]))])
    seconds = {k: s for k in timed if (s := _second_of_day(sentences[k][1])) is not None}
    midnights = {row: dated[k].timestamp() for row, k in enumerate(seconds) if k in dated}
    return dict(zip(seconds, unix_times(list(seconds.values()), midnights).tolist(), strict=True))


def _has_lock(fields: list[str]) -> bool:
    return len(fields) > 6 and not _NO_FIX.fullmatch(fields[6].strip())


def _nmea_fix(place: str, fields: list[str], unix_time: float | None) -> Record:
    if len(fields) < 13:
        raise InputError(f"{place}: the sentence is cut short. Get the file again.")
    row = {"STATUS": "OK" if _has_lock(fields) else "NO FIX"}
    if unix_time is not None:
        if math.isnan(unix_time):
            raise InputError(
                f"{place}: its day is not known, since a break in the log parts it from every "
                "date. Log RMC or ZDA after each break."
            )
        row["UNIX_TIME"] = f"{unix_time:.6f}"
    if row["STATUS"] == "OK":
        height, geoid = _heights(fields)
        if _FULL_FIELD.fullmatch(height.strip()):
            raise InputError(
                f"{place}: the height is stuck at {height} m, the limit of its field. Log a "
                "message with x, y and z, such as BESTXYZ."
            )
        heights = Record(place, {"ALTITUDE": height, "SEPARATION": geoid or "0"})
        row["ALT_M"] = str(sum(heights.number(name, -1e9, 1e9) for name in heights.fields))
        row["LAT_DEG"] = _degrees(place, fields[2], fields[3], ("N", "S"))
        row["LON_DEG"] = _degrees(place, fields[4], fields[5], ("E", "W"))
    return Record(place, dict.fromkeys(("UNIX_TIME", "LAT_DEG", "LON_DEG", "ALT_M"), "") | row)


def _heights(fields: list[str]) -> tuple[str, str]:
    """Above sea level, and of the sea above the ellipsoid. GGA has a unit between them."""
    return fields[9], fields[11 if fields[0].endswith("GGA") else 10].strip()


def _degrees(place: str, text: str, side: str, sides: tuple[str, str]) -> str:
    match = re.fullmatch(r"(\d{0,3})([0-5]\d\.\d+)", text.strip())
    if not match or side.strip() not in sides:
        raise InputError(
            f"{place}: {text[:20]!r} {side[:2]!r} is not degrees and minutes. Get the file again."
        )
    return f"{'-' * sides.index(side.strip())}{int(match[1] or 0) + float(match[2]) / 60:.10f}"


def unix_times(seconds: Sequence[float], midnights: dict[int, float]) -> np.ndarray:
    """The Unix time of each sentence, or NaN where the log does not show its day.

    Args:
        seconds: Each sentence's time of day, in the order of the log.
        midnights: By its index, the Unix time at which each dated sentence's day began.
    """
    short_way = (np.diff(seconds) + DAY / 2) % DAY - DAY / 2
    sign = -1 if np.sign(short_way).sum() < 0 else 1  # the newest may come first
    steps = (sign * short_way + _OUT_OF_ORDER_S) % DAY - _OUT_OF_ORDER_S
    clock = seconds[0] + sign * np.append(0, np.cumsum(steps))
    days = DAY * np.round((clock - seconds) / DAY)  # from the first sentence's midnight to each's
    # When that first midnight was, according to the date that holds for each sentence.
    origins = np.full(len(seconds), math.nan)
    said = {k: midnight - days[k] for k, midnight in midnights.items()}
    for before, after in pairwise([None, *said, None]):
        first, last = before or 0, len(seconds) - 1 if after is None else after
        between = steps[first:last]
        if before is None or after is None:
            breaks = between > _LONGEST_STEP_S
        elif said[before] != said[after]:  # whole days are missing, in one of the longest steps
            breaks = abs(between) >= abs(between).max() / 2
        else:
            origins[first : last + 1] = said[before]
            continue
        cuts = first + 1 + np.flatnonzero(breaks)
        if before is not None:
            origins[first : min(cuts, default=last + 1)] = said[before]
        if after is not None:
            origins[max(cuts, default=first) : last + 1] = said[after]
    return np.asarray(origins + days + seconds)


def without_rollover(
    dates: dict[int, datetime], other_texts: Iterable[str]
) -> tuple[dict[int, datetime], list[str]]:
    """The sentences' dates with any missing weeks added, and a note if there were some.

    Dates that are old enough to have rolled over are refused, unless a later sentence or a date
    in `other_texts`, such as the file's name or a logger's time stamps, settles it.
    """
    usual = sorted(dates.values())[len(dates) // 2]
    if not may_have_rolled_over(usual):
        return dates, []
    written, era = _dates_in(other_texts), timedelta(weeks=ERA_WEEKS)
    later = [when for when in (*written, *dates.values()) if rollovers(usual, when) > 0]
    if later:
        weeks = ERA_WEEKS * rollovers(usual, later[0])
        note = (
            f"the sentences are dated {usual.year}, and the file also has the date "
            f"{later[0]:%Y-%m-%d}. The receiver's GPS week has rolled over, so {weeks:,} weeks "
            "are added."
        )
        return {k: when + era * round((later[0] - when) / era) for k, when in dates.items()}, [note]
    if any(is_near(usual, when) for when in written):
        return dates, []
    raise InputError(
        f"the sentences are dated {usual:%Y-%m-%d}, which may be 1,024 weeks short: a receiver "
        f"whose GPS week has rolled over writes that for {usual + era:%Y-%m-%d}. Put the true "
        "date, as YYYY-MM-DD, in the file's name or on a line of its own."
    )


def _dates_in(texts: Iterable[str]) -> list[datetime]:
    found = []
    for year, _, month, day in sorted({m for text in texts for m in _WRITTEN_DATE.findall(text)}):
        with suppress(ValueError):
            found.append(datetime(int(year), int(month), int(day), tzinfo=UTC))
    return found
