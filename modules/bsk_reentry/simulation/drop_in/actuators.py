"""Connects our drag command to what the simulation has: an area to set, or a body to turn."""

from dataclasses import replace
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.fsw.drag_attitude import SLEW_RATE_DEG_S, DragAttitude, FacetArea
from bsk_reentry.fsw.module import NANO, models_in, places_in
from bsk_reentry.physics.vehicle.facets import Facets
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.simulation.drop_in.craft import has
from bsk_reentry.simulation.drop_in.read_facets import facets_of
from bsk_reentry.simulation.drop_in.scene import Scene, copy_of, name_of
from bsk_reentry.simulation.drop_in.wiring import navigation_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import with_defaults

# Edge-on, any pointing error adds drag. So the range stops short of the least by this share of the
# most, which is what a turn of about 1° adds.
_EDGE_MARGIN = 0.02
_POINTING_STEP_S = 1.0  # a reference that is this old is 0.07° behind the orbit


class GeometryInput:
    """Gives a `CannonballDrag` the `coreParams` of an effector, by writing the message it reads.

    What the script's own message has at Reset counts as those parameters would.
    """

    def __init__(self, reader: Any) -> None:
        self._theirs = copy_of(reader)
        self._seen = self._payload = messaging.DragGeometryMsgPayload()
        self._message, self.coreParams = messaging.DragGeometryMsg(), self
        self._message.write(self._follow())
        reader.subscribeTo(self._message)

    @property
    def projectedArea(self) -> float:
        return float(self._follow().projectedArea)

    @projectedArea.setter
    def projectedArea(self, area: float) -> None:
        self._payload.projectedArea = area
        self._message.write(self._payload)

    @property
    def dragCoeff(self) -> float:
        return float(self._follow().dragCoeff)

    @dragCoeff.setter
    def dragCoeff(self, coefficient: float) -> None:
        self._payload.dragCoeff = coefficient
        self._message.write(self._payload)

    def _follow(self) -> Any:
        """Takes over each value that the script has changed in its own message."""
        if self._theirs.isLinked():
            now = self._theirs()
            values = {name: getattr(now, name) for name in ("projectedArea", "dragCoeff", "r_CP_S")}
            for name, value in values.items():
                if value != getattr(self._seen, name):
                    setattr(self._payload, name, value)
            self._seen = messaging.DragGeometryMsgPayload(**values)
        return self._payload


def settable_effector(scene: Scene) -> Any:
    """What has the `coreParams` for our device to set; None if the device sets nothing."""
    if not scene.is_driven:
        return None
    return scene.effector if scene.geometry is None else GeometryInput(scene.geometry)


def facet_area(scene: Scene, fixes: Any, attitude: Any) -> FacetArea:
    """The module that reports the area of the scene's facets, from a `NavAttMsg` if it is given."""
    area = FacetArea(facets_of(scene.effector), air_rotates=scene.wind is not None)
    area.navInMsg.subscribeTo(fixes)
    area.attInMsg.subscribeTo(attitude_of(scene, attitude))
    return area


def attitude_of(scene: Scene, given: Any) -> Any:
    """The `NavAttMsg` that was given, or else that of the spacecraft's `simpleNav`."""
    if given is not None:
        return given
    has_one = isinstance(scene.navigation, SimpleNav)
    return (scene.navigation if has_one else navigation_of(scene.sim, scene.craft)).attOutMsg


class Turning:
    """Steering by attitude: `pointing` makes a reference of the command, and `area` reports.

    `reader` is to take that reference. Unless it is given, it is the input of the module that
    tracks this spacecraft's attitude. With no such module the spacecraft is put in that attitude.
    `vehicle` has the limits of turning, and `pointing` is to run every `period_s`.
    """

    def __init__(
        self, scene: Scene, vehicle: Vehicle, fixes: Any, attitude: Any, reader: Any
    ) -> None:
        attitude, own = attitude_of(scene, attitude), scene.craft.model.attRefInMsg
        self.area, follower = facet_area(scene, fixes, attitude), "the input that was given"
        if reader is None and (tracker := _tracker_of(scene, attitude)) is not None:
            reader, follower = tracker.attRefInMsg, name_of(tracker)
        if is_prescribed := reader is None or reader.this == own.this:
            reader, follower = own, "the spacecraft, which is put in that attitude"
        facets, step = self.area.facets, places_in(scene.sim)[scene.craft.model.moduleID].period
        self.vehicle = vehicle = limited_by(vehicle, facets)
        self.reader, self.period_s = reader, 0.0 if is_prescribed else _POINTING_STEP_S
        self.pointing = DragAttitude(
            facets,
            air_rotates=scene.wind is not None,
            slew_rate_deg_s=min(facets.turn_deg / max(vehicle.stroke_time_s, 1e-3), 90),
            prescribed_step_s=is_prescribed * step * NANO,
        )
        self.pointing.navInMsg.subscribeTo(fixes)
        self.note = (
            f" Turning gives a Cb from {vehicle.cb_min_m2_kg:.4g} to {vehicle.cb_max_m2_kg:.4g} "
            f"m²/kg in {vehicle.stroke_time_s:.0f} s. The attitude reference goes to {follower}."
        )


def _tracker_of(scene: Scene, attitude: Any) -> Any:
    """The module that compares this attitude with a reference, as `attTrackingError` does."""
    trackers = {
        model.moduleID: model
        for model in models_in(scene.sim)
        if has(model, "attRefInMsg", "attNavInMsg", "attGuidOutMsg")
        and model.attNavInMsg.isSubscribedTo(attitude)
    }
    if len(trackers) > 1:
        raise InputError(
            f"{', '.join(map(name_of, trackers.values()))} all track its attitude. Give the "
            "attRefInMsg of the one that is to steer it as `attitude_reference`."
        )
    return next(iter(trackers.values()), None)


def limited_by(vehicle: Vehicle, facets: Facets) -> Vehicle:
    """With no more range than the facets have, and the time that a turn across it takes."""
    least, most = facets.cb_range(vehicle.mass_kg)
    low = max(vehicle.cb_min_m2_kg, least + _EDGE_MARGIN * most)
    high = min(vehicle.cb_max_m2_kg, most)
    if not low < high:
        raise InputError(
            f"vehicle: Cb is to be from {vehicle.cb_min_m2_kg:.4g} to {vehicle.cb_max_m2_kg:.4g} "
            f"m²/kg, but turning these facets gives {vehicle.mass_kg:g} kg from {least:.4g} to "
            f"{most:.4g}. Give a range that overlaps that."
        )
    vehicle = replace(vehicle, cb_min_m2_kg=low, cb_max_m2_kg=high)
    return with_defaults(vehicle, stroke_time_s=facets.turn_deg / SLEW_RATE_DEG_S)
