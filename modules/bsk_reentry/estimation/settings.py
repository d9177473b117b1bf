"""What the filters can be told."""

import math
from dataclasses import dataclass
from typing import Any

from bsk_reentry.earth.gravity import MAX_DEGREE
from bsk_reentry.support.settings import setting

HEIGHT_SPAN = 50e3
"""The descent [m] over which the density model's error changes by `height_density_sigma`."""

_SIGMA = (0, 3)


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """How the orbit and the density are estimated. The defaults are the paper's."""

    step_s: float = setting(
        600.0, doc="The filter's and the controller's step in cruise.", within=(10, 3600)
    )
    substeps: int = setting(5, doc="Pieces in which a step is discretised.", within=(1, 100))
    first_order_hold: bool = setting(False, doc="Let density vary linearly within a substep.")
    filter: str = setting(
        "relative",
        doc="The paper's five-state filter about the plan, or one on the full orbit.",
        among=("relative", "inertial"),
    )
    position_sigma_m: float = setting(5.0, doc="Assumed noise of a fix.", within=(1e-3, 1e5))
    velocity_sigma_m_s: float = setting(0.05, doc="Assumed noise of a fix.", within=(1e-6, 1e3))
    outlier_gate: float = setting(
        math.inf,
        doc="A fix is rejected if its normalised innovation squared is above this.",
        within=(1, math.inf),
    )
    radial_noise_m2_s2: float = setting(
        1e-5,
        doc="Relative filter: the variance that radial velocity gains in a step.",
        within=(0, 1e3),
    )
    along_track_noise_m2_s2: float = setting(
        1e-6, doc="Relative filter: the same for along-track velocity.", within=(0, 1e3)
    )
    density_noise: float = setting(
        2e-5, doc="Relative filter: the same for the density error.", within=(0, 1)
    )
    onboard_gravity_degree: int = setting(
        30,
        doc="Degree and order in the inertial filter and in the last day's predictions.",
        within=(0, MAX_DEGREE),
    )
    acceleration_noise_m2_s3: float = setting(
        2e-8, doc="Inertial filter: spectral density of unmodelled forces.", within=(0, 1)
    )
    lift_noise_s: float = setting(
        0.0,
        doc="Inertial filter: spectral density of lift, over the square of drag. A vehicle with a "
        "shape gets 0.5 unless you set it.",
        within=(0, 100),
    )
    slow_density_sigma: float = setting(
        0.1, doc="Inertial filter: log-density error that lasts hours.", within=_SIGMA
    )
    fast_density_sigma: float = setting(
        0.07, doc="Inertial filter: log-density error that lasts minutes.", within=_SIGMA
    )
    orbit_density_sigma: float = setting(
        0.0, doc="Inertial filter: log-density waves, once and twice per orbit.", within=_SIGMA
    )
    height_density_sigma: float = setting(
        0.0, doc="Inertial filter: lasting change of that error in 50 km of descent.", within=_SIGMA
    )
    learn_fix_noise: bool = setting(
        False, doc="Inertial filter: learn the noise of a fix, starting from the assumed one."
    )


PRECISION_FILTER: dict[str, Any] = {
    "filter": "inertial",
    "outlier_gate": 40.0,
    "fast_density_sigma": 0.09,
    "orbit_density_sigma": 0.05,
    "height_density_sigma": 0.1,
    "learn_fix_noise": True,
}
"""The filter's part of the `precision` preset."""
