"""What `steer` writes and prints."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.gnc.guidance.contact_decision import Decision, Score
from bsk_reentry.report.aem_out import with_attitude, write_aem
from bsk_reentry.report.attitude_report import describe_attitude
from bsk_reentry.report.ccsds_out import plan_oem
from bsk_reentry.report.contact_folder import FOLDER_FORMAT, check_newer, replace_contact
from bsk_reentry.report.plan_report import describe_outlook, describe_plan, write_outlook
from bsk_reentry.report.result_folder import write_summary
from bsk_reentry.report.run_folder import csv_text, schedule_rows
from bsk_reentry.report.whole_folder import PLAN, TABLE, UPLINK
from bsk_reentry.report.wording import describe_fit
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically

_UPLINK_COLUMNS = ("utc", "cb_m2_kg", "area_m2")


@dataclass(frozen=True, eq=False)
class Contact:
    """What is to be flown from the `start` on, and all of `summary.json`.

    The `outlook` is that of a new plan or, if the table on board is kept, of that table's plan.
    """

    start: datetime
    newest_fix: datetime  # of those that were given, up to the start
    decision: Decision
    outlook: Outlook
    summary: dict[str, Any]


def write_contact(contact: Contact, folder: Path) -> Path:
    """Make this the folder's contact, unless it holds a newer one. Returns where it is kept."""
    check_newer(folder, contact.newest_fix)
    return replace_contact(folder, contact.start, partial(_write_files, contact))


def _write_files(contact: Contact, folder: Path) -> None:
    """Whatever is written here is part of the contact, and changes with the rest of it."""
    outlook, (plan, table) = contact.outlook, contact.decision.uplink
    rows = [(utc, *rest) for utc, _, *rest in schedule_rows(plan)]
    write_atomically(folder / UPLINK, csv_text(*with_attitude(plan, _UPLINK_COLUMNS, rows)))
    plan.save(folder / PLAN)
    write_atomically(folder / "plan.oem", plan_oem(outlook.mission, plan))
    write_aem(outlook.mission, plan, folder)
    write_outlook(outlook, folder)
    if table:
        write_atomically(folder / TABLE, table.data)
    write_summary(folder, contact.summary | {"folder_format": FOLDER_FORMAT})


def describe_contact(contact: Contact, folder: Path) -> str:
    """The drag found, the plan, the miss to expect, the warnings, and what to send."""
    summary, table = contact.summary, contact.decision.uplink.table
    return "\n".join(
        [
            *filter(None, [summary["warning"]]),
            describe_fit(summary),
            f"In their last day the drag was {summary['drag_ratio']:.2f} ± "
            f"{summary['drag_ratio_sigma']:.2f} times the model's.",
            *_describe_uplink(contact),
            *summary["notes"],
            *(f"Warning: {warning}" for warning in summary["warnings"]),
            f"{_describe_tables(contact.decision, table)} The table is {folder / TABLE}."
            if table
            else f"The commands are in {folder / UPLINK}.",
        ]
    )


def _describe_uplink(contact: Contact) -> list[str]:
    outlook, summary = contact.outlook, contact.summary
    lines = [
        describe_plan(outlook.plan),
        *describe_attitude(outlook.plan),
        describe_outlook(outlook),
    ]
    median, high = summary["expected_miss_with_no_contact_km"].values()
    if median != summary["expected_miss_km"]["p50_km"]:
        digits = 1 if median < 100 else 0
        lines.append(
            f"Expected miss if no later contact comes: {median:,.{digits}f} km (median), and under "
            f"{high:,.{digits}f} km nine times in ten."
        )
    return lines


def table_summary(decision: Decision) -> dict[str, Any]:
    """The `table` of `summary.json`, if there is one. One that cannot be flown has no figures."""
    if (table := decision.uplink.table) is None:
        return {}
    new, current = map(_figures, decision.scores) if decision.scores else (None, None)
    sent = {"send": decision.send, "bytes": len(table.data)}
    return {"table": sent | {"new": new, "current": current}}


def _figures(score: Score) -> dict[str, float | None]:
    return {name: km if math.isfinite(km) else None for name, km in score._asdict().items()}


def _describe_tables(decision: Decision, table: Table) -> str:
    if decision.scores is None:
        return (
            f"Send the table ({len(table.data):,} bytes). With --current it would be weighed "
            "against the one on board."
        )
    new, current = map(_describe_score, decision.scores)
    verdict = "Send the new table" if decision.send else "Keep the table on board, and send nothing"
    figures = f"the new table {new}, and the one on board {current}"
    return f"{verdict}. If no later contact comes, {figures}."


def _describe_score(score: Score) -> str:
    if not math.isfinite(score.p50_km):
        return "cannot be flown, since the spacecraft is too far from it"
    return (
        f"is expected to miss by {score.p50_km:,.1f} km (median; under {score.p90_km:,.1f} km nine "
        "times in ten)"
    )
