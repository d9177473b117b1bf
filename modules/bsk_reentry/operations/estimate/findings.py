"""What a replay found, for the summaries of both commands."""

import math
from typing import Any

import numpy as np

from bsk_reentry.formats.records import listed
from bsk_reentry.gnc.estimation.smoother import Smoothed
from bsk_reentry.operations.estimate.replay import Replay

_UNINFORMED = 0.15  # a sigma of the lasting log ratio. With no fixes at all it is 0.27.
_IMPLAUSIBLE = 3.0  # the model is seldom off by such a factor
_MANY = 0.1  # of the fixes
_NOISY = 100.0  # [m]: a receiver that has a lock is good to a few tens of metres
_UNEXPLAINED = 3e-7  # [m²/s³] of force noise. Real orbits need under a hundredth of this.


def drag_ratio(found: Smoothed, start: float = -math.inf) -> tuple[float, float]:
    """The true drag over the model's from `start` on, and its usual sigma over some hours."""
    rows = found.times >= start
    times, model = found.times[rows], found.model_density[rows]
    weights = model * (np.gradient(times) if len(times) > 1 else 1.0)
    ratio = float(np.average(np.exp(found.log_ratio[rows]), weights=weights))
    return ratio, ratio * float(np.median(found.lasting_sigma[rows]))


def fit_summary(replay: Replay) -> dict[str, Any]:
    """The fixes that were used, and what was found of their noise and of the forces."""
    arc, tuning, (position, velocity) = replay.arc, replay.tuning, replay.noise.sigmas
    return {
        "first_fix_utc": arc.text(replay.used[0]),
        "last_fix_utc": arc.text(replay.used[-1]),
        "fixes_used": len(replay.used),
        "rejected_utc": list(map(arc.text, replay.rejected)),
        "restarts": len(replay.restarts),
        "position_sigma_m": position,
        "velocity_sigma_m_s": None if np.isnan(arc.fixes[:, 3]).all() else velocity,
        "along_noise_m2_s3": tuning.along_noise_m2_s3,
        "side_noise_m2_s3": tuning.side_noise_m2_s3,
        "sunlight_pa": tuning.sunlight_pa,
    }


def fit_notes(replay: Replay) -> list[str]:
    """Which fixes the filter left out."""
    times = list(map(replay.arc.text, replay.rejected))
    return [f"Fixes left out, being too far from the estimate: {listed(times)}."] if times else []


def fit_warnings(replay: Replay, ratio: float, sigma: float, cb_source: str) -> list[str]:
    """Why the drag found may be wrong. `cb_source` is where the user said what Cb was."""
    arc, tuning, warnings = replay.arc, replay.tuning, []
    if newest := sorted(t for t in (*replay.rejected, *arc.off_orbit) if t > replay.used[-1]):
        which = "fix was" if len(newest) == 1 else f"{len(newest)} fixes were all"
        warnings.append(
            f"The newest {which} rejected, from {arc.text(newest[0])} on. If the spacecraft "
            "manoeuvred or changed its drag, this result is for an orbit that it has left. Run "
            "again with later fixes before you rely on it."
        )
    if (noise := replay.noise.sigmas[0]) > _NOISY and not arc.from_elements:
        warnings.append(
            f"The fixes have {noise:,.0f} m of noise, which is more than a receiver with a lock "
            "has. Look for rows with no lock, and give their status in a column. Times or "
            "coordinates that were rounded do this too."
        )
    unexplained = max(tuning.along_noise_m2_s3, tuning.side_noise_m2_s3) > _UNEXPLAINED
    if unexplained:
        warnings.append(
            "The force model does not explain the fixes, so the drag found is not to be trusted. "
            "Positions computed by SGP4 from element sets, as a tracker's are, do this: give the "
            "element sets themselves. So do a simulation with a simpler gravity field, TEME or TOD "
            "read as GCRF, and thrust."
        )
    if replay.restarts:
        warnings.append(
            f"The filter lost the orbit and began again at "
            f"{listed(list(map(replay.arc.text, replay.restarts)))}. Look for a manoeuvre, or a "
            f"change of drag that {cb_source} does not show."
        )
    if len(replay.rejected) > _MANY * len(replay.arc.times):
        warnings.append(
            f"{len(replay.rejected)} of {len(replay.arc.times)} fixes fit no orbit with the "
            "others. Check their frame, their time scale, and that the receiver had a lock."
        )
    if not (sigma < _UNINFORMED * ratio or unexplained):
        warnings.append(
            f"The fixes say little about the drag (±{sigma / ratio:.0%}), so it is mostly the "
            "model's. Give more days of them."
        )
    if abs(math.log(ratio)) > math.log(_IMPLAUSIBLE):
        warnings.append(
            f"The drag is {ratio:.3g} times the model's, which the air alone seldom explains. "
            f"Check {cb_source}: Cb is Cd A / (2 m), in m²/kg."
        )
    return warnings
