"""How far off an entry may be, as a smooth distribution whose tails go beyond any draws."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

_SPREAD_LOG_SIGMA = 0.25  # the standard deviation of ln(true spread / predicted spread)
# Some flights meet what no prediction holds, such as a storm or a late loss of fixes. Their miss
# follows Student's t, at a scale that is this distance added in quadrature to the usual one.
_ANOMALY_SHARE, _ANOMALY_KM, _ANOMALY_FREEDOM = 0.02, 2000.0, 3
_LEVELS = (np.arange(400) + 0.5) / 400
_MOST_DISTANCES = 1201  # at which a distribution is summed; between them it is interpolated
_FINEST_KM, _FARTHEST_KM = 0.05, 1e6


class Spread(NamedTuple):
    """A mixture of narrow normal distributions of a distance [km]."""

    centres: np.ndarray
    widths: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, draws_km: np.ndarray, anomalies: bool = False) -> "Spread":
        """From equally likely draws, each of which is itself uncertain by a factor."""
        median = float(np.median(draws_km))
        offsets = np.quantile(draws_km, _LEVELS) - median
        edges = _FINEST_KM * np.sinh(
            np.linspace(-1, 1, 600) * math.asinh(_FARTHEST_KM / _FINEST_KM)
        )
        ratios = edges[:, None] / np.where(offsets == 0, 1e-9, offsets)
        nearer = ndtr(np.log(np.maximum(ratios, 1e-300)) / _SPREAD_LOG_SIGMA)
        below = np.where(offsets < 0, 1 - nearer, nearer).mean(axis=1)
        if anomalies:
            scale = math.hypot(offsets.std(), _ANOMALY_KM)
            below += _ANOMALY_SHARE * (stdtr(_ANOMALY_FREEDOM, edges / scale) - below)
        weights = np.diff(below).clip(0)
        centres = median + (edges[1:] + edges[:-1]) / 2
        return cls(centres, np.diff(edges) / 2, weights / weights.sum())

    def below(self, distances_km: np.ndarray, blur_km: float) -> np.ndarray:
        """The chance of less than each distance, once a normal error of `blur_km` is added."""
        if len(distances_km) > _MOST_DISTANCES:
            median, fine = self.quantile(0.5), max(blur_km, _FINEST_KM)
            ends = np.arcsinh((np.array([distances_km.min(), distances_km.max()]) - median) / fine)
            grid = median + fine * np.sinh(np.linspace(ends[0], ends[1], _MOST_DISTANCES))
            return np.asarray(np.interp(distances_km, grid, self.below(grid, blur_km)))
        matters = self.weights > 1e-12
        sigmas = np.hypot(self.widths[matters], max(blur_km, _FINEST_KM))
        shares = ndtr((distances_km[:, None] - self.centres[matters]) / sigmas)
        return np.asarray(shares @ self.weights[matters])

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        ends = self.centres + self.widths
        return np.asarray(np.interp(share, np.cumsum(self.weights), ends))

    @property
    def sigma_km(self) -> float:
        """That of the normal distribution whose central 90 % is as wide."""
        return float(self.quantile(0.95) - self.quantile(0.05)) / (2 * ndtri(0.95))


CERTAIN = Spread(np.zeros(1), np.zeros(1), np.ones(1))


class EntryUncertainty(NamedTuple):
    """What is yet to be known of an entry."""

    along_km: np.ndarray  # equally likely misses, of the flights that take no backup entry
    across_km: np.ndarray
    kept: np.ndarray  # which of them do not lose their target
    cb_sigma: float  # of ln Cb
    # Of every flight: by how far east a backup entry moves it, with its miss. Otherwise 0.
    moved_deg: np.ndarray = np.zeros(1)

    def spreads(self, lost_too: bool = False) -> tuple[Spread, Spread]:
        """Along the track and across it."""
        draws = self.kept | lost_too
        return Spread.of(self.along_km[draws], anomalies=True), Spread.of(self.across_km[draws])


def normal_draws(sigma: float) -> np.ndarray:
    return np.asarray(sigma * ndtri(_LEVELS))
