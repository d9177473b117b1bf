"""What a ground station would have on file after a flight, as `steer` reads it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.trajectory.control_end import control_floor
from bsk_reentry.physics.trajectory.plan import counted_from
from bsk_reentry.report.run_folder import csv_text
from bsk_reentry.report.whole_folder import SENT
from bsk_reentry.report.wording import crc_text
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.support.atomic import write_atomically

LOGS = FIXES, COMMANDS, CONTACTS = "fixes.csv", "commands.csv", "contacts.csv"
CONTACT_COLUMNS = "utc", "outcome", "table_crc", "sent_crc", "sent_file", "entry_utc"
_FIX_COLUMNS = "x_gcrf_m", "y_gcrf_m", "z_gcrf_m", "vx_gcrf_m_s", "vy_gcrf_m_s", "vz_gcrf_m_s"


def write_logs(flight: Flight, folder: Path) -> None:
    """Write the receiver's and the device's logs, the contacts, and each table that was sent."""
    if flight.fixes is None:  # a user's simulation keeps its own
        return
    rounded = np.column_stack([flight.fixes[:, 1:4].round(3), flight.fixes[:, 4:].round(6)])
    fixes = zip(_texts(flight, flight.fixes[:, 0]), *rounded.T.tolist(), strict=True)
    write_atomically(folder / FIXES, csv_text(["utc", *_FIX_COLUMNS], fixes))
    write_atomically(folder / COMMANDS, _commands_csv(flight))
    if not flight.contacts:
        return
    rows = list(contact_rows(flight))
    write_atomically(folder / CONTACTS, csv_text(CONTACT_COLUMNS, rows))
    for contact, (*_, name, _) in zip(flight.contacts, rows, strict=True):
        if contact.uplink and contact.uplink.table:
            plan = contact.uplink.plan
            write_atomically(folder / name, contact.uplink.table.data)
            own_clock = counted_from(plan, utc_after(plan.epoch, plan.start))  # as `steer` has it
            own_clock.save((folder / name).with_suffix(".npz"))


def contact_rows(flight: Flight) -> Iterator[tuple[str, ...]]:
    """The `CONTACT_COLUMNS` of each contact. `table_crc` is of the table that it found flying."""
    times, sent = np.array([contact.time for contact in flight.contacts]), 0
    for contact, utc, crc in zip(
        flight.contacts, _texts(flight, times), _crcs(flight, times), strict=True
    ):
        table, entry = ("", ""), ""
        if uplink := contact.uplink:
            entry = iso_text(utc_after(uplink.plan.epoch, uplink.plan.end), "seconds")
        if uplink and uplink.table:
            sent += 1
            table = crc_text(uplink.table.crc), SENT.format(f"{sent:02d}")
        yield utc, contact.outcome, crc, *table, entry


def _commands_csv(flight: Flight) -> str:
    """The device's mean Cb from each row to the next, for as long as it sets the drag."""
    vehicle, count = flight.plan.vehicle, len(flight.times) - 1
    if vehicle.cb_tumbling_m2_kg:
        is_low = flight.ground_track()[1:, 2] * 1e3 < control_floor(vehicle)
        count = max(int(is_low.argmax()), 1) if is_low.any() else count
    times, cb = flight.times[:count], flight.cb[:count]
    cb = cb.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
    columns = {"utc": _texts(flight, times), "cb_m2_kg": [f"{each:.8g}" for each in cb]}
    columns |= {"table_crc": _crcs(flight, times)} if flight.table else {}
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def _crcs(flight: Flight, times: np.ndarray) -> list[str]:
    """That of the table on board at each time, before any uplink of that very time."""
    if flight.table is None:
        return [""] * len(times)
    loads, tables = [], [Table.read(flight.table)]
    for contact in flight.contacts:
        if contact.outcome == "sent" and contact.uplink and contact.uplink.table:
            loads.append(contact.time)
            tables.append(contact.uplink.table)
    texts = [crc_text(table.crc) for table in tables]
    return [texts[k] for k in np.searchsorted(loads, times - 1e-6)]


def _texts(flight: Flight, times: np.ndarray) -> list[str]:
    return [iso_text(utc_after(flight.mission.epoch, t), "microseconds") for t in times.tolist()]
