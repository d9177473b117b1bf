"""The downrange corrector, which every planner and terminal guidance share."""

import math
from collections.abc import Callable

from bsk_reentry.guidance.aim import Aim, Trial
from bsk_reentry.guidance.passes import ENTRY_RATE
from bsk_reentry.guidance.roots import Root, falling_root
from bsk_reentry.trajectory.propagator import Decay
from bsk_reentry.trajectory.schedule import Schedule


def correct_downrange(
    aim: Aim,
    schedule_at: Callable[[float], Schedule],
    angle: float,
    *,
    guess: float,
    slope: float,
    bounds: tuple[float, float],
    tolerance_s: float | Callable[[Trial], float],
    most_flights: int = 10,
    rate: float = ENTRY_RATE,
    like: Decay | None = None,
    until: float = math.inf,
) -> Root[Trial]:
    """Fly `schedule_at(x)` for the x that leaves no downrange error on the pass at `angle`.

    Drag must rise with x, and `slope` is about how the error [s] changes with it. Where the bounds
    hold no such x, the result is the nearer bound. Each flight reuses what it shares with the last
    one, or at first with `like`.
    """

    def error(x: float) -> tuple[float, float, Trial]:
        nonlocal like
        like = aim.propagator.fly(schedule_at(x), like, until)
        trial = aim.measure(like, angle, rate)
        return (
            trial.downrange_s,
            tolerance_s(trial) if callable(tolerance_s) else tolerance_s,
            trial,
        )

    return falling_root(error, guess, slope, bounds, most_flights)
