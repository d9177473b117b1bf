"""A decay cut into stages, and the passes that they might reach."""

import math

import numpy as np

from bsk_reentry.guidance.allocation import (
    INVERSE,
    PROGRESS,
    SHARES_LEFT,
    STAGE_COLUMNS,
    SWEEP,
    Limits,
    allocate,
)
from bsk_reentry.guidance.passes import TURN, Passes
from bsk_reentry.guidance.scaling import Scaling
from bsk_reentry.trajectory.blind_fall import control_end_of, final_cb, ready_cb, stops_early
from bsk_reentry.trajectory.propagator import TIME as TRACK_TIME
from bsk_reentry.trajectory.propagator import Decay, Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.vehicle.vehicle import Vehicle

_LEAST_CONTROL = 0.02  # of the progress, so that there are stages even if the device has stopped
_NEAR_A_CROSSING = 1.2  # orbits: further off than this, another revolution is always better
_FEWEST_PASSES = 6


class Stages:
    """Those under control and, for a device that stops early, the last one near full drag.

    That one is the decay's own blind fall, unless it is known to last `blind_s`.
    """

    def __init__(
        self,
        propagator: Propagator,
        decay: Decay,
        vehicle: Vehicle,
        reserve: float,
        floor: float,
        blind_s: float = 0.0,
    ) -> None:
        self.scaling = scaling = Scaling(decay)
        self.final: list[float] = []  # the last stage's Cb, if there is one
        end, tail_time, tail_angle = scaling.total, 0.0, 0.0
        if stops_early(vehicle, propagator.altitude):
            stop = control_end_of(decay, vehicle, propagator.world.orientation)
            end = float(np.interp(stop, decay.track[:, TRACK_TIME], scaling.progress))
            if blind_s:
                end = scaling.total - blind_s * final_cb(vehicle, blind_s)
            cb = final_cb(vehicle, (scaling.total - end) / vehicle.cb_max_m2_kg)
            end -= cb * vehicle.travel_time(ready_cb(vehicle), cb) / 2
            end = max(end, _LEAST_CONTROL * scaling.total)
            tail_time = (scaling.total - end) / cb
            tail_angle = float(scaling.sweep[-1] - scaling.sweep_to(end)) / cb
            self.final = [cb]
        levels = end * (1 - SHARES_LEFT)
        self._table = np.zeros((len(levels) - 1, STAGE_COLUMNS))
        self._table[:, PROGRESS] = np.diff(levels)
        self._table[:, SWEEP] = np.diff(scaling.sweep_to(levels))
        half_range = math.log(vehicle.margin(vehicle.cb_mid))
        last_cb = ready_cb(vehicle) if self.final else vehicle.cb_mid
        self.limits = Limits(
            vehicle.cb_mid, half_range, last_cb, reserve, floor, tail_time, tail_angle
        )

    def overflights(self, passes: Passes, doubt: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """On each revolution, the duration and angle at which one Cb ends abeam of the target.

        They go past the device's range by the `doubt` that there is about ln drag.
        """
        start, limits = self.scaling.start, self.limits
        progress, sweep = self._table[:, [PROGRESS, SWEEP]].sum(axis=0)
        rate, middle = sweep / progress, progress / limits.cb_mid
        spread, half_turn = math.exp(limits.half_range + doubt), TURN / rate / 2
        controlled = np.arange(middle / spread, middle * spread + half_turn, half_turn)
        for _ in range(6):
            time = start + controlled + limits.tail_time
            controlled = (passes.angle(time, rate * controlled + limits.tail_angle)) / rate
            controlled -= limits.tail_angle / rate
        controlled = controlled[np.unique((controlled / 60).round(), return_index=True)[1]]
        return controlled + limits.tail_time, rate * controlled + limits.tail_angle

    def promising(self, passes: Passes, doubt: float = 0.0) -> np.ndarray:
        """The overflights that come near a crossing, as rows for `allocate`."""
        durations, angles = self.overflights(passes, doubt)
        times = self.scaling.start + durations
        orbits = abs(passes.nearest_crossing(times) - times) * angles / durations / TURN
        kept = orbits <= max(_NEAR_A_CROSSING, *np.sort(orbits)[:_FEWEST_PASSES])
        return self.goals(passes, times[kept], angles[kept])

    def goals(self, passes: Passes, times: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Rows for `allocate`, of the passes that are abeam at these times and swept angles."""
        start, crossings = self.scaling.start, passes.nearest_crossing(times)
        far = np.where(abs(crossings - times) > 1, crossings, times + 1)
        drift = (passes.angle(far, angles) - angles) / (far - times)
        slope = (passes.cross_range(far) - passes.cross_range(times)) / (far - times)
        closest = abs(passes.cross_range(crossings))
        return np.column_stack([times - start, angles, drift, crossings - start, closest, slope])

    def outcomes(self, goals: np.ndarray, tilt: float = math.nan) -> np.ndarray:
        """`allocate`'s results, with this tilt or else with the best for each."""
        results = np.full((len(goals), 4), tilt)
        allocate(self._table, self.limits, goals, results)
        return results

    def schedule(self, goal: np.ndarray, tilt: float) -> Schedule:
        """The schedule that should end abeam of the target on this pass."""
        self.outcomes(goal[None], tilt)
        inverse = self._table[:, INVERSE]
        ends = self.scaling.start + np.cumsum(inverse * self._table[:, PROGRESS])
        return Schedule(ends if self.final else ends[:-1], np.append(1 / inverse, self.final))
