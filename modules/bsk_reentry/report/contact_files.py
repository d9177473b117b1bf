"""The files that `steer` writes."""

from functools import partial
from pathlib import Path

import shapely

from bsk_reentry.report.aem_out import with_attitude, write_aem
from bsk_reentry.report.ccsds_out import plan_oem
from bsk_reentry.report.contact_folder import FOLDER_FORMAT, check_newer, replace_contact
from bsk_reentry.report.contact_page import write_contact_page
from bsk_reentry.report.contact_report import Contact
from bsk_reentry.report.result_folder import write_summary
from bsk_reentry.report.run_folder import csv_text, schedule_rows
from bsk_reentry.report.whole_folder import ANNOUNCED, ON_BOARD, PLAN, TABLE, UPLINK
from bsk_reentry.support.atomic import write_atomically

_UPLINK_COLUMNS = ("utc", "cb_m2_kg", "area_m2")


def write_contact(contact: Contact, folder: Path) -> Path:
    """Make this the folder's contact, unless it holds a newer one. Returns where it is kept."""
    check_newer(folder, contact.newest_fix)
    return replace_contact(folder, contact.start, partial(_write_files, contact))


def _write_files(contact: Contact, folder: Path) -> None:
    """Whatever is written here is part of the contact, and changes with the rest of it."""
    outlook, plan, table = (
        contact.outlook,
        contact.decision.uplink.plan,
        contact.decision.uplink.table,
    )
    rows = [(utc, *rest) for utc, _, *rest in schedule_rows(plan)]
    write_atomically(folder / UPLINK, csv_text(*with_attitude(plan, _UPLINK_COLUMNS, rows)))
    plan.save(folder / PLAN)
    write_atomically(folder / "plan.oem", plan_oem(outlook.mission, plan))
    write_aem(outlook.mission, plan, folder)
    write_contact_page(contact, folder)
    if table and not contact.is_withheld:
        write_atomically(folder / TABLE, table.data)
    # It flies on if the new one is lost, and may have come from another folder.
    if contact.decision.send and (flying := contact.on_board) and flying.table:
        write_atomically(folder / ON_BOARD, flying.table.data)
        flying.plan.save((folder / ON_BOARD).with_suffix(".npz"))
    if contact.announced_footprint is not None and contact.summary["announced"]["holds"]:
        write_atomically(folder / ANNOUNCED, shapely.to_geojson(contact.announced_footprint))
    write_summary(folder, contact.summary | {"folder_format": FOLDER_FORMAT})
