"""The spacecraft and its drag device."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bsk_reentry.physics.vehicle.airframe import Airframe, checked_triple
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_settings, remembers_given, setting

_FROM_THE_AIRFRAME = (
    "cb_min_m2_kg",
    "cb_max_m2_kg",
    "cb_by_height",
    "min_altitude_km",
    "cb_tumbling_m2_kg",
    "tumbling_sigma",
)

RECEIVER_LOCK_S = 120.0
"""From switching a receiver on to its first fix: a warm start in orbit."""


@remembers_given
@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A spacecraft whose ballistic coefficient, Cb = Cd A / (2 m), can be set within a range."""

    cb_min_m2_kg: float = setting(doc="Cb with the device stowed.", within=(1e-5, 1e3))
    cb_max_m2_kg: float = setting(doc="Cb with the device fully out.", within=(1e-5, 1e3))
    mass_kg: float = setting(4.0, doc="Turns Cb into area.", within=(1e-3, 1e6))
    drag_coefficient: float = setting(2.2, doc="Turns Cb into area.", within=(0.1, 10))
    stroke_time_s: float = setting(
        0.0, doc="Time to move over the whole range, at a constant rate.", within=(0, 7200)
    )
    cb_step_m2_kg: float = setting(
        0.0, doc="The device stops only at multiples of this above its minimum.", within=(0, 1e3)
    )
    min_altitude_km: float = setting(
        0.0, doc="Control ends at the first dip below this height.", within=(0, 250)
    )
    length_m: float = setting(
        0.0,
        doc="If not 0, drag follows the Knudsen number of a body of this size. Cb and "
        "`drag_coefficient` are then those of free molecular flow.",
        within=(0, 100),
    )
    accelerometer_noise_m_s2_rthz: float = setting(
        0.0, doc="If not 0, the vehicle has an accelerometer with this noise.", within=(0, 1)
    )
    accelerometer_bias_m_s2: float = setting(
        0.0, doc="The standard deviation of its bias, which is unknown on board.", within=(0, 1)
    )
    cb_tumbling_m2_kg: float = setting(
        0.0,
        doc="Mean Cb once control has ended, or of a dead satellite. If 0, the device stays put.",
        within=(0, 1e3),
    )
    tumbling_sigma: float = setting(
        0.15, doc="The standard deviation of the logarithm of that Cb.", within=(0, 1)
    )
    gps: str = setting(
        "always",
        doc="When it has GPS fixes on board. On demand, the table law switches the receiver. With "
        "none, it follows each uplink blindly.",
        among=("always", "on-demand", "none"),
    )
    cb_by_height: tuple[tuple[float, float, float], ...] = ()
    """Rows of a height [km], rising, and the least and most Cb that can be held there."""
    airframe: Airframe | None = None
    """The shape and wheels from which the fields above were worked out, if they were."""

    def __post_init__(self) -> None:
        check_settings(self, "vehicle")
        self._check_heights()
        if isinstance(self.airframe, dict):  # as a file stores it
            object.__setattr__(self, "airframe", Airframe(**self.airframe))
        if self.cb_max_m2_kg <= self.cb_min_m2_kg:
            raise InputError(
                f"vehicle.cb_max_m2_kg = {self.cb_max_m2_kg:g} is not above cb_min_m2_kg = "
                f"{self.cb_min_m2_kg:g}. Steering by drag needs a range."
            )
        if self.cb_step_m2_kg > (self.cb_max_m2_kg - self.cb_min_m2_kg) * (1 + 1e-9):
            raise InputError(
                f"vehicle.cb_step_m2_kg = {self.cb_step_m2_kg:g} is more than the range of Cb."
            )

    def _check_heights(self) -> None:
        key = "vehicle.cb_by_height"
        rows = tuple(checked_triple(row, (0, 1e4), key) for row in self.cb_by_height)
        object.__setattr__(self, "cb_by_height", rows)
        heights = [row[0] for row in rows]
        if heights != sorted(set(heights)) or any(not 0 < low <= high for _, low, high in rows):
            raise InputError(f"{key} needs rising heights, each with a least and a most Cb.")

    def cb_range_at(self, height_m: float) -> tuple[float, float]:
        """The least and the most Cb that can be held at a geodetic height, while control lasts.

        It is linear between the rows of `cb_by_height`, and never wider than the whole range.
        """
        if not self.cb_by_height:
            return self.cb_min_m2_kg, self.cb_max_m2_kg
        heights_km, *bounds = zip(*self.cb_by_height, strict=True)
        least, most = (float(np.interp(height_m / 1e3, heights_km, cb)) for cb in bounds)
        return self.nearest_stop(least), self.nearest_stop(most)

    def cb_after_control(self, last_cb: float) -> float:
        """The Cb below `min_altitude_km`, for a vehicle that had `last_cb` when control ended."""
        return self.cb_tumbling_m2_kg or last_cb

    @property
    def sigma_after_control(self) -> float:
        """The standard deviation of the logarithm of `cb_after_control`, constant over a fall."""
        return self.tumbling_sigma if self.cb_tumbling_m2_kg else 0.0

    @property
    def has_gps(self) -> bool:
        """Whether anything on board can know where it is."""
        return self.gps != "none"

    @property
    def cb_mid(self) -> float:
        """The Cb from which drag can be raised and lowered by the same factor."""
        return math.sqrt(self.cb_min_m2_kg * self.cb_max_m2_kg)

    def margin(self, cb: float) -> float:
        """The factor by which drag can be both raised and lowered from `cb`."""
        return min(cb / self.cb_min_m2_kg, self.cb_max_m2_kg / cb)

    def area_for(self, cb: float) -> float:
        """The area [m²] that gives `cb`."""
        return 2 * self.mass_kg * cb / self.drag_coefficient

    def geometry_for(self, cb: float) -> tuple[float, float]:
        """The area [m²] and the drag coefficient that give `cb`."""
        return self.area_for(cb), self.drag_coefficient

    def cb_for(self, area: float, drag_coefficient: float) -> float:
        """The Cb that an area [m²] with this drag coefficient gives."""
        return drag_coefficient * area / (2 * self.mass_kg)

    def nearest_stop(self, cb: float) -> float:
        """The closest Cb at which the device can stand."""
        low, step = self.cb_min_m2_kg, self.cb_step_m2_kg
        if step:
            cb = low + step * round((cb - low) / step)
        return min(max(cb, low), self.cb_max_m2_kg)

    def travel_time(self, start: float, end: float) -> float:
        """Seconds that the device needs between two values of Cb."""
        return self.stroke_time_s * abs(end - start) / (self.cb_max_m2_kg - self.cb_min_m2_kg)

    def settling_time(self, start: float, end: float) -> float:
        """Seconds after which a move between two values of Cb has surely ended.

        Drag is not linear in the angle of a turn, so a vehicle that turns is given a whole slew.
        """
        return (
            self.stroke_time_s if self.airframe and start != end else self.travel_time(start, end)
        )

    def move(self, start: float, goal: float, dt: float) -> tuple[float, float]:
        """Cb after `dt` seconds on the way from `start` to `goal`, and its mean over that time."""
        return slew(start, goal, self.travel_time(start, goal), dt)


@jitable
def slew(start: float, goal: float, travel_time: float, dt: float) -> tuple[float, float]:
    """Cb after `dt` seconds of a move that takes `travel_time`, and its mean over them."""
    if travel_time == 0:
        return goal, goal
    if travel_time > dt:
        end = start + (goal - start) * dt / travel_time
        return end, (start + end) / 2
    return goal, goal + (start - goal) * travel_time / (2 * dt)


def same_design(one: Vehicle, other: Vehicle) -> bool:
    """Leaves out what is worked out from an airframe, which moves a little between releases."""
    if one.airframe and other.airframe:
        one = replace(one, **{name: getattr(other, name) for name in _FROM_THE_AIRFRAME})
    return one == other
