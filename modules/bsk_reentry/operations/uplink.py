"""What to send at a contact, from the filter's estimate and the uplink that is on board."""

from dataclasses import dataclass, replace
from typing import Any

from bsk_reentry.estimation.inertial_filter import density_error_in
from bsk_reentry.formats.dates import iso_text
from bsk_reentry.formats.run_folder import plan_summary
from bsk_reentry.mission.mission import Mission
from bsk_reentry.operations import cautions
from bsk_reentry.operations.expected import conditions_found, expected_misses
from bsk_reentry.operations.in_force import InForce
from bsk_reentry.operations.replay import Replay
from bsk_reentry.operations.table_contact import TableUplink, table_uplink
from bsk_reentry.planning.planner import Start, make_plan
from bsk_reentry.report.advice import gain_warning
from bsk_reentry.report.attitude_report import attitude_summary
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.plan import Plan


@dataclass(frozen=True, eq=False)
class Uplink:
    """What is to be flown, with its part of `summary.json`.

    That is a new plan's `outlook`, unless the table on board is `kept`.
    """

    summary: dict[str, Any]
    outlook: Outlook | None
    table: TableUplink | None = None
    kept: InForce | None = None

    @property
    def plan(self) -> Plan:
        source = self.outlook or self.kept
        assert source is not None
        return source.plan


def next_uplink(mission: Mission, replay: Replay, in_force: InForce | None) -> Uplink:
    """For a `mission` that begins where the filter stands.

    The plan in force keeps its pass and its target, unless another is clearly better.
    """
    before, notes = in_force and in_force.plan, []
    if before and before.epoch > mission.epoch:
        raise InputError(
            f"the uplink in --current begins at {iso_text(before.epoch)}, after this one. Give "
            "the newest fixes, or an earlier contact's folder."
        )
    if before and not mission.accepts(before.target):
        notes.append(f"The plan in force aims at {before.target}, which is no longer a target.")
        before = None
    elif not (before or mission.target.chosen):
        notes.append("The safest entry is chosen afresh. To keep an earlier one, give --current.")
    state, cb = replay.filter.state, replay.arc.schedule.at(replay.arc.end)
    start, table = Start(0.0, state[:6].copy(), density_error_in(state, 0.0), cb), None
    if mission.control.law == "table":
        position, velocity = replay.noise.sigmas  # which the table carries for the filter on board
        control = replace(mission.control, position_sigma_m=position, velocity_sigma_m_s=velocity)
        mission, conditions = (
            replace(mission, control=control),
            conditions_found(mission, replay, 0),
        )
        current = in_force.table if in_force else None
        planned, table = table_uplink(mission.onboard, start, before, current, conditions)
        if in_force and not table.send:
            stopped = cautions.of_control(in_force.plan, replay)
            return Uplink(_kept_summary(in_force, table, mission, stopped), None, table, in_force)
    else:
        planned = make_plan(mission.onboard, start, before, in_stops=True)
    plan = planned.plan
    reached = planned.reached and mission.accepts(plan.target)  # a fall-back reaches only its own
    expected, unaided = expected_misses(mission, plan, replay)
    outlook = outlook_of(mission, plan, expected, start.error)
    summary = plan_summary(outlook) | attitude_summary(plan)
    summary |= {
        "warning": gain_warning(outlook) or None,
        "target_reached": bool(reached),
        "expected_miss_with_no_contact_km": {"p50_km": unaided.p50_km, "p90_km": unaided.p90_km},
        "notes": notes + summary["notes"],
        "warnings": [
            *(cautions.of_control(plan, replay) or cautions.of_reach(planned, reached)),
            *filter(None, [planned.change]),
        ],
    }
    if table:
        summary["table"] = table.summary()
    return Uplink(summary, outlook, table)


def _kept_summary(
    kept: InForce, table: TableUplink, mission: Mission, warnings: list[str]
) -> dict[str, Any]:
    """That of the table on board, with the miss that is now expected of it."""
    assert table.current is not None
    miss = {"p50_km": table.current.p50_km, "p90_km": table.current.p90_km}
    reached = table.current.p50_km <= mission.control.reach_km
    if not (reached or warnings):
        warnings = [
            f"The table on board is expected to miss by {table.current.p50_km:,.0f} km, and no new "
            "one would do clearly better."
        ]
    assumes = "This assumes the table law and GPS on board, with the same table and no other."
    return kept.summary | {
        "warning": kept.summary.get("warning"),
        "target_reached": bool(reached),
        "expected_miss_km": kept.summary.get("expected_miss_km", {}) | miss | {"assumes": assumes},
        "expected_miss_with_no_contact_km": miss,
        "table": table.summary(),
        "notes": [
            "The plan, its entry window and its maps are those of the table on board, as it was "
            f"made for {iso_text(kept.plan.epoch)}."
        ],
        "warnings": warnings,
    }
