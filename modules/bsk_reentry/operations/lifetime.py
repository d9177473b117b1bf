"""`lifetime`, of a mission or of a mission file."""

from datetime import date
from os import PathLike
from pathlib import Path

from bsk_reentry.formats.lifetime_file import read_satellite
from bsk_reentry.mission import Mission, satellite_of
from bsk_reentry.physics.trajectory.lifetime import DEADLINE_YEARS, Lifetime, lifetime_of
from bsk_reentry.physics.trajectory.long_decay import (
    DRAG_SIGMA,
)


def lifetime(
    mission: Mission | str | PathLike[str],
    *,
    deadline_years: float = DEADLINE_YEARS,
    drag_sigma: float = DRAG_SIGMA,
    as_of: date | None = None,
) -> Lifetime:
    """How long the orbit lasts at least drag, at most drag and tumbling.

    - `mission`: A mission, or the path of a mission file, which then needs no target and may
      give one fixed area.
    - `deadline_years`: From the epoch. A deadline of 25 years is always given beside it.
    - `drag_sigma`: The standard deviation of ln(true drag / modelled drag), lasting for good.
    - `as_of`: Use no space weather of this day or later, to forecast as one would have then.
    """
    if isinstance(mission, Mission):
        satellite = satellite_of(mission)
    else:
        satellite = read_satellite(Path(mission))
    return lifetime_of(satellite, deadline_years, drag_sigma, as_of)
