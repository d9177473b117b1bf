"""What counts as land, and shapes in longitude and latitude.

Natural Earth's 1:10 million outlines lack many inhabited atolls and all ice shelves. So land is
those outlines, every cell of the population grid in which somebody lives, and the ice shelves.
"""

import math
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Geod
from scipy.spatial import KDTree
from shapely.affinity import translate

from bsk_reentry.physics.impact.people import density_grid
from bsk_reentry.physics.impact.track import EARTH_RADIUS_KM, directions

UNITS_A_DEGREE = 1000  # of the bundled outlines
_COAST_STEP_DEG = 0.03  # between the points that distances are measured to
_WGS84 = Geod(ellps="WGS84")

# Antarctica's ice shelves, which the bundled coast leaves out. Each is given by its seaward front,
# as longitudes and latitudes [deg] from west to east, and all that lies south of one is land.
# They are coarse, and err towards the sea: a front moves by tens of kilometres when it calves.
_FRONTS: dict[str, list[tuple[float, float]]] = {
    "Ross, east of 180°": [(-180, -77.7), (-170, -78.3), (-163, -78.3), (-158.5, -77.1)],
    "Sulzberger, Nickerson and Getz": [
        (-158.5, -77.0), (-152, -76.9), (-148.5, -75.6), (-144, -75.2), (-139, -75.2),
        (-135, -74.4), (-128, -74.2), (-127, -73.2), (-114, -73.8), (-110, -74.2),
    ],
    "Thwaites, Pine Island, Abbot, Stange, Wilkins and George VI": [
        (-110, -74.8), (-104, -74.6), (-103.5, -72.1), (-98, -71.7), (-90, -72.4), (-82, -73.6),
        (-79.5, -72.2), (-76.5, -72.2), (-76, -69.7), (-71, -68.8), (-67, -69.3),
    ],
    "Larsen": [(-64, -65.8), (-62, -65.0), (-59.5, -65.0), (-60, -69), (-59.4, -72.5), (-61, -75)],
    "Ronne and Filchner": [(-62, -74.4), (-54, -76.1), (-48, -77.6), (-40, -77.8), (-35, -77.7)],
    "Brunt and Riiser-Larsen": [
        (-28.5, -75.8), (-26, -73.9), (-21, -73.4), (-19, -72.5), (-14, -71.8), (-11, -70.8),
    ],
    "Ekström, Fimbul and those of Queen Maud Land": [
        (-11, -70.8), (-3, -70.1), (-1, -69.4), (2, -69.9), (12, -69.8), (14.5, -69.3),
        (21, -69.8), (26, -70.0), (30, -69.1), (33.5, -68.5), (39, -69.4),
    ],
    "Amery": [(66, -68.0), (70, -68.3), (73.5, -68.5), (75.5, -69.6)],
    "West": [(80.5, -67.8), (84, -66.4), (86, -66.2), (89.5, -66.7)],
    "Shackleton": [(94.5, -66.4), (95.3, -65.0), (97, -64.8), (99, -65.5), (104.5, -65.2)],
    "Totten and Moscow University": [(113, -66.2), (116, -66.4), (118, -66.8), (123, -66.5)],
    "Mertz, Ninnis and Cook": [
        (144, -67.0), (146.3, -66.5), (147.5, -67.9), (153, -68.1), (156, -69.0),
    ],
    "Drygalski": [(162.5, -74.9), (166, -75.3)],
    "Ross, west of 180°": [(163, -77.7), (166.5, -77.5), (170, -77.3), (180, -77.7)],
}  # fmt: skip


@cache
def outlined_land() -> Any:
    """The land of the bundled outlines, as one shapely geometry."""
    with (files("bsk_reentry.physics.earth") / "data" / "coast.npz").open("rb") as file:
        table = np.load(file)
        points = np.cumsum(table["steps"], axis=1).T / UNITS_A_DEGREE
        offsets = table["rings"], table["polygons"]
    kind = shapely.GeometryType.POLYGON
    shape = shapely.multipolygons(shapely.from_ragged_array(kind, points.copy(), offsets))
    shapely.prepare(shape)
    return shape


@cache
def added_land() -> Any:
    """The peopled cells and the ice shelves, as one shapely geometry."""
    steps = np.diff(np.pad(density_grid() > 0, ((0, 0), (1, 1))).astype(int), axis=1)
    (rows, west), (_, east) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    runs = shapely.box(west - 180, rows - 90, east - 180, rows - 89)
    shape = shapely.union_all([*runs, ice_shelves()])
    shapely.prepare(shape)
    return shape


def land_distance_km(lat_deg: ArrayLike, lon_deg: ArrayLike, up_to_km: float = math.inf) -> Any:
    """From each place to the nearest land, on the ellipsoid. Beyond `up_to_km` it may be `inf`."""
    lat, lon = np.atleast_1d(lat_deg), np.atleast_1d(lon_deg)
    coast, tree = _coast()
    distance = np.zeros(lat.shape)
    at_sea = ~shapely.intersects_xy(added_land(), lon, lat)
    at_sea[at_sea] = ~shapely.contains_xy(outlined_land(), lon[at_sea], lat[at_sea])
    lat, lon = lat[at_sea], lon[at_sea]
    limit = 1.01 * up_to_km / EARTH_RADIUS_KM
    chord, nearest = tree.query(directions(lat, lon), distance_upper_bound=limit)
    shore = coast[nearest % len(coast)]
    metres = _WGS84.inv(lon.tolist(), lat.tolist(), *shore.T.tolist())[2]
    distance[at_sea] = np.where(np.isfinite(chord), np.array(metres) / 1e3, math.inf)
    return distance


def clearance_km(shape: Any) -> float:
    """From a shape in longitude and latitude to the nearest land."""
    if added_land().intersects(shape) or outlined_land().intersects(shape):
        return 0.0
    step = max(shape.length / 2000, _COAST_STEP_DEG)
    lon, lat = shapely.get_coordinates(shapely.segmentize(shape, step)).T
    bound = land_distance_km(lat[::50], lon[::50]).min()  # far searches are slow, so most are cut
    return float(land_distance_km(lat, lon, bound).min())


def inside_ring(lon_deg: ArrayLike, lat_deg: ArrayLike) -> Any:
    """The shape within a ring that may cross the antimeridian or go round a pole, cut at ±180°.

    Each side takes the shorter way round.
    """
    lon, lat = np.asarray(lon_deg, float), np.asarray(lat_deg, float)
    lon, lat = np.unwrap(np.append(lon, lon[0]), period=360), np.append(lat, lat[0])
    if abs(lon[-1] - lon[0]) > 180:
        pole = math.copysign(90, lat.mean())
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    return cut_at_antimeridian(shapely.Polygon(np.column_stack([lon, lat])))


def cut_at_antimeridian(shape: Any) -> Any:
    """A shape whose longitudes run on past ±180°, with those parts moved back within them."""
    whole = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if whole.is_empty:
        return whole
    west, _, east, _ = whole.bounds
    turns = range(math.floor((west + 180) / 360), math.ceil((east + 180) / 360))
    parts = [translate(whole, -360 * k) & shapely.box(-180, -90, 180, 90) for k in turns]
    return shapely.union_all([part for part in shapely.get_parts(parts) if part.area])


@cache
def _coast() -> tuple[np.ndarray, KDTree]:
    outlined, added = (
        shapely.get_coordinates(shapely.segmentize(shape.boundary, _COAST_STEP_DEG))
        for shape in (outlined_land(), added_land())
    )
    points = np.vstack([outlined[~shapely.contains_xy(added_land(), *outlined.T)], added])
    return points, KDTree(directions(points[:, 1], points[:, 0]), 64, balanced_tree=False)


def ice_shelves() -> Any:
    """All of them, as one shapely geometry."""
    behind = ([*front, (front[-1][0], -90), (front[0][0], -90)] for front in _FRONTS.values())
    return shapely.union_all([shapely.Polygon(ring) for ring in behind])
