"""One spacecraft, one target, and the settings to fly it with."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.control.settings import ControlSettings, control_preset
from bsk_reentry.earth.constants import DAY, MAX_FLIGHT_DAYS
from bsk_reentry.earth.indices import check_covered
from bsk_reentry.earth.stations import MAX_STATIONS, Station
from bsk_reentry.earth.weather import SpaceWeather
from bsk_reentry.guidance.orbit_check import checked_orbit
from bsk_reentry.guidance.reach import Reach, reach_of
from bsk_reentry.impact.debris import is_hazardous
from bsk_reentry.impact.model import GroundModel
from bsk_reentry.impact.settings import MAX_FRAGMENTS, Descent, Fragment, KeepOut
from bsk_reentry.mission.conditions import conditions_of
from bsk_reentry.mission.truth import TruthSettings, default_truth
from bsk_reentry.planning.handover import EntrySpans
from bsk_reentry.planning.planner import Start, make_plan
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import (
    check_settings,
    is_given,
    remembers_given,
    setting,
    with_defaults,
)
from bsk_reentry.table_law.layout import identity_of
from bsk_reentry.trajectory.nominal import NominalModel, Surroundings
from bsk_reentry.trajectory.plan import Plan, aimed_at_its_end, plan_from
from bsk_reentry.trajectory.propagator import Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import SAFEST, Target
from bsk_reentry.vehicle.vehicle import Vehicle

_REAL_EARTH = Surroundings()


@cache
def default_weather() -> SpaceWeather:
    """The bundled record, as an object of its own: a mission that has it was given none."""
    return replace(SpaceWeather.bundled())


@remembers_given
@dataclass(frozen=True, eq=False, kw_only=True)
class Mission:
    """Everything that a plan or a flight depends on.

    `state` is the GCRF position [m] and velocity [m/s] at `epoch`, which is simulation time zero.
    `alternates` are tried in order when `target` is out of reach. With `fragments`, the entry is
    followed to the ground. With no `truth` it flies in `rough` air, unless its `control` is one of
    the paper's presets.
    """

    epoch: datetime
    state: Sequence[float] | np.ndarray
    vehicle: Vehicle
    target: Target
    alternates: tuple[Target, ...] = ()
    control: ControlSettings = field(default_factory=control_preset)
    truth: TruthSettings = field(default_factory=TruthSettings)  # if not given, `default_truth`
    weather: SpaceWeather = field(default_factory=default_weather)
    seed: int = setting(1, doc="Seeds all noise.", within=(0, 2**63))
    ut1_minus_utc_s: float = setting(0.0, doc="At the epoch.", within=(-60, 60))
    name: str = setting("", doc="The spacecraft's name, for reports and CCSDS files.")
    object_id: str = setting("", doc="Its international designator, for CCSDS files.")
    fragments: tuple[Fragment, ...] = ()
    descent: Descent = field(default_factory=Descent)
    keep_out: KeepOut = field(default_factory=KeepOut)
    stations: tuple[Station, ...] = ()
    catalog_number: int | None = None  # NORAD's, by which another object's fixes are refused
    # What `add_targeted_reentry` has read from a user's simulation. It is not a setting.
    surroundings: Surroundings = field(default=_REAL_EARTH, compare=False, repr=False)
    # Nor is this, which `hand_over` sets: how far the real hand-over may be from its example.
    entry_spans: EntrySpans | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_settings(self, "")
        if not isinstance(self.epoch, datetime) or self.epoch.tzinfo is None:
            raise InputError(f"epoch = {self.epoch!r} is not a datetime with a time zone.")
        object.__setattr__(self, "epoch", self.epoch.astimezone(UTC))
        object.__setattr__(self, "state", checked_orbit(self.state, self.target))
        object.__setattr__(self, "alternates", tuple(self.alternates))
        check_covered(self.weather, self.epoch)
        if any(other.alt_km != self.target.alt_km for other in self.alternates):
            raise InputError(f"alternates: each needs the target's alt_km, {self.target.alt_km:g}.")
        object.__setattr__(self, "fragments", tuple(self.fragments))
        self._check_ground()
        object.__setattr__(self, "stations", tuple(self.stations))
        self._check_stations()
        self._check_gps()
        if not is_given(self, "truth"):
            object.__setattr__(self, "truth", default_truth(self.control.preset))
        number = self.catalog_number
        if number is not None and (type(number) is not int or number < 0):
            raise InputError(f"catalog_number = {number!r} is not a whole number, such as 25544.")

    @property
    def onboard(self) -> OnboardMission:
        """All that the flight software may know of this mission."""
        vehicle, ground = flown_vehicle(self), None
        if self.fragments:
            # Keep-outs are for the pieces that can do harm.
            keep_out = self.keep_out if any(map(is_hazardous, self.fragments)) else KeepOut()
            ground = GroundModel(self.epoch, vehicle, self.fragments, self.descent, keep_out)
        targets = self.target, *self.alternates
        model, identity = onboard_model(self), identity_of(self.object_id or self.name)
        control = self.control
        if vehicle.airframe:  # lift of 5 % of the drag, which a roll turns within 100 s
            control = with_defaults(control, lift_noise_s=2 * 100 * 0.05**2)
        return OnboardMission(control, model, vehicle, targets, ground, self.stations, identity)

    def accepts(self, target: Target) -> bool:
        """Whether a plan to `target` serves this mission."""
        targets = self.target, *self.alternates
        left_open = any(not each.chosen and each.alt_km == target.alt_km for each in targets)
        return target in targets or (left_open and target.is_safest)

    def _check_stations(self) -> None:
        if not all(isinstance(station, Station) for station in self.stations):
            raise InputError("stations: each must be a Station.")
        if len(self.stations) > MAX_STATIONS:
            raise InputError(
                f"stations: {len(self.stations)} are over the limit of {MAX_STATIONS}. For contact "
                "at almost any time, set control.contact_interval_h instead."
            )
        if self.stations and self.control.contact_interval_h:
            raise InputError(
                "stations and control.contact_interval_h both say when the contacts are. "
                "Remove one of them."
            )

    def _check_gps(self) -> None:
        control = self.control
        if not self.vehicle.has_gps and (control.controller or not control.replan):
            law = "control.controller" if control.controller else f"the {control.preset} preset"
            raise InputError(
                f'vehicle.gps = "none", but {law} steers on GPS fixes. Use the precision or the '
                "table preset, which then follows each uplink blindly."
            )

    def _check_ground(self) -> None:
        if not all(isinstance(fragment, Fragment) for fragment in self.fragments):
            raise InputError("fragments: each must be a Fragment.")
        if len(self.fragments) > MAX_FRAGMENTS:
            raise InputError(
                f"fragments: {len(self.fragments)} kinds are over the limit of {MAX_FRAGMENTS}. "
                "Join those that are alike, with a count."
            )
        targets = self.target, *self.alternates
        for key, used in {
            "target.on_ground": any(target.on_ground for target in targets),
            f'target.name = "{SAFEST}"': not all(target.chosen for target in targets),
            "keep_out": bool(self.keep_out),
        }.items():
            if used and not self.fragments:
                raise InputError(f"{key} needs to know what lands. Add [[fragments]].")
        if self.fragments and self.descent.breakup_alt_km > self.target.alt_km:
            raise InputError(
                f"descent.breakup_alt_km = {self.descent.breakup_alt_km:g} is above the entry "
                f"interface, target.alt_km = {self.target.alt_km:g}. Lower it, or raise that."
            )


def onboard_model(mission: Mission) -> NominalModel:
    """The world as the mission's guidance and control believe it to be."""
    settings = mission.control
    if mission.truth.causal_forecast:
        settings = replace(settings, forecast="causal")
    return NominalModel(
        mission.epoch,
        mission.weather,
        settings,
        mission.ut1_minus_utc_s,
        length_m=mission.vehicle.length_m,
        surroundings=mission.surroundings,
    )


def flown_vehicle(mission: Mission) -> Vehicle:
    """The mission's vehicle, with the truth's stroke time if it has none of its own."""
    stroke = mission.vehicle.stroke_time_s or mission.truth.stroke_time_s
    return replace(mission.vehicle, stroke_time_s=stroke)


def plan(mission: Mission) -> Plan:
    """Plan the mission's decay. Raises `UnreachableTarget`, with what can be reached."""
    start = Start(0.0, np.asarray(mission.state))
    return make_plan(mission.onboard, start, conditions=conditions_of(mission.truth)).plan


def reach(mission: Mission) -> Reach:
    """The entry dates and latitudes that the mission's vehicle can reach."""
    world = onboard_model(mission).forecast(0.0, mission.control.gravity_degree)
    propagator = Propagator(world, 0.0, np.asarray(mission.state), mission.target.alt_km * 1e3)
    return reach_of(propagator, mission.vehicle, mission.epoch)


def coast(mission: Mission, cb_m2_kg: float, duration_s: float = math.inf) -> Plan:
    """The mission's decay at one Cb, aimed at nothing: a reference for the estimator alone."""
    model, vehicle = onboard_model(mission), flown_vehicle(mission)
    if not (0 < cb_m2_kg < math.inf and duration_s > 0):
        raise InputError(
            f"coast: cb_m2_kg = {cb_m2_kg:g} and duration_s = {duration_s:g} must be above 0."
        )
    world = model.forecast(0.0, mission.control.gravity_degree)
    propagator = Propagator(world, 0.0, np.asarray(mission.state), mission.target.alt_km * 1e3)
    decay = propagator.fly(Schedule.of([cb_m2_kg]), until=duration_s)
    if not decay.entered and decay.end < duration_s:
        warnings.warn(
            f"coast: it stopped after {decay.end / DAY:.0f} days, before the entry or the duration "
            f"asked for. A flight is at most {MAX_FLIGHT_DAYS} days long, and ends with the "
            "weather record. For longer spans use `bsk-reentry lifetime`.",
            stacklevel=2,
        )
    coasted = plan_from(decay, model, mission.target, vehicle)
    return coasted if mission.target.chosen else aimed_at_its_end(coasted, "")
