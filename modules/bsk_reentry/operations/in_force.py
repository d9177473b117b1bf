"""The uplink that is on board, from the folder that `plan` or `steer` wrote for it."""

from pathlib import Path
from typing import NamedTuple

from bsk_reentry.formats.whole_folder import PLAN, TABLE
from bsk_reentry.mission.mission import Mission
from bsk_reentry.support.errors import InputError
from bsk_reentry.table_law.fixes import gps_seconds
from bsk_reentry.table_law.layout import MAX_BYTES, Table, TableRefused, identity_of
from bsk_reentry.trajectory.plan import Plan

_WAY_OUT = "Give --current the folder that `plan` or `steer` wrote for the uplink that is on board"


class InForce(NamedTuple):
    """Its plan and, if one is known to be on board, that plan's table."""

    plan: Plan
    table: Table | None = None


def read_in_force(folder: Path, with_table: bool) -> InForce:
    """The uplink in a folder."""
    for name in (PLAN, TABLE) if with_table else (PLAN,):
        if not (folder / name).is_file():
            raise InputError(f"{folder} holds no {name}. {_WAY_OUT}.")
    plan = Plan.load(folder / PLAN)
    return InForce(plan, table_of(plan, folder / TABLE, _WAY_OUT) if with_table else None)


def check_spacecraft(mission: Mission, in_force: InForce) -> None:
    """Refuse a table that names another spacecraft than the mission does.

    A spacecraft may have got its designator or its name since the table was made.
    """
    labels, old = [mission.object_id, mission.name], in_force.plan.vehicle
    # Up to release 0.3, a table gave a nameless spacecraft's mass and Cb in place of a name.
    nameless = "", f"{old.mass_kg:g} kg, {old.cb_max_m2_kg:.3g} m2/kg"
    known = [identity_of(label) for label in (*labels, *nameless)]
    if in_force.table and any(labels) and in_force.table.spacecraft not in known:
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
