"""Checks on the arguments, and on our modules' place in someone else's simulation."""

from dataclasses import replace
from numbers import Real
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector

from bsk_reentry.fsw.module import NANO
from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S
from bsk_reentry.mission import Mission, flown_vehicle
from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.vehicle.vehicle import same_design
from bsk_reentry.support.errors import InputError


def task_named(sim: Any, name: str) -> Any:
    tasks = {task.Name: task for task in sim.TaskList}
    if name not in tasks:
        raise InputError(f"task_name = {name!r} is not a task. Choose from {', '.join(tasks)}.")
    return tasks[name]


def task_holding(sim: Any, spacecraft: Any) -> Any:
    for task in sim.TaskList if hasattr(spacecraft, "scStateOutMsg") else ():
        if any(model is spacecraft for model in task.TaskModels):
            return task
    raise InputError("spacecraft is not a Spacecraft in one of the tasks. Add it to one first.")


def check_places(sim: Any, task_name: str, spacecraft: Any) -> None:
    task_named(sim, task_name)
    task_holding(sim, spacecraft)


def check_message(name: str, message: Any, kind: str) -> None:
    if not isinstance(message, (getattr(messaging, kind), getattr(messaging, f"{kind}_C"))):
        raise InputError(f"{name} is a {type(message).__name__}. Give a {kind}.")


def effector_in(drag: Any) -> Any:
    """`drag` if it is an effector whose area can be set, and None if it is an actuator's input."""
    if isinstance(drag, DragDynamicEffector):
        return drag
    if isinstance(drag, messaging.DragGeometryMsgReader):
        return None
    raise InputError(
        f"drag is a {type(drag).__name__}, whose area cannot be set. Give a DragDynamicEffector, "
        "or the DragGeometryMsgReader of a module that moves or turns the surfaces, such as "
        "DragAttitude."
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
