"""A plan in words, and the one call that writes what is to be expected of it."""

from pathlib import Path

from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.report.ground_report import CAVEAT, describe_ground, write_footprint
from bsk_reentry.report.plan_figure import expected_miss_figure
from bsk_reentry.report.run_folder import schedule_rows
from bsk_reentry.report.style import png_bytes
from bsk_reentry.simulation.outlook import Outlook
from bsk_reentry.support.atomic import write_atomically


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


def describe_outlook(outlook: Outlook) -> str:
    """The miss to expect and, given fragments, the footprint and the risk."""
    lines, ground = [str(outlook.expected)], outlook.ground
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
