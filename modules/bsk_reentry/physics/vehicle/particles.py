"""Test particles: what a parallel beam of molecules does to a body, with shadows and bounces.

Walls re-emit diffusely, so where a molecule goes after it strikes does not depend on its speed.
One set of beams therefore serves for any gas: a flow is a sum of beams over its velocities.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from bsk_reentry.physics.vehicle.mesh import area_vectors
from bsk_reentry.support.errors import InputError

# The parts of a beam's effect. Each is a force [m²] and a torque about the origin [m³].
ARRIVAL = 0  # per unit of the momentum flux that arrives
RECOIL = slice(1, 4)  # per unit of mass flux times the speed after 1, 2, and 3 or more strikes
NEWTONIAN = 4  # per unit of stagnation pressure, in a continuum
PARTS = 5

_GAS_CONSTANT = 8314.462  # [J/(kmol K)]
_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_STRIKES = 40  # a molecule that is still in a cavity then is left there
_CLEARANCE = 2e-5  # of the body's size: a bounce starts this far off its wall, for float32's sake
_BATCH = 100_000  # rays
_NO_EMBREE = (
    "vehicle: a shape is traced with the package embreex, which cannot be imported ({}). "
    "Run `pip install embreex`. It has no wheel for Linux on Arm: there, give the vehicle's areas "
    "in place of its shape, or use another machine (in Docker, --platform linux/amd64)."
)


class Gas(NamedTuple):
    """A free molecular flow, and the wall that it meets."""

    speed_m_s: float
    molar_mass_g_mol: float
    gas_k: float
    wall_k: float
    accommodation: float

    @property
    def thermal_spread(self) -> float:
        """The standard deviation of each component of a molecule's velocity, over the speed."""
        return math.sqrt(_GAS_CONSTANT * self.gas_k / self.molar_mass_g_mol) / self.speed_m_s

    @property
    def rebound_speeds(self) -> np.ndarray:
        """A molecule's mean speed after 1, 2 and 3 strikes, over the flow's.

        Each strike leaves 1 - accommodation of its energy above the wall's. Molecules that leave
        a wall at a temperature T carry 2 k T each, so the flow counts as T = m v² / (4 k).
        """
        wall = _GAS_CONSTANT * self.wall_k / self.molar_mass_g_mol / self.speed_m_s**2
        kept = (1 - self.accommodation) ** np.arange(1, 4)
        return np.asarray(0.75 * np.sqrt(2 * math.pi * (wall + kept * (0.25 - wall))))


class Tracer:
    """Shoots beams at triangles, either side of which may face the flow."""

    def __init__(self, triangles: np.ndarray) -> None:
        try:  # here, since every flight loads this file and few have a shape to trace
            from embreex.mesh_construction import TriangleMesh
            from embreex.rtcore_scene import EmbreeScene
        except ImportError as error:
            raise InputError(_NO_EMBREE.format(error)) from None

        points = triangles.reshape(-1, 3)
        self._centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self._size = float(np.ptp(points, axis=0).max())
        points = (points - self._centre) / self._size
        areas = area_vectors(triangles)
        lengths = np.linalg.norm(areas, axis=1, keepdims=True)
        self._normals = (areas / np.where(lengths > 0, lengths, 1)).astype(np.float32)
        distinct = np.unique(points, axis=0)
        if len(distinct) > 100:
            distinct = distinct[ConvexHull(distinct, qhull_options="QJ").vertices]
        self._outline, self._scatter = distinct, np.cov(distinct.T)
        self._scene = EmbreeScene(robust=True)
        faces = np.arange(len(points), dtype=np.int32).reshape(-1, 3)
        TriangleMesh(scene=self._scene, vertices=points.astype(np.float32), indices=faces)

    def rays_for(self, hits: int, most: int) -> int:
        """How many rays a beam needs for about this many to strike: more for a spindly body."""
        random = np.random.default_rng(0)
        ahead = random.standard_normal((64, 3))
        ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
        origins, headings, _ = self._launch(ahead, 256, random)
        share = np.mean(self._scene.run(origins, headings) >= 0)
        return 2 * int(min(hits / max(share, 1e-6), most) / 2)

    def beams(self, ahead: np.ndarray, rays: int, seed: int = 0) -> np.ndarray:
        """The `PARTS` for flight along each of these unit vectors, from `rays` rays each."""
        random, batches = np.random.default_rng(seed), math.ceil(len(ahead) * rays / _BATCH)
        parts = np.array_split(ahead, min(batches, len(ahead)))
        effects = np.concatenate([self._trace(part, rays, random) for part in parts])
        force, torque = effects[..., :3] * self._size**2, effects[..., 3:] * self._size**3
        return np.concatenate([force, torque + np.cross(self._centre, force)], axis=-1)

    def _launch(
        self, ahead: np.ndarray, rays: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rays on a lattice over the rectangle around each outline, and each one's area."""
        axes = self._outline_axes(ahead)
        projections = axes @ self._outline.T
        low, high = projections.min(axis=2), projections.max(axis=2)
        k, shift = np.arange(rays // 2), random.random((len(ahead), 1, 2))
        half = (np.column_stack([k / len(k), k * _GOLDEN]) + shift) % 1 - 0.5
        half[..., 0] = half[..., 0] / 2 + 0.25
        lattice = np.concatenate([half, -half], axis=1)  # in pairs, so that symmetry is exact
        across = (low + high)[:, None] / 2 + lattice * (high - low)[:, None]
        origins = (across @ axes + ahead[:, None]).reshape(-1, 3).astype(np.float32)
        headings = np.repeat(-ahead.astype(np.float32), rays, axis=0)
        return origins, headings, (high - low).prod(axis=1) / rays

    def _outline_axes(self, ahead: np.ndarray) -> np.ndarray:
        """Two axes across each beam, the first along the length of the body's outline."""
        first = np.cross(ahead, np.eye(3)[np.abs(ahead).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        axes = np.stack([first, np.cross(ahead, first)], axis=1)
        turns = np.linalg.eigh(axes @ self._scatter @ axes.transpose(0, 2, 1))[1]
        return np.asarray(turns.transpose(0, 2, 1)[:, ::-1] @ axes)

    def _trace(self, ahead: np.ndarray, rays: int, random: np.random.Generator) -> np.ndarray:
        origins, headings, area = self._launch(ahead, rays, random)
        beam, effects = np.repeat(np.arange(len(ahead)), rays), np.zeros((len(ahead), PARTS, 6))

        def add(part: int, points: np.ndarray, forces: np.ndarray) -> None:
            starts = np.flatnonzero(np.diff(beam, prepend=-1))
            for columns, values in (slice(3), forces), (slice(3, 6), np.cross(points, forces)):
                effects[beam[starts], part, columns] += np.add.reduceat(values, starts, dtype=float)

        for strikes in range(_MOST_STRIKES):
            found = self._scene.run(origins, headings, output=1)
            hit = np.flatnonzero(found["primID"] >= 0)
            if not len(hit):
                break
            beam, headings, normals = beam[hit], headings[hit], self._normals[found["primID"][hit]]
            points = origins[hit] + found["tfar"][hit, None] * headings
            cosines = np.einsum("ij,ij->i", normals, headings)[:, None]
            add(min(strikes, 3), points, headings)
            if not strikes:
                add(NEWTONIAN, points, cosines * normals)
            normals *= np.where(cosines > 0, np.float32(-1), np.float32(1))
            if strikes + 1 < _MOST_STRIKES:
                # The recoil of Lambert's law is known on average, which spares it any noise.
                add(min(strikes + 1, 3), points, -2 / 3 * normals)
                origins, headings = points + _CLEARANCE * normals, _lambert(normals, random)
        return np.asarray(effects * area[:, None, None])


def _lambert(normals: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Directions drawn with the cosine of their angle from each normal."""
    ball = random.standard_normal(normals.shape, np.float32)
    out = normals + ball * (0.9999 / np.sqrt(np.einsum("ij,ij->i", ball, ball)))[:, None]
    return np.asarray(out / np.sqrt(np.einsum("ij,ij->i", out, out))[:, None])
