"""Targeted reentry in a simulation that someone else built."""

import time
from dataclasses import replace
from functools import wraps
from typing import Any

from bsk_reentry.fsw.flight_software import software_for
from bsk_reentry.fsw.model_monitor import ModelMonitor
from bsk_reentry.fsw.starter import Starter
from bsk_reentry.mission import Mission, coast, flown_vehicle
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.simulation.drop_in import checks
from bsk_reentry.simulation.drop_in.entry_watch import EntryWatch
from bsk_reentry.simulation.drop_in.preview import Preview
from bsk_reentry.simulation.drop_in.read_earth import Attitude
from bsk_reentry.simulation.drop_in.reading import Findings, find_mission, read_vehicle, read_world
from bsk_reentry.simulation.drop_in.record import FlightRecord
from bsk_reentry.simulation.drop_in.reentry import TargetedReentry
from bsk_reentry.simulation.drop_in.scene import Scene, scene_of
from bsk_reentry.simulation.drop_in.survey import Survey
from bsk_reentry.simulation.drop_in.watchdog import Watchdog
from bsk_reentry.simulation.drop_in.wiring import install, link_planet, refusals_named
from bsk_reentry.simulation.truth.accelerometer import Accelerometer
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.simulation.truth.true_world import module_seed
from bsk_reentry.support.errors import InputError

_WAITING_PLAN_S = 1200.0  # of the plan held before the start, only the Cb is used


def add_targeted_reentry(
    sim: Any,
    task_name: str,
    mission: Mission,
    *,
    spacecraft: Any,
    fixes: Any,
    drag: Any,
    device_state: Any = None,
    planet: Any = None,
    start: Plan | float = 0.0,
    accelerometer: Any = None,
) -> TargetedReentry:
    """Add guidance, estimation and control to the end of a task. Time zero is the mission's epoch.

    `spacecraft` is already in a task, and `fixes` is a `NavTransMsg` of it. `drag` is its
    `DragDynamicEffector`, or else the `DragGeometryMsgReader` of your own actuator, which may
    report what it achieves in `device_state`. `planet` is the Earth's `SpicePlanetStateMsg`, if
    it is not the one that gravity or the air reads. The device stays stowed until `start`: the time
    [s] at which to plan from a fix, or a ready plan. `accelerometer` is an `IMUSensorMsg`.

    Mass, gravity, air and the Earth are read from the simulation, unless the mission gives them.
    """
    with refusals_named(sim, spacecraft):
        checks.check_places(sim, task_name, spacecraft)
        checks.check_start(mission, start)
        checks.check_message("fixes", fixes, "NavTransMsg")
        for name, message, kind in (
            ("device_state", device_state, "DragGeometryMsg"),
            ("planet", planet, "SpicePlanetStateMsg"),
            ("accelerometer", accelerometer, "IMUSensorMsg"),
        ):
            if message is not None:
                checks.check_message(name, message, kind)
        scene = scene_of(sim, spacecraft, checks.effector_in(drag), fixes, planet)
        reentry = _attach(
            scene, task_name, mission, start, fixes, drag, device_state, accelerometer
        )
    _watch_runs(sim, reentry)
    vars(sim).setdefault("_targeted_reentries", []).append(reentry)
    return reentry


def reentries_in(sim: Any) -> list[TargetedReentry]:
    """All that `add_targeted_reentry` has added to this simulation."""
    return list(getattr(sim, "_targeted_reentries", ()))


def _attach(
    scene: Scene,
    task_name: str,
    mission: Mission,
    start: Plan | float,
    fixes: Any,
    drag: Any,
    device_state: Any,
    accelerometer: Any,
) -> TargetedReentry:
    spacecraft, task = scene.spacecraft, checks.task_named(scene.sim, task_name)
    vehicle, hub_note = read_vehicle(scene, mission.vehicle)
    reading = read_world(scene, mission.control, mission.target.alt_km)
    mission = replace(mission, vehicle=vehicle, control=reading.control)
    sensors = []
    if mission.control.has_table:
        checks.check_table_law(task, accelerometer)
    elif accelerometer is None:
        sensors = _stand_in_accelerometer(spacecraft, mission)

    def find(attitudes: list[Attitude]) -> tuple[Mission, Findings]:
        return find_mission(scene, reading, attitudes, mission, hub_note)

    def load(attitudes: list[Attitude]) -> Findings:
        preview.surveyed, found = find(attitudes)
        reference.load(preview.surveyed)
        device.vehicle = reference.onboard.vehicle
        return found

    stowed = coast(mission, mission.vehicle.cb_min_m2_kg, _WAITING_PLAN_S)
    device = _device_for(mission, drag if scene.is_driven else None)
    onboard = software_for(mission.onboard, stowed, fixes, device_state or device.dragOutMsg)
    reference, estimator, controller = onboard.reference, onboard.estimator, onboard.controller
    preview, survey = Preview(scene, find, start, task), Survey(scene, reading, load)
    starter = Starter(onboard.models, start, survey.is_done)
    watch, record = EntryWatch(reference), FlightRecord(scene, onboard, device)
    monitor = ModelMonitor(reference, estimator)
    watchdog = Watchdog(onboard, starter, device, watch, task)

    starter.navInMsg.subscribeTo(fixes)
    device.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
    if not scene.is_driven:
        drag.subscribeTo(controller.dragCmdOutMsg)
    if device_state is not None:
        record.dragInMsg.subscribeTo(device_state)
    if sensors or accelerometer is not None:
        onboard.link_accelerometer(sensors[0].imuOutMsg if sensors else accelerometer)
    for module in device, watch:
        module.scStateInMsg.subscribeTo(spacecraft.scStateOutMsg)
    planet = link_planet(scene, [starter, *onboard.navigation, device, survey, watch, record])
    software = [*sensors, starter, *onboard.models]
    software.insert(software.index(controller), monitor)
    install(
        scene,
        task_name,
        before=[device, *planet],
        after=[survey, record, watch, watchdog],
        software=software,
        fix_reader=onboard.navigation[0],
        readers=[] if scene.is_driven else [drag],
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
    )


def _device_for(mission: Mission, effector: Any) -> DragDevice:
    """With no effector to set, the device stands in for an actuator that does not report."""
    own = effector and effector.coreParams.dragCoeff
    device = DragDevice(flown_vehicle(mission), effector)
    device.RNGSeed = module_seed(mission, "device")
    if own:  # it stays the true one, whatever the vehicle says
        effector.coreParams.dragCoeff = own
    return device


def _stand_in_accelerometer(spacecraft: Any, mission: Mission) -> list[Accelerometer]:
    if not mission.vehicle.accelerometer_noise_m_s2_rthz:
        return []
    if spacecraft.pointMassTranslationalOnly:
        raise InputError(
            "vehicle.accelerometer_noise_m_s2_rthz is set, but a spacecraft that is a point mass "
            "has no Δv to measure. Give an IMUSensorMsg as `accelerometer`, or set the noise to 0."
        )
    sensor = Accelerometer(mission.vehicle)
    sensor.RNGSeed = module_seed(mission, "accelerometer")
    sensor.scStateInMsg.subscribeTo(spacecraft.scStateOutMsg)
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
