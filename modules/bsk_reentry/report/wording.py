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


def chance_text(share: float, finest: float = 0.01) -> str:
    """A share of draws, which can show neither that a thing is certain nor that it cannot be."""
    if share < finest:
        return f"under {100 * finest:g} %"
    if share > 0.99:
        return "over 99 %"
    return f"{100 * share:.2g} %" if share < 0.01 else f"{100 * share:.0f} %"


def odds_text(casualties: float) -> str:
    """Expected casualties, as a figure and as odds."""
    if casualties <= 0:
        return "0"
    if not 1e-9 < casualties < 0.5:
        return f"{casualties:.1e}"
    return f"{casualties:.1e} (1 in {float(f'{1 / casualties:.2g}'):,.0f})"


def orbit_rows(
    epoch: datetime, state: Sequence[float] | np.ndarray, weather: SpaceWeather
) -> list[tuple[str, str]]:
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
