"""How safe an entry would be if it were moved east or west, as a backup entry is."""

import math

import numpy as np
import shapely

from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.impact import people
from bsk_reentry.physics.impact.debris import descent_atmosphere_of
from bsk_reentry.physics.impact.land import land_distance_km
from bsk_reentry.physics.impact.model import GroundModel
from bsk_reentry.physics.impact.safest import FALL_SIGMA_KM, KM_A_DEGREE, DebrisField
from bsk_reentry.physics.impact.settings import KeepOut
from bsk_reentry.physics.impact.spread import Spread, normal_draws
from bsk_reentry.physics.impact.track import SLOWEST_KM_S, Track, lat_lon

OFF_LAND_KM = 370.0
"""How far NASA-STD-8719.14 keeps the debris of a controlled entry from foreign land."""

_ERROR_KM = 80.0  # beside the track: half a degree of longitude, and the law's own miss
_AMPLE_KM = 1500.0  # from land, beyond which no place is better than another
_SAFE_CASUALTIES = 0.1  # of those of an unsteered entry
_NINE_IN_TEN = 1.645  # sigmas
_STEP_KM = 100.0  # of the sum over people, whose cells are 111 km
_TAIL_KM = 2e4  # of track, either way, in that sum: half a revolution
_MOST_PLACES = 25  # along a footprint at which land is looked for, which bounds the time taken


def longitude_risks(
    model: GroundModel | None,
    world: World,
    entry: tuple[float, np.ndarray, float],
    sigma_km: float,
    shifts_deg: np.ndarray,
) -> np.ndarray:
    """A risk for an `entry`, its time, GCRF state and Cb, moved east by each of `shifts_deg`.

    Under 1 it is safe. Nine in ten of the entries, which have `sigma_km` along the track, and their
    fragments then keep off land and out of every keep-out, and the casualties are under a tenth of
    an unsteered entry's. From 1 to 2 it rises with those, or with the nearness of land. At 1.5 it
    is about that of an unsteered entry.
    """
    track = Track(world.orientation, *entry[:2], _TAIL_KM / SLOWEST_KM_S)
    debris, keep_out, farthest_km = None, KeepOut(), 0.0
    if model:
        impacts = model.impacts(descent_atmosphere_of(world), model.entry(world, *entry))
        debris = model.debris_field(Spread.of(normal_draws(sigma_km), True), track, impacts)
        keep_out, farthest_km = model.keep_out, debris.ranges_km.max() + FALL_SIGMA_KM
    stretch_km = -_NINE_IN_TEN * sigma_km, farthest_km + _NINE_IN_TEN * sigma_km
    count = min(math.ceil((stretch_km[1] - stretch_km[0]) / (3 * _STEP_KM)) + 1, _MOST_PLACES)
    lat, lon = _moved(track, np.linspace(*stretch_km, count), shifts_deg)
    distances = land_distance_km(lat, lon, _AMPLE_KM).clip(max=_AMPLE_KM)
    needed = max(OFF_LAND_KM, keep_out.land_km) + _ERROR_KM
    barred = distances < keep_out.land_km
    if keep_out.zones:
        zones = shapely.GeometryCollection(list(keep_out.zones.values()))
        margin = (_ERROR_KM + np.ptp(stretch_km) / count / 2) / KM_A_DEGREE
        barred |= shapely.contains_xy(zones.buffer(margin), lon, lat)
    casualties = _casualties(track, shifts_deg, debris) if debris else np.zeros(len(shifts_deg))
    clearance = distances.min(axis=1)
    is_safe = (clearance >= needed) & ~barred.any(axis=1) & (casualties < _SAFE_CASUALTIES)
    near = 1 - distances.clip(max=needed).mean(axis=1) / needed
    harm = (casualties + barred.mean(axis=1) + 0.1 * near) if debris else 4 * near**2
    slight = (1 - clearance / _AMPLE_KM) ** 2 + casualties / _SAFE_CASUALTIES
    return np.where(is_safe, slight / 2, 1 + harm / (1 + harm))


def _casualties(track: Track, shifts_deg: np.ndarray, debris: DebrisField) -> np.ndarray:
    """Over those of an unsteered entry."""
    edges = np.arange(-_TAIL_KM, _TAIL_KM + 1, _STEP_KM)
    landed = debris.landed(edges, debris.spread.below(edges, FALL_SIGMA_KM))
    under = people.density_at(*_moved(track, edges[1:] - _STEP_KM / 2, shifts_deg))
    anywhere = people.mean_density(math.degrees(math.asin(min(track.highest_sine, 1))))
    return np.asarray(under @ landed / anywhere + 1 - landed.sum())


def _moved(
    track: Track, along_km: np.ndarray, shifts_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes [deg], as [shift, place]."""
    lat, lon = lat_lon(track.direction(along_km))
    lon = (lon + shifts_deg[:, None] + 180) % 360 - 180
    return np.broadcast_to(lat, lon.shape), lon
