"""What `steer` writes and prints."""

from pathlib import Path

from bsk_reentry.formats.ccsds_out import plan_oem
from bsk_reentry.formats.run_folder import csv_text, schedule_rows, write_summary
from bsk_reentry.operations.contact import Contact
from bsk_reentry.operations.findings import describe_fit
from bsk_reentry.report.plan_report import describe_outlook, describe_plan, write_outlook
from bsk_reentry.support.atomic import write_atomically


def write_contact(contact: Contact, folder: Path) -> None:
    """Write the summary, the uplink, the plan with its ephemeris, and its maps."""
    outlook = contact.outlook
    commands = [(utc, cb, area) for utc, _, cb, area in schedule_rows(outlook.plan)]
    write_summary(folder, contact.summary)
    write_atomically(folder / "uplink.csv", csv_text(("utc", "cb_m2_kg", "area_m2"), commands))
    outlook.plan.save(folder / "plan.npz")
    write_atomically(folder / "plan.oem", plan_oem(outlook.mission, outlook.plan))
    write_outlook(outlook, folder)


def describe_contact(contact: Contact) -> str:
    """The drag found, the plan, the miss to expect, and last the warnings."""
    summary = contact.summary
    return "\n".join(
        [
            describe_fit(summary),
            f"In their last day the drag was {summary['drag_ratio']:.2f} ± "
            f"{summary['drag_ratio_sigma']:.2f} times the model's.",
            describe_plan(contact.outlook.plan),
            describe_outlook(contact.outlook),
            *([] if contact.unaided is contact.outlook.expected else [str(contact.unaided)]),
            *summary["notes"],
            *(f"Warning: {warning}" for warning in summary["warnings"]),
        ]
    )
