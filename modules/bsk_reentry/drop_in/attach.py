"""Targeted reentry in a simulation that someone else built."""

from collections import Counter
from dataclasses import dataclass
from functools import wraps
from typing import Any

from bsk_reentry.drop_in import checks
from bsk_reentry.drop_in.entry_watch import Entry, EntryWatch
from bsk_reentry.drop_in.gateways import GatewayFollower
from bsk_reentry.drop_in.read_planet import PlanetAsSeen
from bsk_reentry.drop_in.reading import read_simulation
from bsk_reentry.drop_in.scene import Scene, copy_of, scene_of
from bsk_reentry.drop_in.survey import Survey
from bsk_reentry.drop_in.watchdog import Watchdog
from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.flight_software import FlightSoftware
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.model_monitor import ModelMonitor
from bsk_reentry.fsw.replanner import Replanner
from bsk_reentry.fsw.starter import Starter
from bsk_reentry.mission.mission import Mission, coast, flown_vehicle
from bsk_reentry.ports.order import places_in
from bsk_reentry.ports.thread import show_module_errors
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.truthmodels.accelerometer import Accelerometer
from bsk_reentry.truthmodels.drag_device import DragDevice
from bsk_reentry.truthmodels.true_world import module_seed

_WAITING_PLAN_S = 1200.0  # of the plan held before the start, only the Cb is used


@dataclass(frozen=True, eq=False)
class TargetedReentry:
    """The modules that `add_targeted_reentry` added, and what has come of them."""

    starter: Starter
    reference: GuidanceReference
    estimator: DensityEstimator
    controller: DragController
    replanner: Replanner
    monitor: ModelMonitor
    device: DragDevice
    watch: EntryWatch
    survey: Survey
    watchdog: Watchdog

    @property
    def entry(self) -> Entry | None:
        """None until the spacecraft has come down to the target's altitude."""
        return self.watch.entry

    @property
    def notes(self) -> list[str]:
        """What was taken from the simulation. It is known after the first few steps."""
        return self.survey.notes

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        modules = (module for module in vars(self).values() if module is not self.reference)
        return sum((module.warnings for module in modules), Counter())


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
    software, dynamics = checks.task_named(sim, task_name), checks.task_holding(sim, spacecraft)
    checks.check_start(mission, start)
    checks.check_message("fixes", fixes, "NavTransMsg")
    for name, message, kind in (
        ("device_state", device_state, "DragGeometryMsg"),
        ("planet", planet, "SpicePlanetStateMsg"),
        ("accelerometer", accelerometer, "IMUSensorMsg"),
    ):
        if message is not None:
            checks.check_message(name, message, kind)
    effector = checks.effector_in(drag)
    scene = scene_of(sim, spacecraft, effector, fixes, planet)
    reading = read_simulation(scene, mission)
    mission = reading.mission
    sensors = [] if accelerometer is not None else _stand_in_accelerometer(spacecraft, mission)

    stowed = coast(mission, mission.vehicle.cb_min_m2_kg, _WAITING_PLAN_S)
    device = _device_for(mission, effector)
    onboard = FlightSoftware(mission.onboard, stowed, fixes, device_state or device.dragOutMsg)
    reference, estimator, controller = onboard.reference, onboard.estimator, onboard.controller
    survey, watch = Survey(scene, reading, reference, device), EntryWatch(reference)
    starter = Starter(onboard.models, start, survey.is_done)
    monitor = ModelMonitor(reference, estimator)
    watchdog = Watchdog(onboard, starter, device, watch, software)

    starter.navInMsg.subscribeTo(fixes)
    device.dragCmdInMsg.subscribeTo(controller.dragCmdOutMsg)
    if effector is None:
        drag.subscribeTo(controller.dragCmdOutMsg)
    if sensors or accelerometer is not None:
        estimator.imuInMsg.subscribeTo(sensors[0].imuOutMsg if sensors else accelerometer)
    for module in device, watch:
        module.scStateInMsg.subscribeTo(spacecraft.scStateOutMsg)
    first = [device, *_link_planet(scene, [starter, estimator, device, watch])]
    after = [survey, watch, watchdog]
    last = [checks.OrderCheck(sim, spacecraft, estimator), *sensors, starter, *onboard.models]
    last.insert(last.index(controller), monitor)
    last.insert(0, GatewayFollower([*first, *after, *last], [] if effector else [drag]))

    for module in *first, *after, *last:
        module.ModelTag = f"{spacecraft.ModelTag or 'spacecraft'}.{module.ModelTag}"
    for module in first:
        sim.AddModelToTask(dynamics.Name, module, max(dynamics.TaskModelPriorities) + 1)
    for task, modules in (dynamics, after), (software, last):
        for module in modules:
            sim.AddModelToTask(task.Name, module, min([-1, *task.TaskModelPriorities]))
    show_module_errors(sim)
    _conclude_at_terminal_events(sim, watch)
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
    )


def _device_for(mission: Mission, effector: Any) -> DragDevice:
    """With no effector to set, the device stands in for an actuator that does not report."""
    own = effector and effector.coreParams.dragCoeff
    device = DragDevice(flown_vehicle(mission), effector)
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


def _link_planet(scene: Scene, modules: list[Any]) -> list[PlanetAsSeen]:
    """Returns the module to run before the spacecraft, if the planet runs after it."""
    if scene.planet is None:
        return []
    places = places_in(scene.sim)
    pair = scene.writer_of(scene.planet), scene.spacecraft
    turns = [places[m.moduleID].turn for m in pair if m and m.moduleID in places]
    kept = [PlanetAsSeen(scene.planet)] if len(turns) == 2 and turns[0] > turns[1] else []
    for module in modules:
        module.planetInMsg = kept[0].planetOutMsg.addSubscriber() if kept else copy_of(scene.planet)
    return kept


def _conclude_at_terminal_events(sim: Any, watch: EntryWatch) -> None:
    """Not at a stop time: a script that runs in stretches until `entry` is to get the true one."""
    execute = sim.ExecuteSimulation

    @wraps(execute)
    def execute_and_conclude() -> None:
        execute()
        if sim.CheckStopCondition():
            watch.conclude()

    sim.ExecuteSimulation = execute_and_conclude
