"""Puts our modules into someone else's tasks."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from Basilisk.simulation.msisAtmosphere import MsisAtmosphere
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.fsw.module import (
    NANO,
    Module,
    ThreadKeeper,
    models_in,
    naming,
    places_in,
    refuse,
    show_module_errors,
)
from bsk_reentry.simulation.drop_in.checks import task_holding
from bsk_reentry.simulation.drop_in.craft import Craft
from bsk_reentry.simulation.drop_in.read_earth import PlanetAsSeen
from bsk_reentry.simulation.drop_in.scene import Scene, copy_of, name_of, writer_of
from bsk_reentry.simulation.truth.utc_clock import utc_clock
from bsk_reentry.support.errors import InputError, UnreachableTarget

EXACT_NAVIGATION = "ExactNavigation"


@contextmanager
def refusals_named(craft: Craft) -> Iterator[None]:
    """An error raised in here begins with the spacecraft's name."""
    try:
        yield
    except (InputError, UnreachableTarget) as error:
        naming(craft.name, error)
        raise


def navigation_of(sim: Any, craft: Craft) -> Any:
    """The spacecraft's `simpleNav`. If it has none, one with no errors is added after it."""
    stock = {model.moduleID: model for model in models_in(sim) if isinstance(model, SimpleNav)}
    found = [model for model in stock.values() if craft.is_read_by(model.scStateInMsg)]
    if len(found) > 1:
        raise InputError(
            f"it has {len(found)} simpleNav modules. Say which to use: give its transOutMsg as "
            "`fixes`, and with facets its attOutMsg as `attitude`."
        )
    if found:
        return found[0]
    exact = SimpleNav()
    exact.ModelTag = f"{craft.name}.{EXACT_NAVIGATION}"
    exact.scStateInMsg.subscribeTo(craft.state)
    _append(sim, task_holding(sim, craft.model), exact)
    return exact


def own_task(scene: Scene, least_period_s: float) -> Any:
    """A task in a new process, which runs last and which no change of the user's modes disables.

    Its period is a whole number of the spacecraft's steps.
    """
    sim, step = scene.sim, places_in(scene.sim)[scene.craft.model.moduleID].period
    name = f"{scene.craft.name}.bskReentry{len(sim.procList)}"
    priority = min(-1, *(process.processData.processPriority for process in sim.procList))
    task = sim.CreateNewTask(name, step * max(math.ceil(round(least_period_s / NANO) / step), 1))
    sim.CreateNewProcess(name, priority).addTask(task)
    return task


def link_planet(scene: Scene, modules: Sequence[Any]) -> list[PlanetAsSeen]:
    """Returns the module to run before the spacecraft, if the planet runs after it."""
    if scene.planet is None:
        return []
    places = places_in(scene.sim)
    pair = scene.writer_of(scene.planet), scene.craft.model
    turns = [places[m.moduleID].turn for m in pair if m and m.moduleID in places]
    kept = [PlanetAsSeen(scene.planet)] if len(turns) == 2 and turns[0] > turns[1] else []
    for module in modules:
        module.planetInMsg = kept[0].planetOutMsg.addSubscriber() if kept else copy_of(scene.planet)
    return kept


def install(
    scene: Scene,
    task: Any,
    *,
    before: Sequence[Any],
    after: Sequence[Any],
    software: Sequence[Any],
    fix_reader: Any,
    readers: Sequence[Any] = (),
    pointing: Sequence[tuple[Any, Any]] = (),
) -> None:
    """Add wired modules: at the start and the end of the spacecraft's task, and to `task`.

    `fix_reader` is the module whose `navInMsg` must be written first. `readers` are the user's own
    readers of our messages. `pointing` has any module that needs another task, with that task.
    """
    sim, model, name = scene.sim, scene.craft.model, scene.craft.name
    dynamics, others = task_holding(sim, model), [module for module, _ in pointing]
    gateways = GatewayFollower([*before, *after, *software, *others], readers)
    software = [OrderCheck(sim, model, fix_reader, gateways), *software]
    for module in *before, *after, *software, *others:
        module.ModelTag, module.spacecraft_name = f"{name}.{module.ModelTag}", name
    for module in before:
        sim.AddModelToTask(dynamics.Name, module, max(dynamics.TaskModelPriorities) + 1)
    for module, its_task in (
        *((m, dynamics) for m in after),
        *((m, task) for m in software),
        *pointing,
    ):
        _append(sim, its_task, module)
    show_module_errors(sim)
    if any(isinstance(model, MsisAtmosphere) for model in scene.models):
        # Its Sun would otherwise jump by an hour when the host's zone changes to daylight saving.
        sim.InitializeSimulation = utc_clock()(sim.InitializeSimulation)
        sim.ExecuteSimulation = utc_clock()(sim.ExecuteSimulation)


def _append(sim: Any, task: Any, module: Any) -> None:
    sim.AddModelToTask(task.Name, module, min([-1, *task.TaskModelPriorities]))


class GatewayFollower:
    """Moves the readers that are still on a replaced message to its successor.

    Make it once `modules` and any other `readers` are wired.
    """

    def __init__(self, modules: Sequence[Module], readers: Sequence[Any] = ()) -> None:
        self._modules, self._readers = modules, readers
        self._outputs = {
            (module, name): message
            for module in modules
            for name, message in vars(module).items()
            if name.endswith("OutMsg")
        }

    def follow(self) -> None:
        inputs = (v for m in self._modules for k, v in vars(m).items() if k.endswith("InMsg"))
        readers = [*inputs, *self._readers]
        for (module, name), old in self._outputs.items():
            if (new := getattr(module, name)) is not old:
                for reader in readers:
                    if reader.isLinked() and reader.isSubscribedTo(old):
                        reader.subscribeTo(new)
                self._outputs[module, name] = new


class OrderCheck(ThreadKeeper):
    """Refuses, at Reset, an order of spacecraft, navigation and estimator that is wrong.

    Before that it has `gateways` follow any output message that the user has replaced.
    """

    def __init__(
        self, sim: Any, spacecraft: Any, estimator: Any, gateways: GatewayFollower
    ) -> None:
        super().__init__()
        self._sim, self._spacecraft, self._estimator = sim, spacecraft, estimator
        self._gateways = gateways

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self._gateways.follow()
        navigation = writer_of(models_in(self._sim), self._estimator.navInMsg)
        chain = [m for m in (self._spacecraft, navigation, self._estimator) if m]
        places = places_in(self._sim)
        for model in chain:
            if model.moduleID not in places:
                self._refuse(f"{name_of(model)} is in a task of no process. Add its task to one.")
        for first, second in pairwise(chain):
            here, there = places[first.moduleID], places[second.moduleID]
            if here.turn > there.turn:
                self._refuse(
                    f"{name_of(first)} (in {here.task}) must run before {name_of(second)} (in "
                    f"{there.task}). Give it, its task or its process the higher priority."
                )
        if isinstance(navigation, SimpleNav):
            own, step = places[navigation.moduleID], places[self._spacecraft.moduleID]
            if own.period % step.period:
                self._refuse(
                    f"{name_of(navigation)} runs every {own.period * NANO:g} s and the spacecraft "
                    f"every {step.period * NANO:g} s, so it would give old states a new time. "
                    f"Move it to {step.task}."
                )

    def _refuse(self, text: str) -> None:
        refuse(self, InputError(text))
