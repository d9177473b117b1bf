"""What to send at a contact, from the filter's estimate and the uplink that is on board."""

from dataclasses import replace
from typing import Any, NamedTuple

from bsk_reentry.earth.frames import seconds_between
from bsk_reentry.estimation.inertial_filter import density_error_in
from bsk_reentry.formats.dates import iso_text
from bsk_reentry.formats.run_folder import plan_summary
from bsk_reentry.mission.mission import Mission
from bsk_reentry.operations import cautions
from bsk_reentry.operations.expected import (
    conditions_found,
    expected_misses,
    miss_if_kept,
    receiver_noise,
)
from bsk_reentry.operations.in_force import InForce
from bsk_reentry.operations.replay import Replay
from bsk_reentry.operations.table_contact import TableUplink, table_uplink
from bsk_reentry.planning.changes import describe_change
from bsk_reentry.planning.planner import Start, carried_over, make_plan
from bsk_reentry.report.advice import leading_warning
from bsk_reentry.report.attitude_report import attitude_summary
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.schedule import Schedule


class Uplink(NamedTuple):
    """What is to be flown, with its part of `summary.json`.

    The `outlook` is that of a new plan or, if the table on board is kept, of that table's plan.
    """

    summary: dict[str, Any]
    outlook: Outlook
    table: TableUplink | None


def next_uplink(mission: Mission, replay: Replay, in_force: InForce | None) -> Uplink:
    """For a `mission` that begins where the filter stands.

    The plan in force keeps its pass and its target, unless another is clearly better.
    """
    before, notes = _still_in_force(mission, in_force.plan) if in_force else None, []
    if not (before or mission.target.chosen):
        notes.append("The safest entry is chosen afresh. To keep an earlier one, give --current.")
    state, cb = replay.filter.state, replay.arc.schedule.at(replay.arc.end)
    start, table = Start(0.0, state[:6].copy(), density_error_in(state, 0.0), cb), None
    if mission.control.law == "table":
        position, velocity = receiver_noise(mission, replay)  # which the table carries
        control = replace(mission.control, position_sigma_m=position, velocity_sigma_m_s=velocity)
        mission, conditions = (
            replace(mission, control=control),
            conditions_found(mission, replay, 0),
        )
        planned, table = table_uplink(mission.onboard, start, before, in_force, conditions)
    else:
        planned = make_plan(mission.onboard, start, before, in_stops=True)
    plan, change = planned.plan, planned.change
    if in_force and not before:
        old = (
            in_force.plan.target,
            in_force.plan.end - seconds_between(in_force.plan.epoch, plan.epoch),
        )
        change = describe_change(plan.epoch, old, (plan.target, plan.end))
    reached = planned.reached and mission.accepts(plan.target)  # a fall-back reaches only its own
    warnings = cautions.of_control(plan, replay) or cautions.of_reach(planned, reached)

    if before and table and not table.send:
        then = replace(mission, epoch=before.epoch, state=before.states[0])
        expected = unaided = miss_if_kept(then, before, table.table, mission, plan, replay)
        outlook = outlook_of(then, before, expected, start.error)
        notes.append(
            f"The plan is that of the table on board, as it was made for {iso_text(before.epoch)}. "
            "Its miss, its entry window and its maps are those to expect from now on."
        )
    else:
        expected, unaided = expected_misses(mission, plan, replay)
        outlook = outlook_of(mission, plan, expected, start.error)
        warnings += filter(None, [change])
    summary = plan_summary(outlook) | attitude_summary(outlook.plan)
    summary |= {
        "warning": leading_warning(outlook) or None,
        "target_reached": bool(reached),
        "in_window": bool(planned.in_window),
        "expected_miss_with_no_contact_km": {"p50_km": unaided.p50_km, "p90_km": unaided.p90_km},
        "notes": notes + summary["notes"],
        "warnings": warnings,
    }
    return Uplink(summary | ({"table": table.summary()} if table else {}), outlook, table)


def _still_in_force(mission: Mission, plan: Plan) -> Plan | None:
    """The plan, for the vehicle and the target as they are now. None if it has lost its target."""
    if plan.epoch > mission.epoch:
        raise InputError(
            f"the uplink in --current begins at {iso_text(plan.epoch)}, after this one. Give "
            "the newest fixes, or an earlier contact's folder."
        )
    onboard = mission.onboard
    plan, vehicle = replace(plan, target=carried_over(plan, onboard).target), onboard.vehicle
    if plan.vehicle != vehicle:
        values = plan.schedule.values.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
        plan = replace(plan, vehicle=vehicle, schedule=Schedule(plan.schedule.swaps, values))
    return plan if mission.accepts(plan.target) else None
