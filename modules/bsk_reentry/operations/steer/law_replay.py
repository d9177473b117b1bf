"""The table law, flown again on the ground's estimates, beside what the device really did."""

from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S, TableLaw
from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.mission import Mission
from bsk_reentry.operations.estimate.replay import Replay
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.orientation import earth_fixed_states, orientation_from
from bsk_reentry.physics.trajectory.schedule import cb_over_steps

LATEST_STEPS = 54
"""Three hours, in which a table must fit. Not before, since it may have been loaded late."""
STEPS_AVERAGED = 9
"""Half an hour, in which a stepped device's pulses have their mean."""

_LONGEST_REPLAY_S = 1.5 * DAY  # by when the law has forgotten how it began
_CLOCK_OFFSETS_S = np.linspace(-3, 3, 7)
_GOOD_ENOUGH = 0.03  # of ln Cb, or one deadband: no offset is looked for then


def command_errors(
    table: Table, replay: Replay, mission: Mission, first: float, last: float
) -> np.ndarray:
    """|ln(the Cb that the law wants / the device's)| at each step from `first` to `last` [s].

    The law is given the ground's estimates for fixes, so the log may be sparse or lack velocities.
    Near the end a second of lateness moves its command by half. So what the ground cannot know is
    taken at its best: whether a gap is the receiver's or only the log's, whether the Earth turned
    as the IERS says or as in a simulation of the mission, and an offset of the law's clock.
    """
    arc, found = replay.arc, replay.smoothed
    zero, used = gps_seconds(arc.model.epoch), np.array(replay.used)
    begins = max(table.header.start_gps_s - zero, last - _LONGEST_REPLAY_S, found.times[0])
    rows = np.unique(np.searchsorted(found.times, np.arange(last, begins - 1, -LONGEST_CALL_S) - 1))
    times = found.times[rows]
    stood = [arc.schedule.at(t - 1) for t in times[:-1]]
    done = _averaged(cb_over_steps(*arc.schedule, times)[0])

    def errors(fixes: np.ndarray, has_fix: np.ndarray, offset: float = 0.0) -> np.ndarray:
        law, calls = TableLaw(), zip(zero + offset + times, fixes, has_fix, stood, strict=False)
        law.load(table.data)
        wanted = [law.step(t, fix if is_given else None, cb)[1] for t, fix, is_given, cb in calls]
        return np.asarray(abs(np.log(_averaged(np.array(wanted)) / done))[times[1:] > first])

    earths = arc.world.orientation, orientation_from(arc.model.epoch, mission.ut1_minus_utc_s)
    frames = [earth_fixed_states(earth, times, found.states[rows]) for earth in earths]
    is_logged = times - used[np.searchsorted(used, times, side="right") - 1] < LONGEST_CALL_S
    has_gps = mission.vehicle.has_gps
    gaps = [np.full(len(times), has_gps), *[is_logged] * (has_gps and not is_logged.all())]
    fixes, has_fix = min(product(frames, gaps), key=lambda each: _misfit(errors(*each)))

    @cache
    def misfit(offset: float) -> float:
        return _misfit(errors(fixes, has_fix, offset))

    if misfit(0.0) < _GOOD_ENOUGH:
        return errors(fixes, has_fix)
    near = min(_CLOCK_OFFSETS_S, key=misfit)
    best = minimize_scalar(misfit, bounds=(near - 1, near + 1), options={"xatol": 0.02}).x
    return errors(fixes, has_fix, min(near, best, key=misfit))


def _averaged(cb: np.ndarray) -> np.ndarray:
    """The running sum over the steps up to each, which is all that a ratio of means needs."""
    return np.convolve(cb, np.ones(STEPS_AVERAGED))[: len(cb)]


def _misfit(errors: np.ndarray) -> float:
    return float(errors.mean() + errors[-LATEST_STEPS:].mean()) / 2
