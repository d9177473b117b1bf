"""What is known on board of the way from the entry interface to the ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from bsk_reentry.physics.earth.environment import (
    NO_DENSITY_ERROR,
    DensityError,
    World,
    density_factor,
)
from bsk_reentry.physics.impact.debris import (
    Entry,
    Group,
    Impact,
    counted_fragments,
    counted_impacts,
    descent_atmosphere_of,
    groups_of,
    impacts_of,
    landings,
    on_ellipsoid,
)
from bsk_reentry.physics.impact.fall import Body, DescentAtmosphere
from bsk_reentry.physics.impact.safest import DebrisField, safest_entries
from bsk_reentry.physics.impact.settings import Descent, Fragment, KeepOut
from bsk_reentry.physics.impact.spread import Spread, normal_draws
from bsk_reentry.physics.impact.track import Track
from bsk_reentry.physics.trajectory.propagator import Decay
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_INTACT_S = 120.0  # about when, after the interface, an error in drag moves the impact most
_LONGEST_GLIDE_S = 7200.0


@dataclass(frozen=True, eq=False)
class GroundModel:
    """A mission's fragments, their fall and their keep-outs. States are GCRF, at the interface."""

    epoch: datetime
    vehicle: Vehicle
    fragments: tuple[Fragment, ...]
    descent: Descent
    keep_out: KeepOut

    def entry(
        self,
        world: World,
        t: float,
        state: np.ndarray,
        cb: float,
        error: DensityError = NO_DENSITY_ERROR,
    ) -> Entry:
        """The `error` holds for the intact spacecraft alone: part of it is that of its own Cb."""
        body = Body(float(cb) * density_factor(error, t + _INTACT_S), self.vehicle.length_m)
        return Entry.of(world.orientation, t, state, body)

    def impacts(self, atmosphere: DescentAtmosphere, entry: Entry) -> tuple[Impact, ...]:
        """Where each fragment lands."""
        return impacts_of(atmosphere, entry, self.descent.breakup_alt_km, self.fragments)

    def landing(
        self, world: World, error: DensityError, t: float, state: np.ndarray, cb: float
    ) -> np.ndarray:
        """The fragments' centre on the ground, Earth-fixed [m]: smooth, and quick enough to aim."""
        entry = self.entry(world, t, state, cb, error)
        bodies = [group.body for group in self._groups]
        ends = landings(descent_atmosphere_of(world), entry, self.descent.breakup_alt_km, bodies)
        counts = np.array([group.pieces for group in self._groups])
        return on_ellipsoid(counts @ np.array([end[:3] for _, end in ends]))

    def safest(
        self,
        decay: Decay,
        world: World,
        along_km: float | np.ndarray,
        alt_km: float,
        window: tuple[float, float] = (-np.inf, np.inf),
    ) -> list[tuple[float, Target]]:
        """The times and points of the safest entries in reach, best first.

        `decay` is at a constant mid-range Cb. `along_km` is the miss along the track that is to be
        expected: its standard deviation, or draws. Only entries in the `window` [s] are given.
        """
        draws = along_km if isinstance(along_km, np.ndarray) else normal_draws(along_km)
        t, state = decay.end, decay.final_state
        impacts = self.impacts(
            descent_atmosphere_of(world), self.entry(world, t, state, self.vehicle.cb_mid)
        )
        track = Track(world.orientation, t, state, _LONGEST_GLIDE_S)
        debris = self.debris_field(Spread.of(draws, anomalies=True), track, impacts)
        return safest_entries(
            decay, world.orientation, self.vehicle, debris, self.keep_out, alt_km, window
        )

    def debris_field(self, spread: Spread, track: Track, impacts: Sequence[Impact]) -> DebrisField:
        """For entries that `spread` like this, given the impacts of the one that `track` is of."""
        impacts = counted_impacts(impacts)
        return DebrisField(
            spread,
            track.locate(np.array([impact.position for impact in impacts]), ahead=True)[:, 0],
            # If none can do harm, they are still kept away from people.
            np.array([impact.casualty_area_m2 + 1e-6 for impact in impacts]),
        )

    @cached_property
    def _groups(self) -> list[Group]:
        return groups_of(counted_fragments(self.fragments))
