"""A truth's settings as the statistics that the expected miss is reckoned from."""

from bsk_reentry.analysis.conditions import ROUGH, Conditions
from bsk_reentry.mission.truth import TruthSettings

_SAME_MODEL = 0.3  # the share of the model's errors that is left in the onboard model's own air


def conditions_of(truth: TruthSettings, air: TruthSettings | None = None) -> Conditions:
    """The statistics of the truth's sensors, and of the air that `expected_miss` assumes."""
    conditions = ROUGH._replace(
        position_sigma=truth.gps_position_sigma_m,
        velocity_sigma=truth.gps_velocity_sigma_m_s,
        outage=truth.gps_outage_s,
        gps_floor=truth.gps_lost_below_km * 1e3,
    )
    if air is None and (truth.slow_density_sigma or truth.fast_density_sigma):
        air = truth
    if air is None:
        return conditions
    share = _SAME_MODEL if air.atmosphere == "nrlmsise-00" else 1.0
    share = max(share, air.model_error)
    return conditions._replace(
        height_sigma=share * ROUGH.height_sigma,
        plunge_sigma=share * ROUGH.plunge_sigma,
        pattern_sigma=share * ROUGH.pattern_sigma,
        slow_sigma=air.slow_density_sigma,
        slow_time=air.slow_density_time_s,
        fast_sigma=air.fast_density_sigma,
        fast_time=air.fast_density_time_s,
        wind_sigma=air.wind_sigma_m_s,
    )
