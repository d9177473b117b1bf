"""What a team knows of a vehicle that steers by turning: its shape, its mass and its wheels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number, check_settings, setting

Triple = tuple[float, float, float]

UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
MAX_BOXES = 1000
MAX_SIZE_M = 45.0
"""Larger than any satellite that turns on wheels, and less than a PocketQube in millimetres."""


@dataclass(frozen=True, kw_only=True)
class Box:
    """A box with its edges along the shape's axes. A panel is a thin one."""

    size_m: Triple
    centre_m: Triple = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        _set_triple(self, "size_m", (0, MAX_SIZE_M), "vehicle.boxes")
        _set_triple(self, "centre_m", (-1e3, 1e3), "vehicle.boxes")
        if sorted(self.size_m)[1] == 0:
            raise InputError(
                f"vehicle.boxes.size_m = {list(self.size_m)} has no area. Only one size may be 0."
            )


@dataclass(frozen=True, kw_only=True)
class Airframe:
    """Positions and axes are the shape's own. There is a wheel and a torquer on each axis."""

    centre_of_mass_m: Triple
    centre_of_mass_sigma_m: float = setting(
        doc="Its uncertainty on each axis, by default 0.1 % of the size.", within=(0, 10)
    )
    inertia_kg_m2: Triple
    wheel_momentum_n_m_s: float = setting(doc="What each wheel can store.", within=(1e-5, 1e4))
    wheel_torque_n_m: float = setting(doc="Each wheel's greatest torque.", within=(1e-7, 1e3))
    magnetorquer_a_m2: float = setting(0.0, doc="Each torquer's dipole.", within=(0, 1e4))
    slew_rate_deg_s: float = setting(
        1.0, doc="The fastest turn that the attitude sensors allow.", within=(0.01, 10)
    )
    sun_pointing_share: float = setting(
        0.0, doc="The share of each orbit with `sun_axis` towards the Sun.", within=(0, 0.8)
    )
    sun_axis: Triple = (0.0, 0.0, 1.0)
    boxes: tuple[Box, ...] = ()
    # A mesh is known by its content, so that a plan still fits a mission whose folder has moved.
    mesh: str = field(default="", compare=False)
    mesh_unit: str = setting("m", doc="The unit of the mesh's numbers.", among=tuple(UNITS_M))
    mesh_sha256: str = ""
    f107: float = 150.0
    """The solar flux for which the air's density and composition are taken."""

    def __post_init__(self) -> None:
        check_settings(self, "vehicle")
        _set_triple(self, "centre_of_mass_m", (-1e3, 1e3), "vehicle")
        _set_triple(self, "inertia_kg_m2", (1e-7, 1e9), "vehicle")
        _set_triple(self, "sun_axis", (-1e3, 1e3), "vehicle")
        boxes = tuple(box if isinstance(box, Box) else Box(**box) for box in self.boxes)
        object.__setattr__(self, "boxes", boxes)
        if not any(self.sun_axis):
            raise InputError("vehicle.sun_axis = [0, 0, 0] is no direction. Write it as [0, 0, 1].")
        least, middle, most = sorted(self.inertia_kg_m2)
        if most > 1.05 * (least + middle):  # with room for a data sheet's rounding
            raise InputError(
                f"vehicle.inertia_kg_m2 = {list(self.inertia_kg_m2)} is no body's: one moment is "
                "more than the sum of the other two. Correct it."
            )


def checked_triple(value: Any, within: tuple[float, float], key: str) -> Triple:
    """`value` as three floats, if it is three numbers in the inclusive range."""
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
        raise InputError(f"{key} = {value!r:.80} is not three numbers. Write it as [x, y, z].")
    x, y, z = (check_number(number, within, key) for number in value)
    return x, y, z


def point_text(point_m: Triple | np.ndarray) -> str:
    """To 0.1 mm, as a mission file writes it."""
    return f"[{', '.join(f'{round(float(x), 4) + 0:g}' for x in point_m)}] m"


def _set_triple(instance: Any, name: str, within: tuple[float, float], table: str) -> None:
    triple = checked_triple(getattr(instance, name), within, f"{table}.{name}")
    object.__setattr__(instance, name, triple)
