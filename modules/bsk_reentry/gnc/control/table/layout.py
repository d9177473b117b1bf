"""The table: what it holds, and its bytes. docs/reference/table-format.md specifies them."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.settings import CONTROL_PRESETS

MAGIC, FORMAT = b"DGTB", 2
MAX_BYTES = 1 << 20
"""Enough for the longest flight that is planned."""
FEWEST_ROWS = 4
"""In a section that has any: a cubic goes through four."""

# The columns. The first two rise, so that either finds a row. The last six are the gains: the
# derivatives of the downrange miss by the radius, the radial and the horizontal velocity, the fast
# and the slow density error, and Cb.
TIME, PHASE, NODE, INCLINATION, RADIUS, RADIAL_VELOCITY, SPEED = range(7)
LOG_RHO_V2, PROGRESS, SCALE_HEIGHT, SCATTER, CB_LOW, CB_HIGH = range(7, 13)
DMISS_DR, DMISS_DVR, DMISS_DVT, DMISS_DFAST, DMISS_DSLOW, DMISS_DCB = range(13, 19)
COLUMNS = 19

LONGITUDES = 360
"""Of backup entries, from the planned entry eastwards. Each has a cost of one byte."""
UNSAFE = 128
"""The least cost of a longitude that is not a backup entry."""
UNSTEERED = 208
"""The cost of one that is as risky as an entry which is not steered at all."""

_PREFIX = struct.Struct("<4sIIIII")  # magic, format, bytes, spacecraft, cruise and final rows
_COLUMN = struct.Struct("<ddB")  # a value is offset + step × an integer of this many bytes
_CHECKSUM = struct.Struct("<I")
_WIDEST = 6  # bytes, so that a double holds the integer exactly
_LARGEST = 1e15  # of any number in the header, which keeps the law's products finite


_PRESET = CONTROL_PRESETS["table"]


class LawTuning(NamedTuple):
    """The law's tuned numbers. They travel in the table, so the flight code holds none of them.

    They were set on the flights of the expected miss, and checked on flights in Basilisk.
    """

    drag_sigma: float = 0.15
    """Of ln(true drag / the table's) when a table is taken up: a density model's usual error."""
    drag_walk_per_s: float = 3e-6
    """The variance that the lasting part of it gains in a second: a sigma of 0.1 in an hour."""
    drag_walk_per_scale_height: float = 0.012
    """And in each scale height of descent, since a model's error changes with height."""
    gust_sigma: float = _PRESET["fast_density_sigma"]
    """Of the part that fades."""
    gust_time_s: float = 400.0
    """In which it fades. That is a few thousand kilometres of flight."""
    force_noise_m2_s3: float = 2e-7
    """The spectral density of the gravity that the plan's field leaves out."""
    gate: float = _PRESET["outlier_gate"]
    """A fix is rejected if the squares of its four normalised innovations add up to more."""
    response_share: float = _PRESET["response_share"]
    """Errors are removed over this share of the time left, which spares the device early on."""
    slowest_response_s: float = _PRESET["slowest_response_s"]
    """The cap on that time."""
    fastest_response_s: float = 700.0
    """Its floor. A faster one chases gusts, and makes the orbit eccentric."""
    braking_share: float = 0.3
    """Lateness is made up no faster than this share of the drag in hand could undo in time."""
    deadband: float = _PRESET["deadband"]
    """Until the terminal phase, no move is made that is smaller than this share of Cb."""
    terminal_s: float = _PRESET["terminal_s"]
    """For this much of control, one orbit, the law nulls the downrange miss and lets time go."""
    window_share: float = 1 - _PRESET["terminal_reserve_share"]
    """It does so in this share of the time left, and so has its margin back for the rest."""
    shortest_window_s: float = 140.0
    """A shorter window has too little effect, so from then on it uses all the time left."""
    worth_m: float = 100.0
    """The miss for which it is worth doubling Cb. This calms the last seconds."""
    switch_band: float = 0.4
    """A stepped device switches when feedback asks for this share of a step."""
    final_switch_band: float = 0.04
    """The same in the last orbits, which long pulses would make eccentric."""
    dithered_strokes: float = 8.0
    """For this many stroke times before the end, a pulse is too slow and the device dithers."""
    late_limit_s: float = 1500.0
    """Later or earlier than this, the flight is off its table. Half an orbit would be ambiguous."""
    height_limit: float = 2.0
    """So it is if this many scale heights above or below it: no device makes up a factor of 7."""


NUMBERS = (
    *("start_gps_s", "control_end_s", "end_s", "spin", "j2_r2"),
    *("cb_min", "cb_max", "cb_step", "cb_safe", "cb_fall", "stroke_s"),
    *("stop_height_m", "tumbles", "last_move_s", "position_sigma_m", "velocity_sigma_m_s"),
    *("miss_m", "by_late", "aside_m", "aside_by_late"),
    *("late_goal_s", "late_by_node", "late_by_inclination", "late_room_s"),
    *LawTuning._fields,
)
LIMITS = {"tolerance_m": 50e3, "stall_s": 300.0, "cb_slack": 0.02}
"""The numbers that follow the rows. A table of format 1 has none, and is flown with these.

The target is lost at a cross-range of `tolerance_m`. The device has a fault if it fails to follow
for `stall_s`, which is two calls in cruise. Its Cb may read outside its range by `cb_slack` of it.
"""
HEADER = np.dtype(
    [
        *((name, float) for name in (*NUMBERS, *LIMITS)),
        *((name, np.int64) for name in ("cruise_rows", "has_backups")),
        ("costs", np.uint8, LONGITUDES),
    ]
)
_NUMBERS = struct.Struct(f"<{len(NUMBERS)}d")
_LIMITS = struct.Struct(f"<{len(LIMITS)}d")
_ROWS_BEGIN = _PREFIX.size + _NUMBERS.size + 2 * COLUMNS * _COLUMN.size
_POSITIVE = "cb_min", "cb_fall", "position_sigma_m", "velocity_sigma_m_s", *LawTuning._fields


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
    NOT_FOLLOWING = 11
    WILL_MISS = 12
    BACKUP = 13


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

    @property
    def crc(self) -> int:
        """The CRC-32 with which its bytes end, and by which telemetry names it."""
        return int(_CHECKSUM.unpack(self.data[-_CHECKSUM.size :])[0])

    @classmethod
    def read(cls, data: bytes) -> "Table":
        """Decode the bytes of a table.bin. Raises `TableRefused`."""
        version, spacecraft, counts = _checked_prefix(data)
        described = data[_PREFIX.size + _NUMBERS.size : _ROWS_BEGIN]
        columns = np.array(list(_COLUMN.iter_unpack(described))).reshape(2, COLUMNS, 3)
        widths = columns[:, :, 2].sum(axis=1).astype(int)
        if not (np.all(abs(columns) < _LARGEST) and np.all(columns[:, :, 2] <= _WIDEST)):
            raise TableRefused(Status.DAMAGED, "a column's description is impossible")
        rows_end, end = _ROWS_BEGIN + int(counts @ widths), len(data) - _CHECKSUM.size
        sizes = (_LIMITS.size, _LIMITS.size + LONGITUDES) if version > 1 else (0,)
        if end - rows_end not in sizes or np.any(counts > len(data)):
            raise TableRefused(Status.DAMAGED, "its rows do not fill it")
        numbers = _NUMBERS.unpack_from(data, _PREFIX.size)
        numbers += _LIMITS.unpack_from(data, rows_end) if version > 1 else tuple(LIMITS.values())
        costs = list(data[rows_end + _LIMITS.size : end])
        header = np.rec.array([(*numbers, counts[0], bool(costs), costs or UNSAFE)], HEADER)[0]
        if not _is_sound(header, numbers):
            raise TableRefused(Status.DAMAGED, "a number in its header is impossible")
        starts = _ROWS_BEGIN, _ROWS_BEGIN + counts[0] * widths[0]
        sections = [_unpacked(data, *each) for each in zip(starts, counts, columns, strict=True)]
        if not all(np.all(np.diff(rows[:, : PHASE + 1], axis=0) > 0) for rows in sections):
            raise TableRefused(Status.DAMAGED, "its times or phases do not rise")
        return cls(bytes(data), spacecraft, header, np.concatenate(sections))

    @property
    def format(self) -> int:
        return int(_PREFIX.unpack_from(self.data)[1])


def identity_of(label: str) -> int:
    """What binds a table to the spacecraft with this designator or name. With neither it is 0."""
    return zlib.crc32(label.encode())


def pack(
    version: int,
    spacecraft: int,
    numbers: dict[str, float],
    costs: bytes,
    *sections: tuple[np.ndarray, np.ndarray],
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
    if version > 1:
        packed += _LIMITS.pack(*(numbers[name] for name in LIMITS)) + costs
    size = _ROWS_BEGIN + len(packed) + _CHECKSUM.size
    body = _PREFIX.pack(MAGIC, version, size, spacecraft, *(len(rows) for rows, _ in sections))
    body += _NUMBERS.pack(*(numbers[name] for name in NUMBERS)) + described + packed
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _checked_prefix(data: bytes) -> tuple[int, int, np.ndarray]:
    """The format, the spacecraft's identity, and the number of rows in each section."""
    if not _ROWS_BEGIN + _CHECKSUM.size <= len(data) <= MAX_BYTES:
        raise TableRefused(Status.DAMAGED, f"no table has {len(data):,} bytes")
    magic, version, size, spacecraft, cruise, final = _PREFIX.unpack_from(data)
    if magic != MAGIC:
        raise TableRefused(Status.FOREIGN, "it does not begin as a table does")
    if size != len(data):
        raise TableRefused(Status.DAMAGED, f"it has {len(data):,} of its {size:,} bytes")
    if (zlib.crc32(data[: -_CHECKSUM.size]),) != _CHECKSUM.unpack(data[-_CHECKSUM.size :]):
        raise TableRefused(Status.DAMAGED, "its checksum is wrong")
    if not 1 <= version <= FORMAT:
        cause = f"its format is {version}; this release reads 1 to {FORMAT}"
        raise TableRefused(Status.FOREIGN, cause)
    if final < FEWEST_ROWS or 0 < cruise < FEWEST_ROWS:
        raise TableRefused(Status.DAMAGED, "a section has too few rows")
    return version, spacecraft, np.array([cruise, final], np.int64)


def _is_sound(header: np.record, numbers: tuple[float, ...]) -> bool:
    return bool(
        all(abs(number) < _LARGEST for number in numbers)
        and all(header[name] > 0 for name in (*_POSITIVE, *LIMITS))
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
