"""The onboard model of a user's simulation: what its set-up shows, and then its first steps."""

import math
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from Basilisk.simulation.msisAtmosphere import MsisAtmosphere
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.fsw.fix_correction import WALK_STEP_S, FixCorrection
from bsk_reentry.fsw.messages import CbSource
from bsk_reentry.gnc.estimation.inertial_ekf import SLOW_TIME_S
from bsk_reentry.gnc.estimation.walk_ekf import FixWalk, residual_sigmas
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.mission import Mission, default_weather
from bsk_reentry.physics.earth.air_statistics import GaussMarkov
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.physics.earth.gravity import Gravity
from bsk_reentry.physics.earth.indices import Indices, observed_indices
from bsk_reentry.physics.earth.orientation import Orientation, orientation_from
from bsk_reentry.physics.earth.weather import Source, SpaceWeather
from bsk_reentry.physics.trajectory.nominal import ModelSettings, NominalModel, Surroundings
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.simulation.drop_in import read_air
from bsk_reentry.simulation.drop_in.read_air import (
    span_of,
    stock_atmosphere,
    weather_inputs,
    weather_source,
)
from bsk_reentry.simulation.drop_in.read_earth import (
    Attitude,
    angle_between_deg,
    gravity_of,
    turning_earth,
)
from bsk_reentry.simulation.drop_in.read_integrator import StepError, step_error
from bsk_reentry.simulation.drop_in.read_noise import DragNoise, drag_noise, fix_walk
from bsk_reentry.simulation.drop_in.read_spice import check_epoch
from bsk_reentry.simulation.drop_in.scene import Scene, correction_name, name_of
from bsk_reentry.simulation.drop_in.wiring import EXACT_NAVIGATION
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given, with_defaults

_LASTING_ERROR = 2.0  # times its sigma: an error that lasts does not average out as noise would
# A lull that takes most of the density away is far in the tail of a filter's log-normal gusts.
_GATE_IN_GUSTS = 2000.0
_LARGEST_SIGMAS = 1e5, 1e3
_ANY_DATE = datetime(2020, 1, 1, tzinfo=UTC)
_LAST_ORBITS_RADIUS = EQUATORIAL_RADIUS + 140e3  # [m], where an error of the model matters most
_MOST_CLIMB = 0.05  # [m/s] from an integrator: a tenth of what drag takes a day before the entry
_STEADY_SIGMA = 0.02  # of ln drag: stock air has no gusts or tides that its model lacks
_SET_THE_AIR = (
    "Set control.atmosphere to the nearest model (an exponential one with its base_density_kg_m3 "
    "and scale_height_m), and control.air_rotates."
)

SAME_PLACE_KM = 1.0
"""Two Earths within this of each other are the same: UT1 - UTC alone makes up to 0.42 km."""

_SAME_EARTH_DEG = 0.5  # two minutes of its turn; SPICE's IAU_EARTH is within 0.15°
_SAME_CLOCK_S = 120.0


@dataclass(eq=False)
class Reading:
    """Settings with the simulation's values wherever the user gave none, and what else was found.

    `notes` says what was taken, and `troubles`, by name, what could not be.
    """

    control: ControlSettings
    gravity: Gravity | None = None
    air: dict[str, Any] | None = None  # fields of `Air`, if the model is the simulation's own
    weather: dict[str, float] | None = None  # the atmosphere's inputs, if nothing rewrites them
    integration: StepError | None = None
    noise: DragNoise | None = None
    walk: FixWalk | None = None  # of the fixes' errors
    notes: list[str] = field(default_factory=list)
    troubles: dict[str, str] = field(default_factory=dict)

    def take(self, **values: Any) -> str:
        """Put these in `control`. Returns words for any that the user had given otherwise."""
        self.control = with_defaults(self.control, **values)
        return _overruled(self.control, values)

    @property
    def velocity_error(self) -> float:
        """The share by which the integrator moves the spacecraft faster than its velocity."""
        return self.integration.alpha if self.integration else 0.0

    def fix_correction(self, cb: CbSource) -> FixCorrection | None:
        """The module that the fixes need, if any."""
        error = self.velocity_error
        return FixCorrection(self.walk, error, cb) if self.walk or error else None

    @property
    def for_its_air(self) -> ControlSettings:
        """`control`, with a filter that expects no more of a stock atmosphere than its noise."""
        if self.air is None:
            return self.control
        steady = {"orbit_density_sigma": _STEADY_SIGMA}
        if not (self.noise and self.noise.fast.sigma):
            steady["fast_density_sigma"] = _STEADY_SIGMA
        return with_defaults(self.control, **steady)


def read_world(scene: Scene, control: ControlSettings, floor_km: float, steered: bool) -> Reading:
    """Gravity, the air down to `floor_km`, and the fixes. Nothing is taken from a `TrueWorld`."""
    reading = Reading(control)
    if not scene.is_our_truth:
        _read_integrator(scene, reading, steered)
        _read_gravity(scene, reading)
        _read_atmosphere(scene, reading, floor_km)
        _read_noise(scene, reading)
        _read_navigation(scene, reading)
    return reading


def read_vehicle(scene: Scene, vehicle: Vehicle, effector: Any) -> tuple[Vehicle, str]:
    """The vehicle with the hub's mass and the effector's drag coefficient, and that in words."""
    if scene.is_our_truth:
        return vehicle, ""
    values = {"mass_kg": scene.craft.hub_mass}
    words = f"The hub has {values['mass_kg']:g} kg"
    if effector is not None and effector.coreParams.dragCoeff:
        values["drag_coefficient"] = effector.coreParams.dragCoeff
        words += f" and a drag coefficient of {values['drag_coefficient']:g}"
    try:
        vehicle = with_defaults(vehicle, **values)
    except InputError as error:
        raise InputError(f"{words.lower()}, but {error}") from None
    return vehicle, f"{words}.{_overruled(vehicle, values)}"


def _overruled(settings: Any, values: dict[str, Any]) -> str:
    kept = {name: getattr(settings, name) for name in values}
    lost = [f"{name} = {value}" for name, value in kept.items() if value != values[name]]
    return f" On board, as given: {', '.join(lost)}." if lost else ""


def _read_integrator(scene: Scene, reading: Reading, steered: bool) -> None:
    start = None if steered else scene.craft.initial_state
    radius = _LAST_ORBITS_RADIUS if start is None else math.hypot(*start[:3])
    reading.integration = error = step_error(scene, radius)
    if error is None:
        return
    words = f"{error.name} at a step of {error.step_s:g} s"
    reading.notes.append(
        f"{words} moves the spacecraft {error.alpha:+.1e} faster than its velocity, under "
        f"{error.beta:+.1e} more gravity. The onboard model allows for both."
    )
    if abs(error.climb) > _MOST_CLIMB:
        reading.troubles["coarse_integrator"] = (
            f"{words} changes an orbit's height by {error.climb * DAY / 1e3:+.3g} km a day, which "
            "is taken for a change of drag. Shorten the step, or use a method of higher order."
        )


def _read_gravity(scene: Scene, reading: Reading) -> None:
    control = reading.control
    if scene.earth is None:
        if not is_given(control, "onboard_gravity_degree"):
            reading.troubles["unknown_gravity"] = (
                "the spacecraft had no gravity body that can be read, so EGM2008 is assumed. Add "
                "the bodies before this call, or set control.gravity_degree and "
                "onboard_gravity_degree."
            )
        return
    error = reading.integration
    strength = (1 + error.alpha) * (1 + error.beta) if error else 1.0
    reading.gravity = gravity_of(scene.earth.field(), strength)
    degree = reading.gravity.degree
    planning = (
        degree if is_given(control, "gravity_degree") else min(degree, control.gravity_degree)
    )
    lost = reading.take(gravity_degree=planning, onboard_gravity_degree=degree)
    words = f"its own field to degree {degree}" if degree else "a point mass"
    others = len(scene.craft.gravity_bodies()) > 1
    reading.notes.append(
        f"Gravity is {scene.earth.name}'s: {words}.{lost}"
        + " The other bodies are left to the filter." * others
    )


def _read_atmosphere(scene: Scene, reading: Reading, floor_km: float) -> None:
    chosen = is_given(reading.control, "atmosphere")
    try:
        settings, air, words = stock_atmosphere(scene)
        if chosen and settings.get("atmosphere") != reading.control.atmosphere:
            given = reading.control.atmosphere
            reading.notes.append(f"The air is {words}. On board, as given: atmosphere = {given}.")
            return
        reading.notes.append(f"The air is {words}.{reading.take(**settings)}")
    except InputError as error:
        if not chosen:
            cause = str(error).split(". ")[0]
            reading.troubles["unknown_atmosphere"] = f"{cause}. {_SET_THE_AIR}"
        return
    reading.air = air
    _check_span(scene, reading, floor_km)
    if isinstance(scene.atmosphere, MsisAtmosphere) and weather_source(scene) is None:
        reading.weather = weather_inputs(scene.atmosphere)


def _check_span(scene: Scene, reading: Reading, floor_km: float) -> None:
    atmosphere, start = scene.atmosphere, scene.craft.initial_state
    low, high = span_of(atmosphere)
    # The entry interface is lowest over the poles.
    floor = EQUATORIAL_RADIUS * (1 - FLATTENING) + floor_km * 1e3
    if low > floor or (start is not None and high < np.linalg.norm(start[:3])):
        ends = [(radius - EQUATORIAL_RADIUS) / 1e3 for radius in (low, high, floor)]
        reading.troubles["atmosphere_ends"] = (
            f"{name_of(atmosphere)} has air only from {ends[0]:.0f} to {ends[1]:.0f} km, which the "
            f"onboard model does not know. Extend it from {ends[2]:.0f} km to above the orbit."
        )


def _read_noise(scene: Scene, reading: Reading) -> None:
    reading.noise = noise = drag_noise(scene)
    if noise is None:
        if name := correction_name(scene.effector):
            reading.notes.append(f"The state {name} multiplies the density, and is not read.")
        return
    control, values = reading.control, {}
    if noise.fast.sigma:
        usual = GaussMarkov(control.fast_density_sigma, control.fast_density_time_s)
        gusts = noise.fast.plus(
            usual if reading.air is None else usual._replace(sigma=_STEADY_SIGMA)
        )
        values = {"fast_density_sigma": min(gusts.sigma, 3), "fast_density_time_s": gusts.time}
    if noise.slow.sigma:  # the filter's term has its own time constant, so match the rate of change
        sigma = noise.slow.sigma * math.sqrt(max(SLOW_TIME_S / noise.slow.time, 1.0))
        values["slow_density_sigma"] = min(math.hypot(sigma, control.slow_density_sigma), 3)
    reading.notes.append(noise.words + reading.take(**values))
    if isinstance(scene.navigation, SimpleNav):  # which has no wild fixes
        reading.take(outlier_gate=max(control.outlier_gate, _GATE_IN_GUSTS))


def _read_navigation(scene: Scene, reading: Reading) -> None:
    if name_of(scene.navigation or scene.craft.model).endswith(EXACT_NAVIGATION):
        reading.notes.append("The spacecraft had no simpleNav, so its fixes are exact.")
    reading.walk = walk = fix_walk(scene)
    if walk is None:
        return
    control = reading.for_its_air
    any_air = ModelSettings(atmosphere="exponential")  # since it is flown with no drag
    world = NominalModel(_ANY_DATE, default_weather(), any_air).nowcast(0)
    left = residual_sigmas(walk, control, world, max(walk.period, WALK_STEP_S))
    sigmas = np.minimum(_LASTING_ERROR * left, _LARGEST_SIGMAS)
    named = zip(("position_sigma_m", "velocity_sigma_m_s"), sigmas.tolist(), strict=True)
    larger = {name: sigma for name, sigma in named if sigma > getattr(reading.control, name)}
    # What is left of the errors lasts too, so their size cannot be learned from the residuals.
    lost = reading.take(**larger, learn_fix_noise=False)
    position, velocity = walk.sigmas(DAY).reshape(2, 3).max(axis=1)
    reading.notes.append(
        f"The errors of the fixes are a random walk, of {position:.3g} m and {velocity:.3g} m/s "
        f"after a day. A filter estimates them.{lost}"
    )


@dataclass(eq=False)
class Findings:
    """The world on board. `notes` says what was taken, and `troubles`, by name, what is amiss."""

    weather: SpaceWeather
    notes: list[str]
    troubles: dict[str, str]
    surroundings: Surroundings = field(default_factory=Surroundings)


def has_msis(scene: Scene, reading: Reading) -> bool:
    """Whether the onboard air is the simulation's own `msisAtmosphere`."""
    return reading.air is not None and isinstance(scene.atmosphere, MsisAtmosphere)


def find_world(
    scene: Scene,
    reading: Reading,
    attitudes: list[Attitude],
    epoch: datetime,
    weather: SpaceWeather,
) -> Findings:
    """`attitudes` are the planet's, in order of time. Nothing is taken from a `TrueWorld`."""
    found = Findings(weather, list(reading.notes), dict(reading.troubles))
    if scene.is_our_truth:
        return found
    check_epoch(scene, epoch)
    earth = turning_earth(attitudes[0], attitudes[-1]) if len(attitudes) > 1 else None
    if gravity := reading.gravity:
        gravity = gravity._replace(turns=bool(earth and scene.earth_follows_planet))
    air = _air(scene, reading, earth, found)
    indices = _constant_indices(scene, reading, epoch, found) if has_msis(scene, reading) else None
    found.surroundings = Surroundings(earth, gravity, indices, air)
    return found


def find_mission(
    scene: Scene, reading: Reading, attitudes: list[Attitude], mission: Mission, hub_note: str
) -> tuple[Mission, Findings]:
    """The mission in the simulation's world, with its whole mass and its own Earth."""
    found = find_world(scene, reading, attitudes, mission.epoch, mission.weather)
    if scene.is_our_truth:
        return mission, found
    # Tanks, panels and wheels count in the spacecraft's mass once it has been initialised.
    vehicle, added = mission.vehicle, scene.craft.added_mass
    if added > 0 and not is_given(vehicle, "mass_kg"):
        hub_note += f" Its effectors add {added:g} kg."
        vehicle = with_defaults(vehicle, mass_kg=vehicle.mass_kg + added)
    # Stock drag in stock air knows no Knudsen number, unless an actuator gives it one.
    if vehicle.length_m and scene.is_driven and reading.air is not None:
        hub_note += " Its drag coefficient is fixed, so vehicle.length_m is not used."
        found.surroundings.air["body_length"] = 0.0
    found.notes[:0] = hub_note, _describe_earth(mission, attitudes, found)
    parts: dict[str, Any] = {"weather": found.weather, "surroundings": found.surroundings}
    return replace(mission, vehicle=vehicle, **parts), found


def _describe_earth(mission: Mission, attitudes: list[Attitude], found: Findings) -> str:
    earth = found.surroundings.orientation
    if earth is None:
        if any(not np.allclose(attitude.dcm, np.eye(3), 0, 1e-9) for attitude in attitudes):
            found.troubles["earth_mismatch"] = (
                "the planet has an orientation, but does not turn as the Earth does. The target is "
                "on the real Earth instead."
            )
        return "No planet turns, so the target is on the real Earth of the epoch."
    real = orientation_from(mission.epoch, mission.ut1_minus_utc_s)
    angle = angle_between_deg(earth, real, attitudes[0].time)
    if angle > _SAME_EARTH_DEG:
        found.troubles["earth_mismatch"] = (
            f"the planet is turned up to {angle:.1f}° from the real Earth in the day from the "
            "mission's epoch. The target and the miss are on the planet. If it is meant to be "
            "the real Earth, match the dates."
        )
    elif (offset_km := np.radians(angle) * EQUATORIAL_RADIUS / 1e3) > SAME_PLACE_KM:
        found.troubles["earth_offset"] = (
            f"a latitude and longitude on the planet are up to {offset_km:.1f} km from the same "
            "ones on the real Earth. The target and the miss are on the planet. SPICE's default "
            "frame, IAU_EARTH, is that coarse: load a high-precision Earth kernel and use ITRF93. "
            "If the planet is not SPICE's, check its date."
        )
    return "The target is on the Earth of the planet message."


def _air(
    scene: Scene, reading: Reading, earth: Orientation | None, found: Findings
) -> dict[str, Any]:
    air = dict(reading.air or {})
    if scene.effector is None:
        return air
    words = "Its motion is as given on board"
    if reading.noise:
        air["factor"] = reading.noise.mean
    if not is_given(reading.control, "air_rotates"):
        air["spin"] = read_air.air_spin(scene)
        words = "It turns with the Earth" if air["spin"] else "It is still"
    if reading.air is not None:
        air["turns"] = bool(earth and scene.atmosphere.planetPosInMsg.isLinked())
        air["lag"] = read_air.density_lag(scene)
        words += f", and the spacecraft feels its density {air['lag']:g} s late"
    k = next((k for k, note in enumerate(found.notes) if note.startswith("The air")), None)
    if k is None:
        found.notes.append(f"The air is not read. {words}.")
    else:
        found.notes[k] += f" {words}."
    return air


def _constant_indices(
    scene: Scene, reading: Reading, epoch: datetime, found: Findings
) -> Indices | None:
    """For an MSIS that is fed no real history. They run on its clock, which may be its own."""
    atmosphere = scene.atmosphere
    clock, inputs = read_air.clock_of(atmosphere), reading.weather
    inputs = inputs or read_air.weather_inputs(atmosphere)
    if found.weather is default_weather() and inputs:
        changing = reading.weather is None
        if not (changing and read_air.follows_record(inputs, found.weather, epoch)):
            found.weather = SpaceWeather.constant(**inputs)
    constant = bool(np.all(found.weather.source == Source.CONSTANT))
    found.notes.append(
        f"The weather on board is {found.weather.description if constant else 'the record'}, and "
        f"the atmosphere's clock starts at {clock:%Y-%m-%d %H:%M}."
    )
    agrees = abs((clock - epoch).total_seconds()) <= _SAME_CLOCK_S
    if not agrees and (atmosphere.epochInMsg.isLinked() or not constant):
        found.troubles["epoch_mismatch"] = (
            f"{name_of(atmosphere)} starts at {clock:%Y-%m-%d %H:%M}, and the epoch is "
            f"{epoch:%Y-%m-%d %H:%M}. Give its epochInMsg that epoch."
        )
    return observed_indices(found.weather, clock) if constant else None
