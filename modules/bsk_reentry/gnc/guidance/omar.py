"""Omar's one-swap targeting, from the paper's appendix: steps 1 to 4 of docs/method/paper.md."""

from collections.abc import Iterator

import numpy as np

from bsk_reentry.gnc.guidance.nearest import closest_iterates
from bsk_reentry.gnc.guidance.reach import rough_decay
from bsk_reentry.gnc.guidance.refine import Opportunity, Refiner
from bsk_reentry.physics.trajectory.passes import TURN, Passes
from bsk_reentry.physics.trajectory.propagator import Decay
from bsk_reentry.physics.trajectory.scaling import Scaling
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.shooting import Iterate, MissFunction
from bsk_reentry.physics.vehicle.vehicle import Vehicle

# The scaling laws are approximate, so candidates stay this factor inside the bounds on Cb.
_INSET = 1.03
_MOST_OPPORTUNITIES = 6
_MOST_OVERLOOKED = 8  # passes: at low inclinations the best one may be ranked this far down


def one_swap_iterates(
    miss_function: MissFunction,
    vehicle: Vehicle,
    fastest: Decay,
    rule: str,
    tolerance: float,
    window: tuple[float, float],
) -> Iterator[Iterate]:
    """The paper's best schedules, each refined in turn. `fastest` is the decay at full drag.

    Its scaling laws overlook some passes, most of all in a short decay. So for a caller that is
    still not content, the schedules nearest to a constant Cb follow, which have one swap at most.
    """

    def opportunities(decay: Decay) -> list[Opportunity]:
        return _opportunities(Scaling(decay), miss_function.passes(decay), vehicle, rule, window)

    guess = _initial_guess(vehicle, miss_function.propagator.start, fastest.end)
    decay = rough_decay(miss_function.propagator, fastest, guess, opportunities)
    refiner, scaling = Refiner(miss_function, vehicle, tolerance), Scaling(decay)
    yield from (refiner.refine(opportunity, scaling) for opportunity in opportunities(decay))
    yield from closest_iterates(miss_function, vehicle, tolerance, window, _MOST_OVERLOOKED)


def _initial_guess(vehicle: Vehicle, start: float, fastest_entry: float) -> Schedule:
    """Step 1: full drag for half of the shortest lifetime, then least drag."""
    return Schedule.of([vehicle.cb_max_m2_kg, vehicle.cb_min_m2_kg], [(start + fastest_entry) / 2])


def _opportunities(
    scaling: Scaling, passes: Passes, vehicle: Vehicle, rule: str, window: tuple[float, float]
) -> list[Opportunity]:
    """Steps 2 to 4: schedules that should end at the target in the `window`, the best first."""
    inset = min(_INSET, (vehicle.cb_max_m2_kg / vehicle.cb_min_m2_kg) ** 0.05)
    low, high = vehicle.cb_min_m2_kg * inset, vehicle.cb_max_m2_kg / inset
    duration, angle = _goals(scaling, passes, low, high)

    # The paper's latitude step divides by Cb2 - Cb1, which the mid-range rule drives to zero.
    # Taking it from the extremes, as in the first iteration, keeps it defined in all of them.
    swap, lifetime = _latitude_step(scaling, angle, high / inset, low * inset)
    inverse1, inverse2 = scaling.inverse_cbs(swap, scaling.total, duration, angle)
    with np.errstate(divide="ignore"):
        cb1, cb2 = 1 / inverse1, 1 / inverse2

    if rule == "mid-range":
        score = np.hypot(cb1 - vehicle.cb_mid, cb2 - vehicle.cb_mid)
    elif rule == "least-longitude-error":
        score = abs(duration - lifetime)
    else:
        shortest = _latitude_step(scaling, angle, high, low)[1]
        longest = _latitude_step(scaling, angle, low, high)[1]
        score = -np.minimum(duration - shortest, longest - duration)
    in_time = (window[0] <= scaling.start + duration) & (scaling.start + duration <= window[1])
    in_range = (np.minimum(cb1, cb2) >= low) & (np.maximum(cb1, cb2) <= high)
    feasible = np.flatnonzero(in_time & in_range)
    return [
        Opportunity(
            scaling.start + duration[k],
            angle[k],
            Schedule.of([cb1[k], cb2[k]], [scaling.start + swap[k] / cb1[k]]),
        )
        for k in feasible[np.argsort(score[feasible], kind="stable")[:_MOST_OPPORTUNITIES]]
    ]


def _goals(
    scaling: Scaling, passes: Passes, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Lifetimes and swept angles that put the entry at the target's latitude and longitude."""
    times = passes.crossings(
        scaling.start + scaling.total / high, scaling.start + scaling.total / low
    )
    mean_rate = scaling.sweep[-1] / scaling.total
    extra_turns = (
        int(0.015 * scaling.sweep[-1] / low / TURN) + 1
    )  # the mean rate varies less than this
    central = passes.angle(times, mean_rate * (times - scaling.start))
    angle = central[:, None] + TURN * np.arange(-extra_turns, extra_turns + 1)
    return np.repeat(times - scaling.start, 2 * extra_turns + 1), angle.ravel()


def _latitude_step(
    scaling: Scaling, angle: np.ndarray, cb1: float, cb2: float
) -> tuple[np.ndarray, np.ndarray]:
    """Step 2: the progress at which a swap sweeps `angle`, and the lifetime that follows."""
    sweep = (angle - scaling.sweep[-1] / cb2) / (1 / cb1 - 1 / cb2)
    swap = np.interp(sweep, scaling.sweep, scaling.progress)
    return swap, swap / cb1 + (scaling.total - swap) / cb2
