"""Where in a zone to aim."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from scipy.special import ndtri

from bsk_reentry.gnc.guidance.nearest import constant_cb_entries, with_part_of_its_range
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.trajectory.propagator import Decay
from bsk_reentry.physics.trajectory.shooting import MissFunction
from bsk_reentry.physics.trajectory.target import Target, aim_points, depth_in
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_QUANTILES = ndtri((np.arange(40) + 0.5) / 40)


def aim_points_of(target: Target) -> list[Target]:
    """The target itself or, for a zone, the same with each of the points that may be aimed at."""
    if target.zone is None:
        return [target]
    points = dict.fromkeys([(target.lat_deg, target.lon_deg), *aim_points(target.zone)])
    return [replace(target, lat_deg=lat, lon_deg=lon) for lat, lon in points]


def points_under_the_track(
    miss_function: MissFunction, vehicle: Vehicle, decay: Decay, window: tuple[float, float]
) -> Iterator[Target]:
    """For a zone of which only a corner is within reach: its deepest place where a decay can end.

    The first is among the decays that leave control margin, and the second among nearly all.
    """
    zone = miss_function.target.zone
    for share in TUNING.offered_range_share, TUNING.last_resort_range_share:
        lat, lon = constant_cb_entries(
            miss_function, with_part_of_its_range(vehicle, share), decay, window
        )
        inside = np.flatnonzero(shapely.intersects_xy(zone, lon, lat))
        if len(inside):
            k = inside[np.argmax(depth_in(zone, lat[inside], lon[inside]))]
            yield replace(miss_function.target, lat_deg=float(lat[k]), lon_deg=float(lon[k]))


def zone_cost(target: Target, state: np.ndarray, northbound: bool, spread: float) -> float:
    """`outside_penalty`, times the share of entries that `spread` [m] out of the zone.

    They lie along the track through the aim point, of the orbit that has this GCRF `state`.
    """
    if target.zone is None:
        return 0.0
    normal, radius = np.cross(state[:3], state[3:]), np.linalg.norm(target.position)
    up = target.position / radius
    level = max(math.hypot(*up[:2]), 1e-9)
    east = np.array([-up[1], up[0], 0.0]) / level
    eastward = float(np.clip(normal[2] / np.linalg.norm(normal) / level, -1, 1))
    northward = math.copysign(math.sqrt(1 - eastward**2), northbound - 0.5)
    ahead = eastward * east + northward * np.cross(up, east)
    # Even a vehicle that steers to the end is safer with some length of the zone to spare.
    angles = (_QUANTILES * math.hypot(spread, TUNING.first_plan_max_miss_m) / radius)[:, None]
    inside = target.contains(radius * (np.cos(angles) * up + np.sin(angles) * ahead))
    return TUNING.outside_penalty * float(1 - inside.mean())
