"""Flights that follow each uplink blindly. Only the ground closes the loop, at its contacts.

They stray by whole orbits, too far for errors beside the table's reference. So they use the scaling
law, (48) of the paper: with k times the planned drag, a stretch of the decay takes 1 / k of its
time. In the last orbits the table's gains say how much of that reaches the entry.
"""

import math

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.gnc.control.table.reference import (
    clip,
)
from bsk_reentry.gnc.control.table.rows import ORBIT, heights_of
from bsk_reentry.gnc.expected_miss.closed_loop import TIME_TO_REPLAN, Setup
from bsk_reentry.gnc.expected_miss.conditions import (
    AIR_DRAWS,
    BIAS,
    SLOW,
    step_density_error,
)
from bsk_reentry.physics.earth.air_statistics import AirStatistics
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.support.compiled import compiled, jitable

# A stretch lasts SPAN [s] on the plan, and has that much EFFECT on the entry [s]. The orbit SINKs
# in it to a HEIGHT [m], at an angular RATE. The device can give LEAST to MOST times the planned Cb.
SPAN, EFFECT, SINK, HEIGHT, RATE, LEAST, MOST = range(7)

_FORECAST_SIGMA = 0.07  # of ln drag: the ground cannot tell the air's bias from its slow noise


def stretches_of(table: Table, start: float) -> tuple[np.ndarray, int]:
    """The table's reference from its time `start` on, and how many stretches are under control."""
    header, rows = table.header, table.rows
    cruise, final = rows[: header.cruise_rows], rows[header.cruise_rows :]
    rows = np.vstack([cruise[cruise[:, column.TIME] < final[0, column.TIME]], final])
    times, progress, radius = rows[:, [column.TIME, column.PROGRESS, column.RADIUS]].T
    lead = -rows[:, column.DMISS_DSLOW] / final[-1, column.SPEED]  # the effect of all that is left
    if in_cruise := len(rows) - len(final):
        # Progress that is lost there is made up at the last orbit's Cb. The gains are scaled to
        # agree with that, since they hold for one place on the orbit, and these ends stray.
        first_orbit = final[0, column.TIME] + np.array([0, ORBIT])
        last_orbit = header.control_end_s - np.array([ORBIT, 0])
        last_cb = np.ptp(np.interp(last_orbit, times, progress)) / ORBIT
        by_law, by_gains = (np.ptp(np.interp(first_orbit, times, y)) for y in (progress, lead))
        lead *= by_law / last_cb / by_gains
        lead[:in_cruise] = lead[in_cruise] + (progress[in_cruise] - progress[:in_cruise]) / last_cb
    cb = np.diff(progress) / np.diff(times)
    heights = np.minimum.accumulate(heights_of(rows))
    stretches = np.column_stack(
        [
            np.diff(times),
            -np.diff(lead),
            -np.diff(heights),
            heights[1:],
            (rows[:, column.SPEED] / radius)[1:],
            rows[1:, column.CB_LOW].clip(header.cb_min) / cb,
            rows[1:, column.CB_HIGH].clip(max=header.cb_max) / cb,
        ]
    )
    first = min(int(np.searchsorted(times[1:], start, side="right")), len(stretches) - 1)
    return stretches[first:], int(np.sum(times[first:-1] < header.control_end_s))


@compiled
def fly_open_loop(
    stretches: np.ndarray,
    controlled: int,
    air: AirStatistics,
    setup: Setup,
    past: float,
    contacts: np.ndarray,
    noise: np.ndarray,
) -> tuple[float, float, float]:
    """One flight, whose start has a predicted downrange miss of `past` [s].

    Returns its downrange miss, its time error at the table's last phase, and that at the entry,
    all in seconds. The last includes the time that the miss itself takes to fly.
    """
    terms, t, contact = setup.density_terms, setup.time, 0
    cb_ratio, late, other_pass = 1.0, 0.0, 0.0
    for k in range(len(stretches)):
        stretch = stretches[k]
        if k < controlled and contact < len(contacts) and contacts[contact] <= t:
            while contact < len(contacts) and contacts[contact] <= t:
                contact += 1
            rest = stretches[k:]
            left = _total(rest[: controlled - k], SPAN)
            slow = terms[SLOW] * -math.expm1(-left / air.slow_time) * air.slow_time / left
            forecast = math.exp(terms[BIAS] + slow + _FORECAST_SIGMA * noise[k, AIR_DRAWS])
            cb_ratio = _uplinked_ratio(rest, controlled - k, past, forecast)
            if left > TIME_TO_REPLAN:
                late = 0.0
                if not stretch[LEAST] < cb_ratio < stretch[MOST]:  # a new plan, for another pass
                    other_pass, past, cb_ratio = math.copysign(DAY / 2, past), 0.0, 1.0
                    terms[BIAS] -= math.log(forecast)
        held = clip(cb_ratio, stretch[LEAST], stretch[MOST]) if k < controlled else setup.tumbling
        dt = stretch[SPAN] / (held * math.exp(terms[BIAS] + terms[SLOW]))
        error = step_density_error(air, terms, dt, stretch[HEIGHT], stretch[SINK], noise[k])
        slowness = math.exp(-error) / held
        gained = stretch[EFFECT] * (slowness - 1)
        t, past = t + stretch[SPAN] * slowness, past + gained
        late += gained * (1 - stretch[RATE] / stretches[-1, RATE])
    return past, late, past + late + other_pass


@jitable
def _uplinked_ratio(rest: np.ndarray, controlled: int, past: float, forecast: float) -> float:
    """The Cb over the planned one that leaves no downrange error, in `forecast` times the drag."""
    steered, fall = _total(rest[:controlled], EFFECT), _total(rest[controlled:], EFFECT)
    wanted = steered - past - fall * (1 / forecast - 1)  # [s] that the steered part should last
    return steered / (forecast * wanted) if steered * wanted > 0 else math.inf


@jitable
def _total(stretches: np.ndarray, which: int) -> float:
    total = 0.0
    for k in range(len(stretches)):
        total += stretches[k, which]
    return total
