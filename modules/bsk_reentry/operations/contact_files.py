"""What `steer` writes and prints."""

from functools import partial
from pathlib import Path

from bsk_reentry.earth.clock import utc_after
from bsk_reentry.formats.ccsds_out import plan_oem
from bsk_reentry.formats.dates import column_text
from bsk_reentry.formats.run_folder import csv_text, schedule_rows, write_summary
from bsk_reentry.operations.contact import Contact
from bsk_reentry.operations.contact_folder import (
    FOLDER_FORMAT,
    PLAN,
    SUMMARY,
    UPLINK,
    check_newer,
    replace_contact,
)
from bsk_reentry.operations.findings import describe_fit
from bsk_reentry.report.plan_report import describe_outlook, describe_plan, write_outlook
from bsk_reentry.support.atomic import write_atomically


def write_contact(contact: Contact, folder: Path) -> Path:
    """Make this the folder's contact, unless it holds a newer one. Returns where it is kept."""
    check_newer(folder, contact.newest_fix)
    return replace_contact(folder, contact.outlook.plan.epoch, partial(_write_files, contact))


def _write_files(contact: Contact, folder: Path) -> None:
    """Whatever is written here is part of the contact, and changes with the rest of it."""
    outlook, plan = contact.outlook, contact.outlook.plan
    rows = [(column_text(utc_after(plan.epoch, t)), *rest) for _, t, *rest in schedule_rows(plan)]
    write_atomically(folder / UPLINK, csv_text(("utc", "cb_m2_kg", "area_m2"), rows))
    plan.save(folder / PLAN)
    write_atomically(folder / "plan.oem", plan_oem(outlook.mission, plan))
    write_outlook(outlook, folder)
    files = sorted([SUMMARY, *(path.name for path in folder.iterdir())])
    write_summary(folder, contact.summary | {"folder_format": FOLDER_FORMAT, "files": files})


def describe_contact(contact: Contact) -> str:
    """The drag found, the plan, the miss to expect, and last the warnings."""
    summary, unaided = contact.summary, contact.unaided
    if_last = (
        f"Expected miss if no later contact comes: {unaided.p50_km:,.0f} km (median), and under "
        f"{unaided.p90_km:,.0f} km nine times in ten."
    )
    return "\n".join(
        [
            *filter(None, [summary["warning"]]),
            describe_fit(summary),
            f"In their last day the drag was {summary['drag_ratio']:.2f} ± "
            f"{summary['drag_ratio_sigma']:.2f} times the model's.",
            describe_plan(contact.outlook.plan),
            describe_outlook(contact.outlook),
            *([] if unaided is contact.outlook.expected else [if_last]),
            *summary["notes"],
            *(f"Warning: {warning}" for warning in summary["warnings"]),
        ]
    )
