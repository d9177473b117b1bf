"""All that the attitude law knows of a vehicle, and its bytes, which are `attitude.bin`.

The law reads these bytes in Python as in C, so that a simulation counts on nothing that is not on
board. `LAYOUT` is their specification.
"""

import zlib
from enum import IntEnum
from typing import Any

import numpy as np

from bsk_reentry.physics.vehicle.aerodynamics import DENSITIES, grid_directions, level_of
from bsk_reentry.physics.vehicle.attitude_path import NODES, AttitudePath
from bsk_reentry.physics.vehicle.authority import Authority, authority_of
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

MAGIC, FORMAT = b"DGAT", 1

MAPS = 5
"""Cb in any attitude is a sum of this many maps of direction, with weights that go with height.

They are the leading singular vectors of the whole table. Four would leave errors of 2 % where the
flow turns from free molecules to a continuum.
"""

HEIGHTS_M = 1e3 * np.concatenate([np.arange(80, 160, 2.5), np.geomspace(160, 1000, 32)])

_RANGE_ROWS = 32
_GRID = grid_directions().shape[:2]
_LARGEST, _SMALLEST = 1e9, 1e-9  # of any number, and of one that has to be positive

NUMBERS = (
    "cb_min",  # [m²/kg] of any command
    "cb_max",
    "tumbling",  # the Cb to hold once steering has ended
    "capacity",  # [N m s] of a wheel
    "rate",  # [rad/s] of a slew
    "acceleration",  # [rad/s²]
    "spacing",  # [rad] between the path's nodes
    "floor",  # [m] the height at which steering ends; from here on they may be 0
    "sun_end",  # [m] and Sun pointing
    "sun_share",  # of each orbit
)
LAYOUT = np.dtype(
    [
        ("magic", "S4"),
        ("format", "<u4"),
        *((name, "<f4") for name in NUMBERS),
        ("sun_axis", "<f4", 3),
        ("inertia", "<f4", 3),  # [kg m²]
        ("range_heights", "<f4", _RANGE_ROWS),  # [m], rising
        ("bounds", "<f4", (2, _RANGE_ROWS)),  # the least and the most Cb to hold at each
        ("heights", "<f4", len(HEIGHTS_M)),  # [m], rising
        ("levels", "<f4", len(HEIGHTS_M)),  # the row of `path_cb` at each, with a fraction
        ("weights", "<f4", (MAPS, len(HEIGHTS_M))),  # [m²/kg] of each map at each
        ("ahead", "<f4", (NODES, 3)),  # the `AttitudePath`
        ("up", "<f4", (NODES, 3)),
        ("path_cb", "<f4", (len(DENSITIES), NODES)),  # rising along the path, at each density
        ("maps", "<i2", (*_GRID, MAPS)),  # at the `grid_directions` of flight
        ("checksum", "<u4"),  # CRC-32 of all that comes before
    ]
)
_REALS = LAYOUT.names[2:-2] if LAYOUT.names else ()


class Status(IntEnum):
    """What a load or a step answers. `c/drag_attitude.h` describes each."""

    OK = 0
    STARTED = 1
    ENDED = 2
    LOST = 3
    BAD_COMMAND = 4
    BAD_TIME = 5
    BAD_ORBIT = 6
    BAD_ATTITUDE = 7
    BAD_MOMENTUM = 8
    NO_DATA = 9
    DAMAGED = 10
    FOREIGN = 11


def pointing_data(vehicle: Vehicle) -> bytes:
    """The `attitude.bin` of a vehicle with a shape."""
    authority = authority_of(vehicle)
    airframe, heights = authority.airframe, np.array([row[0] for row in vehicle.cb_by_height]) * 1e3
    heights = np.append(heights, heights[-1] + np.arange(1, _RANGE_ROWS - len(heights) + 1))
    densities, directions = authority.air.density_at(HEIGHTS_M), grid_directions().reshape(-1, 3)
    return packed(
        cb_min=vehicle.cb_min_m2_kg,
        cb_max=vehicle.cb_max_m2_kg,
        tumbling=vehicle.cb_tumbling_m2_kg,
        capacity=airframe.wheel_momentum_n_m_s,
        rate=authority.slew_rate,
        acceleration=authority.slew_acceleration,
        spacing=authority.path.spacing,
        floor=vehicle.min_altitude_km * 1e3,
        sun_end=authority.sun_end_m if airframe.sun_pointing_share else _LARGEST,
        sun_share=airframe.sun_pointing_share,
        sun_axis=np.divide(airframe.sun_axis, np.linalg.norm(airframe.sun_axis)),
        inertia=airframe.inertia_kg_m2,
        range_heights=heights,
        bounds=np.transpose([vehicle.cb_range_at(height) for height in heights]),
        levels=[level_of(density) for density in densities],
        **authority.path._asdict(),
        path_cb=authority.cb_by_level(authority.path),
        cb=np.array([authority.cb_along(directions, density) for density in densities]),
    )


def packed(cb: np.ndarray, **fields: Any) -> bytes:
    """The bytes of these fields, and of `cb` at each of `HEIGHTS_M` and `grid_directions`."""
    mean = cb.mean(axis=0)  # so that the fit is of relative errors
    u, s, vt = np.linalg.svd(cb / mean, full_matrices=False)
    maps = vt[:MAPS] * mean
    steps = maps[range(MAPS), np.abs(maps).argmax(axis=1)] / np.iinfo(np.int16).max
    fields["maps"] = np.round(maps.T / steps).reshape(*_GRID, MAPS)
    fields["weights"] = (u[:, :MAPS] * s[:MAPS] * steps).T
    record = np.zeros((), LAYOUT)
    for name, value in {"magic": MAGIC, "format": FORMAT, "heights": HEIGHTS_M, **fields}.items():
        record[name] = value
    record["checksum"] = zlib.crc32(record.tobytes()[:-4])
    return record.tobytes()


def checked(data: bytes) -> Status:
    """Whether the law can fly on these bytes."""
    if not 12 <= len(data) <= 1 << 20:
        return Status.DAMAGED
    if data[:4] != MAGIC:
        return Status.FOREIGN
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        return Status.DAMAGED
    if int.from_bytes(data[4:8], "little") != FORMAT:
        return Status.FOREIGN
    return Status.OK if len(data) == LAYOUT.itemsize and _is_sound(data) else Status.DAMAGED


def _is_sound(data: bytes) -> bool:
    record = np.frombuffer(data, LAYOUT)[0]
    if not all(np.all(np.abs(record[name]) <= _LARGEST) for name in _REALS):
        return False
    real = {name: record[name].astype(float) for name in _REALS}
    ahead, up, (least, most) = real["ahead"], real["up"], real["bounds"]
    positive = (*NUMBERS[: NUMBERS.index("floor")], "inertia", "bounds")
    conditions = [
        *(real[name] >= _SMALLEST for name in positive),
        *(np.diff(real[name]) > 0 for name in ("range_heights", "heights", "path_cb")),
        *(np.abs(np.sum(real[a] ** 2, axis=-1) - 1) < 1e-3 for a in ("sun_axis", "ahead", "up")),
        *(np.sum(vectors[1:] * vectors[:-1], axis=1) > 0.9 for vectors in (ahead, up)),
        np.abs(np.sum(ahead * up, axis=1)) < 1e-3,
        (real["levels"] >= 0) & (real["levels"] <= len(DENSITIES) - 1),
        0 <= real["sun_share"] <= 1,
        real["cb_min"] < real["cb_max"],
        least <= most,
    ]
    return all(np.all(condition) for condition in conditions)


def data_fields(data: bytes) -> dict[str, Any]:
    """The bytes as fields of the law's `memory`. Each column is paired up for `tabulated`."""
    if status := checked(data):
        raise InputError(
            f"vehicle: the attitude law refuses its data as {status.name.lower()}. "
            "Check the units of its mass, its inertia and its wheels."
        )
    record = np.frombuffer(data, LAYOUT)[0]
    fields = {name: record[name].astype(float) for name in (*_REALS, "maps")}
    heights = fields.pop("heights")
    fields["bounds"] = _paired(fields.pop("range_heights"), fields["bounds"])
    fields["nodes"] = _paired(fields.pop("path_cb"), np.arange(NODES))
    return fields | {name: _paired(heights, fields[name]) for name in ("levels", "weights")}


def path_fields(authority: Authority, path: AttitudePath) -> dict[str, Any]:
    """The fields that make the law follow another path than the vehicle's own."""
    nodes = _paired(authority.cb_by_level(path), np.arange(NODES))
    return {"ahead": path.ahead, "up": path.up, "spacing": path.spacing, "nodes": nodes}


def _paired(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(x, y), axis=-2)
