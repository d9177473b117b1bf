"""Targeted reentry in a simulation that someone else built."""

import time
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

from Basilisk.architecture import messaging
from Basilisk.simulation.facetDragDynamicEffector import FacetDragDynamicEffector

from bsk_reentry.fsw.flight_software import software_for
from bsk_reentry.fsw.messages import CbSource, cb_in
from bsk_reentry.fsw.model_monitor import ModelMonitor
from bsk_reentry.fsw.starter import Starter
from bsk_reentry.mission import Mission, coast, flown_vehicle
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.simulation.drop_in import checks
from bsk_reentry.simulation.drop_in.actuators import Turning, limited_by, settable_effector
from bsk_reentry.simulation.drop_in.craft import Craft, craft_of
from bsk_reentry.simulation.drop_in.entry_watch import EntryWatch
from bsk_reentry.simulation.drop_in.preview import Preview
from bsk_reentry.simulation.drop_in.read_earth import Attitude
from bsk_reentry.simulation.drop_in.reading import Findings, find_mission, read_vehicle, read_world
from bsk_reentry.simulation.drop_in.record import FlightRecord
from bsk_reentry.simulation.drop_in.reentry import TargetedReentry
from bsk_reentry.simulation.drop_in.scene import Scene, scene_of
from bsk_reentry.simulation.drop_in.survey import Survey
from bsk_reentry.simulation.drop_in.watchdog import Watchdog
from bsk_reentry.simulation.drop_in.wiring import (
    install,
    link_planet,
    navigation_of,
    own_task,
    refusals_named,
)
from bsk_reentry.simulation.truth.accelerometer import Accelerometer
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.simulation.truth.true_world import module_seed
from bsk_reentry.support.errors import InputError

_WAITING_PLAN_S = 1200.0  # of the plan held before the start, only the Cb is used


class _Links(NamedTuple):
    """The messages and inputs that the call was given."""

    fixes: Any
    drag: Any
    device_state: Any
    accelerometer: Any
    attitude: Any
    attitude_reference: Any


def add_targeted_reentry(
    sim: Any,
    task_name: str | Mission | None = None,
    mission: Mission | None = None,
    *,
    spacecraft: Any,
    drag: Any,
    fixes: Any = None,
    device_state: Any = None,
    planet: Any = None,
    start: Plan | float = 0.0,
    accelerometer: Any = None,
    attitude: Any = None,
    attitude_reference: Any = None,
) -> TargetedReentry:
    """Add guidance, estimation and control to a simulation. Time zero is the mission's epoch.

    Called as `(sim, mission, ...)`, it makes a process of its own for them. Called as
    `(sim, task_name, mission, ...)`, it adds them to the end of that task.

    `spacecraft` is a `Spacecraft` or a MuJoCo body, already in a task. `fixes` is a `NavTransMsg`
    of it: by default its `simpleNav`'s, or else exact. `drag` is one of these:

    - a `DragDynamicEffector` or a `CannonballDrag`, whose area is set;
    - a `FacetDragDynamicEffector`, which is turned. `attitude` is a `NavAttMsg`, and
      `attitude_reference` the input that is to follow our `AttRefMsg`. Both are looked for;
    - the `DragGeometryMsgReader` of your own actuator, which may report in `device_state`.

    `planet` is the Earth's `SpicePlanetStateMsg`, if it is not the one that gravity or the air
    reads. The device stays stowed until `start`: the time [s] at which to plan from a fix, or a
    ready plan. `accelerometer` is an `IMUSensorMsg`.

    Mass, gravity, air and the Earth are read from the simulation, unless the mission gives them.
    """
    if mission is None and isinstance(task_name, Mission):
        task_name, mission = None, task_name
    if isinstance(task_name, Mission) or not isinstance(mission, Mission):
        raise InputError("mission: give a Mission after the simulation, or after a task's name.")
    if mission.faults:
        raise InputError(
            "faults: only `fly` flies them. Remove them, and put them in your modules."
        )
    craft = craft_of(sim, spacecraft)
    with refusals_named(craft):
        checks.check_place(sim, task_name, craft)
        checks.check_start(mission, start)
        checks.check_messages(
            fixes=fixes,
            device_state=device_state,
            planet=planet,
            accelerometer=accelerometer,
            attitude=attitude,
        )
        effector = checks.effector_in(drag, messaging.DragGeometryMsgReader)
        checks.check_facet_arguments(drag, attitude, attitude_reference)
        fixes = navigation_of(sim, craft).transOutMsg if fixes is None else fixes
        links = _Links(fixes, drag, device_state, accelerometer, attitude, attitude_reference)
        scene = scene_of(sim, craft, effector, fixes, planet)
        reentry = _attach(scene, task_name, mission, start, links)
    _watch_runs(sim, reentry)
    vars(sim).setdefault("_targeted_reentries", []).append(reentry)
    return reentry


def reentries_in(sim: Any) -> list[TargetedReentry]:
    """All that `add_targeted_reentry` has added to this simulation."""
    return list(getattr(sim, "_targeted_reentries", ()))


def _attach(
    scene: Scene, task_name: str | None, mission: Mission, start: Plan | float, links: _Links
) -> TargetedReentry:
    effector, turning = settable_effector(scene), None
    vehicle, hub_note = read_vehicle(scene, mission.vehicle, effector)
    reading = read_world(scene, mission.control, mission.target.alt_km, steered=True)
    if isinstance(links.drag, FacetDragDynamicEffector):
        turning = Turning(scene, vehicle, links.fixes, links.attitude, links.attitude_reference)
        vehicle, hub_note = turning.vehicle, hub_note + turning.note
        links = links._replace(
            drag=turning.pointing.dragCmdInMsg,
            device_state=links.device_state or turning.area.dragOutMsg,
        )
    mission = replace(mission, vehicle=vehicle, control=reading.control)
    if task_name is None:
        task = own_task(scene, min(mission.control.terminal_step_s, mission.control.step_s))
    else:
        task = checks.task_named(scene.sim, task_name)
    sensors = []
    if mission.control.has_table:
        checks.check_table_law(task, links.accelerometer)
    elif links.accelerometer is None:
        sensors = _stand_in_accelerometer(scene.craft, mission)

    def find(attitudes: list[Attitude]) -> tuple[Mission, Findings]:
        read, found = find_mission(scene, reading, attitudes, mission, hub_note)
        if turning:  # its tanks may have made it heavier
            read = replace(read, vehicle=limited_by(read.vehicle, turning.area.facets))
        return read, found

    def load(attitudes: list[Attitude]) -> Findings:
        preview.surveyed, found = find(attitudes)
        reference.load(preview.surveyed)
        device.vehicle = reference.onboard.vehicle
        if correction:
            correction.load(reading.for_its_air, reference.model)
        return found

    stowed = coast(mission, mission.vehicle.cb_min_m2_kg, _WAITING_PLAN_S)
    device = _device_for(mission, effector)
    achieved = links.device_state or device.dragOutMsg
    correction = reading.fix_correction(_cb_source(achieved, device))
    fixes = correction.navOutMsg if correction else links.fixes
    onboard = software_for(mission.onboard, stowed, fixes, achieved)
    reference, estimator, controller = onboard.reference, onboard.estimator, onboard.controller
    preview, survey = Preview(scene, reading, find, start, task), Survey(scene, reading, load)
    starter = Starter(onboard.models, start, survey.is_done)
    watch = EntryWatch(reference)
    record = FlightRecord(scene, onboard, device, reading.velocity_error)
    monitor = ModelMonitor(reference, estimator)
    watchdog = Watchdog(onboard, starter, device, watch, task)

    starter.navInMsg.subscribeTo(fixes)
    device.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
    readers = [] if scene.is_driven else [links.drag]
    for reader in readers:
        reader.subscribeTo(controller.dragCmdOutMsg)
    if links.device_state is not None:
        record.dragInMsg.subscribeTo(links.device_state)
    if sensors or links.accelerometer is not None:
        onboard.link_accelerometer(sensors[0].imuOutMsg if sensors else links.accelerometer)
    for module in device, watch:
        module.scStateInMsg.subscribeTo(scene.craft.state)
    first: list[Any] = []  # what prepares the flight software's inputs
    pointing = []
    if turning:
        turning.reader.subscribeTo(turning.pointing.attRefOutMsg)
        first.append(turning.area)
        pointing.append((turning.pointing, own_task(scene, turning.period_s)))
    if correction:
        correction.navInMsg.subscribeTo(links.fixes)
        first.append(correction)
    placed = [*first, *(module for module, _ in pointing), starter, *onboard.navigation]
    planet = link_planet(scene, [*placed, device, survey, watch, record])
    software = [*sensors, *first, starter, *onboard.models]
    software.insert(software.index(controller), monitor)
    install(
        scene,
        task,
        before=[device, *planet],
        after=[survey, record, watch, watchdog],
        software=software,
        fix_reader=correction or onboard.navigation[0],
        readers=readers,
        pointing=pointing,
    )
    preview.ModelTag = f"{survey.spacecraft_name}.{preview.ModelTag}"
    return TargetedReentry(
        starter=starter,
        reference=reference,
        estimator=estimator,
        controller=controller,
        replanner=onboard.replanner,
        monitor=monitor,
        device=device,
        watch=watch,
        survey=survey,
        watchdog=watchdog,
        record=record,
        preview=preview,
        software=onboard,
        task_name=task.Name,
        correction=correction,
        pointing=turning.pointing if turning else None,
        area=turning.area if turning else None,
    )


def _cb_source(achieved: Any, device: DragDevice) -> CbSource:
    """As the flight software knows it, from the message of the geometry that is achieved."""
    return CbSource(lambda: cb_in(achieved.read(), device.vehicle), device.vehicle.travel_time)


def _device_for(mission: Mission, effector: Any) -> DragDevice:
    """With no effector to set, the device stands in for an actuator that does not report."""
    own = effector and effector.coreParams.dragCoeff
    device = DragDevice(flown_vehicle(mission), effector)
    device.RNGSeed = module_seed(mission, "device")
    if own:  # it stays the true one, whatever the vehicle says
        effector.coreParams.dragCoeff = own
    return device


def _stand_in_accelerometer(craft: Craft, mission: Mission) -> list[Accelerometer]:
    if not mission.vehicle.accelerometer_noise_m_s2_rthz:
        return []
    if not craft.senses_acceleration:
        raise InputError(
            "vehicle.accelerometer_noise_m_s2_rthz is set, but a point mass or a MuJoCo body "
            "has no Δv to measure. Give an IMUSensorMsg as `accelerometer`, or set the noise to 0."
        )
    sensor = Accelerometer(mission.vehicle)
    sensor.RNGSeed = module_seed(mission, "accelerometer")
    sensor.scStateInMsg.subscribeTo(craft.state)
    return [sensor]


def _watch_runs(sim: Any, reentry: TargetedReentry) -> None:
    """The entry is not extrapolated at a stop time: a script may run in stretches until it."""
    execute = sim.ExecuteSimulation

    @wraps(execute)
    def execute_and_conclude() -> None:
        began = time.perf_counter()
        execute()
        reentry.record.wall_s += time.perf_counter() - began
        if sim.CheckStopCondition():  # so it was a terminal event that stopped it
            reentry.watch.conclude()
        else:
            reentry.watch.pause()

    sim.ExecuteSimulation = execute_and_conclude
