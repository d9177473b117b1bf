"""The data files of `plan` and `fly`. `docs/output-files.md` describes them."""

import json
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.analysis.table_miss import maker_for
from bsk_reentry.earth.clock import utc_after
from bsk_reentry.formats.aem_out import with_attitude, write_aem
from bsk_reentry.formats.ccsds_out import flight_rdm, plan_oem
from bsk_reentry.formats.dates import column_text
from bsk_reentry.guidance.reach import Reach
from bsk_reentry.mission.mission import Mission
from bsk_reentry.simulation.flight import SUMMARY_FORMAT, Flight, utc_text
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.own_code import summarised
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.target import describe_point, describe_target

_STATE_COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
_COMMON_NAMES = ("summary.json", "schedule.csv", "trajectory.csv", "report.html", "table.bin")


def write_run(flight: Flight, folder: Path | str) -> None:
    """Write a flight's summary, trajectory and reentry message, and its first plan's files."""
    folder, mission = Path(folder), flight.mission
    write_summary(folder, flight.summary() | {"command": "fly"})
    write_atomically(folder / "trajectory.csv", _trajectory_csv(flight))
    write_atomically(folder / "reentry.rdm", flight_rdm(flight))
    _write_plan_files(mission, flight.plan, folder)
    if flight.table:
        write_atomically(folder / "table.bin", flight.table)


def write_plan(
    outlook: Outlook, reach: Reach, folder: Path | str, more: dict[str, Any] | None = None
) -> None:
    """Write a plan, its command schedule, its ephemeris, and its summary with `more` entries."""
    reachable = {
        "earliest_entry_utc": utc_text(reach.earliest_entry),
        "latest_entry_utc": reach.latest_entry and utc_text(reach.latest_entry),
        "max_latitude_deg": reach.max_latitude_deg,
        "latitude_range_deg": reach.latitude_range_deg,
        "share": reach.share,
    }
    write_summary(Path(folder), plan_summary(outlook) | {"reach": reachable} | (more or {}))
    _write_plan_files(outlook.mission, outlook.plan, Path(folder))
    if outlook.mission.control.law == "table" and "handover" not in (more or {}):
        table = maker_for(outlook.mission.onboard, outlook.plan).table()
        write_atomically(Path(folder) / "table.bin", table.data)


def plan_notes(mission: Mission, plan: Plan) -> list[str]:
    """What the user should know about a plan, in sentences."""
    notes = mission.weather.notes(plan.epoch.date(), utc_after(plan.epoch, plan.end).date())
    if mission.target.chosen and plan.target != mission.target:
        notes.append(f"{mission.target} is out of reach, so the plan aims at {plan.target}.")
    if mission.stations and mission.control.law != "table":
        notes.append('The stations are not used: only control.preset = "table" takes new tables.')
    if plan.guidance_error_km > max(1, mission.control.tolerance_km):
        notes.append(
            f"The plan ends {plan.guidance_error_km:,.0f} km from its target: coming closer is not "
            "possible, or not worth the control margin that it would cost."
        )
    return notes


def schedule_rows(plan: Plan) -> list[tuple[str, float, float, float]]:
    """Each command: its UTC time, its seconds from the epoch, Cb and the area."""
    starts = [plan.start, *plan.schedule.swaps.tolist()]
    ends = [*starts[1:], plan.end]
    return [
        (column_text(utc_after(plan.epoch, start)), start, cb, plan.vehicle.area_for(cb))
        for start, end, cb in zip(starts, ends, plan.schedule.values.tolist(), strict=True)
        if start < min(end, plan.end)
    ]


def check_folder(folder: Path, command: str, also: Sequence[str] = ()) -> None:
    """Refuse, before the work, a folder that cannot be written or that holds other results.

    `also` names more of the command's files that a user may have their own of.
    """
    existing = next(p for p in (folder, *folder.absolute().parents) if p.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"--out {folder} cannot be written ({existing}: {error.strerror}). Choose another."
        ) from None
    taken = [name for name in (*_COMMON_NAMES, *also) if (folder / name).exists()]
    # A flight replaces all of a plan's files, but a plan would leave a flight's out of date.
    replaceable = ("plan", "fly") if command == "fly" else (command,)
    if taken and summary_in(folder).get("command") not in replaceable:
        raise InputError(
            f"--out {folder} holds {', '.join(taken)}, which `{command}` did not write. "
            "Choose another folder."
        )


def summary_in(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "summary.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Written first, since it marks the folder as ours."""
    # What the old summary accounts for is ours too, and may get no successor.
    old = summary_in(folder)
    ours = ["footprint.geojson", "footprint.png"] * ("ground" in old)
    ours += ["table.bin"] * (old.get("control", {}).get("law") == "table")
    for name in ours:
        (folder / name).unlink(missing_ok=True)
    write_atomically(folder / "summary.json", json.dumps(summary, indent=2) + "\n")


def _write_plan_files(mission: Mission, plan: Plan, folder: Path) -> None:
    plan.save(folder / "plan.npz")
    columns = "utc", "t_s", "cb_m2_kg", "area_m2"
    schedule = csv_text(*with_attitude(plan, columns, schedule_rows(plan)))
    write_aem(mission, plan, folder)
    write_atomically(folder / "schedule.csv", schedule)
    write_atomically(folder / "plan.oem", plan_oem(mission, plan))


def plan_summary(outlook: Outlook) -> dict[str, Any]:
    mission, plan = outlook.mission, outlook.plan
    return {
        "format": SUMMARY_FORMAT,
        "command": "plan",
        "status": "planned",
        "name": mission.name,
        "epoch_utc": utc_text(plan.epoch),
        "entry_utc": utc_text(utc_after(plan.epoch, plan.end)),
        "duration_s": plan.end,
        "target": describe_target(plan.target),
        "entry": describe_point(plan.entry),
        "guidance_error_km": plan.guidance_error_km,
        "control_margin": plan.control_margin,
        **outlook.summary(),
        "notes": plan_notes(mission, plan),
        "weather": mission.weather.description,
        "vehicle": asdict(plan.vehicle),
        "control": summarised(mission.control),
    }


def _trajectory_csv(flight: Flight) -> str:
    columns = {
        "t_s": flight.times,
        **dict(zip(_STATE_COLUMNS, flight.states.T, strict=True)),
        "cb_m2_kg": flight.cb,
        "nominal_cb_m2_kg": flight.nominal_cb,
        "tracking_error_km": flight.tracking_error_km,
        "density_error": flight.density_error,
        "estimated_density_error": flight.estimated_density_error,
        **dict(zip(("lat_deg", "lon_deg", "alt_km"), flight.ground_track().T, strict=True)),
    }
    return csv_text(list(columns), map(np.ndarray.tolist, np.column_stack(list(columns.values()))))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Each number in the fewest digits that read back exactly, and NaN as an empty cell."""
    lines = (",".join(map(str, row)).replace("nan", "") for row in rows)
    return "\n".join([",".join(header), *lines, ""])
