"""What to expect of a plan: its miss, its time of entry, and what limits them."""

import math
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from bsk_reentry.gnc.control.table.builder import backup_entries, reaches_entry
from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.ground_risk import fall_offsets_km, plan_risk
from bsk_reentry.gnc.expected_miss.monte_carlo import Draws, MonteCarlo
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.earth.constants import DAY, SPIN
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.physics.impact.risk import FULL_SAMPLING, GroundRisk, Sampling
from bsk_reentry.physics.impact.track import EARTH_RADIUS_KM, SLOWEST_KM_S, Track
from bsk_reentry.physics.trajectory.passes import ENTRY_RATE, HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.phrases import chance_text, miss_text

FLIGHTS = 300
POINT_KM = 100.0  # the paper's measure of success
_LIMIT_FLIGHTS = 48  # without each limit in turn, in the same air
_WORTH_NAMING = 1.5  # a limit dominates if the miss would be this many times smaller without it
_ENTRY_RADIUS_KM = EARTH_RADIUS_KM + 100.0  # the mean radius of the usual entry interface
_WINDOW_SHARES = 0.05, 0.95
HOLDS_NO_POINT = "This vehicle cannot hold a point, only a stretch of its ground track."


class ExpectedMiss:
    """The miss, the time of entry and the chances that follow from a Monte Carlo of `plan`.

    `downrange_km` and `crossrange_km` are equally likely misses along and beside the ground track.
    `miss_km` are their arcs to the target, as a flight's is. `p50_km` and `p90_km` are of those.
    `backup_deg` is how far east of the planned entry a flight came down if it took a backup entry,
    and otherwise NaN.
    """

    is_example = False
    """Whether the plan starts from an example hand-over, whose spread is then in `late_s`."""

    def __init__(
        self, onboard: OnboardMission, plan: Plan, monte_carlo: MonteCarlo, flights: int = FLIGHTS
    ) -> None:
        self.onboard, self._plan, self._monte_carlo = onboard, plan, monte_carlo
        draws = _from_the_target(monte_carlo.draws(flights), onboard, plan, monte_carlo.table)
        self.downrange_km, self.crossrange_km, self.late_s, self.backup_deg = draws
        self.miss_km = arcs_km(draws)
        self.p50_km, self.p90_km = _percentiles(draws)

    @property
    def table(self) -> Table:
        """That of the plan, on which it was judged."""
        return self._monte_carlo.table

    @property
    def counts_on_new_plans(self) -> bool:
        """Whether its flights may get a later plan, from a contact or from a planner on board."""
        return len(self._monte_carlo.new_plans) > 0

    @property
    def assumes(self) -> str:
        """What is taken to be on board, in a sentence."""
        onboard, monte_carlo = self.onboard, self._monte_carlo
        if onboard.settings.has_table:
            gps = "and" if onboard.vehicle.has_gps else "but no"
            which = "the same table" if monte_carlo.time else "this table"
            later = "or a better one from a later contact"
            others = later if self.counts_on_new_plans else "and no other"
            return f"This assumes the table law {gps} GPS on board, with {which} {others}."
        if not onboard.flies_blind:
            planner = ", the planner" if onboard.settings.replan else ""
            return (
                f"It assumes that the filter{planner} and the controller run on board, on GPS "
                "fixes."
            )
        if not self.counts_on_new_plans:
            return "It assumes no guidance on board: the device follows this uplink blindly."
        return (
            "It assumes no guidance on board: between contacts "
            f"{onboard.contact_interval_s / 3600:g} h apart, the device follows the last uplink "
            "blindly."
        )

    @cached_property
    def limit(self) -> str:
        """What it would help most to change, found by flying again without each limit in turn."""
        onboard, flown = self.onboard, self._monte_carlo
        others = dict(flown.without_each_limit())
        twice_a_day = replace(flown, new_plans=np.arange(DAY / 2, self.table.header.end_s, DAY / 2))
        if not onboard.vehicle.has_gps:
            others["there is no GPS on board"] = replace(twice_a_day, is_blind=False)
        elif flown.is_blind:
            if not self.counts_on_new_plans:  # for which the vehicle is not to blame
                return "no later contact"
            name = f"commands come only every {onboard.contact_interval_s / 3600:g} h"
            others[name] = replace(flown, is_blind=False)
        elif onboard.settings.has_table and not self.counts_on_new_plans:
            others["no contact brings a new table"] = twice_a_day

        def size(monte_carlo: MonteCarlo) -> float:
            return math.sqrt(math.prod(_percentiles(monte_carlo.draws(_LIMIT_FLIGHTS))))

        sizes = {name: size(monte_carlo) for name, monte_carlo in others.items()}
        names = sorted(sizes, key=sizes.__getitem__)
        if names and sizes[names[0]] * _WORTH_NAMING < size(flown):
            return names[0]
        if len(names) > 1 and not self.holds_a_point:
            return "several at once: " + "; ".join(names[:2])
        return "the air changes in the last minutes"

    @property
    def holds_a_point(self) -> bool:
        """Whether most flights end within 100 km."""
        return self.p50_km <= POINT_KM

    @property
    def far_probability(self) -> float:
        """The chance of a miss of over 100 km."""
        return float(np.mean(self.miss_km > POINT_KM))

    @property
    def backup_probability(self) -> float:
        """The chance that the table law loses the target, and steers for a backup entry."""
        return float(np.mean(np.isfinite(self.backup_deg)))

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
        """The UTC times, in whole seconds, that hold 90 % of the entries on the planned pass."""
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
        falls = fall_offsets_km(self.onboard, plan, len(self.miss_km)) if target.on_ground else 0.0
        return float(np.mean(self.inside_target(falls)))

    def inside_target(self, falls_km: np.ndarray | float = 0.0) -> np.ndarray:
        """Whether each flight ends in the target's area, once its fall has moved it so far."""
        plan, target = self._plan, self._plan.target
        offsets = np.column_stack([self.downrange_km, self.crossrange_km]) + falls_km
        radius = float(np.linalg.norm(target.position))
        span = abs(offsets[:, 0]).max() / SLOWEST_KM_S + 4 * HALF_ORBIT
        track = Track(self.onboard.model.orientation, plan.end, plan.states[-1], span, radius / 1e3)
        along, left = (offsets + track.locate(target.position)).T
        return target.contains(radius * track.direction(along, left))

    def risk(
        self, error: DensityError = NO_DENSITY_ERROR, sampling: Sampling = FULL_SAMPLING
    ) -> GroundRisk:
        """The footprint and the risk of these flights, given the plan's density `error`."""
        miss_km = self.downrange_km, self.crossrange_km
        return plan_risk(self.onboard, self._plan, miss_km, error, sampling, self.backup_deg)

    def summary(self) -> dict[str, Any]:
        """Its part of `summary.json`."""
        names = "p50_km", "p90_km", "limit", "holds_a_point", "assumes"
        chances = (
            "far_probability",
            "pass_probability",
            "backup_probability",
            "window_probability",
            "target_probability",
        )
        return {
            "expected_miss_km": {name: getattr(self, name) for name in names},
            "backup_entries": [each._asdict() for each in backup_entries(self.table)],
            "entry_window_utc": [iso_text(time, "seconds") for time in self.entry_window],
            **{name: value for name in chances if (value := getattr(self, name)) is not None},
        }

    def __str__(self) -> str:
        opens, closes = self.entry_window
        sentences = [
            f"Expected miss: {miss_text(self.p50_km, self.p90_km)}. The limit: {self.limit}."
        ]
        if not self.holds_a_point:
            sentences.append(HOLDS_NO_POINT)
        sentences.append(
            f"The chance of staying on the planned pass is {chance_text(self.pass_probability)}, "
            f"and nine in ten of those entries come between {opens:%Y-%m-%d %H:%M:%S} and "
            f"{closes:%H:%M:%S} UTC."
            if not self.is_example
            else "No pass can be promised before the hand-over. Nine entries in ten come between "
            f"{opens:%Y-%m-%d %H:%M} and {closes:%Y-%m-%d %H:%M} UTC."
        )
        for chance, event in (
            (self.backup_probability or None, "going to a backup entry"),
            (self.window_probability, "entering within the times that were set"),
            (self.target_probability, "ending inside the target"),
        ):
            if chance is not None:
                sentences.append(f"The chance of {event} is {chance_text(chance)}.")
        return " ".join([*sentences, self.assumes])

    def __repr__(self) -> str:
        return f"ExpectedMiss(p50_km={self.p50_km:.3g}, p90_km={self.p90_km:.3g})"


def expected_miss_of(
    onboard: OnboardMission, plan: Plan, conditions: Conditions, flights: int = FLIGHTS
) -> ExpectedMiss:
    """Of a plan from its start, with the law and the contacts that the mission has."""
    if not reaches_entry(plan):
        raise InputError("plan: it ends before its entry, so it has no miss. Plan to the end.")
    return ExpectedMiss(onboard, plan, MonteCarlo.of(onboard, plan, conditions), flights)


def _from_the_target(draws: Draws, onboard: OnboardMission, plan: Plan, table: Table) -> Draws:
    """The draws are from where the table takes the target to be. This counts them from the target.

    The two differ if the plan ends too far off to aim, or if other fragments now land elsewhere.
    """
    end, target = plan.entry if plan.landing is None else plan.landing, plan.target.position
    radius_km = float(np.linalg.norm(target)) / 1e3
    track = Track(onboard.model.orientation, plan.end, plan.states[-1], 4 * HALF_ORBIT, radius_km)
    arrival = track.locate(end, ahead=True)
    along, left = arrival - track.locate(target, arrival[0])
    along, left = along - table.header.miss_m / 1e3, left - table.header.aside_m / 1e3
    along, left = draws.downrange_km + along, draws.crossrange_km + left
    return draws._replace(downrange_km=along, crossrange_km=left)


def arcs_km(draws: Draws) -> np.ndarray:
    """The arc from each flight's end to the target."""
    along, radius = draws.downrange_km, _ENTRY_RADIUS_KM
    # After whole revolutions the Earth has turned, and the entry does not come back to the target.
    turned = abs(along) * SPIN / ENTRY_RATE / 2 * (abs(along) > math.pi * radius)
    # The hypotenuse of a right spherical triangle, from the haversines of its legs.
    a, b = np.sin(np.array([along, np.hypot(draws.crossrange_km, turned)]) / radius / 2) ** 2
    return np.asarray(2 * radius * np.arcsin(np.sqrt(a + b - 2 * a * b)))


def _percentiles(draws: Draws) -> tuple[float, float]:
    median, high = np.quantile(arcs_km(draws), [0.5, 0.9])
    return float(median), float(high)
