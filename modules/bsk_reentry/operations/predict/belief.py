"""A bank of Kalman filters: one for each likely account of when the drag jumped.

One set that is off may be a bad set or the first sign of a jump. Both accounts are kept, with their
probabilities, until later sets decide. All are linear about the same flight.

| State     | Unit  | Meaning                                                     |
|-----------|-------|-------------------------------------------------------------|
| AHEAD     | m     | Along the track, from that flight                           |
| LARGER    | m     | The semi-major axis, less that flight's                     |
| CB        | m²/kg | The lasting Cb: a random walk, with jumps                   |
| DEVIATION | m²/kg | What the density model's passing error adds: Gauss-Markov   |
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.operations.predict import drag_model as model
from bsk_reentry.physics.earth.constants import DAY

AHEAD, LARGER, CB, DEVIATION = range(4)

_SET_SIGMAS = np.array([600.0, 120.0])  # [m] SGP4 leaves out the tesseral harmonics
_SET_LAG_SHARE = 0.003  # of a day's displacement by drag: a set is itself a fit over past hours
_POOR_SET_CHANCE, _POOR_SET_FACTOR = 0.03, 6.0
_GATE_SIGMAS = 5.0
_FIRST_CB_SIGMA = 0.5
_LEAST_SHARE = 0.1  # of the flight's Cb. Less, in one step, is thrust rather than drag
_ACCOUNTS = 24


class Leg(NamedTuple):
    """A flight at one Cb from a set's epoch to the next's, in pieces of equal duration."""

    duration: float
    cb: float
    mean_motion: float
    drops: np.ndarray  # [m] of semi-major axis, in each piece
    heights: tuple[float, float]  # at both ends


class Belief(NamedTuple):
    """Each array has a row for each account."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    jumps: np.ndarray  # how many there have been
    habit_done: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.weights @ self.means)

    @property
    def cb_sigma(self) -> float:
        """As a share of Cb."""
        cb = self.mean[CB]
        variances = self.covariances[:, CB, CB] + (self.means[:, CB] - cb) ** 2
        return float(math.sqrt(self.weights @ variances) / cb)

    def less(self, offset: np.ndarray) -> "Belief":
        """The same belief about a flight that is this much ahead and larger."""
        return self._replace(means=self.means - np.append(offset, [0, 0]))

    def _rows(self, rows: np.ndarray) -> "Belief":
        return Belief(*(array[rows] for array in self))


def first_belief(cb: float) -> Belief:
    """From one set as it stands, and a rough Cb."""
    sigmas = np.array([*_SET_SIGMAS, _FIRST_CB_SIGMA * cb, model.DEVIATION_SIGMA * cb])
    covariance = np.diag(sigmas**2)[None]
    return Belief(np.ones(1), np.array([[0, 0, cb, 0]]), covariance, np.zeros(1), np.zeros(1, bool))


def carried(belief: Belief, leg: Leg, habit: model.Habit) -> Belief:
    """The belief at the end of a leg. Each account branches: no jump, or one of each kind."""
    transition, noise, step, step_square = _response(leg)
    days, cb = leg.duration / DAY, belief.means[:, CB]
    means = (belief.means - [0, 0, leg.cb, 0]) @ transition.T + [0, 0, leg.cb, 0]
    covariances = transition @ belief.covariances @ transition.T
    noise = np.multiply.outer(np.where(belief.habit_done, habit.deviation_growth**2, 1), noise)
    noise += model.WALK_PER_ROOT_DAY**2 * days * step_square

    before, after = map(habit.pending_at, leg.heights)
    due = np.where(belief.habit_done, 0, max(1 - after / before, 0))
    jumps = [(-math.expm1(-jump.per_day * days), jump.sigma) for jump in model.JUMPS]
    steady = math.prod(1 - chance for chance, _ in jumps)
    branches = [  # chance, mean and sigma of the change, and whether it is a jump or the habit
        ((1 - due) * steady, 0.0, 0.0, 0, False),
        *(((1 - due) * chance, 0.0, sigma, 1, False) for chance, sigma in jumps),
        (due, habit.factor - 1, habit.factor * habit.log_sigma, 0, True),
    ]
    parts = []
    for chance, mean, sigma, jumped, done in branches:
        spread = noise + (mean**2 + sigma**2) * step_square - mean**2 * np.outer(step, step)
        parts.append(
            Belief(
                belief.weights * chance,
                means + np.outer(cb * mean, step),
                covariances + cb[:, None, None] ** 2 * spread,
                belief.jumps + jumped,
                belief.habit_done | done,
            )
        )
    joined = Belief(*map(np.concatenate, zip(*parts, strict=True)))
    return joined._rows(joined.weights > 0)


def updated(belief: Belief, leg: Leg, miss: np.ndarray) -> Belief | None:
    """The belief after a set that is ahead and larger by `miss`; None if no account explains it."""
    day_displacement = 0.75 * leg.mean_motion * leg.drops.sum() / leg.duration * DAY**2
    noise = np.diag(_SET_SIGMAS**2 + [(_SET_LAG_SHARE * day_displacement) ** 2, 0])
    count = len(belief.weights)
    both = belief._rows(np.tile(np.arange(count), 2))
    poor = np.arange(2 * count) >= count
    noises = np.multiply.outer(np.where(poor, _POOR_SET_FACTOR**2, 1), noise)
    spreads = both.covariances[:, :2, :2] + noises
    inverses, innovations = np.linalg.inv(spreads), miss - both.means[:, :2]
    squares = np.einsum("ki,kij,kj->k", innovations, inverses, innovations)
    gains = both.covariances[:, :, :2] @ inverses
    means = both.means + np.einsum("kij,kj->ki", gains, innovations)
    least = np.minimum(means[:, CB], means[:, CB] + means[:, DEVIATION])
    possible = (squares < _GATE_SIGMAS**2) & (least > _LEAST_SHARE * leg.cb)
    if not possible.any():
        return None
    weights = both.weights * np.where(poor, _POOR_SET_CHANCE, 1 - _POOR_SET_CHANCE)
    weights *= possible * np.exp(-squares / 2) / np.sqrt(np.linalg.det(spreads))
    # Joseph's form stays positive after a gap of weeks, which leaves the phase all but unknown.
    kept = np.eye(4) - gains @ np.eye(2, 4)
    covariances = kept @ both.covariances @ kept.swapaxes(1, 2) + gains @ noises @ gains.swapaxes(
        1, 2
    )
    likeliest = np.argsort(-weights)[: min(_ACCOUNTS, possible.sum())]
    best = Belief(weights, means, covariances, both.jumps, both.habit_done)._rows(likeliest)
    return best._replace(weights=best.weights / best.weights.sum())


def _response(leg: Leg) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The transition, and for a Cb of 1: the deviation's noise, and the mean and the mean square
    of the effect of a unit step in Cb at an unknown time."""
    h = leg.duration / len(leg.drops)
    kept, drift = math.exp(-h / model.DEVIATION_TIME), -1.5 * leg.mean_motion * h
    transition, effects = np.eye(4), []
    for drop in leg.drops[::-1]:
        piece = np.diag([1, 1 + drop / model.SCALE_HEIGHT, 1, kept])
        piece[LARGER, CB:] = -drop / leg.cb * np.array([1, math.sqrt(kept)])
        piece[AHEAD, LARGER:] = drift * (piece[LARGER, LARGER:] + [1, 0, 0]) / 2
        effects.append(transition @ (np.eye(4) + piece) / 2)  # of a change in mid-piece
        transition = transition @ piece
    steps, passing = np.array(effects)[:, :, CB:].transpose(2, 0, 1)
    noise = 2 * model.DEVIATION_SIGMA**2 * h / model.DEVIATION_TIME * passing.T @ passing
    return transition, noise, steps.mean(axis=0), steps.T @ steps / len(steps)
