"""What guidance can be told."""

from dataclasses import dataclass

from bsk_reentry.earth.gravity import MAX_DEGREE
from bsk_reentry.support.settings import setting

SWAP_RULES = ("mid-range", "least-longitude-error", "greatest-margin")


@dataclass(frozen=True, kw_only=True)
class GuidanceSettings:
    """How plans are made. The defaults are the paper's."""

    swap_rule: str = setting(
        "mid-range", doc="Which of the swap times that reach the target to take.", among=SWAP_RULES
    )
    forecast: str = setting(
        "paper",
        doc="The paper's smoothed indices, which know the future, or only those already observed.",
        among=("paper", "causal"),
    )
    gravity_degree: int = setting(15, doc="Degree and order in plans.", within=(0, MAX_DEGREE))
    reserve_s: float = setting(
        0.0,
        doc="For about this long before the end, the planner keeps Cb near mid-range for control "
        "margin. If it is 0, plans are Omar's, with one swap that `swap_rule` places.",
        within=(0, 864000),
    )
    tolerance_km: float = setting(
        0.2, doc="Targeting stops once a plan ends this close.", within=(0.01, 100)
    )
    atmosphere: str = setting(
        "msis",
        doc="The onboard density model: NRLMSISE-00 on the WGS84 ellipsoid, the same on a sphere "
        "(Basilisk's `msisAtmosphere` as it comes), or exponential on a sphere.",
        among=("msis", "msis-on-sphere", "exponential"),
    )
    air_rotates: bool = setting(True, doc="Whether the onboard model's air turns with the Earth.")
    sphere_radius_m: float = setting(
        6378136.6, doc="Height datum of the spherical atmospheres.", within=(6.3e6, 7.4e6)
    )
    base_density_kg_m3: float = setting(
        1.217, doc="The exponential atmosphere's density at the datum.", within=(1e-20, 10)
    )
    scale_height_m: float = setting(
        8500.0, doc="The exponential atmosphere's scale height.", within=(1e3, 1e15)
    )
