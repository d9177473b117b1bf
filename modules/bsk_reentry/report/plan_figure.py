"""Where a plan's entry is to be expected."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.impact.track import SLOWEST_KM_S, Track, lat_lon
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
from bsk_reentry.simulation.outlook import Outlook

_LAST_ORBIT_KM = 36e3
_FARTHEST_KM = 2e5  # five revolutions; more would only fill the map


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
    close.plot(expected.downrange_km, expected.crossrange_km, ".", color=GREY, markersize=2)
    stretches: list[tuple[str, Any, str, float]] = [
        ("Ground track", (-_LAST_ORBIT_KM, 0.0), BLUE, 1.0)
    ]
    for share, colour, width in (90, ORANGE, 3.0), (50, RED, 3.0):
        ends = np.percentile(expected.downrange_km, [50 - share / 2, 50 + share / 2])
        close.axvspan(*ends, color=colour, alpha=0.2, linewidth=0)
        stretches.append(
            (f"{share} % of entries", ends.clip(-_FARTHEST_KM, _FARTHEST_KM), colour, width)
        )
    for label, (start, stop), colour, width in stretches:
        along = np.linspace(start, stop, 2 + math.ceil((stop - start) / 100))
        x, y = broken_at_date_line(*lat_lon(track.direction(along)))
        for turn in -360, 0, 360:
            wide.plot(x + turn, y, color=colour, linewidth=width, label="" if turn else label)
    for axes, place in (wide, (lon, lat)), (close, (0, 0)):
        axes.plot(*place, "o", color=INK, fillstyle="none", markersize=11, label="Planned entry")
    reach = 1.2 * max(float(np.percentile(abs(expected.downrange_km), 97)), 0.05)
    close.set(xlim=(-reach, reach))
    return legend_below(figure, wide)
