"""What a plan is asked for: how near to end, when, and how firmly to keep to the plan in force."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bsk_reentry.earth.constants import GROUND_SPEED
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.trajectory.target import Target

ANY_TIME = -math.inf, math.inf


class Demands(NamedTuple):
    """Distances are in metres, and times in seconds from the epoch."""

    floor: float  # cross-range below this is worth little margin
    hit: float  # a plan that ends within this is as near as it need be
    reach: float  # one that ends further off has lost its target
    spread: float  # of the entries along the track, whatever the plan
    window: tuple[float, float] = ANY_TIME
    turning_penalty: float = 0.0  # for a pass in the other direction than the one in force

    def allows(self, time: float) -> bool:
        """Whether an entry at this time is in the window."""
        return self.window[0] <= time <= self.window[1]

    def window_cost(self, times: np.ndarray | float) -> np.ndarray:
        """The penalty for a miss, times the chance that an entry planned for then is outside."""
        sigma = math.hypot(self.spread, self.reach) / GROUND_SPEED
        outside = ndtr((self.window[0] - times) / sigma) + ndtr((times - self.window[1]) / sigma)
        return np.asarray(TUNING.cost.miss_penalty * outside)


def distances_for(target: Target, spread: float, reach: float, holds_track: bool) -> Demands:
    """For a vehicle whose entries `spread` this far, and which is to come within `reach`.

    One that scatters widely can afford a cross-range of part of that, unless it `holds_track`:
    what lies beside the track matters to the ground however long the footprint is.
    """
    loose = min(spread / 2, TUNING.farthest_reach_m)
    loose = min(loose, reach / 2) if holds_track else loose
    floor = math.hypot(TUNING.least_floor_m, loose * 2 / 3, target.room / 4)
    hit = max(target.room / 2 if target.has_area else reach, loose, floor)
    return Demands(floor, hit, max(reach, hit, target.room), spread)


def for_a_first_plan(demands: Demands, target: Target, tolerance: float) -> Demands:
    """A first plan has the most authority, so it uses little of the room that a re-plan may."""
    scattered = min(demands.hit, max(demands.spread, target.room) / 2)
    hit = max(TUNING.first_plan_hit_m, tolerance, scattered)
    floor = demands.floor if target.has_area else demands.floor / 10
    reach = max(TUNING.first_plan_reach_m, hit, target.room)
    return demands._replace(floor=floor, hit=hit, reach=reach)
