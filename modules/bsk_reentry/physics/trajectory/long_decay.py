"""One orbit's decay over years, in many equally likely futures of the Sun and of its own drag."""

import math
from collections.abc import Callable
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.solar_cycle import YEAR_DAYS
from bsk_reentry.physics.earth.solar_futures import WeatherFutures
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.averaged import ELEMENTS, TIME, fly_averaged
from bsk_reentry.physics.trajectory.mean_elements import AXIS, mean_elements
from bsk_reentry.physics.vehicle.vehicle import Vehicle

YEAR = YEAR_DAYS * DAY
LONGEST_YEARS = 100
DRAG_SIGMA = 0.2
"""Of ln(true drag / modelled drag) over years: about 15 % each for Cd A and for MSIS's bias."""
FUTURES = 200

Progress = Callable[[float], None]
"""Is told the share of some work that is done."""


class Drag(NamedTuple):
    """The Cb [m²/kg] of one way to fly, which for a given shape changes with height [m]."""

    heights: tuple[float, ...]
    cb: tuple[float, ...]

    @classmethod
    def fixed(cls, cb: float) -> "Drag":
        return cls((0.0, 1.0), (cb, cb))

    @classmethod
    def range_of(cls, vehicle: Vehicle) -> tuple["Drag", "Drag"]:
        """The least and the most that a vehicle can hold."""
        heights = (0.0, *(1e3 * row[0] for row in vehicle.cb_by_height if row[0]), 1e8)
        least, most = zip(*map(vehicle.cb_range_at, heights), strict=True)
        return cls(heights, least), cls(heights, most)

    def at(self, height: float) -> float:
        return float(np.interp(height, self.heights, self.cb))


class Percentiles(NamedTuple):
    """The 5th, the 50th and the 95th. `inf` stands for a time beyond the longest that is flown."""

    p05: float
    p50: float
    p95: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Percentiles":
        return cls(*np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist())


class MeanDecay(NamedTuple):
    """A track of mean elements, and whether it ends in an entry."""

    track: np.ndarray
    entered: bool

    @property
    def entry(self) -> float:
        """Seconds from the epoch, or `inf`."""
        return float(self.track[-1, TIME]) if self.entered else math.inf

    @property
    def heights(self) -> np.ndarray:
        """The mean semi-major axis less the equatorial radius [m], at each row."""
        return np.asarray(self.track[:, ELEMENTS][:, AXIS] - EQUATORIAL_RADIUS)

    def time_at(self, height: float) -> float:
        """When it sinks to this height [m], or `inf`."""
        return float(np.interp(-height, -self.heights, self.track[:, TIME], right=math.inf))


class LongDecay:
    """From a GCRF `state`. Each future has its own weather, and its own lasting factor on drag."""

    def __init__(
        self,
        epoch: datetime,
        state: np.ndarray,
        weather: SpaceWeather,
        *,
        drag_sigma: float = DRAG_SIGMA,
        as_of: date | None = None,
        futures: int = FUTURES,
        seed: int = 0,
    ) -> None:
        self.epoch, self.futures = epoch, futures
        self.start = np.array([0.0, *mean_elements(epoch, state)])
        days = math.ceil(LONGEST_YEARS * YEAR_DAYS) + 2
        self.weather = WeatherFutures(weather, epoch.date(), days, futures, as_of, seed)
        levels = np.random.default_rng([seed, 1]).permutation(futures) + 0.5
        self.drag_factors = np.exp(drag_sigma * ndtri(levels / futures))
        self._histories: dict[int, np.ndarray] = {}
        self._decays: dict[Drag, list[MeanDecay]] = {}

    def fly(
        self,
        future: int,
        drag: Drag,
        start: np.ndarray | None = None,
        until: float = LONGEST_YEARS * YEAR,
    ) -> MeanDecay:
        """One future at this drag, from the epoch or from a row of a track."""
        if future not in self._histories:
            self._histories[future] = self.weather.history(future).astype(np.float32)
        weather, cb = self._histories[future], np.array(drag) * [[1], [self.drag_factors[future]]]
        start = self.start if start is None else start
        return MeanDecay(*fly_averaged(self.epoch, weather, start, cb, until, future))

    def decays(self, drag: Drag, progress: Progress | None = None) -> list[MeanDecay]:
        """Every future at this drag, to its entry or for 100 years."""
        if drag not in self._decays:
            decays = []
            for future in range(self.futures):
                decays.append(self.fly(future, drag))
                if progress:
                    progress((future + 1) / self.futures)
            self._decays[drag] = decays
        return self._decays[drag]

    def entries(self, drag: Drag) -> np.ndarray:
        """Each future's seconds to entry at this drag, or `inf`."""
        return np.array([decay.entry for decay in self.decays(drag)])

    def row_at(self, future: int, drag: Drag, t: float) -> np.ndarray:
        """Where a future stands at time `t`, if it has flown at this drag until then."""
        return self.row_on(self.decays(drag)[future], future, drag, t)

    def row_on(self, flown: MeanDecay, future: int, drag: Drag, t: float) -> np.ndarray:
        """Where a decay that was `flown` in this future and at this drag stands at time `t`."""
        before = flown.track[np.searchsorted(flown.track[:, TIME], t, side="right") - 1]
        return np.asarray(self.fly(future, drag, before, t).track[-1])

    def latest_switch(self, low: Drag, high: Drag, deadline: float, share: float) -> float | None:
        """The last time to go from `low` drag to `high` so that this share is down by `deadline`.

        It is `None` if the epoch is already too late, and the deadline if `low` is enough.
        """
        needed = math.ceil(share * self.futures - 1e-9)
        anyway = self.entries(low) <= deadline
        undecided = np.flatnonzero(~anyway & (self.entries(high) <= deadline))
        needed -= int(anyway.sum())
        if needed <= 0:
            return deadline
        if needed > len(undecided):
            return None
        early, late = 0.0, deadline
        while late - early > DAY:
            # A future that is in time from a later switch is in time from any earlier one, so
            # only those whose own latest switch lies between `early` and `late` are flown again.
            t = (early + late) / 2
            down = [
                self.fly(k, high, self.row_at(k, low, t), deadline).entered
                for k in map(int, undecided)
            ]
            if sum(down) >= needed:
                early, undecided = t, undecided[down]
            else:
                late, undecided, needed = t, undecided[~np.array(down)], needed - sum(down)
        return early
