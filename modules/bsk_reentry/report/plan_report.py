"""A plan in words, and the one call that writes what is to be expected of it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from bsk_reentry.gnc.control.table.builder import backup_entries
from bsk_reentry.gnc.expected_miss.expected_miss import HOLDS_NO_POINT
from bsk_reentry.gnc.guidance.reach import Reach
from bsk_reentry.gnc.guidance.score import Choice, Verdict
from bsk_reentry.mission import Mission, onboard_model
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.physics.impact.track import SLOWEST_KM_S, Track, lat_lon
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.report import page
from bsk_reentry.report.advice import keep_out_advice, leading_warning, over_the_limit
from bsk_reentry.report.aem_out import POINTING_DATA
from bsk_reentry.report.briefing import (
    NO_FINDING,
    Briefing,
    outlook_rows,
    runner_up_text,
    score_rows,
)
from bsk_reentry.report.ground_report import write_footprint
from bsk_reentry.report.maps import broken_at_date_line, world_map
from bsk_reentry.report.run_folder import plan_notes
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
from bsk_reentry.report.whole_folder import TABLE
from bsk_reentry.report.wording import Row, stretches_text
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.phrases import km_text

_LAST_ORBIT_KM = 36e3
_FARTHEST_KM = 2e5  # five revolutions; more would only fill the map
_TERMS = "the miss", "the time of entry", "casualties", "keep-outs"  # of a `Score`


class LifetimeSection(NamedTuple):
    """A lifetime, ready for a page."""

    verdict: str  # on the deadline
    in_time: bool
    blocks: Sequence[page.Html]
    assumptions: Sequence[str]


class Approach(NamedTuple):
    """What the page says of the time before the plan begins."""

    mission: Mission  # as it was given, before any hand-over
    lifetime: LifetimeSection
    handover: Sequence[str]


def plan_figures(outlook: Outlook, reach: Reach, choice: Choice | None) -> list[Row]:
    rows = [*outlook_rows(outlook), *score_rows(choice)]
    # An example's reach is from one date of hand-over, and its entry window from all of them.
    return rows if outlook.expected.is_example else [*rows, ("Entry is possible", reach.text)]


def plan_briefing(
    outlook: Outlook, reach: Reach, choice: Choice | None, approach: Approach, folder: Path
) -> Briefing:
    """What `plan` prints, once it has written to the `folder`."""
    mission, plan, life = outlook.mission, outlook.plan, approach.lifetime
    strays = not (plan.target.is_safest or outlook.expected.holds_a_point)
    answer = [entry_sentence(plan), HOLDS_NO_POINT * strays, _next_step(outlook, folder)]
    notes = [
        *plan_notes(mission, plan),
        outlook.expected.assumes,
        NO_FINDING * bool(outlook.ground),
    ]
    if approach.handover:
        order, example = approach.handover
        answer, notes = [order, life.verdict], [example, *notes]
    late = "" if life.in_time or approach.handover else life.verdict
    figures = plan_figures(outlook, reach, choice)
    return Briefing(
        [leading_warning(outlook), *answer], figures, [over_the_limit(outlook), late], notes
    )


def _next_step(outlook: Outlook, folder: Path) -> str:
    mission = outlook.mission
    if outlook.is_advised_against:
        return (
            "No table was written, since this plan is not to be flown." * mission.control.has_table
        )
    if advice := keep_out_advice(outlook):
        return advice
    on_board = [str(folder / TABLE)] * mission.control.has_table
    on_board += [str(folder / POINTING_DATA), "drag_attitude.c"] * bool(mission.vehicle.airframe)
    simulate = f"To simulate it, give `fly` --plan {folder / 'plan.npz'}."
    return f"To fly it, put {' and '.join(on_board)} on board. {simulate}" if on_board else simulate


def entry_sentence(plan: Plan) -> str:
    """Where and when the plan ends."""
    when = f"{utc_after(plan.epoch, plan.end):%Y-%m-%d at %H:%M:%S} UTC"
    error_km = plan.guidance_error_km
    where = f"{km_text(error_km)} from {plan.target}" if error_km > 1 else f"at {plan.target}"
    if plan.target.on_ground:
        return f"The plan enters on {when}, to land {where}."
    return f"The plan enters {where} on {when}."


def describe_choice(choice: Choice | None) -> str:
    """The score that decided, and that of the next best plan. "" if no score did."""
    if choice is None:
        return ""
    score = choice.best.score
    terms = ", ".join(
        f"{value:.3f} for {name}"
        for name, value in zip(_TERMS, score, strict=True)
        if value >= 0.0005
    )
    return (
        f"The chosen plan scores {score.total:.3f} ({terms}), where a flight that is lost has "
        f"over 1; {runner_up_text(choice)}."
    )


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
    return f"Backup entries, {stretches_text(entries)}."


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
    close.locator_params("x", nbins=4)  # its labels may have six digits
    return legend_below(figure, wide)
