"""Solar cycles to come, drawn from those that have been observed.

A drawn cycle is a past one, day by day, with a new height and a new length. The cycle under way is
found by importance sampling: of many draws at random phases, those are kept whose last years
match the flux that was observed.
"""

from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from bsk_reentry.physics.earth.weather import RADIO_BURST, SpaceWeather

YEAR_DAYS = 365.25
MINIMA = tuple(
    date(year, month, 15)
    for year, month in [(1964, 10), (1976, 3), (1986, 9), (1996, 8), (2008, 12), (2019, 12)]
)
"""Of the smoothed sunspot number. Cycles 20 to 24 lie between them."""

_QUIET_FLUX = 68.0  # [sfu] at a deep minimum; a cycle's height is its smoothed peak above this
# Five cycles are too few to show how much cycles differ, so these follow the 24 that have been
# numbered: their sunspot maxima scatter by a third, and their lengths by a tenth.
_HEIGHT_SFU, _HEIGHT_LOG_SIGMA, _HEIGHT_RANGE_SFU = 115.0, 0.33, (50.0, 190.0)
_LENGTH_YEARS, _LENGTH_SIGMA_YEARS, _LENGTH_RANGE_YEARS = 11.0, 1.1, (9.0, 13.7)
_PHASES = 256  # at which a cycle's smoothed shape is kept
_SMOOTHING_DAYS = 395  # the customary 13 months

_CANDIDATES = 20000
_HALF_YEAR, _HALF_YEARS_MATCHED = 183, 12
_MISFIT = 0.08  # of ln(flux): how far the latest half-year's mean may be from the smoothed cycle
_MISFIT_DOUBLING_YEARS = 2.0  # older half-years say less about what comes next
_PERSISTENCE_DAYS, _FADE_DAYS = 60.0, 120.0
_GRID_DAYS = 30
_FORECAST_DRAWS = 200

History = tuple[float, ...]
"""Mean flux [sfu] of each past half-year, the latest first. 0 stands for none."""


class _Shapes(NamedTuple):
    """Observed cycles. Flux is the excess over the quiet level, as a share of the height."""

    starts: np.ndarray  # [cycle + 1] where each begins in the daily arrays
    flux: np.ndarray
    ap: np.ndarray
    smooth: np.ndarray  # [cycle, phase]
    heights: np.ndarray  # [sfu]


@dataclass(frozen=True, eq=False)
class Cycles:
    """Sequences of drawn cycles. Arrays are [draw, cycle], and days count from the day of issue."""

    shapes: _Shapes
    shape: np.ndarray  # which observed cycle
    height: np.ndarray  # [sfu]
    edges: np.ndarray  # [days] the minima, so one more than the cycles

    def level(self, days: np.ndarray) -> np.ndarray:
        """[draw, day] the smoothed flux [sfu]."""
        cycle = (days[:, None] >= self.edges[:, None, 1:-1]).sum(axis=2)
        draw = np.arange(len(cycle))[:, None]
        start, end = self.edges[draw, cycle], self.edges[draw, cycle + 1]
        phase = (_PHASES * (days - start) / (end - start)).astype(int).clip(0, _PHASES - 1)
        excess = self.height[draw, cycle] * self.shapes.smooth[self.shape[draw, cycle], phase]
        return np.asarray(_QUIET_FLUX + excess)

    def median_level(self, days: int) -> np.ndarray:
        """The median of the smoothed flux [sfu] on each of the first `days`."""
        grid = np.arange(0, days + _GRID_DAYS, _GRID_DAYS)
        return np.asarray(np.interp(np.arange(days), grid, np.median(self.level(grid), axis=0)))

    def daily(self, draw: int, days: int) -> tuple[np.ndarray, np.ndarray]:
        """One draw's flux [sfu] and Ap on each of the first `days`."""
        shapes, edges = self.shapes, self.edges[draw]
        place = np.interp(np.arange(days), edges, np.arange(len(edges)))
        cycle = place.astype(int)
        shape, height = self.shape[draw, cycle], self.height[draw, cycle]
        rows = shapes.starts[shape] + ((place - cycle) * np.diff(shapes.starts)[shape]).astype(int)
        # A cycle twice as high has about one and a half times the geomagnetic activity.
        stormier = np.sqrt(height / shapes.heights[shape])
        return _QUIET_FLUX + height * shapes.flux[rows], stormier * shapes.ap[rows]


def cycles_known_on(day: date) -> int:
    """How many whole cycles the bundled record held on that day."""
    return sum(minimum <= day for minimum in MINIMA[1:])


def history_before(weather: SpaceWeather, row: int) -> History:
    """What the record says of the solar cycle, from its days before `row` alone."""
    days = _HALF_YEAR * _HALF_YEARS_MATCHED
    flux = weather.f107[max(row - days, 0) : max(row, 0)][::-1]
    flux = np.pad(flux, (0, days - len(flux)), constant_values=np.nan).reshape(-1, _HALF_YEAR)
    usable = flux <= RADIO_BURST
    return tuple(np.where(usable, flux, 0).sum(axis=1) / np.maximum(usable.sum(axis=1), 1))


def draw_cycles(history: History, issued: date, days: int, count: int, seed: int = 0) -> Cycles:
    """`count` equally likely futures of at least `days`, from cycles that ended before `issued`.

    Before the first had ended, its shape serves all the same.
    """
    shapes, random = _shapes(max(cycles_known_on(issued), 1)), np.random.default_rng(seed)
    shape, height, length = _draw(shapes, random, (_CANDIDATES, 2))  # the last cycle, and this one
    began = -random.random(_CANDIDATES) * length[:, 1]
    edges = np.column_stack([began - length[:, 0], began, began + length[:, 1]])

    observed = np.array(history)
    ages = (np.flatnonzero(observed) + 0.5) * _HALF_YEAR
    misfit = np.log(Cycles(shapes, shape, height, edges).level(-ages) / observed[observed > 0])
    sigma = _MISFIT * (1 + ages / YEAR_DAYS / _MISFIT_DOUBLING_YEARS)
    cost = np.square(misfit / sigma).sum(axis=1) / 2
    weight = np.cumsum(length[:, 1] * np.exp(cost.min() - cost))  # a long cycle holds more days
    kept = np.searchsorted(weight, (np.arange(count) + 0.5) / count * weight[-1])

    # Drawn cycle by cycle, so that the near future does not depend on how far one looks.
    further = int(days / (_LENGTH_RANGE_YEARS[0] * YEAR_DAYS)) + 1
    later = [_draw(shapes, random, (count, 1)) for _ in range(further)]
    next_shape, next_height, next_length = map(np.hstack, zip(*later, strict=True))
    return Cycles(
        shapes,
        np.hstack([shape[kept], next_shape]),
        np.hstack([height[kept], next_height]),
        np.hstack([edges[kept], edges[kept, 2:] + np.cumsum(next_length, axis=1)]),
    )


def towards_cycle(mean_now: float, level: np.ndarray, lead_days: np.ndarray) -> np.ndarray:
    """A mean flux that stays as it is for two months, and then joins the cycle's `level`."""
    joined = -np.expm1(-np.maximum(lead_days - _PERSISTENCE_DAYS, 0) / _FADE_DAYS)
    return np.asarray(mean_now + joined * (level - mean_now))


def forecast_level(weather: SpaceWeather, row: int, days: int) -> np.ndarray:
    """The median smoothed flux [sfu] on `days` days from `row`, from the days before it alone."""
    # A flight asks at every re-planning, and the answer changes only over months.
    age = (weather.first_day.toordinal() + row) % _GRID_DAYS
    issued = date.fromordinal(weather.first_day.toordinal() + row - age)
    level = _median_level(history_before(weather, row - age), issued, days + _GRID_DAYS)
    return level[age : age + days]


@lru_cache(maxsize=16)
def _median_level(history: History, issued: date, days: int) -> np.ndarray:
    return draw_cycles(history, issued, days, _FORECAST_DRAWS).median_level(days)


def _draw(
    shapes: _Shapes, random: np.random.Generator, size: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Independent cycles: their shapes, heights [sfu] and lengths [days]."""
    height = _HEIGHT_SFU * random.lognormal(0, _HEIGHT_LOG_SIGMA, size)
    years = random.normal(_LENGTH_YEARS, _LENGTH_SIGMA_YEARS, size).clip(*_LENGTH_RANGE_YEARS)
    shape = random.integers(len(shapes.heights), size=size)
    return shape, height.clip(*_HEIGHT_RANGE_SFU), years * YEAR_DAYS


@cache
def _shapes(count: int) -> _Shapes:
    """The first `count` whole cycles of the bundled record."""
    record = SpaceWeather.bundled()
    rows = np.array([(day - record.first_day).days for day in MINIMA[: count + 1]])
    flux = np.where(record.f107 > RADIO_BURST, record.f107_mean, record.f107) - _QUIET_FLUX
    cycles = [flux[start:end] for start, end in pairwise(rows)]
    smooth = [uniform_filter1d(cycle, _SMOOTHING_DAYS) for cycle in cycles]
    heights, phases = np.array([each.max() for each in smooth]), np.arange(_PHASES) + 0.5
    return _Shapes(
        starts=rows - rows[0],
        flux=np.concatenate(cycles) / heights.repeat(np.diff(rows)),
        ap=record.ap_daily[rows[0] : rows[-1]],
        smooth=np.array([s[(phases * len(s) / _PHASES).astype(int)] / s.max() for s in smooth]),
        heights=heights,
    )
