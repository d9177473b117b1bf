"""The page that `steer` writes: what the contact found and decided, and then the plan."""

from pathlib import Path

from bsk_reentry.physics.earth.clock import time_text
from bsk_reentry.report import page
from bsk_reentry.report.contact_report import Contact, contact_figures, describe_announced
from bsk_reentry.report.ground_report import CAVEAT
from bsk_reentry.report.plan_page import assumptions_of, input_blocks, plan_blocks, setting_blocks
from bsk_reentry.report.wording import describe_fit
from bsk_reentry.support.atomic import write_atomically


def write_contact_page(contact: Contact, folder: Path) -> None:
    """Write the contact's maps and `report.html`."""
    summary, outlook = contact.summary, contact.outlook
    announced, on_board = describe_announced(contact), summary["on_board"]
    is_warned = on_board and on_board["text"] in summary["warnings"]
    blocks = [
        page.table([], contact_figures(contact)),
        *([page.paragraph(CAVEAT)] if outlook.ground else []),
        *(
            [page.heading("Warnings"), page.bullets(summary["warnings"])]
            * bool(summary["warnings"])
        ),
        page.heading("What the logs show"),
        page.paragraph(describe_fit(summary)),
        *([page.paragraph(on_board["text"])] if on_board and not is_warned else []),
        page.heading("What was announced"),
        *map(page.paragraph, announced or ["No earlier result was found. Give it as --current."]),
        *plan_blocks(outlook, contact.decision.choice, folder),
        page.heading("Notes and assumptions"),
        page.bullets([*summary["notes"], *assumptions_of(outlook)]),
        page.heading("Inputs"),
        *input_blocks(outlook.mission),
        *setting_blocks(outlook.mission),
    ]
    last = summary["announced"]
    name = outlook.mission.name
    title = f"Contact{f' with {name}' if name else ''} of {time_text(contact.start, 0)}"
    verdict = "\n".join(filter(None, [summary["warning"], contact.order(), contact.announcing]))
    failed = not contact.succeeds or bool(last and not last["holds"])
    text = page.render_page(title, verdict, blocks, failed=failed)
    write_atomically(folder / "report.html", text)
