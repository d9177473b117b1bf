"""The rows of a weather file, joined into a record with one row a day."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from bsk_reentry.physics.earth.weather import Source, SpaceWeather, centred_mean
from bsk_reentry.support.errors import InputError

FLUX_RANGE = 30.0, 3000.0  # [sfu] the quiet Sun gives 64, and radio bursts near 1000

# The mean daily Ap observed from 1957 to 2026 is 12.8.
CLIMATE_AP = 13.0

# CelesTrak's first monthly prediction can fall up to two months after its last daily one.
_MAX_INTERPOLATED_DAYS = 93


@dataclass(frozen=True)
class Row:
    """The indices that a file gives for one day, or for the month that starts on it."""

    day: date
    source: Source
    f107: float
    ap_daily: float
    ap: tuple[float, ...]
    f107_mean: float = math.nan
    place: str = ""

    def values(self) -> list[float]:
        """Flux, mean flux, daily Ap and the eight ap, with NaN for what is missing."""
        return [self.f107, self.f107_mean, self.ap_daily, *self.ap]


def join_rows(rows: Iterable[Row], place: str, name: str) -> SpaceWeather:
    """The record that `rows` make, in any order. A day without a row is NaN."""
    ordered = _one_a_day(rows)
    if not ordered:
        raise InputError(f"{place}: the file has no rows of data. Get it again.")
    first_day = ordered[0].day
    index = np.array([(row.day - first_day).days for row in ordered])
    values = np.full((index[-1] + 1, 11), np.nan)
    values[index] = [row.values() for row in ordered]
    source = np.zeros(len(values), np.int8)
    source[index] = [row.source for row in ordered]
    _expand_months(values, source, index)

    f107, mean = values[:, 0].copy(), values[:, 1]
    incomplete = np.isnan(np.delete(values, 1, axis=1)).any(axis=1).sum()
    return SpaceWeather(
        first_day=first_day,
        f107=f107,
        f107_mean=np.where(np.isnan(mean), centred_mean(f107), mean),
        ap=values[:, 3:].copy(),
        ap_daily=values[:, 2].copy(),
        source=source,
        description=f"{name} (incomplete days: {incomplete})" if incomplete else name,
    )


def wrong_length(where: str, words: list[str], expected: int) -> InputError:
    """The error for a row with too few or too many fields."""
    return InputError(
        f"{where}: the row has {len(words)} fields and should have {expected}. "
        "Correct it, or get the file again."
    )


def _one_a_day(rows: Iterable[Row]) -> list[Row]:
    """Sorted by day, keeping the most certain row of each."""
    kept: dict[date, Row] = {}
    for row in sorted(rows, key=lambda row: (row.day, row.source)):
        first = kept.setdefault(row.day, row)
        if first is row or first.source != row.source:
            continue
        if not np.array_equal(first.values(), row.values(), equal_nan=True):
            raise InputError(
                f"{row.place}: {row.day} appears twice, with different values. Keep one row."
            )
    return list(kept.values())


def _expand_months(values: np.ndarray, source: np.ndarray, index: np.ndarray) -> None:
    """Fill the days that lead up to each monthly prediction, in place."""
    for before, at in itertools.pairwise(index):
        if source[at] != Source.MONTHLY_FORECAST or at - before > _MAX_INTERPOLATED_DAYS:
            continue
        between = slice(before + 1, at)
        flux = np.linspace(values[before, :2], values[at, :2], at - before + 1)
        values[between, :2] = flux[1:-1].round(1)
        if source[before] == Source.MONTHLY_FORECAST:
            values[between, 2:] = values[before, 2:]
        source[between] = Source.MONTHLY_FORECAST
    ap = values[:, 2:]
    ap[np.isnan(ap) & (source == Source.MONTHLY_FORECAST)[:, None]] = CLIMATE_AP
