"""From an entry to the impacts: intact down to break-up, then each fragment on its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import SPIN
from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.earth.geodesy import earth_fixed
from bsk_reentry.physics.earth.msis import prepare_msis
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at
from bsk_reentry.physics.impact.fall import CALM, SUBSONIC_CD, Body, DescentAtmosphere, fall
from bsk_reentry.physics.impact.settings import Fragment
from bsk_reentry.physics.impact.track import lat_lon
from bsk_reentry.physics.vehicle.flow import FREE_MOLECULAR_CD, HYPERSONIC_CD

HARMLESS_J = 15.0  # NASA-STD-8719.14, as is the next
_PERSON_M = 0.6  # the square root of the area that a person covers
_MOST_GROUPS = 4
_GRAVITY = 9.81  # [m/s²]
_THIN_SURFACE_AIR = 1.1  # [kg/m³]: under any at sea level, so that a borderline piece counts


class Entry(NamedTuple):
    """The spacecraft at the entry interface."""

    time: float
    state: np.ndarray  # Earth-fixed
    body: Body

    @classmethod
    def of(cls, orientation: Orientation, t: float, state: np.ndarray, body: Body) -> "Entry":
        """From a GCRF state."""
        fixed = state.reshape(2, 3) @ dcm_at(orientation, t).T
        fixed[1] += SPIN * fixed[0, 1], -SPIN * fixed[0, 0], 0.0
        return cls(t, fixed.ravel(), body)


@dataclass(frozen=True, eq=False)
class Impact:
    """Where, when and how hard one kind of fragment lands."""

    fragment: Fragment
    time_s: float
    position: np.ndarray  # Earth-fixed [m]
    speed_m_s: float

    @property
    def name(self) -> str:
        return self.fragment.name

    @property
    def lat_deg(self) -> float:
        return float(lat_lon(self.position)[0])

    @property
    def lon_deg(self) -> float:
        return float(lat_lon(self.position)[1])

    @property
    def energy_j(self) -> float:
        return self.fragment.mass_kg * self.speed_m_s**2 / 2

    @property
    def casualty_area_m2(self) -> float:
        """Of all the pieces of this kind."""
        area = self.fragment.count * (_PERSON_M + math.sqrt(self.fragment.area_m2)) ** 2
        return area if self.energy_j > HARMLESS_J else 0.0


class Group(NamedTuple):
    """Fragments that fall much alike, and one body that stands in for them."""

    members: list[int]
    pieces: int
    body: Body


def descent_atmosphere_of(
    world: World, msis: str = "00", aloft: np.ndarray = CALM
) -> DescentAtmosphere:
    """The air is always MSIS's: a simpler model that suits an orbit is far off near the ground."""
    return DescentAtmosphere(world.gravity, world.indices, prepare_msis(msis), aloft)


def body_of(fragment: Fragment) -> Body:
    per_cd = fragment.area_m2 / (2 * fragment.mass_kg)
    if fragment.drag_coefficient:
        return Body(fragment.drag_coefficient * per_cd, 0.0)
    return Body(FREE_MOLECULAR_CD * per_cd, fragment.length_m)


def is_hazardous(fragment: Fragment) -> bool:
    """Whether it can land with over 15 J, as its terminal speed shows. No entry changes that."""
    drag_area = (fragment.drag_coefficient or SUBSONIC_CD) * fragment.area_m2
    return fragment.mass_kg**2 * _GRAVITY / (_THIN_SURFACE_AIR * drag_area) > HARMLESS_J


def counted_fragments(fragments: Sequence[Fragment]) -> list[Fragment]:
    """Those that set the aim and the footprint: the hazardous ones or, if none is, them all."""
    return list(filter(is_hazardous, fragments)) or list(fragments)


def counted_impacts(impacts: Sequence[Impact]) -> list[Impact]:
    """Those of the `counted_fragments`."""
    counted = set(counted_fragments([impact.fragment for impact in impacts]))
    return [impact for impact in impacts if impact.fragment in counted]


def landings(
    atmosphere: DescentAtmosphere, entry: Entry, breakup_km: float, bodies: Sequence[Body]
) -> list[tuple[float, np.ndarray]]:
    """The time and Earth-fixed state at which each body reaches the ellipsoid."""
    t, state = fall(atmosphere, entry.body, float(entry.time), entry.state, breakup_km * 1e3)
    return [fall(atmosphere, body, t, state, 0.0) for body in bodies]


def impacts_of(
    atmosphere: DescentAtmosphere, entry: Entry, breakup_km: float, fragments: Sequence[Fragment]
) -> tuple[Impact, ...]:
    ends = landings(atmosphere, entry, breakup_km, [body_of(fragment) for fragment in fragments])
    return tuple(
        Impact(fragment, t, state[:3], float(np.linalg.norm(state[3:])))
        for fragment, (t, state) in zip(fragments, ends, strict=True)
    )


def on_ellipsoid(direction: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat_lon(direction))
    return earth_fixed(lat, lon, 0.0)


def centre_of(impacts: Sequence[Impact]) -> np.ndarray:
    """The mean place of the pieces that count, Earth-fixed and on the ground."""
    weighted = [each.fragment.count * each.position for each in counted_impacts(impacts)]
    return on_ellipsoid(np.sum(weighted, axis=0))


def groups_of(fragments: Sequence[Fragment]) -> list[Group]:
    """A few groups, so that the cost of many falls does not grow with the list of fragments.

    Range is nearly linear in ln Cb, so a group's stand-in has its members' mean ln Cb.
    """
    bodies, counts = [body_of(each) for each in fragments], np.array([f.count for f in fragments])
    if len(bodies) <= _MOST_GROUPS:
        return [Group([k], int(counts[k]), body) for k, body in enumerate(bodies)]
    lengths = np.array([body.length for body in bodies])
    regime = HYPERSONIC_CD / FREE_MOLECULAR_CD
    drag = np.log([body.cb * (regime if body.length else 1) for body in bodies])
    bands = np.digitize(drag, np.linspace(drag.min(), drag.max(), _MOST_GROUPS + 1)[1:-1])
    groups = []
    for band, follows in sorted(set(zip(bands, lengths > 0, strict=True))):
        members = np.flatnonzero((bands == band) & ((lengths > 0) == follows))
        cb = math.exp(np.average(drag[members], weights=counts[members]))
        length = float(np.average(lengths[members], weights=counts[members]))
        body = Body(cb / regime if follows else cb, length)
        groups.append(Group(members.tolist(), int(counts[members].sum()), body))
    return groups
