"""The attitude along a plan, for a vehicle with a shape."""

import math
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.physics.earth.geodesy import rough_height
from bsk_reentry.physics.trajectory.interpolation import interpolate_state
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.schedule import Schedule, cb_over
from bsk_reentry.physics.vehicle.authority import authority_of
from bsk_reentry.physics.vehicle.pointing_law import (
    cb_of_attitude,
    first_attitude,
    flow_frame,
    law_fields,
    next_attitude,
)
from bsk_reentry.physics.vehicle.rotation import into, sigma_of
from bsk_reentry.support.compiled import compiled
from bsk_reentry.support.vectors import norm, position_of, velocity_of

_STEP_S = 2.0
_SLEWING_ROW_S, _FINEST_ROW_S, _COARSEST_ROW_S = 10.0, 60.0, 300.0
_USUAL_MOST_ROWS = 30_000
_SLEWING = 0.15  # of the full slew rate


class AttitudeProfile(NamedTuple):
    """Seconds from the epoch, and the modified Rodrigues parameters of the body in GCRF."""

    times: np.ndarray
    sigmas: np.ndarray


def attitude_profile(plan: Plan) -> AttitudeProfile:
    """The onboard law's attitude along the plan, as long as it is expected to hold.

    It has the slews and the Sun pointing, but not the rolls, which depend on the wheels' momentum.
    """
    duration = plan.end - plan.start
    quiet = min(max(duration / _USUAL_MOST_ROWS, _FINEST_ROW_S), _COARSEST_ROW_S)
    rows = np.empty((math.ceil(duration / _SLEWING_ROW_S) + 3, 4))
    floor = authority_of(plan.vehicle).ending.control_m
    count = _follow(_memory(plan), plan.times, plan.states, plan.schedule, (quiet, floor), rows)
    return AttitudeProfile(rows[:count, 0], rows[:count, 1:])


def commanded_directions(plan: Plan, commands: list[tuple[float, float]]) -> list[list[float]]:
    """For each time and Cb, the direction of flight and the upward one, in the body's axes."""
    memory, rows = _memory(plan)[0], []
    for t, cb in commands:
        r, v = np.split(plan.state_at(t), 2)
        body, (ahead, _, up) = first_attitude(memory, r, v, cb), flow_frame(r, v)
        rows.append([round(float(x), 6) for x in (*into(body, ahead), *into(body, up))])
    return rows


def _memory(plan: Plan) -> np.ndarray:
    fields = law_fields(plan.vehicle, plan.epoch)
    layout = [(name, float, np.shape(value)) for name, value in fields.items()]
    return np.array([tuple(fields.values())], np.dtype((np.record, layout)))


@compiled
def _follow(
    memories: Any,
    times: np.ndarray,
    states: np.ndarray,
    schedule: Schedule,
    limits: tuple[float, float],
    rows: np.ndarray,
) -> int:
    """Fill `rows` with times and attitudes, and return how many. Slews get more of them."""
    (quiet, floor), memory, t, count = limits, memories[0], times[0], 0
    r, v = position_of(states[0]), velocity_of(states[0])
    body = first_attitude(memory, r, v, cb_over(schedule, t, t + 1e-3)[0])
    while True:
        last = count > 0 and (t >= times[-1] or rough_height(r) < floor)
        rate = max(abs(memory.node_rate), norm(memory.sunward_rate))
        wait = _SLEWING_ROW_S if rate > _SLEWING * memory.rate else quiet
        if last or count == 0 or t - rows[count - 1, 0] >= wait - 1e-6:
            rows[count, 0] = t
            rows[count, 1], rows[count, 2], rows[count, 3] = sigma_of(body)
            count += 1
        if last:
            return count
        cbs = cb_over(schedule, t, t + 1e-3)[0], cb_of_attitude(memory, r, v, body)
        before, t = t, t + _STEP_S if t + 1.5 * _STEP_S < times[-1] else times[-1]
        state = interpolate_state(times, states, t)
        r, v = position_of(state), velocity_of(state)
        body = next_attitude(memory, (before, t), r, v, cbs, (0.0, 0.0, 0.0))
