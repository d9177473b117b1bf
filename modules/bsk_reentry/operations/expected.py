"""The miss to expect of an uplink, given what the fixes have shown."""

import math
from dataclasses import replace

from bsk_reentry.analysis.expected_miss import ExpectedMiss
from bsk_reentry.estimation.inertial_model import BIAS, SLOW
from bsk_reentry.mission.conditions import conditions_of
from bsk_reentry.mission.mission import Mission
from bsk_reentry.operations.replay import Replay
from bsk_reentry.trajectory.plan import Plan

_NEVER_H = 240.0  # ten blind days leave the entry anywhere on the ground track


class _Unaided(ExpectedMiss):
    """That of the last uplink, for which the vehicle is not to blame."""

    limit = "no later contact"

    def __str__(self) -> str:
        return (
            f"Expected miss if no later contact comes: {self.p50_km:,.0f} km (median), and under "
            f"{self.p90_km:,.0f} km nine times in ten."
        )


def expected_misses(
    mission: Mission, plan: Plan, replay: Replay
) -> tuple[ExpectedMiss, ExpectedMiss]:
    """If the contacts go on, and if this is the last."""
    (position, velocity), lasting = replay.noise.sigmas, slice(BIAS, SLOW + 1)
    conditions = conditions_of(mission.truth)._replace(
        bias_sigma=math.sqrt(abs(replay.filter.covariance[lasting, lasting].sum())),
        position_sigma=position,
        velocity_sigma=velocity,
    )
    alone = replace(mission, control=replace(mission.control, contact_interval_h=_NEVER_H))
    unaided = _Unaided(alone.onboard, plan, conditions)
    if 0 < mission.control.contact_interval_h * 3600 < plan.end:
        return ExpectedMiss(mission.onboard, plan, conditions), unaided
    return unaided, unaided
