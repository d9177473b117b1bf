"""Which settings a flight would not read, and why. A change to one is refused, never ignored."""

from collections.abc import Iterator
from typing import Any

from bsk_reentry.gnc.own_code import takes_settings

Unused = Iterator[tuple[tuple[str, ...], str]]
"""Settings by name, with the reason and the way out."""

_FIXES = "position_sigma_m", "velocity_sigma_m_s", "outlier_gate"
_RELATIVE_FILTER = "radial_noise_m2_s2", "along_track_noise_m2_s2", "density_noise"
_INERTIAL_FILTER = (
    "acceleration_noise_m2_s3",
    "lift_noise_s",
    "slow_density_sigma",
    "orbit_density_sigma",
    "height_density_sigma",
    "learn_fix_noise",
)
_DISCRETISATION = "substeps", "first_order_hold"
_MPC = (
    "horizon_steps",
    "radial_weight",
    "along_track_weight",
    "control_weight",
    "use_density_estimate",
    "charge_first_move",
)
_PREDICTOR = "terminal_reserve_spread", "time_switches"
_REPLANNING = "replan_share", "replan_error_km"


def unused_by_settings(settings: Any) -> Unused:
    """Those that these `ControlSettings` leave unread in any mission."""
    if settings.reserve_s:
        yield ("swap_rule",), "only Omar's plans have one swap. Set reserve_s = 0 for those"
    if settings.has_table:
        reason = "the table law has no MPC, predictor or planner on board. Use the precision preset"
        yield (*_MPC, *_DISCRETISATION, *_PREDICTOR, "replan", *_REPLANNING), reason
    yield from _of_the_filter(settings)
    yield from _of_the_law(settings)
    if not settings.replan:
        yield _REPLANNING, "no plan is made in flight. Use the precision preset"
    if not settings.terminal_s:
        terminal = "terminal_step_s", "terminal_reserve_share", *_PREDICTOR
        yield terminal, "there is no terminal guidance. Use the precision preset"


def _of_the_filter(settings: Any) -> Unused:
    if settings.filter == "inertial":
        reason = (
            "only the paper's relative filter has it. Use the paper preset, or tune this filter "
            "by its own settings, such as fast_density_sigma"
        )
        yield _RELATIVE_FILTER, reason
        return
    reason = 'only the inertial filter has it. Set filter = "inertial"'
    yield (*_INERTIAL_FILTER, "fast_density_sigma", "fast_density_time_s"), reason
    if settings.onboard_gravity_degree != settings.gravity_degree:
        reason = "the relative filter's gravity is the plan's. Set gravity_degree"
        yield ("onboard_gravity_degree",), reason
    if not takes_settings(settings.estimator):
        reason = "your estimator is given no settings. Make it a subclass of br.RelativeEkf"
        yield (*_FIXES, *_RELATIVE_FILTER), reason


def _of_the_law(settings: Any) -> Unused:
    if settings.controller:
        yield ("law",), "your controller takes that law's place. Leave one of them out"
    if not takes_settings(settings.controller):
        reason = "your controller is given no settings. Make it a subclass of br.LtvMpc"
        yield (*_MPC, "deadband"), reason
        if settings.filter == "inertial" or not takes_settings(settings.estimator):
            yield _DISCRETISATION, reason
    elif settings.law == "lqr" and not settings.controller:
        yield ("horizon_steps", "charge_first_move"), 'the LQR has no horizon. Set law = "mpc"'
    elif settings.law == "incremental-mpc" and not settings.controller:
        reason = 'incremental MPC charges every move, and needs no estimate. Set law = "mpc"'
        yield ("charge_first_move", "use_density_estimate"), reason
    if settings.response_share:
        reason = (
            "R follows the time left. Tune response_share instead, or set it to 0, or use the "
            "paper preset"
        )
        yield ("control_weight",), reason
    else:
        yield ("slowest_response_s",), "the response time is not used. Set response_share above 0"


def unused_by_mission(onboard: Any) -> Unused:
    """Those that the vehicle, the contacts or the air of this `OnboardMission` leave unread."""
    settings, is_stepped = onboard.settings, onboard.vehicle.cb_step_m2_kg > 0
    if settings.forecast != onboard.model.settings.forecast:
        reason = 'this truth allows no weather of the future. Give it truth.preset = "paper"'
        yield ("forecast",), reason
    if settings.atmosphere != "exponential":
        reason = 'the air is not exponential. Set atmosphere = "exponential"'
        yield ("base_density_kg_m3", "scale_height_m"), reason
    if settings.atmosphere == "msis":
        yield ("sphere_radius_m",), 'the air lies on WGS84. Set atmosphere = "msis-on-sphere"'
    if not is_stepped:
        yield ("time_switches",), "the device has no stops. Set vehicle.cb_step_m2_kg"
    tracking = *_MPC, *_DISCRETISATION, "deadband"
    if onboard.flies_blind:
        reason = "the device follows its uplinks with no feedback. Put GPS and a law on board"
        yield (*tracking, "terminal_reserve_share", *_PREDICTOR, *_REPLANNING), reason
    elif is_stepped and settings.time_switches and settings.terminal_s and not settings.has_table:
        reason = "a stepped device is steered by timing its switches. Set time_switches = false"
        yield () if settings.controller else (*tracking, "replan_error_km"), reason
    has_contacts = onboard.stations or onboard.contact_interval_s < float("inf")
    if settings.has_table and not has_contacts:
        reason = "the ground's filter runs only for contacts. Give contact_interval_h or stations"
        yield (*_INERTIAL_FILTER, "step_s", "onboard_gravity_degree"), reason
