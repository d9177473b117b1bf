"""What a plan is asked for: how near to end, when, and how firmly to keep to the plan in force."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.constants import GROUND_SPEED
from bsk_reentry.physics.trajectory.control_end import stops_early
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import Target

ANY_TIME = -math.inf, math.inf


class Tolerances(NamedTuple):
    """Distances are in metres, and times in seconds from the epoch."""

    floor: float  # cross-range below this is worth little margin
    hit: float  # a plan that ends within this is as near as it need be
    max_miss: float  # one that ends further off has lost its target
    spread: float  # of the entries along the track, whatever the plan
    window: tuple[float, float] = ANY_TIME
    turning_penalty: float = 0.0  # for a pass in the other direction than the one in force

    def allows(self, time: float) -> bool:
        """Whether an entry at this time is in the window."""
        return self.window[0] <= time <= self.window[1]

    def window_cost(self, times: np.ndarray | float) -> np.ndarray:
        """`outside_penalty`, times the chance that an entry planned for then is outside."""
        sigma = math.hypot(self.spread, self.max_miss) / GROUND_SPEED
        outside = ndtr((self.window[0] - times) / sigma) + ndtr((times - self.window[1]) / sigma)
        return np.asarray(TUNING.outside_penalty * outside)


def tolerances_for(
    onboard: OnboardMission, target: Target, spread: float, left: float
) -> Tolerances:
    """For a plan with `left` seconds to go, whose uncontrolled phase has this `spread` [m].

    A vehicle that scatters widely can afford a cross-range of part of that, unless the track itself
    matters: what lies beside it counts on the ground, however long the footprint is.
    """
    blind_s = min(onboard.contact_interval_s, left) * onboard.flies_blind
    spread = math.hypot(spread, TUNING.blind_drift_share * GROUND_SPEED * blind_s)
    asked, affordable = onboard.settings.reach_km * 1e3, min(spread / 2, TUNING.greatest_max_miss_m)
    if target.is_safest or (onboard.ground and onboard.ground.keep_out):
        affordable = min(affordable, asked / 2)
    floor = math.hypot(TUNING.least_floor_m, affordable * 2 / 3, target.room / 4)
    hit = max(target.room / 2 if target.has_area else asked, affordable, floor)
    direction_matters = bool(onboard.ground or stops_early(onboard.vehicle, target.alt_km * 1e3))
    turning = math.inf if target.is_safest else TUNING.turning_penalty * direction_matters
    max_miss = max(asked, hit, target.room)
    return Tolerances(floor, hit, max_miss, spread, onboard.window_for(target), turning)


def lost_beyond(onboard: OnboardMission, plan: Plan, spread: float) -> float:
    """The cross-range [m] at which a flight gives up the plan's target."""
    return 2 * tolerances_for(onboard, plan.target, spread, plan.end - plan.start).max_miss


def for_a_first_plan(tolerances: Tolerances, target: Target, tolerance: float) -> Tolerances:
    """A first plan has the most authority, so it uses little of the room that a re-plan may."""
    scattered = min(tolerances.hit, max(tolerances.spread, target.room) / 2)
    hit = max(TUNING.first_plan_hit_m, tolerance, scattered)
    floor = tolerances.floor if target.has_area else tolerances.floor / 10
    max_miss = max(TUNING.first_plan_max_miss_m, hit, target.room)
    return tolerances._replace(floor=floor, hit=hit, max_miss=max_miss)
