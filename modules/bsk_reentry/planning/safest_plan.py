"""The plan to the safest entry."""

import numpy as np

from bsk_reentry.analysis.expected_miss import FEW_FLIGHTS, ExpectedMiss
from bsk_reentry.analysis.rehearsal.air import Conditions
from bsk_reentry.control.onboard import OnboardMission, required_ground
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.geodesy import ground_track
from bsk_reentry.guidance.aim import Aim
from bsk_reentry.guidance.reach import fastest_decay, too_long
from bsk_reentry.guidance.reserve import ReserveTargeting
from bsk_reentry.planning.first_plan import aimed_at_its_end, plan_risk
from bsk_reentry.support.errors import InputError, UnreachableTarget
from bsk_reentry.trajectory.plan import Plan, plan_from
from bsk_reentry.trajectory.propagator import Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import SAFEST_ENTRY, Target

_NEAR_ENOUGH, _OTHER_TRACK = 10e3, 100e3  # [m] from a safe entry, whose neighbours are as safe
_MOST_PLANS = 3


class SafestSearch:
    """From a GCRF `state` at time `start`, for the miss that these `conditions` give."""

    def __init__(
        self, onboard: OnboardMission, state: np.ndarray, start: float, conditions: Conditions
    ) -> None:
        self._conditions = conditions
        self._onboard, self._ground = onboard, required_ground(onboard)
        self._world = onboard.model.forecast(start, onboard.settings.gravity_degree)
        self._alt_km, epoch = onboard.targets[0].alt_km, onboard.model.epoch
        self._propagator = Propagator(self._world, start, state, self._alt_km * 1e3)
        fastest_decay(self._propagator, onboard.vehicle, epoch)  # refuses what cannot come down
        self._decay = self._propagator.fly(Schedule.of([onboard.vehicle.cb_mid]))
        if not self._decay.entered:
            raise InputError(too_long(self._decay, epoch, "at mid-range drag"))

    def run(self) -> Plan:
        """The best entry that can be reached and keeps out, or else the best in reach."""
        decay, world = self._decay, self._world
        lat, lon, _ = ground_track(
            world.orientation, np.array([decay.end]), decay.final_state[None].copy()
        )[0]
        usual, _ = self._plan_to(decay.end, Target(lat_deg=lat, lon_deg=lon, alt_km=self._alt_km))
        plans, along_km = [], self._rough_miss_km(usual)
        for entry in self._ground.safest(decay, world, along_km, self._alt_km):
            plan, distance = self._plan_to(*entry)
            if distance > _OTHER_TRACK:
                continue
            if self._keeps_out(plan):
                return plan
            plans.append(plan)
            if len(plans) == _MOST_PLANS:
                break
        if not plans:
            raise UnreachableTarget(
                "No schedule reaches any of the safest entries: the decay is too short, or the "
                "range of Cb too narrow, to choose one. Start higher."
            )
        return plans[0]

    def _keeps_out(self, plan: Plan) -> bool:
        if not self._ground.keep_out:
            return True
        return not plan_risk(self._onboard, plan, self._miss_km(plan)).keep_out_violations

    def _rough_miss_km(self, plan: Plan) -> np.ndarray:
        return ExpectedMiss(self._onboard, plan, self._conditions, FEW_FLIGHTS).downrange_km

    def _miss_km(self, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        expected = ExpectedMiss(self._onboard, plan, self._conditions)
        return expected.downrange_km, expected.crossrange_km

    def _plan_to(self, time: float, target: Target) -> tuple[Plan, float]:
        """A plan to end on the pass at `time`, and how far [m] from the target it does."""
        model, vehicle = self._onboard.model, self._onboard.vehicle
        aim, reserve = Aim(self._propagator, target, None), self._onboard.settings.reserve_s or DAY
        targeting = ReserveTargeting(aim, vehicle, reserve, _NEAR_ENOUGH, shapes=True)
        trial = targeting.refine(next(targeting.options(self._decay, near=time)), _NEAR_ENOUGH)
        plan = plan_from(trial.decay, model, target, vehicle)
        return aimed_at_its_end(plan, SAFEST_ENTRY), trial.miss
