"""What Basilisk's stock atmosphere, weather and wind modules say of the air."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from Basilisk.simulation.exponentialAtmosphere import ExponentialAtmosphere
from Basilisk.simulation.msisAtmosphere import MsisAtmosphere
from Basilisk.simulation.tabularAtmosphere import TabularAtmosphere
from Basilisk.simulation.zeroWindModel import ZeroWindModel

from bsk_reentry.fsw.module import NANO, Place, places_in
from bsk_reentry.physics.earth.constants import SPIN
from bsk_reentry.physics.earth.environment import TABULAR
from bsk_reentry.physics.earth.indices import AP, F107, F107_MEAN, indices_at, observed_indices
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.simulation.drop_in.scene import Scene, name_of
from bsk_reentry.support.errors import InputError

_BASILISK_EPOCH = datetime(2019, 1, 1, tzinfo=UTC)
_WEATHER_INPUTS = {"f107": 22, "ap": 0, "f107_mean": 21}  # the three of 23 that MSIS uses
_SAME_FLUX, _SAME_AP = 0.05, 2.0  # revisions of one record differ by less: a share, and in nT
_STEPS_AVERAGED = range(1000, 1360)


def stock_atmosphere(scene: Scene) -> tuple[dict[str, Any], dict[str, Any], str]:
    """The control settings and the fields of `Air` that describe the atmosphere, and in words.

    Raises `InputError`, with the cause alone, if there are none.
    """
    air = scene.atmosphere
    if air is None:
        raise InputError("no atmosphere in a task feeds this spacecraft's drag")
    if not isinstance(air, ExponentialAtmosphere | MsisAtmosphere | TabularAtmosphere):
        raise InputError(f"{name_of(air)} is not a stock atmosphere")
    if not scene.is_fed:
        raise InputError(f"{name_of(air)} is not given this spacecraft's state")
    settings = {"sphere_radius_m": air.planetRadius}
    if isinstance(air, MsisAtmosphere):
        return settings | {"atmosphere": "msis-on-sphere"}, {}, "NRLMSISE-00 on a sphere"
    if isinstance(air, ExponentialAtmosphere):
        shape = {"base_density_kg_m3": air.baseDensity, "scale_height_m": air.scaleHeight}
        words = (
            f"exponential, {air.baseDensity:g} kg/m³ with a scale height of {air.scaleHeight:g} m"
        )
        return settings | shape | {"atmosphere": "exponential"}, {}, words
    heights, densities = np.array(air.altList), np.array(air.rhoList)
    if not (2 <= len(heights) == len(densities) and np.all(np.diff(heights) > 0)):
        raise InputError(f"{name_of(air)} has no table of rising heights with a density at each")
    profile = np.array([heights, np.maximum(densities, np.finfo(np.float32).tiny)])
    return settings, {"model": TABULAR, "profile": profile}, f"a table of {len(heights)} heights"


def span_of(air: Any) -> tuple[float, float]:
    """The radii [m] between which a stock atmosphere gives a density. Outside it gives 0."""
    low, high = air.envMinReach, air.envMaxReach if air.envMaxReach >= 0 else np.inf
    if isinstance(air, TabularAtmosphere):
        low, high = max(low, air.altList[0]), min(high, air.altList[-1])
    return air.planetRadius + low, air.planetRadius + high


def clock_of(air: MsisAtmosphere) -> datetime:
    """The date that the atmosphere has at time zero."""
    if not (air.epochInMsg.isLinked() and air.epochInMsg.isWritten()):
        return _BASILISK_EPOCH + timedelta(days=max(air.epochDoy, 1) - 1)
    date = air.epochInMsg()
    return datetime(date.year, max(date.month, 1), 1, tzinfo=UTC) + timedelta(
        days=date.day - 1, hours=date.hours, minutes=date.minutes, seconds=round(date.seconds)
    )


def weather_inputs(air: MsisAtmosphere) -> dict[str, float] | None:
    """The arguments of `SpaceWeather.constant`, once they have been written."""
    readers = {name: air.swDataInMsgs[k] for name, k in _WEATHER_INPUTS.items()}
    if not all(reader.isLinked() and reader.isWritten() for reader in readers.values()):
        return None
    values = {name: reader().dataValue for name, reader in readers.items()}
    return values if values["f107"] > 0 else None  # `spaceWeatherData` begins with zeros


def weather_source(scene: Scene) -> Any:
    """The module that writes the atmosphere's solar flux; None if it is a lone message."""
    return scene.writer_of(scene.atmosphere.swDataInMsgs[_WEATHER_INPUTS["f107"]])


def follows_record(inputs: dict[str, float], weather: SpaceWeather, epoch: datetime) -> bool:
    """Whether these are the record's indices for that date."""
    row = indices_at(observed_indices(weather, epoch), 0.0)[0]
    fluxes = [inputs["f107"], inputs["f107_mean"]]
    same_flux = np.allclose(fluxes, row[[F107, F107_MEAN]], rtol=_SAME_FLUX)
    return bool(same_flux and abs(inputs["ap"] - row[AP]) <= _SAME_AP)


def air_spin(scene: Scene) -> float:
    """The rate [rad/s] at which the air turns. The planet's message must have been written."""
    wind = scene.wind
    if not isinstance(wind, ZeroWindModel):
        return 0.0 if wind is None else SPIN
    if wind.getUseSpiceOmegaFlag() and wind.planetPosInMsg.isLinked():
        return float(np.linalg.norm(wind.planetPosInMsg().J20002Pfix_dot[0]))
    return float(np.linalg.norm(wind.getPlanetOmega_N()))


def density_lag(scene: Scene) -> float:
    """Seconds from the state for which a density is found to the middle of the step that feels it.

    The effector holds a density over each step, and each module passes on what it last read.
    A scene's effector reads it as the scene steps, and an atmosphere inside the scene has no lag.
    """
    places, in_a_scene = places_in(scene.sim), scene.geometry is not None
    chain = scene.craft.model, scene.craft.model if in_a_scene else scene.effector, scene.atmosphere
    if not all(module.moduleID in places for module in chain):
        return 0.0
    craft, effector, air = (places[module.moduleID] for module in chain)
    ends = craft.period * np.array(_STEPS_AVERAGED)
    sampled = _last_run(craft, air, _last_run(air, effector, _last_run(effector, craft, ends)))
    return float(np.mean(ends - craft.period / 2 - sampled)) * NANO


def density_age(scene: Scene) -> float:
    """Seconds by which the atmosphere's message is older than the state after a step."""
    places, chain = places_in(scene.sim), (scene.craft.model, scene.atmosphere)
    if not all(module and module.moduleID in places for module in chain):
        return 0.0
    craft, air = (places[module.moduleID] for module in chain)
    reader = air if air.task == craft.task else craft  # one at the end of the spacecraft's task
    ends = craft.period * np.array(_STEPS_AVERAGED)
    return float(np.mean(ends - _last_run(craft, air, _last_run(air, reader, ends)))) * NANO


def _last_run(writer: Place, reader: Place, nanos: np.ndarray) -> np.ndarray:
    """When the writer had last run, as the reader runs at these times."""
    return (nanos - (writer.turn > reader.turn)) // writer.period * writer.period
