"""The miss to expect of a table, from flights of the law itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bsk_reentry.analysis.conditions import Conditions, drawn_air
from bsk_reentry.analysis.contacts import contact_times
from bsk_reentry.analysis.expectation import Draws, Expectation, percentiles
from bsk_reentry.analysis.limits import WIDE_RANGE, dominant_limit, sensor_limits
from bsk_reentry.analysis.table_flights import DRAWS_A_STEP, Setup, fly_law, most_steps
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.constants import DAY
from bsk_reentry.table_law import layout as column
from bsk_reentry.table_law.density_filter import new_memory
from bsk_reentry.table_law.layout import Table
from bsk_reentry.table_law.making import TableMaker
from bsk_reentry.table_law.planar import Plane, State
from bsk_reentry.table_law.tuning import Tuning
from bsk_reentry.trajectory.plan import Plan

FLIGHTS, FEW_FLIGHTS = 300, 48

_SEED = 0  # the same inputs always give the same figures
_ECCENTRIC_SHARE = 0.5  # of the pattern's sigma times the scale height: the orbit's unplanned shape
_PLANE_SIGMA = 200.0  # [m] across the track, from the Sun, the Moon and the field's higher terms


def maker_for(onboard: OnboardMission, plan: Plan) -> TableMaker:
    """What makes the table of a mission's plan."""
    settings = onboard.settings
    sigmas = settings.position_sigma_m, settings.velocity_sigma_m_s
    deadband = settings.deadband * plan.vehicle.has_gps  # which only feedback makes up for
    tuning = Tuning(terminal_s=settings.terminal_s, deadband=max(deadband, 1e-9))
    return TableMaker(plan, onboard.model, onboard.landing, sigmas, onboard.spacecraft, tuning)


@dataclass(frozen=True, eq=False)
class TableTrial:
    """A table, the world that it is to be flown in, and where the flight stands at table `time`."""

    table: Table
    profile: np.ndarray
    conditions: Conditions
    terminal_step: float
    tumbling_sigma: float
    cb: float
    contacts: np.ndarray = field(default_factory=lambda: np.empty(0))
    time: float = 0.0
    errors: State = (0.0, 0.0, 0.0, 0.0)
    drag_error: float = 0.0  # ln(drag as now forecast / the table's)

    def draws(self, flights: int) -> Draws:
        header, rows, stated = self.table.header, self.table.rows, self.conditions
        final, memory = rows[header.cruise_rows :], new_memory()
        plane = Plane(header.j2_r2, math.sin(final[-1, column.INCLINATION]) ** 2, self.profile)
        in_cruise = self.time - self.errors[3] < final[0, column.TIME]
        shape = in_cruise * _ECCENTRIC_SHARE * stated.pattern_sigma * final[0, column.SCALE_HEIGHT]
        random, ends = np.random.default_rng(_SEED), []
        for _ in range(flights):
            air, z = drawn_air(stated, random), random.standard_normal(8)
            setup = Setup(
                self.time,
                self._start(z[7]),
                self.cb,
                np.array([self.drag_error, 0, 0, 0])
                + z[:4] * [air.bias_sigma, air.slow_sigma, air.fast_sigma, 1.0],
                (shape * z[4], shape * z[5]),
                math.exp(self.tumbling_sigma * z[6]),
                random.uniform(0, DAY),
                self.terminal_step,
            )
            noise = random.standard_normal((most_steps(header, self.time), DRAWS_A_STEP))
            ends.append(fly_law(memory, header, rows, plane, air, setup, self.contacts, noise))
        downrange, late, entry_late = np.transpose(ends)
        sigma = math.hypot(_PLANE_SIGMA, stated.wind_sigma * _crosswind_reach(final))
        aside = header.aside_m + header.aside_by_late * late + random.normal(0, sigma, flights)
        draws = Draws(downrange / 1e3, aside / 1e3, entry_late)
        return draws.retimed(random) if len(self.contacts) else draws

    def _start(self, z: float) -> State:
        """A stale state leaves it unsure how far the decay has gone, and so how high it is."""
        radius, climb, speed, late = map(float, self.errors)
        rows = self.table.rows
        row = rows[np.argmin(abs(rows[:, column.TIME] - self.time + late))]
        loss = z * self.conditions.decay_sigma_s * self.cb * math.exp(row[column.LOG_PRESSURE])
        return radius - 2 * loss * row[column.RADIUS] / row[column.SPEED], climb, speed + loss, late


def trial_of(onboard: OnboardMission, plan: Plan, conditions: Conditions) -> TableTrial:
    """The table of a plan, from its start and with no later contact."""
    maker, vehicle = maker_for(onboard, plan), plan.vehicle
    if not onboard.vehicle.has_gps:
        conditions = conditions._replace(gps_floor=math.inf)
    return TableTrial(
        maker.table(),
        maker.profile,
        conditions,
        onboard.settings.terminal_step_s,
        vehicle.sigma_after_control,
        vehicle.nearest_stop(plan.schedule.at(plan.start)),
    )


def table_assumption(onboard: OnboardMission, tables: str) -> str:
    """What is taken to be on board, in a sentence."""
    gps = "and" if onboard.vehicle.has_gps else "but no"
    return f"This assumes the table law {gps} GPS on board, with {tables}."


class TableMiss(Expectation):
    """What to expect with the table law on board."""

    def __init__(
        self, onboard: OnboardMission, plan: Plan, conditions: Conditions, flights: int = FLIGHTS
    ) -> None:
        contacts = contact_times(onboard, plan)
        self._trial = replace(trial_of(onboard, plan, conditions), contacts=contacts)
        self.table = self._trial.table
        sent = "and no other" if not len(contacts) else "or a better one from a later contact"
        super().__init__(
            onboard,
            plan,
            self._trial.draws(flights),
            assumes=table_assumption(onboard, f"this table {sent}"),
            limit=self._find_limit,
        )

    def _find_limit(self) -> str:
        """Found by flying again without each limit in turn."""

        def size(trial: TableTrial) -> float:
            return math.sqrt(math.prod(percentiles(trial.draws(2 * FEW_FLIGHTS))))

        sizes = {name: size(trial) for name, trial in self._without_each_limit()}
        return dominant_limit(sizes, size(self._trial), self.holds_a_point)

    def _without_each_limit(self) -> Iterator[tuple[str, TableTrial]]:
        trial, header, conditions = self._trial, self.table.header, self._trial.conditions
        if header.stop_height_m:
            name = f"control ends at {header.stop_height_m / 1e3:g} km"
            ends = {"stop_height_m": 0, "tumbles": 0, "last_move_s": 0}
            yield name, self._with(control_end_s=header.end_s, **ends)
        ratio, middle = header.cb_max / header.cb_min, math.sqrt(header.cb_max * header.cb_min)
        if ratio < WIDE_RANGE**2:
            wide = self._with(cb_min=middle / WIDE_RANGE, cb_max=middle * WIDE_RANGE)
            wide.table.rows[:, [column.CB_LOW, column.CB_HIGH]] = 0, middle * WIDE_RANGE
            yield f"the range of Cb is only {ratio:.2g} to 1", wide
        if header.cb_step:
            yield "the device moves only in steps", self._with(cb_step=0)
        if header.stroke_s:
            yield f"a stroke takes {header.stroke_s:g} s", self._with(stroke_s=0)
        if not len(trial.contacts):
            twice_a_day = np.arange(DAY / 2, header.end_s, DAY / 2)
            yield "no contact brings a new table", replace(trial, contacts=twice_a_day)
        for name, better in sensor_limits(conditions):
            yield name, replace(trial, conditions=better)

    def _with(self, **numbers: float) -> TableTrial:
        """The trial with other numbers in its table's header."""
        table = Table.read(self.table.data)
        for name, value in numbers.items():
            table.header[name] = value
        return replace(self._trial, table=table)


def _crosswind_reach(final: np.ndarray) -> float:
    """How far [m] a crosswind of 1 m/s moves the entry: drag turns the path by its share."""
    left = final[-1, column.TIME] - final[1:, column.TIME]
    losses = np.exp(final[1:, column.LOG_PRESSURE]) * np.diff(final[:, column.PROGRESS])
    return float(np.sum(losses * left * (left < 1000)) / final[-1, column.SPEED])
