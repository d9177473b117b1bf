"""The figures of one flight."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsk_reentry.gnc.estimation.alarms import chi_squared_bound
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.trajectory.interpolation import interpolate_state
from bsk_reentry.report.maps import broken_at_date_line, world_map
from bsk_reentry.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    legend_below,
    new_figure,
    style_axes,
)
from bsk_reentry.simulation.flight import Flight

_FLAT_MISS_KM = 2000.0  # a longer miss shows on the map itself
_END_GAME_S = 6 * 3600.0
_LAST_ORBIT_S = 4800.0  # short of a revolution, so that its start is not taken for its end
_SMALLEST_ERROR_KM = 1e-3
_SMALLEST_SQUARE = 0.01


def ground_track_figure(flight: Flight) -> Figure:
    """The last orbit on a map, and a close-up of the miss if it is a near one."""
    figure = new_figure(10.0, 3.9)
    if flight.miss_km < _FLAT_MISS_KM:
        wide, close = figure.subplots(1, 2, width_ratios=[2, 1])
        _close_up(close, flight)
    else:
        wide = figure.subplots()
    world_map(wide, "The last orbit")
    times = np.linspace(max(flight.duration_s - _LAST_ORBIT_S, 0), flight.duration_s, 361)
    states = np.array([interpolate_state(flight.times, flight.states, t) for t in times])
    lat, lon, _ = ground_track(onboard_model(flight.mission).orientation, times, states).T
    wide.plot(*broken_at_date_line(lat, lon), color=BLUE, label="Ground track")
    _mark(wide, (flight.target.lon_deg, flight.target.lat_deg), (lon[-1], lat[-1]))
    return legend_below(figure, wide)


def altitude_figure(flight: Flight) -> Figure:
    figure, panels = _timeline(flight, "Altitude", "Geodetic height [km]")
    heights = flight.ground_track()[:, 2]
    for axes, x, rows in panels:
        axes.plot(x, heights[rows], color=BLUE, linewidth=0.8, label="Flown")
        axes.axhline(flight.target.alt_km, color=GREY, linestyle="--", label="Entry interface")
    return legend_below(figure, panels[0][0])


def density_figure(flight: Flight) -> Figure:
    figure, panels = _timeline(flight, "Density error", "Above the plan's density [%]")
    for axes, x, rows in panels:
        estimate = 100 * flight.estimated_density_error[rows]
        axes.plot(x, estimate, color=ORANGE, linewidth=1.8, label="Estimated")
        axes.plot(x, 100 * flight.density_error[rows], color=BLUE, linewidth=0.5, label="True")
    return legend_below(figure, panels[0][0])


def cb_figure(flight: Flight) -> Figure:
    figure, panels = _timeline(flight, "Ballistic coefficient", "Cb [m²/kg]")
    vehicle = flight.plan.vehicle
    for axes, x, rows in panels:
        axes.step(x, flight.cb[rows], where="post", color=BLUE, linewidth=0.8, label="Flown")
        axes.step(x, flight.nominal_cb[rows], where="post", color=ORANGE, label="Planned")
        axes.axhline(vehicle.cb_min_m2_kg, color=GREY, linestyle="--", label="Device's bounds")
        axes.axhline(vehicle.cb_max_m2_kg, color=GREY, linestyle="--")
    return legend_below(figure, panels[0][0])


def tracking_figure(flight: Flight) -> Figure:
    figure, panels = _timeline(flight, "Tracking error", "Distance from the plan [km]")
    error = np.maximum(flight.tracking_error_km, _SMALLEST_ERROR_KM)
    limit = flight.mission.control.lost_track_km
    replanned = np.isin(
        np.arange(len(error)), np.searchsorted(flight.times, [r.time for r in flight.replans])
    )
    for axes, x, rows in panels:
        axes.semilogy(x, error[rows], color=BLUE, linewidth=0.8, label="Flown")
        if replanned.any():
            at = replanned[rows]
            axes.plot(x[at], error[rows][at], "o", color=ORANGE, markersize=4, label="Re-planning")
        if math.isfinite(limit):
            axes.axhline(limit, color=GREY, linestyle="--", label="Lost-track limit")
    return legend_below(figure, panels[0][0])


def consistency_figure(flight: Flight) -> Figure:
    figure, panels = _timeline(flight, "The filter's consistency", "Normalised square")
    steps, bound = flight.consistency, chi_squared_bound(flight.consistency.degrees)
    x_values = steps.times / DAY, (steps.times - flight.duration_s) / 3600
    for (axes, x, _), times in zip(panels, x_values, strict=True):
        shown = times >= x[0]
        for values, color, label in (steps.nees, BLUE, "NEES"), (steps.nis, ORANGE, "NIS"):
            if np.isfinite(values).any():
                drawn = np.maximum(values[shown], _SMALLEST_SQUARE)
                axes.semilogy(times[shown], drawn, ".", color=color, markersize=2, label=label)
        axes.axhline(steps.degrees, color=INK, linewidth=0.8, label="Mean if consistent")
        axes.axhline(bound, color=GREY, linestyle="--", label="99 % bound")
    return legend_below(figure, panels[0][0])


def _timeline(
    flight: Flight, title: str, ylabel: str
) -> tuple[Figure, list[tuple[Axes, np.ndarray, slice]]]:
    """Panels for the whole flight and for its last hours, each with its x values and its rows."""
    figure = new_figure(10.0, 3.4)
    whole, end = figure.subplots(1, 2, width_ratios=[2.4, 1], sharey=True)
    style_axes(whole, "Days from the epoch", ylabel, title)
    style_axes(end, "Hours from entry", title="The last hours")
    whole.margins(x=0.01)
    last = slice(int(np.searchsorted(flight.times, flight.duration_s - _END_GAME_S)), None)
    hours = (flight.times[last] - flight.duration_s) / 3600
    return figure, [(whole, flight.times / DAY, slice(None)), (end, hours, last)]


def _close_up(axes: Axes, flight: Flight) -> None:
    downrange, left = flight.miss_components_km()
    title = "The miss on the ground" if flight.target.on_ground else "The miss"
    style_axes(axes, "Past the target [km]", "Left of it [km]", title)
    span = max(1.4 * math.hypot(downrange, left), 0.05)
    axes.plot([-span, downrange], [left, left], color=BLUE)
    _mark(axes, (0.0, 0.0), (downrange, left))
    axes.set(xlim=(-span, span), ylim=(-span, span), aspect="equal")


def _mark(axes: Axes, target: tuple[float, float], entry: tuple[float, float]) -> None:
    axes.plot(*target, "o", color=INK, fillstyle="none", markersize=11, label="Target")
    axes.plot(*entry, "o", color=RED, markersize=5, label="Entry")
