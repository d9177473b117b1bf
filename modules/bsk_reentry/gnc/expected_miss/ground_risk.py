"""From the spread of a plan's entries to that of its impacts."""

import math

import numpy as np

from bsk_reentry.gnc.contacts import can_fall_back
from bsk_reentry.gnc.onboard import OnboardMission, required_ground
from bsk_reentry.gnc.tolerances import lost_beyond
from bsk_reentry.gnc.uncontrolled import uncontrolled_spread
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.physics.impact.debris import descent_atmosphere_of
from bsk_reentry.physics.impact.risk import FULL_SAMPLING, GroundRisk, Sampling, assess
from bsk_reentry.physics.impact.scatter import Scatter
from bsk_reentry.physics.impact.spread import EntryUncertainty
from bsk_reentry.physics.impact.track import Track
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan, decay_of
from bsk_reentry.physics.trajectory.propagator import Propagator

_LAST_CB_SHARE = 0.5  # of the device's margin in ln Cb: the sigma of where it stands at entry


def plan_risk(
    onboard: OnboardMission,
    plan: Plan,
    miss_km: tuple[np.ndarray, np.ndarray],
    error: DensityError = NO_DENSITY_ERROR,
    sampling: Sampling = FULL_SAMPLING,
    backup_deg: np.ndarray | float = math.nan,
) -> GroundRisk:
    """The footprint and risk of a plan, given draws of its miss along and beside the track.

    `backup_deg` is as an `ExpectedMiss` has it.
    """
    ground = required_ground(onboard)
    world = onboard.model.forecast(plan.start, onboard.settings.gravity_degree)
    entry = plan.end, plan.states[-1], plan.schedule.at(plan.end)
    impacts = ground.impacts(descent_atmosphere_of(world), ground.entry(world, *entry, error))
    # The draws are from the target, and the footprint is drawn around the plan's own impacts.
    track = Track(world.orientation, plan.end, plan.states[-1], 4 * HALF_ORBIT)
    end = track.locate(plan.entry if plan.landing is None else plan.landing, ahead=True)
    along, across = np.add(miss_km, (track.locate(plan.target.position, end[0]) - end)[:, None])
    backup_deg = np.broadcast_to(backup_deg, along.shape)
    aims = np.isnan(backup_deg)
    along, across = (along[aims], across[aims]) if aims.any() else np.zeros((2, 1))
    kept = np.ones(len(along), bool)
    if can_fall_back(onboard, plan):
        fall = Propagator(world, plan.start, plan.states[0], plan.target.alt_km * 1e3, error)
        spread = uncontrolled_spread(fall, plan.vehicle, decay_of(plan))
        kept = abs(across) <= max(lost_beyond(onboard, plan, spread) / 1e3, abs(across).min())
    uncertainty = EntryUncertainty(along, across, kept, _cb_sigma(plan), np.nan_to_num(backup_deg))
    return assess(ground, world, entry, impacts, uncertainty, sampling)


def fall_offsets_km(onboard: OnboardMission, plan: Plan, count: int) -> np.ndarray:
    """Draws of how far the fall moves the fragments' centre, along the track and to its left."""
    ground = required_ground(onboard)
    world = onboard.model.forecast(plan.start, onboard.settings.gravity_degree)
    atmosphere, state = descent_atmosphere_of(world), plan.states[-1]
    entry = ground.entry(world, plan.end, state, plan.schedule.at(plan.end))
    track = Track(world.orientation, plan.end, state, 4 * HALF_ORBIT)
    impacts = ground.impacts(atmosphere, entry)
    scatter = Scatter.of(atmosphere, entry, ground.descent, impacts, track, _cb_sigma(plan))
    return scatter.draw(np.random.default_rng(0), count)[2]


def _cb_sigma(plan: Plan) -> float:
    """Steering for a point on the interface leaves the device anywhere for the fall."""
    vehicle, free = plan.vehicle, plan.control_end == plan.end and not plan.target.on_ground
    return free * _LAST_CB_SHARE * math.log(vehicle.margin(vehicle.cb_mid))
