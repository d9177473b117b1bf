"""A mission's first plan: to a point on the entry interface or on the ground, or to the safest."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from bsk_reentry.analysis.rehearsal.air import Conditions
from bsk_reentry.control.onboard import OnboardMission, required_ground
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.guidance.planner import plan_decay
from bsk_reentry.impact.debris import sky_of
from bsk_reentry.impact.risk import GroundRisk, assess
from bsk_reentry.impact.spread import Doubt
from bsk_reentry.support.errors import UnreachableTarget
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.target import Target, describe_point

_REACHES = 2  # of `reach_km` beside the track, by which a flight will have given its target up
_LAST_CB_SHARE = 0.5  # of the device's margin in ln Cb: the sigma of where it stands at entry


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


def plan_risk(
    onboard: OnboardMission,
    plan: Plan,
    miss_km: tuple[np.ndarray, np.ndarray],
    error: DensityError = NO_DENSITY_ERROR,
) -> GroundRisk:
    """The footprint and risk of a plan, given draws of its miss along and beside the track."""
    ground = required_ground(onboard)
    world = onboard.model.forecast(plan.start, onboard.settings.gravity_degree)
    entry = plan.end, plan.states[-1], plan.schedule.at(plan.end)
    impacts = ground.impacts(sky_of(world), ground.entry(world, *entry, error))
    # Steering for a point on the interface leaves the device anywhere, and it falls on like that.
    vehicle, free = plan.vehicle, plan.control_end == plan.end and not plan.target.on_ground
    cb_sigma = free * _LAST_CB_SHARE * math.log(vehicle.margin(vehicle.cb_mid))
    settings, aside_km = onboard.settings, abs(miss_km[1] - np.median(miss_km[1]))
    kept = aside_km <= max(
        _REACHES * settings.reach_km if settings.replan else math.inf, aside_km.min()
    )
    return assess(ground, world, entry, impacts, Doubt(*miss_km, kept, cb_sigma))
