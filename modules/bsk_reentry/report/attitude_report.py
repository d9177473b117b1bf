"""What a vehicle's shape and wheels allow, and what its attitude did, in words and figures."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.vehicle.airframe import Airframe, point_text
from bsk_reentry.physics.vehicle.authority import Authority, authority_of
from bsk_reentry.physics.vehicle.pointing_step import LOST_DEG
from bsk_reentry.report import page
from bsk_reentry.report.aem_out import POINTING_DATA
from bsk_reentry.report.style import BLUE, GREY, INK, ORANGE, RED, new_figure, png_bytes, style_axes
from bsk_reentry.report.wording import Row
from bsk_reentry.simulation.attitude_record import AttitudeRecord
from bsk_reentry.support.atomic import write_atomically

_CHANGES = {
    "trim": "half the centre of mass's offset and uncertainty",
    "wheels": "wheels of twice the size",
    "torquers": "stronger torquers",
}
_LAST_S = 3600.0


def attitude_summary(plan: Plan) -> dict[str, Any]:
    """The `attitude` entry of a plan's summary, in a dictionary that is empty without a shape."""
    if not plan.vehicle.airframe:
        return {}
    authority, entry_km = authority_of(plan.vehicle), plan.target.alt_km
    remedies = authority.remedies

    def km(height_m: float) -> float | None:
        return round(max(height_m / 1e3, entry_km), 1) if height_m < math.inf else None

    return {
        "attitude": {
            "control_end_km": km(authority.ending.control_m),
            "steering_end_km": km(plan.vehicle.min_altitude_km * 1e3),
            "fixed_roll_end_km": km(max(authority.fixed_roll_end_m, authority.ending.control_m)),
            "sun_pointing_end_km": km(authority.sun_end_m),
            "slew_time_s": plan.vehicle.stroke_time_s,
            "centre_of_pressure_m": (authority.centre_of_pressure.round(4) + 0).tolist(),
            "control_end_km_with": {name: km(height) for name, height in remedies.items()},
            "best_change": min(remedies, key=remedies.__getitem__),
        }
    }


def attitude_rows(plan: Plan) -> list[Row]:
    """Where the control of a vehicle with a shape ends, for a short table."""
    if not (found := attitude_summary(plan).get("attitude")):
        return []
    end = found["control_end_km"]
    lost = f"lose the attitude at {end:.0f} km" if end > plan.target.alt_km else "hold to the entry"
    return [("Steering ends", f"at {found['steering_end_km']:.0f} km, and the wheels {lost}")]


def describe_attitude(plan: Plan) -> list[str]:
    """That entry in sentences."""
    if not (found := attitude_summary(plan).get("attitude")):
        return []
    vehicle, end, rolls = plan.vehicle, found["control_end_km"], found["fixed_roll_end_km"]
    lines = [
        f"Turning gives a Cb from {vehicle.cb_min_m2_kg:.3g} to "
        f"{vehicle.cb_max_m2_kg:.3g} m²/kg, and takes {found['slew_time_s']:.0f} s from end to "
        f"end. Steering ends at {found['steering_end_km']:.0f} km, and "
        + (
            f"the wheels are expected to lose the attitude at {end:.0f} km. The Cb is then "
            f"{vehicle.cb_tumbling_m2_kg:.3g} m²/kg ± {100 * vehicle.tumbling_sigma:.0f} %."
            if end > plan.target.alt_km
            else "the wheels are expected to hold the attitude down to the entry."
        ),
        "This counts on the vehicle rolling about the flow to unload its wheels. "
        + (
            f"On its torquers alone, control would end near {rolls:.0f} km."
            if rolls
            else "It has no torquers, so without that roll they could fill at any height."
        ),
        "So the attitude law has to be on board: `bsk-reentry export` gives it as drag_attitude.c, "
        f"and {POINTING_DATA} is this vehicle's data for it.",
    ]
    if found["sun_pointing_end_km"]:
        lines.append(f"It stops pointing at the Sun at {found['sun_pointing_end_km']:.0f} km.")
    if end > plan.target.alt_km:
        best, heights = found["best_change"], found["control_end_km_with"]
        each = (f"{heights[name]:.0f} km with {change}" for name, change in _CHANGES.items())
        lines.append(f"Better {best} would help most. Control would end at {'; '.join(each)}.")
    centre = found["centre_of_pressure_m"]
    offset_mm = 1e3 * math.dist(centre, authority_of(vehicle).airframe.centre_of_mass_m)
    lines.append(
        f"The centre of mass is {offset_mm:.1f} mm from the centre of pressure, which is at "
        f"{point_text(centre)} in the shape's axes."
    )
    return lines


def airframe_rows(airframe: Airframe | None) -> list[Row]:
    """A table's rows on the shape, the mass properties and the actuators that were given."""
    if airframe is None:
        return []
    parts = [f"{Path(airframe.mesh).name}, in {airframe.mesh_unit}"] if airframe.mesh else []
    if count := len(airframe.boxes):
        parts.append(f"{count} {'box' if count == 1 else 'boxes'}")
    centre, sigma_mm = point_text(airframe.centre_of_mass_m), 1e3 * airframe.centre_of_mass_sigma_m
    wheel = f"{airframe.wheel_momentum_n_m_s:g} N m s and {airframe.wheel_torque_n_m:g} N m"
    dipole = airframe.magnetorquer_a_m2
    return [
        ("Shape", ", and ".join(parts)),
        ("Centre of mass", f"{centre} ± {sigma_mm:.2g} mm"),
        ("Moments of inertia", ", ".join(f"{x:.3g}" for x in airframe.inertia_kg_m2) + " kg m²"),
        ("Each wheel", wheel),
        ("Each magnetorquer", f"{dipole:g} A m²" if dipole else "none"),
        ("Sun pointing", f"{100 * airframe.sun_pointing_share:g} % of each orbit"),
    ]


def write_authority(plan: Plan, folder: Path) -> list[page.Html]:
    """Write `attitude.png` for a vehicle with a shape, and return a page's section on it."""
    if not plan.vehicle.airframe:
        return []
    png = png_bytes(authority_figure(plan))
    write_atomically(folder / "attitude.png", png)
    caption = (
        "The drags that the wheels can hold at each height, and the attitude that gives each with "
        "the least build-up of momentum."
    )
    paragraphs = map(page.paragraph, describe_attitude(plan))
    return [page.heading("Attitude"), *paragraphs, page.figure(png, caption)]


def write_attitude_flown(record: AttitudeRecord | None, folder: Path) -> list[page.Html]:
    """Write `attitude.png` for a flight in six degrees of freedom, and return it for a page."""
    if record is None or not len(record.times):
        return []
    png = png_bytes(flown_figure(record))
    write_atomically(folder / "attitude.png", png)
    return [page.figure(png, f"The wheels' momentum and the pointing error. {record.note}")]


def authority_figure(plan: Plan) -> Figure:
    vehicle, figure = plan.vehicle, new_figure(10.0, 4.2)
    authority, (left, right) = authority_of(vehicle), figure.subplots(1, 2)
    style_axes(left, "Cb [m²/kg]", "Height [km]", "The drag that can be held")
    track = plan.ground_track()[:, 2]
    floor, lost = vehicle.min_altitude_km, authority.ending.control_m / 1e3
    heights = np.geomspace(floor, max(track.max(), floor + 40), 300)
    least, most = np.transpose([vehicle.cb_range_at(height * 1e3) for height in heights])
    left.fill_betweenx(heights, least, most, color=BLUE, alpha=0.25, lw=0, label="Range")
    steered = plan.times <= plan.control_end
    planned = [
        np.clip(plan.schedule.at(t), *vehicle.cb_range_at(height * 1e3))
        for t, height in zip(plan.times[steered], track[steered], strict=True)
    ]
    left.plot(planned, track[steered], color=INK, lw=0.8, label="Plan")
    bottom, spread = min(plan.target.alt_km, lost - 3), math.exp(vehicle.tumbling_sigma)
    after = vehicle.cb_tumbling_m2_kg / spread, vehicle.cb_tumbling_m2_kg * spread
    left.fill_betweenx([bottom, floor], *after, color=ORANGE, alpha=0.5, lw=0, label="Unsteered")
    left.axhline(lost, color=RED, lw=1, ls="--", label="Attitude lost")
    left.set_yscale("log")
    left.yaxis.set_major_formatter(ScalarFormatter())
    left.yaxis.set_minor_formatter(NullFormatter())
    ticks = (80, 90, 100, 120, 140, 170, 200, 250, 300, 400, 500, 700)
    left.set_yticks([tick for tick in ticks if bottom <= tick <= heights[-1]])
    left.set_xlim(left=0)
    _draw_path(right, authority, floor * 1e3 + 20e3)
    figure.legend(loc="outside lower center", ncols=7, frameon=False, fontsize=9)
    return figure


def _draw_path(axes: Any, authority: Authority, height_m: float) -> None:
    title = f"The attitude for each drag, at {height_m / 1e3:.0f} km"
    style_axes(axes, "Cb [m²/kg]", "Angle from the direction of flight [deg]", title)
    ahead = authority.path.ahead
    cb = authority.rising_cb(ahead, authority.air.density_at(height_m))
    for name, cosines in zip("xyz", ahead.T, strict=True):
        axes.plot(cb, np.degrees(np.arccos(cosines.clip(-1, 1))), label=f"+{name} axis")
    axes.set(xlim=(0, None), ylim=(0, 180), yticks=range(0, 181, 30))


def flown_figure(record: AttitudeRecord) -> Figure:
    figure = new_figure(10.0, 4.6)
    panels = figure.subplots(2, 2, sharex="col", sharey="row", width_ratios=[2, 1])
    left = record.times - record.times[-1]
    views = (
        (record.times / 3600, left <= 0, "Time [h]"),
        (left / 60, left > -_LAST_S, "Time from entry [min]"),
    )
    for (wheels, error), (clock, shown, label) in zip(panels.T, views, strict=True):
        first = wheels is panels[0, 0]
        title = "The attitude" if first else "The last hour"
        style_axes(wheels, "", "Momentum / limit" * first, title).set_ylim(-1.05, 1.05)
        wheels.plot(clock[shown], record.wheel_shares[shown], lw=0.8, label=list("xyz"))
        style_axes(error, label, "Pointing error [deg]" * first).set_yscale("log")
        error.plot(clock[shown], record.pointing_error_deg[shown].clip(1e-2), color=INK, lw=0.8)
        error.axhline(LOST_DEG, color=GREY, lw=1, ls="--")
    panels[0, 0].legend(ncols=3, frameon=False, fontsize=9, loc="upper left")
    return figure
