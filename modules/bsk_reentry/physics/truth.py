"""What the simulated world can be told, and the presets."""

from dataclasses import dataclass, fields
from typing import Any

from bsk_reentry.physics.earth.air_statistics import ROUGH_AIR
from bsk_reentry.physics.earth.gravity import MAX_DEGREE
from bsk_reentry.support.settings import check_choice, check_keys, check_settings, setting

_TIME = (10, 1e7)


@dataclass(frozen=True, kw_only=True)
class TruthSettings:
    """The world that is flown in. `truth_preset` gives the paper's, and the others."""

    preset: str = setting("paper", doc="The preset that these settings started from.")
    gravity_degree: int = setting(40, doc="Degree and order of EGM2008.", within=(0, MAX_DEGREE))
    drag_factor: float = setting(1.0, doc="True drag over modelled drag.", within=(0.05, 20))
    radial_offset_m: float = setting(
        0.0, doc="The true orbit starts this much larger than the planned one.", within=(-1e4, 1e4)
    )
    along_track_offset_m: float = setting(
        0.0, doc="The spacecraft starts this far ahead of the plan.", within=(-1e5, 1e5)
    )
    atmosphere: str = setting(
        "nrlmsise-00",
        doc="Basilisk's NRLMSISE-00 with daily Ap, or pymsis's NRLMSIS 2.1 with 3-hourly ap.",
        among=("nrlmsise-00", "nrlmsis-2.1"),
    )
    model_error: float = setting(
        0.0,
        doc="A seeded error in the atmosphere, fixed in height, latitude and local time. At 1 it "
        "is about as large as the difference between NRLMSIS 2.1 and NRLMSISE-00.",
        within=(0, 5),
    )
    slow_density_sigma: float = setting(
        0.0, doc="Gauss-Markov noise on log density.", within=(0, 1)
    )
    slow_density_time_s: float = setting(21600.0, doc="Its time constant.", within=_TIME)
    fast_density_sigma: float = setting(0.0, doc="A second such noise.", within=(0, 1))
    fast_density_time_s: float = setting(300.0, doc="Its time constant.", within=_TIME)
    wave_share: float = setting(
        0.0,
        doc="The share of that second variance which is instead in waves along the orbit. These "
        "partly come back on the next orbit, and hardly change an orbit's mean.",
        within=(0, 1),
    )
    storm_gain: float = setting(
        0.0,
        doc="If not 0, the air follows the 3-hourly ap, with this many times the model's response.",
        within=(0, 3),
    )
    wind_sigma_m_s: float = setting(
        0.0, doc="Gauss-Markov wind, eastward and northward each.", within=(0, 1000)
    )
    wind_time_s: float = setting(ROUGH_AIR.wind_time, doc="Its time constant.", within=_TIME)
    sun_and_moon: bool = setting(False, doc="Add their gravity.")
    stroke_time_s: float = setting(
        0.0, doc="The device's full stroke, if the vehicle gives none.", within=(0, 7200)
    )
    causal_forecast: bool = setting(False, doc="Deny every controller the future's weather.")
    unforeseen_weather: bool = setting(
        True, doc="On days not yet observed, a seeded weather history in place of the prediction."
    )
    gps_position_sigma_m: float = setting(5.0, doc="Noise on each axis.", within=(0, 1e5))
    gps_velocity_sigma_m_s: float = setting(0.05, doc="Noise on each axis.", within=(0, 1e3))
    gps_outage_s: float = setting(
        0.0, doc="One outage a day of this length, at a random time.", within=(0, 43200)
    )
    gps_lost_below_km: float = setting(
        0.0, doc="Below this height there are no fixes.", within=(0, 1000)
    )
    gps_outlier_share: float = setting(
        0.0, doc="Share of fixes whose noise is 100 times as large.", within=(0, 1)
    )

    def __post_init__(self) -> None:
        check_settings(self, "truth")


_BEYOND_THE_PAPER: dict[str, Any] = {
    "wind_sigma_m_s": ROUGH_AIR.wind_sigma,
    "sun_and_moon": True,
    "stroke_time_s": 240.0,
    "causal_forecast": True,
    "gps_outage_s": 1800.0,
}
TRUTH_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    # A stress test: from orbit to orbit it is two to three times as rough as measured air.
    "harsh": {
        "atmosphere": "nrlmsis-2.1",  # which is licensed for non-commercial use only
        "slow_density_sigma": 0.15,
        "fast_density_sigma": 0.1,
        **_BEYOND_THE_PAPER,
    },
    "rough": {
        "model_error": 1.0,
        "slow_density_sigma": ROUGH_AIR.slow_sigma,
        "slow_density_time_s": ROUGH_AIR.slow_time,
        "fast_density_sigma": ROUGH_AIR.fast_sigma,
        "fast_density_time_s": ROUGH_AIR.fast_time,
        "wave_share": ROUGH_AIR.wave_share,
        "storm_gain": ROUGH_AIR.storm_gain,
        **_BEYOND_THE_PAPER,
    },
}


def default_truth(control_preset: str, **overrides: Any) -> TruthSettings:
    """The world of a mission that names none: `rough`, but the paper's for the paper's presets.

    It leaves the device's stroke time to the vehicle, and the forecast to the control.
    """
    if control_preset in ("precision", "table"):
        return truth_preset("rough", **{"stroke_time_s": 0.0, "causal_forecast": False} | overrides)
    return truth_preset("paper", **overrides)


def truth_preset(preset: str = "paper", **overrides: Any) -> TruthSettings:
    """A preset's settings, with any of them overridden by name."""
    check_choice(preset, TRUTH_PRESETS, "truth.preset")
    check_keys(overrides, [item.name for item in fields(TruthSettings)], "truth")
    return TruthSettings(preset=preset, **TRUTH_PRESETS[preset] | overrides)
