"""Measures a flown decay against a target, at the entry interface or on the ground."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsk_reentry.earth.environment import DensityError, World
from bsk_reentry.earth.orientation import dcm_at
from bsk_reentry.guidance.passes import Passes
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.propagator import Decay, Propagator
from bsk_reentry.trajectory.target import Target

Landing = Callable[[World, DensityError, float, np.ndarray, float], np.ndarray]
"""From the time, GCRF state and Cb of an entry to the Earth-fixed point where it lands."""


class Trial(NamedTuple):
    """A flown schedule, measured against the target."""

    decay: Decay
    passes: Passes
    point: np.ndarray  # Earth-fixed: where it enters or, if aimed at the ground, lands
    miss: float  # [m]
    arrival: float  # when it would be level with the target
    angle: float  # and after what swept angle

    @property
    def downrange_s(self) -> float:
        """The downrange error: the seconds for which it flies on past the target."""
        return self.decay.end - self.arrival


class Aim:
    """One target, for the decays of one propagator."""

    def __init__(self, propagator: Propagator, target: Target, landing: Landing | None) -> None:
        if target.on_ground and landing is None:
            raise InputError("target.on_ground needs to know what falls. Add [[fragments]].")
        self.propagator, self.target, self._position = propagator, target, target.position
        self.landing = landing if target.on_ground else None

    def passes(self, decay: Decay) -> Passes:
        """The target's passes, as seen from the end of `decay`."""
        return self._sighted(decay)[0]

    def measure(self, decay: Decay, angle: float, rate: float) -> Trial:
        """Against the pass nearest to the swept `angle`, for an orbit that turns at `rate`."""
        passes, point = self._sighted(decay)
        miss = math.dist(point, self._position) if decay.entered else math.inf
        return Trial(decay, passes, point, miss, *passes.arrival(angle, rate))

    def _sighted(self, decay: Decay) -> tuple[Passes, np.ndarray]:
        world, end = self.propagator.world, decay.end
        if self.landing is None or not decay.entered:
            point = dcm_at(world.orientation, end) @ decay.final_state[:3]
            return Passes(decay, world.orientation, self._position), point
        state, cb = decay.final_state.copy(), decay.schedule.at(end)
        point = self.landing(world, self.propagator.error, end, state, cb)
        return Passes(decay, world.orientation, self._position, point), point
