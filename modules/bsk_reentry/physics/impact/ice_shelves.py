"""Antarctica's ice shelves, which the bundled coast leaves out.

Each is given by its seaward front, as longitudes and latitudes [deg] from west to east, and all
that lies south of a front counts as land. The fronts are drawn coarsely, and towards the sea:
they move by tens of kilometres when a shelf calves.
"""

from typing import Any

import shapely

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


def ice_shelves() -> Any:
    """All of them, as one shapely geometry."""
    behind = ([*front, (front[-1][0], -90), (front[0][0], -90)] for front in _FRONTS.values())
    return shapely.union_all([shapely.Polygon(ring) for ring in behind])
