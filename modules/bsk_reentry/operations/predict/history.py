"""The element sets that a prediction may use, on one clock with the flights that follow them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.earth.elements import semi_major_axis
from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.trajectory.propagator import STATE, TIME, Decay, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.support.errors import InputError

SHORTEST_FIT_DAYS = 0.5

_FEWEST_SETS = 5
_SAME_EPOCH = timedelta(minutes=1)
_GREATEST_ECCENTRICITY = 0.05

ENTRY_ALTITUDE = 100e3

_SPLINE_DEGREE = 7


def usable_sets(history: Sequence[ElementSet], as_of: datetime, days: float) -> list[ElementSet]:
    """The sets of the `days` that end with the newest one not after `as_of`, oldest first.

    Of the sets for one epoch the last is kept, as the likeliest correction of the others.
    """
    known = sorted((item for item in history if item.epoch <= as_of), key=lambda item: item.epoch)
    if not known:
        raise InputError(
            f"no element set is as early as {iso_text(as_of, 'seconds')}. Give a later --as-of."
        )
    recent = [item for item in known if known[-1].epoch - item.epoch <= timedelta(days=days)]
    sets: list[ElementSet] = []
    for item in filter(_is_orbit, recent):
        if sets and item.epoch - sets[-1].epoch < _SAME_EPOCH:
            sets.pop()
        sets.append(item)
    span = (sets[-1].epoch - sets[0].epoch) / timedelta(days=1) if sets else 0.0
    if len(sets) < _FEWEST_SETS or span < SHORTEST_FIT_DAYS:
        raise InputError(
            f"a fit needs {_FEWEST_SETS} element sets of different epochs over half a day or more, "
            f"and the {days:g} days to {iso_text(known[-1].epoch, 'seconds')} have "
            f"{len(sets)} over "
            f"{span:.1f} days. Give a fuller history, such as Space-Track's gp_history."
        )
    eccentricity = median(item.eccentricity for item in sets)
    if eccentricity > _GREATEST_ECCENTRICITY:
        raise InputError(
            f"the eccentricity of {eccentricity:.3g} is above {_GREATEST_ECCENTRICITY}, the most "
            "that the propagator is made for. Predict once the orbit is rounder."
        )
    return sets


def mean_height(item: ElementSet) -> float:
    """The semi-major axis that goes with a set's mean motion, less the equatorial radius [m]."""
    return (
        float((MU / (item.mean_motion_rev_day * math.tau / DAY) ** 2) ** (1 / 3))
        - EQUATORIAL_RADIUS
    )


def _is_orbit(item: ElementSet) -> bool:
    try:
        item.state_at(item.epoch)
    except InputError:
        return False
    return True


class Miss(NamedTuple):
    """An element set less a flight, in metres."""

    ahead: float
    larger: float  # in semi-major axis
    aside: float  # in radius, in the orbit's plane or in its eccentricity, whichever is most


@dataclass(frozen=True, eq=False)
class Arc:
    """A run of element sets, oldest first, in a world whose time counts from `epoch`."""

    sets: Sequence[ElementSet]
    epoch: datetime
    world: World

    @cached_property
    def times(self) -> np.ndarray:
        return np.array([(item.epoch - self.epoch).total_seconds() for item in self.sets])

    @cached_property
    def states(self) -> np.ndarray:
        """Each set's GCRF state at its own epoch, where SGP4's drag model has no say."""
        return np.array([item.state_at(item.epoch) for item in self.sets])

    def utc(self, t: float) -> datetime:
        return self.epoch + timedelta(seconds=t)

    def fly(self, start: float, state: np.ndarray, cb: float, until: float = math.inf) -> Decay:
        """Fly to the entry altitude, or to the time `until`."""
        propagator = Propagator(self.world, start, state, ENTRY_ALTITUDE)
        return propagator.fly(Schedule.of([cb]), until=until)


def miss_of(track: np.ndarray, t: float, state: np.ndarray) -> Miss:
    """How a `state` at time `t` differs from a flight that goes on for half an orbit after it.

    Size and shape are compared where the two pass the same point of the orbit. At the same time
    they would differ by the Earth's flattening, which swings the semi-major axis by 10 km.
    """
    if len(track) <= _SPLINE_DEGREE or track[-1, TIME] < t:
        return Miss(math.inf, math.inf, math.inf)
    flight = make_interp_spline(track[:, TIME], track[:, STATE], _SPLINE_DEGREE)
    radius, momentum = np.linalg.norm(state[:3]), np.cross(state[:3], state[3:])
    rate = np.linalg.norm(momentum) / radius**2
    up, normal = state[:3] / radius, momentum / np.linalg.norm(momentum)
    forward, passing = np.cross(normal, up), t
    for _ in range(4):
        flown = flight(np.clip(passing, track[0, TIME], track[-1, TIME]))
        passing -= math.atan2(flown[:3] @ forward, flown[:3] @ up) / rate
    apart = (state - flown).reshape(2, 3) / [[1], [rate]]
    return Miss(
        ahead=float((passing - t) * rate * radius),
        larger=semi_major_axis(state) - semi_major_axis(flown),
        aside=float(abs(apart @ np.column_stack([up, normal])).max()),
    )


def shifted(state: np.ndarray, ahead: float, larger: float) -> np.ndarray:
    """`state`, moved along its orbit and with its semi-major axis changed, by so many metres."""
    growth, normal = 1 + larger / semi_major_axis(state), np.cross(state[:3], state[3:])
    turn = Rotation.from_rotvec(ahead / np.linalg.norm(state[:3]) * normal / np.linalg.norm(normal))
    return np.asarray(turn.apply([state[:3] * growth, state[3:] / math.sqrt(growth)])).ravel()
