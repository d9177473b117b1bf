"""The attitudes that lead from the least drag to the most, with the least build-up of momentum."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

NODES = 48

_DIRECTIONS, _NEIGHBOURS = 8000, 14  # spread over the sphere, 2.3° apart
_END_SLACK = 0.03  # the share of drag that either end may give up for less torque
_COST_OF_TURNING = 0.3  # of a radian, in the median load times the logarithm of drag
_FINE = 400  # points along the path while it is smoothed
_SMOOTHING = math.radians(3)


class AttitudePath(NamedTuple):
    """At each node, the direction of flight and the upward one, in the shape's axes."""

    ahead: np.ndarray
    up: np.ndarray

    @property
    def spacing(self) -> float:
        """The largest turn [rad] from one node to the next."""
        return float(_turns(self.ahead, self.up).max())


@cache
def spread_directions() -> np.ndarray:
    """Unit vectors that each stand for an equal part of the sphere."""
    k = np.arange(_DIRECTIONS)
    z, turn = 1 - (2 * k + 1) / _DIRECTIONS, k * math.pi * (3 - math.sqrt(5))
    return np.column_stack([np.cos(turn), np.sin(turn), z]) * np.column_stack(
        [np.sqrt(1 - z * z)] * 2 + [np.ones(_DIRECTIONS)]
    )


def least_momentum_path(
    drag: np.ndarray, load: np.ndarray, torque_at: Callable[[np.ndarray], np.ndarray]
) -> AttitudePath:
    """The path for this `drag` and this `load` on the wheels at each of `spread_directions`.

    It is one continuous turn, so that any command is a short slew from its neighbours.
    """
    ahead = _smoothed(spread_directions()[_cheapest_route(drag, load)])
    up = _upward(ahead, torque_at(ahead))
    along = np.concatenate([[0], np.cumsum(_turns(ahead, up))])
    ahead, up = (_resampled(vectors, along, NODES) for vectors in (ahead, up))
    return AttitudePath(ahead, _unit(up - ahead * np.sum(up * ahead, axis=1, keepdims=True)))


def _cheapest_route(drag: np.ndarray, load: np.ndarray) -> list[int]:
    """It minimises the integral of the load over the logarithm of drag, and a little its length."""
    directions, logs = spread_directions(), np.log(drag)
    angles, near = (a[:, 1:] for a in KDTree(directions).query(directions, _NEIGHBOURS + 1))
    rise, relative = logs[near] - logs[:, None], load / np.median(load)
    # Drag that falls on the way has to be climbed again, and cannot be told from its first visit.
    cost = np.abs(rise) * np.where(rise < 0, 10, 1) * (relative[near] + relative[:, None]) / 2
    cost += _COST_OF_TURNING * angles
    sources = np.repeat(np.arange(len(drag)), _NEIGHBOURS)
    graph = csr_array((cost.ravel(), (sources, near.ravel())), shape=(len(drag),) * 2)
    slack = min(_END_SLACK, np.ptp(logs) / 10)
    starts, ends = (np.flatnonzero(abs(logs - end) <= slack) for end in (logs.min(), logs.max()))
    total, before, _ = dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)
    route = [int(ends[total[ends].argmin()])]
    while before[route[-1]] >= 0:
        route.append(before[route[-1]])
    return route[::-1]


def _smoothed(ahead: np.ndarray) -> np.ndarray:
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(ahead, axis=0), axis=1))])
    fine = _resampled(ahead, along, _FINE)
    width = min(_SMOOTHING / along[-1], 0.1) * _FINE
    padded = np.pad(fine, ((_FINE - 1,) * 2, (0, 0)), "reflect", reflect_type="odd")  # ends stay
    return _unit(gaussian_filter1d(padded, width, axis=0)[_FINE - 1 : 2 * _FINE - 1])


def _upward(ahead: np.ndarray, torque: np.ndarray) -> np.ndarray:
    """The roll that stands the torque along the vertical, where it cancels over each orbit.

    Near a trim point the torque swings round quickly, and the roll follows it no faster than the
    direction of flight turns. It is exact at the most drag, where it matters most.
    """
    up, last = np.empty_like(ahead), ahead[-1]
    now = np.cross(last, np.eye(3)[np.abs(last).argmin()])
    for k in reversed(range(len(ahead))):
        now = _unit(now - (now @ ahead[k]) * ahead[k])
        side = np.cross(ahead[k], now)
        wanted = (math.atan2(torque[k] @ side, torque[k] @ now) + math.pi / 2) % math.pi
        most = math.pi if k == len(ahead) - 1 else math.dist(ahead[k], ahead[k + 1])
        roll = min(max(wanted - math.pi / 2, -most), most)
        up[k] = now = math.cos(roll) * now + math.sin(roll) * side
    return up


def _turns(ahead: np.ndarray, up: np.ndarray) -> np.ndarray:
    axes = np.stack([ahead, np.cross(up, ahead), up], axis=1)
    return np.asarray(np.linalg.norm(np.cross(axes[:-1], axes[1:]).sum(axis=1), axis=1) / 2)


def _resampled(vectors: np.ndarray, along: np.ndarray, count: int) -> np.ndarray:
    places = np.linspace(0, along[-1], count)
    return _unit(np.column_stack([np.interp(places, along, column) for column in vectors.T]))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
