"""Shapes for tests, and the closed forms of free molecular flow."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import trimesh

import bsk_reentry as br
from bsk_reentry.physics.vehicle.airframe import Box
from bsk_reentry.physics.vehicle.authority import vehicle_from
from bsk_reentry.physics.vehicle.mesh import box_triangles
from bsk_reentry.physics.vehicle.particles import Gas
from bsk_reentry.physics.vehicle.shape import Shape
from missions import ROOT

OXYGEN = Gas(7500.0, 16.0, 1100.0, 300.0, 1.0)
WINGED = ROOT / "scenarios" / "missions" / "winged_6u.toml"


@cache
def winged():
    """The example mission, whose tables every test that needs some shares."""
    return br.read_mission(WINGED)


def winged_with(**changes):
    return vehicle_from(replace(winged().vehicle.airframe, **changes), 8.0)


def boxes(*sizes_and_centres):
    return Shape(box_triangles(Box(size_m=s, centre_m=c) for s, c in sizes_and_centres))


def pitched(degrees):
    return np.array([math.cos(math.radians(degrees)), 0, math.sin(math.radians(degrees))])


def ratios(gas):
    """The speed ratio, and the root of the re-emitted molecules' temperature over the gas's."""
    constant = 8314.462 / gas.molar_mass_g_mol
    arriving_k = gas.speed_m_s**2 / (4 * constant)
    leaving_k = gas.accommodation * gas.wall_k + (1 - gas.accommodation) * arriving_k
    return gas.speed_m_s / math.sqrt(2 * constant * gas.gas_k), math.sqrt(leaving_k / gas.gas_k)


def sphere_cd(gas):
    s, warmth = ratios(gas)
    return (
        (2 * s**2 + 1) / (math.sqrt(math.pi) * s**3) * math.exp(-(s**2))
        + (4 * s**4 + 4 * s**2 - 1) / (2 * s**4) * math.erf(s)
        + 2 * math.sqrt(math.pi) / (3 * s) * warmth
    )


def sentman(triangles, ahead, gas):
    """Force and torque on a convex body: Schaaf and Chambré's pressure and shear on each face."""
    mesh, (s, warmth), root = trimesh.Trimesh(**soup(triangles)), ratios(gas), math.sqrt(math.pi)
    force, torque = np.zeros(3), np.zeros(3)
    for normal, area, centre in zip(
        mesh.face_normals, mesh.area_faces, mesh.triangles_center, strict=True
    ):
        x = s * (normal @ ahead)
        tail, bulk = math.exp(-x * x), 1 + math.erf(x)
        pressure = (x / root + warmth / 2) * tail + (0.5 + x * x + root / 2 * warmth * x) * bulk
        shear = (tail + root * x * bulk) / (s * root) * (ahead - (normal @ ahead) * normal)
        push = -area * (pressure / s**2 * normal + shear)
        force, torque = force + push, torque + np.cross(centre, push)
    return force, torque


def soup(triangles):
    faces = np.arange(3 * len(triangles)).reshape(-1, 3)
    return {"vertices": triangles.reshape(-1, 3), "faces": faces, "process": False}
