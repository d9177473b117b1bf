"""From a history of element sets to an entry time, its window, and the reasons to doubt them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.operations.predict import USUAL_FIT_DAYS
from bsk_reentry.operations.predict.drag_filter import sunk_by
from bsk_reentry.operations.predict.drag_model import ANY_OBJECT, Habit, habit_of
from bsk_reentry.operations.predict.fit import Fit, cb_range, fit_arc
from bsk_reentry.operations.predict.futures import times_to_fall
from bsk_reentry.operations.predict.history import (
    ENTRY_ALTITUDE,
    SHORTEST_FIT_DAYS,
    Arc,
    mean_height,
    usable_sets,
)
from bsk_reentry.operations.predict.weather import (
    DESCRIPTIONS,
    Storm,
    indices_for,
    storms_in,
    weather_mode,
)
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import as_utc
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import Decay
from bsk_reentry.support.errors import InputError

_LONGEST_FIT_DAYS = 365.0

FORMAT = 1
WINDOW_PROBABILITY = 0.9

_QUANTILES = (1 - WINDOW_PROBABILITY) / 2, 0.5, (1 + WINDOW_PROBABILITY) / 2
_STAGES = 100  # of the decay, in each of which a future has one drag
_MANOEUVRE_RATIO = 1.6  # of the greatest lasting Cb to the least: more than errors of density give
_UNSETTLED_CB_SIGMA = 0.15
_POOR_OUTLIER_SHARE = 0.25
_SOLAR_ROTATION = timedelta(days=27)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A fit, and the decay that follows from it."""

    as_of: datetime
    arc: Arc
    fit: Fit
    habit: Habit
    decay: Decay  # at the lasting Cb
    weather: SpaceWeather
    weather_mode: str

    @cached_property
    def _stages(self) -> tuple[np.ndarray, np.ndarray]:
        """Times along `decay`, and when each future of the drag has sunk as far."""
        final = self.fit.final
        times = np.linspace(self.arc.times[final.index], self.decay.end, _STAGES + 1)
        heights = mean_height(self.arc.sets[final.index]) - sunk_by(self.decay.track, times)
        change = self.fit.recent_change(self.arc)
        return times, times_to_fall(final.belief, self.habit, final.cb, times, heights, change)

    def likeliest(self, times: np.ndarray) -> np.ndarray:
        """When the median future is where `decay` is at these times."""
        stages, futures = self._stages
        if not self.decay.entered:
            return times
        return np.asarray(np.interp(times, stages, np.median(futures, axis=0)))

    @property
    def entries(self) -> np.ndarray:
        """Equally likely times of entry, in seconds from the arc's epoch."""
        return self._stages[1][:, -1]

    @property
    def end(self) -> datetime:
        """The entry, or else the end of the weather or of the longest flight."""
        return self.entry or self.arc.utc(self.decay.end)

    @property
    def entry(self) -> datetime | None:
        """When it crosses the entry altitude; None if the weather or the longest flight ends."""
        return self.arc.utc(float(np.median(self.entries))) if self.decay.entered else None

    @property
    def newest_epoch(self) -> datetime:
        """The epoch of the newest set that is not an outlier."""
        return self.arc.sets[self.fit.final.index].epoch

    @property
    def outliers(self) -> list[ElementSet]:
        used = {estimate.index for estimate in self.fit.estimates}
        return [item for index, item in enumerate(self.arc.sets) if index not in used]

    @property
    def window(self) -> tuple[datetime, datetime] | None:
        """The entry falls before it as often as after it, and inside with `WINDOW_PROBABILITY`."""
        if not self.decay.entered:
            return None
        first, _, last = np.quantile(self.entries, _QUANTILES)
        return self.arc.utc(first), self.arc.utc(last)

    @property
    def window_share(self) -> float:
        """The window's half-width, over the time from `newest_epoch` to the entry."""
        left = self.entries - self.arc.times[self.fit.final.index]
        first, median, last = np.quantile(left, _QUANTILES)
        return float((last - first) / (2 * median))

    @cached_property
    def _storms(self) -> list[Storm]:
        return storms_in(self.arc)

    def _is_stormy(self, index: int) -> bool:
        """Whether a storm or its aftermath falls between set number `index` and the one before."""
        before, then = self.arc.times[[max(index - 1, 0), index]]
        return any(storm.start <= then and before <= storm.end for storm in self._storms)

    @cached_property
    def _manoeuvred_cb(self) -> tuple[float, float] | None:
        """The least and greatest Cb outside the storms, if they differ by more than the air does.

        A storm leaves the air changed, so from one calm spell to another more is allowed.
        """
        calm = [item for item in self.fit.estimates if not self._is_stormy(item.index)]
        spells = itertools.groupby(
            calm, lambda item: sum(s.start < self.arc.times[item.index] for s in self._storms)
        )
        least, greatest = cb_range(calm)
        ranges = (cb_range(list(spell)) for _, spell in spells)
        changed = any(high > _MANOEUVRE_RATIO * low for low, high in ranges)
        return (least, greatest) if changed or greatest > _MANOEUVRE_RATIO**2 * least else None

    @property
    def _breaks(self) -> list[int]:
        """The first set of each run that the filter could not join to the sets before it."""
        lost = [self.fit.final.index + 1] * self.fit.lost_track(self.arc)
        return [run[0].index for run in self.fit.runs[1:]] + lost

    @property
    def manoeuvres(self) -> bool:
        """Whether the orbit jumped, or the drag changed by more than the air explains."""
        return bool(self._manoeuvred_cb) or not all(map(self._is_stormy, self._breaks))

    def _storm_warnings(self) -> list[str]:
        """If a storm has upset the fit, or is still doing so."""
        least, greatest = cb_range(self.fit.estimates)
        upset = greatest > _MANOEUVRE_RATIO * least and not self._manoeuvred_cb
        goes_on = self._is_stormy(len(self.arc.sets) - 1)
        if not (goes_on or upset or any(map(self._is_stormy, self._breaks))):
            return []
        storm = self._storms[-1] if goes_on else max(self._storms, key=lambda s: s.peak_ap)
        effect = (
            "Cb now includes that error, and is taken to last. Predict again in a few days"
            if goes_on
            else "The fit has followed the drag through it, and rests on the sets since"
        )
        return [
            f"A geomagnetic storm began on {self.arc.utc(storm.start):%Y-%m-%d}, with an ap of up "
            f"to {storm.peak_ap:.0f}. In such a storm the air is far from the model's. {effect}."
        ]

    def warnings(self) -> list[str]:
        """Reasons to trust this prediction less than usual."""
        end, sets, habit = self.end, self.arc.sets, self.habit
        restart = self.fit.runs[-1][0].index
        least, greatest = self._manoeuvred_cb or (0, 0)
        jumps = [index for index in self._breaks if not self._is_stormy(index)]
        blame = "It manoeuvres: no" if self.fit.final.index + 1 in jumps else "No"
        cases = {
            f"It is still in orbit on {end:%Y-%m-%d}, where the space weather or the longest "
            "flight ends. For decays of years, use `bsk-reentry lifetime`.": not self.decay.entered,
            f"The orbit or the drag changed abruptly, as in a manoeuvre. Cb rests on the "
            f"element sets from {iso_text(sets[restart].epoch, 'seconds')} on.": any(
                k <= restart for k in jumps
            ),
            "It manoeuvres: its drag changed abruptly, or it thrusts. Cb went between "
            f"{least:.3g} and {greatest:.3g} m2/kg. The prediction takes the present drag to "
            "last, and an operator may decide otherwise.": bool(self._manoeuvred_cb),
            f"{blame} drag explains the element sets after "
            f"{iso_text(self.newest_epoch, 'seconds')}. "
            "The prediction ignores them, and is of no use if they are right.": (
                self.fit.lost_track(self.arc)
            ),
            "The newest element sets leave Cb in doubt: the drag may just have changed. Predict "
            "again with the next set.": self.fit.final.cb_sigma > _UNSETTLED_CB_SIGMA,
            f"By its name it is steered to the end: {habit.fleet} mostly raise their drag "
            f"{habit.factor:g} times near {habit.height / 1e3:g} km, which the prediction counts "
            "on. If this one is dead, give --no-fleet-habits.": bool(habit.fleet),
            "More than a quarter of the element sets were left out as outliers.": (
                len(self.outliers) > _POOR_OUTLIER_SHARE * len(sets)
            ),
            "The newest element set was left out as an outlier. If it shows a real change, the "
            "prediction misses that change.": self.newest_epoch < sets[-1].epoch,
            "The entry is before the as-of time: it is down, or the history is stale.": (
                self.decay.entered and end < self.as_of
            ),
            "The entry is more than a solar rotation away. The window's probability has not "
            "been checked so far ahead, where solar activity decides.": self.decay.entered
            and end - self.as_of > _SOLAR_ROTATION,
        }
        return [text for text, holds in cases.items() if holds] + self._storm_warnings()

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        newest = self.arc.sets[-1]
        return {
            "format": FORMAT,
            "name": newest.name,
            "object_id": newest.object_id,
            "catalog_number": newest.catalog_number,
            "as_of_utc": iso_text(self.as_of, "seconds"),
            "entry_utc": iso_text(self.entry, "seconds") if self.entry else None,
            "window_utc": [iso_text(when, "seconds") for when in self.window]
            if self.window
            else None,
            "window_share": self.window_share,
            "window_probability": WINDOW_PROBABILITY,
            "manoeuvres": self.manoeuvres,
            "entry_alt_km": ENTRY_ALTITUDE / 1e3,
            "cb_m2_kg": self.fit.final.cb,
            "fit": self._fit_summary(),
            "weather": self._weather_summary(),
            "warnings": self.warnings(),
        }

    def _fit_summary(self) -> dict[str, Any]:
        final, sets = self.fit.final, self.arc.sets
        ahead = [estimate.ahead for run in self.fit.runs for estimate in run[1:]]
        return {
            "span_utc": [iso_text(sets[0].epoch, "seconds"), iso_text(sets[-1].epoch, "seconds")],
            "sets_used": len(self.fit.estimates),
            "outliers_utc": [iso_text(item.epoch, "seconds") for item in self.outliers],
            "restarts_utc": [
                iso_text(sets[run[0].index].epoch, "seconds") for run in self.fit.runs[1:]
            ],
            "along_track_rms_km": math.sqrt(np.mean(np.square(ahead))) / 1e3,
            "cb_sigma_m2_kg": final.cb * final.cb_sigma,
            "present_cb_m2_kg": final.present_cb,
            "median_cb_m2_kg": float(np.median([e.present_cb for e in self.fit.estimates])),
        }

    def _weather_summary(self) -> dict[str, Any]:
        read_to = self.as_of if self.weather_mode == "causal" else self.end
        return {
            "mode": self.weather_mode,
            "description": DESCRIPTIONS[self.weather_mode],
            "record": self.weather.description,
            "notes": self.weather.notes(self.arc.sets[0].epoch.date(), read_to.date()),
        }


def predict(
    history: Sequence[ElementSet],
    *,
    as_of: datetime | None = None,
    weather: SpaceWeather | None = None,
    hindsight_weather: bool = False,
    fit_days: float = USUAL_FIT_DAYS,
    fleet_habits: bool = True,
) -> Prediction:
    """Fit Cb to one object's element sets, and fly it down.

    Args:
        history: The sets, in any order.
        as_of: No later set is used. The default is the newest set's epoch.
        weather: The record; the default is the bundled one.
        hindsight_weather: Use the weather observed after `as_of` too.
        fit_days: How far back the fit reaches.
        fleet_habits: Expect of the object what the fleet that its name shows usually does.
    """
    if not SHORTEST_FIT_DAYS <= fit_days <= _LONGEST_FIT_DAYS:
        raise InputError(
            f"--fit-days = {fit_days:g} is out of range. "
            f"Use {SHORTEST_FIT_DAYS:g} to {_LONGEST_FIT_DAYS:g}."
        )
    if not history:
        raise InputError("the history is empty. Give one object's element sets.")
    as_of = as_utc(as_of or max(item.epoch for item in history))
    weather = weather or SpaceWeather.bundled()
    sets = usable_sets(history, as_of, fit_days)
    mode, epoch = weather_mode(weather, as_of, hindsight_weather), sets[0].epoch
    model = NominalModel(epoch, weather, GuidanceSettings())
    indices = indices_for(mode, weather, epoch, as_of)
    arc = Arc(sets, epoch, model.world(indices, model.settings.gravity_degree))
    if indices.end <= arc.times[-1]:
        raise InputError(
            f"the space weather ends on {arc.utc(indices.end):%Y-%m-%d}, before the element sets "
            "do. Give --weather a file that covers them."
        )
    habit = habit_of(sets[-1].name) if fleet_habits else ANY_OBJECT
    fit = fit_arc(arc, habit)
    decay = arc.fly(arc.times[fit.final.index], fit.final.state, fit.final.cb)
    return Prediction(as_of, arc, fit, habit, decay, weather, mode)
