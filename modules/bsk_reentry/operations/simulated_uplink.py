"""A plan of `steer`, set up for `fly`: the uplink as it would be flown, before it is sent."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bsk_reentry.control.settings import control_preset
from bsk_reentry.formats.dates import iso_text
from bsk_reentry.formats.result_folder import summary_in
from bsk_reentry.formats.whole_folder import TABLE
from bsk_reentry.mission.mission import Mission
from bsk_reentry.operations.in_force import table_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.plan import Plan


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
    if control.law == "table":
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
    start = {"epoch": plan.epoch, "state": plan.states[0], "stations": stations, "vehicle": vehicle}
    return SimulatedUplink(replace(mission, truth=truth, control=control, **start), table, note)


def _table_beside(plan: Plan, path: Path) -> bytes:
    file, way_out = path.with_name(TABLE), "Run `steer` with this mission, whose law is `table`"
    if not file.is_file():
        raise InputError(f"{file} is missing. {way_out}.")
    return table_of(plan, file, way_out).data
