"""Drag geometry payloads, as ballistic coefficients."""

from typing import Any

from bsk_reentry.ports.messages import Writer
from bsk_reentry.vehicle.vehicle import Vehicle


def cb_in(geometry: Any, vehicle: Vehicle) -> float:
    """The vehicle's Cb [m²/kg] with the geometry of a `DragGeometryMsg` payload."""
    return vehicle.cb_for(geometry["projectedArea"], geometry["dragCoeff"])


def write_cb(output: Writer, nanos: int, vehicle: Vehicle, cb: float) -> None:
    """Write the geometry that gives the vehicle this Cb to a `DragGeometryMsg`."""
    output.write(nanos, projectedArea=vehicle.area_for(cb), dragCoeff=vehicle.drag_coefficient)
