"""Puts our modules into someone else's tasks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from Basilisk.simulation.msisAtmosphere import MsisAtmosphere

from bsk_reentry.fsw.module import models_in, naming, places_in, show_module_errors
from bsk_reentry.simulation.drop_in.checks import OrderCheck, task_holding, task_named
from bsk_reentry.simulation.drop_in.gateways import GatewayFollower
from bsk_reentry.simulation.drop_in.read_planet import PlanetAsSeen
from bsk_reentry.simulation.drop_in.scene import Scene, copy_of, spacecraft_name
from bsk_reentry.simulation.truth.utc_clock import utc_clock
from bsk_reentry.support.errors import InputError, UnreachableTarget


@contextmanager
def refusals_named(sim: Any, spacecraft: Any) -> Iterator[None]:
    """An error raised in here begins with the spacecraft's name."""
    try:
        yield
    except (InputError, UnreachableTarget) as error:
        naming(spacecraft_name(sim, spacecraft), error)
        raise


def link_planet(scene: Scene, modules: Sequence[Any]) -> list[PlanetAsSeen]:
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


def install(
    scene: Scene,
    task_name: str,
    *,
    before: Sequence[Any],
    after: Sequence[Any],
    software: Sequence[Any],
    fix_reader: Any,
    readers: Sequence[Any] = (),
) -> None:
    """Add wired modules: at the start and the end of the spacecraft's task, and to the named one.

    `fix_reader` is the module whose `navInMsg` must be written first. `readers` are the user's own
    readers of our messages.
    """
    sim, spacecraft = scene.sim, scene.spacecraft
    dynamics, name = task_holding(sim, spacecraft), spacecraft_name(sim, spacecraft)
    gateways = GatewayFollower([*before, *after, *software], readers)
    software = [OrderCheck(sim, spacecraft, fix_reader, gateways), *software]
    for module in *before, *after, *software:
        module.ModelTag, module.spacecraft_name = f"{name}.{module.ModelTag}", name
    for module in before:
        sim.AddModelToTask(dynamics.Name, module, max(dynamics.TaskModelPriorities) + 1)
    for task, modules in (dynamics, after), (task_named(sim, task_name), software):
        for module in modules:
            sim.AddModelToTask(task.Name, module, min([-1, *task.TaskModelPriorities]))
    show_module_errors(sim)
    if any(isinstance(model, MsisAtmosphere) for model in models_in(sim)):
        # Its Sun would otherwise jump by an hour when the host's zone changes to daylight saving.
        sim.InitializeSimulation = utc_clock()(sim.InitializeSimulation)
        sim.ExecuteSimulation = utc_clock()(sim.ExecuteSimulation)
