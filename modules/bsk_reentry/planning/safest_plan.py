"""Plans to the safest entry in reach."""

import math
from collections.abc import Iterator

import numpy as np

from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.expected_miss import FEW_FLIGHTS, ExpectedMiss
from bsk_reentry.analysis.ground_risk import plan_risk
from bsk_reentry.analysis.table_miss import TableMiss
from bsk_reentry.control.onboard import required_ground
from bsk_reentry.earth.geodesy import ground_track
from bsk_reentry.guidance.reach import too_long
from bsk_reentry.planning.search import Candidate, Search
from bsk_reentry.support.errors import InputError, UnreachableTarget
from bsk_reentry.trajectory.plan import Plan, aimed_at_its_end, plan_from
from bsk_reentry.trajectory.target import SAFEST_ENTRY, Target

_MOST_PLANS = 3


def quickly_safest(search: Search) -> Iterator[Candidate]:
    """Schedules to the safest few entries, best first, for a miss that is only roughly known."""
    demands = search.demands(search.onboard.targets[0])
    for time, target in _entries(search, math.hypot(demands.spread, demands.reach) / 1e3)[
        :_MOST_PLANS
    ]:
        yield search.on_pass(target, time)


def _entries(search: Search, along_km: float | np.ndarray) -> list[tuple[float, Target]]:
    first = search.onboard.targets[0]
    ground, window = required_ground(search.onboard), search.demands(first).window
    return ground.safest(search.usual, search.propagator.world, along_km, first.alt_km, window)


class SafestSearch:
    """For a first plan, whose miss is the one that these `conditions` give."""

    def __init__(self, search: Search, conditions: Conditions) -> None:
        self._search, self._onboard, self._conditions = search, search.onboard, conditions
        self._miss_of = TableMiss if search.onboard.settings.law == "table" else ExpectedMiss

    def run(self) -> Plan:
        """The best entry that can be reached and keeps out, or else the best in reach."""
        search, decay = self._search, self._search.usual
        if decay.schedule.values[0] != self._onboard.vehicle.cb_mid:
            raise InputError(too_long(decay, self._onboard.model.epoch, "at mid-range drag"))
        orientation, end = search.propagator.world.orientation, decay.final_state[None].copy()
        lat, lon, _ = ground_track(orientation, np.array([decay.end]), end)[0]
        alt_km = self._onboard.targets[0].alt_km
        usual = search.on_pass(
            Target(lat_deg=lat, lon_deg=lon, alt_km=alt_km, name=SAFEST_ENTRY), decay.end
        )
        plans = []
        for time, target in _entries(search, self._rough_miss_km(self._plan_of(usual))):
            found = search.on_pass(target, time)
            # The neighbours of a safe entry are about as safe, but another track is not.
            if found.trial.miss > 4 * found.demands.reach or not found.demands.allows(
                found.trial.decay.end
            ):
                continue
            plans.append(self._plan_of(found))
            if self._keeps_out(plans[-1]):
                return plans[-1]
            if len(plans) == _MOST_PLANS:
                break
        if not plans:
            timed = " between not_before and not_after" * self._onboard.targets[0].has_window
            raise UnreachableTarget(
                f"No schedule reaches any of the safest entries{timed}: the decay is too short, or "
                "the range of Cb too narrow, to choose one. Start higher."
            )
        return plans[0]

    def _keeps_out(self, plan: Plan) -> bool:
        if not required_ground(self._onboard).keep_out:
            return True
        expected = self._miss_of(self._onboard, plan, self._conditions)
        miss_km = expected.downrange_km, expected.crossrange_km
        return not plan_risk(self._onboard, plan, miss_km).keep_out_violations

    def _rough_miss_km(self, plan: Plan) -> np.ndarray:
        return self._miss_of(self._onboard, plan, self._conditions, FEW_FLIGHTS).downrange_km

    def _plan_of(self, found: Candidate) -> Plan:
        onboard, decay = self._onboard, found.trial.decay
        if not decay.entered:
            raise InputError(too_long(decay, onboard.model.epoch, "on the way to the safest entry"))
        plan = plan_from(decay, onboard.model, found.target, onboard.vehicle)
        return aimed_at_its_end(plan, SAFEST_ENTRY)
