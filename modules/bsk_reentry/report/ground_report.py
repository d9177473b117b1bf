"""The footprint and the risk in words, in a page and as files."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bsk_reentry.mission import Mission, plan
from bsk_reentry.physics.impact.keep_out import FALLS
from bsk_reentry.physics.impact.people import CENSUS_YEAR
from bsk_reentry.physics.impact.risk import GroundRisk
from bsk_reentry.physics.impact.track import lat_lon
from bsk_reentry.report import page
from bsk_reentry.report.geojson_out import footprint_geojson
from bsk_reentry.report.ground_figures import Scene, footprint_figure
from bsk_reentry.report.maps import place_text
from bsk_reentry.report.style import png_bytes
from bsk_reentry.report.wording import casualties_text
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.phrases import chance_text

CAVEAT = (
    "This is an estimate, not a finding of compliance. The fragments are those that you listed: "
    "nothing here models what melts."
)

_WORTH_SAYING = 0.01
_MOST_CHANCES = 10


def describe_ground(risk: GroundRisk) -> list[str]:
    """A plan's footprint and risk, in sentences."""
    failure = risk.control_failure_probability
    assumed = (
        f"with a {100 * failure:g} % chance that control fails "
        f"({casualties_text(risk.controlled_casualties)} if it does not)"
        if failure
        else "if control does not fail"
    )
    lost = (
        f" In {100 * risk.fall_back_probability:.0f} % of flights the target goes out of reach, "
        "and they fall back on a backup entry or the safest one, away from this footprint."
        if risk.fall_back_probability >= _WORTH_SAYING
        else ""
    )
    return [
        f"The fragments' centre is to land at {place_text(*lat_lon(risk.centre), digits=2)}. "
        f"If control works, {_footprint_text(risk)}.{lost}",
        f"Expected casualties: {casualties_text(risk.expected_casualties)} {assumed}, against "
        f"{casualties_text(risk.uncontrolled_casualties)} for an uncontrolled entry. The casualty "
        f"area is {risk.casualty_area_m2:.2f} m², and the population "
        f"{risk.population_growth:.2f} times that of {CENSUS_YEAR}.",
        *risk.keep_out_violations,
        *_chances_text(risk),
    ]


def describe_landing(flight: Flight) -> list[str]:
    """Where a flight's fragments landed and at what risk, in sentences."""
    risk = flight.ground
    return [
        f"The fragments' centre landed at {place_text(*lat_lon(risk.centre), digits=2)}, with "
        f"{'all' if flight.inside_footprint else 'not all'} of them inside the planned footprint.",
        f"Given this entry, {_footprint_text(risk)}, and the expected casualties are "
        f"{casualties_text(risk.expected_casualties)}.",
        *risk.keep_out_violations,
    ]


def impacts_table(risk: GroundRisk) -> page.Html:
    header = ["Fragment", "Count", "Impact", "Speed", "Energy", "Casualty area"]
    rows = (
        (
            each.name,
            each.fragment.count,
            place_text(each.lat_deg, each.lon_deg),
            f"{each.speed_m_s:.0f} m/s",
            f"{each.energy_j:,.0f} J",
            f"{each.casualty_area_m2:.2f} m²",
        )
        for each in risk.impacts
    )
    return page.table(header, rows)


def write_footprint(outlook: Outlook, folder: Path, flown: GroundRisk | None = None) -> bytes:
    """Write `footprint.geojson` and `footprint.png`, and return the picture."""
    assert outlook.ground is not None
    impacts = (flown or outlook.ground).impacts
    places = [each.lat_deg for each in impacts], [each.lon_deg for each in impacts]
    return _write(outlook, folder, flown, *places, "Impacts" if flown else "Planned impacts")


def write_campaign_ground(
    mission: Mission, lat_deg: ArrayLike, lon_deg: ArrayLike, folder: Path
) -> tuple[bytes, str]:
    """The same for the landing centres of cases around one mission: the picture and its caption."""
    outlook = outlook_of(mission, plan(mission))
    assert outlook.ground is not None
    footprint, (lat, lon) = outlook.ground.footprint, np.array([lat_deg, lon_deg], float)
    caption = (
        f"The fragments' centre landed inside the plan's {100 * footprint.confidence:g} % "
        f"footprint in {np.sum(footprint.holds(lat, lon))} of {len(lat)} cases."
    )
    landed = np.isfinite(lat)
    png = _write(outlook, folder, None, lat[landed], lon[landed], "Centre of each case's impacts")
    return png, " ".join([caption, *describe_ground(outlook.ground)[1:], CAVEAT])


def _write(
    outlook: Outlook,
    folder: Path,
    flown: GroundRisk | None,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    dots: str,
) -> bytes:
    planned = outlook.ground
    assert planned is not None
    footprints = {f"Planned footprint, {100 * planned.footprint.confidence:g} %": planned.footprint}
    footprints |= {"Given the entry": flown.footprint} if flown else {}
    zones = list(outlook.mission.keep_out.zones.values())
    scene = Scene(footprints, lat_deg, lon_deg, dots, outlook.plan.target, zones)
    png = png_bytes(footprint_figure(scene))
    write_atomically(folder / "footprint.geojson", footprint_geojson(planned, flown))
    write_atomically(folder / "footprint.png", png)
    return png


def _chances_text(risk: GroundRisk) -> list[str]:
    """The likeliest keep-outs to be broken by any piece, inside the footprint or not."""
    ordered = sorted(risk.keep_out_chances, key=lambda each: -each.overall)
    lines = [
        f"The chance that any piece over 15 J lands {each.place} is "
        + chance_text(each.controlled, 1 / FALLS)
        + (
            f" if control works, and {chance_text(each.overall, 1 / FALLS)} in all."
            if risk.control_failure_probability
            else "."
        )
        for each in ordered[:_MOST_CHANCES]
    ]
    others = len(ordered) - len(lines)
    return [*lines, f"Another {others} are in summary.json."] if others else lines


def _footprint_text(risk: GroundRisk) -> str:
    footprint, clearance = risk.footprint, risk.nearest_land_km
    return (
        f"the {100 * footprint.confidence:g} % footprint is {footprint.length_km:,.0f} by "
        f"{footprint.width_km:,.0f} km and "
        + (f"lies {clearance:,.0f} km from land" if clearance else "reaches land")
    )
