"""What is taken from a user's simulation as it is set up, before any dispersion."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector
from Basilisk.simulation.msisAtmosphere import MsisAtmosphere
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.physics.earth.gravity import Gravity
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.simulation.drop_in.read_air import (
    span_of,
    stock_atmosphere,
    weather_inputs,
    weather_source,
)
from bsk_reentry.simulation.drop_in.read_gravity import gravity_of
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
