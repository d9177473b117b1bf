"""A spacecraft's outer surface, and its force and torque in free molecular flow."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from bsk_reentry.physics.vehicle.airframe import Airframe, checked_triple
from bsk_reentry.physics.vehicle.mesh import box_triangles, digest, read_triangles
from bsk_reentry.physics.vehicle.particles import ARRIVAL, RECOIL, Gas, Tracer
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number

WALL_K = 300.0

_VELOCITIES = 1024  # drawn from the gas for one direction of flight
_HITS, _MOST_RAYS = 200, 4096  # for each of them
_LIMITS = Gas((100, 2e4), (1, 200), (1, 1e4), (0, 5e3), (0, 1))  # type: ignore[arg-type]


class Shape:
    """Triangles in metres, as an array of their corners. `read_shape` makes one from a file."""

    def __init__(self, triangles: np.ndarray) -> None:
        self.triangles = triangles
        self.digest = digest(triangles)

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.triangles)

    def drag_area_m2(
        self,
        direction: Sequence[float] | np.ndarray,
        *,
        speed_m_s: float = 7500.0,
        molar_mass_g_mol: float = 16.0,
        gas_k: float = 1100.0,
        wall_k: float = WALL_K,
        accommodation: float = 1.0,
    ) -> float:
        """Cd A in free molecular flow, for flight along `direction` in the shape's axes."""
        gas = Gas(speed_m_s, molar_mass_g_mol, gas_k, wall_k, accommodation)
        return float(-self.force_and_torque(direction, gas)[0] @ _unit(direction))

    def force_and_torque(
        self, direction: Sequence[float] | np.ndarray, gas: Gas
    ) -> tuple[np.ndarray, np.ndarray]:
        """The force [m²] and the torque about the origin [m³], per unit of dynamic pressure."""
        gas = Gas(*map(check_number, gas, _LIMITS, Gas._fields))  # type: ignore[arg-type]
        velocities = _unit(direction) + gas.thermal_spread * thermal_draws(_VELOCITIES)
        speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
        beams = self.tracer.beams(velocities / speeds, self.tracer.rays_for(_HITS, _MOST_RAYS))
        effect = 2 * np.mean(
            speeds**2 * beams[:, ARRIVAL] + speeds * (gas.rebound_speeds @ beams[:, RECOIL]), axis=0
        )
        return effect[:3], effect[3:]


def read_shape(path: Path | str, *, unit: str = "m") -> Shape:
    """The shape in an STL or OBJ file, whose numbers are in "m", "cm", "mm" or "in"."""
    return Shape(read_triangles(path, unit))


@lru_cache(maxsize=4)
def shape_of(airframe: Airframe) -> Shape:
    """The airframe's mesh and boxes together."""
    parts = [box_triangles(airframe.boxes)]
    if airframe.mesh:
        parts.append(read_triangles(airframe.mesh, airframe.mesh_unit))
        if digest(parts[-1]) != airframe.mesh_sha256:
            raise InputError(f"{airframe.mesh} has changed since the mission was read. Plan again.")
    return Shape(np.concatenate(parts))


def thermal_draws(count: int) -> np.ndarray:
    """Evenly spread draws of three standard normals, in opposite pairs."""
    from scipy.stats import norm, qmc  # which takes half a second

    half = count // 2
    draws = norm.ppf(qmc.Sobol(3, scramble=False).random(half) + 0.5 / half)
    # Shear on a face along the flow goes with the mean size of one component, so make that exact.
    draws *= np.sqrt(2 / np.pi) / np.abs(draws).mean(axis=0)
    return np.concatenate([draws, -draws])


def _unit(direction: Sequence[float] | np.ndarray) -> np.ndarray:
    vector = np.array(checked_triple(direction, (-1e100, 1e100), "direction"))
    if not np.linalg.norm(vector):
        raise InputError("direction = [0, 0, 0] points nowhere. Write it as [1, 0, 0].")
    return np.asarray(vector / np.linalg.norm(vector))
