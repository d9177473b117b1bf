"""The decision at a ground contact: which plan, and whether to send its table.

`steer` makes it from real logs, and a simulated flight makes it at each of its contacts.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.gnc.control.uplink import Uplink, uplink_for
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import percentiles
from bsk_reentry.gnc.expected_miss.monte_carlo import Draws, MonteCarlo
from bsk_reentry.gnc.guidance.planner import Planned, describe_change, make_plan, on_our_clock
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan, counted_from
from bsk_reentry.physics.trajectory.schedule import Schedule

_CLEARLY_BETTER = 1.15  # times smaller a typical miss, which a few dozen paired flights can show
_WORTH_ANOTHER_PASS = 2.0  # times smaller, since notices and recovery are booked for a pass
_CLOSE_ENOUGH_KM = 0.3  # misses under this are all alike


class Score(NamedTuple):
    """The miss to expect of a table if it is the last. It is infinite if it cannot be flown."""

    p50_km: float = math.inf
    p90_km: float = math.inf
    typical_km: float = math.inf  # the geometric mean: it weighs the usual miss and the tail


class Decision(NamedTuple):
    """What is to be flown from a contact on, and why."""

    uplink: Uplink  # the new one or, if there is nothing to `send`, the one in force
    planned: Planned  # the best new plan, sent or not
    send: bool = True
    scores: tuple[Score, Score] | None = None  # of the new table and the one on board
    kept: MonteCarlo | None = None  # the flights of the table on board from now on, if it is kept


def decide_contact(
    onboard: OnboardMission,
    estimate: Estimate,
    in_force: Uplink | None,
    conditions: Conditions,
    flights: int,
) -> Decision:
    """Plan from the `estimate`, and decide whether to send the new plan's table.

    A table `in_force` is kept unless the new one is clearly better, the vehicle or the target has
    changed, or only the new one enters in the window. Each is judged by so many `flights`, in the
    same air. The plan in force keeps its pass and its target, unless another is worth the change.
    """
    before = _still_serving(onboard, in_force.plan) if in_force else None

    def plan(same_pass: bool = False) -> Planned:
        in_stops = not onboard.settings.has_table  # a table's law times the switches itself
        planned = make_plan(onboard, estimate, before, same_pass=same_pass, in_stops=in_stops)
        if in_force and not before:
            old = in_force.plan.target, counted_from(in_force.plan, planned.plan.epoch).end
            new = planned.plan.target, planned.plan.end
            return planned._replace(change=describe_change(planned.plan.epoch, old, new))
        return planned

    if in_force is None or (table := in_force.table) is None:
        planned = plan()
        return Decision(uplink_for(onboard, planned.plan), planned)
    # A table that was made for another vehicle, or for a target that is gone, is always replaced.
    current = Uplink(before, table) if before and in_force.plan.vehicle == onboard.vehicle else None

    def weighed(planned: Planned) -> Decision:
        return _weigh_tables(onboard, planned, estimate, table, current, conditions, flights)

    best = weighed(plan())
    if not (current and best.planned.change) or best.planned.plan.target != current.plan.target:
        return best
    staying = weighed(plan(same_pass=True))
    assert best.scores and staying.scores
    holds = staying.planned.reached and staying.planned.in_window >= best.planned.in_window
    as_good = staying.scores[0].typical_km < _WORTH_ANOTHER_PASS * best.scores[0].typical_km
    return staying if (holds and as_good) or not best.send else best


def _still_serving(onboard: OnboardMission, plan: Plan) -> Plan | None:
    """The plan, for the vehicle and the target as they are now. None if that target is gone."""
    plan, vehicle = replace(plan, target=on_our_clock(plan, onboard).target), onboard.vehicle
    if plan.vehicle != vehicle:
        values = plan.schedule.values.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
        plan = replace(plan, vehicle=vehicle, schedule=Schedule(plan.schedule.swaps, values))
    fell_back = plan.target.is_safest and onboard.ground is not None
    return plan if fell_back or onboard.accepts(plan.target) else None


def _weigh_tables(
    onboard: OnboardMission,
    planned: Planned,
    estimate: Estimate,
    table: Table,
    current: Uplink | None,
    conditions: Conditions,
    flights: int,
) -> Decision:
    """Fly the new plan's table and the `table` on board, which is kept only if it is `current`."""
    assert estimate.cb is not None
    plan = planned.plan
    onboard = replace(onboard, spacecraft=table.spacecraft)  # or the law would refuse the new one
    fresh = replace(MonteCarlo.of(onboard, plan, conditions).with_no_contact(), cb=estimate.cb)
    kept = fresh.on_table(table, plan, onboard.model.orientation)
    new, old = _score(fresh.draws(flights)), _score(kept.draws(flights)) if kept else Score()
    old_end = table.header.start_gps_s + table.header.end_s - gps_seconds(plan.epoch)
    first, last = onboard.window_for(plan.target)
    in_time = first <= old_end <= last or not planned.in_window
    margin = _CLEARLY_BETTER if abs(plan.end - old_end) < HALF_ORBIT else _WORTH_ANOTHER_PASS
    is_good_enough = old.typical_km <= new.typical_km * margin
    if current and current.plan.target == plan.target and in_time and is_good_enough:
        return Decision(current, planned, False, (new, old), kept)
    return Decision(Uplink(plan, fresh.table), planned, True, (new, old))


def _score(draws: Draws) -> Score:
    misses = np.hypot(np.hypot(draws.downrange_km, draws.crossrange_km), _CLOSE_ENOUGH_KM)
    return Score(*percentiles(draws), float(np.exp(np.mean(np.log(misses)))))
