"""Checks on the arguments, and on our modules' place in someone else's simulation."""

from dataclasses import replace
from numbers import Real
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.simulation.cannonballDrag import CannonballDrag
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector
from Basilisk.simulation.facetDragDynamicEffector import FacetDragDynamicEffector

from bsk_reentry.fsw.module import NANO, places_in
from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S
from bsk_reentry.mission import Mission, flown_vehicle
from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.vehicle.vehicle import same_design
from bsk_reentry.simulation.drop_in.craft import Craft
from bsk_reentry.support.errors import InputError

_MESSAGES = {
    "fixes": "NavTransMsg",
    "attitude": "NavAttMsg",
    "device_state": "DragGeometryMsg",
    "planet": "SpicePlanetStateMsg",
    "accelerometer": "IMUSensorMsg",
}


def task_named(sim: Any, name: str) -> Any:
    tasks = {task.Name: task for task in sim.TaskList}
    if name not in tasks:
        raise InputError(f"task_name = {name!r} is not a task. Choose from {', '.join(tasks)}.")
    return tasks[name]


def task_holding(sim: Any, model: Any) -> Any:
    return next(task for task in sim.TaskList if any(each is model for each in task.TaskModels))


def check_place(sim: Any, task_name: str | None, craft: Craft) -> None:
    if task_name is not None:
        task_named(sim, task_name)
    if craft.model.moduleID not in places_in(sim):
        task = task_holding(sim, craft.model)
        raise InputError(f"its task, {task.Name}, is in no process. Add that task to one first.")


def check_messages(**messages: Any) -> None:
    """Each is None, or of the kind that its argument takes."""
    for name, message in messages.items():
        kind = _MESSAGES[name]
        kinds = getattr(messaging, kind), getattr(messaging, f"{kind}_C")
        if not (message is None or isinstance(message, kinds)):
            raise InputError(f"{name} is a {type(message).__name__}. Give a {kind}.")


def effector_in(drag: Any, *others: type) -> Any:
    """`drag` if it is one of Basilisk's drag modules, and None if it is of the `others`."""
    if isinstance(drag, DragDynamicEffector | FacetDragDynamicEffector | CannonballDrag):
        return drag
    if isinstance(drag, others):
        return None
    raise InputError(
        f"drag is a {type(drag).__name__}. Give a DragDynamicEffector, a FacetDragDynamicEffector "
        f"or a CannonballDrag, or else the {others[0].__name__} of a module of your own."
    )


def check_facet_arguments(drag: Any, attitude: Any, attitude_reference: Any = None) -> None:
    if not isinstance(drag, FacetDragDynamicEffector):
        for name, value in ("attitude", attitude), ("attitude_reference", attitude_reference):
            if value is not None:
                raise InputError(f"{name} is only for a FacetDragDynamicEffector. Leave it out.")
    readers = messaging.AttRefMsgReader, messaging.AttRefMsg_C
    if not (attitude_reference is None or isinstance(attitude_reference, readers)):
        raise InputError(
            f"attitude_reference is a {type(attitude_reference).__name__}. Give the input that is "
            "to read the reference, such as attTrackingError's attRefInMsg."
        )


def check_table_law(task: Any, accelerometer: Any) -> None:
    if (period := task.TaskData.TaskPeriod * NANO) > LONGEST_CALL_S:
        raise InputError(
            f"task {task.Name} runs every {period:g} s, and the table law must be called at least "
            f"every {LONGEST_CALL_S:g} s. Choose a faster task: 10 s is best."
        )
    if accelerometer is not None:
        raise InputError("accelerometer: the table law does not use one. Leave it out.")


def check_start(mission: Mission, start: Plan | float) -> None:
    if not isinstance(start, Plan):
        if not (isinstance(start, Real) and 0 <= start < MAX_FLIGHT_DAYS * DAY):
            raise InputError(
                f"start = {start!r} is neither a Plan nor a time in seconds, from 0 to "
                f"{MAX_FLIGHT_DAYS} days."
            )
        return
    # A plan is of Cb, so it holds for whatever mass and drag coefficient are read.
    vehicle = flown_vehicle(mission)
    theirs = replace(
        start.vehicle, mass_kg=vehicle.mass_kg, drag_coefficient=vehicle.drag_coefficient
    )
    fits = start.epoch == mission.epoch and same_design(theirs, vehicle)
    if not (fits and mission.onboard.accepts(start.target)):
        raise InputError("start: the plan is for another epoch, vehicle or target. Plan again.")
