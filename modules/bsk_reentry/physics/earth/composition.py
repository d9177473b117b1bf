"""The mean air at each height: its density, temperature and composition, from NRLMSISE-00."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pymsis

from bsk_reentry.physics.earth.msis_domain import usable_flux

_HEIGHTS_KM = np.concatenate([np.arange(60, 160, 2.5), np.geomspace(160, 2000, 40)])
_AP = 12.0  # the long-term mean
_AVOGADRO = 6.02214076e23
_LANGMUIR_M3_K = 7.5e-17  # Pilinski, Argrow and Palo (2010)
_LEAST_ACCOMMODATION = 0.85  # below which their fit does not hold


class MeanAir(NamedTuple):
    """Columns against rising height, averaged over latitude, local time and season."""

    height_m: np.ndarray
    density: np.ndarray  # [kg/m³]
    gas_k: np.ndarray
    molar_mass_g_mol: np.ndarray
    accommodation: np.ndarray  # of energy, on a wall that adsorbs atomic oxygen

    def density_at(self, height_m: np.ndarray | float) -> np.ndarray:
        return np.exp(np.interp(height_m, self.height_m, np.log(self.density)))

    def scale_height_at(self, height_m: np.ndarray | float) -> np.ndarray:
        slope = np.gradient(np.log(self.density), self.height_m)
        return np.asarray(-1 / np.interp(height_m, self.height_m, slope))

    def where(self, density: np.ndarray) -> "MeanAir":
        """The air at these densities."""
        return MeanAir(*(np.interp(-np.log(density), -np.log(self.density), c) for c in self))


@cache
def mean_air(f107: float) -> MeanAir:
    """The profile for this solar flux."""
    dates = np.array(["2001-02-01", "2001-05-01", "2001-08-01"], "datetime64[s]")
    lons, lats = [0, 90, 180, 270], [-45, -15, 15, 45]
    flux = [usable_flux(f107, f107)[0]] * len(dates)
    grid = pymsis.calculate(
        dates, lons, lats, _HEIGHTS_KM, flux, flux, [[_AP] * 7] * len(dates), version="00"
    )
    mean, column = np.nan_to_num(grid.astype(float)).mean(axis=(0, 1, 2)), pymsis.Variable
    density, temperature = mean[:, column.MASS_DENSITY], mean[:, column.TEMPERATURE]
    molecules = mean[:, column.N2 : column.TEMPERATURE].sum(axis=1)
    # Below the peak of atomic oxygen, the wall keeps the layer that it has gathered.
    pressure = np.maximum.accumulate((mean[:, column.O] * temperature)[::-1])[::-1]
    covered = 1 - 1 / (1 + _LANGMUIR_M3_K * pressure)
    return MeanAir(
        _HEIGHTS_KM * 1e3,
        density,
        temperature,
        1e3 * _AVOGADRO * density / molecules,
        np.maximum(covered, _LEAST_ACCOMMODATION),
    )
