"""What the fixes say of the receiver and the air, for the miss to expect of an uplink."""

import math

import numpy as np

from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SLOW
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.mission import Mission, conditions_of
from bsk_reentry.operations.estimate.replay import Replay
from bsk_reentry.physics.trajectory.j2_transition import rate_of

_ORBIT = 5400.0  # [s], nearly enough to take the mean of the drag over
_LASTING = slice(BIAS, SLOW + 1)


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
        drag_sigma=math.sqrt(abs(replay.filter.P[_LASTING, _LASTING].sum())),
        position_sigma=position,
        velocity_sigma=velocity,
        decay_sigma_s=_decay_sigma(replay, blind),
    )


def _decay_sigma(replay: Replay, blind: float) -> float:
    """The sigma [s] of how far along its decay the spacecraft is: its energy's, over drag's power.

    It grows as the fixes go stale. The error in drag that made it goes on acting while the plan is
    flown `blind`, so the two add up by more than if they were independent.
    """
    state, covariance = replay.filter.x, replay.filter.P
    rate = rate_of(state)
    gradient = np.concatenate([-rate[3:], rate[:3]])  # of the energy, by position and velocity
    cb, speed = replay.arc.schedule.at(replay.arc.end), np.linalg.norm(rate[:3])
    lag = gradient / (cb * replay.filter.mean_density(_ORBIT) * speed**3)
    with_drag = -lag @ covariance[:6, _LASTING].sum(axis=1)  # more drag brings the entry sooner
    return math.sqrt(abs(lag @ covariance[:6, :6] @ lag) + 2 * blind * max(with_drag, 0.0))
