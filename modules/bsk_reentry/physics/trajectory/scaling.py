"""Omar's scaling laws, (47) and (48) of the paper: time and swept angle both go as 1 / Cb.

So the integrals of Cb over time ("progress") and over angle do not depend on the schedule, and
one flown decay predicts the outcome of any other.
"""

import numpy as np

from bsk_reentry.physics.trajectory.propagator import ANGLE, MEAN_MOTION, PROGRESS, TIME, Decay
from bsk_reentry.physics.trajectory.schedule import Schedule


class Scaling:
    """The two integrals along one decay."""

    def __init__(self, decay: Decay) -> None:
        track = decay.track
        self.start = float(track[0, TIME])
        self.progress = np.ascontiguousarray(track[:, PROGRESS])
        # Mean motion rather than the swept angle's own rate, which wobbles with eccentricity.
        rate = track[:-1, MEAN_MOTION]
        rate = rate * track[-1, ANGLE] / np.sum(rate * np.diff(track[:, TIME]))
        self.sweep = np.concatenate([[0.0], np.cumsum(rate * np.diff(self.progress))])
        self.total = float(self.progress[-1])

    def sweep_to(self, progress: np.ndarray | float) -> np.ndarray:
        """The integral of Cb over angle, up to a level of progress."""
        return np.asarray(np.interp(progress, self.progress, self.sweep))

    def outcome(self, schedule: Schedule) -> np.ndarray:
        """The entry time and the swept angle that `schedule` would give, by (1)."""
        spans = np.diff([self.start, *schedule.swaps])
        levels = np.minimum([0.0, *np.cumsum(spans * schedule.values[:-1]), np.inf], self.total)
        time = self.start + np.sum(np.diff(levels) / schedule.values)
        return np.array([time, np.sum(np.diff(self.sweep_to(levels)) / schedule.values)])

    def inverse_cbs(
        self, swap: np.ndarray | float, end: float, duration: np.ndarray, angle: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """1/Cb1 and 1/Cb2 that take `duration` and sweep `angle`, up to the progress `end`.

        These are the paper's longitude-targeting equations, with the swap at progress `swap`.
        """
        t1, t2 = swap, end - swap
        theta1 = self.sweep_to(swap)
        theta2 = self.sweep_to(end) - theta1
        determinant = t1 * theta2 - t2 * theta1
        with np.errstate(divide="ignore", invalid="ignore"):
            return (
                (duration * theta2 - t2 * angle) / determinant,
                (t1 * angle - duration * theta1) / determinant,
            )
