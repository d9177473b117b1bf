"""The uplink that is on board, from the folder that `plan` or `steer` wrote for it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bsk_reentry.formats.run_folder import summary_in
from bsk_reentry.operations.contact_folder import PLAN, SUMMARY, TABLE, UPLINK, files_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.table_law.layout import MAX_BYTES, Table, TableRefused
from bsk_reentry.trajectory.plan import Plan

_WAY_OUT = "Give --current the folder that `plan` or `steer` wrote for the uplink that is on board"


@dataclass(frozen=True, eq=False)
class InForce:
    """Its plan and, if a table is known to be on board, all that is needed to keep that table."""

    plan: Plan
    table: Table | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)  # but for the summary and the commands


def read_in_force(folder: Path, with_table: bool) -> InForce:
    """The uplink in a folder."""
    for name in (PLAN, TABLE, SUMMARY) if with_table else (PLAN,):
        if not (folder / name).is_file():
            raise InputError(f"{folder} holds no {name}. {_WAY_OUT}.")
    plan = Plan.load(folder / PLAN)
    if not with_table:
        return InForce(plan)
    try:
        with (folder / TABLE).open("rb") as file:
            table = Table.read(file.read(MAX_BYTES + 1))
    except TableRefused as error:
        raise InputError(f"{folder / TABLE} is no table to fly: {error}. {_WAY_OUT}.") from None
    if not (summary := summary_in(folder)):
        raise InputError(f"{folder / SUMMARY} is damaged. {_WAY_OUT}.")
    names = (files_of(folder, summary) | {TABLE}) - {SUMMARY, UPLINK}
    return InForce(plan, table, summary, {name: (folder / name).read_bytes() for name in names})
