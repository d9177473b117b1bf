"""An orbit and its drag: all that a lifetime depends on."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.elements import eccentricity, semi_major_axis
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.long_decay import Drag
from bsk_reentry.physics.vehicle.authority import Authority, authority_of
from bsk_reentry.physics.vehicle.body import Body
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

_LOWEST_PERIGEE, _HIGHEST_APOGEE = 80e3, 2000e3  # [m]
_TUMBLING_HEIGHTS = 200e3, 400e3, 600e3, 800e3  # [m]
_OSCULATION = 30e3  # [m] by which J2 may raise an osculating apogee over the mean one


@dataclass(frozen=True, eq=False, kw_only=True)
class Satellite:
    """`state` is the GCRF position [m] and velocity [m/s] at `epoch`."""

    epoch: datetime
    state: np.ndarray
    least_drag: Drag
    most_drag: Drag
    tumbling: Drag | None
    weather: SpaceWeather
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "epoch", self.epoch.astimezone(UTC))
        state = self.state
        e = eccentricity(state) if state[:3].any() else np.inf
        if not e < 1:
            raise InputError("orbit: it is not an ellipse. Check its units and its origin.")
        perigee, apogee = semi_major_axis(state) * (1 + np.array([-e, e])) - EQUATORIAL_RADIUS
        if perigee < _LOWEST_PERIGEE:
            raise InputError(
                f"orbit: its perigee, at {perigee / 1e3:,.0f} km, is below 80 km, so it comes "
                "down within a revolution or so. Check its units and its origin."
            )
        if apogee > _HIGHEST_APOGEE + _OSCULATION:
            raise InputError(
                f"orbit: its apogee, at {apogee / 1e3:,.0f} km, is above the limit of 2,000 km. "
                "The Sun and the Moon, which are left out here, govern such an orbit's lifetime."
            )

    @classmethod
    def of(cls, mission: Mission) -> "Satellite":
        return cls(
            epoch=mission.epoch,
            state=np.asarray(mission.state),
            weather=mission.weather,
            name=mission.name,
            **drags_of(mission.vehicle),
        )

    @property
    def drags(self) -> dict[str, Drag]:
        """Each way to fly that is known, by its name in a summary."""
        known = {"least_drag": self.least_drag, "most_drag": self.most_drag}
        return known | ({"tumbling": self.tumbling} if self.tumbling else {})

    @property
    def has_fixed_area(self) -> bool:
        return self.least_drag == self.most_drag


def drags_of(vehicle: Vehicle) -> dict[str, Any]:
    """The fields of a `Satellite` that a vehicle gives."""
    least, most = Drag.range_of(vehicle)
    tumbling = Drag.fixed(vehicle.cb_tumbling_m2_kg) if vehicle.cb_tumbling_m2_kg else None
    if vehicle.airframe:
        # Its `cb_tumbling_m2_kg` is for the last fall, where the air may hold it in one attitude.
        tumbling = _tumbling(authority_of(vehicle))
    return {"least_drag": least, "most_drag": most, "tumbling": tumbling}


def drags_of_shape(body: Body) -> dict[str, Any]:
    """The same for a shape that cannot aim an entry. It steers where its wheels allow, if any."""
    least = most = tumbling = _tumbling(body)
    if isinstance(body, Authority) and body.has_range:
        heights_km, *bounds = zip(*body.cb_by_height, strict=True)
        least, most = (Drag(tuple(1e3 * h for h in heights_km), cb) for cb in bounds)
    return {"least_drag": least, "most_drag": most, "tumbling": tumbling}


def _tumbling(body: Body) -> Drag:
    return Drag(_TUMBLING_HEIGHTS, tuple(map(body.mean_cb, _TUMBLING_HEIGHTS)))
