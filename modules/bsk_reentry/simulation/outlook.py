"""What can be said of a plan before it is flown."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bsk_reentry.gnc.expected_miss.expected_miss import ExpectedMiss
from bsk_reentry.gnc.guidance.planner import make_plan
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.mission import Mission, conditions_of, expected_miss, first_expected_miss
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.physics.impact.risk import GroundRisk
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import SAFEST, Target
from bsk_reentry.support.errors import InputError, UnreachableTarget


@dataclass(frozen=True, eq=False)
class Outlook:
    """A plan, the miss to expect of it and, given fragments, its footprint and risk."""

    mission: Mission
    plan: Plan
    expected: ExpectedMiss
    ground: GroundRisk | None
    error: DensityError = NO_DENSITY_ERROR  # the estimate that the plan was made with

    @property
    def ground_miss_km(self) -> float:
        """From the planned centre of the impacts to a target on the ground."""
        assert self.ground is not None
        return self.plan.target.distance_km(self.ground.centre)

    @property
    def miss_p90_km(self) -> float:
        """The miss that nine flights in ten stay under, on the ground for a target that is."""
        if self.ground and self.plan.target.on_ground:
            return max(self.ground.centre_miss_km[1], self.expected.p90_km)
        return self.expected.p90_km

    @property
    def is_advised_against(self) -> bool:
        """Whether flying it is worse than not steering. Such a plan leaves no table to send."""
        return self.ground is not None and self.ground.is_worse_than_unsteered

    @cached_property
    def safest_risk(self) -> GroundRisk | None:
        """That of a new plan to the safest entry, if this is not one and one can be reached."""
        mission, plan = self.mission, self.plan
        if self.ground is None or plan.target.is_safest:
            return None
        safest = Target(name=SAFEST, alt_km=plan.target.alt_km)
        mission = replace(mission, target=safest, alternates=())
        start = Estimate(plan.start, plan.states[0], self.error)
        try:
            other = make_plan(mission.onboard, start, conditions=conditions_of(mission.truth))
        except (InputError, UnreachableTarget):
            return None
        return outlook_of(
            mission, other.plan, first_expected_miss(mission, other), self.error
        ).ground

    def summary(self) -> dict[str, Any]:
        """Its part of `summary.json`."""
        if self.ground is None:
            return self.expected.summary()
        ground = self.ground.summary()
        ground["advised_against"] = self.is_advised_against
        ground["footprint"]["corners"] = [
            {"along_km": along, "left_lat_lon_deg": list(left), "right_lat_lon_deg": list(right)}
            for along, left, right in self.ground.footprint.corners()
        ]
        if self.plan.target.on_ground:
            p50, p90 = self.ground.centre_miss_km
            ground["miss_km"] = self.ground_miss_km
            ground["expected_miss_km"] = {"p50_km": p50, "p90_km": p90}
        return self.expected.summary() | {"ground": ground}


def outlook_of(
    mission: Mission,
    plan: Plan,
    expected: ExpectedMiss | None = None,
    error: DensityError = NO_DENSITY_ERROR,
) -> Outlook:
    """`error` is the estimate that the plan was made with, if it was made in flight."""
    expected = expected or expected_miss(mission, plan)
    ground = expected.risk(error) if mission.fragments else None
    return Outlook(mission, plan, expected, ground, error)


def ground_risk(mission: Mission, plan: Plan) -> GroundRisk:
    """Where a plan's fragments are to land, their footprint, and the casualties to expect."""
    return expected_miss(mission, plan).risk()
