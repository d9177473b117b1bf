"""A satellite's lifetime at each drag, and what that means for a deadline."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.formats.lifetime_file import read_satellite
from bsk_reentry.mission import Mission
from bsk_reentry.physics.trajectory.averaged import ELEMENTS, TIME
from bsk_reentry.physics.trajectory.long_decay import (
    DRAG_SIGMA,
    LONGEST_YEARS,
    YEAR,
    LongDecay,
    Percentiles,
    Progress,
)
from bsk_reentry.physics.trajectory.mean_elements import perigee_and_apogee
from bsk_reentry.physics.trajectory.satellite import Satellite
from bsk_reentry.simulation.flight import utc_text
from bsk_reentry.support.settings import check_number

FORMAT = 1  # of the summary
DEADLINE_YEARS, LONG_DEADLINE_YEARS = 5.0, 25.0
CONFIDENCE = 0.95  # of meeting a deadline from its latest start

_SUNLIGHT_MATTERS = 0.1, 550e3  # above this Cb [m²/kg] and this apogee [m]


class Deadline(NamedTuple):
    """Whether the satellite is down within `years` of the epoch, and when to go to full drag.

    A start is `None` if the epoch is too late already, and `utc` itself if least drag is enough.
    """

    years: float
    utc: datetime
    probability: dict[str, float]  # at each drag, held from the epoch
    start_p95: datetime | None  # the latest that meets it with a chance of 95 %
    start_p50: datetime | None  # the same with an even chance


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
            "epoch_utc": utc_text(satellite.epoch),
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
                    "utc": utc_text(each.utc),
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


def lifetime(
    mission: Mission | str | PathLike[str],
    *,
    deadline_years: float = DEADLINE_YEARS,
    drag_sigma: float = DRAG_SIGMA,
    as_of: date | None = None,
) -> Lifetime:
    """How long the orbit lasts at least drag, at most drag and tumbling.

    Args:
        mission: A mission, or the path of a mission file, which then needs no target and may
            give one fixed area.
        deadline_years: From the epoch. A deadline of 25 years is always given beside it.
        drag_sigma: The standard deviation of ln(true drag / modelled drag), lasting for good.
        as_of: Use no space weather of this day or later, to forecast as one would have then.
    """
    if isinstance(mission, Mission):
        satellite = Satellite.of(mission)
    else:
        satellite = read_satellite(Path(mission))
    return lifetime_of(satellite, deadline_years, drag_sigma, as_of)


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
    return utc_text(when) if when else None
