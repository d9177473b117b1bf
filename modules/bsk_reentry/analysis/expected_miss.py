"""How far from its target a plan should be expected to end, and why."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bsk_reentry.analysis.conditions import ROUGH, Conditions
from bsk_reentry.analysis.expectation import Draws, Expectation, percentiles
from bsk_reentry.analysis.rehearsal.course import Course, Survey
from bsk_reentry.analysis.rehearsal.flights import rehearse
from bsk_reentry.analysis.rehearsal.pilot import Pilot
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.guidance.stages import Stages
from bsk_reentry.planning.retargeting import floor_for, loyalty_for, unwatched_spread
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.blind_fall import blind_spread
from bsk_reentry.trajectory.plan import Plan

_FLIGHTS, FEW_FLIGHTS = 600, 150
_SEED = 0  # the same inputs always give the same figures
_HEIGHT_ERROR = 0.3  # of the filter, as a share of a fix's noise
_DRIFT_TIME = 300.0  # [s] without fixes in which that error doubles
_WORTH_NAMING = 1.5  # a limit dominates if the miss would be this many times smaller without it
_WIDE_RANGE = 2.5  # the margin of a device whose range is no limit


class ExpectedMiss(Expectation):
    """The spread of many closed-loop flights of a reduced model, in random air.

    `downrange_km` and `crossrange_km` are equally likely misses along and beside the ground track.
    `p50_km` and `p90_km` are of the straight distance, as a flight's `miss_km` is.
    """

    def __init__(
        self, onboard: OnboardMission, plan: Plan, conditions: Conditions, flights: int = _FLIGHTS
    ) -> None:
        if abs(plan.ground_track()[-1, 2] - plan.target.alt_km) > 1:
            raise InputError("plan: it ends before its entry, so it has no miss. Plan to the end.")
        settings, vehicle = onboard.settings, plan.vehicle
        self._onboard, self._vehicle, self._conditions = onboard, vehicle, conditions
        self._plan, self._survey = plan, (survey := Survey(onboard, plan))
        spread = blind_spread(survey.propagator, vehicle, survey.decay)
        floor = floor_for(
            onboard, math.hypot(spread, unwatched_spread(onboard, plan.end - plan.start))
        )
        stages = Stages(survey.propagator, survey.decay, vehicle, settings.reserve_s or DAY, floor)
        self._course = survey.course(stages)
        self._pilot = Pilot(
            cb_min=vehicle.cb_min_m2_kg,
            cb_max=vehicle.cb_max_m2_kg,
            cb_step=vehicle.cb_step_m2_kg,
            ready_cb=stages.limits.last_cb,
            final_cb=stages.final[0] if stages.final and settings.reserve_s else 0.0,
            stroke_time=vehicle.stroke_time_s,
            accelerometer_noise=vehicle.accelerometer_noise_m_s2_rthz,
            reserve=stages.limits.reserve,
            floor=floor,
            replan_share=settings.replan_share * settings.replan,
            loyalty=loyalty_for(onboard, plan.target),
            contact_interval=settings.contact_interval_h * 3600,
            cruise_step=settings.step_s,
            terminal_time=settings.terminal_s,
            terminal_step=settings.terminal_step_s,
            terminal_reserve_share=settings.terminal_reserve_share,
        )
        draws = self._misses(self._course, self._pilot, conditions, flights)
        super().__init__(
            onboard, plan, draws, assumes=_assumptions(onboard), limit=self._find_limit
        )

    def _find_limit(self) -> str:
        """What it would help most to change, found by flying again without each limit in turn."""
        sizes = {}
        for name, course, pilot, conditions in self._reliefs():
            median, high = percentiles(self._misses(course, pilot, conditions, FEW_FLIGHTS))
            sizes[name] = math.sqrt(median * high)
        name = min(sizes, key=sizes.__getitem__, default="")
        if name and sizes[name] * _WORTH_NAMING < math.sqrt(self.p50_km * self.p90_km):
            return name
        if len(sizes) > 1 and not self.holds_a_point:
            return "several at once: " + "; ".join(sorted(sizes, key=sizes.__getitem__)[:2])
        return "the air changes in the last minutes"

    def _misses(self, course: Course, pilot: Pilot, conditions: Conditions, count: int) -> Draws:
        survey, random = self._survey, np.random.default_rng(_SEED)
        overshoot, across, unlocated, time = rehearse(course, pilot, conditions, random, count).T
        # The path is so shallow that an error in height is many times as large along the track.
        height = _HEIGHT_ERROR * conditions.position_sigma * (1 + unlocated / _DRIFT_TIME)
        along = survey.downrange(overshoot) + random.normal(0, height / survey.descent_angle)
        across += random.normal(0, conditions.wind_sigma * survey.crosswind_reach, count)
        late = self._plan.start + time - self._plan.end + along / GROUND_SPEED - overshoot
        return Draws(along / 1e3, across / 1e3, late)

    def _reliefs(self) -> Iterator[tuple[str, Course, Pilot, Conditions]]:
        """Each limit that this flight has, with the flight as it would be without it."""
        course, pilot, conditions, vehicle = (
            self._course,
            self._pilot,
            self._conditions,
            self._vehicle,
        )
        if course.controlled < len(course.cells):
            to_the_end = course._replace(controlled=len(course.cells))
            name = f"control ends at {vehicle.min_altitude_km:g} km"
            yield name, to_the_end, pilot._replace(final_cb=0.0), conditions
        ratio, mid = pilot.cb_max / pilot.cb_min, vehicle.cb_mid
        changes: dict[str, dict[str, Any]] = {}
        if pilot.contact_interval:
            name = f"commands come only every {pilot.contact_interval / 3600:g} h"
            changes[name] = {"contact_interval": 0.0}
        if pilot.cb_step:
            changes["the device moves only in steps"] = {"cb_step": 0.0}
        if ratio < _WIDE_RANGE**2:
            name = f"the range of Cb is only {ratio:.2g} to 1"
            changes[name] = {"cb_min": mid / _WIDE_RANGE, "cb_max": mid * _WIDE_RANGE}
        if pilot.stroke_time:
            changes[f"a stroke takes {pilot.stroke_time:g} s"] = {"stroke_time": 0.0}
        if not pilot.terminal_time:
            name = f"the controller acts only every {pilot.cruise_step:g} s"
            changes[name] = {"terminal_time": math.inf}
        for name, change in changes.items():
            yield name, course, pilot._replace(**change), conditions
        if conditions.gps_floor:
            name = f"GPS is lost below {conditions.gps_floor / 1e3:g} km"
            yield name, course, pilot, conditions._replace(gps_floor=0.0)
        if conditions.outage:
            name = f"GPS is out for {conditions.outage / 60:g} minutes a day"
            yield name, course, pilot, conditions._replace(outage=0.0)
        if conditions.position_sigma > ROUGH.position_sigma:
            name = f"fixes have {conditions.position_sigma:g} m of noise"
            usual = ROUGH.position_sigma, ROUGH.velocity_sigma
            yield (
                name,
                course,
                pilot,
                conditions._replace(position_sigma=usual[0], velocity_sigma=usual[1]),
            )


def _assumptions(onboard: OnboardMission) -> str:
    hours = onboard.settings.contact_interval_h
    if hours:
        return (
            f"It assumes no guidance on board: between contacts {hours:g} h apart, the device "
            "follows the last uplink blindly."
        )
    planner = ", the planner" if onboard.settings.replan else ""
    return f"It assumes that the filter{planner} and the controller run on board, on GPS fixes."
