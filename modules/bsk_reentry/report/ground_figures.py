"""Footprints over land and population: on the whole Earth, and close up."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from pyproj import Proj

from bsk_reentry.physics.impact import people
from bsk_reentry.physics.impact.footprint import Footprint
from bsk_reentry.physics.impact.land import outlined_land
from bsk_reentry.physics.impact.track import directions, lat_lon
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.report.maps import (
    COAST,
    LAND,
    SEA,
    add_area,
    broken_at_date_line,
    place_text,
    world_map,
)
from bsk_reentry.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PURPLE,
    RED,
    legend_below,
    new_figure,
    style_axes,
)

_PEOPLE: dict[str, Any] = {"cmap": "YlOrBr", "norm": LogNorm(1, 1000), "alpha": 0.75}
_PIXELS = 330
_CLOSE_KM = 30.0, 5000.0  # the least and the most from the close-up's centre to its edge
_TURNS = (-360, 0, 360)


class Scene(NamedTuple):
    """What a map of the ground shows."""

    footprints: Mapping[str, Footprint]  # by label; the close-up is of the last
    lat_deg: ArrayLike
    lon_deg: ArrayLike
    dots: str  # what those places are
    target: Target
    zones: Sequence[Any]


def footprint_figure(scene: Scene) -> Figure:
    """A long footprint gets the whole width, and a short one a close-up as well."""
    last = list(scene.footprints.values())[-1]
    lat, lon = last.centre_line(41)
    near = last.length_km / 2 < _CLOSE_KM[1] / 1.1
    figure = new_figure(10.0, 5.0 if near else 5.6)
    wide, *close = figure.subplots(1, 1 + near, width_ratios=[1.7, 1][: 1 + near], squeeze=False)[0]
    centre = lat_lon(directions(lat, lon).mean(axis=0))[1] if near else lon[20]
    image = _whole_earth(wide, scene, float(centre))
    for axes in close:
        _close_up(axes, scene, (lat[20], lon[20]), 0.65 * max(last.length_km, last.width_km))
    bar = figure.colorbar(image, ax=figure.axes, location="bottom", shrink=0.3, aspect=35, pad=0.02)
    bar.set_label(f"People a km² in {people.CENSUS_YEAR}", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return legend_below(figure, wide)


def _whole_earth(axes: Axes, scene: Scene, centre_deg: float) -> Any:
    world_map(axes, "The footprint", centre_deg)
    crowd = np.ma.masked_less(np.tile(people.density_grid(), 3), 1)
    limits = axes.get_xlim()
    image = axes.imshow(
        crowd, extent=(-540, 540, -90, 90), origin="lower", interpolation="none", **_PEOPLE
    )
    for turn in _TURNS:
        _draw(axes, scene, lambda lon, lat, turn=turn: (np.add(lon, turn), lat), labelled=not turn)
        for footprint, colour in zip(scene.footprints.values(), (BLUE, GREEN), strict=False):
            count = 2 + math.ceil(footprint.length_km / 50)
            lon, lat = broken_at_date_line(*footprint.centre_line(count))
            axes.plot(lon + turn, lat, color=colour, linewidth=1.6)
    axes.set(xlim=limits, ylim=(-90, 90))
    return image


def _close_up(axes: Axes, scene: Scene, centre: tuple[float, float], half_km: float) -> None:
    """In the azimuthal equidistant projection, which has no seam or pole anywhere near."""
    project = Proj(proj="aeqd", lat_0=centre[0], lon_0=centre[1], R=6371e3, units="km")
    farthest = np.max(np.abs(project(scene.lon_deg, scene.lat_deg)), initial=0)
    half = float(np.clip(max(half_km, 1.1 * farthest * (farthest < 3 * half_km)), *_CLOSE_KM))
    style_axes(axes, "East [km]", "North [km]", f"Around {place_text(*centre, digits=1)}")
    x = np.linspace(-half, half, _PIXELS)
    lon, lat = project(*np.meshgrid(x, x), inverse=True)
    dry, crowd = shapely.contains_xy(outlined_land(), lon, lat), people.density_at(lat, lon)
    frame: dict[str, Any] = {"extent": (-half, half, -half, half), "origin": "lower"}
    axes.imshow(dry, cmap=ListedColormap([SEA, LAND]), vmin=0, vmax=1, **frame)
    axes.imshow(np.ma.masked_where(~dry | (crowd < 1), crowd), **_PEOPLE, **frame)
    if dry.any() and not dry.all():
        axes.contour(x, x, dry, [0.5], colors=COAST, linewidths=0.6)
    _graticule(axes, x, lat, (lon - centre[1] + 180) % 360 - 180 + centre[1])
    # Near the far side of the Earth the projection tears, so what lies there is left out.
    seen = shapely.box(-180, max(lat.min() - 2, -90), 180, min(lat.max() + 2, 90))
    if np.ptp(around := (lon - centre[1] + 180) % 360 - 180) < 300:
        west, east = centre[1] + around.min() - 2, centre[1] + around.max() + 2
        seen &= shapely.union_all([shapely.box(west + k, -90, east + k, 90) for k in _TURNS])
    _draw(axes, scene, project, within=seen)
    axes.set(xlim=(-half, half), ylim=(-half, half))
    axes.grid(False)


def _graticule(axes: Axes, x: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> None:
    seam = np.hypot(*np.gradient(lon)) > 20
    for values, sides in (lat, "NS"), (np.ma.masked_where(seam, lon), "EW"):
        levels = MaxNLocator(4, steps=[1, 2, 3, 6, 10]).tick_values(values.min(), values.max())
        lines = axes.contour(x, x, values, levels, colors=GREY, linewidths=0.3, linestyles="solid")
        angles = (np.asarray(levels) + 180) % 360 - 180
        labels = [f"{abs(angle):g}° {sides[int(angle < 0)]}" for angle in angles]
        axes.clabel(lines, fmt=dict(zip(levels, labels, strict=True)), fontsize=7)


def _draw(
    axes: Axes, scene: Scene, project: Any, labelled: bool = False, within: Any = None
) -> None:
    areas = [("Keep out", shapely.GeometryCollection(list(scene.zones)), PURPLE)]
    shapes = (footprint.shape for footprint in scene.footprints.values())
    areas += zip(scene.footprints, shapes, (BLUE, GREEN), strict=False)
    for label, area, colour in areas:
        parts = shapely.get_parts(shapely.get_parts(area))
        parts = shapely.get_parts(shapely.intersection(parts, within)) if within else parts
        rings = shapely.get_rings(shapely.orient_polygons(shapely.segmentize(parts, 0.5)))
        paths = [Path(np.column_stack(project(*ring.xy)), closed=True) for ring in rings if ring]
        if paths:
            look = {"facecolor": (colour, 0.35), "linewidth": 0, "zorder": 2}
            add_area(axes, Path.make_compound_path(*paths), label=label * labelled, **look)
    x, y = project(scene.lon_deg, scene.lat_deg)
    axes.plot(
        x,
        y,
        "o",
        color=INK,
        markersize=4.5,
        mec="white",
        mew=0.5,
        zorder=4,
        label=scene.dots * labelled,
    )
    x, y = project(scene.target.lon_deg, scene.target.lat_deg)
    label = "Target on the ground" if scene.target.on_ground else "Target at the entry interface"
    axes.plot(
        x, y, "o", color=RED, fillstyle="none", markersize=10, mew=1.5, label=label * labelled
    )
