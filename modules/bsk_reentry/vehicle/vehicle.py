"""The spacecraft and its drag device."""

import math
from dataclasses import dataclass

from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_settings, remembers_given, setting


@remembers_given
@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A spacecraft whose ballistic coefficient, Cb = Cd A / (2 m), can be set within a range."""

    cb_min_m2_kg: float = setting(doc="Cb with the device stowed.", within=(1e-5, 10))
    cb_max_m2_kg: float = setting(doc="Cb with the device fully out.", within=(1e-5, 10))
    mass_kg: float = setting(4.0, doc="Turns Cb into area.", within=(1e-3, 1e6))
    drag_coefficient: float = setting(2.2, doc="Turns Cb into area.", within=(0.1, 10))
    stroke_time_s: float = setting(
        0.0, doc="Time to move over the whole range, at a constant rate.", within=(0, 7200)
    )
    cb_step_m2_kg: float = setting(
        0.0, doc="The device stops only at multiples of this above its minimum.", within=(0, 10)
    )
    min_altitude_km: float = setting(
        0.0, doc="Below this height the device stays where it is.", within=(0, 250)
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

    def __post_init__(self) -> None:
        check_settings(self, "vehicle")
        if self.cb_max_m2_kg <= self.cb_min_m2_kg:
            raise InputError(
                f"vehicle.cb_max_m2_kg = {self.cb_max_m2_kg:g} is not above cb_min_m2_kg = "
                f"{self.cb_min_m2_kg:g}. Steering by drag needs a range."
            )
        if self.cb_step_m2_kg > (self.cb_max_m2_kg - self.cb_min_m2_kg) * (1 + 1e-9):
            raise InputError(
                f"vehicle.cb_step_m2_kg = {self.cb_step_m2_kg:g} is more than the range of Cb."
            )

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

    def move(self, start: float, goal: float, dt: float) -> tuple[float, float]:
        """Cb after `dt` seconds on the way from `start` to `goal`, and its mean over that time."""
        needed = self.travel_time(start, goal)
        if needed == 0:
            return goal, goal
        if needed > dt:
            end = start + (goal - start) * dt / needed
            return end, (start + end) / 2
        return goal, goal + (start - goal) * needed / (2 * dt)
