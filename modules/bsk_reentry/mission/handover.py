"""A mission that starts too high to plan, as it will stand when steering takes over."""

import warnings
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from bsk_reentry.earth.constants import DAY
from bsk_reentry.mission.mission import Mission, reach
from bsk_reentry.planning.handover import (
    LONGEST_STEERING,
    Handover,
    find_handover,
    is_high,
    steering_time,
)
from bsk_reentry.trajectory.averaged import ELEMENTS, TIME
from bsk_reentry.trajectory.long_decay import LongDecay
from bsk_reentry.trajectory.mean_elements import state_at_node
from bsk_reentry.trajectory.plan import Plan

_WEATHER_NEEDED = timedelta(days=730)  # after a hand-over, for the slowest decay from it


def hand_over(mission: Mission) -> Mission:
    """The mission at the height where steering is to take over from full drag, ready for `plan`.

    The date is the median one, and the place on the orbit is an example. The times and chances of
    `expected_miss` allow for the other dates. A mission that is within 180 days of its entry at
    mid-range drag is returned as it is.
    """
    return handed_over(mission, _decay_of(mission))[0]


def handed_over(mission: Mission, decay: LongDecay) -> tuple[Mission, Handover | None]:
    """The same from the mission's futures, with the hand-over if there is one."""
    if not _needs_handover(mission, decay):
        return mission, None
    steering, window = steering_time(mission.vehicle), mission.target.window(mission.epoch)
    while True:
        handover = find_handover(decay, mission.vehicle, steering, window)
        epoch = mission.epoch + timedelta(seconds=round(handover.row[TIME]))
        later = _moved(mission, decay, epoch, state_at_node(epoch, handover.row[ELEMENTS]))
        if steering >= LONGEST_STEERING or reach(later).share == 1:
            return replace(later, entry_spans=handover.spans.counted_from(epoch)), handover
        steering = min(2 * steering, LONGEST_STEERING)


def starting_with(mission: Mission, plan: Plan) -> Mission:
    """The mission in which to fly a saved plan, which may begin at the mission's hand-over."""
    if plan.epoch <= mission.epoch or not _needs_handover(mission, decay := _decay_of(mission)):
        return mission
    warnings.warn(
        f"The flight begins at the plan's hand-over, on {plan.epoch:%Y-%m-%d}. The "
        f"{(plan.epoch - mission.epoch).total_seconds() / DAY:,.0f} days before it are not flown.",
        stacklevel=2,
    )
    return _moved(mission, decay, plan.epoch, plan.states[0])


def _decay_of(mission: Mission) -> LongDecay:
    return LongDecay(mission.epoch, np.asarray(mission.state), mission.weather)


def _needs_handover(mission: Mission, decay: LongDecay) -> bool:
    # The futures are flown in MSIS, and say nothing of a decay in an exponential atmosphere.
    return mission.control.atmosphere != "exponential" and is_high(decay, mission.vehicle)


def _moved(mission: Mission, decay: LongDecay, epoch: datetime, state: np.ndarray) -> Mission:
    covered = (epoch + _WEATHER_NEEDED).date() <= mission.weather.last_day
    weather = mission.weather if covered else decay.weather.central()
    return replace(mission, epoch=epoch, state=state, weather=weather)
