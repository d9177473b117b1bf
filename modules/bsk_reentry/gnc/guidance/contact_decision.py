"""The decision at a ground contact: which plan, and whether to send its table.

`steer` makes it from real logs, and a simulated flight makes it at each of its contacts.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.contacts import contact_times
from bsk_reentry.gnc.control.table.ekf import TIME_ERROR
from bsk_reentry.gnc.control.table.layout import CB_HIGH, CB_LOW, Table
from bsk_reentry.gnc.control.table.rows import ORBIT
from bsk_reentry.gnc.control.uplink import Uplink, uplink_for
from bsk_reentry.gnc.expected_miss.closed_loop import TIME_TO_REPLAN
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import POINT_KM, arcs_km
from bsk_reentry.gnc.expected_miss.monte_carlo import MonteCarlo
from bsk_reentry.gnc.guidance.planner import (
    Planned,
    change_between,
    is_in_window,
    on_our_clock,
    shortlist_in_flight,
)
from bsk_reentry.gnc.guidance.score import HEAT_FLIGHTS, Choice, Contender, choose, miss_score
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.environment import (
    NO_DENSITY_ERROR,
    TERMS,
    DensityError,
    density_factor,
)
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan, counted_from, plan_from
from bsk_reentry.physics.trajectory.propagator import DENSITY, TIME, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.support.compiled import compiled

_FIRST_LOOK_FLIGHTS = 16  # of the table on board, to see whether a new plan could gain anything
_LAST_TABLE_S = 3000.0  # of control, with less of which no table is sent
_SAFE_MARGIN = 0.15  # [ln Cb] With less, the air's changes within a day often saturate the device.
_GAIN_A_DAY = 0.01  # of score, for each day left: the air will undo a smaller gain before the end
_AIR_SAMPLES = 200  # of the density error, over the time that is left


class Decision(NamedTuple):
    """What is to be flown from a contact on, and why."""

    uplink: Uplink  # the new one or, if there is nothing to `send`, the one in force
    planned: Planned  # the best new plan, sent or not; or the one in force, if none was made
    send: bool = True
    choice: Choice | None = None  # None if there was nothing to choose between
    new: Contender[Planned] | None = None  # the flights of the best new plan
    current: Contender[Planned] | None = None  # and of the table on board, if it can be flown


def decide_contact(
    onboard: OnboardMission,
    estimate: Estimate,
    in_force: Uplink | None,
    conditions: Conditions,
    flights: int,
    *,
    same_mission: bool = False,
    announced: Plan | None = None,
) -> Decision:
    """Choose among the uplink `in_force` and new plans from the `estimate`, by their scores.

    If that uplink is known to have been chosen for this `same_mission`, only the air can have made
    it wrong. Its table is then judged first, and is kept with no planning unless it has slipped.
    `announced` is a later plan that never got on board. Its pass is then the one to keep to.
    """
    own = _still_serving(onboard, in_force.plan) if in_force else None
    before = _still_serving(onboard, announced) if announced else own
    table, current, stays = in_force.table if in_force else None, None, False
    if in_force and table:
        onboard = replace(onboard, spacecraft=table.spacecraft)  # or the law would refuse a new one
        # A table that was made for another vehicle, or for a target that is gone, cannot stay.
        stays = own is not None and in_force.plan.vehicle == onboard.vehicle
        plan = own if own and stays else in_force.plan
        current = _table_on_board(onboard, plan, table, estimate, conditions)
        if current and stays and same_mission:
            is_last = is_past_the_last_table(onboard, plan, estimate.time)
            if is_last or not _has_slipped(current):
                return Decision(Uplink(current.plan, table), current.entry, False, current=current)
        if current:
            current.leaves_its_pass = _is_another_pass(before, plan)

    in_stops = not onboard.settings.has_table  # a table's law times the switches itself
    flown, further = shortlist_in_flight(onboard, estimate, before, in_stops)
    # Other passes were weighed when this one was chosen, so they are not again while it holds.
    holds = same_mission and before is not None and not flown[0].change
    if holds and len(flown) == 1 and not (table or onboard.ground):
        return Decision(uplink_for(onboard, flown[0].plan), flown[0])
    new: list[Contender[Planned]] = []

    def entered(planned: Planned) -> Contender[Planned]:
        new.append(_new_plan(onboard, planned, before, estimate, conditions))
        return new[-1]

    kept = [current] if current and stays and _is_for(current.plan, flown[0].plan) else []
    if kept and (kept[0].expected(flights).miss_km > POINT_KM).any():
        kept[0].head_start = TUNING.failure_score / flights  # one lost flight is the draws' noise
    first = [*kept, *map(entered, flown)]
    if holds and onboard.settings.has_table:
        best_chance = max(each.expected(HEAT_FLIGHTS).pass_probability for each in first)
        holds = best_chance >= TUNING.least_pass_probability
    best, choice = choose(first, map(entered, () if holds else further), flights)
    if best is current:
        fresh = min(new, key=lambda each: each.rank(choice.flights))
        return Decision(Uplink(best.plan, table), fresh.entry, False, choice, fresh, current)
    planned = best.entry
    if in_force and not before:
        planned = planned._replace(change=change_between(announced or in_force.plan, best.plan))
    sent = best.monte_carlo.table if onboard.settings.has_table else None
    return Decision(Uplink(best.plan, sent), planned, True, choice, best, current)


def is_past_the_last_table(onboard: OnboardMission, plan: Plan, t: float) -> bool:
    """Whether a law that is on the `plan`'s table would have no time to learn the air again."""
    left = plan.control_end - t - seconds_between(plan.epoch, onboard.model.epoch)
    return left < _LAST_TABLE_S and not onboard.flies_blind


def is_advised_against(decision: Decision) -> bool:
    """Whether the new uplink is worse than not steering, and so is not to be sent."""
    new, choice = decision.new, decision.choice
    if not (decision.send and new and choice and choice.best.is_unsafe):
        return False
    return new.expected(choice.flights).risk(new.error).is_worse_than_unsteered


def _still_serving(onboard: OnboardMission, plan: Plan) -> Plan | None:
    """The plan, for the vehicle and the target as they are now. None if that target is gone."""
    plan, vehicle = replace(plan, target=on_our_clock(plan, onboard).target), onboard.vehicle
    if plan.vehicle != vehicle:
        values = plan.schedule.values.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
        plan = replace(plan, vehicle=vehicle, schedule=Schedule(plan.schedule.swaps, values))
    fell_back = plan.target.is_safest and onboard.ground is not None
    return plan if fell_back or onboard.accepts(plan.target) else None


def _is_for(old: Plan, new: Plan) -> bool:
    return old.target == new.target or (old.target.is_safest and new.target.is_safest)


def _new_plan(
    onboard: OnboardMission,
    planned: Planned,
    before: Plan | None,
    estimate: Estimate,
    conditions: Conditions,
) -> Contender[Planned]:
    """A table is judged as if it were the last, or it would always pay to wait for the next."""
    assert estimate.cb is not None
    plan, flights = planned.plan, MonteCarlo.of(onboard, planned.plan, conditions)
    if onboard.settings.has_table:
        flights = replace(flights.with_no_contact(), cb=estimate.cb)
    elif not onboard.flies_blind:  # but commands from the ground are followed blindly
        flights = replace(flights.with_no_contact(), is_blind=True)
    moves = _is_another_pass(before, plan)
    return Contender(planned, onboard, plan, flights, estimate.density_error, moves)


def _is_another_pass(before: Plan | None, plan: Plan) -> bool:
    return before is not None and abs(counted_from(before, plan.epoch).end - plan.end) >= HALF_ORBIT


def _table_on_board(
    onboard: OnboardMission, plan: Plan, table: Table, estimate: Estimate, conditions: Conditions
) -> Contender[Planned] | None:
    """The `table` of a `plan`, flown on from the `estimate`. None if the flight is off it."""
    assert estimate.cb is not None
    ahead = _next_orbits(onboard, counted_from(plan, onboard.model.epoch), estimate)
    if ahead is None:
        return None
    ground = onboard.ground and replace(onboard.ground, epoch=plan.epoch)
    then = replace(onboard, model=replace(onboard.model, epoch=plan.epoch), ground=ground)
    flights = replace(MonteCarlo.of(then, plan, conditions, table), cb=estimate.cb)
    if (located := flights.on_table(table, ahead, onboard.model.orientation)) is None:
        return None
    plan = _landing_now(then, plan)
    planned = Planned(plan, True, plan.guidance_error_km * 1e3, is_in_window(then, plan), kept=True)
    handicap = 1 / TUNING.new_table_ratio
    return Contender(planned, then, plan, located, estimate.density_error, handicap=handicap)


def _next_orbits(onboard: OnboardMission, plan: Plan, estimate: Estimate) -> Plan | None:
    """Two orbits on the `plan`'s schedule, in the mean air that is forecast until its end."""
    t, vehicle = estimate.time, onboard.vehicle
    times = np.linspace(t, max(plan.end, t), _AIR_SAMPLES)
    ratio = _mean_factor(estimate.density_error, times)
    world = onboard.model.forecast(t, onboard.settings.gravity_degree)
    altitude, error = plan.target.alt_km * 1e3, _lasting(ratio)
    propagator = Propagator(world, t, estimate.state, altitude, error, vehicle=vehicle)
    decay = propagator.fly(plan.schedule, until=t + 2 * ORBIT)
    return plan_from(decay, onboard.model, plan.target, vehicle) if len(decay.track) > 2 else None


@compiled
def _mean_factor(error: DensityError, times: np.ndarray) -> float:
    return sum([density_factor(error, t) for t in times]) / len(times)


def _landing_now(onboard: OnboardMission, plan: Plan) -> Plan:
    """The plan, with the place where the fragments that are listed now would land."""
    if not (plan.target.on_ground and onboard.landing):
        return plan
    # The plan's last step, flown again, shows how much denser than the model it took the air to be.
    world = onboard.model.forecast(plan.start, onboard.settings.gravity_degree)
    step = Propagator(world, plan.times[-2], plan.states[-2], plan.target.alt_km * 1e3)
    track = step.fly(plan.schedule, until=plan.end).track
    modelled = np.average(track[1:, DENSITY], weights=np.diff(track[:, TIME]))
    entry = plan.end, plan.states[-1].copy(), plan.schedule.at(plan.end)
    landing = onboard.landing(world, _lasting(plan.density[-1] / modelled), *entry)
    return replace(plan, landing=landing)


def _lasting(ratio: float) -> DensityError:
    return NO_DENSITY_ERROR._replace(terms=math.log(ratio) * np.eye(TERMS)[0])


def _has_slipped(current: Contender[Planned]) -> bool:
    """Whether a new plan might score clearly less than the table on board.

    The most to hope for is a table like this one, with the spacecraft on it, in the air that it
    was made for, with all the margin that the vehicle has, and aimed without error. While a later
    contact can still choose another pass, a small gain is left for that one.
    """
    plan, flights = current.plan, current.monte_carlo
    if not current.entry.in_window or plan.target != current.onboard.targets_for(plan)[0]:
        return True
    contacts, last = contact_times(current.onboard, plan), flights.table.header.control_end_s
    can_wait = np.any((flights.time + ORBIT < contacts) & (contacts < last - TIME_TO_REPLAN))
    if can_wait and _is_as_planned(current):
        return False
    expected = current.expected(_FIRST_LOOK_FLIGHTS)
    is_hit = expected.inside_target() if plan.target.has_area else False
    score = miss_score(np.where(is_hit, 0.0, expected.miss_km))
    gain = _GAIN_A_DAY * (last - flights.time) / DAY if can_wait else TUNING.least_gain
    worth_it = (score - gain) / TUNING.new_table_ratio
    if worth_it <= miss_score(np.zeros(1)):
        return False
    time = flights.time - flights.errors[TIME_ERROR]  # the same place, so the same draws
    on_it = replace(flights, time=time, errors=(0.0, 0.0, 0.0, 0.0), drag_error=0.0)
    draws = replace(on_it, table=_with_most_margin(current)).draws(_FIRST_LOOK_FLIGHTS)
    aimed = draws._replace(crossrange_km=draws.crossrange_km - np.median(draws.crossrange_km))
    return miss_score(arcs_km(aimed)) < worth_it


def _planned_cb(current: Contender[Planned]) -> np.ndarray:
    """The commands of the table's plan from now on, whose margin a new plan might better.

    It cannot in the approach to an uncontrolled fall, where every plan gives margin up for drag.
    """
    plan = current.plan
    now, (swaps, values) = plan.start + current.monte_carlo.time, plan.schedule
    end = plan.control_end - TUNING.cost.approach_s * (plan.control_end < plan.end)
    first, last = np.searchsorted(swaps, [now, end])
    return values[first : last + 1] if now < end else np.array([plan.vehicle.cb_mid])


def _with_most_margin(current: Contender[Planned]) -> Table:
    """The table, for a device on which each of those commands is as good as mid-range."""
    table, cb = Table.read(current.monte_carlo.table.data), _planned_cb(current)
    vehicle, header = current.plan.vehicle, table.header
    if not header.cb_step:  # whose stops would move with the range
        lower, higher = min(cb.min() / vehicle.cb_mid, 1), max(cb.max() / vehicle.cb_mid, 1)
        header["cb_min"], header["cb_max"] = lower * header.cb_min, higher * header.cb_max
        table.rows[:, [CB_LOW, CB_HIGH]] *= lower, higher
    return table


def _is_as_planned(current: Contender[Planned]) -> bool:
    """Whether the flight is so near to that best case that the two need not be flown.

    It is on time, and the drag that is now forecast leaves it most of its margin, and enough.
    """
    plan, flights, vehicle = current.plan, current.monte_carlo, current.plan.vehicle
    late = flights.errors[TIME_ERROR] - flights.table.header.late_goal_s
    if plan.guidance_error_km > POINT_KM or abs(late) > TUNING.on_time_s:
        return False
    planned, needed = (
        math.log(min(map(vehicle.margin, _planned_cb(current) * factor)))
        for factor in (1.0, math.exp(-flights.drag_error))
    )
    widest = math.log(vehicle.margin(vehicle.cb_mid))
    is_near = abs(flights.drag_error) < TUNING.scant_margin_share * widest
    return is_near and needed > max(planned - TUNING.off_plan_share * widest, _SAFE_MARGIN)
