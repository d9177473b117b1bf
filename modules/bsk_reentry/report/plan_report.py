"""A plan in words, and the one call that writes what is to be expected of it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bsk_reentry.gnc.control.table.builder import backup_entries
from bsk_reentry.gnc.guidance.score import Choice, Verdict
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.impact.track import SLOWEST_KM_S, Track, lat_lon
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.report.ground_report import CAVEAT, describe_ground, write_footprint
from bsk_reentry.report.maps import broken_at_date_line, world_map
from bsk_reentry.report.run_folder import schedule_rows
from bsk_reentry.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    legend_below,
    new_figure,
    png_bytes,
    style_axes,
)
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically

_LAST_ORBIT_KM = 36e3
_FARTHEST_KM = 2e5  # five revolutions; more would only fill the map
_TERMS = "the miss", "the time of entry", "casualties", "keep-outs"  # of a `Score`


def describe_plan(plan: Plan) -> str:
    """Where and when the plan ends, its control margin, and its commands."""
    vehicle = plan.vehicle
    lines = [
        *plan_sentences(plan),
        f"Schedule, with areas for {vehicle.mass_kg:g} kg and Cd {vehicle.drag_coefficient:g}:",
        *(
            f"  from {utc_after(plan.epoch, t):%Y-%m-%d %H:%M:%S} UTC  "
            f"Cb {cb:#.4g} m²/kg  area {area:#.4g} m²"
            for _, t, cb, area in schedule_rows(plan)
        ),
    ]
    return "\n".join(lines)


def plan_sentences(plan: Plan) -> list[str]:
    """Where and when the plan ends, and its control margin."""
    vehicle, target = plan.vehicle, plan.target
    crosses = f"The plan crosses the {target.alt_km:g} km entry interface"
    miss = f"{plan.guidance_error_km:.2f} km from {target}"
    when = (
        f"on {utc_after(plan.epoch, plan.end):%Y-%m-%d at %H:%M:%S} UTC, "
        f"after {plan.end / DAY:.1f} days"
    )
    return [
        f"{crosses} {when}, and lands {miss}."
        if target.on_ground
        else f"{crosses} {miss}, {when}.",
        f"Control margin: drag can be raised or lowered by a factor of {plan.control_margin:.2f} "
        f"all along it (this vehicle's best is {vehicle.margin(vehicle.cb_mid):.2f}).",
    ]


def describe_choice(choice: Choice | None) -> str:
    """The score that decided, and that of the next best plan. "" if no score did."""
    if choice is None:
        return ""
    best, other = choice.best, choice.runner_up
    terms = ", ".join(
        f"{value:.3f} for {name}"
        for name, value in zip(_TERMS, best.score, strict=True)
        if value >= 0.0005
    )
    text = f"Score: {best.score.total:.3f} ({terms}), where a flight that is lost has over 1."
    if other is None:
        return f"{text} No other plan was worth scoring."
    fault = ""
    if other.is_out_of_window > best.is_out_of_window:
        fault = ", but enters outside the window"
    elif other.is_unsafe > best.is_unsafe:
        fault = ", but breaks a keep-out or raises the risk"
    return f"{text} Of {choice.plans} plans, the next best has {other.score.total:.3f}{fault}."


def choice_summary(choice: Choice | None) -> dict[str, Any]:
    """The `choice` of `summary.json`, if a score made one."""
    if choice is None:
        return {}

    def figures(verdict: Verdict) -> dict[str, float]:
        return {"score": verdict.score.total, **verdict.score._asdict()}

    runner_up = choice.runner_up and figures(choice.runner_up)
    counts = {"plans": choice.plans, "flights": choice.flights}
    return {"choice": figures(choice.best) | {"runner_up": runner_up} | counts}


def describe_backups(outlook: Outlook) -> str:
    """Where the table law goes if it loses the target. "" for any other law."""
    table = outlook.expected.table
    if not table.header.has_backups:
        return ""
    if not (entries := backup_entries(table)):
        return (
            "No backup entry is safe at this latitude. If the target is lost, the law steers for "
            "the longitude of least risk that it can reach."
        )
    stretches = "; ".join(f"{_east(each.west_deg)} to {_east(each.east_deg)}" for each in entries)
    lat = entries[0].lat_deg
    return f"Backup entries, at {abs(lat):.1f}° {'NS'[lat < 0]}: {stretches}."


def _east(lon_deg: float) -> str:
    return f"{abs(lon_deg):.0f}° {'EW'[lon_deg < 0]}"


def describe_outlook(outlook: Outlook) -> str:
    """The miss to expect and, given fragments, the footprint and the risk."""
    lines, ground = (
        [*filter(None, [str(outlook.expected), describe_backups(outlook)])],
        outlook.ground,
    )
    if ground and outlook.plan.target.on_ground:
        lines.append(
            "With the fall's own scatter, the miss on the ground is under {:,.0f} km in half the "
            "flights, and under {:,.0f} km in nine of ten.".format(*ground.centre_miss_km)
        )
    return "\n".join([*lines, *describe_ground(ground), CAVEAT] if ground else lines)


def write_outlook(outlook: Outlook, folder: Path) -> dict[str, bytes]:
    """Write the map of the expected miss and, given fragments, the footprint's files.

    Returns the pictures by name.
    """
    pictures = {"ground_track": png_bytes(expected_miss_figure(outlook))}
    write_atomically(folder / "ground_track.png", pictures["ground_track"])
    return pictures | ({"footprint": write_footprint(outlook, folder)} if outlook.ground else {})


def expected_miss_figure(outlook: Outlook) -> Figure:
    """The stretches of track that hold half and nine tenths of the entries, and the draws."""
    plan, expected = outlook.plan, outlook.expected
    orientation, radius = onboard_model(outlook.mission).orientation, np.linalg.norm(plan.entry)
    span = _FARTHEST_KM / SLOWEST_KM_S
    track = Track(orientation, plan.end, plan.states[-1], span, float(radius) / 1e3)
    lat, lon = lat_lon(plan.entry)
    figure = new_figure(10.0, 3.9)
    wide, close = figure.subplots(1, 2, width_ratios=[2, 1])
    world_map(wide, "The last orbit, and the entry to expect", float(lon))
    style_axes(close, "Past the planned entry [km]", "Left of it [km]", "The expected miss")
    shown = np.isnan(expected.backup_deg) | (expected.backup_probability == 1)
    along, across = expected.downrange_km[shown], expected.crossrange_km[shown]
    close.plot(along, across, ".", color=GREY, markersize=2)
    for k, (north, west, east) in enumerate(backup_entries(expected.table)):
        for turn in -360, 0, 360:
            label = "" if k or turn else "Backup entries"
            wide.plot([west + turn, east + turn], [north] * 2, color=GREEN, lw=2, label=label)
    stretches: list[tuple[str, Any, str, float]] = [
        ("Ground track", (-_LAST_ORBIT_KM, 0.0), BLUE, 1.0)
    ]
    for share, colour, width in (90, ORANGE, 3.0), (50, RED, 3.0):
        ends = np.percentile(along, [50 - share / 2, 50 + share / 2])
        close.axvspan(*ends, color=colour, alpha=0.2, linewidth=0)
        stretches.append(
            (f"{share} % of entries", ends.clip(-_FARTHEST_KM, _FARTHEST_KM), colour, width)
        )
    for label, (start, stop), colour, width in stretches:
        places = np.linspace(start, stop, 2 + math.ceil((stop - start) / 100))
        x, y = broken_at_date_line(*lat_lon(track.direction(places)))
        for turn in -360, 0, 360:
            wide.plot(x + turn, y, color=colour, linewidth=width, label="" if turn else label)
    for axes, place in (wide, (lon, lat)), (close, (0, 0)):
        axes.plot(*place, "o", color=INK, fillstyle="none", markersize=11, label="Planned entry")
    half_width_km = 1.2 * max(float(np.percentile(abs(along), 97)), 0.05)
    close.set(xlim=(-half_width_km, half_width_km))
    return legend_below(figure, wide)
