"""The one entry to planning: for a first plan, a re-plan in flight and an uplink."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.analysis.conditions import ROUGH, Conditions
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.planning.first_plan import first_plan
from bsk_reentry.planning.uplink import next_uplink
from bsk_reentry.trajectory.plan import Plan


class Start(NamedTuple):
    """What a plan begins from."""

    time: float  # [s] from the epoch
    state: np.ndarray  # GCRF
    error: DensityError = NO_DENSITY_ERROR  # the estimate of the air, on the same clock
    cb: float | None = None  # where the device stands, or None before the flight


class Planned(NamedTuple):
    """A plan, and how it stands to what was asked."""

    plan: Plan
    reached: bool  # whether it ends within reach of its target
    miss: float  # [m]
    in_window: bool = True  # whether it enters between `not_before` and `not_after`
    kept: bool = False  # whether it is the schedule in force, corrected for downrange
    stopped: bool = False  # whether control has ended, so that the plan only predicts the entry


def make_plan(
    onboard: OnboardMission,
    start: Start,
    in_force: Plan | None = None,
    *,
    same_pass: bool = False,
    in_stops: bool = False,
    tolerance: float | None = None,
    conditions: Conditions = ROUGH,
) -> Planned:
    """The plan from `start` to the first of the targets that is within reach."""
    if start.cb is None:
        plan = first_plan(onboard, start.state, start.time, conditions)
        return Planned(plan, True, plan.guidance_error_km * 1e3)
    if same_pass and in_force:
        onboard = replace(onboard, targets=(in_force.target,))
    error = start.error if start.error.terms.any() else start.error._replace(time=start.time)
    return Planned(*next_uplink(onboard, start.state, error, start.cb, in_force))
