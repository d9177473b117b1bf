"""The true world: Basilisk's spacecraft, gravity, atmosphere and drag, with our adapters."""

from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import (
    dragDynamicEffector,
    gravityEffector,
    msisAtmosphere,
    spacecraft,
    sphericalHarmonicsGravityModel,
    svIntegrators,
)
from scipy.spatial.transform import Rotation

from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, MU, MU_MOON, MU_SUN
from bsk_reentry.physics.earth.elements import semi_major_axis
from bsk_reentry.physics.earth.gravity import coefficients
from bsk_reentry.physics.earth.indices import Indices, observed_indices
from bsk_reentry.physics.earth.orientation import days_from_j2000, orientation_from
from bsk_reentry.physics.earth.storms import storm_indices
from bsk_reentry.simulation.truth.adapters import (
    AirSampler,
    EarthRotation,
    FlowRegime,
    SunAndMoon,
    WeatherFeed,
)
from bsk_reentry.simulation.truth.faults import DragSurge, spans_of
from bsk_reentry.simulation.truth.rough_air import (
    ModelError,
    Msis21Atmosphere,
    StormGain,
    Turbulence,
)
from bsk_reentry.simulation.truth.true_weather import true_weather
from bsk_reentry.simulation.truth.utc_clock import mktime_year

# J. H. Verner's "most efficient" seventh-order formula, without the stage that estimates its error.
# fmt: off
_A = (
    (),
    (0.005,),
    (-1.07679012345679, 1.185679012345679),
    (0.04083333333333333, 0.0, 0.1225),
    (0.6389139236255726, 0.0, -2.455672638223657, 2.272258714598084),
    (-2.6615773750187572, 0.0, 10.804513886456137, -8.3539146573962, 0.820487594956657),
    (6.067741434696772, 0.0, -24.711273635911088, 20.427517930788895, -1.9061579788166472,
     1.006172249242068),
    (12.054670076253203, 0.0, -49.75478495046899, 41.142888638604674, -4.461760149974004,
     2.042334822239175, -0.09834843665406107),
    (10.138146522881808, 0.0, -42.6411360317175, 35.76384003992257, -4.3480228403929075,
     2.0098622683770357, 0.3487490460338272, -0.27143900510483127),
)
_B = (0.04715561848627222, 0.0, 0.0, 0.25750564298434153, 0.26216653977412624,
      0.15216092656738558, 0.4939969170032485, -0.29430311714032503, 0.08131747232495111)
def earth_body(degree: int) -> Any:
    """A central `GravBodyData` with EGM2008 to this degree and order. It needs no download."""
    body = _body("earth", MU)
    body.isCentralBody, body.radEquator = True, GRAVITY_RADIUS
    if degree:
        model = sphericalHarmonicsGravityModel.SphericalHarmonicsGravityModel()
        model.muBody, model.radEquator, model.maxDeg = MU, GRAVITY_RADIUS, degree
        model.cBar, model.sBar = (
            [table[n, : n + 1].tolist() for n in range(degree + 1)] for table in coefficients()
        )
        body.gravityModel = model
    return body

def _body(name: str, mu: float) -> Any:
    body = gravityEffector.GravBodyData()
    body.planetName, body.mu = name, mu
    return body

def true_start(mission: Mission) -> np.ndarray:
    """The mission's state, with the truth's offsets in size and along the track."""
    state, truth = np.asarray(mission.state), mission.truth
    growth = 1 + truth.radial_offset_m / semi_major_axis(state)
    normal = np.cross(state[:3], state[3:])
    angle = truth.along_track_offset_m / np.linalg.norm(state[:3])
    turn = Rotation.from_rotvec(angle * normal / np.linalg.norm(normal))
    return np.asarray(turn.apply([state[:3] * growth, state[3:] / np.sqrt(growth)])).ravel()

class TrueWorld:
    """The mission's truth. Add `models` to one task, in order, and run it under `utc_clock`.

    A drag device goes before them, in the same task.
    """

    def __init__(self, mission: Mission) -> None:
        self._orientation = orientation_from(mission.epoch, mission.ut1_minus_utc_s)
        self._weather = true_weather(mission)
        self._indices = observed_indices(self._weather, mission.epoch)
        self.weather_end = self._indices.end
        self.models: list[Any] = []
        self._turbulence: Turbulence | None = None
        self._model_error: ModelError | None = None
        self.spacecraft = spacecraft.Spacecraft()
        self.spacecraft.ModelTag = "spacecraft"
        self.spacecraft.pointMassTranslationalOnly = True
        self.spacecraft.hub.mHub = mission.vehicle.mass_kg
        start = true_start(mission)
        self.spacecraft.hub.r_CN_NInit, self.spacecraft.hub.v_CN_NInit = start[:3], start[3:]
        self._integrator = verner(self.spacecraft)
        self.spacecraft.setIntegrator(self._integrator)
        self._add_gravity(mission)
        self.atmoOutMsg, wind = self._add_air(mission)
        if surges := spans_of(mission, "drag-surge"):
            self.models.append(surge := DragSurge(surges))
            surge.atmoInMsg.subscribeTo(self.atmoOutMsg)
            self.atmoOutMsg = surge.atmoOutMsg
        self.drag = dragDynamicEffector.DragDynamicEffector()
        self.drag.ModelTag = "drag"
        self.drag.atmoDensInMsg.subscribeTo(self._felt_air(mission.vehicle.length_m))
        self.drag.windVelInMsg.subscribeTo(wind)
        self.spacecraft.addDynamicEffector(self.drag)
        self.models += [self.drag, self.spacecraft]

    @property
    def density_noise(self) -> float:
        """The present part of the turbulence and the model error in the logarithm of density."""
        memory = self._turbulence.memory if self._turbulence else None
        noise = float(memory.noise[:2].sum() + memory.wave) if memory else 0.0
        return noise + (float(self._model_error.memory.log_factor) if self._model_error else 0.0)

    def _add_gravity(self, mission: Mission) -> None:
        self.bodies = [earth_body(mission.truth.gravity_degree)]
        rotation = EarthRotation(self._orientation)
        self.models.append(rotation)
        self.planetOutMsg = rotation.planetOutMsg
        if mission.truth.gravity_degree:  # a point mass has no orientation
            self.bodies[0].planetBodyInMsg.subscribeTo(rotation.planetOutMsg)
        if mission.truth.sun_and_moon:
            third_bodies = SunAndMoon(days_from_j2000(mission.epoch))
            self.models.append(third_bodies)
            self.bodies += [_body("sun", MU_SUN), _body("moon", MU_MOON)]
            self.bodies[1].planetBodyInMsg.subscribeTo(third_bodies.sunOutMsg)
            self.bodies[2].planetBodyInMsg.subscribeTo(third_bodies.moonOutMsg)
        for body in self.bodies:
            self.spacecraft.gravField.addGravBody(body)

    def _add_air(self, mission: Mission) -> tuple[Any, Any]:
        """Returns the messages of density and of wind."""
        truth, sampler = mission.truth, AirSampler(self._orientation)
        sampler.scStateInMsg.subscribeTo(self.spacecraft.scStateOutMsg)
        self.models.append(sampler)
        indices = self._indices
        if truth.storm_gain:
            first_day = (mission.epoch.date() - self._weather.first_day).days
            indices = storm_indices(indices, self._weather, first_day)
        if truth.atmosphere == "nrlmsis-2.1":
            atmosphere = Msis21Atmosphere(self._indices)
            atmosphere.standInInMsg.subscribeTo(sampler.standInOutMsg)
            self.models.append(atmosphere)
            density = atmosphere.atmoOutMsg
        else:
            density = self._add_stock_msis(mission, sampler, indices)
        if truth.storm_gain:
            density = self._add_factor(StormGain(truth.storm_gain, indices), sampler, density)
        if truth.model_error:
            self._model_error = error = ModelError(truth.model_error, self._indices.epoch_second)
            error.RNGSeed = module_seed(mission, "model error")
            density = self._add_factor(error, sampler, density)
        if not (truth.slow_density_sigma or truth.fast_density_sigma or truth.wind_sigma_m_s):
            return density, sampler.windOutMsg
        self._turbulence = turbulence = Turbulence(truth)
        turbulence.RNGSeed = module_seed(mission, "turbulence")
        turbulence.scStateInMsg.subscribeTo(self.spacecraft.scStateOutMsg)
        turbulence.atmoInMsg.subscribeTo(density)
        turbulence.windInMsg.subscribeTo(sampler.windOutMsg)
        self.models.append(turbulence)
        return turbulence.atmoOutMsg, turbulence.windOutMsg

    def _add_factor(self, module: StormGain | ModelError, sampler: AirSampler, density: Any) -> Any:
        module.standInInMsg.subscribeTo(sampler.standInOutMsg)
        module.atmoInMsg.subscribeTo(density)
        self.models.append(module)
        return module.atmoOutMsg

    def _felt_air(self, length_m: float) -> Any:
        """The message of the density that the drag effector is to feel."""
        if not length_m:
            return self.atmoOutMsg
        regime = FlowRegime(length_m)
        regime.atmoInMsg.subscribeTo(self.atmoOutMsg)
        self.models.append(regime)
        return regime.atmoOutMsg

    def _add_stock_msis(self, mission: Mission, sampler: AirSampler, indices: Indices) -> Any:
        epoch, payload = mission.epoch, messaging.EpochMsgPayload()
        payload.year, payload.month, payload.day = mktime_year(epoch.year), epoch.month, epoch.day
        payload.hours, payload.minutes, payload.seconds = epoch.hour, epoch.minute, epoch.second
        self._epoch_message = messaging.EpochMsg().write(payload)
        weather, atmosphere = WeatherFeed(indices), msisAtmosphere.MsisAtmosphere()
        atmosphere.ModelTag = "atmosphere"
        atmosphere.epochInMsg.subscribeTo(self._epoch_message)
        atmosphere.addSpacecraftToModel(sampler.standInOutMsg)
        weather.standInInMsg.subscribeTo(sampler.standInOutMsg)
        weather.feed(atmosphere)
        self.models += [weather, atmosphere]
        return atmosphere.envOutMsgs[0]

def module_seed(mission: Mission, purpose: str) -> int:
    """An `RNGSeed` of its own for each source of noise."""
    return int(np.random.SeedSequence([mission.seed, *purpose.encode()]).generate_state(1)[0])
# fmt: on


def verner(dynamics: Any) -> Any:
    """Basilisk's Runge-Kutta integrator, of seventh order in nine stages.

    At steps of 200 s the error comes from gravity's short waves, not from the order, so the
    thirteen stages that Basilisk needs for an eighth order would do no better.
    """
    square = [[*row, *[0.0] * (len(_A) - len(row))] for row in _A]
    return svIntegrators.svIntegratorRungeKutta(
        dynamics, square, list(_B), [sum(row, 0.0) for row in _A]
    )
