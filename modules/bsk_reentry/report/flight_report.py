"""A flight's report, and the one call that writes everything about a flight."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from bsk_reentry.gnc.own_code import summarised
from bsk_reentry.mission import requirements_digest
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.impact.keep_out import REACHES_LAND
from bsk_reentry.physics.impact.track import lat_lon
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.report import flight_figures, page
from bsk_reentry.report.attitude_report import write_attitude_flown
from bsk_reentry.report.briefing import NO_FINDING, Briefing, footprint_row, miss_row, outlook_rows
from bsk_reentry.report.flight_logs import contact_rows, write_logs
from bsk_reentry.report.ground_report import (
    CAVEAT,
    describe_landing,
    impacts_table,
    write_footprint,
)
from bsk_reentry.report.maps import place_text
from bsk_reentry.report.result_folder import flight_folder, new_result
from bsk_reentry.report.run_folder import write_run
from bsk_reentry.report.style import png_bytes
from bsk_reentry.report.wording import Row, casualties_text
from bsk_reentry.simulation.flight import Flight, strayed_blind
from bsk_reentry.support.atomic import write_atomically

_NOT_SETTINGS = "cb_by_height", "airframe"  # of a vehicle; its figure shows what they mean
_FIGURES = {
    "ground_track": (
        flight_figures.ground_track_figure,
        "The last orbit, and the entry point against the target. In a close-up the spacecraft "
        "flies from left to right. For the dispersion of many flights, run a campaign.",
    ),
    "altitude": (flight_figures.altitude_figure, "Height above the WGS84 ellipsoid."),
    "density_error": (
        flight_figures.density_figure,
        "How much more drag there is than the plan in force expects at the same Cb, and what the "
        "filter makes of it.",
    ),
    "cb": (
        flight_figures.cb_figure,
        "The device's Cb = Cd A / (2 m). At a bound, the controller has nothing more to give.",
    ),
    "tracking_error": (
        flight_figures.tracking_figure,
        "The true distance from the plan in force. Distances under 1 m are drawn at 1 m.",
    ),
    "consistency": (
        flight_figures.consistency_figure,
        "The filter's innovation (NIS) and its true error in position and velocity (NEES), each "
        "squared and divided by the covariance that the filter gave it. Many points above the "
        "bound mean that it was too sure of itself. Values under 0.01 are drawn at 0.01.",
    ),
}


def save_flight(flight: Flight, folder: Path | str) -> Path:
    """Write a flight's data files, figures and report to `folder`, and return the report's path.

    If the folder holds a plan, they go in its subfolder `flight`.
    """
    folder = flight_folder(Path(folder))
    if not isinstance(flight, Flight):  # what `add_targeted_reentry` returns
        flight = flight.flight()
    added = {"command": "fly", "requirements_digest": requirements_digest(flight.mission)}
    with new_result(folder, flight.summary() | added) as staged:
        write_run(flight, staged)
        write_logs(flight, staged)
        figures = []
        for name, (draw, caption) in _FIGURES.items():
            png = png_bytes(draw(flight))
            write_atomically(staged / f"{name}.png", png)
            figures.append(page.figure(png, caption))
        figures += write_attitude_flown(flight.attitude, staged)
        write_atomically(staged / "report.html", _report(flight, figures, _ground(flight, staged)))
    return folder / "report.html"


def flight_briefing(flight: Flight, folder: Path, note: str = "") -> Briefing:
    """What `fly` prints, once it has written to the `folder`."""
    figures, counts = [("Miss", _miss(flight))], _warning_counts(flight)
    warnings = [f"The flight software counted {counts}."] if counts else []
    if flight.mission.fragments:
        risk, inside = flight.ground, "all" if flight.inside_footprint else "not all"
        centre = place_text(*lat_lon(risk.centre), digits=2)
        figures += [
            miss_row(flight.outlook),
            ("Fragments", f"landed around {centre}, {inside} inside the planned footprint"),
            footprint_row(risk, "Footprint of this entry"),
            (
                "Expected casualties",
                f"{casualties_text(risk.expected_casualties)}, given this entry",
            ),
        ]
        warnings += risk.keep_out_violations
    figures += _effort(flight)
    step = ""
    if failure_of(flight):
        step = "The notes below and the report's figures show what went wrong, and when."
    elif flight.contacts:
        step = f"To rehearse a contact, give `steer` fixes.csv and commands.csv from {folder}."
    notes = [note, *flight.notes, NO_FINDING * bool(flight.mission.fragments)]
    return Briefing([verdict(flight), step], figures, warnings, notes)


def verdict(flight: Flight) -> str:
    """How the flight ended, in a sentence or two."""
    target = flight.target
    crossed = f"Crossed the {target.alt_km:g} km entry interface"
    miss = f"{flight.miss_km:,.2f} km from {target}"
    when = (
        f"on {flight.entry_time:%Y-%m-%d at %H:%M:%S} UTC, after {flight.duration_s / DAY:.1f} days"
    )
    outcome = (
        f"{crossed} {when}, and landed {miss}."
        if target.on_ground
        else f"{crossed} {miss}, {when}."
    )
    failure = failure_of(flight)
    failed = f"The mission failed: {failure}." if failure else ""
    return " ".join(filter(None, [_land_warning(flight), failed, outcome]))


def _land_warning(flight: Flight) -> str:
    """That the footprint of this entry reaches land, or else that the plan's does."""
    if not flight.mission.fragments:
        return ""
    if flight.ground.reaches_land:
        return f"{REACHES_LAND}."
    planned = flight.outlook.ground
    return "The planned footprint reaches land." if planned and planned.reaches_land else ""


def failure_of(flight: Flight) -> str:
    """Why the mission failed, or "" if it did not."""
    if flight.status == "lost_track":
        return "it lost track of its plan"
    if flight.mission.keep_out and flight.ground.keep_out_violations:
        return "it did not keep out"
    if not flight.in_window:
        return "it entered outside its window"
    if flight.target_reached:
        return ""
    if flight.replans and flight.replans[-1].reason == "pointing lost":
        return "it lost its pointing"
    return (
        "it strayed after its device had stopped"
        if strayed_blind(flight)
        else "its target went out of reach"
    )


def settings_table(settings: Any) -> page.Html:
    """Each field of a settings dataclass, with its value and its meaning."""
    shown = summarised(settings)
    rows = (
        (item.name, _setting_text(getattr(settings, item.name)), item.metadata["doc"])
        if item.metadata
        else (item.name, shown[item.name], "")
        for item in fields(settings)
        if item.metadata or (shown.get(item.name) and item.name not in _NOT_SETTINGS)
    )
    return page.table(["Key", "Value", "Meaning"], rows)


def _not_on_the_ground(flight: Flight) -> str:
    return (
        f"The miss is measured at the entry interface, {flight.target.alt_km:g} km up, not on "
        "the ground. Anything that survives lands further along the track: list it under "
        "[[fragments]] to see where."
    )


def _ground(flight: Flight, folder: Path) -> list[page.Html]:
    """The report's blocks on the fall, once its files are written."""
    if not flight.mission.fragments:
        return []
    outlook = flight.outlook
    assert outlook.ground is not None
    caption = "The footprint that was planned, and the one that this entry gives."
    before = [page.table([], outlook_rows(outlook)), page.paragraph(outlook.expected.assumes)]
    return [
        page.heading("On the ground"),
        *map(page.paragraph, [*describe_landing(flight), CAVEAT]),
        page.figure(write_footprint(outlook, folder, flight.ground), caption),
        impacts_table(flight.ground),
        page.folded("What was expected before the flight", before),
        page.folded("Descent", [settings_table(flight.mission.descent)]),
    ]


def _report(flight: Flight, figures: list[page.Html], ground: list[page.Html]) -> str:
    mission = flight.mission
    ground_track, *histories = figures
    blocks = [
        *([] if mission.fragments else [page.paragraph(_not_on_the_ground(flight))]),
        page.table([], _results(flight)),
        *map(page.paragraph, flight.notes),
        *_contacts(flight),
        ground_track,
        *ground,
        page.heading("The flight"),
        *histories,
        page.heading("Settings"),
        page.table([], _start(flight)),
        page.folded("Vehicle", [settings_table(flight.plan.vehicle)]),
        page.folded(f"Control: {mission.control.preset}", [settings_table(mission.control)]),
        page.folded("Your simulation, as it was read", map(page.paragraph, flight.simulation))
        if flight.simulation
        else page.folded(f"Truth: {mission.truth.preset}", [settings_table(mission.truth)]),
    ]
    title = f"Simulated reentry of {mission.name}" if mission.name else "Simulated reentry"
    # A flight to a place on land has not gone wrong by landing there.
    failed = failure_of(flight) or (not flight.target.on_ground and _land_warning(flight))
    return page.render_page(title, verdict(flight), blocks, failed=bool(failed))


def _contacts(flight: Flight) -> list[page.Html]:
    header = ["Contact [UTC]", "Outcome", "Table on board", "Table sent", "Its file", "Its entry"]
    rows = [(utc[:19], *rest) for utc, *rest in contact_rows(flight)]
    return [page.folded("The contacts", [page.table(header, rows)])] if rows else []


def _results(flight: Flight) -> list[Row]:
    entry, target = describe_point(flight.entry), flight.target
    return [
        ("Target", place_text(target.lat_deg, target.lon_deg)),
        ("Entry point", place_text(entry["lat_deg"], entry["lon_deg"])),
        ("Miss", _miss(flight)),
        ("Entry point to the last plan's end", f"{flight.tracking_miss_km:,.2f} km"),
        ("First plan's end to its target", f"{flight.plan.guidance_error_km:,.2f} km"),
        ("First plan's control margin", f"× {flight.plan.control_margin:.2f} either way"),
        *_effort(flight),
        ("Warnings on board", _warning_counts(flight) or "none"),
    ]


def _effort(flight: Flight) -> list[Row]:
    return [
        ("Largest tracking error", f"{flight.max_tracking_error_km:,.2f} km"),
        ("Actuator travel", f"{flight.actuator_travel_per_day:.3g} m²/kg a day"),
        ("New plans in flight", str(len(flight.replans))),
    ]


def _warning_counts(flight: Flight) -> str:
    return ", ".join(f"{name}: {count}" for name, count in flight.warnings.items() if count)


def _miss(flight: Flight) -> str:
    downrange, left = flight.miss_components_km()
    return (
        f"{flight.miss_km:,.2f} km: {abs(downrange):,.2f} km "
        f"{'past' if downrange > 0 else 'short of'} the target, and "
        f"{abs(left):,.2f} km to the {'left' if left > 0 else 'right'}"
    )


def _start(flight: Flight) -> list[Row]:
    mission = flight.mission
    return [
        ("Epoch", f"{mission.epoch:%Y-%m-%d %H:%M:%S} UTC"),
        ("GCRF position", ", ".join(f"{x / 1e3:.3f}" for x in mission.state[:3]) + " km"),
        ("GCRF velocity", ", ".join(f"{v / 1e3:.6f}" for v in mission.state[3:]) + " km/s"),
        ("Targets, in order", "; ".join(map(str, (mission.target, *mission.alternates)))),
        ("Space weather", mission.weather.description),
        ("UT1 − UTC", f"{mission.ut1_minus_utc_s:g} s"),
        ("Seed", str(mission.seed)),
    ]


def _setting_text(value: object) -> str:
    """As a mission file would give it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)
