"""The footprint of an entry, and whom it may hit. An estimate, not a finding of compliance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.impact import people
from bsk_reentry.physics.impact.debris import (
    Impact,
    centre_of,
    counted_impacts,
    descent_atmosphere_of,
    is_hazardous,
)
from bsk_reentry.physics.impact.footprint import Footprint
from bsk_reentry.physics.impact.keep_out import (
    FALLS,
    REACHES_LAND,
    KeepOutChance,
    chances,
    violations,
)
from bsk_reentry.physics.impact.land import clearance_km, land_distance_km
from bsk_reentry.physics.impact.model import GroundModel
from bsk_reentry.physics.impact.safest import fall_back_density
from bsk_reentry.physics.impact.scatter import FLOWN_FALLS, Scatter
from bsk_reentry.physics.impact.spread import CERTAIN, EntryUncertainty, Spread
from bsk_reentry.physics.impact.track import EARTH_RADIUS_KM, SLOWEST_KM_S, Track, lat_lon

RISK_LIMIT = 1e-4
"""The casualties to expect of one entry that NASA-STD-8719.14 allows."""

CLEARLY_MORE = 1.1
"""Times an unsteered entry's risk. An entry that is as good as unsteered comes out within this."""

_FALLS = 4000
_BACKUP_LEVELS = (np.arange(12) + 0.5) / 12  # at which the backup entries that were flown are taken
_NEAR_KM, _FAR_KM = 6e4, 3e5  # the least and the most of the track that is summed, either way
_DRIFT_KM = 20.0  # how much a fall's drift to the side differs from one end of an orbit to another


class Sampling(NamedTuple):
    """How many falls are `flown` for their scatter, and `drawn` from it for the keep-outs."""

    flown: int = FLOWN_FALLS
    drawn: int = FALLS
    cell_km: float = 40.0  # along the track, in the sum over people, whose own cells are 111 km


FULL_SAMPLING = Sampling()


@dataclass(frozen=True, eq=False, kw_only=True)
class GroundRisk:
    """Where the fragments land, and the casualties to expect."""

    impacts: tuple[Impact, ...]
    footprint: Footprint  # if control works and keeps its target
    fall_back_probability: float  # that it loses it, and takes a backup entry or the safest one
    casualty_area_m2: float
    controlled_casualties: float  # if control works
    uncontrolled_casualties: float
    control_failure_probability: float
    population_growth: float
    nearest_land_km: float  # from the footprint
    keep_out_violations: tuple[str, ...]  # in sentences
    centre_miss_km: tuple[float, float]  # from its nominal place: the median and the 90 % level
    draw_chances: Callable[[], tuple[KeepOutChance, ...]] = field(default=tuple, repr=False)

    @cached_property
    def keep_out_chances(self) -> tuple[KeepOutChance, ...]:
        """For each keep-out, the chance that any piece lands in it, footprint or no footprint."""
        return self.draw_chances()

    @property
    def centre(self) -> np.ndarray:
        """Of the impacts that count, Earth-fixed [m]."""
        return centre_of(self.impacts)

    @property
    def is_hazardous(self) -> bool:
        """Whether any piece can land with over 15 J."""
        return any(is_hazardous(impact.fragment) for impact in self.impacts)

    @property
    def reaches_land(self) -> bool:
        """Whether the footprint does, and is one of pieces that can do harm."""
        return self.is_hazardous and not self.nearest_land_km

    @property
    def footprint_warnings(self) -> tuple[str, ...]:
        """That the footprint reaches land, and then each keep-out that it breaks."""
        said = any(each.startswith(REACHES_LAND) for each in self.keep_out_violations)
        return (f"{REACHES_LAND}.",) * (self.reaches_land and not said) + self.keep_out_violations

    @property
    def expected_casualties(self) -> float:
        failure = self.control_failure_probability
        return (1 - failure) * self.controlled_casualties + failure * self.uncontrolled_casualties

    @property
    def is_worse_than_unsteered(self) -> bool:
        """In its casualties or, if the footprint breaks a keep-out, in the chance of that."""
        broken = self.keep_out_chances if self.keep_out_violations else ()
        steered = sum(each.controlled for each in broken)
        breaks_more = steered > CLEARLY_MORE * sum(each.uncontrolled for each in broken)
        return breaks_more or self.expected_casualties > CLEARLY_MORE * self.uncontrolled_casualties

    def summary(self) -> dict[str, Any]:
        """The `ground` table of `summary.json`."""
        footprint, (lat, lon) = self.footprint, lat_lon(self.centre)
        from_land = land_distance_km(*lat_lon(np.array([each.position for each in self.impacts])))
        return {
            "impacts": list(map(_described, self.impacts, from_land.tolist())),
            "centre": {"lat_deg": float(lat), "lon_deg": float(lon)},
            "footprint": {
                "confidence": footprint.confidence,
                "length_km": footprint.length_km,
                "width_km": footprint.width_km,
                "fall_back_probability": self.fall_back_probability,
            },
            "casualty_area_m2": self.casualty_area_m2,
            "expected_casualties": self.expected_casualties,
            "controlled_casualties": self.controlled_casualties,
            "uncontrolled_casualties": self.uncontrolled_casualties,
            "control_failure_probability": self.control_failure_probability,
            "population_growth": self.population_growth,
            "nearest_land_km": self.nearest_land_km,
            "keep_out_violations": list(self.keep_out_violations),
            "keep_out_probabilities": [each._asdict() for each in self.keep_out_chances],
        }


def assess(
    model: GroundModel,
    world: World,
    entry: tuple[float, np.ndarray, float],
    impacts: Sequence[Impact],
    uncertainty: EntryUncertainty | None,
    sampling: Sampling = FULL_SAMPLING,
) -> GroundRisk:
    """The risk around `impacts`, which follow from an `entry`: its time, GCRF state and Cb.

    With no `uncertainty` it has happened, and control can no longer fail.
    """
    t, state, cb = entry
    along, across = uncertainty.spreads() if uncertainty else (CERTAIN, CERTAIN)
    lost = float(np.mean(~uncertainty.kept)) if uncertainty else 0.0
    span = min(max(_NEAR_KM, 12 * along.sigma_km), _FAR_KM)
    track = Track(world.orientation, t, state, 2 * span / SLOWEST_KM_S)
    start, counted = model.entry(world, t, state, cb), counted_impacts(impacts)
    scatter = Scatter.of(
        descent_atmosphere_of(world),
        start,
        model.descent,
        counted,
        track,
        uncertainty.cb_sigma if uncertainty else 0.0,
        sampling.flown,
    )
    drift = _DRIFT_KM * min(along.sigma_km / EARTH_RADIUS_KM, 1)

    random = np.random.default_rng(0)
    least, greatest, centre = scatter.draw(random, _FALLS)
    levels = random.permuted(np.tile((np.arange(_FALLS) + 0.5) / _FALLS, (2, 1)), axis=1)
    sideways = across.quantile(levels[1]) + random.normal(0, drift, _FALLS)
    shift = np.column_stack([along.quantile(levels[0]), sideways])
    footprint = Footprint.around(track, least + shift, greatest + shift, model.descent.confidence)
    median, high = np.quantile(np.hypot(*(centre + shift).T), [0.5, 0.9])

    anywhere = people.mean_density(math.degrees(math.asin(min(track.highest_sine, 1))))
    growth = people.growth_by(model.epoch + timedelta(seconds=t))
    areas_km2 = np.array([impact.casualty_area_m2 for impact in counted]) / 1e6
    steps = np.arange(-span, span, sampling.cell_km)
    densities = _densities(track, steps, scatter, (along, across), drift, anywhere)
    if uncertainty and lost:
        # A fall-back does no worse than flying on beside the track, or than any one revolution.
        beside = _densities(track, steps, scatter, uncertainty.spreads(True), drift, anywhere)
        fall_back = fall_back_density(
            world.orientation, t, state, model.debris_field(along, track, impacts)
        )
        densities = np.minimum(densities + lost * (fall_back - densities), beside)
    moved = uncertainty.moved_deg if uncertainty else np.zeros(1)
    if on_backup := float(np.mean(moved != 0)):
        some = np.quantile(moved[moved != 0], _BACKUP_LEVELS, method="nearest")
        there = _densities(track, steps, scatter, (along, across), drift, anywhere, some)
        densities += on_backup * (there - densities)
    clearance = clearance_km(footprint.shape)
    failure = model.descent.control_failure_probability if uncertainty else 0.0
    every_flight = uncertainty.spreads(lost_too=True) if uncertainty and lost else (along, across)
    return GroundRisk(
        impacts=tuple(impacts),
        footprint=footprint,
        fall_back_probability=on_backup + (1 - on_backup) * lost,
        casualty_area_m2=sum(impact.casualty_area_m2 for impact in impacts),
        controlled_casualties=float(growth * areas_km2 @ densities),
        uncontrolled_casualties=float(growth * areas_km2.sum() * anywhere),
        control_failure_probability=failure,
        population_growth=growth,
        nearest_land_km=clearance,
        keep_out_violations=violations(model.keep_out, footprint, clearance),
        centre_miss_km=(float(median), float(high)),
        draw_chances=partial(
            chances,
            model.keep_out,
            track,
            scatter,
            every_flight,
            moved,
            drift,
            failure,
            sampling.drawn,
        ),
    )


def _densities(
    track: Track,
    steps: np.ndarray,
    scatter: Scatter,
    spreads: tuple[Spread, Spread],
    drift: float,
    anywhere: float,
    moved_deg: np.ndarray | float = 0.0,
) -> np.ndarray:
    """For each kind of fragment, the people a km² to expect where it lands.

    A sum over `steps` [km] of the track. Draws would seldom fall in the tails, where people are.
    It is the mean over the entry `moved_deg` east, if that has several.
    """
    along, across = spreads
    densities = np.empty(len(scatter.nominal))
    for k, group in enumerate(scatter.groups):
        places, (long, wide) = scatter.nominal[group.members], scatter.sigmas(k)
        near = math.hypot(long, along.sigma_km) * np.linspace(-6, 6, 121)
        offsets = np.union1d(steps, near.clip(steps[0], steps[-1]))
        edges, below = places[:, 0].mean() + offsets, along.below(offsets, long)
        wide = math.hypot(wide, drift, places[:, 1].std())
        sides = math.hypot(wide, across.sigma_km) * np.sinh(np.linspace(-3, 3, 31))
        sides += across.quantile(0.5)
        cells = track.direction(_middles(edges)[:, None], places[:, 1].mean() + _middles(sides))
        beside = np.diff(across.below(sides, wide))
        lat, lon = lat_lon(cells)
        under = np.mean([people.density_at(lat, lon + east) for east in np.ravel(moved_deg)], 0)
        under = under @ beside / beside.sum()
        for member, (nominal, _) in zip(group.members, places, strict=True):
            shares = np.diff(np.interp(edges - nominal, offsets, below)).clip(0)
            densities[member] = shares @ under + (below[0] + max(1 - below[-1], 0)) * anywhere
    return densities


def _middles(edges: np.ndarray) -> np.ndarray:
    return np.asarray(edges[1:] + edges[:-1]) / 2


def _described(impact: Impact, nearest_land_km: float) -> dict[str, Any]:
    names = "lat_deg", "lon_deg", "time_s", "speed_m_s", "energy_j", "casualty_area_m2"
    return {
        "name": impact.name,
        "count": impact.fragment.count,
        **{name: getattr(impact, name) for name in names},
        "nearest_land_km": nearest_land_km,
    }
