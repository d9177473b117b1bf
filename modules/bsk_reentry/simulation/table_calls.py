"""The calls that the table law got in a flight, for checking another copy of the law against."""

from typing import NamedTuple

import numpy as np

from bsk_reentry.fsw.flight_software import TableSoftware
from bsk_reentry.fsw.module import NANO
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.reentry_sim import ReentrySim


class Call(NamedTuple):
    """The arguments of one `dg_step`."""

    gps_s: float
    fix: np.ndarray | None
    cb_now: float


def recorded_flight(sim: ReentrySim) -> tuple[Flight, list[Call]]:
    """Flies a simulation of the `table` preset, and returns what its law was given."""
    assert isinstance(sim.onboard, TableSoftware)
    estimator = sim.onboard.estimator
    messages = estimator.navInMsg, estimator.dragInMsg, estimator.estimateOutMsg
    fixes, device, estimates = recorders = [message.recorder() for message in messages]
    for recorder in recorders:
        sim.AddModelToTask("fswTask", recorder, 0)
    flight, times = sim.fly(), estimates.times()
    states = np.hstack([fixes.r_BN_N, fixes.v_BN_N])
    fresh = (fixes.timesWritten() == times) & states.any(axis=1)
    cb = np.asarray(estimator.vehicle.cb_for(device.projectedArea, device.dragCoeff))
    return flight, [
        Call(estimator.epoch_gps_s + times[k] * NANO, states[k] if fresh[k] else None, float(cb[k]))
        for k in np.flatnonzero(estimates.timesWritten() == times)
    ]
