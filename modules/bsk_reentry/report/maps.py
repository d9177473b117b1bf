"""Maps in plain longitude and latitude, drawn from the bundled land outlines."""

import json
import math
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from bsk_reentry.report.style import GREY, style_axes

SEA, LAND, COAST = "#f3f8fc", "#e2dfd3", "#b5b1a1"


def world_map(axes: Axes, title: str = "", centre_deg: float = 0.0) -> Axes:
    """Draw the whole Earth on `axes`, whose x is then longitude and y latitude, in degrees.

    Around another centre than 0, x runs past ±180, so draw everything a turn to either side too.
    """
    style_axes(axes, "Longitude [°]", "Latitude [°]", title)
    for turn in (0, math.copysign(360, centre_deg)) if centre_deg else (0,):
        outline = _land().transformed(Affine2D().translate(turn, 0))
        add_area(axes, outline, facecolor=LAND, edgecolor=COAST, linewidth=0.4, zorder=0)
    ticks = range(-360, 361, 60)
    axes.set_xticks(ticks, [f"{x - 360 * round(x / 360)}".replace("-", "−") for x in ticks])
    axes.set(yticks=range(-90, 91, 30), xlim=(centre_deg - 180, centre_deg + 180), ylim=(-90, 90))
    axes.set(aspect="equal", facecolor=SEA)
    axes.spines[:].set(visible=True, color=GREY)
    return axes


def add_area(axes: Axes, outline: Path, **look: Any) -> None:
    """Fill an outline. Measuring one for the limits and the layout would take seconds."""
    axes.add_artist(PathPatch(outline, in_layout=False, **look))


def broken_at_date_line(lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """A track as x (longitude) and y (latitude) to plot, leaving one edge to enter at the other."""
    lat, lon = np.asarray(lat_deg, dtype=float), np.asarray(lon_deg, dtype=float)
    for k in np.flatnonzero(np.abs(np.diff(lon)) > 180)[::-1]:
        turn = np.copysign(360, lon[k])
        lon = np.insert(lon, k + 1, [lon[k + 1] + turn, np.nan, lon[k] - turn])
        lat = np.insert(lat, k + 1, [lat[k + 1], np.nan, lat[k]])
    return lon, lat


def place_text(lat_deg: Any, lon_deg: Any, digits: int = 4) -> str:
    north, east = "N" if lat_deg >= 0 else "S", "E" if lon_deg >= 0 else "W"
    return f"{abs(lat_deg):.{digits}f}° {north}, {abs(lon_deg):.{digits}f}° {east}"


@cache
def _land() -> Path:
    outlines = json.loads(
        (resources.files("bsk_reentry.physics.earth") / "data/land.geojson").read_bytes()
    )
    rings = (ring for polygon in outlines["coordinates"] for ring in polygon)
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
