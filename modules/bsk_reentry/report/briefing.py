"""What `plan`, `fly` and `steer` print: the answer, a short table, and then the warnings."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import TextWrapper
from typing import NamedTuple

from bsk_reentry.gnc.control.table.builder import backup_entries
from bsk_reentry.gnc.expected_miss.expected_miss import POINT_KM, ExpectedMiss
from bsk_reentry.gnc.guidance.score import Choice
from bsk_reentry.physics.impact.keep_out import FALLS
from bsk_reentry.physics.impact.risk import RISK_LIMIT, GroundRisk
from bsk_reentry.report.attitude_report import attitude_rows
from bsk_reentry.report.wording import Row, casualties_text, stretches_text
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.phrases import chance_text, miss_text

SCORE = "Score, lower is better"
NO_FINDING = (
    "The risk is an estimate for the fragments that you listed, not a finding of compliance."
)


class Briefing(NamedTuple):
    """Empty sentences are left out."""

    answer: Sequence[str]  # the verdict, and what to do about it
    figures: Sequence[Row]
    warnings: Sequence[str] = ()  # reasons to doubt the answer
    notes: Sequence[str] = ()  # what was assumed, or what happened on the way

    def text(self, report: Path, columns: int) -> str:
        """For a terminal of so many `columns`."""

        def lines(lead: str, text: str) -> str:
            wrapper = TextWrapper(columns, lead, " " * len(lead), break_long_words=False)
            wrapper.break_on_hyphens = False  # which would split a date
            return wrapper.fill(text)

        width = max(len(label) for label, _ in self.figures)
        paragraphs = [
            [lines("", each) for each in self.answer if each],
            [lines(f"  {label:{width}}  ", value) for label, value in self.figures],
            [lines("Warning: ", each) for each in self.warnings if each]
            + [lines("Note: ", each) for each in self.notes if each],
            [f"The report is {report}, with the data and figures beside it."],
        ]
        return "\n\n".join("\n".join(each) for each in paragraphs if each)


def outlook_rows(outlook: Outlook, beside_the_miss: Sequence[Row] = ()) -> list[Row]:
    """What to expect of a plan."""
    expected, plan = outlook.expected, outlook.plan
    vehicle, table, ground = plan.vehicle, expected.table, outlook.ground
    lands = ground and plan.target.on_ground
    is_scattered = ground and lands and ground.centre_miss_km[0] > 2 * expected.p50_km
    chances = {
        f"Chance of a miss over {POINT_KM:g} km": None if lands else expected.far_probability,
        "Chance of a backup entry": expected.backup_probability or None,
        "Chance inside the target": expected.target_probability,
        "Chance within its times": expected.window_probability,
    }
    margin = (
        f"a factor of {plan.control_margin:.2f} either way, of this vehicle's "
        f"{vehicle.margin(vehicle.cb_mid):.2f}"
    )
    rows = [
        miss_row(outlook),
        *beside_the_miss,
        ("Limited by", "the scatter of the fall" if is_scattered else expected.limit),
        *((label, chance_text(share)) for label, share in chances.items() if share is not None),
        ("Entry window, 90 %", _window_text(expected)),
        ("Control margin", margin),
        *attitude_rows(plan),
    ]
    if table.header.has_backups:
        rows.append(("Backup entries", stretches_text(backup_entries(table)) or "none is safe"))
    return rows + (_risk_rows(ground) if ground else [])


def miss_row(outlook: Outlook) -> Row:
    """The expected miss, where the target is: at the entry interface, or on the ground."""
    if outlook.ground and outlook.plan.target.on_ground:
        return "Expected miss on the ground", miss_text(*outlook.ground.centre_miss_km)
    return "Expected miss", miss_text(outlook.expected.p50_km, outlook.expected.p90_km)


def footprint_row(risk: GroundRisk, label: str = "Footprint") -> Row:
    footprint, clearance = risk.footprint, risk.nearest_land_km
    return (
        f"{label}, {100 * footprint.confidence:g} %",
        f"{footprint.length_km:,.0f} by {footprint.width_km:,.0f} km, "
        + (f"{clearance:,.0f} km from land" if clearance else "and reaches land"),
    )


def score_rows(choice: Choice | None) -> list[Row]:
    """The score that chose a plan, if one did."""
    return [(SCORE, f"{choice.best.score.total:.3f}; {runner_up_text(choice)}")] if choice else []


def runner_up_text(choice: Choice) -> str:
    """The next best plan's score and, if that does not say so, why it lost."""
    best, other = choice.best, choice.runner_up
    if other is None:
        return "no other plan was worth scoring"
    fault = ""
    if other.is_out_of_window > best.is_out_of_window:
        fault = ", but enters outside the window"
    elif other.is_unsafe > best.is_unsafe:
        fault = ", but breaks a keep-out or raises the risk"
    elif other.score.total < best.score.total:
        fault = ", a gain that is within the noise of the draws"
    return f"of {choice.plans} plans, the next has {other.score.total:.3f}{fault}"


def _window_text(expected: ExpectedMiss) -> str:
    opens, closes = expected.entry_window
    if expected.is_example:
        return f"{opens:%Y-%m-%d} to {closes:%Y-%m-%d}; no pass can be promised yet"
    chance = chance_text(expected.pass_probability)
    return f"{opens:%Y-%m-%d %H:%M:%S} to {closes:%H:%M:%S} UTC, if the pass holds ({chance})"


def _risk_rows(risk: GroundRisk) -> list[Row]:
    steered, unsteered = map(
        casualties_text, (risk.expected_casualties, risk.uncontrolled_casualties)
    )
    rows = [
        footprint_row(risk),
        ("Expected casualties", f"{steered}; {unsteered} unsteered; the limit is {RISK_LIMIT:.0e}"),
    ]
    if risk.keep_out_chances:
        worst = max(risk.keep_out_chances, key=lambda each: each.overall)
        chance = chance_text(worst.overall, 1 / FALLS)
        rows.append(("Chance in a keep-out", f"{chance}, for a piece {worst.place}"))
    return rows
