"""The Earth's magnetic field as a centred dipole: degree 1 of IGRF-14, at the epoch 2025.0.

Its strength falls by 0.05 % a year, so one epoch serves for every mission.
"""

import math

G10, G11, H11 = -29350.0e-9, -1410.3e-9, 4545.5e-9  # [T]
REFERENCE_RADIUS = 6371.2e3  # [m]


def equatorial_field(height_m: float) -> float:
    """The field [T] over the magnetic equator. Over the poles it is twice as strong."""
    return math.hypot(G10, G11, H11) * (REFERENCE_RADIUS / (REFERENCE_RADIUS + height_m)) ** 3
