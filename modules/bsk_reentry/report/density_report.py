"""The files of `estimate`."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter, date2num

from bsk_reentry.gnc.estimation.smoother import Smoothed
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.earth.constants import DAY, MU
from bsk_reentry.report.result_folder import new_result
from bsk_reentry.report.run_folder import csv_text
from bsk_reentry.report.style import BLUE, GREY, ORANGE, SKY, new_figure, png_bytes, style_axes
from bsk_reentry.support.atomic import write_atomically


@dataclass(frozen=True, eq=False)
class DensityEstimate:
    """Rows about two minutes apart, in seconds from `epoch`, and the summary."""

    epoch: datetime
    rows: Smoothed
    track: np.ndarray  # latitude [deg], longitude [deg] and height [km]
    summary: dict[str, Any]

    @property
    def density(self) -> np.ndarray:
        return np.asarray(self.rows.model_density * np.exp(self.rows.log_ratio))


def write_estimate(estimate: DensityEstimate, folder: Path) -> None:
    """Write `summary.json`, `density.csv` and `density.png`."""
    with new_result(folder, estimate.summary) as staged:
        write_atomically(staged / "density.csv", _table(estimate))
        write_atomically(staged / "density.png", _picture(estimate))


def _table(estimate: DensityEstimate) -> str:
    rows, density = estimate.rows, estimate.density
    columns = {
        "density_kg_m3": density,
        "density_sigma_kg_m3": density * rows.log_sigma,
        "model_density_kg_m3": rows.model_density,
        "ratio": np.exp(rows.log_ratio),
        **dict(zip(("lat_deg", "lon_deg", "alt_km"), estimate.track.T, strict=True)),
    }
    cells = (
        [
            iso_text(utc_after(estimate.epoch, t), "microseconds"),
            *(f"{value:.6g}" for value in values),
        ]
        for t, *values in zip(rows.times.tolist(), *columns.values(), strict=True)
    )
    return csv_text(["utc", *columns], cells)


def _picture(estimate: DensityEstimate) -> bytes:
    rows, figure = estimate.rows, new_figure(height_in=6.0)
    days = date2num(estimate.epoch) + rows.times / DAY
    mean, model = (_orbit_means(estimate, y) for y in (estimate.density, rows.model_density))
    above, below = figure.subplots(2, sharex=True)
    title = f"{estimate.summary['name'][:40] or 'Spacecraft'}: density along the orbit"
    style_axes(above, "", "Density [kg/m³]", title).set_yscale("log")
    above.plot(days, estimate.density, color=SKY, linewidth=0.4, alpha=0.6, label="Estimate")
    above.plot(days, mean, color=BLUE, label="Its mean over an orbit")
    above.plot(days, model, color=ORANGE, label="NRLMSISE-00's")
    above.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=8, frameon=False)
    style_axes(below, "UTC", "Ratio", "Estimate over model, by the orbit, ± 1 σ")
    ratio, spread = mean / model, np.exp(rows.lasting_sigma)
    below.fill_between(days, ratio / spread, ratio * spread, color=BLUE, alpha=0.2, linewidth=0)
    below.plot(days, ratio, color=BLUE)
    below.axhline(1.0, color=GREY, linewidth=0.8)
    below.xaxis_date("UTC")
    below.xaxis.set_major_formatter(ConciseDateFormatter(below.xaxis.get_major_locator(), "UTC"))
    return png_bytes(figure)


def _orbit_means(estimate: DensityEstimate, values: np.ndarray) -> np.ndarray:
    """Means over the revolution about each row, or near the ends over the nearest whole one."""
    times, radii = estimate.rows.times, np.linalg.norm(estimate.rows.states[:, :3], axis=1)
    period = min(2 * np.pi * np.sqrt(radii.mean() ** 3 / MU), max(times[-1] - times[0], 1.0))
    total = np.append(0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))
    starts = np.clip(times - period / 2, times[0], times[-1] - period)
    return (np.interp(starts + period, times, total) - np.interp(starts, times, total)) / period
