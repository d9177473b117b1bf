"""A guess at the score of a pass that has not been solved, by which the next one is picked."""

import math

import numpy as np
from scipy.special import ndtri

from bsk_reentry.gnc.contacts import Contacts
from bsk_reentry.gnc.guidance.score import miss_score
from bsk_reentry.gnc.guidance.targeting import Option
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.constants import DAY

_HALF_NORMAL = ndtri(np.linspace(0.5, 1, 129)[1::2])  # equally likely sizes of a unit error


class Promise:
    """From the scaling laws, and from the uncontrolled phases of the passes solved so far.

    A fall towards the equator, where the air bulges up to meet it, is much shorter than one away
    from it. Among passes in one direction, it changes slowly with their local time. What is not yet
    known is hoped to be good, so the other direction comes next, and then earlier and later days.
    """

    def __init__(self, onboard: OnboardMission, start: float) -> None:
        on_the_ground = onboard.plans_on_the_ground
        plans_again = Contacts(onboard, start).exist if on_the_ground else onboard.settings.replan
        self._start, self._per_day = start, 0.0 if plans_again else TUNING.stale_score_per_day
        self._spreads: dict[bool, dict[float, float]] = {False: {}, True: {}}

    def learn(self, northbound: bool, time: float, spread: float) -> None:
        """That the pass which enters at this `time` scatters by `spread` [m]."""
        self._spreads[northbound][time] = spread

    def of(self, option: Option) -> float:
        """From its miss, its chance of keeping the pass, and its penalties."""
        along = TUNING.miss_by_spread * self._hoped_spread(option) * _HALF_NORMAL
        miss = miss_score(np.hypot(option.expected.miss, along) / 1e3)
        lost = 1 - option.expected.held + self._per_day * (option.time - self._start) / DAY
        return miss + lost + option.penalty / TUNING.outside_penalty

    def _hoped_spread(self, option: Option) -> float:
        if not (known := self._spreads[option.northbound]):
            return 0.0
        times, spreads = np.transpose(sorted(known.items()))
        days = min(abs(times - option.time).min() / DAY, TUNING.hoped_days)
        hope = math.exp(-TUNING.hoped_spread_per_day * days)
        return hope * float(np.interp(option.time, times, spreads))
