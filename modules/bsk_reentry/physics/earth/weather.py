"""The daily record of solar flux and geomagnetic activity that drives the atmosphere."""

import hashlib
import io
import itertools
import math
from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum
from functools import cache, cached_property
from importlib import resources

import numpy as np

from bsk_reentry.support.errors import InputError

FIRST_DAY = date(1957, 1, 1)
LAST_DAY = date(2100, 12, 31)
MAX_AP = 400.0  # the top of the ap scale
RADIO_BURST = 400.0  # [sfu] a flux above this does not heat the air
MEAN_DAYS = 81

_MISSING = -1  # in place of a Source
_PACKED_FORMAT = 1
_INDICES = ("f107", "f107_mean", "ap", "ap_daily")


class Source(IntEnum):
    """Where a day's indices come from, the most certain first."""

    OBSERVED = 0
    DAILY_FORECAST = 1
    MONTHLY_FORECAST = 2
    CONSTANT = 3


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """One row a UTC day, with no day skipped. A missing value is NaN.

    - `first_day`: The day of row 0.
    - `f107`: (n,) flux [sfu] as observed at the Earth, radio bursts included.
    - `f107_mean`: (n,) its centred 81-day mean [sfu].
    - `ap`: (n, 8) 3-hourly ap, from 00:00 UTC.
    - `ap_daily`: (n,) daily Ap.
    - `source`: (n,) the `Source` of each day, as int8.
    - `description`: What the record was made from, for reports.
    - `partly_observed`: The days whose `source` is not OBSERVED, though some of their values are.
    """

    first_day: date
    f107: np.ndarray
    f107_mean: np.ndarray
    ap: np.ndarray
    ap_daily: np.ndarray
    source: np.ndarray
    description: str
    partly_observed: frozenset[date] = frozenset()

    @property
    def last_day(self) -> date:
        """The day of the last row."""
        return self._day(len(self.f107) - 1)

    @property
    def is_constant(self) -> bool:
        """Whether it ends in constant indices, which a user chose in place of the solar cycle."""
        return bool(self.source[-1] == Source.CONSTANT)

    @cached_property
    def observed_days(self) -> int:
        """The number of rows up to the last that holds an observation."""
        return int(np.flatnonzero(self.has_observation()).max(initial=-1)) + 1

    def has_observation(self) -> np.ndarray:
        """(n,) whether any value of the day was observed."""
        observed = (self.source == Source.OBSERVED) & np.isfinite(self._values()).any(axis=1)
        observed[[(day - self.first_day).days for day in self.partly_observed]] = True
        return np.asarray(observed)

    def is_forecast(self) -> np.ndarray:
        """(n,) whether the day counts as predicted."""
        return np.isin(self.source, (Source.DAILY_FORECAST, Source.MONTHLY_FORECAST))

    @classmethod
    def bundled(cls) -> "SpaceWeather":
        """The CelesTrak record that ships with the package. Its arrays are read-only."""
        return _load_bundled()

    @classmethod
    def constant(cls, f107: float, ap: float, f107_mean: float | None = None) -> "SpaceWeather":
        """The same indices on every day from 1957 to 2100. The mean defaults to `f107`."""
        mean = f107 if f107_mean is None else f107_mean
        for name, flux in (("f107", f107), ("f107_mean", mean)):
            if not 0 < flux < math.inf:
                raise InputError(f"{name} = {flux:g} is not a solar flux. Use about 65 to 300 sfu.")
        if not 0 <= ap <= MAX_AP:
            raise InputError(f"ap = {ap:g} is off the ap scale. Use 0 to {MAX_AP:g}.")
        days = (LAST_DAY - FIRST_DAY).days + 1
        return cls(
            first_day=FIRST_DAY,
            f107=np.full(days, float(f107)),
            f107_mean=np.full(days, float(mean)),
            ap=np.full((days, 8), float(ap)),
            ap_daily=np.full(days, float(ap)),
            source=np.full(days, Source.CONSTANT, np.int8),
            description=f"constant F10.7 {f107:g} (81-day mean {mean:g}) and Ap {ap:g}",
        )

    def overlay(self, newer: "SpaceWeather") -> "SpaceWeather":
        """This record with `newer` laid over it.

        `newer` wins, except that a forecast never replaces an observation. A value that `newer`
        lacks is kept from this record, and that day counts as the less certain of the two.
        """
        span = min(self.first_day, newer.first_day), max(self.last_day, newer.last_day)
        old, new = self._padded(*span), newer._padded(*span)
        old_values, new_values = old._values(), new._values()
        overtaken = (new.is_forecast() & (old.source == Source.OBSERVED))[:, None]
        overtaken = overtaken & np.isfinite(old_values)
        from_new = np.isfinite(new_values) & ~overtaken
        from_old = np.isfinite(old_values) & ~from_new
        values = np.where(from_new, new_values, old_values)
        source = np.maximum(old.source * from_old.any(axis=1), new.source * from_new.any(axis=1))
        observed = old.has_observation() & from_old.any(axis=1)
        observed |= new.has_observation() & from_new.any(axis=1)
        partly = np.flatnonzero(observed & (source != Source.OBSERVED))

        f107 = values[:, 0].copy()
        mean = np.where(old._has_mean_of(f107), old.f107_mean, centred_mean(f107))
        mean = np.where(new._has_mean_of(f107), new.f107_mean, mean)
        description = f"{self.description} + {newer.description}"
        if overtaken.any() and (old.is_forecast() & new.is_forecast()).any():
            description += " (its predictions replace more recent ones)"
        return SpaceWeather(
            first_day=span[0],
            f107=f107,
            f107_mean=mean,
            ap=values[:, 2:].copy(),
            ap_daily=values[:, 1].copy(),
            source=source,
            description=description,
            partly_observed=frozenset(old._day(int(row)) for row in partly),
        )

    def notes(self, start: date, end: date) -> list[str]:
        """A sentence for each run of days from `start` to `end` that was not observed."""
        first = max(start.toordinal() - self.first_day.toordinal(), 0)
        last = min(end.toordinal() - self.first_day.toordinal(), len(self.f107) - 1)
        kinds = np.where(np.isnan(self._values()).any(axis=1), _MISSING, self.source)
        runs = itertools.groupby(range(first, last + 1), key=lambda row: kinds[row])
        return [self._note(kind, list(rows)) for kind, rows in runs if kind != Source.OBSERVED]

    def fingerprint(self) -> str:
        """A hash of the days, values and sources. The description is left out."""
        digest = hashlib.sha256(self.first_day.isoformat().encode())
        for array in (self._values(), self.f107_mean, self.source):
            # NaN has many bit patterns.
            digest.update(np.nan_to_num(array, nan=-1).astype("<f8").tobytes())
        return digest.hexdigest()

    def _day(self, row: int) -> date:
        return self.first_day + timedelta(days=row)

    def _values(self) -> np.ndarray:
        """(n, 10): flux, daily Ap and the eight ap."""
        return np.column_stack([self.f107, self.ap_daily, self.ap])

    def _padded(self, first_day: date, last_day: date) -> "SpaceWeather":
        rows = (self.first_day - first_day).days, (last_day - self.last_day).days
        return SpaceWeather(
            first_day=first_day,
            f107=np.pad(self.f107, rows, constant_values=np.nan),
            f107_mean=np.pad(self.f107_mean, rows, constant_values=np.nan),
            ap=np.pad(self.ap, (rows, (0, 0)), constant_values=np.nan),
            ap_daily=np.pad(self.ap_daily, rows, constant_values=np.nan),
            source=np.pad(self.source, rows),
            description=self.description,
            partly_observed=self.partly_observed,
        )

    def _has_mean_of(self, f107: np.ndarray) -> np.ndarray:
        """The days whose stated mean still holds when the flux becomes `f107`."""
        # A mean that was only computed may rest on a short window; it is computed afresh.
        stated = np.isfinite(self.f107_mean) & (self.f107_mean != centred_mean(self.f107))
        changed = np.isfinite(self.f107) & (self.f107 != f107)
        return stated & (_window_sum(changed) == 0)

    def _note(self, kind: int, rows: list[int]) -> str:
        first, last = self._day(rows[0]), self._day(rows[-1])
        days = f"on {first}" if first == last else f"from {first} to {last}"
        ap = _range_text(self.ap_daily[rows])
        if kind == _MISSING:
            return f"Space weather {days} has missing values."
        if kind == Source.DAILY_FORECAST:
            return f"Space weather {days} is a daily prediction."
        if kind == Source.MONTHLY_FORECAST:
            return (
                f"Space weather {days} is a monthly prediction: "
                f"F10.7 is interpolated, and Ap is assumed to be {ap}."
            )
        flux = _range_text(self.f107[rows])
        return f"Space weather {days} is held constant at F10.7 {flux} and Ap {ap}."


def centred_mean(f107: np.ndarray) -> np.ndarray:
    """The centred 81-day mean, over the days that have a value. NaN where the day has none."""
    known = np.isfinite(f107)
    mean = _window_sum(np.where(known, f107, 0.0)) / np.maximum(_window_sum(known), 1)
    # Rounding drops the summation's noise, so that a constant flux is its own mean.
    return np.where(known, mean.round(9), np.nan)


def pack(weather: SpaceWeather) -> bytes:
    """The content of the bundled `space_weather.npz`."""
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        format=_PACKED_FORMAT,
        first_day=weather.first_day.isoformat(),
        description=weather.description,
        source=weather.source,
        **{name: getattr(weather, name) for name in _INDICES},
    )
    return buffer.getvalue()


@cache
def _load_bundled() -> SpaceWeather:
    path = resources.files("bsk_reentry.physics.earth") / "data" / "space_weather.npz"
    with path.open("rb") as file, np.load(file) as packed:
        arrays = {name: packed[name] for name in (*_INDICES, "source")}
        first_day = date.fromisoformat(str(packed["first_day"]))
        description = str(packed["description"])
    for array in arrays.values():
        array.setflags(write=False)
    return SpaceWeather(first_day=first_day, description=description, **arrays)


def _window_sum(daily: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(daily, MEAN_DAYS // 2), np.ones(MEAN_DAYS), "valid")


def _range_text(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
