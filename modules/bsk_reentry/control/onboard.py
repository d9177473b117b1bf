"""The part of a mission that the flight software is given. Nothing of the truth is in it."""

import math
from dataclasses import dataclass
from typing import Protocol

from bsk_reentry.control.settings import ControlSettings
from bsk_reentry.earth.constants import GROUND_SPEED
from bsk_reentry.earth.stations import Station
from bsk_reentry.guidance.aim import Landing
from bsk_reentry.guidance.demands import Demands, distances_for
from bsk_reentry.guidance.tuning import TUNING
from bsk_reentry.impact.model import GroundModel
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.control_end import stops_early
from bsk_reentry.trajectory.nominal import NominalModel
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.target import Target
from bsk_reentry.vehicle.vehicle import Vehicle

# With no GPS the ground has only public element sets, of which about two come in a day.
_ELEMENT_SET_INTERVAL_S = 12 * 3600.0


@dataclass(frozen=True, eq=False)
class OnboardMission:
    """What an engineer would load on board."""

    settings: ControlSettings
    model: NominalModel
    vehicle: Vehicle
    targets: tuple[Target, ...]  # the first within reach is taken
    ground: GroundModel | None = None  # None without fragments
    stations: tuple[Station, ...] = ()
    spacecraft: int = 0  # an identity, which binds a table to its spacecraft

    @property
    def onboard(self) -> "OnboardMission":
        """Itself, so that it serves wherever a `Mission` is asked for its onboard part."""
        return self

    @property
    def landing(self) -> Landing | None:
        """Where the fragments of an entry land, if there are any."""
        return self.ground.landing if self.ground else None

    def window_for(self, target: Target) -> tuple[float, float]:
        """When to enter [s]: by the times of `target` or, if it has none, of the first target."""
        return (target if target.has_window else self.targets[0]).window(self.model.epoch)

    @property
    def flies_blind(self) -> bool:
        """Whether the device follows what was uplinked, with no feedback on board."""
        uplinks_commands = self.settings.contact_interval_h > 0 and self.settings.law != "table"
        return uplinks_commands or not self.vehicle.has_gps

    @property
    def contact_interval_s(self) -> float:
        """The time between regular contacts that have news of the orbit. Infinite for none."""
        interval = self.settings.contact_interval_h * 3600 or math.inf
        return interval if self.vehicle.has_gps else max(interval, _ELEMENT_SET_INTERVAL_S)

    def demands(self, target: Target, spread: float, left: float) -> Demands:
        """For a plan with `left` seconds to go, whose uncontrolled phase `spread`s this far [m]."""
        unwatched = min(self.contact_interval_s, left) * self.flies_blind
        spread = math.hypot(spread, TUNING.blind_drift_share * GROUND_SPEED * unwatched)
        holds_track = target.is_safest or bool(self.ground and self.ground.keep_out)
        turning = TUNING.turning_penalty * bool(
            self.ground or stops_early(self.vehicle, target.alt_km * 1e3)
        )
        return distances_for(target, spread, self.settings.reach_km * 1e3, holds_track)._replace(
            window=self.window_for(target),
            turning_penalty=math.inf if target.is_safest else turning,
        )

    def targets_for(self, plan: Plan) -> tuple[Target, ...]:
        """The points to try when `plan` is made again. "Safest" is the one that it chose."""
        standing = (plan.target if not each.chosen else each for each in self.targets)
        return tuple(dict.fromkeys([*standing, plan.target]))


class HasOnboard(Protocol):
    """A `Mission`, as far as the flight software may look into one."""

    @property
    def onboard(self) -> OnboardMission: ...


def required_ground(onboard: OnboardMission) -> GroundModel:
    if onboard.ground is None:
        raise InputError("fragments: the mission has none, so nothing lands. Add [[fragments]].")
    return onboard.ground
