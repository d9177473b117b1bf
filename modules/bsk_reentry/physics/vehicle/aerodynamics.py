"""Tables of a shape's force and torque, against the direction of flight and the air's density.

Density stands in for height. It fixes the Knudsen number, and the composition at one density
changes much less with the Sun's activity than that at one height does.
"""

import hashlib
import io
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path
from tqdm import tqdm

from bsk_reentry.physics.earth.composition import mean_air
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.vehicle.flow import continuum_share, knudsen
from bsk_reentry.physics.vehicle.particles import ARRIVAL, NEWTONIAN, PARTS, RECOIL, Gas
from bsk_reentry.physics.vehicle.shape import WALL_K, Shape, thermal_draws
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import Vector

# A table's axes: density, angle from +z, angle about z from -x, and force [m²] then torque [m³].
_THINNEST, _PER_DECADE = -15, 2  # log10 of kg/m³, and levels
DENSITIES = np.logspace(_THINNEST, -4, 11 * _PER_DECADE + 1)
_ROWS, _COLUMNS = 37, 73
_STEP = math.pi / (_ROWS - 1)

_HITS, _MOST_RAYS = 1200, 8192  # for each direction
_VELOCITIES = 128
_STAGNATION_CP = 1.84  # behind a normal shock in air, at high Mach number
_AIR_SPEED = 0.97  # of the orbit's speed, since the air mostly turns the same way
_TRACING = "Tracing the flow around the shape"


def air_speed(height_m: np.ndarray | float) -> np.ndarray:
    """That of a typical circular orbit [m/s]."""
    return _AIR_SPEED * np.sqrt(MU / (EQUATORIAL_RADIUS + height_m))


def aero_table(shape: Shape, f107: float, length_m: float) -> np.ndarray:
    """Force and torque about the origin per unit of dynamic pressure, for `look_up`.

    It is bridged from free molecular to Newtonian flow by the Knudsen number for `length_m`.
    """
    name, grid = f"flow-{f107:g}", (len(DENSITIES), _ROWS, _COLUMNS, 6)
    free = _kept(shape, name, grid, lambda: _free_molecular(_beams(shape), f107))
    share = np.array([continuum_share(knudsen(d, length_m)) for d in DENSITIES]).reshape(
        -1, 1, 1, 1
    )
    return np.asarray((1 - share) * free + share * _STAGNATION_CP * _beams(shape)[:, :, NEWTONIAN])


def equivalent_diameter(shape: Shape) -> float:
    """That of the sphere with the shape's mean projected area [m]."""
    areas = np.linalg.norm(_beams(shape)[:, 1:, ARRIVAL, :3], axis=-1).mean(axis=1)
    return math.sqrt(4 / math.pi * np.average(areas, weights=np.sin(np.arange(_ROWS) * _STEP)))


@jitable
def level_of(density: float) -> float:
    """Where a density lies along a table's first axis."""
    level = (math.log10(max(density, 1e-30)) - _THINNEST) * _PER_DECADE
    return min(max(level, 0.0), 11 * _PER_DECADE - 1e-9)


@jitable
def cell_of(ahead: Vector) -> tuple[int, int, float, float]:
    """The row and the column before a direction, and how far it is to the next of each."""
    down = math.atan2(math.hypot(ahead[0], ahead[1]), ahead[2]) / _STEP
    around = (math.atan2(ahead[1], ahead[0]) + math.pi) / _STEP
    if not down + around >= 0:  # not a number, which must not become an index
        return 0, 0, math.nan, math.nan
    i, j = min(int(down), _ROWS - 2), min(int(around), _COLUMNS - 2)
    return i, j, down - i, around - j


@jitable
def bilinear(grid: np.ndarray, cell: tuple[int, int, float, float], k: int) -> float:
    i, j, u, v = cell
    above = (1 - v) * grid[i, j, k] + v * grid[i, j + 1, k]
    return (1 - u) * above + u * ((1 - v) * grid[i + 1, j, k] + v * grid[i + 1, j + 1, k])


@jitable
def _vector(table: np.ndarray, level: float, cell: tuple[int, int, float, float], k: int) -> Vector:
    n = int(level) if level >= 0 else 0
    thin, thick, w = table[n], table[n + 1], level - n
    return (
        (1 - w) * bilinear(thin, cell, k) + w * bilinear(thick, cell, k),
        (1 - w) * bilinear(thin, cell, k + 1) + w * bilinear(thick, cell, k + 1),
        (1 - w) * bilinear(thin, cell, k + 2) + w * bilinear(thick, cell, k + 2),
    )


@jitable
def look_up(table: np.ndarray, level: float, ahead: Vector) -> tuple[Vector, Vector]:
    """The force and the torque for flight along `ahead`, all in the shape's axes."""
    cell = cell_of(ahead)
    return _vector(table, level, cell, 0), _vector(table, level, cell, 3)


def look_up_all(table: np.ndarray, density: float, ahead: np.ndarray) -> np.ndarray:
    """A row of force and torque for each row of `ahead`."""
    out = np.empty((len(ahead), 6))
    _look_up_all(table, level_of(float(density)), np.ascontiguousarray(ahead), out)
    return out


@compiled
def _look_up_all(table: np.ndarray, level: float, ahead: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(ahead)):
        force, torque = look_up(table, level, (ahead[n, 0], ahead[n, 1], ahead[n, 2]))
        for k in range(3):
            out[n, k], out[n, 3 + k] = force[k], torque[k]


def grid_directions() -> np.ndarray:
    """The unit vector of each row and column of a table."""
    down, around = np.mgrid[:_ROWS, :_COLUMNS] * _STEP
    flat = -np.sin(down)
    return np.stack([flat * np.cos(around), flat * np.sin(around), np.cos(down)], axis=-1)


def _beams(shape: Shape) -> np.ndarray:
    def trace() -> np.ndarray:
        rays = shape.tracer.rays_for(_HITS, _MOST_RAYS)
        rows = tqdm(grid_directions(), _TRACING, disable=None, leave=False)
        if rows.disable:  # a log gets no bar
            print(f"{_TRACING}...", file=sys.stderr, flush=True)
        beams = np.array([shape.tracer.beams(row[:-1], rays, k) for k, row in enumerate(rows)])
        beams[[0, -1]] = beams[[0, -1]].mean(axis=1, keepdims=True)  # each pole is one direction
        return np.concatenate([beams, beams[:, :1]], axis=1)

    return _kept(shape, "beams", (_ROWS, _COLUMNS, PARTS, 6), trace)


def _free_molecular(beams: np.ndarray, f107: float) -> np.ndarray:
    air, draws = mean_air(f107).where(DENSITIES), thermal_draws(_VELOCITIES)
    table, ahead = np.zeros((len(DENSITIES), _ROWS, _COLUMNS, 6)), grid_directions()
    for level, (height, _, gas_k, molar_mass, accommodation) in enumerate(zip(*air, strict=True)):
        gas = Gas(float(air_speed(height)), molar_mass, gas_k, WALL_K, accommodation)
        parts = np.concatenate([beams[:, :, ARRIVAL], gas.rebound_speeds @ beams[:, :, RECOIL]], -1)
        _sum_beams(parts, ahead, gas.thermal_spread * draws, table[level])
    return table


@compiled
def _sum_beams(parts: np.ndarray, ahead: np.ndarray, thermal: np.ndarray, out: np.ndarray) -> None:
    """Average the arrival and the recoil in `parts` over the molecules' thermal velocities."""
    for i in range(_ROWS):
        for j in range(_COLUMNS):
            for n in range(len(thermal)):
                x, y = ahead[i, j, 0] + thermal[n, 0], ahead[i, j, 1] + thermal[n, 1]
                z = ahead[i, j, 2] + thermal[n, 2]
                cell, speed = cell_of((x, y, z)), math.sqrt(x * x + y * y + z * z)
                for k in range(6):
                    both = speed * bilinear(parts, cell, k) + bilinear(parts, cell, 6 + k)
                    out[i, j, k] += 2 * speed * both / len(thermal)


def _kept(
    shape: Shape, name: str, dimensions: tuple[int, ...], make: Callable[[], np.ndarray]
) -> np.ndarray:
    """An array from the user's cache folder. One that is missing or damaged is made again."""
    path = user_cache_path("bsk-reentry") / f"{shape.digest[:24]}-{_method()}-{name}.npz"
    with suppress(Exception), np.load(path, allow_pickle=False) as archive:  # which has a checksum
        if (array := archive["array"]).shape == dimensions:
            return np.asarray(array)
    array, file = make(), io.BytesIO()
    np.savez(file, array=array)
    with suppress(OSError):  # with nowhere to keep it, the next run only takes longer
        write_atomically(path, file.getvalue())
    return array


@cache
def _method() -> str:
    """A hash of the code that makes the tables, so that an update never reads stale ones."""
    here = Path(__file__)
    files = here, *map(here.with_name, ("particles.py", "shape.py"))
    source = b"".join(p.read_bytes() for p in (*files, here.parents[1] / "earth/composition.py"))
    return hashlib.sha256(source).hexdigest()[:8]
