"""The page that `steer` writes: what the contact found and decided, and then the plan."""

from pathlib import Path

from bsk_reentry.physics.earth.clock import time_text
from bsk_reentry.report import page
from bsk_reentry.report.contact_report import (
    Contact,
    describe_announced,
    describe_drag,
    what_to_send,
)
from bsk_reentry.report.ground_report import CAVEAT
from bsk_reentry.report.plan_page import assumptions_of, input_blocks, plan_blocks, setting_blocks
from bsk_reentry.report.plan_report import describe_choice
from bsk_reentry.report.wording import describe_fit
from bsk_reentry.support.atomic import write_atomically


def write_contact_page(contact: Contact, folder: Path) -> None:
    """Write the contact's maps and `report.html`."""
    summary, outlook = contact.summary, contact.outlook
    announced, on_board = describe_announced(contact), summary["on_board"]
    decided = [what_to_send(contact), describe_choice(contact.decision.choice)]
    is_warned = on_board and on_board["text"] in summary["warnings"]
    blocks = [
        *([page.paragraph(CAVEAT)] if outlook.ground else []),
        *(
            [page.heading("Warnings"), page.bullets(summary["warnings"])]
            * bool(summary["warnings"])
        ),
        page.heading("What the logs show"),
        *map(page.paragraph, [describe_fit(summary), describe_drag(summary)]),
        *([page.paragraph(on_board["text"])] if on_board and not is_warned else []),
        page.heading("The decision"),
        *map(page.paragraph, filter(None, decided)),
        page.heading("What was announced"),
        *map(page.paragraph, announced or ["No earlier result was found. Give it as --current."]),
        *plan_blocks(outlook, folder),
        page.heading("Notes and assumptions"),
        page.bullets([*summary["notes"], *assumptions_of(outlook)]),
        page.heading("Inputs"),
        *input_blocks(outlook.mission),
        *setting_blocks(outlook.mission),
    ]
    last = summary["announced"]
    name = outlook.mission.name
    title = f"Contact{f' with {name}' if name else ''} of {time_text(contact.start, 0)}"
    stands = ["What was announced no longer holds."] if last and not last["holds"] else []
    verdict = " ".join(filter(None, [summary["warning"], contact.order, *stands]))
    text = page.render_page(title, verdict, blocks, failed=not contact.succeeds or bool(stands))
    write_atomically(folder / "report.html", text)
