"""The ballistic coefficient of a shape with a mass, in any attitude."""

from typing import Any

import numpy as np

from bsk_reentry.physics.earth.composition import mean_air
from bsk_reentry.physics.vehicle.aerodynamics import aero_table, equivalent_diameter, look_up_all
from bsk_reentry.physics.vehicle.attitude_path import spread_directions
from bsk_reentry.physics.vehicle.flow import flow_factor
from bsk_reentry.physics.vehicle.shape import Shape
from bsk_reentry.support.errors import InputError

DESIGN_HEIGHT = 130e3
"""[m] At which attitudes are compared: near where most vehicles lose control."""

_REAL_CB = 1e-4, 10.0  # [m²/kg] from below a solid metal sphere's to above a solar sail's


class Body:
    """In the mean air of the solar flux `f107`. Every Cb here leaves out `flow_factor`.

    A `length_m` of 0 stands for the diameter of the sphere with the same mean projected area.
    """

    def __init__(self, shape: Shape, mass_kg: float, f107: float, length_m: float) -> None:
        self.shape, self.mass_kg, self.air = shape, mass_kg, mean_air(f107)
        self.length_m = length_m or rounded(equivalent_diameter(shape))
        self.table = aero_table(shape, f107, self.length_m)
        self.typical_cb = self.mean_cb(DESIGN_HEIGHT)
        if not _REAL_CB[0] < self.typical_cb < _REAL_CB[1]:
            raise InputError(
                f"vehicle: this shape and mass_kg = {mass_kg:g} give a Cb of {self.typical_cb:.2g} "
                "m²/kg, which no spacecraft has. Check mesh_unit, the sizes and the mass."
            )

    def cb_along(self, ahead: np.ndarray, density: Any) -> np.ndarray:
        """Cb for each of these directions of flight."""
        area = -np.sum(look_up_all(self.table, density, ahead)[:, :3] * ahead, axis=1)
        return np.asarray(area / (2 * self.mass_kg * flow_factor(density, self.length_m)))

    def mean_cb(self, height_m: float) -> float:
        """The mean over all attitudes."""
        return float(self.cb_along(spread_directions(), self.air.density_at(height_m)).mean())


def rounded(value: float) -> float:
    """To four digits, so that another machine's rounding makes the same vehicle."""
    return float(f"{value:.4g}")
