"""The noise of a user's simulation: Basilisk's stochastic drag, and `simpleNav`'s random walk."""

import math
from typing import NamedTuple

import numpy as np
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.fsw.module import NANO, places_in
from bsk_reentry.gnc.estimation.walk_ekf import FixWalk
from bsk_reentry.physics.earth.air_statistics import GaussMarkov
from bsk_reentry.simulation.drop_in.scene import Scene, name_of

_LONGEST_GUST_S = 2700.0  # half an orbit. Noise that lasts longer is tracked as a bias is.


class DragNoise(NamedTuple):
    """Of the factor on drag: its mean, and the noise on its logarithm, in two bands."""

    mean: float
    fast: GaussMarkov
    slow: GaussMarkov
    words: str


def drag_noise(scene: Scene) -> DragNoise | None:
    """Of the mean-reverting and the IGBM processes, on the density or on the drag coefficient."""
    if not scene.noises:
        return None
    mean, fast, slow, words = 1.0, GaussMarkov(), GaussMarkov(), []
    for process in scene.noises:
        sigma, time = process.getStationaryStd(), process.getTimeConstant()
        level = process.getMean() if hasattr(process, "getMean") else 1.0
        words.append(
            f"{name_of(process)} multiplies the drag by {level:g} ± {sigma:g}, with a time "
            f"constant of {time:g} s."
        )
        mean, noise = mean * level, GaussMarkov(sigma / level, time)
        if time <= _LONGEST_GUST_S:
            fast = fast.plus(noise)
        else:
            slow = slow.plus(noise)
    return DragNoise(mean, fast, slow, " ".join(words))


def density_correction(scene: Scene) -> float:
    """The factor by which a state effector now multiplies the density that the effector reads."""
    states = (each for each in scene.noises if hasattr(each, "getStateName"))
    return math.prod(max(1 + each.getStateValue(), 0.0) for each in states)


def fix_walk(scene: Scene) -> FixWalk | None:
    """That of a `simpleNav`, which adds `PMatrix` times normal draws to its errors at each call.

    It clips each error that has a positive bound. None if the fixes are exact, or another module's.
    """
    navigation = scene.navigation
    if not isinstance(navigation, SimpleNav):
        return None
    steps, place = np.array(navigation.PMatrix)[:6], places_in(scene.sim).get(navigation.moduleID)
    if place is None or not steps.any():
        return None
    bounds = np.ravel(navigation.walkBounds)[:6]
    return FixWalk(
        step_covariance=steps @ steps.T,
        period=place.period * NANO,
        bounds=np.where(bounds > 0, bounds, np.inf),
        integrates=bool(navigation.crossTrans),
    )
