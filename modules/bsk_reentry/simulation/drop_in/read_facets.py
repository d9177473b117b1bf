"""The facets of a `FacetDragDynamicEffector`, which has no way to list them.

They are found from its force. Along a unit vector d, area times drag coefficient is

    f(d) = Σ w max(n · d, 0)

over facets of normal n and weight w. So the gradient of f is constant, except that it jumps by w n
where a facet turns edge-on. Half a great circle of directions meets every such edge once.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation.dynParamManager import DynParamManager
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

from bsk_reentry.physics.vehicle.facets import MAX_FACETS, Facets
from bsk_reentry.simulation.drop_in.scene import copy_of, name_of
from bsk_reentry.support.errors import InputError

DRAG_COEFFICIENT = 2.2
"""The force shows only its product with the area, which is all that drag depends on."""

_CIRCLE = Rotation.from_rotvec([0.61, 1.13, 0.37]).as_matrix()[:2]  # askew to any usual body
_NUDGE = 1e-7  # of the direction, for a gradient
_NOTHING = 1e-6  # as a share of the largest gradient, well above its rounding
_STRAIGHT = 1e-8  # likewise, for f itself

DragArea = Callable[[np.ndarray], float]


def facets_of(effector: Any) -> Facets:
    """Facets that give the effector's drag in every direction. Those in one plane are merged."""
    if not 0 < effector.numFacets <= MAX_FACETS:
        raise InputError(
            f"drag: {name_of(effector)} has {effector.numFacets} facets. Add from 1 to "
            f"{MAX_FACETS} before this call."
        )
    with _wind_tunnel(effector) as drag_area:
        gradients = _gradients(drag_area)
    jumps, size = np.diff(gradients, axis=0), np.linalg.norm(gradients, axis=1).max()
    jumps = jumps[np.linalg.norm(jumps, axis=1) > _NOTHING * size]
    if not len(jumps):
        raise InputError(f"drag: {name_of(effector)} gives no drag. Check its facets' areas.")
    # A jump is a facet that comes into the flow, plus one behind it that leaves. Those that leave
    # make up the first gradient.
    leaving = lsq_linear(-jumps.T / size, gradients[0] / size, (0, 1), method="bvls").x
    sides = np.vstack([jumps * (1 - leaving[:, None]), -jumps * leaving[:, None]])
    weights = np.linalg.norm(sides, axis=1)
    return Facets(
        (weight / DRAG_COEFFICIENT, DRAG_COEFFICIENT, side / weight)
        for weight, side in zip(weights, sides, strict=True)
        if weight > _NOTHING * size
    )


def _gradients(drag_area: DragArea) -> np.ndarray:
    """Each value that the gradient takes along the half circle, in order.

    f is convex. So if it is still on the linear pieces of two directions where those pieces cross,
    there is no other piece between them.
    """

    def direction(angle: float) -> np.ndarray:
        return math.cos(angle) * _CIRCLE[0] + math.sin(angle) * _CIRCLE[1]

    def gradient(angle: float) -> np.ndarray:
        d = direction(angle)
        return (
            np.array([drag_area(near) for near in d + _NUDGE * np.eye(3)]) - drag_area(d)
        ) / _NUDGE

    pending = [(angle, gradient(angle)) for angle in np.linspace(math.pi, 0, 5)]
    size = max(np.linalg.norm(value) for _, value in pending)
    done = [pending.pop()]
    while pending:
        (start, before), (end, after) = done[-1], pending[-1]
        x, y = _CIRCLE @ (after - before)
        crossing = start + (math.atan2(-x, y) - start) % math.pi
        if math.hypot(x, y) > _NOTHING * size and start + _NUDGE < crossing < end - _NUDGE:
            d = direction(crossing)
            if drag_area(d) - before @ d > _STRAIGHT * size:
                pending.append((crossing, gradient(crossing)))
                continue
        done.append(pending.pop())
    return np.array([value for _, value in done])


@contextmanager
def _wind_tunnel(effector: Any) -> Iterator[DragArea]:
    """Gives f for a vector of any length, and then leaves the effector as it was."""
    inputs = copy_of(effector.atmoDensInMsg), copy_of(effector.windVelInMsg)
    links = effector.hubSigma, effector.hubVelocity
    states, air = DynParamManager(), messaging.AtmoPropsMsg()
    effector.hubSigma, effector.hubVelocity = (states.registerState(3, 1, name) for name in "sv")
    effector.hubSigma.setState([[0.0]] * 3)
    effector.atmoDensInMsg, effector.windVelInMsg = air.addSubscriber(), messaging.WindMsgReader()

    def blow(density: float) -> None:
        air.write(messaging.AtmoPropsMsgPayload(neutralDensity=density))
        effector.ReadInputs()

    def drag_area(d: np.ndarray) -> float:
        effector.hubVelocity.setState(d[:, None].tolist())
        effector.computeForceTorque(0.0, 0.0)
        return float(np.linalg.norm(effector.forceExternal_B) / np.linalg.norm(d))

    blow(2.0)  # the force is ½ ρ |d| f(d)
    try:
        yield drag_area
    finally:
        blow(0.0)
        drag_area(_CIRCLE[0])
        effector.atmoDensInMsg, effector.windVelInMsg = inputs
        effector.hubSigma, effector.hubVelocity = links
