"""What `steer` writes and prints."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.gnc.guidance.contact_decision import Decision
from bsk_reentry.gnc.guidance.planner import Planned
from bsk_reentry.gnc.guidance.score import Contender
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.report.aem_out import with_attitude, write_aem
from bsk_reentry.report.attitude_report import describe_attitude
from bsk_reentry.report.ccsds_out import plan_oem
from bsk_reentry.report.contact_folder import FOLDER_FORMAT, check_newer, replace_contact
from bsk_reentry.report.plan_report import (
    describe_choice,
    describe_outlook,
    describe_plan,
    write_outlook,
)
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

    @property
    def is_withheld(self) -> bool:
        """Whether the best uplink is a new one that is not to be flown."""
        return self.decision.send and self.outlook.is_advised_against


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
    if table and not contact.is_withheld:
        write_atomically(folder / TABLE, table.data)
    write_summary(folder, contact.summary | {"folder_format": FOLDER_FORMAT})


def describe_contact(contact: Contact, folder: Path) -> str:
    """The drag found, the plan, the miss to expect, the warnings, and what to send."""
    summary = contact.summary
    return "\n".join(
        [
            *filter(None, [summary["warning"]]),
            describe_fit(summary),
            f"In their last day the drag was {summary['drag_ratio']:.2f} ± "
            f"{summary['drag_ratio_sigma']:.2f} times the model's.",
            *_describe_uplink(contact),
            *summary["notes"],
            *(f"Warning: {warning}" for warning in summary["warnings"]),
            _what_to_send(contact, folder),
        ]
    )


def _describe_uplink(contact: Contact) -> list[str]:
    outlook, summary = contact.outlook, contact.summary
    lines = [
        describe_plan(outlook.plan),
        describe_choice(contact.decision.choice),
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


def table_summary(
    decision: Decision, outlook: Outlook, weighed: bool, flights: int
) -> dict[str, Any]:
    """The `table` of `summary.json`, if there is one, and was `weighed` against one on board."""
    if (table := decision.uplink.table) is None:
        return {}
    figures = {
        name: _figures(each, flights) if weighed else None
        for name, each in {"new": decision.new, "current": decision.current}.items()
    }
    send = decision.send and not outlook.is_advised_against
    return {"table": {"send": send, "bytes": len(table.data)} | figures}


def _figures(table: Contender[Planned] | None, flights: int) -> dict[str, float | None]:
    """They are None for a table that cannot be flown."""
    names = "score", "p50_km", "p90_km", "typical_km"
    if table is None:
        return dict.fromkeys(names)
    expected, score = table.expected(flights), table.verdict(flights).score.total
    typical = float(np.exp(np.mean(np.log(np.hypot(expected.miss_km, TUNING.alike_km)))))
    return dict(zip(names, (score, expected.p50_km, expected.p90_km, typical), strict=True))


def _what_to_send(contact: Contact, folder: Path) -> str:
    table = contact.summary.get("table")
    if contact.is_withheld:
        unwritten = " No table was written." * bool(table)
        return f"Send nothing, since even the best plan is worse than not steering.{unwritten}"
    if table is None:
        return f"The commands are in {folder / UPLINK}."
    if table["new"] is None:
        advice = (
            f"Send the table ({table['bytes']:,} bytes). With --current it would be weighed "
            "against the one on board."
        )
    else:
        new, current = map(_describe_table, (table["new"], table["current"]))
        verdict = (
            "Send the new table" if table["send"] else "Keep the table on board, and send nothing"
        )
        figures = f"the new table {new}, and the one on board {current}"
        advice = f"{verdict}. If no later contact comes, {figures}."
    return f"{advice} The table is {folder / TABLE}."


def _describe_table(figures: dict[str, Any]) -> str:
    if figures["score"] is None:
        return "cannot be flown, since the spacecraft is too far from it"
    return (
        "scores {score:.3f} and is expected to miss by {p50_km:,.1f} km (median; under "
        "{p90_km:,.1f} km nine times in ten)"
    ).format(**figures)
