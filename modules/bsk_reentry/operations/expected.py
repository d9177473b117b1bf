"""The miss to expect of an uplink, given what the fixes have shown."""

import math
from dataclasses import replace

import numpy as np

from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.contacts import contact_times
from bsk_reentry.analysis.expectation import Expectation
from bsk_reentry.analysis.expected_miss import ExpectedMiss
from bsk_reentry.analysis.table_miss import FEW_FLIGHTS, TableMiss, table_assumption, trial_of
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.estimation.inertial_model import BIAS, SLOW
from bsk_reentry.estimation.transition import rate_of
from bsk_reentry.mission.conditions import conditions_of
from bsk_reentry.mission.mission import Mission
from bsk_reentry.operations.replay import Replay
from bsk_reentry.operations.table_contact import FLIGHTS
from bsk_reentry.planning.table_uplink import resumed_trial
from bsk_reentry.table_law.layout import Table
from bsk_reentry.trajectory.plan import Plan

_ORBIT = 5400.0  # [s], nearly enough to take the mean of the drag over
_LASTING = slice(BIAS, SLOW + 1)


def expected_misses(
    mission: Mission, plan: Plan, replay: Replay
) -> tuple[Expectation, Expectation]:
    """If the contacts go on, and if this is the last."""

    def expected(onboard: OnboardMission) -> Expectation:
        blind = min(onboard.contact_interval_s, plan.end) if onboard.flies_blind else 0.0
        kind = TableMiss if onboard.settings.law == "table" else ExpectedMiss
        return kind(onboard, plan, conditions_found(mission, replay, blind))

    onboard = mission.onboard
    no_contact = replace(onboard.settings, contact_interval_h=math.inf)
    unaided = expected(replace(onboard, settings=no_contact, stations=()))
    return expected(onboard) if len(contact_times(onboard, plan)) else unaided, unaided


def miss_if_kept(
    then: Mission, kept: Plan, table: Table, now: Mission, fresh: Plan, replay: Replay
) -> Expectation:
    """If the `table` on board is flown to the end, from where a `fresh` plan begins.

    `then` is the mission from the start of the `kept` plan, and `now` from that of the fresh one.
    """
    conditions, cb = conditions_found(now, replay, 0.0), replay.arc.schedule.at(replay.arc.end)
    start = replace(trial_of(now.onboard, fresh, conditions), cb=cb)
    trial = resumed_trial(now.onboard, fresh, table, start)
    assert trial is not None  # or the table would not have been kept
    return Expectation(
        then.onboard,
        kept,
        trial.draws(FLIGHTS),
        assumes=table_assumption(now.onboard, "the same table and no other"),
        limit=lambda: TableMiss(now.onboard, fresh, conditions, FEW_FLIGHTS).limit,
    )


def receiver_noise(mission: Mission, replay: Replay) -> tuple[float, float]:
    """The sigmas [m, m/s] of the fixes on board: the mission's, unless the log shows worse ones.

    A log may be better than what the receiver gives in flight, and element sets are not its fixes.
    """
    stated = mission.control.position_sigma_m, mission.control.velocity_sigma_m_s
    if replay.arc.from_elements and mission.vehicle.has_gps:
        return stated
    position, velocity = np.maximum(stated, replay.noise.sigmas).tolist()
    return position, velocity


def conditions_found(mission: Mission, replay: Replay, blind: float) -> Conditions:
    """The mission's statistics, with what the filter knows of the fixes, the drag and the state.

    The plan is flown for `blind` seconds before anything corrects it.
    """
    position, velocity = receiver_noise(mission, replay)
    return conditions_of(mission.truth)._replace(
        bias_sigma=math.sqrt(abs(replay.filter.covariance[_LASTING, _LASTING].sum())),
        position_sigma=position,
        velocity_sigma=velocity,
        decay_sigma_s=_decay_sigma(replay, blind),
    )


def _decay_sigma(replay: Replay, blind: float) -> float:
    """The sigma [s] of how far along its decay the spacecraft is: its energy's, over drag's power.

    It grows as the fixes go stale. The error in drag that made it goes on acting while the plan is
    flown `blind`, so the two add up by more than if they were independent.
    """
    state, covariance = replay.filter.state, replay.filter.covariance
    rate = rate_of(state)
    gradient = np.concatenate([-rate[3:], rate[:3]])  # of the energy, by position and velocity
    cb, speed = replay.arc.schedule.at(replay.arc.end), np.linalg.norm(rate[:3])
    lag = gradient / (cb * replay.filter.mean_density(_ORBIT) * speed**3)
    with_drag = -lag @ covariance[:6, _LASTING].sum(axis=1)  # more drag brings the entry sooner
    return math.sqrt(abs(lag @ covariance[:6, :6] @ lag) + 2 * blind * max(with_drag, 0.0))
