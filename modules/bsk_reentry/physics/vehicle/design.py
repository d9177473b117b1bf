"""Whether a stored plan was made for a vehicle."""

from dataclasses import replace

from bsk_reentry.physics.vehicle.vehicle import Vehicle

_FROM_THE_AIRFRAME = (
    "cb_min_m2_kg",
    "cb_max_m2_kg",
    "cb_by_height",
    "min_altitude_km",
    "cb_tumbling_m2_kg",
    "tumbling_sigma",
)


def same_design(one: Vehicle, other: Vehicle) -> bool:
    """Leaves out what is worked out from an airframe, which moves a little between releases."""
    if one.airframe and other.airframe:
        one = replace(one, **{name: getattr(other, name) for name in _FROM_THE_AIRFRAME})
    return one == other
