"""Completes the onboard model with what a simulation shows only once it runs."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from Basilisk.architecture import bskLogging
from Basilisk.simulation.msisAtmosphere import MsisAtmosphere

from bsk_reentry.drop_in import read_air
from bsk_reentry.drop_in.read_planet import Attitude, angle_between_deg, attitude_in, turning_earth
from bsk_reentry.drop_in.reading import Reading
from bsk_reentry.drop_in.scene import Scene, copy_of, name_of
from bsk_reentry.earth.indices import Indices, observed_indices
from bsk_reentry.earth.orientation import Orientation
from bsk_reentry.earth.weather import Source, SpaceWeather
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.mission.mission import default_weather
from bsk_reentry.ports.base import Module, refuse, warn
from bsk_reentry.ports.messages import Reader
from bsk_reentry.ports.order import places_in
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given, with_defaults
from bsk_reentry.trajectory.nominal import Surroundings
from bsk_reentry.truthmodels.drag_device import DragDevice

_PATIENCE = 3  # steps of the slowest module that is waited for
_SAME_EARTH_DEG = 0.5  # two minutes of its turn; SPICE's IAU_EARTH is within 0.15°
_SAME_CLOCK_S = 120.0


class Survey(Module):
    """Loads the onboard model in the first steps, and then does nothing. It follows the spacecraft.

    `notes` are the lines that it logged of what was taken from the simulation.
    """

    def __init__(
        self, scene: Scene, reading: Reading, reference: GuidanceReference, device: DragDevice
    ) -> None:
        super().__init__()
        self._scene, self._reading = scene, reading
        self._reference, self._device = reference, device
        self._is_read = not scene.is_our_truth
        self._has_msis = reading.air is not None and isinstance(scene.atmosphere, MsisAtmosphere)
        if scene.planet is not None:
            self.planetInMsg = copy_of(scene.planet)
        self._done_at: int | None = None
        self.notes: list[str] = []
        self.warnings: Counter[str] = Counter()

    def is_done(self) -> bool:
        return self._done_at is not None

    def Reset(self, nanos: int) -> None:
        if self._done_at is not None and nanos > self._done_at:
            return  # a Reset in flight keeps the model
        self._done_at, self._attitudes = None, dict[float, Attitude]()
        self.warnings.clear()
        scene = self._scene
        self._planet = None if scene.planet is None else Reader(self, "planetInMsg")
        awaited = [
            scene.spacecraft,
            None if scene.planet is None else scene.writer_of(scene.planet),
            read_air.weather_source(scene) if self._has_msis else None,
        ]
        places = places_in(scene.sim)
        periods = [places[m.moduleID].period for m in awaited if m and m.moduleID in places]
        self._deadline = nanos + _PATIENCE * max(periods, default=0)

    def UpdateState(self, nanos: int) -> None:
        if self._done_at is not None:
            return
        if self._is_read and not self._has_seen_all() and nanos < self._deadline:
            return
        self._done_at = nanos
        if self._is_read:
            try:
                self._load()
            except InputError as error:
                refuse(self, InputError(f"{self.ModelTag}: {error}"))

    def _has_seen_all(self) -> bool:
        if self._planet and (attitude := attitude_in(self._planet)):
            self._attitudes[attitude.time] = attitude
        if self._planet and len(self._attitudes) < 2:
            return False
        return not self._has_msis or read_air.weather_inputs(self._scene.atmosphere) is not None

    def _load(self) -> None:
        reading, scene = self._reading, self._scene
        self.notes = list(reading.notes)
        for kind, text in reading.troubles.items():
            warn(self, kind, text)
        onboard = replace(reading.mission, vehicle=self._whole_vehicle()).onboard
        earth, gravity = self._own_earth(onboard.model.orientation), reading.gravity
        if gravity:
            gravity = gravity._replace(turns=bool(earth and scene.earth.planetBodyInMsg.isLinked()))
        indices = self._constant_indices() if self._has_msis else None
        model = replace(
            onboard.model, surroundings=Surroundings(earth, gravity, indices, self._air(earth))
        )
        self._reference.load(replace(onboard, model=model))
        self._device.vehicle = onboard.vehicle
        for note in self.notes:
            self.bskLogger.bskLog(bskLogging.BSK_INFORMATION, f"{self.ModelTag}: {note}")

    def _whole_vehicle(self) -> Any:
        """With the tanks, panels and wheels that the spacecraft has added to its hub."""
        craft, vehicle = self._scene.spacecraft, self._reading.mission.vehicle
        added = craft.scMassOutMsg.read().massSC - craft.hub.mHub
        if added <= 0 or is_given(vehicle, "mass_kg"):
            return vehicle
        self.notes[0] += f" Its effectors add {added:g} kg."
        return with_defaults(vehicle, mass_kg=vehicle.mass_kg + added)

    def _own_earth(self, real: Orientation) -> Orientation | None:
        attitudes = list(self._attitudes.values())
        earth = turning_earth(*attitudes[:2]) if len(attitudes) > 1 else None
        if earth is None:
            self.notes.append("No planet turns, so the target is on the real Earth of the epoch.")
            if any(not np.allclose(attitude.dcm, np.eye(3), 0, 1e-9) for attitude in attitudes):
                text = "the planet has an orientation, but does not turn as the Earth does."
                warn(self, "earth_mismatch", f"{text} The target is on the real Earth instead.")
            return None
        self.notes.append("The target is on the Earth of the planet message.")
        if (angle := angle_between_deg(earth, real, attitudes[0].time)) > _SAME_EARTH_DEG:
            warn(
                self,
                "earth_mismatch",
                f"the planet is turned up to {angle:.1f}° from the real Earth in the day from the "
                "mission's epoch. The target and the miss are on the planet. If it is meant to be "
                "the real Earth, match the dates.",
            )
        return earth

    def _air(self, earth: Orientation | None) -> dict[str, Any]:
        scene, air = self._scene, dict(self._reading.air or {})
        if scene.effector is None:
            return air
        words = "Its motion is as given on board"
        if not is_given(self._reading.mission.control, "air_rotates"):
            air["spin"] = read_air.air_spin(scene)
            words = "It turns with the Earth" if air["spin"] else "It is still"
        if self._reading.air is not None:
            air["turns"] = bool(earth and scene.atmosphere.planetPosInMsg.isLinked())
            air["lag"] = read_air.density_lag(scene)
            words += f", and the spacecraft feels its density {air['lag']:g} s late"
            air["body_length"] = self._body_length()
        self._add_to_air_note(f"{words}.")
        return air

    def _body_length(self) -> float:
        """Stock drag in stock air knows no Knudsen number, unless an actuator gives it one."""
        length = self._reading.mission.vehicle.length_m
        if length and self._scene.is_driven:
            self.notes[0] += " Its drag coefficient is fixed, so vehicle.length_m is not used."
            return 0.0
        return length

    def _add_to_air_note(self, words: str) -> None:
        k = next((k for k, note in enumerate(self.notes) if note.startswith("The air")), None)
        if k is None:
            self.notes.append(f"The air is not read. {words}")
        else:
            self.notes[k] += f" {words}"

    def _constant_indices(self) -> Indices | None:
        """For an MSIS that is fed no real history. They run on its clock, which may be its own."""
        atmosphere, mission = self._scene.atmosphere, self._reading.mission
        weather, clock = mission.weather, read_air.clock_of(atmosphere)
        inputs = self._reading.weather or read_air.weather_inputs(atmosphere)
        agrees = abs((clock - mission.epoch).total_seconds()) <= _SAME_CLOCK_S
        if weather is default_weather() and inputs:
            changing = self._reading.weather is None
            if not (changing and read_air.follows_record(inputs, weather, mission.epoch)):
                weather = SpaceWeather.constant(**inputs)
        constant = bool(np.all(weather.source == Source.CONSTANT))
        self.notes.append(
            f"The weather on board is {weather.description if constant else 'the record'}, and the "
            f"atmosphere's clock starts at {clock:%Y-%m-%d %H:%M}."
        )
        if not agrees and (atmosphere.epochInMsg.isLinked() or not constant):
            warn(
                self,
                "epoch_mismatch",
                f"{name_of(atmosphere)} starts at {clock:%Y-%m-%d %H:%M}, and the mission at "
                f"{mission.epoch:%Y-%m-%d %H:%M}. Give its epochInMsg the mission's epoch.",
            )
        return observed_indices(weather, clock) if constant else None
