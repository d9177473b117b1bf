"""Whether a footprint breaks a keep-out, and the chance that any piece does."""

from typing import NamedTuple

import numpy as np
import shapely

from bsk_reentry.physics.impact.footprint import Footprint
from bsk_reentry.physics.impact.land import land_distance_km
from bsk_reentry.physics.impact.scatter import Scatter
from bsk_reentry.physics.impact.settings import KeepOut
from bsk_reentry.physics.impact.spread import Spread
from bsk_reentry.physics.impact.track import Track, lat_lon

FALLS = 10000
"""Drawn for each chance, so that one of 1 / FALLS is the least that shows."""

REACHES_LAND = "The footprint reaches land"

_UNCONTROLLED_SHARE = 0.2  # of the falls, since these chances are large


class KeepOutChance(NamedTuple):
    """The chances that at least one piece lands in a keep-out."""

    name: str  # a zone's, or "land"
    place: str  # in words
    controlled: float  # if control works
    uncontrolled: float
    overall: float  # with the chance that control fails


def violations(keep_out: KeepOut, footprint: Footprint, clearance_km: float) -> tuple[str, ...]:
    """A sentence for each keep-out that the footprint, this far from land, breaks."""
    found = []
    if clearance_km < keep_out.land_km:
        near = f"The footprint comes within {clearance_km:,.0f} km of land"
        where = near if clearance_km else REACHES_LAND
        found.append(f"{where}, and keep_out.land_km is {keep_out.land_km:g}.")
    found += [
        f"The footprint reaches into the keep-out zone {name!r}."
        for name, zone in keep_out.zones.items()
        if zone.intersects(footprint.shape)
    ]
    return tuple(found)


def chances(
    keep_out: KeepOut,
    track: Track,
    scatter: Scatter,
    entry: tuple[Spread, Spread],
    moved_deg: np.ndarray,
    drift_km: float,
    failure_probability: float,
    count: int = FALLS,
) -> tuple[KeepOutChance, ...]:
    """For each keep-out, from `count` drawn falls of all the pieces, the far tails included.

    `entry` is the spread of the entry along the track and across it, and `drift_km` a further
    sigma across it. Backup entries move it east, by each of `moved_deg` as often.
    An uncontrolled entry is anywhere on the orbit, at any longitude.
    """
    if not keep_out:
        return ()
    random = np.random.default_rng(0)
    pieces = scatter.draw_pieces(random, count)
    along, left = pieces[..., 0], pieces[..., 1]
    levels = random.permuted(np.tile((np.arange(count) + 0.5) / count, (2, 1)), axis=1)
    late = entry[0].quantile(levels[0])[:, None]
    aside = (entry[1].quantile(levels[1]) + random.normal(0, drift_km, count))[:, None]
    lat, lon = lat_lon(track.direction(along + late, left + aside))
    lon = (lon + np.resize(moved_deg, count)[:, None] + 180) % 360 - 180
    controlled = _shares(keep_out, lat, lon)

    few = slice(round(_UNCONTROLLED_SHARE * count))
    period_km = float(track.along_at(track.period_s))
    anywhere = period_km * ((np.arange(few.stop)[:, None] + 0.5) / few.stop - 1)
    lat, lon = lat_lon(track.direction(along[few] + anywhere, left[few]))
    uncontrolled = _shares(
        keep_out, lat, (lon + random.uniform(0, 360, anywhere.shape)) % 360 - 180
    )
    return tuple(
        KeepOutChance(*names, works, fails, works + failure_probability * (fails - works))
        for (names, works), (_, fails) in zip(controlled, uncontrolled, strict=True)
    )


def _shares(
    keep_out: KeepOut, lat: np.ndarray, lon: np.ndarray
) -> list[tuple[tuple[str, str], float]]:
    """For each keep-out, the share of falls with a piece in it. Places are [fall, piece]."""
    shares = []
    if limit := keep_out.land_km:
        # Most falls near land are settled by their first piece, which spares the search for others.
        near = land_distance_km(lat[:, 0], lon[:, 0], limit) < limit
        near[~near] = (land_distance_km(lat[~near], lon[~near], limit) < limit).any(axis=1)
        shares.append((("land", f"within {limit:g} km of land"), float(near.mean())))
    if keep_out.zones:
        falls = shapely.STRtree(shapely.multipoints(np.stack([lon, lat], axis=-1)))
        shares += [
            ((name, f"in the zone {name!r}"), len(falls.query(zone, "intersects")) / len(lat))
            for name, zone in keep_out.zones.items()
        ]
    return shares
