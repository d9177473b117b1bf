"""What a campaign flies."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import cloudpickle

from bsk_reentry.campaign.description import plain
from bsk_reentry.campaign.sampling import PAPER_VEHICLE, draw_mission, solar_flux
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.mission import Mission, plan
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.truth import TRUTH_PRESETS, TruthSettings, truth_preset
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.simulation.truth.faults import check_faults
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_keys, check_settings, setting


@dataclass(frozen=True, eq=False, kw_only=True)
class Campaign:
    """An endless series of cases, and the controllers to fly on each, by name.

    The cases are drawn from the paper's ranges, or `around` one mission, whose own control is not
    used. With no `truth` they fly in that mission's, or else in the paper's. `vehicle` overrides
    settings of the vehicle.
    """

    seed: int = setting(doc="Case k depends only on this and k.", within=(0, 2**63))
    controls: Mapping[str, ControlSettings]
    truth: TruthSettings | None = None
    vehicle: Mapping[str, Any] = field(default_factory=dict)
    around: Mission | None = None

    def __post_init__(self) -> None:
        check_settings(self, "")
        if not self.controls or not all(
            name and isinstance(name, str) and isinstance(control, ControlSettings)
            for name, control in self.controls.items()
        ):
            raise InputError(
                'controls: give one or more by name, as in {"paper": control_preset("paper")}.'
            )
        check_keys(self.vehicle, [item.name for item in fields(Vehicle)], "vehicle")
        self.mission(0, next(iter(self.controls)))  # refuses bad settings before any case flies
        for control in self.controls if self.around and self.around.faults else ():
            check_faults(self.mission(0, control))

    @property
    def flown_truth(self) -> TruthSettings:
        return self.truth or (self.around.truth if self.around else truth_preset("paper"))

    @property
    def scores_chords(self) -> bool:
        """Whether a miss is the straight distance, and not a flight's own figure."""
        return False

    @property
    def flown_vehicle(self) -> Vehicle:
        return replace(self.around.vehicle if self.around else PAPER_VEHICLE, **self.vehicle)

    def truth_name(self) -> str:
        """The truth's preset and all overrides of it and of the vehicle."""
        truth = self.flown_truth
        usual = plain(TruthSettings(preset=truth.preset, **TRUTH_PRESETS.get(truth.preset, {})))
        changes = {k: v for k, v in plain(truth).items() if v != usual[k]}
        changes |= {f"vehicle.{k}": getattr(self.flown_vehicle, k) for k in sorted(self.vehicle)}
        words = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in changes.items())
        return f"{truth.preset}:{','.join(words)}".rstrip(":")

    def mission(self, case: int, control: str) -> Mission:
        """Case number `case`, with the controller of that name."""
        drawn = draw_mission(self.seed, case, self.controls[control], self.flown_truth, self.around)
        return replace(drawn, vehicle=self.flown_vehicle)

    def first_plan(self, case: int, mission: Mission) -> Plan:
        """The plan on which that case's `mission` starts."""
        return plan(mission)

    @property
    def origin(self) -> str:
        """Where the cases come from, if they are not `around` a mission."""
        return "the paper's ranges"

    def longest_first(self, cases: range) -> list[int]:
        """The order of flight that leaves no worker alone with a long case at the end."""
        return sorted(cases, key=lambda case: 0 if self.around else solar_flux(self.seed, case))

    def packed_controls(self) -> bytes:
        """A script's own class goes to the workers whole: they may not be able to import it."""
        try:
            return bytes(cloudpickle.dumps(dict(self.controls)))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"controls: your class cannot be sent to the workers: {error}. Make such things as "
                "locks and open files in its __init__, or move it to a module that they can import."
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"controls": self.packed_controls()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, controls=pickle.loads(state["controls"]))
