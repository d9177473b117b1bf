"""Which drags a vehicle's wheels can hold at each height, and where its control ends.

The air's torque across the flow can be pointed anywhere by a roll about the flow, which leaves
the drag as it is. Rolling at a rate w in an orbit of rate n, a torque T takes a momentum of
T / (w - n). The torque along the flow is averaged only by the orbit.
`docs/method/shape.md` has the equations.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.physics.earth.magnetic_field import equatorial_field
from bsk_reentry.physics.vehicle.aerodynamics import DENSITIES, air_speed, look_up_all
from bsk_reentry.physics.vehicle.airframe import Airframe, point_text
from bsk_reentry.physics.vehicle.attitude_path import (
    NODES,
    AttitudePath,
    least_momentum_path,
    spread_directions,
)
from bsk_reentry.physics.vehicle.body import DESIGN_HEIGHT, Body, rounded
from bsk_reentry.physics.vehicle.shape import shape_of
from bsk_reentry.physics.vehicle.tumbling import (
    mean_seconds,
    seconds_per_metre,
    tumbling_drag_areas,
)
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

ORBIT_RATE = 1.18e-3  # [rad/s] at about 200 km
HIGHEST_END_M = 250e3  # the limit of `Vehicle.min_altitude_km`

_HEIGHTS = np.concatenate([np.arange(80e3, 260e3, 2e3), np.arange(260e3, 801e3, 20e3)])
_ENTRY_HEIGHT = 100e3
# The mean part of the field that a torquer can use: it makes no torque about the field's own line.
_FIELD_T = equatorial_field(DESIGN_HEIGHT) / 2
_FLOW_ERROR = math.radians(2)  # winds, and the attitude controller's error under load
_ORBIT_SIGMA = 0.2  # of ln density from one orbit to another, at the same height
_SLEW_SHARE = 0.2  # of a wheel's momentum, and of its torque, that a slew may take
_RAMP_S = 10.0  # the shortest time in which a slew reaches its rate
# A drag is commanded only with this much in hand for denser air, and for a centre of mass this
# many standard deviations off. The median distance off, in a plane, is 1.18.
_MARGIN, _SAFE_SIGMAS, _MEDIAN_SIGMAS = 1.5, 2.0, 1.18
_SECULAR_SHARE = 0.25  # of a torque about the vertical, since the air is denser on one side
_LAST_HOURS_S = 6 * 3600.0  # flown without Sun pointing
_LEAST_SIGMA = 0.05  # of the tumbling drag, for what its Monte Carlo leaves out
_LEAST_RATIO = 1.05  # of the most drag to the least
_ROWS_KM = (0, 2, 4, 6, 9, 12, 16, 20, 25, 30, 40, 50, 70, 100, 140, 200, 300, 450)  # above the end
_ENVELOPE_TOP_KM = 350.0


class Ending(NamedTuple):
    """How control ends."""

    steering_m: float  # below which the vehicle only holds the drag that it will have tumbling
    control_m: float  # at which it loses its attitude, in half of all flights
    cb: float  # from then on
    sigma: float  # of the logarithm of the mean Cb below `steering_m`


class Authority(Body):
    """What an airframe of this mass can do. Every Cb here leaves out `flow_factor`."""

    def __init__(self, airframe: Airframe, mass_kg: float, length_m: float) -> None:
        super().__init__(shape_of(airframe), mass_kg, airframe.f107, length_m)
        self.airframe = airframe
        inertia, momentum = max(airframe.inertia_kg_m2), airframe.wheel_momentum_n_m_s
        rate = min(math.radians(airframe.slew_rate_deg_s), _SLEW_SHARE * momentum / inertia)
        self.slew_acceleration = min(
            rate / _RAMP_S, _SLEW_SHARE * airframe.wheel_torque_n_m / inertia
        )
        self.slew_rate = min(rate, math.sqrt(self.slew_acceleration / 2))  # within a quarter radian

    @cached_property
    def has_range(self) -> bool:
        """Whether turning changes its drag."""
        drag = self.cb_along(spread_directions(), self.air.density_at(DESIGN_HEIGHT))
        return bool(drag.max() >= _LEAST_RATIO * drag.min())

    @property
    def can_aim(self) -> bool:
        """Whether it steers down to a height from which an entry can be aimed."""
        return self.has_range and self.ending.control_m <= HIGHEST_END_M

    @cached_property
    def path(self) -> AttitudePath:
        ahead, density = spread_directions(), self.air.density_at(DESIGN_HEIGHT)
        drag = self.cb_along(ahead, density)
        across, along = self._torques(ahead, density, _MEDIAN_SIGMAS)
        load = self._momentum(across, along, DESIGN_HEIGHT)
        return least_momentum_path(drag, load, lambda at: self._effect(at, density)[1])

    @property
    def slew_time_s(self) -> float:
        """From the least drag to the most."""
        angle = self.path.spacing * (NODES - 1)
        return angle / self.slew_rate + self.slew_rate / self.slew_acceleration

    def rising_cb(self, ahead: np.ndarray, density: Any) -> np.ndarray:
        """Cb along a path, made to rise throughout so that it can be inverted."""
        return np.maximum.accumulate(self.cb_along(ahead, density)) * np.linspace(1, 1.0001, NODES)

    def cb_by_level(self, path: AttitudePath) -> np.ndarray:
        """`rising_cb` at each of the tables' densities."""
        return np.array([self.rising_cb(path.ahead, density) for density in DENSITIES])

    def node_for(self, cb: float, height_m: float) -> float:
        """Where on the path the vehicle has this Cb."""
        rising = self.rising_cb(self.path.ahead, self.air.density_at(height_m))
        return float(np.interp(cb, rising, np.arange(NODES)))

    def load(self, height_m: float, sigmas: float = _MEDIAN_SIGMAS) -> np.ndarray:
        """The share of the wheels that each node of the path takes. Over 1 it cannot be held."""
        airframe = self.airframe
        across, along = self.torques(height_m, sigmas)
        # The wheels fill on the worst of the orbits that the decay spends near this height.
        orbits = ORBIT_RATE / self._growth_rate(height_m) / (2 * math.pi)
        worst = math.exp(_ORBIT_SIGMA * math.sqrt(2 * math.log1p(orbits)))
        across, along = worst * across, worst * along
        left = np.maximum(np.array([across, along]) - self._unloading, 0)
        return np.maximum(
            self._momentum(left[0], left[1], height_m) / airframe.wheel_momentum_n_m_s,
            np.hypot(across, along) / airframe.wheel_torque_n_m,
        )

    def torques(self, height_m: float, sigmas: float) -> tuple[np.ndarray, np.ndarray]:
        """The air's torque [N m] across the flow and along it, at each node of the path."""
        density = self.air.density_at(height_m)
        pressure = density * air_speed(height_m) ** 2 / 2
        across, along = self._torques(self.path.ahead, density, sigmas)
        return pressure * across, pressure * along

    def lowest_held(self, cb: float, margin: float = 1.0, sigmas: float = _MEDIAN_SIGMAS) -> float:
        """The height [m] down to which a Cb can be held."""
        return self._crossing(
            lambda h: margin * np.interp(self.node_for(cb, h), range(NODES), self.load(h, sigmas))
        )

    @cached_property
    def ending(self) -> Ending:
        """Steering ends while the wheels still have a margin, at the drag that tumbling will give.

        The entry then hardly depends on when the attitude is in fact lost.
        """
        cb = self.typical_cb
        for _ in range(2):
            lost = self.lowest_held(cb)
            bottom = min(_ENTRY_HEIGHT, lost - 10e3)
            ahead = self.path.ahead[round(self.node_for(cb, lost))]
            falls = tumbling_drag_areas(
                self.table,
                self.airframe,
                self.air,
                ahead,
                heights_m=(lost, bottom),
                cb=cb,
                length_m=self.length_m,
            )
            logs = np.log(falls / (2 * self.mass_kg))
            cb = float(np.exp(logs.mean()))
        steering, lost = self.lowest_held(cb, _MARGIN, _SAFE_SIGMAS), self.lowest_held(cb)
        steering = max(min(steering, HIGHEST_END_M), lost)
        free, whole = (mean_seconds(self.air, top, bottom, cb) for top in (lost, steering))
        return Ending(steering, lost, cb, math.hypot(logs.std() * free / whole, _LEAST_SIGMA))

    def held_range(self, height_m: float) -> tuple[float, float]:
        """The stretch of Cb around the tumbling one that can be held with a margin."""
        cb = self.rising_cb(self.path.ahead, self.air.density_at(height_m))
        fine, centre = np.linspace(0, NODES - 1, 10 * NODES), self.ending.cb
        values = np.interp(fine, range(NODES), cb)
        over = np.interp(fine, range(NODES), _MARGIN * self.load(height_m, _SAFE_SIGMAS)) > 1
        least = values[over & (values <= centre)].max(initial=cb[0])
        return float(least), float(values[over & (values >= centre)].min(initial=cb[-1]))

    @cached_property
    def sun_end_m(self) -> float:
        """The height at which Sun pointing ends: for the last hours, or for the wheels' sake."""
        airframe, cb = self.airframe, self.mean_cb(2 * DESIGN_HEIGHT)
        if not airframe.sun_pointing_share:
            return math.inf
        seconds = airframe.sun_pointing_share * 2 * math.pi / ORBIT_RATE
        allowed = 0.5 * airframe.wheel_momentum_n_m_s / seconds + self._unloading
        return max(
            self._crossing(lambda h: self.greatest_torque(h) / allowed),
            self._crossing(lambda h: _LAST_HOURS_S / mean_seconds(self.air, h, 79e3, cb)),
            self.ending.steering_m + 10e3,
        )

    def greatest_torque(self, height_m: float) -> float:
        """[N m], in any attitude."""
        density = self.air.density_at(height_m)
        torques = self._torques(spread_directions()[::40], density, _MEDIAN_SIGMAS)
        return float(np.hypot(*torques).max() * density * air_speed(height_m) ** 2 / 2)

    @cached_property
    def torque_matters_m(self) -> float:
        """The height below which one orbit of the greatest torque would fill a wheel."""
        orbit = self.airframe.wheel_momentum_n_m_s * ORBIT_RATE / (2 * math.pi)
        return self._crossing(lambda h: self.greatest_torque(h) / orbit)

    @cached_property
    def fixed_roll_end_m(self) -> float:
        """The height down to which the torquers alone keep up. Infinite if there are none."""
        if not self._unloading:
            return math.inf
        cyclic = self.airframe.wheel_momentum_n_m_s * ORBIT_RATE / 2
        allowed = min(self._unloading / _SECULAR_SHARE, self._unloading + cyclic)
        return self._crossing(lambda h: np.hypot(*self.torques(h, _MEDIAN_SIGMAS)).max() / allowed)

    def mean_range(self, height_m: float) -> tuple[float, float]:
        """The range of an orbit's mean Cb, less what pointing at the Sun takes."""
        least, most = self.held_range(height_m)
        if height_m <= self.sun_end_m:
            return least, most
        share = self.airframe.sun_pointing_share + self.slew_time_s * ORBIT_RATE / (2 * math.pi)
        share, sunward = min(share, 0.95), self.mean_cb(height_m)
        return least + share * (sunward - least), most + share * (sunward - most)

    @cached_property
    def cb_by_height(self) -> tuple[tuple[float, float, float], ...]:
        """Rows of a height [km] and `mean_range` there, from the end of steering upwards."""
        end_km = round(self.ending.steering_m / 1e3, 1)
        heights = {round(end_km + above, 1) for above in _ROWS_KM}
        if self.sun_end_m < math.inf:
            heights |= {math.floor(self.sun_end_m / 1e3) + step for step in (0.0, 1.0)}
        ranges = ((h, *self.mean_range(h * 1e3)) for h in sorted(heights))
        return tuple((h, rounded(least), rounded(most)) for h, least, most in ranges)

    @cached_property
    def remedies(self) -> dict[str, float]:
        """The height [m] at which control would end after each of three changes.

        They are half the offset from the centre of pressure and half its uncertainty, wheels of
        twice the size, and torquers of twice the size (or typical ones, if there are none).
        """
        was, centre = self.airframe, np.array(self.airframe.centre_of_mass_m)
        changes: dict[str, dict[str, Any]] = {
            "trim": {
                "centre_of_mass_m": (centre + self.centre_of_pressure) / 2,
                "centre_of_mass_sigma_m": was.centre_of_mass_sigma_m / 2,
            },
            "wheels": {
                "wheel_momentum_n_m_s": min(2 * was.wheel_momentum_n_m_s, 1e4),
                "wheel_torque_n_m": min(2 * was.wheel_torque_n_m, 1e3),
            },
            "torquers": {
                "magnetorquer_a_m2": min(2 * was.magnetorquer_a_m2 or 0.1 * self.mass_kg, 1e4)
            },
        }
        others = {
            name: Authority(replace(was, **change), self.mass_kg, self.length_m)
            for name, change in changes.items()
        }
        return {name: other.lowest_held(self.ending.cb) for name, other in others.items()}

    @cached_property
    def centre_of_pressure(self) -> np.ndarray:
        """The point [m] about which the torque is least, over all attitudes."""
        density = float(self.air.density_at(DESIGN_HEIGHT))
        effect = look_up_all(self.table, density, spread_directions())
        arms = np.cross(np.eye(3), effect[:, None, :3]).transpose(0, 2, 1)
        return np.linalg.lstsq(arms.reshape(-1, 3), effect[:, 3:].ravel())[0]

    @property
    def _unloading(self) -> float:
        return self.airframe.magnetorquer_a_m2 * _FIELD_T

    def _momentum(self, across: np.ndarray, along: np.ndarray, height_m: float) -> np.ndarray:
        """What these torques store: each builds up for a radian of its turn, or a scale height."""
        # A roll at the orbit's own rate would keep part of the torque in one inertial direction.
        beat = max(self.slew_rate - ORBIT_RATE, _SECULAR_SHARE * ORBIT_RATE)
        rolled, orbited = np.hypot([beat, ORBIT_RATE], self._growth_rate(height_m))
        return np.asarray(np.hypot(across / rolled, along / orbited))

    def _growth_rate(self, height_m: float) -> float:
        """That [1/s] of the density along a decay."""
        lingering = seconds_per_metre(self.air, height_m, self.typical_cb)
        return float(1 / (lingering * self.air.scale_height_at(height_m)))

    def _effect(self, ahead: np.ndarray, density: Any) -> tuple[np.ndarray, np.ndarray]:
        """Force, and torque about the centre of mass, per unit of dynamic pressure."""
        effect = look_up_all(self.table, density, ahead)
        force = effect[:, :3]
        return force, effect[:, 3:] - np.cross(self.airframe.centre_of_mass_m, force)

    def _torques(
        self, ahead: np.ndarray, density: Any, sigmas: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Across the flow and along it: root mean squares over errors of flow and of mass."""
        first = np.cross(ahead, np.eye(3)[np.abs(ahead).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        second = np.cross(ahead, first)
        tried = ahead + _FLOW_ERROR * np.array([first, -first, second, -second])
        force, torque = (a.reshape(4, -1, 3) for a in self._effect(tried.reshape(-1, 3), density))
        tried /= np.linalg.norm(tried, axis=2, keepdims=True)
        along, drag = (np.sum(a * tried, axis=2) ** 2 for a in (torque, force))
        across, lift = np.sum(torque**2, axis=2) - along, np.sum(force**2, axis=2) - drag
        offset = (sigmas * self.airframe.centre_of_mass_sigma_m) ** 2
        squares = across + offset * drag, along + offset * lift / 2
        return np.sqrt(np.abs(squares[0]).mean(axis=0)), np.sqrt(np.abs(squares[1]).mean(axis=0))

    def _crossing(self, ratio: Any) -> float:
        """The height at which a ratio that grows on the way down passes 1, within `_HEIGHTS`."""
        low, high = 0, len(_HEIGHTS) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if ratio(_HEIGHTS[middle]) > 1 else (low, middle)
        ends = _HEIGHTS[[high, low]]
        return float(np.interp(0, [math.log(max(ratio(h), 1e-12)) for h in ends], ends))


authority_for = lru_cache(maxsize=4)(Authority)


def vehicle_from(airframe: Airframe, mass_kg: float, **given: Any) -> Vehicle:
    """The vehicle as the planner sees it. `given` are any other fields of `Vehicle`."""
    authority = authority_for(airframe, mass_kg, given.pop("length_m", 0.0))
    if not authority.can_aim:
        raise InputError(_why_it_cannot_aim(authority))
    ending, rows = authority.ending, authority.cb_by_height
    _, least, most = zip(*(row for row in rows if row[0] <= _ENVELOPE_TOP_KM), strict=True)
    return Vehicle(
        cb_min_m2_kg=min(least),
        cb_max_m2_kg=max(most),
        mass_kg=mass_kg,
        stroke_time_s=max(given.pop("stroke_time_s", 0.0), math.ceil(authority.slew_time_s)),
        min_altitude_km=rows[0][0],
        length_m=authority.length_m,
        cb_tumbling_m2_kg=rounded(ending.cb),
        tumbling_sigma=given.pop("tumbling_sigma", round(ending.sigma, 3)),
        cb_by_height=rows,
        airframe=airframe,
        **given,
    )


def authority_of(vehicle: Vehicle) -> Authority:
    """That of a vehicle which `vehicle_from` made."""
    if vehicle.airframe is None:
        raise InputError("vehicle: it has no shape. Give it a mesh or [[vehicle.boxes]].")
    authority = authority_for(vehicle.airframe, vehicle.mass_kg, vehicle.length_m)
    if not math.isclose(authority.ending.cb, vehicle.cb_tumbling_m2_kg, rel_tol=0.05):
        raise InputError(
            "vehicle: its drag no longer follows from its shape and mass. Change those in the "
            "mission file, and read it again."
        )
    return authority


def _why_it_cannot_aim(authority: Authority) -> str:
    if not authority.has_range:
        return "vehicle: the shape has one drag in every attitude, so turning cannot steer it."
    remedies = authority.remedies
    return (
        f"vehicle: control would end at {authority.ending.control_m / 1e3:.0f} km, and "
        f"aiming an entry takes control down to {HIGHEST_END_M / 1e3:.0f} km at least. "
        "Check that centre_of_mass_m is in the shape's axes, in which the centre of pressure "
        f"is at {point_text(authority.centre_of_pressure)}. If it is, better "
        f"{min(remedies, key=remedies.__getitem__)} would help most."
    )
