"""What `steer` writes and prints."""

from functools import partial
from pathlib import Path

from bsk_reentry.formats.aem_out import with_attitude, write_aem
from bsk_reentry.formats.ccsds_out import plan_oem
from bsk_reentry.formats.result_folder import write_summary
from bsk_reentry.formats.run_folder import csv_text, schedule_rows
from bsk_reentry.formats.whole_folder import PLAN, TABLE, UPLINK
from bsk_reentry.operations.contact import Contact
from bsk_reentry.operations.contact_folder import FOLDER_FORMAT, check_newer, replace_contact
from bsk_reentry.operations.findings import describe_fit
from bsk_reentry.operations.uplink import Uplink
from bsk_reentry.report.attitude_report import describe_attitude
from bsk_reentry.report.plan_report import describe_outlook, describe_plan, write_outlook
from bsk_reentry.support.atomic import write_atomically

_UPLINK_COLUMNS = ("utc", "cb_m2_kg", "area_m2")


def write_contact(contact: Contact, folder: Path) -> Path:
    """Make this the folder's contact, unless it holds a newer one. Returns where it is kept."""
    check_newer(folder, contact.newest_fix)
    return replace_contact(folder, contact.start, partial(_write_files, contact))


def _write_files(contact: Contact, folder: Path) -> None:
    """Whatever is written here is part of the contact, and changes with the rest of it."""
    outlook, plan, table = contact.uplink.outlook, contact.uplink.outlook.plan, contact.uplink.table
    rows = [(utc, *rest) for utc, _, *rest in schedule_rows(plan)]
    write_atomically(folder / UPLINK, csv_text(*with_attitude(plan, _UPLINK_COLUMNS, rows)))
    plan.save(folder / PLAN)
    write_atomically(folder / "plan.oem", plan_oem(outlook.mission, plan))
    write_aem(outlook.mission, plan, folder)
    write_outlook(outlook, folder)
    if table:
        write_atomically(folder / TABLE, table.table.data)
    write_summary(folder, contact.summary | {"folder_format": FOLDER_FORMAT})


def describe_contact(contact: Contact, folder: Path) -> str:
    """The drag found, the plan, the miss to expect, the warnings, and what to send."""
    summary, table = contact.summary, contact.uplink.table
    return "\n".join(
        [
            *filter(None, [summary["warning"]]),
            describe_fit(summary),
            f"In their last day the drag was {summary['drag_ratio']:.2f} ± "
            f"{summary['drag_ratio_sigma']:.2f} times the model's.",
            *_describe_uplink(contact.uplink),
            *summary["notes"],
            *(f"Warning: {warning}" for warning in summary["warnings"]),
            f"{table} The table is {folder / TABLE}."
            if table
            else f"The commands are in {folder / UPLINK}.",
        ]
    )


def _describe_uplink(uplink: Uplink) -> list[str]:
    outlook, summary = uplink.outlook, uplink.summary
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
