"""How far from its target a plan should be expected to end, and why."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.expectation import Draws, Expectation, percentiles
from bsk_reentry.analysis.limits import NO_GPS, WIDE_RANGE, dominant_limit, sensor_limits
from bsk_reentry.analysis.reduced.guidance import Software
from bsk_reentry.analysis.reduced.model import LEAST_CB, MOST_CB, ReducedModel, Sensitivities
from bsk_reentry.analysis.reduced.monte_carlo import fly_many
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.control.terminal_rules import terminal_rules
from bsk_reentry.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.guidance.demands import Demands
from bsk_reentry.guidance.stages import Stages
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.guidance.uncontrolled import uncontrolled_spread
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.plan import Plan

_FLIGHTS, FEW_FLIGHTS = 400, 120
_HEIGHT_ERROR = 0.3  # of the filter, as a share of a fix's noise
_DRIFT_TIME = 300.0  # [s] without fixes in which that error doubles

_Case = tuple[ReducedModel, Software, Conditions]


class ExpectedMiss(Expectation):
    """The spread of many closed-loop flights of a reduced model, in random air.

    `downrange_km` and `crossrange_km` are equally likely misses along and beside the ground track.
    `p50_km` and `p90_km` are of the arc to the target, as a flight's `miss_km` is. The same inputs
    always give the same figures.
    """

    def __init__(
        self, onboard: OnboardMission, plan: Plan, conditions: Conditions, flights: int = _FLIGHTS
    ) -> None:
        if abs(plan.ground_track()[-1, 2] - plan.target.alt_km) > 1:
            raise InputError("plan: it ends before its entry, so it has no miss. Plan to the end.")
        self._plan, self._nudged = plan, (nudged := Sensitivities(onboard, plan))
        spread = uncontrolled_spread(nudged.propagator, plan.vehicle, nudged.decay)
        demands = onboard.demands(plan.target, spread, plan.end - plan.start)
        reserve = onboard.settings.reserve_s or DAY
        stages = Stages(nudged.propagator, nudged.decay, plan.vehicle, reserve, demands)
        software = _software(onboard, plan, stages, demands)
        self._case = nudged.model(stages, demands, software.final_cb), software, conditions
        draws, assumes = self._draws(self._case, flights), _assumptions(onboard)
        super().__init__(onboard, plan, draws, assumes=assumes, limit=self._find_limit)

    def _draws(self, case: _Case, count: int) -> Draws:
        nudged, conditions, random = self._nudged, case[2], np.random.default_rng(0)
        error, across, unlocated, time = fly_many(*case, random, count).T
        # The path is so shallow that an error in height is many times as large along the track.
        height = _HEIGHT_ERROR * conditions.position_sigma * (1 + unlocated / _DRIFT_TIME)
        along = nudged.downrange(error) + random.normal(0, height / nudged.descent_angle)
        across += random.normal(0, conditions.wind_sigma * nudged.crosswind_reach, count)
        late = self._plan.start + time - self._plan.end + along / GROUND_SPEED - error
        draws = Draws(along / 1e3, across / 1e3, late)
        has_room = self._plan.target.has_area or self._plan.control_end < self._plan.end
        return draws.retimed(random) if has_room else draws

    def _find_limit(self) -> str:
        """What it would help most to change, found by flying again without each limit in turn."""
        if math.isinf(self._case[1].contact_interval):  # for which the vehicle is not to blame
            return "no later contact"
        sizes = {
            name: math.sqrt(math.prod(percentiles(self._draws(case, FEW_FLIGHTS))))
            for name, case in self._without_each_limit()
        }
        return dominant_limit(sizes, math.sqrt(self.p50_km * self.p90_km), self.holds_a_point)

    def _without_each_limit(self) -> Iterator[tuple[str, _Case]]:
        """Each limit that this flight has, with the flight as it would be without it."""
        (model, software, conditions), vehicle = self._case, self._plan.vehicle
        rules, mid = software.rules, vehicle.cb_mid
        if model.controlled < len(model.cells):
            steered = software._replace(final_cb=0.0, rules=rules._replace(final_move=-1.0))
            case = model._replace(controlled=len(model.cells)), steered, conditions
            yield f"control ends at {vehicle.min_altitude_km:g} km", case
        if (ratio := software.cb_max / software.cb_min) < WIDE_RANGE**2:
            wide = software._replace(cb_min=mid / WIDE_RANGE, cb_max=mid * WIDE_RANGE)
            cells = model.cells.copy()
            cells[:, [LEAST_CB, MOST_CB]] = wide.cb_min, wide.cb_max
            case = model._replace(cells=cells), wide, conditions
            yield f"the range of Cb is only {ratio:.2g} to 1", case
        changes: dict[str, dict[str, Any]] = {}
        if software.contact_interval:
            name = f"commands come only every {software.contact_interval / 3600:g} h"
            changes[name if vehicle.has_gps else NO_GPS] = {"contact_interval": 0.0}
        if rules.stepped:
            changes["the device moves only in steps"] = {"rules": rules._replace(stepped=False)}
        if rules.stroke_time:
            instant = rules._replace(stroke_time=0.0, final_move=min(rules.final_move, 0.0))
            changes[f"a stroke takes {rules.stroke_time:g} s"] = {"rules": instant}
        if not software.terminal_time:
            name = f"the controller acts only every {software.cruise_step:g} s"
            changes[name] = {"terminal_time": math.inf}
        for name, change in changes.items():
            yield name, (model, software._replace(**change), conditions)
        for name, better in sensor_limits(conditions):
            yield name, (model, software, better)


def _software(onboard: OnboardMission, plan: Plan, stages: Stages, demands: Demands) -> Software:
    settings, vehicle = onboard.settings, plan.vehicle
    final = stages.final[0] if stages.final and settings.reserve_s else 0.0
    move = vehicle.travel_time(stages.problem.last_cb, final) if final else -1.0
    return Software(
        cb_min=vehicle.cb_min_m2_kg,
        cb_max=vehicle.cb_max_m2_kg,
        cb_step=vehicle.cb_step_m2_kg,
        final_cb=final,
        tumbling_cb=vehicle.cb_tumbling_m2_kg,
        tumbling_sigma=vehicle.sigma_after_control,
        accelerometer_noise=vehicle.accelerometer_noise_m_s2_rthz,
        problem=stages.problem,
        stage_starts=np.array(TUNING.stage_starts),
        reach=demands.reach,
        switching_penalty=TUNING.switching_penalty,
        replan_share=settings.replan_share * settings.replan,
        replan_wait_share=TUNING.replan_wait_share,
        scant_margin_share=TUNING.scant_margin_share,
        last_replan=TUNING.last_replan_s,
        contact_interval=onboard.contact_interval_s if onboard.flies_blind else 0.0,
        cruise_step=settings.step_s,
        terminal_time=settings.terminal_s,
        rules=terminal_rules(settings, vehicle, vehicle.cb_step_m2_kg > 0, move),
    )


def _assumptions(onboard: OnboardMission) -> str:
    if onboard.flies_blind:
        if math.isinf(hours := onboard.contact_interval_s / 3600):
            return "It assumes no guidance on board: the device follows this uplink blindly."
        return (
            f"It assumes no guidance on board: between contacts {hours:g} h apart, the device "
            "follows the last uplink blindly."
        )
    planner = ", the planner" if onboard.settings.replan else ""
    return f"It assumes that the filter{planner} and the controller run on board, on GPS fixes."
