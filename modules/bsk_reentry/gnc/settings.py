"""What guidance, estimation and control can be told, and the presets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from bsk_reentry.gnc.own_code import FLIGHT_SETTINGS, check_own_code
from bsk_reentry.gnc.unused_settings import Unused, unused_by_settings
from bsk_reentry.physics.earth.gravity import MAX_DEGREE
from bsk_reentry.physics.trajectory.nominal import ModelSettings
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import (
    check_choice,
    check_keys,
    check_settings,
    is_given,
    only_given,
    remembers_given,
    setting,
    with_values,
)

_SIGMA = (0, 3)

SWAP_RULES = ("mid-range", "least-longitude-error", "greatest-margin")

PRECISION_FILTER: dict[str, Any] = {
    "filter": "inertial",
    "outlier_gate": 40.0,
    "fast_density_sigma": 0.09,
    "orbit_density_sigma": 0.05,
    "height_density_sigma": 0.1,
    "learn_fix_noise": True,
}
"""The filter's part of the `precision` preset."""

_WEIGHT = (0, 1e30)
_SHORTEST_INTERVAL_H = 0.05  # between contacts: a station sees a low orbit for some three minutes

_PRECISION: dict[str, Any] = {
    "forecast": "causal",
    "reserve_s": 86400.0,
    "response_share": 0.08,
    "charge_first_move": True,
    "deadband": 0.01,
    "lost_track_km": math.inf,
    **PRECISION_FILTER,
    "replan": True,
    "terminal_s": 5400.0,
    "time_switches": True,
    "terminal_reserve_share": 0.7,
    "terminal_reserve_spread": 0.25,
}
_TABLE: dict[str, Any] = {
    "law": "table",
    "outlier_gate": 50.0,
    "fast_density_sigma": 0.11,  # turbulence, and the model's error from place to place
    "response_share": 0.06,
    "slowest_response_s": 14400.0,  # with a slower one, a storm carries the flight off its table
    "deadband": 0.03,
}
CONTROL_PRESETS: dict[str, dict[str, Any]] = {
    "precision": _PRECISION,
    "table": _PRECISION | _TABLE,
    "paper": {},
    "paper-no-estimate": {"use_density_estimate": False},
    "lqr": {"law": "lqr", "use_density_estimate": False, "control_weight": 1e10},
    "lti-mpc": {"law": "lti-mpc", "control_weight": 1e9},
    "incremental-mpc": {
        "law": "incremental-mpc",
        "use_density_estimate": False,
        "control_weight": 1e12,
        "step_s": 300.0,
    },
}


@dataclass(frozen=True, kw_only=True)
class GuidanceSettings(ModelSettings):
    """How plans are made. The defaults are the paper's."""

    swap_rule: str = setting(
        "mid-range", doc="Which of the swap times that reach the target to take.", among=SWAP_RULES
    )
    reserve_s: float = setting(
        0.0,
        doc="For about this long before the end, the planner keeps Cb near mid-range for control "
        "margin. If it is 0, plans are Omar's, with one swap that `swap_rule` places.",
        within=(0, 864000),
    )
    tolerance_km: float = setting(
        0.2, doc="Targeting stops once a plan ends this close.", within=(0.01, 100)
    )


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
        0.07, doc="Inertial and table filters: log-density error that lasts minutes.", within=_SIGMA
    )
    fast_density_time_s: float = setting(
        400.0, doc="Inertial and table filters: the time constant of that error.", within=(1, 1e5)
    )
    orbit_density_sigma: float = setting(
        0.0,
        doc="Inertial filter: log-density waves, once and twice per orbit. Shorter ones, in "
        "proportion, are added to the fast error.",
        within=_SIGMA,
    )
    height_density_sigma: float = setting(
        0.0, doc="Inertial filter: lasting change of that error in 50 km of descent.", within=_SIGMA
    )
    learn_fix_noise: bool = setting(
        False, doc="Inertial filter: learn the noise of a fix, starting from the assumed one."
    )


@dataclass(frozen=True, kw_only=True)
class SteeringSettings:
    """How Cb is chosen along a plan. The defaults are the paper's."""

    law: str = setting(
        "mpc",
        doc="The tracking law. With `table`, the filter and the re-planning run on the ground.",
        among=("mpc", "lti-mpc", "lqr", "incremental-mpc", "table"),
    )
    horizon_steps: int = setting(36, doc="Steps in the MPC's horizon.", within=(2, 200))
    radial_weight: float = setting(10.0, doc="Q on radial error [1/m²].", within=_WEIGHT)
    along_track_weight: float = setting(
        1.0, doc="Q on along-track error [1/m²].", within=(1e-30, 1e30)
    )
    control_weight: float = setting(
        1e10,
        doc="R [kg²/m⁴]: on changes of Cb for `mpc` and `incremental-mpc`, and on its offset from "
        "the plan for `lti-mpc` and `lqr`.",
        within=(1e-30, 1e30),
    )
    response_share: float = setting(
        0.0,
        doc="If not 0, the gains and the control step follow the time left, so that errors are "
        "removed over this share of it.",
        within=(0, 0.5),
    )
    slowest_response_s: float = setting(
        21600.0, doc="The cap on that response time.", within=(600, 86400)
    )
    use_density_estimate: bool = setting(True, doc="Feed the density estimate forward.")
    charge_first_move: bool = setting(False, doc="Count the MPC's first move in its cost.")
    deadband: float = setting(
        0.0, doc="Tracking makes no move smaller than this share of Cb.", within=(0, 0.5)
    )
    terminal_s: float = setting(
        0.0, doc="Terminal guidance takes over this long before control ends.", within=(0, 21600)
    )
    terminal_step_s: float = setting(
        10.0, doc="The filter's step during terminal guidance.", within=(1, 3600)
    )
    terminal_reserve_share: float = setting(
        0.0,
        doc="Share of the time left that terminal guidance keeps in reserve.",
        within=(0, 0.9),
    )
    terminal_reserve_spread: float = setting(
        0.0,
        doc="That reserve follows the plan's Cb this far from mid-range (0) towards a bound (1).",
        within=(0, 1),
    )
    time_switches: bool = setting(
        False,
        doc="Steer a stepped device by timing its switches, rather than by rounding the commands.",
    )


@remembers_given
@dataclass(frozen=True, kw_only=True)
class ControlSettings(SteeringSettings, FilterSettings, GuidanceSettings):
    """Everything on board. The defaults are the paper's; `control_preset` gives the others."""

    preset: str = setting(
        "paper", doc="The preset that these settings started from.", among=tuple(CONTROL_PRESETS)
    )

    lost_track_km: float = setting(
        100.0, doc="This far from the plan, a flight counts as lost.", within=(0.001, math.inf)
    )

    contact_interval_h: float = setting(
        0.0,
        doc="If not 0, the ground has contact this many hours apart. It may send `table` a new "
        "table. With any other law, the device follows the last uplink blindly; with inf, that "
        "is the first.",
        within=(0, math.inf),
    )
    replan: bool = setting(False, doc="Make new plans in flight.")
    replan_share: float = setting(
        0.6, doc="Re-plan when the time left falls to this share of a plan's.", within=(0.1, 0.95)
    )
    replan_error_km: float = setting(
        100.0, doc="Re-plan when this far from the plan.", within=(0.1, 2000)
    )
    reach_km: float = setting(
        25.0, doc="In flight, a target missed by more is out of reach.", within=(0.1, 20000)
    )

    controller: Callable[..., Any] | None = None  # a user's class, in place of the tracking law
    estimator: Callable[..., Any] | None = None  # likewise for the relative filter

    @property
    def has_table(self) -> bool:
        """Whether an uplink has a table, for the table law on board."""
        return self.law == "table"

    def __post_init__(self) -> None:
        check_settings(self, "control")
        check_own_code(self)
        if self.filter != "inertial" and (self.replan or self.terminal_s):
            raise InputError(
                "control.replan and control.terminal_s predict from the full orbit. "
                'Set control.filter = "inertial".'
            )
        if 0 < self.contact_interval_h < _SHORTEST_INTERVAL_H:
            raise InputError(
                f"control.contact_interval_h = {self.contact_interval_h:g} is shorter than a pass "
                f"over a station. Give at least {_SHORTEST_INTERVAL_H:g} hours, or 0 for none."
            )
        if self.contact_interval_h and not self.replan:
            raise InputError(
                "control.contact_interval_h makes a new plan at each contact. Use the precision "
                "preset, or set control.replan = true."
            )
        if self.has_table and (self.controller or self.estimator or not self.terminal_s):
            raise InputError(
                'control.law = "table" has its own filter and controller, and needs a terminal_s '
                "above 0. For a law of your own, use the paper or the precision preset."
            )
        if self.replan and not self.reserve_s:
            raise InputError(
                "control.replan needs a margin to keep. Set control.reserve_s above 0."
            )
        self.refuse_changes_to(unused_by_settings(self))

    def refuse_changes_to(self, unused: Unused) -> None:
        """Raise for the first of these that the user has changed from the preset's value."""
        for names, reason in unused:
            for name in names:
                value = getattr(self, name)
                if is_given(self, name) and value != preset_value(self.preset, name):
                    raise InputError(f"control.{name} = {value!r} would have no effect: {reason}.")


def preset_value(preset: str, name: str) -> Any:
    return CONTROL_PRESETS[preset].get(name, getattr(ControlSettings, name))


def settings_in_flight() -> ControlSettings:
    """Those of the flight that is making its controller or estimator, or else the paper's."""
    return FLIGHT_SETTINGS.get() or control_preset("paper")


def times_switches(settings: ControlSettings, vehicle: Vehicle) -> bool:
    """Whether the predictor steers this vehicle all the way, in place of the tracking law."""
    ours = settings.controller is None and settings.terminal_s > 0
    return ours and settings.time_switches and vehicle.cb_step_m2_kg > 0


def control_preset(preset: str = "precision", **overrides: Any) -> ControlSettings:
    """A preset's settings, with any of them overridden by name."""
    check_choice(preset, CONTROL_PRESETS, "control.preset")
    check_keys(overrides, [item.name for item in fields(ControlSettings)], "control")
    return only_given(
        ControlSettings(preset=preset, **CONTROL_PRESETS[preset] | overrides), overrides
    )


def without_unused(preset: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The overrides that take effect with this preset."""
    settings = with_values(control_preset(preset), **overrides)
    unused = {name for names, _ in unused_by_settings(settings) for name in names}
    return {name: value for name, value in overrides.items() if name not in unused}
