"""How an object's drag wanders and jumps. The filter and the window share this one model.

Drag is a lasting Cb plus a passing deviation, for the density that MSIS misses. Sizes are shares
of Cb. docs/method/long-term.md says what each figure rests on.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from bsk_reentry.physics.earth.constants import DAY

DEVIATION_SIGMA, DEVIATION_TIME = 0.1, DAY / 2
WALK_PER_ROOT_DAY = 0.05
WALK_TIME = 27 * DAY  # over months, walk and jumps level off: an object has only so many shapes
SCALE_HEIGHT = 40e3  # [m] of the air from 200 to 300 km; only small corrections use it


class Jump(NamedTuple):
    """A kind of abrupt change in the lasting Cb, which may come at any time."""

    per_day: float
    sigma: float


JUMPS = Jump(0.02, 0.4), Jump(0.002, 2.0)  # a new attitude; a sail or a thruster


class Habit(NamedTuple):
    """A change of drag that may come once, at about one height, near the end."""

    chance: float
    height: float  # [m] the semi-major axis less the equatorial radius
    height_scale: float  # [m] of its logistic distribution
    factor: float  # the median of new over old Cb
    log_sigma: float
    deviation_growth: float = (
        1.0  # by how much the deviation grows from then on, as the object steers
    )
    fleet: str = ""

    def pending_at(self, height: float) -> float:
        """The chance that it has not come above this height."""
        return 1 - self.chance * float(expit((self.height - height) / self.height_scale))

    def heights_below(self, height: float, uniform: np.ndarray) -> np.ndarray:
        """Where it comes if it has not by `height`, for uniform draws; -inf for never."""
        come = 1 - uniform * self.pending_at(height)
        return np.asarray(
            self.height - self.height_scale * logit(np.minimum(come / self.chance, 1))
        )


# The air's torque takes over the attitude of most objects, for more drag or for less.
ANY_OBJECT = Habit(0.7, 205e3, 12e3, 1.0, 0.25)
# An operator's plan cannot be read from an orbit, but a fleet repeats it.
_FLEETS = {
    r"STARLINK[- ]\d{5}\b": Habit(0.9, 249e3, 2e3, 4.0, 0.35, 2.0, "Starlinks with five digits"),
    r"STARLINK[- ]\d{1,4}\b": Habit(0.95, 215e3, 8e3, 1.2, 0.1, 2.0, "older Starlinks"),
}


def habit_of(name: str) -> Habit:
    """What an object of this name is likely to do near its end."""
    known = (habit for pattern, habit in _FLEETS.items() if re.match(pattern, name.upper()))
    return next(known, ANY_OBJECT)
