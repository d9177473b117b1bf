"""The page that `plan` writes, for a team to attach to a debris assessment."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from bsk_reentry.gnc.expected_miss.expected_miss import HOLDS_NO_POINT
from bsk_reentry.gnc.guidance.reach import Reach
from bsk_reentry.gnc.guidance.score import Choice
from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.physics.impact.debris import counted_impacts
from bsk_reentry.physics.impact.keep_out import FALLS
from bsk_reentry.physics.impact.people import CENSUS_YEAR
from bsk_reentry.physics.impact.risk import RISK_LIMIT, GroundRisk
from bsk_reentry.report import page
from bsk_reentry.report.advice import leading_warning, risk_verdict
from bsk_reentry.report.attitude_report import airframe_rows, write_authority
from bsk_reentry.report.flight_report import settings_table
from bsk_reentry.report.ground_report import CAVEAT, describe_ground, impacts_table
from bsk_reentry.report.plan_report import (
    Approach,
    describe_backups,
    describe_choice,
    entry_sentence,
    plan_figures,
    write_outlook,
)
from bsk_reentry.report.run_folder import plan_notes, schedule_rows
from bsk_reentry.report.wording import odds_text, orbit_rows
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.phrases import chance_text, miss_text

_MOST_UNFOLDED_ROWS = 16
_REVOLUTION_KM = 40e3
_ANY_PASS = "90 % of all entries, on any pass"
_TOO_LONG = "This footprint goes more than once round the Earth, which is too long for a notice."
_ONLY_AN_EXAMPLE = (
    "The places above are those of the example hand-over. Do not issue a notice from "
    "them: plan again from the real orbit."
)
_NO_FRAGMENTS = (
    "No fragments are listed, so no risk or footprint is given. List what survives the entry "
    "under [[fragments]]."
)


def write_plan_page(
    outlook: Outlook, reach: Reach, choice: Choice | None, approach: Approach, folder: Path
) -> Path:
    """Write the plan's maps and its page, and return the page's path."""
    risk, warning = outlook.ground, leading_warning(outlook)
    findings = [warning, *(approach.handover[:1] or [entry_sentence(outlook.plan)])]
    findings += [risk_verdict(risk)] if risk else []
    verdict = "\n".join(filter(None, [*findings, approach.lifetime.verdict]))
    unsafe = risk and risk.expected_casualties > RISK_LIMIT
    notes = plan_notes(outlook.mission, outlook.plan)
    blocks = [
        page.table([], plan_figures(outlook, reach, choice)),
        page.paragraph(CAVEAT if risk else "This is an estimate, not a finding of compliance."),
        page.heading("Inputs"),
        *input_blocks(approach.mission),
        page.heading("Lifetime"),
        *approach.lifetime.blocks,
        *plan_blocks(outlook, choice, folder, approach.handover),
        *([page.paragraph(_ONLY_AN_EXAMPLE)] if approach.handover else []),
        page.heading("Assumptions"),
        page.bullets([*approach.lifetime.assumptions, *notes, *assumptions_of(outlook)]),
        *setting_blocks(approach.mission),
    ]
    name = approach.mission.name
    title = f"Reentry plan for {name}" if name else "Reentry plan"
    failed = bool(warning or unsafe or not approach.lifetime.in_time)
    write_atomically(
        folder / "report.html", page.render_page(title, verdict, blocks, failed=failed)
    )
    return folder / "report.html"


def plan_blocks(
    outlook: Outlook, choice: Choice | None, folder: Path, handover: Sequence[str] = ()
) -> list[page.Html]:
    """Write the plan's maps, and return its sections, which the page of `steer` has too."""
    figures, risk = write_outlook(outlook, folder), outlook.ground
    return [
        page.heading("The plan"),
        *map(
            page.paragraph, filter(None, [*handover, _plan_text(outlook), describe_choice(choice)])
        ),
        _schedule(outlook),
        *write_authority(outlook.plan, folder),
        page.heading("The entry window and the miss"),
        *_entry(outlook, figures["ground_track"]),
        page.heading("Casualty risk"),
        *(
            _ground(outlook, risk, figures["footprint"])
            if risk
            else [page.paragraph(_NO_FRAGMENTS)]
        ),
    ]


def input_blocks(mission: Mission) -> list[page.Html]:
    vehicle = mission.vehicle
    low, high = vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg
    areas = f"{vehicle.area_for(low):.3g} to {vehicle.area_for(high):.3g} m²"
    floor, tumbling = vehicle.min_altitude_km, vehicle.cb_tumbling_m2_kg
    rows = [
        *([("International designator", mission.object_id)] if mission.object_id else []),
        *orbit_rows(mission.epoch, mission.state, mission.weather),
        *airframe_rows(vehicle.airframe),
        ("Cb = Cd A / (2 m)", f"{low:.3g} to {high:.3g} m²/kg"),
        ("Area", f"{areas}, for {vehicle.mass_kg:g} kg and Cd {vehicle.drag_coefficient:g}"),
        ("GPS on board", vehicle.gps),
        ("Control lasts", f"down to {floor:g} km" if floor else "to the entry interface"),
        *([("Cb from then on", f"{tumbling:.3g} m²/kg")] if tumbling and floor else []),
        ("Targets, in order", "; ".join(map(str, (mission.target, *mission.alternates)))),
    ]
    fragments = (
        (each.name, each.count, f"{each.mass_kg:g} kg", f"{each.area_m2:g} m²")
        for each in mission.fragments
    )
    pieces = page.table(["Surviving fragment", "Count", "Mass", "Area"], fragments)
    return [page.table([], rows), *([pieces] if mission.fragments else [])]


def _plan_text(outlook: Outlook) -> str:
    plan, vehicle = outlook.plan, outlook.plan.vehicle
    return (
        f"{entry_sentence(plan)} The entry interface is at {plan.target.alt_km:g} km. The schedule "
        f"has areas for {vehicle.mass_kg:g} kg and Cd {vehicle.drag_coefficient:g}."
    )


def _schedule(outlook: Outlook) -> page.Html:
    rows = [
        (f"{utc_after(outlook.plan.epoch, t):%Y-%m-%d %H:%M:%S}", f"{cb:#.4g}", f"{area:#.4g}")
        for _, t, cb, area in schedule_rows(outlook.plan)
    ]
    return _long_table("The schedule", ["From [UTC]", "Cb [m²/kg]", "Area [m²]"], rows)


def _entry(outlook: Outlook, png: bytes) -> list[page.Html]:
    expected, plan = outlook.expected, outlook.plan
    opens, closes = expected.entry_window
    windows = {"Entry window: 90 % of the entries on the planned pass": (opens, closes)}
    if outlook.ground:
        impacts = counted_impacts(outlook.ground.impacts)
        falls = [timedelta(seconds=each.time_s - plan.end) for each in impacts]
        windows["The impacts of those entries"] = opens + min(falls), closes + max(falls)
    if expected.pass_probability < 0.95:  # or this is much the same window
        early, late = plan.end + np.quantile(expected.late_s, [0.05, 0.95])
        windows[_ANY_PASS] = utc_after(plan.epoch, early), utc_after(plan.epoch, late)
    if expected.is_example:  # its pass is not the one that will be flown
        windows = {_ANY_PASS: (opens, closes)}
    rows = [
        (name, f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC")
        for name, (first, last) in windows.items()
    ]
    rows.append(("Chance of the planned pass", chance_text(expected.pass_probability)))
    caption = "The stretches of the ground track that hold half and nine tenths of the entries."
    if expected.backup_probability:
        caption += " The flights that go to a backup entry are left out."
    if outlook.ground and plan.target.on_ground:  # the page's first table has the miss there
        rows.append(("Miss at the entry interface", miss_text(expected.p50_km, expected.p90_km)))
    texts = filter(None, [HOLDS_NO_POINT * (not expected.holds_a_point), describe_backups(outlook)])
    return [page.table([], rows), *map(page.paragraph, texts), page.figure(png, caption)]


def _ground(outlook: Outlook, risk: GroundRisk, png: bytes) -> list[page.Html]:
    failure = risk.control_failure_probability
    casualties = {"Steered, if control works": risk.controlled_casualties}
    if failure:
        name = f"Steered, with a {100 * failure:g} % chance that control fails"
        casualties[name] = risk.expected_casualties
    casualties["Unsteered"] = risk.uncontrolled_casualties
    rows = (
        (name, odds_text(value), "within" if value <= RISK_LIMIT else "over")
        for name, value in casualties.items()
    )
    corners = [
        (f"{along:,.0f} km", _notice_place(*left), _notice_place(*right))
        for along, left, right in risk.footprint.corners()
    ]
    return [
        page.table(["", "Expected casualties", "Against 1 in 10,000"], rows),
        impacts_table(risk),
        page.heading("Keep-outs"),
        *_keep_outs(outlook, risk),
        page.heading("The footprint"),
        page.figure(png, describe_ground(risk)[0]),
        page.paragraph(
            "Its corners for a notice to mariners and airmen, in the direction of flight. The "
            "edges are great circles between them. They have no margin beyond the "
            f"{100 * risk.footprint.confidence:g} % of descent.confidence."
        ),
        *([page.paragraph(_TOO_LONG)] if risk.footprint.length_km > _REVOLUTION_KM else []),
        _long_table("The corners", ["From its start", "Left edge", "Right edge"], corners),
    ]


def _keep_outs(outlook: Outlook, risk: GroundRisk) -> list[page.Html]:
    if not risk.is_hazardous:
        return [page.paragraph("No piece lands with over 15 J, so no keep-out applies.")]
    if not outlook.mission.keep_out:
        clearance = risk.nearest_land_km
        where = f"lies {clearance:,.0f} km from land" if clearance else "reaches land"
        text = f"None is set. The footprint {where}. Set keep_out.land_km to have that tested."
        return [page.paragraph(text)]
    header = [
        "Chance of a piece over 15 J",
        "If control works",
        "With its failure",
        "Unsteered",
    ]
    rows = [
        (
            each.place,
            *(chance_text(share, 1 / FALLS) for share in (each.controlled, each.overall)),
            chance_text(each.uncontrolled, 10 / FALLS),
        )
        for each in risk.keep_out_chances
    ]
    found = risk.keep_out_violations or ["The footprint keeps out of them all."]
    return [*map(page.paragraph, found), _long_table("The chances", header, rows)]


def assumptions_of(outlook: Outlook) -> list[str]:
    found = [outlook.expected.assumes]
    if risk := outlook.ground:
        descent = outlook.mission.descent
        found += [
            f"The spacecraft breaks up at {descent.breakup_alt_km:g} km. The pieces fall without "
            "lift, and nothing melts.",
            "A piece that lands with over 15 J has a casualty area of (0.6 m + √A)², and nobody is "
            f"sheltered. The population is that of {CENSUS_YEAR} in cells of 1°, times "
            f"{risk.population_growth:.2f} for its growth. Aircraft and ships are not counted.",
            "Only such pieces set the aim, the footprint and the keep-outs. If there is none, the "
            "footprint is that of all pieces.",
            "Land includes every cell of 1° in which somebody lives, and Antarctica's ice shelves.",
        ]
        if not descent.control_failure_probability:
            found.append("Control never fails, as descent.control_failure_probability says.")
    return found


def setting_blocks(mission: Mission) -> list[page.Html]:
    parts = {"Vehicle": mission.vehicle, f"Control: {mission.control.preset}": mission.control}
    parts |= {f"Truth, for its sensors and air: {mission.truth.preset}": mission.truth}
    parts |= {"Descent": mission.descent} if mission.fragments else {}
    return [page.folded(label, [settings_table(settings)]) for label, settings in parts.items()]


def _long_table(label: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> page.Html:
    table = page.table(header, rows)
    return page.folded(label, [table]) if len(rows) > _MOST_UNFOLDED_ROWS else table


def _notice_place(lat_deg: float, lon_deg: float) -> str:
    """In degrees and minutes, as notices have them."""
    parts = []
    for angle, sides, digits in (lat_deg, "NS", 2), (lon_deg, "EW", 3):
        degrees, tenths = divmod(round(abs(angle) * 600), 600)
        parts.append(f"{degrees:0{digits}}° {tenths / 10:04.1f}′ {sides[angle < 0]}")
    return ", ".join(parts)
