"""The world as guidance and control believe it to be."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from bsk_reentry.earth.constants import SPIN
from bsk_reentry.earth.environment import EXPONENTIAL, MSIS, MSIS_ON_SPHERE, Air, World
from bsk_reentry.earth.gravity import Gravity, gravity_field, truncated
from bsk_reentry.earth.indices import Indices, forecast_indices, nowcast_indices, paper_indices
from bsk_reentry.earth.msis import prepare_msis
from bsk_reentry.earth.orientation import Orientation, orientation_from
from bsk_reentry.earth.weather import SpaceWeather
from bsk_reentry.trajectory.settings import GuidanceSettings

_MODELS = {"msis": MSIS, "msis-on-sphere": MSIS_ON_SPHERE, "exponential": EXPONENTIAL}


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What a user's simulation has in place of the real Earth, and no setting can describe."""

    orientation: Orientation | None = None
    gravity: Gravity | None = None  # serves up to its own degree
    indices: Indices | None = None  # constant, on the clock of the simulation's atmosphere
    air: dict[str, Any] = field(default_factory=dict)  # fields of `Air`


@dataclass(frozen=True, eq=False)
class NominalModel:
    """Makes the onboard worlds. It is their only way to the weather record."""

    epoch: datetime
    weather: SpaceWeather
    settings: GuidanceSettings
    ut1_minus_utc_s: float = 0.0
    length_m: float = 0.0  # the vehicle's, for its Knudsen number
    surroundings: Surroundings = field(default_factory=Surroundings, kw_only=True)

    @property
    def orientation(self) -> Orientation:
        return self.surroundings.orientation or orientation_from(self.epoch, self.ut1_minus_utc_s)

    def forecast(self, issued: float, gravity_degree: int) -> World:
        """The world to come, as seen `issued` seconds from the epoch."""
        if self.settings.forecast == "paper" or self.surroundings.indices:
            return self.nowcast(gravity_degree)
        return self.world(forecast_indices(self.weather, self.epoch, issued), gravity_degree)

    def nowcast(self, gravity_degree: int) -> World:
        """The world at each moment as seen at that moment: for filtering, not for predicting."""
        make = paper_indices if self.settings.forecast == "paper" else nowcast_indices
        indices = self.surroundings.indices or make(self.weather, self.epoch)
        return self.world(indices, gravity_degree)

    def world(self, indices: Indices, gravity_degree: int) -> World:
        """The onboard models, driven by these indices."""
        settings = self.settings
        air = Air(
            _MODELS[settings.atmosphere],
            prepare_msis("00"),
            SPIN if settings.air_rotates else 0.0,
            settings.sphere_radius_m,
            settings.base_density_kg_m3,
            settings.scale_height_m,
            body_length=self.length_m,
        )._replace(**self.surroundings.air)
        return World(self.orientation, self._gravity(gravity_degree), indices, air)

    def _gravity(self, degree: int) -> Gravity:
        own = self.surroundings.gravity
        return truncated(own, degree) if own and degree <= own.degree else gravity_field(degree)
