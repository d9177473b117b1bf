"""Equally likely futures of the drag, each flown by stretching the time of one flight."""

import numpy as np

from bsk_reentry.operations.predict import drag_model as model
from bsk_reentry.operations.predict.belief import CB, DEVIATION, LARGER, Belief
from bsk_reentry.physics.earth.constants import DAY

_DRAWS = 4000
_LEAST_LOG_DRAG = -5.0  # keeps the slowest future within the calendar
_GREATEST_LOG_JUMP = 1.0  # a sigma of 2 is a share of Cb; as a logarithm it would be far too wild


def times_to_fall(
    belief: Belief,
    habit: model.Habit,
    cb: float,
    times: np.ndarray,
    heights: np.ndarray,
    recent_change: float = 0.0,
) -> np.ndarray:
    """(draws, heights): when each future reaches the `heights` that `cb` reaches at `times`.

    A stretch of the decay takes a time in inverse proportion to the drag. The draws are the same
    at each call, so that a prediction can be repeated. An object whose ln Cb has just moved by
    `recent_change` may move it as much again, either way.
    """
    random = np.random.default_rng(0)
    account = random.choice(len(belief.weights), _DRAWS, p=belief.weights)
    means = belief.means[account]
    roots = np.linalg.cholesky(belief.covariances)[account]
    errors = np.einsum("kij,kj->ki", roots, random.standard_normal((_DRAWS, 4)))
    # Errors are taken as logarithms, so that no drag is negative.
    lasting = np.log(means[:, CB] / cb) + errors[:, CB] / means[:, CB]
    present = means[:, CB] + means[:, DEVIATION]
    deviation = np.log(present / cb) + (errors[:, CB] + errors[:, DEVIATION]) / present - lasting
    lasting -= (means[:, LARGER] + errors[:, LARGER]) / model.SCALE_HEIGHT
    lasting += min(recent_change, _GREATEST_LOG_JUMP) * random.standard_normal(_DRAWS)

    habit_height = habit.heights_below(heights[0], random.random(_DRAWS))
    habit_height[belief.habit_done[account]] = np.inf
    habit_change = random.normal(np.log(habit.factor), habit.log_sigma, _DRAWS)
    habit_change[belief.habit_done[account]] = 0
    reached, walk = [np.full(_DRAWS, times[0])], np.zeros(_DRAWS)
    for usual, height in zip(np.diff(times), (heights[:-1] + heights[1:]) / 2, strict=True):
        done = height < habit_height
        log_drag = np.maximum(lasting + walk + deviation + habit_change * done, _LEAST_LOG_DRAG)
        taken = usual * np.exp(-log_drag)
        reached.append(reached[-1] + taken)
        kept, noise = np.exp(-taken / model.DEVIATION_TIME), random.standard_normal((2, _DRAWS))
        sigma = model.DEVIATION_SIGMA * np.where(done, habit.deviation_growth, 1)
        deviation = kept * deviation + sigma * np.sqrt(1 - kept**2) * noise[0]
        kept = np.exp(-taken / model.WALK_TIME)
        days = (1 - kept**2) * model.WALK_TIME / 2 / DAY  # those of the stage that still count
        variance = model.WALK_PER_ROOT_DAY**2 * days
        for jump in model.JUMPS:
            jumped = random.random(_DRAWS) < jump.per_day * days
            variance += jumped * min(jump.sigma, _GREATEST_LOG_JUMP) ** 2
        walk = kept * walk + np.sqrt(variance) * noise[1]
    return np.column_stack(reached)
