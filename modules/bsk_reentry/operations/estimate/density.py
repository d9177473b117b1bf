"""The density along an orbit, from its fixes."""

from dataclasses import replace

import numpy as np

from bsk_reentry.formats.fix_log import FixLog
from bsk_reentry.gnc.estimation.smoother import Smoothed
from bsk_reentry.gnc.settings import control_preset
from bsk_reentry.operations.estimate.arc import arc_of
from bsk_reentry.operations.estimate.findings import (
    drag_ratio,
    fit_notes,
    fit_summary,
    fit_warnings,
)
from bsk_reentry.operations.estimate.replay import NODE_SPACING, check_finite, tuned_replay
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.earth.indices import observed_indices
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.report.density_report import DensityEstimate
from bsk_reentry.support.errors import InputError

FORMAT = 1
MOST_DAYS = 62
_FEWEST_FIXES = 4
_DAYS_SAMPLED = 3
_LOWEST = 120e3  # [m]: below it the flow is no longer free molecular, and Cb changes


def estimate_density(log: FixLog, cb: float, weather: SpaceWeather) -> DensityEstimate:
    """The density that a spacecraft of this `cb` [m²/kg] met between its first and last fix."""
    log = _before_entry(log)
    times = log.times
    if times[-1] > MOST_DAYS * DAY:
        raise InputError(
            f"the fixes span {times[-1] / DAY:.0f} days. Give at most {MOST_DAYS} at a time."
        )
    if len(times) < _FEWEST_FIXES or times[-1] < _FEWEST_FIXES * NODE_SPACING:
        raise InputError(
            f"{len(times)} fixes in {times[-1] / 60:.1f} minutes say nothing of the air. "
            f"Give some hours of them at least. {' '.join(log.notes)}".rstrip()
        )
    span, schedule = (0.0, float(times[-1])), Schedule.of([cb])
    settings = control_preset()
    model = NominalModel(log.epoch, weather, settings)
    arc = arc_of(log, span, lambda _: schedule, settings, model, observed_indices)
    replay = tuned_replay(arc, _DAYS_SAMPLED)
    found = replay.smoothed
    check_finite(*found, np.exp(found.log_ratio))
    ratio, sigma = drag_ratio(found)
    kept = np.unique(found.times // NODE_SPACING, return_index=True)[1]
    rows = Smoothed(*(column[kept] for column in found))
    summary = {
        "format": FORMAT,
        "command": "estimate",
        "name": log.name,
        "cb_m2_kg": cb,
        "mean_density_kg_m3": float(np.mean(rows.model_density * np.exp(rows.log_ratio))),
        "drag_ratio": ratio,
        "drag_ratio_sigma": sigma,
        **fit_summary(replay),
        "weather": weather.description,
        "notes": [
            *log.notes,
            *fit_notes(replay),
            *weather.notes(arc.utc(0).date(), arc.utc(arc.end).date()),
        ],
        "warnings": fit_warnings(replay, ratio, sigma, "--cb"),
    }
    track = ground_track(arc.world.orientation, rows.times, rows.states)
    return DensityEstimate(arc.model.epoch, rows, track, summary)


def _before_entry(log: FixLog) -> FixLog:
    """The log without any fixes of the entry, of which its notes then tell."""
    since = log.time_below(_LOWEST)
    if since is None:
        return log
    low = f"below {_LOWEST / 1e3:g} km, where no one Cb holds"
    if not since:
        raise InputError(f"all the fixes are {low}. Give those from before the entry.")
    when = iso_text(utc_after(log.epoch, since))
    note = f"The log runs to entry. From {when} it is {low}, and is left out."
    return replace(log.until(float(log.times[log.times < since][-1])), notes=[*log.notes, note])
