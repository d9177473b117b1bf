"""A satellite's lifetime at each drag, and what that means for a deadline."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.elements import eccentricity, semi_major_axis
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.averaged import ELEMENTS, TIME
from bsk_reentry.physics.trajectory.long_decay import (
    DRAG_SIGMA,
    LONGEST_YEARS,
    YEAR,
    Drag,
    LongDecay,
    Percentiles,
    Progress,
)
from bsk_reentry.physics.trajectory.mean_elements import perigee_and_apogee
from bsk_reentry.physics.vehicle.authority import Authority, authority_of
from bsk_reentry.physics.vehicle.body import Body
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number

FORMAT = 1  # of the summary
DEADLINE_YEARS, LONG_DEADLINE_YEARS = 5.0, 25.0
CONFIDENCE = 0.95  # of meeting a deadline from its latest start

_SUNLIGHT_MATTERS = 0.1, 550e3  # above this Cb [m²/kg] and this apogee [m]

_LOWEST_PERIGEE, _HIGHEST_APOGEE = 80e3, 2000e3  # [m]
_TUMBLING_HEIGHTS = 200e3, 400e3, 600e3, 800e3  # [m]
_OSCULATION = 30e3  # [m] by which J2 may raise an osculating apogee over the mean one


class Deadline(NamedTuple):
    """Whether the satellite is down within `years` of the epoch, and when to go to full drag.

    A start is `None` if the epoch is too late already, and `utc` itself if least drag is enough.
    """

    years: float
    utc: datetime
    probability: dict[str, float]  # at each drag, held from the epoch
    start_p95: datetime | None  # the latest that meets it with a chance of 95 %
    start_p50: datetime | None  # the same with an even chance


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

    @property
    def drags(self) -> dict[str, Drag]:
        """Each way to fly that is known, by its name in a summary."""
        known = {"least_drag": self.least_drag, "most_drag": self.most_drag}
        return known | ({"tumbling": self.tumbling} if self.tumbling else {})

    @property
    def has_fixed_area(self) -> bool:
        return self.least_drag == self.most_drag


@dataclass(frozen=True, eq=False)
class Lifetime:
    """The years to entry at each drag, as percentiles over the Sun and the drag's own error.

    `years` has `least_drag`, `most_drag` and, if it is known, `tumbling`. `math.inf` stands for
    more than 100 years. `deadlines` begins with the one that was asked for.
    """

    satellite: Satellite
    years: dict[str, Percentiles]
    deadlines: tuple[Deadline, ...]
    drag_sigma: float
    as_of: date | None
    decay: LongDecay

    @property
    def latest_start(self) -> datetime | None:
        """The last day to go to full drag and meet the first deadline with a chance of 95 %.

        It is the epoch if that gives less, but at least an even chance, and otherwise `None`.
        """
        deadline = self.deadlines[0]
        return deadline.start_p95 or (self.satellite.epoch if deadline.start_p50 else None)

    @property
    def notes(self) -> list[str]:
        """What to know of this lifetime in particular, in sentences."""
        longest = max(each.p95 for each in self.years.values())
        notes = self.decay.weather.notes(self.utc(min(longest, LONGEST_YEARS)).date())
        if self.as_of:
            notes.append(f"Space weather observed on or after {self.as_of} was not used.")
        if math.isinf(longest):
            notes.append(f"No decay is followed for more than {LONGEST_YEARS} years.")
        if self.satellite.tumbling is None:
            notes.append("For the lifetime of a dead satellite, give vehicle.area_tumbling_m2.")
        apogee = perigee_and_apogee(self.decay.start[ELEMENTS])[1]
        cb = max(drag.at(apogee) for drag in self.satellite.drags.values())
        if cb > _SUNLIGHT_MATTERS[0] and apogee > _SUNLIGHT_MATTERS[1]:
            notes.append(
                f"With a Cb of {cb:.2g} m²/kg at {apogee / 1e3:,.0f} km, the pressure of sunlight "
                "can outweigh drag. It is left out, so check with a tool that has it."
            )
        return notes

    def utc(self, years: float) -> datetime:
        """That long after the epoch."""
        return self.satellite.epoch + timedelta(seconds=round(years * YEAR))

    def heights_km(self, drag: str, years: np.ndarray) -> np.ndarray:
        """[percentile, time] the mean orbit's height that long after the epoch; 0 once down."""
        heights = [
            np.interp(years * YEAR, each.track[:, TIME], each.heights, right=0)
            for each in self.decay.decays(self.satellite.drags[drag])
        ]
        return np.quantile(heights, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf") / 1e3

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. A lifetime of more than 100 years is `None` in it."""
        head = {"format": FORMAT, "command": "lifetime", "name": self.satellite.name}
        return head | self.findings()

    def findings(self) -> dict[str, Any]:
        """The part of the summary that a plan's summary has too."""
        satellite = self.satellite
        perigee, apogee = perigee_and_apogee(self.decay.start[ELEMENTS])
        return {
            "epoch_utc": iso_text(satellite.epoch),
            "mean_perigee_km": perigee / 1e3,
            "mean_apogee_km": apogee / 1e3,
            "cb_m2_kg": {name: drag.at(perigee) for name, drag in satellite.drags.items()},
            "lifetime_years": {
                name: {key: x if math.isfinite(x) else None for key, x in years._asdict().items()}
                for name, years in self.years.items()
            },
            "latest_start_utc": _text(self.latest_start),
            "deadlines": [
                {
                    "years": each.years,
                    "utc": iso_text(each.utc),
                    "probability": each.probability,
                    "latest_start_p95_utc": _text(each.start_p95),
                    "latest_start_p50_utc": _text(each.start_p50),
                }
                for each in self.deadlines
            ],
            "longest_years": LONGEST_YEARS,
            "drag_sigma": self.drag_sigma,
            "as_of": self.as_of and self.as_of.isoformat(),
            "weather": satellite.weather.description,
            "notes": self.notes,
        }


def lifetime_of(
    satellite: Satellite,
    deadline_years: float = DEADLINE_YEARS,
    drag_sigma: float = DRAG_SIGMA,
    as_of: date | None = None,
    progress: Progress = lambda _: None,
) -> Lifetime:
    """As `lifetime`, telling `progress` how much is done."""
    deadline_years = check_number(deadline_years, (0.01, LONGEST_YEARS), "deadline_years")
    drag_sigma = check_number(drag_sigma, (0, 1), "drag_sigma")
    as_of = as_of.date() if isinstance(as_of, datetime) else as_of
    decay = LongDecay(
        satellite.epoch, satellite.state, satellite.weather, drag_sigma=drag_sigma, as_of=as_of
    )
    drags = list(dict.fromkeys(satellite.drags.values()))
    spans = list(dict.fromkeys([deadline_years, LONG_DEADLINE_YEARS]))
    parts = len(drags) + len(spans)
    for done, drag in enumerate(drags):
        decay.decays(drag, lambda share, done=done: progress((done + share) / parts))  # type: ignore[misc]
    deadlines = []
    for done, years in enumerate(spans, len(drags) + 1):
        deadlines.append(_deadline(satellite, decay, years))
        progress(done / parts)
    entries = {name: decay.entries(drag) / YEAR for name, drag in satellite.drags.items()}
    percentiles = {name: Percentiles.of(years) for name, years in entries.items()}
    return Lifetime(satellite, percentiles, tuple(deadlines), drag_sigma, as_of, decay)


def _deadline(satellite: Satellite, decay: LongDecay, years: float) -> Deadline:
    end = years * YEAR

    def utc(t: float) -> datetime:
        return satellite.epoch + timedelta(seconds=round(t))

    def start(share: float) -> datetime | None:
        t = decay.latest_switch(satellite.least_drag, satellite.most_drag, end, share)
        return None if t is None else utc(t)

    met = {name: np.mean(decay.entries(drag) <= end) for name, drag in satellite.drags.items()}
    probability = {name: float(share) for name, share in met.items()}
    return Deadline(years, utc(end), probability, start(CONFIDENCE), start(0.5))


def _text(when: datetime | None) -> str | None:
    return iso_text(when) if when else None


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
