"""From a plan to its table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.health import entry_place
from bsk_reentry.gnc.control.table.layout import HEADER, LIMITS, LawTuning, Table, pack
from bsk_reentry.gnc.control.table.planar import PROFILE_HEIGHTS, Plane, fill_gains
from bsk_reentry.gnc.control.table.rows import (
    CRUISE_RESOLUTION,
    FINAL_RESOLUTION,
    ORBIT,
    Sections,
    thinned,
)
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.gnc.tolerances import lost_beyond
from bsk_reentry.gnc.uncontrolled import fall_sigma, long_fall_weight
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.earth.constants import (
    DAY,
    EQUATORIAL_RADIUS,
    FLATTENING,
    GRAVITY_RADIUS,
    MU,
)
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, World, density_at
from bsk_reentry.physics.earth.geodesy import earth_fixed
from bsk_reentry.physics.earth.gravity import harmonic_acceleration
from bsk_reentry.physics.earth.orientation import earth_fixed_states
from bsk_reentry.physics.impact.longitudes import longitude_risks
from bsk_reentry.physics.trajectory.control_end import control_floor
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.physics.vehicle.flow import flow_factor
from bsk_reentry.support.compiled import compiled
from bsk_reentry.support.errors import InputError

_FINAL_ORBITS = 4.0, 3.0, 2.0  # of control in the final section: the most that the size allows
_COARSENESS = 1.0, 1.25, 1.6, 2.0  # of its rows, if even the shortest is too large
_SHORTEST_CRUISE = 3 * ORBIT
FARTHEST_AIM = 50e3  # [m]: a plan that ends further from its target is flown as it is
_LATE_ROOM = 1e-4  # of the flight's time: so much lateness takes under 500 m of height to gain
_WEAKEST_TURN = 30.0  # [m/s] of cross-range for a second of lateness that is still worth using
# The byte of the worst safe longitude, and those of the risks 1, 1.5 and 2. The law charges 128 for
# using all of the device's margin, so it spends nearly all of that to trade unsafe for safe.
_DEAREST_SAFE, _UNSAFE_COSTS = 50, (160, column.UNSTEERED, 255)
_SHAPE_SLACK = 0.25  # of Cb: a shape has attitudes, and air, outside those of its path
_SETTLING_S = 450.0  # before the device stops, since the moment of that is hard to foresee

# Each pair is for a brief uncontrolled fall and for a long one. A fall between them gets a blend.
# The share of the greatest Cb that a fall counts on, so that the last move can go either way. The
# drag that it gives up is made good by flying lower than the plan, which before a long fall would
# use up the height by which the plan clears its last dips.
_HIGHEST_FALL = 0.85, 0.97
# The share of its random walk that the filter's lasting drag error keeps. A long fall feels the
# air's mean over hours, which a filter that is quick enough for the plunge would lose in its noise.
_DRAG_WALK_SHARE = 1.0, 0.03


def size_limit(duration_s: float) -> int:
    """The most bytes of a table: 16 kB for two weeks, and 0.5 kB for each day more."""
    return int(16_000 + 500 * max(duration_s / DAY - 14, 0))


def reaches_entry(plan: Plan) -> bool:
    """Whether it is flown down to the entry interface, as a plan must be to have a table."""
    return bool(abs(describe_point(plan.entry)["alt_km"] - plan.target.alt_km) < 1)


class BackupEntries(NamedTuple):
    """A stretch of a parallel, from west to east, on which a table's backup entries lie."""

    lat_deg: float
    west_deg: float
    east_deg: float


def backup_entries(table: Table) -> list[BackupEntries]:
    """Those that the table holds to be safe. No stretch crosses the antimeridian."""
    header, width = table.header, 360 / column.LONGITUDES
    lat, lon, _ = entry_place(header, table.rows[-1], 0.0, -header.miss_m)
    middles = (lon + width * np.flatnonzero(header.costs < column.UNSAFE) + 180) % 360 - 180
    runs = np.split(ordered := np.sort(middles), np.flatnonzero(np.diff(ordered) > 1.5 * width) + 1)
    edges = [(run[0] - width / 2, run[-1] + width / 2) for run in runs if len(run)]
    # Two that meet at the antimeridian both end there. A whole parallel is given in halves.
    if edges and edges[-1][1] - edges[0][0] > 360 - width / 2:
        edges = edges if len(edges) > 1 else [(-180, 0), (0, 180)]
        edges[0], edges[-1] = (-180, edges[0][1]), (edges[-1][0], 180)
    return [
        BackupEntries(round(lat, 3), *np.clip(each, -180, 180).round(2).tolist()) for each in edges
    ]


@dataclass(frozen=True, eq=False)
class TableBuilder:
    """Makes the table of one plan."""

    onboard: OnboardMission
    plan: Plan

    def table(self, limit: int | None = None) -> Table:
        """Of at most `limit` bytes: by default, the `size_limit` of an uplink."""
        plan = self.plan
        if not reaches_entry(plan):
            raise InputError("plan: it ends before its entry, so it has no table. Plan to the end.")
        limit = limit or size_limit(plan.end - plan.start)
        for data in self._ever_smaller():
            if len(data) <= limit:
                return Table.read(data)
        raise InputError(
            f"plan: its table needs {len(data):,} bytes, over the limit of {limit:,} for a flight "
            "of this length. Plan from nearer to the entry."
        )

    def _ever_smaller(self) -> Iterator[bytes]:
        """The table with fewer orbits in its final section, and then with fewer rows in those."""
        plan, header = self.plan, np.zeros(1, HEADER).view(np.recarray)[0]
        header.spin, header.j2_r2 = self._world.orientation.spin, self._j2_r2
        sections = Sections(plan, self._world.orientation, header, self.profile)
        control_end = plan.control_end - plan.start
        for orbits in _FINAL_ORBITS:
            start = control_end - orbits * ORBIT
            final = sections.final(start if start > _SHORTEST_CRUISE else 0.0)
            begins = final[0, column.TIME]
            cruise = sections.cruise(begins) if begins else np.empty((0, column.COLUMNS))
            aim = self._fill_gains(final)
            yield self._packed(aim, cruise, final)
        for coarseness in _COARSENESS:
            yield self._packed(aim, cruise, thinned(final, control_end, coarseness))

    @cached_property
    def profile(self) -> np.ndarray:
        """ln density against height, as the vehicle feels it, over the last quarter of an orbit."""
        plan, total = self.plan, np.zeros(len(PROFILE_HEIGHTS))
        times, track = plan.end - np.array([60.0, 200.0, 600.0]), plan.ground_track()
        for k in np.searchsorted(plan.times, times):
            lat, lon = np.radians(track[k, :2])
            ground = earth_fixed(lat, lon, 0.0)
            places = ground + np.outer(PROFILE_HEIGHTS, earth_fixed(lat, lon, 1.0) - ground)
            total += _log_densities(self._world, plan.times[k], places)
        return total / len(times)

    @cached_property
    def _tuning(self) -> LawTuning:
        settings = self.onboard.settings
        # With no GPS there is no deadband, since nothing would correct its error.
        deadband = settings.deadband * self.plan.vehicle.has_gps
        usual, walk = LawTuning(), self._for_this_fall(_DRAG_WALK_SHARE)
        numbers = {
            "deadband": deadband,
            "terminal_s": settings.terminal_s or usual.terminal_s,
            "drag_walk_per_s": walk * usual.drag_walk_per_s,
            "drag_walk_per_scale_height": walk * usual.drag_walk_per_scale_height,
            "gust_sigma": max(settings.fast_density_sigma, usual.gust_sigma),
            "gust_time_s": settings.fast_density_time_s,
        }
        if settings.has_table:  # or else the table only stands in for a law, in the expected miss
            numbers |= {
                "gate": settings.outlier_gate,
                "gust_sigma": settings.fast_density_sigma,
                "response_share": settings.response_share,
                "slowest_response_s": settings.slowest_response_s,
                "window_share": 1 - settings.terminal_reserve_share,
            }
        # A table's numbers are positive and finite.
        return LawTuning(**{name: min(max(value, 1e-9), 1e30) for name, value in numbers.items()})

    def _for_this_fall(self, pair: tuple[float, float]) -> float:
        brief, long = pair
        return float(brief * (long / brief) ** long_fall_weight(self.plan))

    @cached_property
    def _world(self) -> World:
        return self.onboard.model.forecast(
            self.plan.start, min(self.onboard.settings.gravity_degree, 2)
        )

    @cached_property
    def _j2_r2(self) -> float:
        """That of the planner's gravity field, which may be a user's."""
        return _oblateness(self._world) * GRAVITY_RADIUS**2

    def _fill_gains(self, final: np.ndarray) -> dict[str, float]:
        """Returns the header's numbers about the aim."""
        aim = self._aim(final)
        plane = Plane(self._j2_r2, math.sin(final[-1, column.INCLINATION]) ** 2, self.profile)
        fill_gains(plane, final, aim["by_late"], self._tuning.gust_time_s)
        return aim

    def _packed(self, aim: dict[str, float], cruise: np.ndarray, final: np.ndarray) -> bytes:
        plan, vehicle = self.plan, self.plan.vehicle
        numbers = self._tuning._asdict() | self._device() | aim
        spread = self._spread(final)
        numbers |= {
            "tolerance_m": lost_beyond(self.onboard, plan, spread),
            "start_gps_s": gps_seconds(plan.epoch) + plan.start,
            "control_end_s": plan.control_end - plan.start,
            "end_s": plan.end - plan.start,
            "spin": self._world.orientation.spin,
            "j2_r2": self._j2_r2,
            "position_sigma_m": self.onboard.settings.position_sigma_m,
            "velocity_sigma_m_s": self.onboard.settings.velocity_sigma_m_s,
        }
        cb_scale = np.ones(column.COLUMNS)
        cb_scale[[column.PROGRESS, column.CB_LOW, column.CB_HIGH]] = vehicle.cb_mid / 0.05
        fine = FINAL_RESOLUTION * cb_scale
        fine[column.DMISS_DR :] = np.ptp(final[:, column.DMISS_DR :], axis=0) / (2**24 - 1) + 1e-9
        sections = (cruise, CRUISE_RESOLUTION * cb_scale), (final, fine)
        costs = self._backup_costs(spread)
        return pack(self.onboard.table_format, self.onboard.spacecraft, numbers, costs, *sections)

    def _spread(self, final: np.ndarray) -> float:
        """The sigma [m] of the entry along the track, which the uncontrolled phase causes."""
        plan = self.plan
        gain = np.interp(plan.control_end - plan.start, *final.T[[column.TIME, column.DMISS_DSLOW]])
        return float(abs(gain)) * fall_sigma(plan.vehicle, plan.end - plan.control_end)

    def _backup_costs(self, spread: float) -> bytes:
        """Empty unless the table law flies, on fixes. Another law has a planner to fall back on."""
        onboard, plan = self.onboard, self.plan
        if not (onboard.settings.has_table and plan.vehicle.has_gps and onboard.table_format > 1):
            return b""
        shifts = np.arange(column.LONGITUDES) * 360 / column.LONGITUDES
        entry = plan.end, plan.states[-1], plan.schedule.at(plan.end)
        risks = longitude_risks(onboard.ground, self._world, entry, spread / 1e3, shifts)
        costs = np.where(
            risks < 1, risks * _DEAREST_SAFE, np.interp(risks, [1, 1.5, 2], _UNSAFE_COSTS)
        )
        return costs.astype(np.uint8).tobytes()

    def _device(self) -> dict[str, float]:
        plan, vehicle = self.plan, self.plan.vehicle
        stops, airframe = plan.control_end < plan.end, vehicle.airframe
        fall, last_move = plan.schedule.at(plan.end), 0.0
        if stops and not vehicle.cb_tumbling_m2_kg:
            highest = self._for_this_fall(_HIGHEST_FALL) * vehicle.cb_max_m2_kg
            fall = vehicle.nearest_stop(min(fall, highest))
            last_move = vehicle.stroke_time_s / 2 + _SETTLING_S
        return {
            "cb_min": vehicle.cb_min_m2_kg,
            "cb_max": vehicle.cb_max_m2_kg,
            "cb_step": vehicle.cb_step_m2_kg,
            "cb_safe": vehicle.nearest_stop(vehicle.cb_mid),  # it leaves a new plan the most room
            "cb_fall": vehicle.cb_after_control(fall) if stops else fall,
            "stroke_s": vehicle.stroke_time_s,
            "stop_height_m": stops * control_floor(vehicle),
            "tumbles": float(stops and vehicle.cb_tumbling_m2_kg > 0),
            "last_move_s": last_move,
            # A vehicle that points at the Sun has its commanded Cb only as the mean of an orbit.
            "stall_s": LIMITS["stall_s"] + ORBIT * bool(airframe and airframe.sun_pointing_share),
            "cb_slack": _SHAPE_SLACK if airframe else LIMITS["cb_slack"],
        }

    def _aim(self, final: np.ndarray) -> dict[str, float]:
        """How the end answers to errors, and where the target is from it. Fills the last gains."""
        plan, spin = self.plan, self._world.orientation.spin
        fix = earth_fixed_states(self._world.orientation, plan.times[-1:], plan.states[-1:])[0]
        up, last = fix[:3] / np.linalg.norm(fix[:3]), final[-1]
        over_ground = fix[3:] - up * (fix[3:] @ up)
        ahead = over_ground / np.linalg.norm(over_ground)
        left = np.cross(up, ahead)
        if plan.target.on_ground and self.onboard.landing:
            end = self._fill_landing_gains(last, ahead)
        else:
            end, phase, sin2_i = (
                fix[:3],
                last[column.PHASE],
                math.sin(last[column.INCLINATION]) ** 2,
            )
            rate = last[column.SPEED] / last[column.RADIUS]
            rise = EQUATORIAL_RADIUS * FLATTENING * sin2_i * math.sin(2 * phase) * rate
            last[column.DMISS_DR] = -np.linalg.norm(over_ground) / (
                last[column.RADIAL_VELOCITY] + rise
            )
        miss, drift = end - plan.target.position, -np.cross([0, 0, spin], end)
        aimed = miss if np.linalg.norm(miss) < FARTHEST_AIM else 0 * miss
        # Lateness lets the Earth carry the target across the track, and so does a tilted plane.
        turn, room = float(drift @ left), _LATE_ROOM * (plan.control_end - plan.start)
        room *= plan.vehicle.has_gps  # with no fix, the law would chase that lateness for ever
        per_metre = turn / (turn**2 + _WEAKEST_TURN**2)
        per_radian = per_metre * last[column.RADIUS]
        return {
            "miss_m": float(aimed @ ahead),
            "by_late": float(drift @ ahead),
            "aside_m": math.copysign(
                float(np.linalg.norm(miss - ahead * (aimed @ ahead))), miss @ left
            ),
            "aside_by_late": turn,
            "late_goal_s": float(np.clip(-per_metre * (aimed @ left), -room, room)),
            "late_by_node": per_radian * math.cos(last[column.PHASE]),
            "late_by_inclination": per_radian * math.sin(last[column.PHASE]),
            "late_room_s": room,
        }

    def _fill_landing_gains(self, last: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """From falls that begin beside the plan's. Returns where the plan itself lands."""
        plan, landing = self.plan, self.onboard.landing
        assert landing is not None
        state, cb = plan.states[-1], plan.schedule.at(plan.end)
        up = state[:3] / np.linalg.norm(state[:3])
        level = state[3:] - up * (state[3:] @ up)

        def lands(change: np.ndarray, cb: float) -> np.ndarray:
            return landing(self._world, NO_DENSITY_ERROR, plan.end, state + change, cb)

        usual, none = lands(np.zeros(6), cb), np.zeros(3)
        for gain, size, direction in (
            (column.DMISS_DR, 100.0, np.r_[up, none]),
            (column.DMISS_DVR, 1.0, np.r_[none, up]),
            (column.DMISS_DVT, 1.0, np.r_[none, level / np.linalg.norm(level)]),
        ):
            last[gain] = (lands(size * direction, cb) - usual) @ ahead / size
        last[column.DMISS_DSLOW] = (lands(np.zeros(6), 1.02 * cb) - usual) @ ahead / 0.02
        last[column.DMISS_DCB] = last[column.DMISS_DSLOW] / cb
        return usual if plan.landing is None else plan.landing


@compiled
def _log_densities(world: World, t: float, places: np.ndarray) -> np.ndarray:
    logs = np.empty(len(places))
    for k in range(len(places)):
        density = density_at(
            world.air, world.indices, t, (places[k, 0], places[k, 1], places[k, 2])
        )
        logs[k] = math.log(density * flow_factor(density, world.air.body_length) + 1e-30)
    return logs


@compiled
def _oblateness(world: World) -> float:
    """J2 of a field of degree 2 or less, from its pull at the pole."""
    return (
        harmonic_acceleration(world.gravity, (0.0, 0.0, GRAVITY_RADIUS))[2]
        * GRAVITY_RADIUS**2
        / (3 * MU)
    )
