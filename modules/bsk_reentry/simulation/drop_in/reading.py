"""The onboard model of a user's simulation: what its set-up shows, and then its first steps."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector
from Basilisk.simulation.msisAtmosphere import MsisAtmosphere
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.mission import Mission, default_weather
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.physics.earth.gravity import Gravity
from bsk_reentry.physics.earth.indices import Indices, observed_indices
from bsk_reentry.physics.earth.orientation import Orientation, orientation_from
from bsk_reentry.physics.earth.weather import Source, SpaceWeather
from bsk_reentry.physics.trajectory.nominal import Surroundings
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
from bsk_reentry.simulation.drop_in.scene import Scene, name_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given, with_defaults

# A velocity error that lasts looks like drag, so velocity is left to follow from the positions.
_LASTING_VELOCITY_ERROR = 100.0
_LARGEST_SIGMAS = 1e5, 1e3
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
    fixes_wander: bool = False  # whether their errors are a random walk
    notes: list[str] = field(default_factory=list)
    troubles: dict[str, str] = field(default_factory=dict)

    def take(self, **values: Any) -> str:
        """Put these in `control`. Returns words for any that the user had given otherwise."""
        self.control = with_defaults(self.control, **values)
        return _overruled(self.control, values)


def read_world(scene: Scene, control: ControlSettings, floor_km: float) -> Reading:
    """Gravity, the air down to `floor_km`, and the fixes. Nothing is taken from a `TrueWorld`."""
    reading = Reading(control)
    if not scene.is_our_truth:
        _read_gravity(scene, reading)
        _read_atmosphere(scene, reading, floor_km)
        _read_navigation(scene, reading)
    return reading


def read_vehicle(scene: Scene, vehicle: Vehicle) -> tuple[Vehicle, str]:
    """The vehicle with the hub's mass and the effector's drag coefficient, and that in words."""
    if scene.is_our_truth:
        return vehicle, ""
    values = {"mass_kg": scene.spacecraft.hub.mHub}
    words = f"The hub has {values['mass_kg']:g} kg"
    if isinstance(scene.effector, DragDynamicEffector) and scene.effector.coreParams.dragCoeff:
        values["drag_coefficient"] = scene.effector.coreParams.dragCoeff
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


def _read_gravity(scene: Scene, reading: Reading) -> None:
    control = reading.control
    if scene.earth is None:
        if not is_given(control, "onboard_gravity_degree"):
            reading.troubles["unknown_gravity"] = (
                "the spacecraft had no gravity body, so EGM2008 is assumed. Add the bodies before "
                "this call, or set control.gravity_degree and onboard_gravity_degree."
            )
        return
    reading.gravity = gravity_of(scene.earth)
    degree = reading.gravity.degree
    planning = (
        degree if is_given(control, "gravity_degree") else min(degree, control.gravity_degree)
    )
    lost = reading.take(gravity_degree=planning, onboard_gravity_degree=degree)
    words = f"its own field to degree {degree}" if degree else "a point mass"
    others = len(scene.spacecraft.gravField.gravBodies) > 1
    reading.notes.append(
        f"Gravity is {scene.earth.planetName}'s: {words}.{lost}"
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
    atmosphere, start = scene.atmosphere, scene.initial_state
    low, high = span_of(atmosphere)
    # The entry interface is lowest over the poles.
    floor = EQUATORIAL_RADIUS * (1 - FLATTENING) + floor_km * 1e3
    if low > floor or (start is not None and high < np.linalg.norm(start[:3])):
        ends = [(radius - EQUATORIAL_RADIUS) / 1e3 for radius in (low, high, floor)]
        reading.troubles["atmosphere_ends"] = (
            f"{name_of(atmosphere)} has air only from {ends[0]:.0f} to {ends[1]:.0f} km, which the "
            f"onboard model does not know. Extend it from {ends[2]:.0f} km to above the orbit."
        )


def _read_navigation(scene: Scene, reading: Reading) -> None:
    if not isinstance(scene.navigation, SimpleNav):
        return
    # Its errors are a random walk, which strays as far as its bounds.
    steps, bounds = np.diag(scene.navigation.PMatrix)[:6], np.ravel(scene.navigation.walkBounds)[:6]
    position, velocity = np.where(steps, np.maximum(steps, bounds), 0.0).reshape(2, 3).max(axis=1)
    control, reading.fixes_wander = reading.control, bool(position)
    doubt = _LASTING_VELOCITY_ERROR if control.filter == "inertial" else 1.0
    sigmas = np.minimum([position, doubt * velocity], _LARGEST_SIGMAS).tolist()
    named = zip(("position_sigma_m", "velocity_sigma_m_s"), sigmas, strict=True)
    if larger := {name: sigma for name, sigma in named if sigma > getattr(control, name)}:
        words = f"Fixes stray by {position:g} m and {velocity:g} m/s."
        reading.notes.append(words + reading.take(**larger))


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
    earth = turning_earth(attitudes[0], attitudes[-1]) if len(attitudes) > 1 else None
    if gravity := reading.gravity:
        gravity = gravity._replace(turns=bool(earth and scene.earth.planetBodyInMsg.isLinked()))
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
    craft, vehicle = scene.spacecraft, mission.vehicle
    # Tanks, panels and wheels count in the spacecraft's mass once it has been initialised.
    added = craft.scMassOutMsg.read().massSC - craft.hub.mHub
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
