"""The data files of `plan` and `fly`. `docs/reference/output-files.md` describes them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.gnc.contacts import blind_stations
from bsk_reentry.gnc.guidance.reach import Reach
from bsk_reentry.gnc.own_code import summarised
from bsk_reentry.mission import Mission, requirements_digest
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import describe_point, describe_target
from bsk_reentry.report.aem_out import with_attitude, write_aem
from bsk_reentry.report.ccsds_out import flight_rdm, plan_oem
from bsk_reentry.report.whole_folder import PLAN, TABLE
from bsk_reentry.simulation.flight import SUMMARY_FORMAT, Flight
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically

_STATE_COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


def write_run(flight: Flight, folder: Path) -> None:
    """Write a flight's trajectory and reentry message, and its first plan's files."""
    write_atomically(folder / "trajectory.csv", _trajectory_csv(flight))
    write_atomically(folder / "reentry.rdm", flight_rdm(flight))
    write_plan(flight.mission, flight.plan, flight.table, folder)


def write_plan(mission: Mission, plan: Plan, table: bytes | None, folder: Path) -> None:
    """Write a plan, its command schedule, its ephemeris, and its table if it has one."""
    plan.save(folder / PLAN)
    columns = "utc", "t_s", "cb_m2_kg", "area_m2"
    schedule = csv_text(*with_attitude(plan, columns, schedule_rows(plan)))
    write_aem(mission, plan, folder)
    write_atomically(folder / "schedule.csv", schedule)
    write_atomically(folder / "plan.oem", plan_oem(mission, plan))
    if table:
        write_atomically(folder / TABLE, table)


def reach_summary(reach: Reach) -> dict[str, Any]:
    return {
        "earliest_entry_utc": iso_text(reach.earliest_entry),
        "latest_entry_utc": reach.latest_entry and iso_text(reach.latest_entry),
        "max_latitude_deg": reach.max_latitude_deg,
        "latitude_range_deg": reach.latitude_range_deg,
        "share": reach.share,
    }


def plan_notes(mission: Mission, plan: Plan) -> list[str]:
    """What the user should know about a plan, in sentences."""
    notes = mission.weather.notes(plan.epoch.date(), utc_after(plan.epoch, plan.end).date())
    if mission.target.chosen and plan.target != mission.target:
        notes.append(f"{mission.target} is out of reach, so the plan aims at {plan.target}.")
    if mission.stations and not mission.control.has_table:
        notes.append('The stations are not used: only control.preset = "table" takes new tables.')
    else:
        notes += [
            f"The station {each.name or f'at {each.lat_deg:g}°'} never sees this orbit above "
            f"{each.min_elevation_deg:g}°, so it gives no contact."
            for each in blind_stations(mission.onboard, plan)
        ]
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
        (
            iso_text(utc_after(plan.epoch, start), "microseconds"),
            start,
            cb,
            plan.vehicle.area_for(cb),
        )
        for start, end, cb in zip(starts, ends, plan.schedule.values.tolist(), strict=True)
        if start < min(end, plan.end)
    ]


def plan_summary(outlook: Outlook) -> dict[str, Any]:
    mission, plan = outlook.mission, outlook.plan
    return {
        "format": SUMMARY_FORMAT,
        "command": "plan",
        "status": "planned",
        "name": mission.name,
        "epoch_utc": iso_text(plan.epoch),
        "entry_utc": iso_text(utc_after(plan.epoch, plan.end)),
        "duration_s": plan.end,
        "target": describe_target(plan.target),
        "entry": describe_point(plan.entry),
        "guidance_error_km": plan.guidance_error_km,
        "control_margin": plan.control_margin,
        **outlook.summary(),
        "notes": plan_notes(mission, plan),
        "requirements_digest": requirements_digest(mission),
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
