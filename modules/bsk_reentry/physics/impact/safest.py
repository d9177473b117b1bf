"""The entries in reach that put the fewest people at risk."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import minimum_filter1d

from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.orientation import Orientation
from bsk_reentry.physics.impact import people
from bsk_reentry.physics.impact.land import land_distance_km
from bsk_reentry.physics.impact.settings import KeepOut
from bsk_reentry.physics.impact.spread import Spread
from bsk_reentry.physics.impact.track import SLOWEST_KM_S, Track, lat_lon
from bsk_reentry.physics.trajectory.propagator import Decay
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.target import SAFEST_ENTRY, Target
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_STEP_KM, KM_A_DEGREE = 50.0, 111.0
_TAIL_KM = 8e4  # of track, either way, that counts towards an entry's risk
_WIDEST_WINDOW = 2 * DAY  # either way; by then the tracks lie a few degrees apart
# An entry needs a constant Cb that is some share of the way from mid-range to a bound. Air that
# is not as forecast takes up the rest, so its risk counts e times at the first share here.
_EASY_SHARE, _MOST_SHARE = 0.2, 0.6
_NEGLIGIBLE = 1e-3  # people a km², some ten thousand times less than under an orbit
FALL_SIGMA_KM = 200.0  # along the track, roughly
_SIDE_KM, _SIDE_SHARE = 40.0, 0.02  # the sigma across it: at least, and of that along it
_SIDES = np.linspace(-3, 3, 7)
_NEAR_APEX = 0.995  # of the sine of the highest latitude; there, timing cannot move the track
_LAST_RESORT = 20.0  # more than any difference in ln(risk)
_EDGE_S = 120.0  # inside the times that a user has set
_MOST_ENTRIES, _LEAST_APART_KM = 8, 1e4


class DebrisField(NamedTuple):
    """What falls from an entry."""

    spread: Spread  # of the entry, along the track
    ranges_km: np.ndarray  # from the entry to each kind of fragment
    weights: np.ndarray  # how much each counts

    def landed(self, edges_km: np.ndarray, below: np.ndarray) -> np.ndarray:
        """The share that lands between each two edges, given the entries' share `below` each."""
        shifted = [np.interp(edges_km - km, edges_km, below) for km in self.ranges_km]
        return np.asarray(np.diff(np.average(shifted, axis=0, weights=self.weights)).clip(0))


def safest_entries(
    decay: Decay,
    orientation: Orientation,
    vehicle: Vehicle,
    debris: DebrisField,
    keep_out: KeepOut,
    alt_km: float,
    window: tuple[float, float] = (-math.inf, math.inf),
) -> list[tuple[float, Target]]:
    """Entry times and points that a constant Cb reaches, best first, from any one `decay`.

    They are a shortlist, ranked by a rough guess at the casualties and the chance of a keep-out.
    """
    scaling = Scaling(decay)
    usual, margin = scaling.total / vehicle.cb_mid, math.log(vehicle.margin(vehicle.cb_mid))
    earliest, latest = scaling.start + usual * np.exp(np.array([-1, 1]) * _MOST_SHARE * margin)
    earliest, latest = max(earliest, window[0] + _EDGE_S), min(latest, window[1] - _EDGE_S)
    if latest <= earliest:
        return []
    middle = min(max(scaling.start + usual, earliest), latest)
    delays = (
        np.clip([earliest, latest], middle - _WIDEST_WINDOW, middle + _WIDEST_WINDOW) - decay.end
    )
    span, rate = abs(delays).max() + _TAIL_KM / SLOWEST_KM_S, scaling.sweep[-1] / scaling.total
    track = Track(orientation, decay.end, decay.final_state, span, rate=rate)
    first, last = track.along_at(delays)
    survey = _Survey(track, first, last, debris.spread)
    times, points = decay.end + track.delay_at(survey.along), track.direction(survey.along)
    share = np.log((times - scaling.start) / usual) / margin
    # As in a plan's score, debris in a keep-out counts as much as an unsteered entry.
    unsteered = people.mean_density(math.degrees(math.asin(min(track.highest_sine, 1))))
    risk = survey.densities(debris) + unsteered * survey.keep_out_chances(debris, keep_out)
    cost = np.log(risk + _NEGLIGIBLE) + (share / _EASY_SHARE) ** 2
    cost += _LAST_RESORT * (abs(points[:, 2]) > _NEAR_APEX * track.highest_sine)
    dips = np.flatnonzero(cost == minimum_filter1d(cost, 2 * round(_LEAST_APART_KM / _STEP_KM) + 1))
    best = dips[np.argsort(cost[dips])][:_MOST_ENTRIES]
    return [
        (float(t), Target(lat_deg=north, lon_deg=east, alt_km=alt_km, name=SAFEST_ENTRY))
        for t, north, east in zip(times[best], *lat_lon(points[best]), strict=True)
    ]


def fall_back_density(
    orientation: Orientation, t: float, state: np.ndarray, debris: DebrisField
) -> float:
    """The people a km² to expect after a late fall-back, with any one revolution to choose from."""
    track = Track(orientation, t, state, DAY + _TAIL_KM / SLOWEST_KM_S)
    densities = _Survey(track, 0.0, float(track.along_at(DAY)), debris.spread).densities(debris)
    revolution = round(2 * math.pi * track.radius_km / _STEP_KM)
    return float(minimum_filter1d(densities, revolution).mean())


class _Survey:
    """The ground around entries at even steps `along` a stretch of track."""

    def __init__(self, track: Track, first: float, last: float, spread: Spread) -> None:
        tail = round(_TAIL_KM / _STEP_KM)
        along = first + _STEP_KM * np.arange(-tail, math.ceil((last - first) / _STEP_KM) + tail + 1)
        self.along, self._side = along[tail:-tail], max(_SIDE_KM, _SIDE_SHARE * spread.sigma_km)
        self._places = lat_lon(track.direction(along[:, None], self._side * _SIDES))
        self._offsets = _STEP_KM * (np.arange(-tail, tail + 2) - 0.5)
        self._below = spread.below(self._offsets, FALL_SIGMA_KM)

    def densities(self, debris: DebrisField) -> np.ndarray:
        """For each entry, the people a km² to expect where its fragments land."""
        beside = np.exp(-(_SIDES**2) / 2)
        under = people.density_at(*self._places) @ beside / beside.sum()
        return np.correlate(under, debris.landed(self._offsets, self._below))

    def keep_out_chances(self, debris: DebrisField, keep_out: KeepOut) -> np.ndarray:
        """For each entry, the chance that a fragment lands in or near a keep-out."""
        lat, lon = self._places
        barred = np.zeros(lat.shape, bool)
        if keep_out.land_km:
            limit = keep_out.land_km + self._side / 2
            barred |= land_distance_km(lat, lon, limit) < limit
        if keep_out.zones:
            # Widened, so that a small zone does not slip between the places.
            zones = shapely.GeometryCollection(list(keep_out.zones.values()))
            barred |= shapely.contains_xy(zones.buffer(self._side / KM_A_DEGREE), lon, lat)
        return np.correlate(1.0 * barred.any(axis=1), debris.landed(self._offsets, self._below))
