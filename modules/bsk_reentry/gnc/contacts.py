"""When the ground can reach the spacecraft: for a flight, for `steer` and for the expected miss."""

import math
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.orientation import earth_fixed_states
from bsk_reentry.physics.earth.stations import Station
from bsk_reentry.physics.trajectory.integrator import kepler_drift
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.support.compiled import compiled
from bsk_reentry.support.vectors import position_of, velocity_of

_LOOK_STEP = 20.0  # [s] at which an orbit is searched for a pass over a station
_NEWS_OF_A_LOSS_S = DAY  # before control ends: an earlier contact may not see the target go


class Radio(NamedTuple):
    """The times [s] at which a simulated contact fails. The ground learns of it only by trying."""

    no_contact: Container[float] = ()
    no_uplink: Container[float] = ()  # the logs come down, but nothing gets on board


class Contacts:
    """At the mission's interval from `start` [s], or in each pass over one of its stations."""

    def __init__(self, onboard: OnboardMission, start: float) -> None:
        self._orientation, self._start = onboard.model.orientation, start
        self._interval = onboard.contact_interval_s
        self._stations = onboard.stations if onboard.settings.has_table else ()
        self.are_regular = math.isfinite(self._interval)
        self.exist = self.are_regular or bool(self._stations)

    def end_an_interval(self, times: Any, steps: Any) -> Any:
        """`are_due` for regular contacts, of numbers or of arrays."""
        elapsed = times - self._start + 1  # a second for the rounding of a task's period
        return elapsed // self._interval > (elapsed - steps) // self._interval

    def are_due(self, times: np.ndarray, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Whether a contact falls to each of these times, which come `steps` after the one before.

        An uplink must be ready before a station's pass, so that is looked for over the next step,
        from the GCRF `states`.
        """
        if self.are_regular:
            return np.asarray(self.end_an_interval(times, steps))
        due = np.zeros(len(times), bool)
        for lead in np.arange(0, steps.max(initial=0), _LOOK_STEP) if self._stations else ():
            later = earth_fixed_states(self._orientation, times + lead, _drifted(states, lead))
            for station in self._stations:
                due |= (lead < steps) & station.sees(later[:, :3])
        return due


def contact_times(onboard: OnboardMission, plan: Plan) -> np.ndarray:
    """The contacts along a plan [s from its start]. A station's pass counts once."""
    contacts, times = Contacts(onboard, plan.start), plan.times[1:]
    due = contacts.are_due(times, np.diff(plan.times), plan.states[1:])
    if not contacts.are_regular:
        due[1:] &= ~due[:-1]
    return np.asarray(times[due] - plan.start)


def blind_stations(onboard: OnboardMission, plan: Plan) -> list[Station]:
    """Those that would not see the plan's orbit even if it passed at their own longitude."""
    x, y, z = earth_fixed_states(onboard.model.orientation, plan.times, plan.states)[:, :3].T

    def can_see(station: Station) -> bool:
        lon, from_axis = math.radians(station.lon_deg), np.hypot(x, y)
        turned = np.column_stack([from_axis * math.cos(lon), from_axis * math.sin(lon), z])
        return bool(station.sees(turned).any())

    return [station for station in onboard.stations if not can_see(station)]


def can_fall_back(onboard: OnboardMission, plan: Plan) -> bool:
    """Whether a flight that loses its target gets a new plan, to the safest entry in reach.

    That takes a planner on board, or a contact in the last day of control.
    """
    if not onboard.plans_on_the_ground:
        return onboard.settings.replan
    left = plan.control_end - plan.start - contact_times(onboard, plan)
    return bool(np.any((left > 0) & (left <= _NEWS_OF_A_LOSS_S)))


@compiled
def _drifted(states: np.ndarray, seconds: float) -> np.ndarray:
    later = np.empty_like(states)
    for k in range(len(states)):
        position, velocity = kepler_drift(position_of(states[k]), velocity_of(states[k]), seconds)
        for i in range(3):
            later[k, i], later[k, 3 + i] = position[i], velocity[i]
    return later
