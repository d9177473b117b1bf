"""A plan in words, for the terminal."""

from bsk_reentry.earth.clock import utc_after
from bsk_reentry.earth.constants import DAY
from bsk_reentry.formats.run_folder import schedule_rows
from bsk_reentry.guidance.plan import Plan


def describe_plan(plan: Plan) -> str:
    """Where and when the plan ends, its control margin, and its commands."""
    vehicle = plan.vehicle
    lines = [
        f"The plan crosses the {plan.target.alt_km:g} km entry interface "
        f"{plan.guidance_error_km:.2f} km from {plan.target}, on "
        f"{utc_after(plan.epoch, plan.end):%Y-%m-%d at %H:%M:%S} UTC, "
        f"after {plan.end / DAY:.1f} days.",
        f"Control margin: drag can be raised or lowered by a factor of {plan.control_margin:.2f} "
        f"all along it (this vehicle's best is {vehicle.margin(vehicle.cb_mid):.2f}).",
        f"Schedule, with areas for {vehicle.mass_kg:g} kg and Cd {vehicle.drag_coefficient:g}:",
        *(
            f"  from {utc_after(plan.epoch, t):%Y-%m-%d %H:%M:%S} UTC  "
            f"Cb {cb:#.4g} m²/kg  area {area:#.4g} m²"
            for _, t, cb, area in schedule_rows(plan)
        ),
    ]
    return "\n".join(lines)
