"""What `steer` has to say."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.expected_miss.expected_miss import POINT_KM, ExpectedMiss
from bsk_reentry.gnc.guidance.contact_decision import Decision
from bsk_reentry.gnc.guidance.planner import Planned
from bsk_reentry.gnc.guidance.score import Contender
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.report.advice import gain_warning, keep_out_advice, over_the_limit, safety_warning
from bsk_reentry.report.briefing import NO_FINDING, SCORE, Briefing, outlook_rows, score_rows
from bsk_reentry.report.plan_report import entry_sentence
from bsk_reentry.report.whole_folder import TABLE, UPLINK
from bsk_reentry.report.wording import Row, crc_text
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.phrases import chance_text, km_text, miss_text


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

    def order(self, folder: Path = Path()) -> str:
        """What to do, in a sentence."""
        if self.is_withheld:
            return "Send nothing, since even the best plan is worse than not steering."
        if not self.decision.send:
            return "Keep the table on board, and send nothing."
        if (table := self.decision.uplink.table) is None:
            return f"Send the commands in {folder / UPLINK}."
        return (
            f"Send the {'new ' * bool(self.on_board)}table, {folder / TABLE} "
            f"({len(table.data):,} bytes, {crc_text(table.crc)})."
        )

    @property
    def announcing(self) -> str:
        """Whether to announce the entry again, or "" if nothing was announced."""
        if (last := self.summary["announced"]) is None:
            return ""
        if last["holds"]:
            return (
                f"What was announced still holds{', if this uplink arrives' * self.decision.send}."
            )
        parts = [name for name in ("window", "footprint") if last[name] and not last[name]["holds"]]
        fallen = f"The announced {' and '.join(parts)} no longer hold{'s' * (len(parts) == 1)}."
        again = f" Announce this contact's window{' and footprint' * bool(self.outlook.ground)}."
        return fallen + again * (not self.is_withheld)


def contact_briefing(contact: Contact, folder: Path) -> Briefing:
    """What `steer` prints, once it has written to the `folder`."""
    summary, outlook = contact.summary, contact.outlook
    verdict = " ".join(filter(None, [contact.order(folder), safety_warning(outlook)]))
    entry = "" if contact.is_withheld else entry_sentence(outlook.plan)
    notes = [*summary["notes"], outlook.expected.assumes, NO_FINDING * bool(outlook.ground)]
    failures = [
        "The target is out of reach." * (not summary["target_reached"]),
        "The entry is outside the target's times." * (not summary["in_window"]),
        keep_out_advice(outlook),
    ]
    answer = [verdict, *failures, gain_warning(outlook), entry, contact.announcing]
    warnings = [over_the_limit(outlook), *summary["warnings"]]
    return Briefing(answer, contact_figures(contact), warnings, notes)


def contact_figures(contact: Contact) -> list[Row]:
    """What to expect from now on, what the other table would give, and what the logs show."""
    summary, outlook, table = contact.summary, contact.outlook, contact.summary.get("table")
    expected, beside, scores = outlook.expected, [], score_rows(contact.decision.choice)
    if expected.counts_on_new_plans:
        alone = summary["expected_miss_with_no_contact_km"]
        median, far = km_text(alone["p50_km"]), chance_text(alone["far_probability"])
        text = f"{median} (median), and the chance of over {POINT_KM:g} km is {far}"
        beside.append(("With no later contact", text))
    if table and contact.on_board and contact.decision.new:
        new, current = table["new"], table["current"]
        label, other = "With a new table", new
        if contact.decision.send:
            label, other = "With the table on board", current
        if other["score"] is None:
            beside.append((label, "none: the spacecraft is too far from it to fly it"))
        else:
            beside.append((label, miss_text(other["p50_km"], other["p90_km"])))
            both = (
                f"{new['score']:.3f} for the new table, {current['score']:.3f} for the one on board"
            )
            scores = [(SCORE, both)]
    drag = f"{summary['drag_ratio']:.2f} ± {summary['drag_ratio_sigma']:.2f} times the model's"
    rows = [*outlook_rows(outlook, beside), *scores, ("Drag in the last day", drag)]
    if (flying := summary["on_board"]) and flying["table_crc"]:
        rows.append(("Table on board", f"{flying['table_crc']}, found by {flying['found_by']}"))
    return rows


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


def table_summary(
    decision: Decision, outlook: Outlook, unaided: ExpectedMiss, weighed: bool, flights: int
) -> dict[str, Any]:
    """The `table` of `summary.json`, if there is one, and was `weighed` against one on board.

    `unaided` is the miss, with no later contact, of the table that is to be flown.
    """
    if (table := decision.uplink.table) is None:
        return {}
    chosen = decision.new if decision.send else decision.current
    flights = decision.choice.flights if decision.choice else flights

    def figures(each: Contender[Planned] | None) -> dict[str, float | None]:
        """They are None for a table that cannot be flown, and for a new one that was not made."""
        names = "score", "p50_km", "p90_km", "typical_km"
        if each is None:
            return dict.fromkeys(names)
        expected = unaided if each is chosen else each.expected(len(unaided.miss_km))
        typical = float(np.exp(np.mean(np.log(np.hypot(expected.miss_km, TUNING.alike_km)))))
        values = each.verdict(flights).score.total, expected.p50_km, expected.p90_km, typical
        return dict(zip(names, values, strict=True))

    tables = {"new": decision.new, "current": decision.current}
    both = {name: figures(each) if weighed else None for name, each in tables.items()}
    send = decision.send and not outlook.is_advised_against
    crc = None if decision.send and not send else crc_text(table.crc)
    return {"table": {"send": send, "bytes": len(table.data)} | both, "table_crc": crc}
