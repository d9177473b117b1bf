"""Phrases and table rows that several reports share."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.mean_elements import (
    INCLINATION,
    mean_elements,
    perigee_and_apogee,
)

Row = tuple[str, str]
"""A label, and its figure."""

_FINEST_CASUALTIES = 1e-9  # below this, the figure is the far tail of an assumed distribution


def casualties_text(casualties: float) -> str:
    return (
        f"{casualties:.1e}"
        if casualties >= _FINEST_CASUALTIES
        else f"under {_FINEST_CASUALTIES:.0e}"
    )


def odds_text(casualties: float) -> str:
    """Expected casualties, as a figure and as odds."""
    if not _FINEST_CASUALTIES <= casualties < 0.5:
        return casualties_text(casualties)
    return f"{casualties_text(casualties)} (1 in {float(f'{1 / casualties:.2g}'):,.0f})"


def stretches_text(entries: Sequence[tuple[float, float, float]]) -> str:
    """Backup entries: stretches of one parallel, each a latitude and its west and east ends."""
    if not entries:
        return ""
    lat = entries[0][0]
    stretches = "; ".join(f"{_east(west)} to {_east(east)}" for _, west, east in entries)
    return f"at {abs(lat):.1f}° {'NS'[lat < 0]}: {stretches}"


def _east(lon_deg: float) -> str:
    return f"{abs(lon_deg):.0f}° {'EW'[lon_deg < 0]}"


def orbit_rows(
    epoch: datetime, state: Sequence[float] | np.ndarray, weather: SpaceWeather
) -> list[Row]:
    """A table's rows on where a spacecraft starts, and in what weather."""
    elements = mean_elements(epoch, np.asarray(state))
    perigee, apogee = perigee_and_apogee(elements)
    inclination = math.degrees(elements[INCLINATION])
    return [
        ("Epoch", f"{epoch:%Y-%m-%d %H:%M:%S} UTC"),
        ("Mean orbit", f"{perigee / 1e3:,.0f} by {apogee / 1e3:,.0f} km, at {inclination:.2f}°"),
        ("GCRF position", ", ".join(f"{x / 1e3:.3f}" for x in state[:3]) + " km"),
        ("GCRF velocity", ", ".join(f"{v / 1e3:.6f}" for v in state[3:]) + " km/s"),
        ("Space weather", weather.description),
    ]


def describe_fit(fit: dict[str, Any]) -> str:
    """A `fit_summary` in a sentence."""
    noise = f"{fit['position_sigma_m']:,.1f} m"
    if fit["velocity_sigma_m_s"]:
        noise += f" and {fit['velocity_sigma_m_s']:.2g} m/s"
    return (
        f"Used {fit['fixes_used']} fixes from {fit['first_fix_utc']} to {fit['last_fix_utc']}. "
        f"Their noise is taken as {noise}."
    )


def crc_text(crc: int) -> str:
    """A table's checksum."""
    return f"0x{crc:08X}"
