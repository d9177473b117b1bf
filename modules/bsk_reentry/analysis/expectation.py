"""What to expect of a plan, from equally likely ends of its flight, whatever flew them."""

import math
from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.analysis.ground_risk import fall_offsets_km
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.clock import utc_after
from bsk_reentry.earth.constants import SPIN
from bsk_reentry.guidance.passes import ENTRY_RATE, HALF_ORBIT
from bsk_reentry.impact.track import EARTH_RADIUS_KM, SLOWEST_KM_S, Track
from bsk_reentry.trajectory.plan import Plan

_POINT_KM = 100.0  # the paper's measure of success
_ENTRY_RADIUS_KM = EARTH_RADIUS_KM + 100.0  # the mean radius of the usual entry interface
_WINDOW_SHARES = 0.05, 0.95
_RETIMING_SIGMA = 25.0  # [s] by which later plans for the same pass move the entry, as flown


class Draws(NamedTuple):
    """One value for each flight. The distances are from the target, on the pass that it flew."""

    downrange_km: np.ndarray  # past the target
    crossrange_km: np.ndarray  # to its left
    late_s: np.ndarray  # the time of entry, less the plan's

    def retimed(self, random: np.random.Generator) -> "Draws":
        """For a flight whose later plans may trade a little cross-range for margin."""
        shifts = random.normal(0, _RETIMING_SIGMA, len(self.late_s))
        return self._replace(late_s=self.late_s + shifts)


class Expectation:
    """The miss, the time of entry and the chances that follow from the `draws` of a plan's flight.

    `onboard` is what is taken to be on board, and `assumes` says so in a sentence. `limit` names
    what it would help most to change; a function is called only when it is asked for.
    """

    is_example = False
    """Whether the plan starts from an example hand-over, whose spread is then in `late_s`."""

    def __init__(
        self,
        onboard: OnboardMission,
        plan: Plan,
        draws: Draws,
        *,
        assumes: str,
        limit: str | Callable[[], str],
    ) -> None:
        self.onboard, self._plan, self._limit, self.assumes = onboard, plan, limit, assumes
        self.downrange_km, self.crossrange_km, self.late_s = draws
        self.p50_km, self.p90_km = percentiles(draws)

    @cached_property
    def limit(self) -> str:
        """What it would help most to change."""
        return self._limit() if callable(self._limit) else self._limit

    @property
    def holds_a_point(self) -> bool:
        """Whether most flights end within 100 km."""
        return self.p50_km <= _POINT_KM

    @property
    def pass_probability(self) -> float:
        """The chance of entering on the planned pass: within half an orbit of the plan's time."""
        return float(np.mean(abs(self.late_s) < HALF_ORBIT))

    @property
    def entry_window_s(self) -> tuple[float, float]:
        """The times [s from the epoch] that hold 90 % of the entries on the planned pass.

        An example has no pass that will be flown, so its window holds 90 % of all entries.
        """
        on_pass = self.late_s[self.is_example | (abs(self.late_s) < HALF_ORBIT)]
        late = (
            np.quantile(on_pass, _WINDOW_SHARES) if len(on_pass) > 1 else [-HALF_ORBIT, HALF_ORBIT]
        )
        return self._plan.end + float(late[0]), self._plan.end + float(late[1])

    @property
    def entry_window(self) -> tuple[datetime, datetime]:
        """The same in UTC, widened to whole seconds."""
        first, last = self.entry_window_s
        opens, closes = (utc_after(self._plan.epoch, t) for t in (first, last + 1))
        return opens.replace(microsecond=0), closes.replace(microsecond=0)

    @property
    def window_probability(self) -> float | None:
        """The chance of entering between `not_before` and `not_after`, if either is set."""
        first, last = self.onboard.window_for(self._plan.target)
        if math.isinf(first) and math.isinf(last):
            return None
        times = self._plan.end + self.late_s
        return float(np.mean((first <= times) & (times <= last)))

    @cached_property
    def target_probability(self) -> float | None:
        """The chance of ending inside the target's radius or zone, if it has one."""
        plan, target = self._plan, self._plan.target
        if not target.has_area:
            return None
        offsets = np.column_stack([self.downrange_km, self.crossrange_km])
        if target.on_ground:
            offsets += fall_offsets_km(self.onboard, plan, len(offsets))
        radius = float(np.linalg.norm(target.position))
        span = abs(offsets[:, 0]).max() / SLOWEST_KM_S + 4 * HALF_ORBIT
        track = Track(self.onboard.model.orientation, plan.end, plan.states[-1], span, radius / 1e3)
        along, left = (offsets + track.locate(target.position)).T
        return float(np.mean(target.contains(radius * track.direction(along, left))))

    def summary(self) -> dict[str, Any]:
        """Its part of `summary.json`."""
        names = "p50_km", "p90_km", "limit", "holds_a_point", "assumes"
        chances = "pass_probability", "window_probability", "target_probability"
        return {
            "expected_miss_km": {name: getattr(self, name) for name in names},
            "entry_window_utc": [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in self.entry_window],
            **{name: value for name in chances if (value := getattr(self, name)) is not None},
        }

    def __str__(self) -> str:
        opens, closes = self.entry_window
        sentences = [
            f"Expected miss: {_km(self.p50_km)} (median), and under {_km(self.p90_km)} nine times "
            f"in ten. The limit: {self.limit}."
        ]
        if not self.holds_a_point:
            sentences.append(
                "This vehicle cannot hold a point, only a stretch of its ground track."
            )
        sentences.append(
            f"The chance of staying on the planned pass is {_percent(self.pass_probability)}, and "
            f"nine in ten of those entries come between {opens:%Y-%m-%d %H:%M:%S} and "
            f"{closes:%H:%M:%S} UTC."
            if not self.is_example
            else "No pass can be promised before the hand-over. Nine entries in ten come between "
            f"{opens:%Y-%m-%d %H:%M} and {closes:%Y-%m-%d %H:%M} UTC."
        )
        for chance, event in (
            (self.window_probability, "entering within the times that were set"),
            (self.target_probability, "ending inside the target"),
        ):
            if chance is not None:
                sentences.append(f"The chance of {event} is {_percent(chance)}.")
        return " ".join([*sentences, self.assumes])

    def __repr__(self) -> str:
        return f"ExpectedMiss(p50_km={self.p50_km:.3g}, p90_km={self.p90_km:.3g})"


def percentiles(draws: Draws) -> tuple[float, float]:
    """The median and the 90th percentile [km] of the arc to the target, as a flight's miss is."""
    along, radius = draws.downrange_km, _ENTRY_RADIUS_KM
    # After whole revolutions the Earth has turned, and the entry does not come back to the target.
    turned = abs(along) * SPIN / ENTRY_RATE / 2 * (abs(along) > math.pi * radius)
    # The hypotenuse of a right spherical triangle, from the haversines of its legs.
    a, b = np.sin(np.array([along, np.hypot(draws.crossrange_km, turned)]) / radius / 2) ** 2
    median, high = np.quantile(2 * radius * np.arcsin(np.sqrt(a + b - 2 * a * b)), [0.5, 0.9])
    return float(median), float(high)


def _km(distance: float) -> str:
    return f"{distance:.2g} km" if distance < 10 else f"{float(f'{distance:.2g}'):,.0f} km"


def _percent(chance: float) -> str:
    """A few hundred draws cannot show that anything is certain."""
    return (
        "over 99 %" if chance > 0.99 else "under 1 %" if chance < 0.01 else f"{100 * chance:.0f} %"
    )
