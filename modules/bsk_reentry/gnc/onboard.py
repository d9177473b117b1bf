"""What the flight software knows: its part of the mission, and its estimate. Never the truth."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.gnc.unused_settings import unused_by_mission
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, DensityError
from bsk_reentry.physics.earth.stations import Station
from bsk_reentry.physics.impact.model import GroundModel
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.shooting import Landing
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

# With no GPS the ground has only public element sets, of which about two come in a day.
_ELEMENT_SET_INTERVAL_S = 12 * 3600.0


class Estimate(NamedTuple):
    """What is known at one time: all that a plan or a command begins from."""

    time: float  # [s] from the epoch
    state: np.ndarray  # GCRF
    density_error: DensityError = NO_DENSITY_ERROR  # on the same clock
    cb: float | None = None  # where the device stands, or None before the flight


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
    table_format: int = 2  # the newest that its flight code is known to read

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
        uplinks_commands = self.settings.contact_interval_h > 0 and not self.settings.has_table
        return uplinks_commands or not self.vehicle.has_gps

    @property
    def plans_on_the_ground(self) -> bool:
        """Whether a new plan can come only at a contact."""
        return self.settings.has_table or self.flies_blind

    @property
    def contact_interval_s(self) -> float:
        """The time between regular contacts that have news of the orbit. Infinite for none."""
        interval = self.settings.contact_interval_h * 3600 or math.inf
        return interval if self.vehicle.has_gps else max(interval, _ELEMENT_SET_INTERVAL_S)

    def check_settings_act(self) -> None:
        """Refuse a changed setting that this mission's flight would not read."""
        self.settings.refuse_changes_to(unused_by_mission(self))

    def accepts(self, target: Target) -> bool:
        """Whether a plan to `target` serves this mission."""
        left_open = any(not each.chosen and each.alt_km == target.alt_km for each in self.targets)
        return target in self.targets or (left_open and target.is_safest)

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
