"""At a contact: whether a new table would do better than the one on board."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.expectation import Draws, percentiles
from bsk_reentry.analysis.table_miss import FEW_FLIGHTS, TableTrial, trial_of
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.guidance.passes import HALF_ORBIT
from bsk_reentry.planning.planner import Planned, Start, make_plan
from bsk_reentry.table_law import layout as column
from bsk_reentry.table_law.computer import Navigator
from bsk_reentry.table_law.density_filter import FINAL, MEASURED, PLAN_TIME, RADIUS
from bsk_reentry.table_law.fixes import earth_fixed_states, gps_seconds
from bsk_reentry.table_law.layout import Status, Table
from bsk_reentry.table_law.sections import ORBIT
from bsk_reentry.trajectory.plan import Plan

_CLEARLY_BETTER = 1.15  # times smaller a typical miss, which a few dozen paired flights can show
_WORTH_ANOTHER_PASS = 2.0  # times smaller, since notices and recovery are booked for a pass
_CLOSE_ENOUGH_KM = 0.3  # misses under this are all alike


class Forecast(NamedTuple):
    """What to expect of a table if it is the last. It is infinite if the table cannot be flown."""

    p50_km: float = math.inf
    p90_km: float = math.inf
    typical_km: float = math.inf  # the geometric mean: it weighs the usual miss and the tail


class TableChoice(NamedTuple):
    """A new plan's table, and how it compares with the one on board."""

    table: Table
    send: bool
    new: Forecast
    current: Forecast


def next_table(
    onboard: OnboardMission,
    start: Start,
    in_force: Plan,
    current: Table,
    conditions: Conditions,
    flights: int = FEW_FLIGHTS,
) -> tuple[Planned, TableChoice]:
    """A new plan from `start`, and whether to send its table in place of the `current` one.

    Another pass is taken only if it is worth the change, beside both the table on board and a
    fresh one for its pass.
    """
    end = current.header.start_gps_s + current.header.end_s - gps_seconds(onboard.model.epoch)

    def considered(same_pass: bool) -> tuple[Planned, TableChoice]:
        assert start.cb is not None
        found = make_plan(onboard, start, in_force, same_pass=same_pass)
        first, last = onboard.window_for(found.plan.target)
        in_time = first <= end <= last or not found.in_window
        serves = found.plan.target == in_force.target and in_time
        return found, choose_table(
            onboard, found.plan, start.cb, current, conditions, same_target=serves, flights=flights
        )

    found, choice = considered(same_pass=False)
    if not found.change or (choice.send and found.plan.target != in_force.target):
        return found, choice
    staying, fresh = considered(same_pass=True)
    holds = staying.reached and staying.in_window >= found.in_window
    as_good = holds and fresh.new.typical_km < _WORTH_ANOTHER_PASS * choice.new.typical_km
    return (staying, fresh) if as_good or not choice.send else (found, choice)


def choose_table(
    onboard: OnboardMission,
    plan: Plan,
    cb: float,
    current: Table,
    conditions: Conditions,
    *,
    same_target: bool = True,
    flights: int = FEW_FLIGHTS,
) -> TableChoice:
    """Flies both tables from where the new `plan` begins, with the device at `cb`, in the same air.

    A table on board that does not serve the `same_target`, or its times, is always replaced.
    """
    onboard = replace(onboard, spacecraft=current.spacecraft)  # or the law would refuse the table
    fresh = replace(trial_of(onboard, plan, conditions), cb=cb)
    new, kept = _forecast(fresh.draws(flights)), resumed_trial(onboard, plan, current, fresh)
    old = _forecast(kept.draws(flights)) if kept else Forecast()
    ends = [table.header.start_gps_s + table.header.end_s for table in (current, fresh.table)]
    margin = _CLEARLY_BETTER if abs(ends[1] - ends[0]) < HALF_ORBIT else _WORTH_ANOTHER_PASS
    send = not same_target or new.typical_km * margin < old.typical_km
    return TableChoice(fresh.table, bool(send), new, old)


def _forecast(draws: Draws) -> Forecast:
    misses = np.hypot(np.hypot(draws.downrange_km, draws.crossrange_km), _CLOSE_ENOUGH_KM)
    return Forecast(*percentiles(draws), float(np.exp(np.mean(np.log(misses)))))


def resumed_trial(
    onboard: OnboardMission, plan: Plan, table: Table, fresh: TableTrial
) -> TableTrial | None:
    """The trial of the table on board from now on, or None if the flight is off it.

    The law's own filter says where on the table the new plan begins. The plan's first orbits say
    how the air, as now forecast, differs from the table's.
    """
    nodes = plan.times[plan.times < plan.start + 2 * ORBIT]
    times = np.array([plan.start, *(nodes[:-1] + nodes[1:]) / 2])  # where its pressures hold
    states, offset = np.array([plan.state_at(t) for t in times]), gps_seconds(plan.epoch)
    fixes = earth_fixed_states(onboard.model.orientation, times, states)
    found = [
        _located(table, offset + t, fix, fresh.cb) for t, fix in zip(times, fixes, strict=True)
    ]
    if found[0] is None:
        return None
    forecast = tabled = 0.0
    for x, pressure in zip(found, plan.pressure, strict=False):
        if x is not None and x[PLAN_TIME] < table.header.end_s:
            split = table.header.cruise_rows
            rows = table.rows[split:] if x[FINAL] else table.rows[:split]
            log_pressure, scale = (
                np.interp(x[PLAN_TIME], rows[:, column.TIME], rows[:, name])
                for name in (column.LOG_PRESSURE, column.SCALE_HEIGHT)
            )
            forecast += pressure
            tabled += math.exp(log_pressure - np.clip(x[RADIUS] / scale, -3, 3))
    if not tabled:
        return None
    return replace(
        fresh,
        table=table,
        time=offset + plan.start - table.header.start_gps_s,
        errors=tuple(found[0][:MEASURED]),
        drag_error=math.log(forecast / tabled),
    )


def _located(table: Table, gps_s: float, fix: np.ndarray, cb: float) -> np.ndarray | None:
    """The estimate that the law makes of one fix, after a reboot."""
    navigator = Navigator(table)
    status = navigator.step(gps_s, fix, cb)
    return navigator.estimate if status == Status.OK and navigator.memory.fixes else None
