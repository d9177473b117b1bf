"""Finds what is wired to a spacecraft in someone else's simulation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation.spacecraft import Spacecraft

from bsk_reentry.fsw.module import models_in
from bsk_reentry.gnc.estimation.navigation import is_plausible
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.simulation.truth.adapters import AirSampler
from bsk_reentry.simulation.truth.shape_drag import ShapeDrag
from bsk_reentry.support.errors import InputError

_SAME_BODY = 0.01  # as a share of the Earth's gravitational parameter


@dataclass(frozen=True, eq=False)
class Scene:
    """A spacecraft, and the modules that act on it. Those that are not found are None."""

    sim: Any
    spacecraft: Any
    earth: Any  # the `GravBodyData`
    effector: Any  # of drag, with one area, with facets or with a shape
    is_driven: bool  # whether our device sets that effector
    atmosphere: Any  # the module whose density the effector reads
    wind: Any
    navigation: Any
    planet: Any  # a reader of the Earth's message

    @property
    def is_our_truth(self) -> bool:
        """Whether the world is a `TrueWorld`, which is there to differ from the onboard model."""
        state = self.spacecraft.scStateOutMsg
        samplers = (model for model in models_in(self.sim) if isinstance(model, AirSampler))
        return any(sampler.scStateInMsg.isSubscribedTo(state) for sampler in samplers)

    @property
    def initial_state(self) -> np.ndarray | None:
        """The hub's, if it is that of a low orbit about the origin or the central body."""
        hub = self.spacecraft.hub
        state = np.concatenate([np.ravel(hub.r_CN_NInit), np.ravel(hub.v_CN_NInit)])
        return state if is_plausible(state) else None

    def writer_of(self, reader: Any) -> Any:
        return _source_of(self.sim, reader)


def scene_of(sim: Any, spacecraft: Any, effector: Any, fixes: Any, planet: Any) -> Scene:
    """`effector` and the `planet` message are looked for if they are None."""
    earth, is_driven = _earth_of(spacecraft), effector is not None
    if effector is None:
        effectors = (model for model in models_in(sim) if density_input(model) is not None)
        effector = next((e for e in effectors if is_fed_for(spacecraft, sim, e)), None)
    atmosphere = wind = None
    if effector is not None:
        atmosphere = _source_of(sim, density_input(effector))
        wind_input = getattr(effector, "windVelInMsg", getattr(effector, "windInMsg", None))
        wind = None if wind_input is None else _source_of(sim, wind_input)
        wind = None if wind is effector else wind  # a `ShapeDrag` holds a calm of its own
    readers = [
        None if planet is None else _reader_of(planet, "SpicePlanetStateMsg"),
        getattr(earth, "planetBodyInMsg", None),
        *(getattr(module, "planetPosInMsg", None) for module in (atmosphere, wind)),
    ]
    linked = next((copy_of(r) for r in readers if r is not None and r.isLinked()), None)
    navigation = writer_of(sim, _reader_of(fixes, "NavTransMsg"))
    return Scene(sim, spacecraft, earth, effector, is_driven, atmosphere, wind, navigation, linked)


def density_input(model: Any) -> Any:
    """The reader of density of a drag effector or a `ShapeDrag`; None of any other module."""
    return (
        model.atmoInMsg if isinstance(model, ShapeDrag) else getattr(model, "atmoDensInMsg", None)
    )


def is_fed_for(spacecraft: Any, sim: Any, effector: Any) -> bool:
    """Whether the effector's density is an atmosphere's at this spacecraft's own position."""
    atmosphere = writer_of(sim, density_input(effector))
    inputs, outputs = (getattr(atmosphere, name, ()) for name in ("scStateInMsgs", "envOutMsgs"))
    return any(
        inputs[k].isSubscribedTo(spacecraft.scStateOutMsg)
        and density_input(effector).isSubscribedTo(outputs[k])
        for k in range(min(len(inputs), len(outputs)))
    )


def writer_of(sim: Any, reader: Any, messages_of: Any = None) -> Any:
    """The module that has the reader's message among its outputs, if any has."""
    for model in models_in(sim) if reader.isLinked() else ():
        if any(reader.isSubscribedTo(message) for message in (messages_of or _outputs)(model)):
            return model
    return None


def copy_of(reader: Any) -> Any:
    """Another reader of the same message."""
    return type(reader)(reader)


def name_of(model: Any) -> str:
    return str(model.ModelTag or type(model).__name__)


def spacecraft_name(sim: Any, spacecraft: Any) -> str:
    """Its tag, with its number among the simulation's spacecraft if another has the same one."""
    name = getattr(spacecraft, "ModelTag", "") or "spacecraft"
    alike = [
        model
        for model in models_in(sim)
        if isinstance(model, Spacecraft) and (model.ModelTag or "spacecraft") == name
    ]
    number = next((k for k, model in enumerate(alike, 1) if model is spacecraft), 0)
    return f"{name}#{number}" if len(alike) > 1 and number else name


def _source_of(sim: Any, reader: Any) -> Any:
    """Failing a module with the message among its outputs, a Python module that holds it."""
    return writer_of(sim, reader) or writer_of(sim, reader, _held)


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


def _earth_of(spacecraft: Any) -> Any:
    bodies = list(spacecraft.gravField.gravBodies)
    earth = next((body for body in bodies if abs(body.mu / MU - 1) < _SAME_BODY), None)
    if bodies and earth is None:
        found = ", ".join(f"{body.planetName} ({body.mu:.4g})" for body in bodies)
        raise InputError(
            f"spacecraft: no gravity body has the Earth's mu of {MU:.4g} m³/s²; it has {found}. "
            "Guidance is for the Earth alone. Add it to gravField before this call."
        )
    return earth
