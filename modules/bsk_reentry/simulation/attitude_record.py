"""What the attitude did in a flight."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_EARLY_KM = 10.0  # above the predicted end of control


@dataclass(frozen=True, eq=False, kw_only=True)
class AttitudeRecord:
    """The arrays have a row every few seconds, from where six degrees of freedom began."""

    control_end_km: float  # where pointing was lost, or else the entry height
    lost_s: float | None  # when, from the epoch
    predicted_end_km: float
    steering_end_km: float
    centre_of_mass_m: tuple[float, ...]  # the true one, drawn from its uncertainty
    times: np.ndarray
    heights_km: np.ndarray
    pointing_error_deg: np.ndarray
    wheel_shares: np.ndarray  # each wheel's momentum over its limit

    def summary(self) -> dict[str, Any]:
        """The `attitude` of a flight's summary."""
        return {
            "control_end_km": self.control_end_km,
            "pointing_lost": self.lost_s is not None,
            "lost_at_s": self.lost_s,
            "predicted_control_end_km": self.predicted_end_km,
            "steering_end_km": self.steering_end_km,
            "true_centre_of_mass_m": list(self.centre_of_mass_m),
        }

    @property
    def note(self) -> str:
        """Where control ended, in a sentence."""
        predicted = f"{self.predicted_end_km:.0f} km was predicted"
        if self.lost_s is None:
            return f"Pointing was held down to the entry, at {self.control_end_km:g} km."
        text = f"Pointing was lost at {self.control_end_km:.0f} km ({predicted})"
        if self.control_end_km > self.steering_end_km + _EARLY_KM:
            return f"{text}, well before the plan had done with it. Nothing steered from there on."
        return f"{text}, and the vehicle fell freely from there."
