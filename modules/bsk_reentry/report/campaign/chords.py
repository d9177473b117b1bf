"""A miss as a chord, the straight line through the Earth, where a flight gives the arc round it.

Version 1 of the benchmark scores chords, and the campaigns of releases up to 0.3 hold them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bsk_reentry.physics.impact.track import EARTH_RADIUS_KM
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.report.campaign.rows import ARC, CHORD, Row
from bsk_reentry.simulation.flight import Flight

_ENTRY_KM = 100.0


def flight_chords_km(flight: Flight) -> tuple[float, float]:
    """The columns `miss_km` and `tracking_miss_km`."""
    return _to_target_km(flight), _between_km(flight.entry, flight.final_plan.entry)


def plan_chord_km(plan: Plan) -> float:
    """The column `guidance_error_km`."""
    return _to_target_km(plan)


def are_mixed(rows: Sequence[Row]) -> bool:
    """Whether some rows hold arcs and others chords."""
    return len({row.miss_measure for row in rows}) > 1


def in_one_measure(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows as they are or, if they are mixed, all as chords.

    A row does not give its target's radius R. The chord 2 R sin(arc / 2 R) hardly depends on R,
    while the arc of a chord that is nearly a diameter cannot be told without it.
    """
    if not are_mixed(rows):
        return rows
    return [_as_chords(row) if row.miss_measure == ARC else row for row in rows]


def _to_target_km(decay: Flight | Plan) -> float:
    landing = decay.landing if decay.target.on_ground else None
    return _between_km(decay.entry if landing is None else landing, decay.target.position)


def _between_km(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.linalg.norm(one - other)) / 1e3


def _as_chords(row: Row) -> Row:
    target_km = 0.0 if row.miss_at == "ground" else _ENTRY_KM
    return replace(
        row,
        miss_measure=CHORD,
        miss_km=_chord_km(row.miss_km, target_km),
        tracking_miss_km=_chord_km(row.tracking_miss_km, _ENTRY_KM),
        guidance_error_km=_chord_km(row.guidance_error_km, target_km),
    )


def _chord_km(arc_km: float | None, height_km: float) -> float | None:
    diameter_km = 2 * (EARTH_RADIUS_KM + height_km)
    return None if arc_km is None else diameter_km * math.sin(arc_km / diameter_km)
