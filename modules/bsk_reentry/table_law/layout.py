"""The table: what it holds, and its bytes. `docs/table-format.md` is the specification."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bsk_reentry.table_law.tuning import Tuning

MAGIC, FORMAT = b"DGTB", 1
MAX_BYTES = 1 << 20
"""Enough for the longest flight that is planned."""
FEWEST_ROWS = 4
"""In a section that has any: a cubic goes through four."""

# The columns. The first two rise, so that either finds a row.
TIME, PHASE, NODE, INCLINATION, RADIUS, CLIMB, SPEED = range(7)
LOG_PRESSURE, PROGRESS, SCALE_HEIGHT, SCATTER, CB_LOW, CB_HIGH = range(7, 13)
BY_RADIUS, BY_CLIMB, BY_SPEED, BY_GUST, BY_DRAG, BY_CB = range(13, 19)
COLUMNS = 19

NUMBERS = (
    *("start_gps_s", "control_end_s", "end_s", "spin", "j2_r2"),
    *("cb_min", "cb_max", "cb_step", "cb_safe", "cb_fall", "stroke_s"),
    *("stop_height_m", "tumbles", "last_move_s", "position_sigma_m", "velocity_sigma_m_s"),
    *("miss_m", "by_late", "aside_m", "aside_by_late"),
    *("late_goal_s", "late_by_node", "late_by_inclination", "late_room_s"),
    *Tuning._fields,
)
HEADER = np.dtype([*((name, float) for name in NUMBERS), ("cruise_rows", np.int64)])

_PREFIX = struct.Struct("<4sIIIII")  # magic, format, bytes, spacecraft, cruise and final rows
_NUMBERS = struct.Struct(f"<{len(NUMBERS)}d")
_COLUMN = struct.Struct("<ddB")  # a value is offset + step × an integer of this many bytes
_CHECKSUM = struct.Struct("<I")
_ROWS_BEGIN = _PREFIX.size + _NUMBERS.size + 2 * COLUMNS * _COLUMN.size
_WIDEST = 6  # bytes, so that a double holds the integer exactly
_LARGEST = 1e15  # of any number in the header, which keeps the law's products finite
_POSITIVE = "cb_min", "cb_fall", "position_sigma_m", "velocity_sigma_m_s", *Tuning._fields


class Status(IntEnum):
    """What a load or a step has to say. The values are those of the C's `dg_status`."""

    OK = 0
    NO_TABLE = 1
    DAMAGED = 2
    FOREIGN = 3
    STALE = 4
    TOO_EARLY = 5
    BAD_INPUT = 6
    FIX_REJECTED = 7
    NO_FIX = 8
    OFF_TABLE = 9
    EXPIRED = 10


class TableRefused(ValueError):
    """Bytes that are no table to fly. `status` is what `dg_load` answers to them."""

    def __init__(self, status: Status, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True, eq=False)
class Table:
    """A table's bytes, and the numbers that a flight computer reads from them.

    `rows` has the cruise section, of mean orbits, and then the final one, of osculating states.
    """

    data: bytes
    spacecraft: int
    header: np.record
    rows: np.ndarray

    @classmethod
    def read(cls, data: bytes) -> "Table":
        """Raises `TableRefused`."""
        spacecraft, counts = _checked_prefix(data)
        numbers = _NUMBERS.unpack_from(data, _PREFIX.size)
        header = np.rec.array([(*numbers, counts[0])], HEADER)[0]
        described = data[_PREFIX.size + _NUMBERS.size : _ROWS_BEGIN]
        columns = np.array(list(_COLUMN.iter_unpack(described))).reshape(2, COLUMNS, 3)
        widths = columns[:, :, 2].sum(axis=1).astype(int)
        if not (np.all(abs(columns) < _LARGEST) and np.all(columns[:, :, 2] <= _WIDEST)):
            raise TableRefused(Status.DAMAGED, "a column's description is impossible")
        if _ROWS_BEGIN + counts @ widths + _CHECKSUM.size != len(data) or np.any(
            counts > len(data)
        ):
            raise TableRefused(Status.DAMAGED, "its rows do not fill it")
        if not _is_sound(header, numbers):
            raise TableRefused(Status.DAMAGED, "a number in its header is impossible")
        starts = _ROWS_BEGIN, _ROWS_BEGIN + counts[0] * widths[0]
        sections = [_unpacked(data, *each) for each in zip(starts, counts, columns, strict=True)]
        if not all(np.all(np.diff(rows[:, : PHASE + 1], axis=0) > 0) for rows in sections):
            raise TableRefused(Status.DAMAGED, "its times or phases do not rise")
        return cls(bytes(data), spacecraft, header, np.concatenate(sections))


def identity_of(label: str) -> int:
    """What binds a table to the spacecraft with this designator or name. With neither it is 0."""
    return zlib.crc32(label.encode())


def pack(
    spacecraft: int, numbers: dict[str, float], *sections: tuple[np.ndarray, np.ndarray]
) -> bytes:
    """The bytes of a table. Each of the two sections is its rows, and each column's resolution."""
    described, packed = b"", b""
    for rows, steps in sections:
        offsets = rows.min(axis=0) if len(rows) else np.zeros(COLUMNS)
        counts = np.round((rows - offsets) / steps).astype("<u8")
        widths = [(int(most).bit_length() + 7) // 8 for most in counts.max(axis=0, initial=0)]
        described += b"".join(map(_COLUMN.pack, offsets, steps, widths))
        kept = np.arange(8) < np.array(widths)[:, None]
        packed += np.ascontiguousarray(counts)[:, :, None].view(np.uint8)[:, kept].tobytes()
    size = _ROWS_BEGIN + len(packed) + _CHECKSUM.size
    body = _PREFIX.pack(MAGIC, FORMAT, size, spacecraft, *(len(rows) for rows, _ in sections))
    body += _NUMBERS.pack(*(numbers[name] for name in NUMBERS)) + described + packed
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _checked_prefix(data: bytes) -> tuple[int, np.ndarray]:
    """The spacecraft's identity, and the number of rows in each section."""
    if not _ROWS_BEGIN + _CHECKSUM.size <= len(data) <= MAX_BYTES:
        raise TableRefused(Status.DAMAGED, f"no table has {len(data):,} bytes")
    magic, version, size, spacecraft, cruise, final = _PREFIX.unpack_from(data)
    if magic != MAGIC:
        raise TableRefused(Status.FOREIGN, "it does not begin as a table does")
    if size != len(data):
        raise TableRefused(Status.DAMAGED, f"it has {len(data):,} of its {size:,} bytes")
    if (zlib.crc32(data[: -_CHECKSUM.size]),) != _CHECKSUM.unpack(data[-_CHECKSUM.size :]):
        raise TableRefused(Status.DAMAGED, "its checksum is wrong")
    if version != FORMAT:
        raise TableRefused(Status.FOREIGN, f"its format is {version}; this release reads {FORMAT}")
    if final < FEWEST_ROWS or 0 < cruise < FEWEST_ROWS:
        raise TableRefused(Status.DAMAGED, "a section has too few rows")
    return spacecraft, np.array([cruise, final], np.int64)


def _is_sound(header: np.record, numbers: tuple[float, ...]) -> bool:
    return bool(
        all(abs(number) < _LARGEST for number in numbers)
        and all(header[name] > 0 for name in _POSITIVE)
        and header["cb_min"] < header["cb_max"]
        and header["cb_min"] <= header["cb_safe"] <= header["cb_max"]
        and min(header["cb_step"], header["stroke_s"], header["late_room_s"]) >= 0
    )


def _unpacked(data: bytes, start: int, count: int, columns: np.ndarray) -> np.ndarray:
    offsets, steps, widths = columns.T
    kept, cells = np.arange(8) < widths[:, None], np.zeros((count, COLUMNS, 8), np.uint8)
    size = int(kept.sum())
    cells[:, kept] = np.frombuffer(data, np.uint8, count * size, start).reshape(count, size)
    return np.asarray(offsets + steps * cells.view("<u8")[:, :, 0])
