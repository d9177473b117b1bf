"""Flies a reduced model in closed loop, once for each set of draws."""

import math

import numpy as np

from bsk_reentry.analysis.air import BIAS, FAST, SLOW, bandwidth, follow, height_variance, stir
from bsk_reentry.analysis.conditions import Conditions, drawn_air
from bsk_reentry.analysis.reduced.guidance import (
    Forecast,
    Software,
    held,
    look_ahead,
    moved,
    replan,
    terminal_command,
)
from bsk_reentry.analysis.reduced.model import (
    EFFECT,
    HEIGHT,
    PRESSURE,
    PROGRESS,
    SINK,
    SWEEP,
    ReducedModel,
)
from bsk_reentry.control.terminal_rules import is_pulsed, window_length
from bsk_reentry.earth.constants import DAY
from bsk_reentry.guidance import allocation
from bsk_reentry.guidance.allocation import (
    ANGLE,
    CLOSEST,
    CROSSING,
    DRIFT,
    INVERSE,
    SLOPE,
    STAGE_COLUMNS,
    TIME,
)
from bsk_reentry.guidance.passes import ENTRY_RATE
from bsk_reentry.support.compiled import compiled, leaf


def fly_many(
    model: ReducedModel,
    software: Software,
    conditions: Conditions,
    random: np.random.Generator,
    count: int,
) -> np.ndarray:
    """A row for each flight: its downrange error [s], its cross-range [m], the seconds of control
    that it had since its last fix, and its time of entry from the plan's start.
    """
    ends = np.empty((count, 4))
    for end in ends:
        noise = random.standard_normal((len(model.cells) + 1, 8))
        air = drawn_air(conditions, random)
        end[:] = _fly(model, software, conditions, air, noise, random.uniform(0, DAY))
    return ends


@compiled
def _fly(
    model: ReducedModel,
    software: Software,
    stated: Conditions,
    air: Conditions,
    noise: np.ndarray,
    outage_start: float,
) -> tuple[float, float, float, float]:
    """The filter assumes the `stated` statistics, and the flight meets those of `air`."""
    cells, count, rules = model.cells, len(model.cells), software.rules
    terms, belief = np.zeros(4), np.zeros((6, 3))
    for k, sigma, assumed in (
        (BIAS, air.bias_sigma, stated.bias_sigma),
        (SLOW, air.slow_sigma, stated.slow_sigma),
        (FAST, air.fast_sigma, stated.fast_sigma),
    ):
        terms[k], belief[k, k] = sigma * noise[count, k], assumed * assumed
    tumbling = software.tumbling_cb * math.exp(software.tumbling_sigma * noise[count, 3])
    leads, factors = np.zeros(count + 1), np.zeros(count)
    table = np.zeros((len(software.stage_starts), STAGE_COLUMNS))
    # `unseen` and `slipped` are the seconds by which the estimate is behind: for want of fixes, and
    # from an accelerometer's noise.
    unseen, slipped, clock, unlocated = stated.decay_sigma_s * noise[count, 4], 0.0, 0.0, 0.0
    time, angle = model.lead_time + unseen, model.lead_angle + ENTRY_RATE * unseen
    chosen, reached, planned_at, decided, window_end = model.planned_pass, True, 0.0, -math.inf, 0.0
    interval = software.contact_interval
    cb = command = math.sqrt(software.cb_min * software.cb_max)
    for k in range(count):
        behind = unseen + slipped
        forecast = Forecast(k, leads, factors, time - behind, angle - ENTRY_RATE * behind)
        look_ahead(model, stated, belief, forecast)
        left = leads[model.controlled] if k < model.controlled else 0.0
        step = rules.step if left < software.terminal_time else software.cruise_step
        if interval:
            due = k == 0 or clock // interval > decided // interval
        else:
            due = clock + leads[k + 1] / 2 >= decided + step
        if left and due:
            decided = clock
            if left > software.last_replan or interval:
                choose = k > 0 and _plans_again(
                    software, left, clock - planned_at, command, reached
                )
                planned_at = clock if choose else planned_at
                chosen, reached = replan(model, software, forecast, chosen, choose, table)
                command = 1 / table[0, INVERSE]
            else:
                if not (is_pulsed(rules, left) and window_end > clock + step):
                    window_end = clock + window_length(rules, left)
                goal, told = model.passes[chosen], command
                command = terminal_command(
                    model, software, forecast, goal, (cb, told), window_end - clock
                )
                window_end *= command == told
        elif left and interval:
            command = _uplinked(table, clock - decided, software.final_cb)

        progress = cells[k, PROGRESS] / math.exp(terms[BIAS] + terms[SLOW])
        if left:
            cb, mean_cb = moved(software, cb, held(cells, k, command), progress)
        else:
            mean_cb = tumbling or cb
        error = stir(air, terms, progress / mean_cb, cells[k, HEIGHT], cells[k, SINK], noise[k])
        inverse = math.exp(-error) / mean_cb
        dt = cells[k, PROGRESS] * inverse
        clock += dt
        time += cells[k, EFFECT] * dt
        angle += cells[k, EFFECT] * cells[k, SWEEP] * inverse

        out = (clock - outage_start) % DAY < stated.outage
        located = not out and cells[k, HEIGHT] >= stated.gps_floor
        drag, sensor = cells[k, PRESSURE] / inverse, software.accelerometer_noise
        rate = bandwidth(stated, drag, step if located else 0.0, sensor)
        drift = stated.drift_per_day**2 * dt / DAY
        drift += height_variance(stated, cells[k, HEIGHT]) * cells[k, SINK]
        follow(stated, belief, dt, drift, rate, error, noise[k, 6])
        unseen += cells[k, EFFECT] * (dt - cells[k, PROGRESS] / mean_cb / factors[k])
        unseen *= math.exp(-rate * dt) if rate else 1.0
        unlocated = 0.0 if located else unlocated + dt * (left > 0)
        slip = cells[k, EFFECT] * sensor * math.sqrt(dt) / drag * noise[k, 7]
        slipped = 0.0 if located else slipped + slip

    goal = model.passes[chosen]
    downrange = (angle - goal[ANGLE] - goal[DRIFT] * (time - goal[TIME])) / ENTRY_RATE
    early = goal[CROSSING] - time + downrange / (1 - goal[DRIFT] / ENTRY_RATE)
    return downrange, goal[SLOPE] * early + math.copysign(goal[CLOSEST], early), unlocated, time


@leaf
def _plans_again(software: Software, left: float, waited: float, cb: float, reached: bool) -> bool:
    """Whether the pass is chosen again, `waited` seconds after it last was."""
    if not software.replan_share or software.contact_interval:
        return software.replan_share > 0
    margin = math.log(min(cb / software.cb_min, software.cb_max / cb))
    scant = margin < software.scant_margin_share * math.log(software.cb_max / software.cb_min) / 2
    if scant or not reached:
        return waited >= software.replan_wait_share * left
    return left < software.replan_share * (left + waited)


@leaf
def _uplinked(table: np.ndarray, elapsed: float, final_cb: float) -> float:
    """The Cb of a table's stages, some seconds after they began."""
    for stage in range(len(table)):
        elapsed -= table[stage, INVERSE] * table[stage, allocation.PROGRESS]
        if elapsed < 0:
            return 1 / table[stage, INVERSE]
    return final_cb or 1 / table[-1, INVERSE]
