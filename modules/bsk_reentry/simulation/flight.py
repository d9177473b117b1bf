"""The result of a flight."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np

from bsk_reentry.control.replanning import Replan
from bsk_reentry.earth.clock import utc_after
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.geodesy import ground_track
from bsk_reentry.earth.orientation import dcm_at
from bsk_reentry.earth.vectors import unit
from bsk_reentry.guidance.plan import Plan
from bsk_reentry.guidance.target import Target, describe_point
from bsk_reentry.mission import Mission, onboard_model

SUMMARY_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """A mission flown down to the entry altitude.

    The arrays have one row for each run of the flight software, and a last one at entry.
    """

    mission: Mission
    plan: Plan  # the first
    final_plan: Plan  # the one in force at entry
    times: np.ndarray  # seconds from the epoch
    states: np.ndarray  # true, GCRF, SI
    cb: np.ndarray  # the device's mean until the next row, without the drag factor
    nominal_cb: np.ndarray
    tracking_error_km: np.ndarray  # true distance from the plan in force; NaN past its end
    density_error: np.ndarray  # true drag over nominal drag at the same Cb, less 1; NaN likewise
    estimated_density_error: np.ndarray
    actuator_travel: float  # sum of |change in Cb|
    replans: tuple[Replan, ...]
    warnings: dict[str, int]
    guidance_wall_s: float
    flight_wall_s: float

    @property
    def status(self) -> str:
        """`entered`, or `lost_track` if it was ever further from its plan than is allowed."""
        lost = self.max_tracking_error_km > self.mission.control.lost_track_km
        return "lost_track" if lost else "entered"

    @property
    def target(self) -> Target:
        """The target aimed at in the end: the mission's, or an alternate."""
        return self.final_plan.target

    @property
    def target_reached(self) -> bool:
        """False if the last re-plan could not reach the target, or it ended beyond `reach_km`."""
        if self.replans and not self.replans[-1].reached:
            return False
        control = self.mission.control
        return not control.replan or self.miss_km <= control.reach_km

    @property
    def duration_s(self) -> float:
        return float(self.times[-1])

    @property
    def entry_time(self) -> datetime:
        return utc_after(self.mission.epoch, self.duration_s)

    @property
    def entry(self) -> np.ndarray:
        """The Earth-fixed entry point [m]."""
        dcm = dcm_at(onboard_model(self.mission).orientation, self.duration_s)
        return np.asarray(dcm @ self.states[-1, :3])

    @property
    def miss_km(self) -> float:
        """From the entry point to the target."""
        return float(np.linalg.norm(self.entry - self.target.position)) / 1e3

    @property
    def tracking_miss_km(self) -> float:
        """From the entry point to the end of the plan in force: the paper's figure."""
        return float(np.linalg.norm(self.entry - self.final_plan.entry)) / 1e3

    @property
    def max_tracking_error_km(self) -> float:
        return float(np.nanmax(self.tracking_error_km))

    @property
    def actuator_travel_per_day(self) -> float:
        return self.actuator_travel / (self.duration_s / DAY)

    @property
    def notes(self) -> list[str]:
        """What the user should know, in sentences."""
        mission = self.mission
        notes = mission.weather.notes(mission.epoch.date(), self.entry_time.date())
        if self.status == "lost_track":
            limit = mission.control.lost_track_km
            day = self.times[np.argmax(self.tracking_error_km > limit)] / DAY
            notes.append(f"Track was lost on day {day:.1f}: over {limit:g} km from the plan.")
        if self.replans and not self.replans[-1].reached:
            notes.append(f"{self.target} was out of reach, so it flew to the nearest point.")
        elif not self.target_reached:
            notes.append(f"{self.target} went out of reach after the last plan was made.")
        if self.target != mission.target:
            notes.append(f"{mission.target} was out of reach, so it aimed at {self.target}.")
        return notes

    def ground_track(self) -> np.ndarray:
        """Latitude [deg], longitude [deg] and height [km] at each row."""
        return ground_track(onboard_model(self.mission).orientation, self.times, self.states)

    def miss_components_km(self) -> tuple[float, float]:
        """How far past the target the entry is, and how far to its left, along the ground track."""
        model = onboard_model(self.mission)
        state = self.states[-1]
        later = dcm_at(model.orientation, self.duration_s + 1) @ (state[:3] + state[3:])
        entry, target = self.entry, self.target.position
        up, left = np.array(unit(entry)), np.array(unit(np.cross(entry, later)))
        past = np.arctan2(-target @ np.cross(left, up), target @ up)
        beside = np.arcsin(np.clip(-left @ unit(target), -1, 1))
        radius_km = np.linalg.norm(target) / 1e3
        return float(radius_km * past), float(radius_km * beside)

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        mission, (downrange, crossrange) = self.mission, self.miss_components_km()
        control = {k: None if v == np.inf else v for k, v in asdict(mission.control).items()}
        return {
            "format": SUMMARY_FORMAT,
            "status": self.status,
            "name": mission.name,
            "seed": mission.seed,
            "epoch_utc": utc_text(mission.epoch),
            "entry_utc": utc_text(self.entry_time),
            "duration_s": self.duration_s,
            "target": asdict(self.target),
            "target_reached": self.target_reached,
            "entry": describe_point(self.entry),
            "miss_km": self.miss_km,
            "downrange_km": downrange,
            "crossrange_km": crossrange,
            "tracking_miss_km": self.tracking_miss_km,
            "guidance_error_km": self.plan.guidance_error_km,
            "max_tracking_error_km": self.max_tracking_error_km,
            "actuator_travel_per_day": self.actuator_travel_per_day,
            "replans": len(self.replans),
            "warnings": self.warnings,
            "notes": self.notes,
            "weather": mission.weather.description,
            "vehicle": asdict(self.plan.vehicle),
            "control": control,
            "truth": asdict(mission.truth),
            "wall_s": {"guidance": self.guidance_wall_s, "flight": self.flight_wall_s},
        }


def utc_text(when: datetime) -> str:
    """ISO 8601 with a Z, for a UTC time."""
    return when.isoformat().replace("+00:00", "Z")
