"""A log of fixes, made ready for the filter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from bsk_reentry.formats.fix_log import FixLog
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.earth.gravity import MAX_DEGREE
from bsk_reentry.physics.earth.iers import earth_orientation
from bsk_reentry.physics.earth.indices import Indices
from bsk_reentry.physics.earth.small_forces import ephemeris_table
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.support.errors import InputError

_CLOSEST_FIXES = 29.5  # [s]
_MOST_FIXES = 40_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Arc:
    """Fixes, the device's Cb and the world, in seconds from `model.epoch`, up to `end`."""

    settings: ControlSettings
    model: NominalModel
    world: World
    ephemeris: np.ndarray
    schedule: Schedule
    times: np.ndarray
    fixes: np.ndarray  # GCRF states; a velocity may be NaN
    from_elements: bool
    end: float
    off_orbit: list[float]  # the times of the fixes that the reader left out as wild

    def utc(self, t: float) -> datetime:
        return utc_after(self.model.epoch, t)

    def text(self, t: float) -> str:
        return iso_text(self.utc(t))

    def part(self, start: float, end: float, spacing: float) -> "Arc":
        """Its fixes from `start` to `end`, at most one in each `spacing`."""
        rows = _thinned(self.times[self.times <= end], start, spacing)
        return replace(self, times=self.times[rows], fixes=self.fixes[rows], end=end)


def arc_of(
    log: FixLog,
    span: tuple[float, float],
    schedule: Callable[[datetime], Schedule],
    settings: ControlSettings,
    model: NominalModel,
    indices: Callable[[SpaceWeather, datetime], Indices],
) -> Arc:
    """The arc over a `span` of the log's times, which holds at least one fix.

    `schedule` and `indices` give the device's Cb and the model's inputs from an epoch, which
    is moved to the arc's first fix.
    """
    times = log.times[log.times <= span[1]]
    rows = _thinned(times, span[0], max(_CLOSEST_FIXES, (times[-1] - span[0]) / _MOST_FIXES))
    first = float(times[rows[0]])
    epoch, end = utc_after(log.epoch, first), span[1] - first
    ut1 = float(earth_orientation(epoch).ut1_minus_utc_s)
    model = replace(model, epoch=epoch, ut1_minus_utc_s=ut1)
    world = model.world(indices(model.weather, epoch), MAX_DEGREE)
    if world.indices.end < end:
        raise InputError(
            f"the space-weather record ends or has a gap on "
            f"{utc_after(epoch, world.indices.end):%Y-%m-%d}, before the fixes end. Give a weather "
            "file that covers them."
        )
    return Arc(
        settings=settings,
        model=model,
        world=world,
        ephemeris=ephemeris_table(epoch, model.orientation, end),
        schedule=schedule(epoch),
        times=times[rows] - first,
        fixes=np.hstack([log.positions[rows], log.velocities[rows]]),
        from_elements=log.from_elements,
        end=end,
        off_orbit=[seconds_between(epoch, utc) for utc in log.off_orbit],
    )


def _thinned(times: np.ndarray, start: float, spacing: float) -> np.ndarray:
    """The rows from `start` on that are the last in their `spacing`, counted back from the end."""
    bins = (times[-1] - times) // spacing
    return np.flatnonzero((times >= start) & (bins != np.append(bins[1:], -1)))
