"""What can be said of a plan before it is flown."""

import math
from dataclasses import dataclass
from typing import Any

from bsk_reentry.analysis.expected_miss import ExpectedMiss
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.impact.risk import GroundRisk
from bsk_reentry.mission.expectation import expected_miss
from bsk_reentry.mission.mission import Mission
from bsk_reentry.planning.first_plan import plan_risk
from bsk_reentry.trajectory.plan import Plan

_MISS_FIELDS = "p50_km", "p90_km", "limit", "holds_a_point"


@dataclass(frozen=True, eq=False)
class Outlook:
    """A plan, the miss to expect of it and, given fragments, its footprint and risk."""

    mission: Mission
    plan: Plan
    expected: ExpectedMiss
    ground: GroundRisk | None

    @property
    def ground_miss_km(self) -> float:
        """From the planned centre of the impacts to a target on the ground."""
        assert self.ground is not None
        return math.dist(self.ground.centre, self.plan.target.position) / 1e3

    def summary(self) -> dict[str, Any]:
        """Its part of `summary.json`."""
        miss = {name: getattr(self.expected, name) for name in _MISS_FIELDS}
        if self.ground is None:
            return {"expected_miss_km": miss}
        ground = self.ground.summary()
        if self.plan.target.on_ground:
            p50, p90 = self.ground.centre_miss_km
            ground["miss_km"] = self.ground_miss_km
            ground["expected_miss_km"] = {"p50_km": p50, "p90_km": p90}
        return {"expected_miss_km": miss, "ground": ground}


def outlook_of(
    mission: Mission,
    plan: Plan,
    expected: ExpectedMiss | None = None,
    error: DensityError = NO_DENSITY_ERROR,
) -> Outlook:
    """`error` is the estimate that the plan was made with, if it was made in flight."""
    expected = expected or expected_miss(mission, plan)
    miss = expected.downrange_km, expected.crossrange_km
    ground = plan_risk(mission.onboard, plan, miss, error) if mission.fragments else None
    return Outlook(mission, plan, expected, ground)


def ground_risk(mission: Mission, plan: Plan) -> GroundRisk:
    """Where a plan's fragments are to land, their footprint, and the casualties to expect."""
    expected = expected_miss(mission, plan)
    return plan_risk(mission.onboard, plan, (expected.downrange_km, expected.crossrange_km))
