"""One spacecraft, one target, and the settings to fly it with."""

import hashlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from bsk_reentry.gnc.control.table.layout import identity_of
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import ExpectedMiss, expected_miss_of
from bsk_reentry.gnc.guidance.handover import (
    LONGEST_STEERING,
    EntrySpans,
    Handover,
    find_handover,
    is_high,
    steering_time,
)
from bsk_reentry.gnc.guidance.planner import Planned, make_plan
from bsk_reentry.gnc.guidance.reach import Reach, reach_of
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.settings import ControlSettings, control_preset
from bsk_reentry.physics.earth.air_statistics import ROUGH_AIR, AirStatistics
from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS
from bsk_reentry.physics.earth.indices import check_covered
from bsk_reentry.physics.earth.stations import MAX_STATIONS, Station
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.faults import Fault
from bsk_reentry.physics.impact.debris import is_hazardous
from bsk_reentry.physics.impact.model import GroundModel
from bsk_reentry.physics.impact.settings import MAX_FRAGMENTS, Descent, Fragment, KeepOut
from bsk_reentry.physics.trajectory.averaged import ELEMENTS, TIME
from bsk_reentry.physics.trajectory.lifetime import Satellite, drags_of
from bsk_reentry.physics.trajectory.long_decay import LongDecay
from bsk_reentry.physics.trajectory.mean_elements import state_at_node
from bsk_reentry.physics.trajectory.nominal import NominalModel, Surroundings
from bsk_reentry.physics.trajectory.orbit_check import checked_orbit
from bsk_reentry.physics.trajectory.plan import Plan, aimed_at_its_end, plan_from
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.target import SAFEST, Target, describe_target
from bsk_reentry.physics.truth import TruthSettings, default_truth
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import (
    check_settings,
    is_given,
    remembers_given,
    setting,
    with_defaults,
)

_REAL_EARTH = Surroundings()
_SAME_MODEL = 0.3  # the share of the models' errors that is left in the onboard model's own world
_WEATHER_NEEDED = timedelta(days=730)  # after a hand-over, for the slowest decay from it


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
    the paper's presets. `faults` are part of the truth: only a flight meets them.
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
    ut1_minus_utc_s: float = setting(0.0, doc="UT1 − UTC at the epoch.", within=(-60, 60))
    name: str = setting(
        "", doc="For reports and CCSDS files. It also binds a table to its spacecraft."
    )
    object_id: str = setting("", doc="Its international designator, for CCSDS files.")
    fragments: tuple[Fragment, ...] = ()
    descent: Descent = field(default_factory=Descent)
    keep_out: KeepOut = field(default_factory=KeepOut)
    stations: tuple[Station, ...] = ()
    faults: tuple[Fault, ...] = ()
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
        object.__setattr__(self, "faults", tuple(self.faults))
        if not all(isinstance(fault, Fault) for fault in self.faults):
            raise InputError("faults: each must be a Fault.")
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
        if self.vehicle.gps == "on-demand" and not control.has_table:
            raise InputError(
                'vehicle.gps = "on-demand", but only the table law switches the receiver. Use the '
                'table preset, or set vehicle.gps = "always".'
            )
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


def requirements_digest(mission: Mission) -> str:
    """Of all that a plan is scored against: the targets, the fragments and the keep-outs."""
    targets = [describe_target(target) for target in (mission.target, *mission.alternates)]
    zones = [zone.wkb_hex for zone in mission.keep_out.zones.values()]
    ground = mission.fragments, mission.descent, mission.keep_out.land_km, zones
    return hashlib.sha256(repr((targets, ground)).encode()).hexdigest()[:16]


def satellite_of(mission: Mission) -> Satellite:
    """As much of the mission as its lifetime depends on."""
    return Satellite(
        epoch=mission.epoch,
        state=np.asarray(mission.state),
        weather=mission.weather,
        name=mission.name,
        **drags_of(mission.vehicle),
    )


def plan(mission: Mission) -> Plan:
    """Plan the mission's decay. Raises `UnreachableTarget`, with what can be reached."""
    return first_plan(mission).plan


def first_plan(mission: Mission) -> Planned:
    """The same, with the scores that chose it."""
    mission.onboard.check_settings_act()
    start = Estimate(0.0, np.asarray(mission.state))
    return make_plan(mission.onboard, start, conditions=conditions_of(mission.truth))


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


def conditions_of(truth: TruthSettings, air: TruthSettings | None = None) -> Conditions:
    """The statistics of the truth's sensors, and of the air that `expected_miss` assumes."""
    conditions = Conditions(
        position_sigma=truth.gps_position_sigma_m,
        velocity_sigma=truth.gps_velocity_sigma_m_s,
        outage=truth.gps_outage_s,
        gps_floor=truth.gps_lost_below_km * 1e3,
    )
    if air is None and (truth.slow_density_sigma or truth.fast_density_sigma):
        air = truth
    if air is None:
        return conditions
    share = max(_SAME_MODEL if air.atmosphere == "nrlmsise-00" else 1.0, air.model_error)
    statistics = AirStatistics(
        height_sigma=share * ROUGH_AIR.height_sigma,
        plunge_sigma=share * ROUGH_AIR.plunge_sigma,
        pattern_sigma=share * ROUGH_AIR.pattern_sigma,
        slow_sigma=air.slow_density_sigma,
        slow_time=air.slow_density_time_s,
        fast_sigma=air.fast_density_sigma,
        fast_time=air.fast_density_time_s,
        wave_share=air.wave_share,
        storm_gain=air.storm_gain or 1.0,
        wind_sigma=air.wind_sigma_m_s,
    )
    return conditions._replace(air=statistics, plane_sigma=share * conditions.plane_sigma)


def expected_miss(
    mission: Mission, plan: Plan, *, air: TruthSettings | None = None
) -> ExpectedMiss:
    """How far from its target `plan` will end, for the mission's vehicle, sensors and control.

    The air is the measured air of the `rough` truth, unless the mission's truth has density noise
    of its own, or `air` gives another. Nothing that a flight draws at random is used.
    """
    expected = expected_miss_of(mission.onboard, plan, conditions_of(mission.truth, air))
    return _with_the_hand_over(mission, plan, expected)


def first_expected_miss(mission: Mission, first: Planned) -> ExpectedMiss:
    """`expected_miss` of the `first_plan`, which adds to the flights that chose it."""
    if first.choice is None:
        return expected_miss(mission, first.plan)
    expected = ExpectedMiss(mission.onboard, first.plan, first.choice.monte_carlo)
    return _with_the_hand_over(mission, first.plan, expected)


def _with_the_hand_over(mission: Mission, plan: Plan, expected: ExpectedMiss) -> ExpectedMiss:
    spans = mission.entry_spans
    if spans and spans.epoch == plan.epoch and not plan.start:  # and so not from a real orbit
        window = mission.onboard.window_for(plan.target)
        expected.late_s = spans.entry_times(expected.late_s, window) - plan.end
        expected.is_example = True
    return expected


def hand_over(mission: Mission) -> Mission:
    """The mission at the height where steering is to take over from full drag, ready for `plan`.

    The date is the median one, and the place on the orbit is an example. The times and chances of
    `expected_miss` allow for the other dates. A mission that is within 180 days of its entry at
    mid-range drag is returned as it is.
    """
    return handed_over(mission, _decay_of(mission))[0]


def handed_over(mission: Mission, decay: LongDecay) -> tuple[Mission, Handover | None]:
    """The same from the mission's futures, with the hand-over if there is one."""
    if not _needs_handover(mission, decay):
        return mission, None
    steering, window = steering_time(mission.vehicle), mission.target.window(mission.epoch)
    while True:
        handover = find_handover(decay, mission.vehicle, steering, window)
        epoch = mission.epoch + timedelta(seconds=round(handover.row[TIME]))
        later = _moved(mission, decay, epoch, state_at_node(epoch, handover.row[ELEMENTS]))
        if steering >= LONGEST_STEERING or reach(later).share == 1:
            return replace(later, entry_spans=handover.spans.counted_from(epoch)), handover
        steering = min(2 * steering, LONGEST_STEERING)


def starting_with(mission: Mission, plan: Plan) -> Mission:
    """The mission in which to fly a saved plan, which may begin at the mission's hand-over."""
    if plan.epoch <= mission.epoch or not _needs_handover(mission, decay := _decay_of(mission)):
        return mission
    warnings.warn(
        f"The flight begins at the plan's hand-over, on {plan.epoch:%Y-%m-%d}. The "
        f"{(plan.epoch - mission.epoch).total_seconds() / DAY:,.0f} days before it are not flown.",
        stacklevel=2,
    )
    return _moved(mission, decay, plan.epoch, plan.states[0])


def _decay_of(mission: Mission) -> LongDecay:
    return LongDecay(mission.epoch, np.asarray(mission.state), mission.weather)


def _needs_handover(mission: Mission, decay: LongDecay) -> bool:
    # The futures are flown in MSIS, and say nothing of a decay in an exponential atmosphere.
    return mission.control.atmosphere != "exponential" and is_high(decay, mission.vehicle)


def _moved(mission: Mission, decay: LongDecay, epoch: datetime, state: np.ndarray) -> Mission:
    covered = (epoch + _WEATHER_NEEDED).date() <= mission.weather.last_day
    weather = mission.weather if covered else decay.weather.central()
    return from_later(replace(mission, weather=weather), epoch, state)


def from_later(mission: Mission, epoch: datetime, state: np.ndarray) -> Mission:
    """The mission from a later `epoch`, without the faults that are over by then."""
    faults = tuple(fault for fault in mission.faults if not fault.is_over_by(epoch))
    return replace(mission, epoch=epoch, state=state, faults=faults)
