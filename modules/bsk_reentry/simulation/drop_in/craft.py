"""The user's spacecraft, which is either a `Spacecraft` or a free body of a MuJoCo scene."""

import gc
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation.spacecraft import Spacecraft

from bsk_reentry.fsw.module import models_in
from bsk_reentry.gnc.estimation.navigation import is_plausible
from bsk_reentry.support.errors import InputError

# A scene does not list the modules of its dynamics task. Those that matter have one of these.
_PORTS_IN_A_SCENE = (
    "envOutMsgs",
    "atmoDensInMsg",
    "dragGeomOutMsg",
    "planetStateOutMsgs",
    "planetOutMsgs",
    "computeAccelerationOnTarget",
)
_FAR = 1e12  # [m], from where any body is a point


Pull = Callable[[list[float]], Any]
"""The acceleration at a position, in the body's own frame."""


class GravityBody(NamedTuple):
    name: str
    mu: float
    is_central: bool
    planet: Any  # its reader of a `SpicePlanetStateMsg`; None if that cannot be seen
    field: Callable[[], Pull]  # makes it ready to be evaluated


class Craft(ABC):
    """`model` is the module that integrates it, and `state` its `SCStatesMsg`.

    `states` are all the messages that an atmosphere or a sensor may take for its position.
    """

    model: Any
    state: Any
    states: list[Any]
    name: str
    senses_acceleration: bool  # whether `state` has the accumulated Δv

    @property
    @abstractmethod
    def hub_mass(self) -> float:
        """[kg] as it is now set."""

    @property
    @abstractmethod
    def added_mass(self) -> float:
        """[kg] of its tanks, panels and wheels, once that is known."""

    @property
    @abstractmethod
    def initial_state(self) -> np.ndarray | None:
        """If it is known, and is that of a low orbit about the origin or the central body."""

    @abstractmethod
    def gravity_bodies(self) -> list[GravityBody]: ...

    @abstractmethod
    def inner_models(self) -> list[Any]:
        """Modules that may act on it from outside the simulation's tasks."""

    def is_read_by(self, reader: Any) -> bool:
        return reader.isLinked() and any(reader.isSubscribedTo(state) for state in self.states)


class HubCraft(Craft):
    def __init__(self, sim: Any, spacecraft: Any) -> None:
        self.model, self.state = spacecraft, spacecraft.scStateOutMsg
        self.states = [self.state]
        self.senses_acceleration = not spacecraft.pointMassTranslationalOnly
        self.name = name = spacecraft.ModelTag or "spacecraft"
        alike = [
            model
            for model in models_in(sim)
            if isinstance(model, Spacecraft) and (model.ModelTag or "spacecraft") == name
        ]
        if len(alike) > 1 and spacecraft in alike:
            self.name = f"{name}#{alike.index(spacecraft) + 1}"

    @property
    def hub_mass(self) -> float:
        return float(self.model.hub.mHub)

    @property
    def added_mass(self) -> float:
        return float(max(self.model.scMassOutMsg.read().massSC - self.hub_mass, 0.0))

    @property
    def initial_state(self) -> np.ndarray | None:
        hub = self.model.hub
        state = np.concatenate([np.ravel(hub.r_CN_NInit), np.ravel(hub.v_CN_NInit)])
        return state if is_plausible(state) else None

    def integrated_position(self) -> np.ndarray:
        """From the central body if there is one. It is what the effectors are given."""
        name = self.model.hub.nameOfHubPosition
        return np.ravel(self.model.dynManager.getStateObject(name).getState())

    def gravity_bodies(self) -> list[GravityBody]:
        return [_body_of(data) for data in self.model.gravField.gravBodies]

    def inner_models(self) -> list[Any]:
        return []


class MujocoCraft(Craft):
    """A free body, with all the bodies that hang from it."""

    def __init__(self, scene: Any, body: Any) -> None:
        self.model, self.name = scene, body.getName()
        self.senses_acceleration = False
        self.state = body.getCenterOfMass().stateOutMsg
        self.states = [self.state, body.getOrigin().stateOutMsg]
        family = [self.name]
        for name in scene.getBodyNames():  # a parent comes before its children
            if scene.getBodyParentName(name) in family:
                family.append(name)
        self._hub, *self._parts = (scene.getBody(name) for name in family)
        self._inner = live_modules(*_PORTS_IN_A_SCENE)
        if scene.getMassState() is None:
            scene.initializeDynamics()  # it knows its masses only then, and Reset does that again

    @property
    def hub_mass(self) -> float:
        return float(self._hub.getMass())

    @property
    def added_mass(self) -> float:
        return float(sum(part.getMass() for part in self._parts))

    @property
    def initial_state(self) -> None:
        """A body is given its orbit only after the simulation has been initialised."""

    def gravity_bodies(self) -> list[GravityBody]:
        if made_by_factory := getattr(self.model, "_vizGravBodies", None):
            return [_body_of(data) for data in made_by_factory.values()]
        # A module that was set up by hand shows neither its sources nor its scene. Modules are
        # numbered as they are made, so this scene's is the next one after it.
        number = self.model.moduleID
        modules = [m for m in self._inner if hasattr(m, "computeAccelerationOnTarget")]
        modules.sort(key=lambda module: (module.moduleID < number, abs(module.moduleID - number)))
        return _as_one_body(modules[0]) if modules else []

    def inner_models(self) -> list[Any]:
        return self._inner


def craft_of(sim: Any, spacecraft: Any) -> Craft:
    """`spacecraft` is a `Spacecraft`, a free `MJBody`, or an `MJScene` that has one such body."""
    models = models_in(sim)
    if hasattr(spacecraft, "scStateOutMsg") and any(model is spacecraft for model in models):
        return HubCraft(sim, spacecraft)
    # MuJoCo's classes are told by their methods, since Basilisk may be built without them.
    is_body = hasattr(spacecraft, "getScene")
    wanted = spacecraft.getScene() if is_body else spacecraft
    scenes = (model for model in models if has(model, "getBodyNames"))
    scene = next((s for s in scenes if s.moduleID == getattr(wanted, "moduleID", None)), None)
    if scene is None:
        raise InputError(
            "spacecraft is not a Spacecraft in one of the tasks, nor a body of an MJScene in one. "
            "Add it to one first."
        )
    free = [name for name in scene.getBodyNames() if scene.getBody(name).isFree()]
    named = [spacecraft.getName()] if is_body else free
    if len(named) != 1 or named[0] not in free:
        raise InputError(
            f"spacecraft must be one body with a free joint. The scene has these: {free}. Give "
            "scene.getBody(name)."
        )
    return MujocoCraft(scene, scene.getBody(named[0]))


def has(model: Any, *members: str) -> bool:
    """Unlike `hasattr`, it is not misled by a recorder, which answers to any name."""
    return all(
        hasattr(type(model), name) or name in getattr(model, "__dict__", ()) for name in members
    )


def live_objects(*members: str) -> list[Any]:
    """Every Basilisk object in this process whose class has one of these members.

    A spacecraft's effectors and a scene's modules are held in C++ and cannot be listed, but the
    script has to keep each alive. The caller tells its own from the rest by their links.
    """
    objects = gc.get_objects()
    kinds = {
        kind
        for kind in set(map(type, objects))
        if any(str(base.__module__).startswith("Basilisk.") for base in kind.__mro__)
        and any(hasattr(kind, member) for member in members)
    }
    return [each for each in objects if type(each) in kinds]


def live_modules(*members: str) -> list[Any]:
    """Those that are modules, newest first."""
    found = (each for each in live_objects(*members) if each.thisown and hasattr(each, "moduleID"))
    return sorted(found, key=lambda module: -module.moduleID)


def _body_of(data: Any) -> GravityBody:
    def field() -> Pull:
        data.initBody(0)  # as every Reset does
        return data._gravityModel.computeField

    return GravityBody(data.planetName, data.mu, data.isCentralBody, data.planetBodyInMsg, field)


def _as_one_body(gravity: Any) -> list[GravityBody]:
    """An `NBodyGravity`, by its pull on a probe. With several sources that is not yet a number."""
    from Basilisk.simulation.NBodyGravity import GravityTarget  # only in a build with MuJoCo

    probe, place = GravityTarget(), messaging.SCStatesMsg()
    probe.centerOfMassStateInMsg.subscribeTo(place)

    def pull(position: list[float]) -> Any:
        place.write(messaging.SCStatesMsgPayload(r_BN_N=position))
        return gravity.computeAccelerationOnTarget(probe)

    gravity.Reset(0)
    mu = float(np.linalg.norm(pull([_FAR, 0.0, 0.0]))) * _FAR**2
    name = gravity.ModelTag or "NBodyGravity"
    return [GravityBody(name, mu, True, None, lambda: pull)] if np.isfinite(mu) else []
