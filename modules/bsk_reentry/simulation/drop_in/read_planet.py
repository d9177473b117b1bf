"""The Earth of a planet message."""

import math
from typing import Any, NamedTuple

import numpy as np
from Basilisk.architecture import messaging
from scipy.spatial.transform import Rotation

from bsk_reentry.fsw.messages import NEVER, written_at
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.earth.constants import DAY, SPIN
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at, steady_orientation

_EARTHLIKE = 0.5  # a spin further than this share from the Earth's is not meant to be the Earth's
_SKEW = 1e-3  # from orthonormal; a matrix of zeros is Basilisk's way to give no orientation


class Attitude(NamedTuple):
    """A planet's inertial to fixed matrix at one time [s]."""

    time: float
    dcm: np.ndarray


def attitude_in(planet: Any) -> Attitude | None:
    """That of a planet's reader. None if its message has no orientation, or is not yet written."""
    dcm, written = np.array(planet().J20002Pfix), written_at(planet)
    if written == NEVER or not np.allclose(dcm @ dcm.T, np.eye(3), 0, _SKEW):
        return None
    return Attitude(written * NANO, Rotation.from_matrix(dcm).as_matrix())


def turning_earth(first: Attitude, second: Attitude) -> Orientation | None:
    """The Earth that has both attitudes, if it turns about as the real one does.

    The message's own rate is not used: scripts leave it out, or round it.
    """
    turn = second.dcm @ first.dcm.T
    spin = math.atan2(turn[0, 1], turn[0, 0]) / (second.time - first.time)
    if abs(spin / SPIN - 1) > _EARTHLIKE:
        return None
    return steady_orientation(second.dcm, second.time, spin)


def angle_between_deg(one: Orientation, other: Orientation, start: float) -> float:
    """The most by which two Earths are turned from each other, in the day from `start`."""
    turns = [dcm_at(one, t) @ dcm_at(other, t).T for t in (start, start + DAY)]
    return math.degrees(Rotation.from_matrix(turns).magnitude().max())


class PlanetAsSeen(Module):
    """Keeps the planet's message as the spacecraft saw it, for a planet that runs after it.

    The spacecraft adds the state of that older message to its own, so that is the one to take off.
    """

    def __init__(self, planet: Any) -> None:
        super().__init__()
        self.planetInMsg, self.planetOutMsg = planet, messaging.SpicePlanetStateMsg()

    def UpdateState(self, nanos: int) -> None:
        written = max(written_at(self.planetInMsg), 0)
        self.planetOutMsg.write(self.planetInMsg(), written, self.moduleID)
