"""The one measure of a plan, (10) of docs/method/planner.md, and the choice among plans by it.

It chooses a first plan, the safest entry, and what is flown from a contact on. Every plan meets the
same drawn flights of the expected miss, and is judged against the mission as it is now.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bsk_reentry.gnc.expected_miss.expected_miss import POINT_KM, ExpectedMiss
from bsk_reentry.gnc.expected_miss.monte_carlo import MonteCarlo
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.physics.impact.risk import CLEARLY_MORE, Sampling
from bsk_reentry.physics.trajectory.plan import Plan

Entry = TypeVar("Entry")

HEAT_FLIGHTS = 48  # of every plan, after which only the finalists fly on
_FINALISTS = 3
_HEAT_NOISE = 0.08  # of score, or three lost flights: a plan that is further behind drops out
_SAMPLING = Sampling(flown=6, drawn=2000, cell_km=120.0)  # coarse, but the same for every plan


class Score(NamedTuple):
    """Its terms, of which less is better. An unsteered entry has about 1 in each that applies."""

    miss: float
    timing: float = 0.0  # for entries on another pass, and outside the window
    casualties: float = 0.0  # if control works, over those of an unsteered entry
    keep_out: float = 0.0  # the chance of debris in one, summed over them

    @property
    def total(self) -> float:
        return sum(self)


class Verdict(NamedTuple):
    """A plan's score, and the rules that come before any score."""

    score: Score
    is_out_of_window: bool = False
    is_unsafe: bool = False  # its footprint breaks a keep-out, or it raises the casualties


class Rank(NamedTuple):
    """What contenders are sorted by."""

    is_out_of_window: bool
    is_unsafe: bool
    score: float  # with its handicap and head start


class Choice(NamedTuple):
    """The figures that decided among so many `plans`, on so many `flights` of each."""

    best: Verdict
    runner_up: Verdict | None
    plans: int
    flights: int
    monte_carlo: MonteCarlo  # of the best


def miss_score(miss_km: np.ndarray) -> float:
    """Of equally likely misses. Under the root, both the usual miss and the rare one count."""
    roots = np.sqrt(np.hypot(miss_km, TUNING.alike_km) / TUNING.lost_km)
    return float(np.mean(roots + TUNING.failure_score * (miss_km > POINT_KM)))


def score_of(
    expected: ExpectedMiss, plan: Plan, error: DensityError, leaves_its_pass: bool = False
) -> Verdict:
    """Of a plan that was made with this density `error`, given the miss to expect of it."""
    onboard, target = expected.onboard, plan.target
    # Anywhere in an area is a hit. A safest entry is a track and not a place, so it has no miss.
    is_hit = expected.inside_target() if target.has_area else target.is_safest
    miss = miss_score(np.where(is_hit, 0.0, expected.miss_km))
    timing = TUNING.other_pass_score * (1.0 if leaves_its_pass else 1 - expected.pass_probability)
    if (in_window := expected.window_probability) is not None:
        timing += 1 - in_window
    first, last = onboard.window_for(target)
    is_out_of_window = not first <= plan.end <= last
    if onboard.ground is None:
        return Verdict(Score(miss, timing), is_out_of_window)
    risk = expected.risk(error, _SAMPLING)
    casualties = risk.controlled_casualties / (risk.uncontrolled_casualties or math.inf)
    keep_out = sum(each.controlled for each in risk.keep_out_chances)
    is_unsafe = bool(risk.keep_out_violations) or casualties > CLEARLY_MORE
    return Verdict(Score(miss, timing, casualties, keep_out), is_out_of_window, is_unsafe)


@dataclass(eq=False)
class Contender(Generic[Entry]):
    """A plan in a choice. `entry` is what the caller wants back if it wins."""

    entry: Entry
    onboard: OnboardMission
    plan: Plan
    monte_carlo: MonteCarlo
    error: DensityError = NO_DENSITY_ERROR
    leaves_its_pass: bool = False  # whether another one has been announced
    handicap: float = 1.0  # a factor on its score
    head_start: float = 0.0  # taken off after that
    _verdicts: dict[int, Verdict] = field(default_factory=dict, init=False)

    def expected(self, flights: int) -> ExpectedMiss:
        return ExpectedMiss(self.onboard, self.plan, self.monte_carlo, flights)

    def verdict(self, flights: int) -> Verdict:
        if flights not in self._verdicts:
            expected = self.expected(flights)
            self._verdicts[flights] = score_of(
                expected, self.plan, self.error, self.leaves_its_pass
            )
        return self._verdicts[flights]

    def rank(self, flights: int) -> Rank:
        score, is_out_of_window, is_unsafe = self.verdict(flights)
        return Rank(is_out_of_window, is_unsafe, self.handicap * score.total - self.head_start)

    def is_settled(self, flights: int) -> bool:
        """Whether no other plan could be better by much."""
        counts = min(HEAT_FLIGHTS, flights), flights
        return all(self.rank(count) <= Rank(False, False, TUNING.settled_score) for count in counts)


def choose(
    flown: list[Contender[Entry]], further: Iterator[Contender[Entry]], flights: int
) -> tuple[Contender[Entry], Choice]:
    """The contender that scores least on so many `flights`. The first is favoured, if not yet so.

    `further` ones are taken for as long as there is something to gain.
    """
    tried, heat = list(flown), min(HEAT_FLIGHTS, flights)
    if (head := tried[0]).handicap == 1:
        head.handicap, head.head_start = 1 / TUNING.head_start_ratio, TUNING.head_start
    while not any(each.is_settled(flights) for each in tried) and (new := next(further, None)):
        tried.append(new)
    order = sorted(tried, key=lambda each: each.rank(heat))
    cut = order[0].rank(heat).score + _HEAT_NOISE
    finalists = [each for each in order[:_FINALISTS] if each.rank(heat).score <= cut]
    if len(finalists) == 1 and len(order) > 1:  # the heat has decided
        finalists, flights = order, heat
    best, *others = sorted(finalists, key=lambda each: each.rank(flights))
    runner_up = others[0].verdict(flights) if others else None
    return best, Choice(best.verdict(flights), runner_up, len(tried), flights, best.monte_carlo)
