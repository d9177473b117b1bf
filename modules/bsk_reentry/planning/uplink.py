"""The commands that a spacecraft flies blindly from one contact with the ground to the next."""

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.guidance.aim import Aim
from bsk_reentry.guidance.passes import ENTRY_RATE
from bsk_reentry.guidance.reach import coarse, too_long
from bsk_reentry.planning.first_plan import aimed_at_its_end
from bsk_reentry.planning.retargeting import Retargeted, Retargeting
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.blind_fall import has_stopped
from bsk_reentry.trajectory.plan import Plan, plan_from
from bsk_reentry.trajectory.propagator import Propagator
from bsk_reentry.trajectory.schedule import Schedule


def next_uplink(
    onboard: OnboardMission,
    state: np.ndarray,
    error: DensityError,
    cb: float,
    before: Plan | None = None,
) -> Retargeted:
    """The plan to fly to the end, from the estimate at `error.time` with the device at `cb`.

    Its schedule keeps to the device's stops. If the device has stopped, it stays at `cb`. The plan
    `before` matters only to a target that planning chose, which is then kept while in reach.
    """
    model, vehicle, target = onboard.model, onboard.vehicle, onboard.targets[0]
    world = model.forecast(error.time, onboard.settings.gravity_degree)
    propagator = Propagator(world, error.time, state, target.alt_km * 1e3, error)
    rough = coarse(propagator).fly(Schedule.of([vehicle.cb_mid]))
    if len(rough.track) < 2:
        raise InputError(f"fixes: the spacecraft is already below {target.alt_km:g} km.")
    if not rough.entered:
        raise InputError(too_long(rough, model.epoch, "at mid-range drag"))
    if not has_stopped(vehicle, world.orientation, error.time, state):
        standing = vehicle.nearest_stop(cb) if vehicle.cb_step_m2_kg else None
        attempt = Retargeting(onboard, state, error, rough.end - error.time, standing)
        if found := attempt.run(before, onboard.settings.tolerance_km * 1e3):
            return found
    decay, target = propagator.fly(Schedule.of([cb])), before.target if before else target
    if not target.chosen:
        plan = aimed_at_its_end(plan_from(decay, model, target, vehicle), "")
        return Retargeted(plan, False, 0.0)
    trial = Aim(propagator, target, onboard.landing).measure(decay, 0.0, ENTRY_RATE)
    plan = plan_from(decay, model, target, vehicle, trial.point)
    return Retargeted(plan, trial.miss <= onboard.settings.reach_km * 1e3, trial.miss)
