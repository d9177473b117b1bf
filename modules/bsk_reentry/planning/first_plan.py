"""A mission's first plan: to a point on the entry interface or on the ground, or to the safest."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.ground_risk import plan_risk
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.guidance.planner import plan_decay
from bsk_reentry.support.errors import UnreachableTarget
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.target import Target, describe_point

__all__ = ["aimed_at_its_end", "first_plan", "plan_risk"]


def first_plan(
    onboard: OnboardMission,
    state: np.ndarray,
    start: float = 0.0,
    conditions: Conditions | None = None,
) -> Plan:
    """A plan from a GCRF `state` at time `start` to the first target that can be reached.

    The safest entry is chosen for the miss in these `conditions`, or else in rough air.
    """
    points = list(takewhile(lambda target: target.chosen, onboard.targets))
    if points:
        try:
            return plan_decay(onboard.model, onboard.vehicle, points, state, start, onboard.landing)
        except UnreachableTarget:
            if len(points) == len(onboard.targets):
                raise
    # The search rehearses re-planning, which imports this module.
    from bsk_reentry.planning.safest_plan import SafestSearch

    return SafestSearch(onboard, state, start, conditions or Conditions()).run()


def aimed_at_its_end(plan: Plan, name: str) -> Plan:
    """The same plan, with the point where it enters for its target."""
    end = describe_point(plan.entry) | {"alt_km": plan.target.alt_km}
    return replace(plan, target=Target(name=name, on_ground=False, **end))
