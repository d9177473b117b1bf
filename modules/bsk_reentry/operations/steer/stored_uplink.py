"""An uplink from the folder that `plan` or `steer` wrote: the one on board, or one to simulate."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bsk_reentry.gnc.control.table.layout import MAX_BYTES, Table, TableRefused, identity_of
from bsk_reentry.gnc.settings import control_preset
from bsk_reentry.mission import Mission, from_later
from bsk_reentry.physics.earth.clock import gps_seconds, iso_text
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.report.result_folder import summary_in
from bsk_reentry.report.whole_folder import TABLE
from bsk_reentry.support.errors import InputError


def check_spacecraft(mission: Mission, plan: Plan, table: Table) -> None:
    """Refuse a table that names another spacecraft than the mission does.

    A spacecraft may have got its designator or its name since the table was made.
    """
    labels, old = [mission.object_id, mission.name], plan.vehicle
    # Up to release 0.3, a table gave a nameless spacecraft's mass and Cb in place of a name.
    nameless = "", f"{old.mass_kg:g} kg, {old.cb_max_m2_kg:.3g} m2/kg"
    known = [identity_of(label) for label in (*labels, *nameless)]
    if any(labels) and table.spacecraft not in known:
        raise InputError(
            "the table in --current is another spacecraft's. Give this one's, or give the mission "
            "the name or the object_id that it had then."
        )


def table_of(plan: Plan, path: Path, way_out: str) -> Table:
    """The table in a file, which must be the one that was made from `plan`."""
    try:
        with path.open("rb") as file:
            table = Table.read(file.read(MAX_BYTES + 1))
    except TableRefused as refusal:
        raise InputError(f"{path} is no table to fly: {refusal}. {way_out}.") from None
    start = table.header.start_gps_s - gps_seconds(plan.epoch)
    if max(abs(start - plan.start), abs(start + table.header.end_s - plan.end)) > 1:
        raise InputError(f"{path} is not the table of the plan beside it. {way_out}.")
    return table


class SimulatedUplink(NamedTuple):
    mission: Mission  # from the uplink's start
    table: bytes | None  # the very bytes that are to be sent
    note: str


def simulated_uplink(mission: Mission, plan: Plan, path: Path) -> SimulatedUplink | None:
    """None unless `steer` wrote the plan at `path`, as the summary beside it says."""
    summary = summary_in(path.parent)
    if summary.get("command") != "steer":
        return None
    truth, control, table = mission.truth, mission.control, None
    if truth.drag_factor == 1:
        truth = replace(truth, drag_factor=summary["drag_ratio"])
    if control.has_table:
        table, flown = _table_beside(plan, path), "the table law flies table.bin"
    else:
        interval = control.contact_interval_h or math.inf
        control = replace(
            control if control.replan else control_preset(), contact_interval_h=interval
        )
        flown = "the device follows the uplink blindly"
    note = (
        f"This simulates an uplink: {flown} from {iso_text(plan.epoch)}, in drag that is "
        f"{truth.drag_factor:.2f} times the model's."
    )
    stations = mission.stations if table else ()
    vehicle = replace(mission.vehicle, gps=plan.vehicle.gps)  # as `steer` took it
    mission = replace(mission, truth=truth, control=control, stations=stations, vehicle=vehicle)
    return SimulatedUplink(from_later(mission, plan.epoch, plan.states[0]), table, note)


def _table_beside(plan: Plan, path: Path) -> bytes:
    file, way_out = path.with_name(TABLE), "Run `steer` with this mission, whose law is `table`"
    if not file.is_file():
        raise InputError(f"{file} is missing. {way_out}.")
    return table_of(plan, file, way_out).data
