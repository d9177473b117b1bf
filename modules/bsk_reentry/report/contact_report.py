"""What `steer` has to say."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.guidance.contact_decision import Decision
from bsk_reentry.gnc.guidance.planner import Planned
from bsk_reentry.gnc.guidance.score import Contender
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.report.attitude_report import describe_attitude
from bsk_reentry.report.plan_report import describe_choice, describe_outlook, describe_plan
from bsk_reentry.report.whole_folder import TABLE, UPLINK
from bsk_reentry.report.wording import chance_text, crc_text, describe_fit
from bsk_reentry.simulation.outlook import Outlook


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
    on_board: Uplink | None = None  # the table that was found flying
    announced_footprint: Any = None  # a shapely geometry

    @property
    def is_withheld(self) -> bool:
        """Whether the best uplink is a new one that is not to be flown."""
        return self.decision.send and self.outlook.is_advised_against

    @property
    def succeeds(self) -> bool:
        """Whether a target is within reach, in its times, and safe."""
        summary, ground = self.summary, self.outlook.ground
        is_unsafe = self.outlook.is_advised_against or (ground and ground.keep_out_violations)
        return summary["target_reached"] and summary["in_window"] and not is_unsafe

    @property
    def order(self) -> str:
        """What to do, in a sentence."""
        if self.is_withheld:
            return "Send nothing, since even the best plan is worse than not steering."
        if not self.decision.send:
            return "Keep the table on board, and send nothing."
        if self.decision.uplink.table is None:
            return "Send the commands."
        return "Send the new table." if self.on_board else "Send the table."


def describe_contact(contact: Contact, folder: Path) -> str:
    """What the logs show, the plan, the miss to expect, the warnings, and what to send."""
    summary = contact.summary
    found = summary["on_board"]["text"] if summary["on_board"] else ""
    lines = [
        summary["warning"],
        describe_fit(summary),
        describe_drag(summary),
        "" if found in summary["warnings"] else found,
        *_describe_uplink(contact),
        *summary["notes"],
        *(f"Warning: {warning}" for warning in summary["warnings"]),
        *describe_announced(contact),
        f"The report is {folder / 'report.html'}.",
        what_to_send(contact, folder),
    ]
    return "\n".join(filter(None, lines))


def describe_drag(summary: dict[str, Any]) -> str:
    return (
        f"In their last day the drag was {summary['drag_ratio']:.2f} ± "
        f"{summary['drag_ratio_sigma']:.2f} times the model's."
    )


def describe_announced(contact: Contact) -> list[str]:
    """Whether the window and the footprint that were last announced still hold."""
    if (last := contact.summary["announced"]) is None:
        return []
    opens, closes = last["window"]["utc"]
    parts = {
        f"The entry window that was last announced, {opens} to {closes},": last["window"],
        "The footprint that was last announced": last["footprint"],
    }
    lines = [f"{name} {_standing(part, contact)}" for name, part in parts.items() if part]
    if contact.outlook.ground and not last["footprint"]:
        lines.append("No earlier footprint is on file.")
    if not (last["holds"] or contact.is_withheld):
        lines[-1] += (
            " Announce this contact's window"
            + " and footprint" * bool(contact.outlook.ground)
            + "."
        )
    return lines


def _standing(part: dict[str, Any], contact: Contact) -> str:
    now, then = (chance_text(part[key]) for key in ("probability", "announced_probability"))
    verdict = "still holds" if part["holds"] else "no longer holds"
    if not contact.decision.send:
        return f"{verdict}: its chance is {now}, and was {then}."
    lost = part["probability_if_lost"]
    verdict += " if the new uplink arrives" * part["holds"]
    otherwise = "" if lost is None else f" With the table on board it is {chance_text(lost)}."
    return f"{verdict}: its chance with the new uplink is {now}, and was {then}.{otherwise}"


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
    crc = None if decision.send and not send else crc_text(table.crc)
    return {"table": {"send": send, "bytes": len(table.data)} | figures, "table_crc": crc}


def _figures(table: Contender[Planned] | None, flights: int) -> dict[str, float | None]:
    """They are None for a table that cannot be flown, and for a new one that was not made."""
    names = "score", "p50_km", "p90_km", "typical_km"
    if table is None:
        return dict.fromkeys(names)
    expected, score = table.expected(flights), table.verdict(flights).score.total
    typical = float(np.exp(np.mean(np.log(np.hypot(expected.miss_km, TUNING.alike_km)))))
    return dict(zip(names, (score, expected.p50_km, expected.p90_km, typical), strict=True))


def what_to_send(contact: Contact, folder: Path = Path()) -> str:
    """The order, the figures that decided it, and the file."""
    table = contact.summary.get("table")
    if contact.is_withheld:
        return contact.order + " No table was written." * bool(table)
    if table is None:
        return f"The commands are in {folder / UPLINK}."
    if contact.on_board is None:
        why = "It was weighed against no table on board."
    elif contact.decision.new is None:
        why = (
            f"If no later contact comes, it {_describe_table(table['current'])}. A new one could "
            "gain too little to be worth making."
        )
    else:
        new, current = map(_describe_table, (table["new"], table["current"]))
        why = f"If no later contact comes, the new table {new}, and the one on board {current}."
    file = f"{folder / TABLE} ({table['bytes']:,} bytes, {contact.summary['table_crc']})"
    return f"{contact.order} {why} The table is {file}."


def _describe_table(figures: dict[str, Any]) -> str:
    if figures["score"] is None:
        return "cannot be flown, since the spacecraft is too far from it"
    return (
        "scores {score:.3f} and is expected to miss by {p50_km:,.1f} km (median; under "
        "{p90_km:,.1f} km nine times in ten)"
    ).format(**figures)
