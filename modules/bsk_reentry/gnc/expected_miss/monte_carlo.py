"""The Monte Carlo behind the expected miss: one table, flown many times in drawn air.

Every law is judged on the table of its plan. What differs is on board: the sensors, how often a
command can change, and when a new plan can come.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

from bsk_reentry.gnc.contacts import contact_times
from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.builder import TableBuilder
from bsk_reentry.gnc.control.table.ekf import (
    FINAL,
    MEASURED,
    PLAN_TIME,
    RADIUS,
    TIME_ERROR,
    axis_error,
    new_memory,
)
from bsk_reentry.gnc.control.table.law import TableFilter
from bsk_reentry.gnc.control.table.layout import MAX_BYTES, Table
from bsk_reentry.gnc.control.table.planar import Plane, State
from bsk_reentry.gnc.control.table.reference import clip
from bsk_reentry.gnc.control.table.rows import ORBIT
from bsk_reentry.gnc.expected_miss.closed_loop import (
    DRAWS_A_STEP,
    End,
    Setup,
    fly_closed_loop,
    most_steps,
    sink_rate,
)
from bsk_reentry.gnc.expected_miss.conditions import (
    AIR_DRAWS,
    USUAL_CONDITIONS,
    Conditions,
    Histories,
    first_terms,
)
from bsk_reentry.gnc.expected_miss.open_loop import fly_open_loop, stretches_of
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.air_statistics import drawn_air
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.orientation import Orientation, earth_fixed_states
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import Target

_SEED = 0  # the same inputs always give the same figures
_ECCENTRIC_SHARE = 0.5  # of the pattern's sigma times the scale height: the orbit's unplanned shape
# [s] The sigmas by which later plans for the same pass move the entry, as flown. They trade some
# cross-range for margin, which a planner on board does only if its vehicle or its target has room.
_RETIMING_AT_CONTACTS, _RETIMING_WITH_ROOM, _RETIMING_WITH_NONE = 25.0, 40.0, 1.0
_WIDE_MARGIN = 2.5  # that of a device whose range is no limit
_QUICK_STEP = 10.0  # [s]: that of a controller whose rate is no limit
_SLOWEST_ON_A_TABLE = 4500.0  # [m/s]
_NO_CONTACTS = np.empty(0)
_Flight = Callable[[Conditions, Setup, np.random.Generator], End]


class Draws(NamedTuple):
    """One value for each flight. The distances are from the target, on the pass that it flew."""

    downrange_km: np.ndarray  # past the target
    crossrange_km: np.ndarray  # to its left
    late_s: np.ndarray  # the time of entry, less the plan's
    backup_deg: np.ndarray  # how far east of it the backup entry is, or NaN if the target was kept


@dataclass(frozen=True, eq=False, kw_only=True)
class MonteCarlo:
    """A table, what flies it, and where the flight stands at the table's `time`."""

    table: Table
    profile: np.ndarray  # ln density against height
    conditions: Conditions
    tumbling_sigma: float
    # What is on board
    is_blind: bool  # whether there is no feedback
    sleeps: bool  # whether the law switches the receiver
    command_step: float  # [s]: the least time between two commands
    accelerometer_noise: float  # of one that the filter uses, or 0
    new_plans: np.ndarray  # the table's times at which one can come
    retiming_sigma: float  # [s] by which those move the entry on its pass
    flux: float  # [sfu] by which storms are drawn, or 0 if the air does not follow the weather
    # The start
    cb: float
    time: float = 0.0
    errors: State = (0.0, 0.0, 0.0, 0.0)
    drag_error: float = 0.0  # ln(drag as now forecast / the table's)

    @classmethod
    def of(
        cls, onboard: OnboardMission, plan: Plan, conditions: Conditions, table: Table | None = None
    ) -> "MonteCarlo":
        """The flights of a plan from its start. Its `table` is made, unless it is given."""
        settings, vehicle, builder = onboard.settings, plan.vehicle, TableBuilder(onboard, plan)
        new_plans, retiming = contact_times(onboard, plan), _RETIMING_AT_CONTACTS
        if settings.replan and not onboard.plans_on_the_ground:
            new_plans = np.arange(0, plan.end - plan.start, TUNING.urgent_replan_wait_s)[1:]
            has_room = plan.target.has_area or plan.control_end < plan.end
            retiming = _RETIMING_WITH_ROOM if has_room else _RETIMING_WITH_NONE
        senses = settings.filter == "inertial" and not settings.has_table
        return cls(
            table=table or builder.table(None if settings.has_table else MAX_BYTES),
            profile=builder.profile,
            conditions=conditions,
            tumbling_sigma=vehicle.sigma_after_control,
            is_blind=onboard.flies_blind,
            sleeps=vehicle.gps == "on-demand",
            command_step=settings.terminal_step_s if settings.terminal_s else settings.step_s,
            accelerometer_noise=senses * vehicle.accelerometer_noise_m_s2_rthz,
            new_plans=new_plans,
            retiming_sigma=retiming,
            flux=onboard.model.solar_activity(plan.start),
            cb=vehicle.nearest_stop(plan.schedule.at(plan.start)),
        )

    def with_no_contact(self) -> "MonteCarlo":
        """If the table is the last."""
        return replace(self, new_plans=_NO_CONTACTS)

    def on_table(self, table: Table, plan: Plan, orientation: Orientation) -> "MonteCarlo | None":
        """The flights of an older `table` from the start of this `plan`. None if they are off it.

        The law's own filter says where on the table the plan begins. The plan's first orbits say
        how the air, as now forecast, differs from the table's.
        """
        nodes = plan.times[plan.times < plan.start + 2 * ORBIT]
        times = np.array([plan.start, *(nodes[:-1] + nodes[1:]) / 2])  # where its ρ v² holds
        states, offset = np.array([plan.state_at(t) for t in times]), gps_seconds(plan.epoch)
        fixes = zip(offset + times, earth_fixed_states(orientation, times, states), strict=True)
        law = TableFilter(table)
        found = [law.locate(gps_s, fix, self.cb) for gps_s, fix in fixes]
        if found[0] is None:
            return None
        forecast, tabled, end = 0.0, 0.0, table.header.end_s
        sections = np.split(table.rows.T, [table.header.cruise_rows], axis=1)
        for x, rho_v2 in zip(found, plan.pressure, strict=False):
            if x is not None and x[PLAN_TIME] < end:
                columns = sections[int(x[FINAL])]
                log_rho_v2, scale = (
                    np.interp(x[PLAN_TIME], columns[column.TIME], columns[name])
                    for name in (column.LOG_RHO_V2, column.SCALE_HEIGHT)
                )
                forecast += rho_v2
                tabled += math.exp(log_rho_v2 - clip(x[RADIUS] / scale, -3.0, 3.0))
        if not tabled:
            return None
        return replace(
            self.with_no_contact(),
            table=table,
            time=offset + plan.start - table.header.start_gps_s,
            errors=tuple(found[0][:MEASURED]),
            drag_error=math.log(forecast / tabled),
        )

    def draws(self, flights: int) -> Draws:
        """Fly so many, each in air of its own. Flight k has the same draws whatever the table."""
        header, ends = self.table.header, self._ends
        fly = self._open_loop() if self.is_blind else self._closed_loop()
        for k in range(len(ends), flights):
            random = np.random.default_rng([_SEED, 1 + k])
            ends.append(fly(*self._drawn_start(random), random))
        downrange, late, entry_late, backup = np.transpose(ends[:flights])
        aside, retimed = np.random.default_rng(_SEED).standard_normal((flights, 2)).T
        crosswind = self.conditions.air.wind_sigma * _crosswind_sensitivity(self._final_rows)
        across = header.aside_m + header.aside_by_late * late
        across += aside * math.hypot(self.conditions.plane_sigma, crosswind)
        if len(self.new_plans):
            entry_late += retimed * self.retiming_sigma
        to_backup = _along_and_left(self.table.rows[-1], np.nan_to_num(backup))
        along, across = (to_backup + np.array([downrange, across])) / 1e3
        return Draws(along, across, entry_late, (np.degrees(backup) + 180) % 360 - 180)

    def without_each_limit(self) -> Iterator[tuple[str, "MonteCarlo"]]:
        """Each limit of these flights by name, with the flights as they would be without it."""
        header, conditions = self.table.header, self.conditions
        if header.stop_height_m:
            name = f"control ends at {header.stop_height_m / 1e3:g} km"
            ends = {"stop_height_m": 0, "tumbles": 0, "last_move_s": 0}
            # A plan that steered to the end would not spend its margin on a quick fall.
            most = max(header.cb_max, header.cb_fall * math.sqrt(header.cb_max / header.cb_min))
            steered = self._with_header(control_end_s=header.end_s, cb_max=most, **ends)
            in_fall = steered.table.rows[:, column.TIME] > header.control_end_s - ORBIT
            steered.table.rows[in_fall, column.CB_HIGH] = most
            yield name, steered
        ratio, middle = header.cb_max / header.cb_min, math.sqrt(header.cb_max * header.cb_min)
        if ratio < _WIDE_MARGIN**2:
            wide = self._with_header(cb_min=middle / _WIDE_MARGIN, cb_max=middle * _WIDE_MARGIN)
            wide.table.rows[:, [column.CB_LOW, column.CB_HIGH]] = 0, middle * _WIDE_MARGIN
            yield f"the range of Cb is only {ratio:.2g} to 1", wide
        if header.cb_step:
            yield "the device moves only in steps", self._with_header(cb_step=0)
        if header.stroke_s:
            yield f"a stroke takes {header.stroke_s:g} s", self._with_header(stroke_s=0)
        if self.command_step > _QUICK_STEP:
            name = f"the controller acts only every {self.command_step:g} s"
            yield name, replace(self, command_step=_QUICK_STEP)
        if self.sleeps:
            yield "the receiver sleeps", replace(self, sleeps=False)
        if conditions.gps_floor:
            name = f"GPS is lost below {conditions.gps_floor / 1e3:g} km"
            yield name, self._with_conditions(gps_floor=0.0)
        if conditions.outage:
            name = f"GPS is out for {conditions.outage / 60:g} minutes a day"
            yield name, self._with_conditions(outage=0.0)
        usual = USUAL_CONDITIONS
        if len(conditions.fix_errors):
            yield (
                "the errors of the fixes wander",
                self._with_conditions(fix_errors=usual.fix_errors),
            )
        if conditions.position_sigma > usual.position_sigma:
            good = {"position_sigma": usual.position_sigma, "velocity_sigma": usual.velocity_sigma}
            name = f"fixes have {conditions.position_sigma:g} m of noise"
            yield name, self._with_conditions(**good)

    @cached_property
    def _ends(self) -> list[End]:
        """Of the flights so far, to which a call for more only adds."""
        return []

    @property
    def _final_rows(self) -> np.ndarray:
        return self.table.rows[self.table.header.cruise_rows :]

    def _drawn_start(self, random: np.random.Generator) -> tuple[Conditions, Setup]:
        stated, first = self.conditions, self._final_rows[0]
        air, z = drawn_air(stated.air, random), random.standard_normal(8)
        in_cruise = self.time - self.errors[TIME_ERROR] < first[column.TIME]
        swing = in_cruise * _ECCENTRIC_SHARE * stated.air.pattern_sigma * first[column.SCALE_HEIGHT]
        terms = first_terms(self.drag_error + z[0] * stated.drag_sigma, z[1] * air.slow_sigma)
        # A stale state leaves it unsure how far the decay has gone, and so how high it is.
        (radius, v_r, speed, late), row = map(float, self.errors), self._first_row
        loss = z[7] * stated.decay_sigma_s * self.cb * math.exp(row[column.LOG_RHO_V2])
        radius -= 2 * loss * row[column.RADIUS] / row[column.SPEED]
        histories = len(stated.fix_errors)
        return stated._replace(air=air), Setup(
            time=self.time,
            errors=(radius, v_r, speed + loss, late),
            cb=self.cb,
            density_terms=terms,
            histories=Histories.drawn(air, self.flux, self.table.header.end_s - self.time, random),
            eccentricity=(swing * z[4], swing * z[5]),
            tumbling=math.exp(self.tumbling_sigma * z[6]),
            outage_start=random.uniform(0, DAY),
            command_step=self.command_step,
            accelerometer_noise=self.accelerometer_noise,
            sleeps=self.sleeps,
            history=int(random.integers(histories)) if histories else 0,
            reach_quantile=float(ndtr(z[2])),
        )

    @cached_property
    def _first_row(self) -> np.ndarray:
        rows = self.table.rows
        apart = abs(rows[:, column.TIME] - self.time + self.errors[TIME_ERROR])
        return np.asarray(rows[np.argmin(apart)])

    def _closed_loop(self) -> _Flight:
        header, rows, memory = self.table.header, self.table.rows, new_memory()
        plane = Plane(header.j2_r2, math.sin(rows[-1, column.INCLINATION]) ** 2, self.profile)
        size = most_steps(header, self.time), DRAWS_A_STEP

        def fly(conditions: Conditions, setup: Setup, random: np.random.Generator) -> End:
            noise = random.standard_normal(size)
            world = plane, conditions, setup, self.new_plans, noise
            return fly_closed_loop(memory, header, rows, *world)

        return fly

    def _open_loop(self) -> _Flight:
        table, row = self.table, self._first_row
        stretches, controlled = stretches_of(table, self.time - self.errors[TIME_ERROR])
        rate, drag = row[column.SPEED] / row[column.RADIUS], math.exp(row[column.LOG_RHO_V2])

        def fly(conditions: Conditions, setup: Setup, random: np.random.Generator) -> End:
            noise = random.standard_normal((len(stretches), AIR_DRAWS + 1))
            past = axis_error(np.array(setup.errors), rate) / sink_rate(drag * self.cb)
            past, late, entry_late = fly_open_loop(
                stretches, controlled, conditions.air, setup, past, self.new_plans, noise
            )
            late += setup.errors[TIME_ERROR]
            return End(table.header.miss_m + past * table.rows[-1, column.SPEED], late, entry_late)

        return fly

    def _with_conditions(self, **values: Any) -> "MonteCarlo":
        return replace(self, conditions=self.conditions._replace(**values))

    def _with_header(self, **numbers: float) -> "MonteCarlo":
        table = Table.read(self.table.data)
        for name, value in numbers.items():
            table.header[name] = value
        return replace(self, table=table)


def before_the_fall(onboard: OnboardMission, plan: Plan) -> Plan:
    """The part of a plan on which the table law can stand in for a law that steers to the end.

    A table goes by phase, so it fails for a vehicle so light that it all but stops above the entry.
    That plan is cut where it is still fast. Any other is returned as it is.
    """
    slow = np.linalg.norm(plan.states[:, 3:], axis=1) < _SLOWEST_ON_A_TABLE
    steered = plan.control_end == plan.end and not (onboard.flies_blind or plan.target.on_ground)
    if onboard.settings.has_table or not (steered and slow[-1]):
        return plan
    count = int(np.argmax(slow))
    lat, lon, alt_km = plan.ground_track()[count - 1].tolist()
    end = Target(lat_deg=lat, lon_deg=lon)
    object.__setattr__(end, "alt_km", alt_km)  # which may be above any that a user can give
    nodes = {
        name: getattr(plan, name)[:count] for name in ("times", "states", "density", "pressure")
    }
    return replace(plan, target=end, **nodes)


def _along_and_left(last: np.ndarray, east: np.ndarray) -> np.ndarray:
    """From the entry of a table's `last` row to those so many radians `east` of it [m]."""
    plane = Rotation.from_euler("zx", last[[column.PHASE, column.INCLINATION]])
    moved = Rotation.from_rotvec(np.outer(east, [0, 0, 1])) * plane
    up, ahead, left = (plane.inv() * moved).apply([1, 0, 0]).T
    return np.asarray(last[column.RADIUS] * np.array([np.arctan2(ahead, up), np.arcsin(left)]))


def _crosswind_sensitivity(final: np.ndarray) -> float:
    """How far [m] a crosswind of 1 m/s moves the entry: drag turns the path by its share."""
    left = final[-1, column.TIME] - final[1:, column.TIME]
    losses = np.exp(final[1:, column.LOG_RHO_V2]) * np.diff(final[:, column.PROGRESS])
    return float(np.sum(losses * left * (left < 1000)) / final[-1, column.SPEED])
