"""The world as guidance and control believe it to be."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from bsk_reentry.physics.earth.constants import SPIN
from bsk_reentry.physics.earth.environment import EXPONENTIAL, MSIS, MSIS_ON_SPHERE, Air, World
from bsk_reentry.physics.earth.gravity import MAX_DEGREE, Gravity, gravity_field, truncated
from bsk_reentry.physics.earth.indices import (
    F107_MEAN,
    Indices,
    forecast_indices,
    indices_at,
    nowcast_indices,
    paper_indices,
)
from bsk_reentry.physics.earth.msis import prepare_msis
from bsk_reentry.physics.earth.orientation import Orientation, orientation_from
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.support.settings import setting

_MODELS = {"msis": MSIS, "msis-on-sphere": MSIS_ON_SPHERE, "exponential": EXPONENTIAL}


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """The models of gravity and air on board. The defaults are the paper's."""

    forecast: str = setting(
        "paper",
        doc="The paper's smoothed indices, which know the future, or only those already observed.",
        among=("paper", "causal"),
    )
    gravity_degree: int = setting(15, doc="Degree and order in plans.", within=(0, MAX_DEGREE))
    atmosphere: str = setting(
        "msis",
        doc="The onboard density model: NRLMSISE-00 on the WGS84 ellipsoid, the same on a sphere "
        "(Basilisk's `msisAtmosphere` as it comes), or exponential on a sphere.",
        among=("msis", "msis-on-sphere", "exponential"),
    )
    air_rotates: bool = setting(True, doc="Whether the onboard model's air turns with the Earth.")
    sphere_radius_m: float = setting(
        6378136.6, doc="Height datum of the spherical atmospheres.", within=(6.3e6, 7.4e6)
    )
    base_density_kg_m3: float = setting(
        1.217, doc="The exponential atmosphere's density at the datum.", within=(1e-20, 10)
    )
    scale_height_m: float = setting(
        8500.0, doc="The exponential atmosphere's scale height.", within=(1e3, 1e15)
    )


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
    settings: ModelSettings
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

    def solar_activity(self, t: float) -> float:
        """The mean flux [sfu] as it is known at time `t`, or 0 in air that has no weather."""
        is_steady = self.weather.is_constant or self.surroundings.indices is not None
        if is_steady or self.settings.atmosphere == "exponential":
            return 0.0
        return float(indices_at(forecast_indices(self.weather, self.epoch, t), t)[0][F107_MEAN])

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
