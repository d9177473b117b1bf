"""Air that the onboard model does not share. These modules run like those of `adapters`."""

import math
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.module import NANO, CompiledModule
from bsk_reentry.physics.earth.air_statistics import (
    BIAS_HEIGHT,
    PLUNGE_HEIGHT,
    ROUGH_AIR,
    WAVE_SPECTRUM,
    height_walk,
    plunge_walk,
)
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.indices import AP, F107, F107_MEAN, Indices, slot_at
from bsk_reentry.physics.earth.msis import msis_density, prepare_msis
from bsk_reentry.physics.earth.storms import USUAL_AP, storm_level, storm_sensitivity
from bsk_reentry.physics.earth.waves import mean_wave, wave_history
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.simulation.truth.adapters import MSIS_SPHERE, remember_indices
from bsk_reentry.support.vectors import cross, dot, norm, plus, scaled, unit

_NOISE_STEP = 10.0
_HARMONICS = 8  # of the pattern of `ModelError`: the first two degrees

_LAYER, _LAYERS = 10e3, 101  # [m]: the profile is linear within each layer, up to 1000 km


class Msis21Atmosphere(CompiledModule):
    """NRLMSIS 2.1 with the 3-hourly ap history, at an `AirSampler`'s stand-in position."""

    def __init__(self, indices: Indices) -> None:
        super().__init__()
        self.standInInMsg = messaging.SCStatesMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        remember_indices(self.memory, indices)

    def Reset(self, nanos: int = 0) -> None:
        self.memory.address = np.int64(prepare_msis("2.1"))
        super().Reset(nanos)

    @staticmethod
    def UpdateStateImpl(
        standInInMsgPayload: Any, atmoOutMsgPayload: Any, CurrentSimNanos: int, memory: Any
    ) -> None:
        t, r = CurrentSimNanos * NANO, standInInMsgPayload.r_BN_N
        middle, memory.last = (memory.last + t) / 2, t
        if dot(r, r) > 0:
            slot = slot_at(Indices(memory.epoch_second, memory.indices[:]), middle)[0]
            current = memory.indices[slot]
            place = math.asin(r[2] / norm(r)), math.atan2(r[1], r[0]), norm(r) - MSIS_SPHERE
            second = (memory.epoch_second + t) % DAY
            atmoOutMsgPayload.neutralDensity = msis_density(memory.address, current, second, place)


class Turbulence(CompiledModule):
    """Adds Gauss-Markov noise and waves to log density, and noise to the horizontal wind.

    The noise advances every 10 s and is averaged over each step, so one `RNGSeed` gives the same
    weather at any task rate.
    """

    def __init__(self, truth: TruthSettings) -> None:
        super().__init__()
        self.scStateInMsg = messaging.SCStatesMsgReader()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.windInMsg = messaging.WindMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self.windOutMsg = messaging.WindMsg()
        wind, wind_time = [truth.wind_sigma_m_s] * 2, [truth.wind_time_s] * 2
        times = np.array([truth.slow_density_time_s, truth.fast_density_time_s, *wind_time])
        gusts, waves = truth.fast_density_sigma * np.sqrt([1 - truth.wave_share, truth.wave_share])
        self.memory.sigma = np.array([truth.slow_density_sigma, gusts, *wind])
        self.memory.wave_sigma = waves
        self.memory.kept = np.exp(-_NOISE_STEP / times)

    def Reset(self, nanos: int = 0) -> None:
        random = np.random.default_rng(self.RNGSeed)
        self.memory.noise = random.normal(0, self.memory.sigma)
        spectrum = WAVE_SPECTRUM if self.memory.wave_sigma else (1.0,)  # quicker, if none is felt
        self.memory.waves = wave_history(spectrum, ROUGH_AIR.wave_orbits, random)
        self.memory.orbits = self.memory.wave = 0.0
        self.memory.noise_ends = nanos * NANO + _NOISE_STEP
        super().Reset(nanos)

    @staticmethod
    def UpdateStateImpl(
        scStateInMsgPayload: Any,
        atmoInMsgPayload: Any,
        windInMsgPayload: Any,
        atmoOutMsgPayload: Any,
        windOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
        rng: Any,
    ) -> None:
        t, noise = CurrentSimNanos * NANO, memory.noise
        h = t - memory.last
        factor, east_wind, north_wind = (0.0 if h > 0 else 1.0), 0.0, 0.0
        while memory.last < t:
            until = min(t, memory.noise_ends)
            share, memory.last = (until - memory.last) / h, until
            factor += share * math.exp(noise[0] + noise[1])
            east_wind += share * noise[2]
            north_wind += share * noise[3]
            if until == memory.noise_ends:
                memory.noise_ends += _NOISE_STEP
                draws = rng.standard_normal(4)
                for k in range(4):
                    fresh = memory.sigma[k] * math.sqrt(1 - memory.kept[k] ** 2)
                    noise[k] = memory.kept[k] * noise[k] + fresh * draws[k]
        r, v = scStateInMsgPayload.r_BN_N, scStateInMsgPayload.v_BN_N
        if dot(r, r) > 0:
            before = memory.orbits
            memory.orbits += h * norm(cross(r, v)) / dot(r, r) / math.tau
            memory.wave = memory.wave_sigma * mean_wave(memory.waves[:], before, memory.orbits)
        factor *= math.exp(memory.wave)
        atmoOutMsgPayload.neutralDensity = factor * atmoInMsgPayload.neutralDensity
        corotation = windInMsgPayload.v_air_N
        if dot(corotation, corotation) > 0:
            east = unit(corotation)
            middle = plus(r, h / 2, v)
            wind = plus(scaled(east_wind, east), north_wind, unit(cross(middle, east)))
            for k in range(3):
                windOutMsgPayload.v_wind_N[k] = wind[k]
                windOutMsgPayload.v_air_N[k] = corotation[k] + wind[k]


class StormGain(CompiledModule):
    """Multiplies the model's response to ap by a `gain`. `indices` are `storm_indices`."""

    def __init__(self, gain: float, indices: Indices) -> None:
        super().__init__()
        self.standInInMsg = messaging.SCStatesMsgReader()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self.memory.gain = float(gain)
        remember_indices(self.memory, indices)

    @staticmethod
    def UpdateStateImpl(
        standInInMsgPayload: Any,
        atmoInMsgPayload: Any,
        atmoOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        t = CurrentSimNanos * NANO
        middle, memory.last = (memory.last + t) / 2, t
        now = memory.indices[slot_at(Indices(memory.epoch_second, memory.indices[:]), middle)[0]]
        height, flux = (
            norm(standInInMsgPayload.r_BN_N) - MSIS_SPHERE,
            (now[F107] + now[F107_MEAN]) / 2,
        )
        response = storm_sensitivity(height, flux) * (
            storm_level(now[AP]) - storm_level(now[USUAL_AP])
        )
        factor = math.exp((memory.gain - 1) * response)
        atmoOutMsgPayload.neutralDensity = factor * atmoInMsgPayload.neutralDensity


class ModelError(CompiledModule):
    """Multiplies density by a seeded error that is fixed in height, latitude and local time.

    It stands for all that a density model gets wrong in the same way on every orbit. At a `size`
    of 1, ln(density) gets a bias, a random walk in height that is steepest in the lower
    thermosphere, and a pattern of the first two spherical harmonics in a Sun-fixed frame.
    `memory.log_factor` is its present value.
    """

    def __init__(self, size: float, epoch_second: float) -> None:
        super().__init__()
        self.standInInMsg = messaging.SCStatesMsgReader()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self._size, self.memory.epoch_second = size, float(epoch_second)

    def Reset(self, nanos: int = 0) -> None:
        random = np.random.default_rng(self.RNGSeed)
        heights = _LAYER * np.arange(_LAYERS)
        air = ROUGH_AIR
        variances = _LAYER * (height_walk(air) + plunge_walk(air) * (heights <= PLUNGE_HEIGHT))
        walk = np.cumsum(random.normal(0, np.sqrt(variances)))
        profile = walk - np.interp(BIAS_HEIGHT, heights, walk) + random.normal(0, air.bias_sigma)
        pattern = random.standard_normal(_HARMONICS)
        self.memory.profile = self._size * profile
        self.memory.pattern = self._size * air.pattern_sigma * pattern / np.linalg.norm(pattern)
        self.memory.log_factor = 0.0
        super().Reset(nanos)

    @staticmethod
    def UpdateStateImpl(
        standInInMsgPayload: Any,
        atmoInMsgPayload: Any,
        atmoOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        r = standInInMsgPayload.r_BN_N
        if dot(r, r) > 0:
            layer = min(max((norm(r) - MSIS_SPHERE) / _LAYER, 0.0), _LAYERS - 1.001)
            below = int(layer)
            error = memory.profile[below]
            error += (layer - below) * (memory.profile[below + 1] - error)
            turn = math.tau * (memory.epoch_second + CurrentSimNanos * NANO) / DAY
            fixed_x, fixed_y, z = unit(r)
            x = math.cos(turn) * fixed_x - math.sin(turn) * fixed_y
            y = math.sin(turn) * fixed_x + math.cos(turn) * fixed_y
            # Each harmonic has a mean square of 1 over the sphere.
            p = memory.pattern
            error += math.sqrt(3) * (p[0] * x + p[1] * y + p[2] * z)
            error += math.sqrt(15) * (p[3] * x * y + p[4] * y * z + p[5] * z * x)
            error += math.sqrt(15) / 2 * p[6] * (x * x - y * y)
            error += math.sqrt(5) / 2 * p[7] * (3 * z * z - 1)
            memory.log_factor = error
        atmoOutMsgPayload.neutralDensity = (
            math.exp(memory.log_factor) * atmoInMsgPayload.neutralDensity
        )
