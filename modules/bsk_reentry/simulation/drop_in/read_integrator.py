"""How the simulation's integrator bends an orbit. Basilisk's stochastic ones are of second order.

To leading order, such a method follows a nearly circular orbit as if

    dr/dt = (1 + α) v        dv/dt = (1 + β) g

where α and β go as the square of the step. At 10 s they are near 2e-5, which moves an entry by
10 km. But (1 + α) v is the velocity of a true orbit, under (1 + α)(1 + β) times the gravity.
"""

import ctypes
import math
import re
import sys
from typing import Any, NamedTuple

import numpy as np
from Basilisk.simulation import gravityEffector, spacecraft

from bsk_reentry.fsw.module import NANO, places_in
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.simulation.drop_in.craft import live_objects
from bsk_reentry.simulation.drop_in.scene import Scene
from bsk_reentry.support.errors import InputError

_NEGLIGIBLE = 1e-7  # of α or β: under a metre of the orbit's radius


class StepError(NamedTuple):
    name: str
    step_s: float
    alpha: float
    beta: float
    climb: float  # [m/s] at which it raises an orbit that has no drag


def step_error(scene: Scene, radius: float) -> StepError | None:
    """From one step of the same method along a circle of this radius. None if that is exact."""
    if (kind := _method_of(scene)) is None:
        return None
    nanos = places_in(scene.sim)[scene.craft.model.moduleID].period
    h, speed = nanos * NANO, math.sqrt(MU / radius)
    turn, (r, v) = speed / radius * h, _stepped(kind, nanos, radius, speed)
    # The errors are taken along the axes of the middle of the step.
    up = np.array([math.cos(turn / 2), math.sin(turn / 2), 0.0])
    ahead, chord = np.array([-up[1], up[0], 0.0]), 2 * math.sin(turn / 2)
    alpha = (r - [radius, 0, 0]) @ ahead / (radius * chord) - 1
    beta = ([0, speed, 0] - v) @ up / (speed * chord) - 1
    axis = 1 / (2 / np.linalg.norm(r) - v @ v / MU)
    if max(abs(alpha), abs(beta)) < _NEGLIGIBLE and abs(axis - radius) < _NEGLIGIBLE * speed * h:
        return None
    return StepError(kind.__name__, h, float(alpha), float(beta), float(axis - radius) / h)


def _method_of(scene: Scene) -> Any:
    """The integrator's class. None for the default, RK4, and for one that needs a tableau."""
    address = int(scene.craft.model.integrator.this)
    kept = (each for each in live_objects("dynPtrs") if int(each.this) == address)
    names = [type(each).__name__ for each in kept]
    if scene.noises and not any(name.startswith("svStochastic") for name in names):
        names.append(_class_name_at(address))
    stock = (
        name for name in names if re.fullmatch(r"svStochastic\w+|svIntegrator(RK2|Euler)", name)
    )
    # The script has imported it if it uses one. In others, that import can crash `hillToAttRef`.
    methods = sys.modules.get("Basilisk.simulation.svIntegrators")
    return next((getattr(methods, name, None) for name in stock), None)


def _class_name_at(address: int) -> str:
    """Of a C++ object that the script has let go of. Linux's C++ ABI fixes where that name is."""
    if sys.platform != "linux":
        raise InputError(
            "its stochastic integrator cannot be found, and the onboard model has to allow for "
            "that method's error. Keep the integrator in a variable until after this call."
        )
    word, size = ctypes.c_void_p.from_address, ctypes.sizeof(ctypes.c_void_p)
    type_info = word((word(address).value or 0) - size).value or 0
    return (
        (ctypes.c_char_p.from_address(type_info + size).value or b"").decode().lstrip("0123456789")
    )


def _stepped(kind: Any, nanos: int, radius: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
    twin, earth = spacecraft.Spacecraft(), gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.isCentralBody = "earth", MU, True
    twin.gravField.addGravBody(earth)
    twin.hub.r_CN_NInit, twin.hub.v_CN_NInit = [radius, 0.0, 0.0], [0.0, speed, 0.0]
    twin.setIntegrator(kind(twin))
    twin.Reset(0)
    twin.UpdateState(nanos)
    state = twin.scStateOutMsg.read()
    return np.array(state.r_BN_N), np.array(state.v_BN_N)
