"""Element sets and flights on one clock, and how far apart they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.physics.earth.elements import semi_major_axis
from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.trajectory.propagator import STATE, TIME, Decay, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule

ENTRY_ALTITUDE = 100e3

_SPLINE_DEGREE = 7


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
