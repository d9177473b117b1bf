"""Finds what is wired to a spacecraft in someone else's simulation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.simulation.cannonballDrag import CannonballDrag
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector

from bsk_reentry.fsw.module import models_in
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.simulation.drop_in.craft import Craft, GravityBody, has, live_modules
from bsk_reentry.simulation.truth.adapters import AirSampler
from bsk_reentry.simulation.truth.shape_drag import ShapeDrag
from bsk_reentry.support.errors import InputError

_SAME_BODY = 0.01  # as a share of the Earth's gravitational parameter


@dataclass(frozen=True, eq=False)
class Scene:
    """A spacecraft, and the modules that act on it. Those that are not found are None."""

    sim: Any
    craft: Craft
    earth: GravityBody | None
    effector: Any  # of drag, with one area, with facets or with a shape
    is_driven: bool  # whether our device sets that effector
    atmosphere: Any  # the module whose density the effector reads, before any noise
    is_fed: bool  # whether that density is the one at this spacecraft's position
    noises: list[Any]  # Basilisk's stochastic processes that multiply the drag
    geometry: Any  # a `CannonballDrag`'s reader of its area, before any noise
    wind: Any
    navigation: Any
    planet: Any  # a reader of the Earth's message

    @property
    def is_our_truth(self) -> bool:
        """Whether the world is a `TrueWorld`, which is there to differ from the onboard model."""
        samplers = (model for model in models_in(self.sim) if isinstance(model, AirSampler))
        return any(self.craft.is_read_by(sampler.scStateInMsg) for sampler in samplers)

    @property
    def earth_follows_planet(self) -> bool:
        """Whether gravity reads a planet's message. If that cannot be seen, it is taken to."""
        return self.earth is not None and (
            self.earth.planet is None or self.earth.planet.isLinked()
        )

    @property
    def models(self) -> list[Any]:
        return _models_of(self.sim, self.craft)

    def writer_of(self, reader: Any) -> Any:
        return _source_of(self.models, reader)


def scene_of(sim: Any, craft: Craft, effector: Any, fixes: Any, planet: Any) -> Scene:
    """`effector` and the `planet` message are looked for if they are None."""
    models, earth = _models_of(sim, craft), _earth_of(craft)
    is_driven = isinstance(effector, DragDynamicEffector | CannonballDrag)
    if effector is None:
        effectors = (
            m for m in models if density_input(m) is not None and not hasattr(m, "atmoDensOutMsg")
        )
        effector = next((e for e in effectors if _air_of(craft, models, e)[1]), None)
    atmosphere = wind = geometry = None
    is_fed, noises = False, list[Any]()
    if effector is not None:
        atmosphere, is_fed, noises = _air_of(craft, models, effector)
        noises += _state_noise(effector)
        if isinstance(effector, CannonballDrag):
            geometry, more = _before_noise(models, effector.dragGeometryInMsg, "dragGeomInMsg")
            noises += more
        wind_input = getattr(effector, "windVelInMsg", getattr(effector, "windInMsg", None))
        wind = None if wind_input is None else _source_of(models, wind_input)
        wind = None if wind is effector else wind  # a `ShapeDrag` holds a calm of its own
    readers = [
        None if planet is None else _reader_of(planet, "SpicePlanetStateMsg"),
        earth and earth.planet,
        *(getattr(module, "planetPosInMsg", None) for module in (atmosphere, wind)),
    ]
    return Scene(
        sim=sim,
        craft=craft,
        earth=earth,
        effector=effector,
        is_driven=is_driven,
        atmosphere=atmosphere,
        is_fed=is_fed,
        noises=noises,
        geometry=geometry,
        wind=wind,
        navigation=writer_of(models, _reader_of(fixes, "NavTransMsg")),
        planet=next((copy_of(r) for r in readers if r is not None and r.isLinked()), None),
    )


def density_input(model: Any) -> Any:
    """The reader of density of a drag effector or a `ShapeDrag`; None of any other module."""
    if isinstance(model, ShapeDrag):
        return model.atmoInMsg
    return model.atmoDensInMsg if has(model, "atmoDensInMsg") else None


def correction_name(effector: Any) -> str:
    """That of the state by which the effector multiplies its density, if it has one."""
    return str(getattr(effector, "densityCorrectionStateName", ""))


def writer_of(models: list[Any], reader: Any, messages_of: Any = None) -> Any:
    """The module that has the reader's message among its outputs, if any has."""
    for model in models if reader.isLinked() else ():
        if any(reader.isSubscribedTo(message) for message in (messages_of or _outputs)(model)):
            return model
    return None


def copy_of(reader: Any) -> Any:
    """Another reader of the same message."""
    return type(reader)(reader)


def name_of(model: Any) -> str:
    return str(model.ModelTag or type(model).__name__)


def _models_of(sim: Any, craft: Craft) -> list[Any]:
    return [*models_in(sim), *craft.inner_models()]


def _air_of(craft: Craft, models: list[Any], effector: Any) -> tuple[Any, bool, list[Any]]:
    """Its atmosphere, whether that is given this spacecraft's state, and the noise between them."""
    reader, noises = _before_noise(models, density_input(effector), "atmoDensInMsg")
    atmosphere = _source_of(models, reader)
    inputs, outputs = (getattr(atmosphere, name, ()) for name in ("scStateInMsgs", "envOutMsgs"))
    is_fed = any(
        craft.is_read_by(inputs[k]) and reader.isSubscribedTo(outputs[k])
        for k in range(min(len(inputs), len(outputs)))
    )
    return atmosphere, is_fed, noises


def _before_noise(models: list[Any], reader: Any, port: str) -> tuple[Any, list[Any]]:
    """Follows a message upstream through MuJoCo's noise modules, each of which reads `port`."""
    noises: list[Any] = []
    while hasattr(writer := writer_of(models, reader), "getStationaryStd") and writer not in noises:
        noises.append(writer)
        reader = getattr(writer, port)
    return reader, noises


def _state_noise(effector: Any) -> list[Any]:
    """The state effector that a `DragDynamicEffector` names as its density's correction."""
    if not (name := correction_name(effector)):
        return []
    named = [
        each
        for each in live_modules("getStationaryStd")
        if hasattr(each, "getStateName") and each.getStateName() == name
    ]
    # A name of the user's own may recur on other spacecraft. Modules are numbered as they are made.
    return sorted(named, key=lambda each: abs(each.moduleID - effector.moduleID))[:1]


def _source_of(models: list[Any], reader: Any) -> Any:
    """Failing a module with the message among its outputs, a Python module that holds it."""
    return writer_of(models, reader) or writer_of(models, reader, _held)


def _reader_of(message: Any, kind: str) -> Any:
    reader = getattr(messaging, f"{kind}Reader")()
    reader.subscribeTo(message)
    return reader


def _held(model: Any) -> Iterator[Any]:
    values = getattr(model, "__dict__", {}).values()
    return (value for value in values if type(value).__name__.endswith(("Msg", "Msg_C")))


def _outputs(model: Any) -> Iterator[Any]:
    for name in dir(model):
        if name.endswith("OutMsg"):
            yield getattr(model, name)
        elif name.endswith("OutMsgs") and isinstance(messages := getattr(model, name), Iterable):
            yield from messages


def _earth_of(craft: Craft) -> GravityBody | None:
    bodies = craft.gravity_bodies()
    earth = next((body for body in bodies if abs(body.mu / MU - 1) < _SAME_BODY), None)
    if bodies and earth is None:
        found = ", ".join(f"{body.name} ({body.mu:.4g})" for body in bodies)
        raise InputError(
            f"spacecraft: no gravity body has the Earth's mu of {MU:.4g} m³/s²; it has {found}. "
            "Guidance is for the Earth alone. Add it to gravField before this call."
        )
    return earth
