"""Where the target lies with respect to the orbit's plane, near the end of a decay."""

import math
from typing import Any

import numpy as np

from bsk_reentry.physics.earth.elements import node_rate
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at
from bsk_reentry.physics.trajectory.propagator import ANGLE, MEAN_MOTION, Decay
from bsk_reentry.support.vectors import cross, unit

TURN = 2 * math.pi
ENTRY_RATE = 1.2e-3  # at which an orbit turns that is about to end [rad/s]
HALF_ORBIT = math.pi / ENTRY_RATE  # [s]: entries that are closer than this are on the same pass


def wrapped(angle: Any) -> Any:
    """The same angle in [-π, π)."""
    return (angle + math.pi) % TURN - math.pi


def _maths_for(value: Any) -> Any:
    """NumPy takes ten times as long as `math` over a single number."""
    return np if isinstance(value, np.ndarray) else math


class Passes:
    """The target as a function of entry time, while the Earth turns and the plane precesses.

    Nothing here uses the node, so equatorial orbits are no special case. Given the Earth-fixed
    point at which the decay has `landed`, it is that which is to meet the target.
    """

    def __init__(
        self,
        decay: Decay,
        orientation: Orientation,
        target: np.ndarray,
        landed: np.ndarray | None = None,
    ) -> None:
        dcm, state = dcm_at(orientation, decay.end), decay.final_state.tolist()
        up, normal = unit(state[:3]), unit(cross(state[:3], state[3:]))
        axes = np.array([up, cross(normal, up), normal]) @ dcm.T  # Earth-fixed to orbit frame
        x, y, z = target
        # In the orbit frame the target is a constant plus a cosine and a sine of its turn.
        self._target = np.array([[0, 0, z], [x, y, 0], [-y, x, 0]]) @ axes.T
        self._end, self._swept = decay.end, float(decay.track[-1, ANGLE])
        self._glide = 0.0  # the angle from the entry to the landing
        if landed is not None:
            above, ahead, beside = axes @ landed
            self._glide = math.atan2(ahead, above)
            self._target[0, 2] -= beside
        self._terms = self._target.T.tolist()
        self.cos_inclination = float(axes[2, 2])
        n = float(decay.track[len(decay.track) // 2, MEAN_MOTION])
        self._node_rate = node_rate(n, self.cos_inclination)
        self._rate = orientation.spin - self._node_rate

    def _component(self, axis: int, time: Any) -> Any:
        fixed, cos, sin = self._terms[axis]
        turn, maths = self._rate * (time - self._end), _maths_for(time)
        return fixed + cos * maths.cos(turn) + sin * maths.sin(turn)

    def cross_range(self, time: Any) -> Any:
        """The target's distance [m] from the plane at `time`."""
        return self._component(2, time)

    def angle(self, time: Any, near: Any) -> Any:
        """The swept angle closest to `near` that is level with the target at `time`."""
        ahead = _maths_for(time).atan2(self._component(1, time), self._component(0, time))
        precession = self._node_rate * self.cos_inclination * (time - self._end)
        return near + wrapped(self._swept - self._glide + ahead + precession - near)

    def _crossing_turns(self) -> np.ndarray:
        fixed, cos, sin = self._target[:, 2]
        amplitude = max(math.hypot(cos, sin), 1e-9)
        half = math.acos(min(max(-fixed / amplitude, -1), 1))
        return math.atan2(sin, cos) + np.array([-half, half])

    def crossings(self, earliest: float, latest: float) -> np.ndarray:
        """The times in a span at which the plane passes over the target, or closest to it."""
        period = TURN / self._rate
        turns = np.arange((earliest - self._end) // period - 1, (latest - self._end) // period + 2)
        times = self._end + (self._crossing_turns() + TURN * turns[:, None]).ravel() / self._rate
        return np.unique(times[(earliest <= times) & (times <= latest)].round(6))

    def nearest_crossing(self, time: Any) -> Any:
        """The crossing closest to `time`."""
        turn = self._rate * (time - self._end)
        first, second = (wrapped(crossing - turn) for crossing in self._crossing_turns())
        return time + np.where(abs(first) < abs(second), first, second) / self._rate

    def arrival(self, angle: float, rate: float) -> tuple[float, float]:
        """When, and at what angle near `angle`, the decay's end is level with the target.

        The decay is stretched or cut short at the angular `rate`.
        """
        time = self._end
        for _ in range(8):
            time = self._end + (angle - self._swept) / rate
            angle = float(self.angle(time, angle))
        return time, angle
