"""A plan as the rows of a table: mean orbits in cruise, and osculating states near the end."""

import math
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_lsq_spline
from scipy.ndimage import maximum_filter1d

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.gnc.control.table.planar import PROFILE_HEIGHTS
from bsk_reentry.gnc.control.table.reference import in_plane, mean_orbit, place_of, value_at
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.earth.geodesy import surface_radius
from bsk_reentry.physics.earth.orientation import Orientation, earth_fixed_states
from bsk_reentry.physics.trajectory.plan import Plan, decay_of
from bsk_reentry.physics.trajectory.propagator import PROGRESS
from bsk_reentry.support.compiled import compiled

ORBIT = 5400.0  # [s], roughly
WIDEST_ROWS = 210.0  # [s] between osculating rows, over which a cubic follows the orbit to metres

_EQUATORIAL = math.radians(0.3)  # an orbit less inclined has no node to speak of
_ROW_SPACING = 8.0  # [s] at a drag of 1 m/s², and as its inverse root: the plunge is then smooth
_CLOSEST_ROWS = 12.0  # [s], about the law's step
_FINAL_SCATTER = 3.0  # [m]: of the cubic between rows, and of gravity that the plan leaves out
_LEAST_SCATTER = 30.0  # [m] in cruise, where the true field has more terms than the plan's

# The steps to which the columns are rounded. None adds a tenth to the error of what it is used for.
CRUISE_RESOLUTION = np.array(
    [1e-3, math.tau, 1e-6, 1e-6, 1.0, 1, 1e-3, 1e-3, 1e-2, 500, 10, 1e-6, 1e-6, 1, 1, 1, 1, 1, 1]
)
FINAL_RESOLUTION = np.array(
    [1e-5, 2e-8, 1e-8, 1e-6, 0.1, 1e-2, 1e-3, 1e-3, 1e-5, 20, 1, 1e-6, 1e-6, 0, 0, 0, 0, 0, 0]
)
"""The gains span several decades, so their steps follow from their ranges."""

_GROWTH = 0.3  # of the spacing from row to row in a fall: slow enough that no cubic overshoots


def row_spacing(drag: np.ndarray) -> np.ndarray:
    """The seconds between osculating rows at this `drag` [m/s²]."""
    return np.clip(_ROW_SPACING / np.sqrt(drag + 1e-12), _CLOSEST_ROWS, WIDEST_ROWS)


class Sections:
    """Makes the rows for one plan. `header` has the Earth's spin and J2."""

    def __init__(
        self, plan: Plan, orientation: Orientation, header: Any, profile: np.ndarray
    ) -> None:
        self._plan, self._orientation, self._header = plan, orientation, header
        self._times = plan.times - plan.start
        self._fixes = earth_fixed_states(orientation, plan.times, plan.states)
        self._scale_heights = -1 / np.minimum(np.gradient(profile, PROFILE_HEIGHTS), -1e-6)
        # The plan was flown at each step's mean Cb, as far as that can be held.
        self._progress = decay_of(plan).track[:, PROGRESS]
        self._planes = self._mean_planes()

    def final(self, start: float) -> np.ndarray:
        """The plan's own nodes from table time `start` on, and more between them in thick air."""
        plan, first = self._plan, max(int(np.searchsorted(self._times, start)) - 1, 0)
        nodes, rho_v2 = self._times[first:], plan.pressure[first + 1 :]
        drag = rho_v2 * np.diff(self._progress[first:]) / np.diff(nodes)
        spacing = np.minimum(row_spacing(drag), (nodes[-1] - nodes[0]) / (2 * column.FEWEST_ROWS))
        parts = np.ceil(np.diff(nodes) / spacing - 0.2).clip(1).astype(int)
        pieces = [np.linspace(nodes[k], nodes[k + 1], n + 1)[:-1] for k, n in enumerate(parts)]
        times = np.concatenate([*pieces, nodes[-1:]])
        if times[-1] - times[-2] < (times[-2] - times[-3]) / 2:  # which would amplify rounding
            times = np.delete(times, -2)
        states = np.array([plan.state_at(plan.start + t) for t in times])
        fixes = earth_fixed_states(self._orientation, plan.start + times, states)
        slope, node = np.polyfit(nodes, self._planes[first:, 0], 1)
        rows = self._rows(times, node + slope * times, np.mean(self._planes[first:, 1]))
        _fill_places(self._header, fixes, rows, False)
        rows[:, column.PHASE] = np.unwrap(rows[:, column.PHASE])
        rows[:, column.LOG_RHO_V2] = _extended(times, self._times, np.log(plan.pressure[1:]))
        rows[:, column.SCATTER] = _FINAL_SCATTER
        return self._with_heights(rows, heights_of(rows))

    def cruise(self, end: float) -> np.ndarray:
        """A row for each orbit until after table time `end`, fitted to the plan's mean orbits."""
        count = int(np.searchsorted(self._times, end + 2 * ORBIT))
        times, seen = self._times[:count], self._rows(self._times[:count], *self._planes[:count].T)
        _fill_places(self._header, self._fixes[:count], seen, True)
        phase = np.unwrap(seen[:, column.PHASE])
        knots = phase[0] + math.tau * np.arange((phase[-1] - phase[0]) // math.tau + 1)
        impulse = np.cumsum(self._plan.pressure[:count] * np.diff(times, prepend=0.0))
        values = np.column_stack([times, seen[:, column.RADIUS], impulse])
        fit = _smoothed(phase, values, knots[1:-1])
        at, axis, _ = fit(knots).T
        rows = self._rows(at, *(np.interp(at, self._times, each) for each in self._planes.T))
        rows[:, column.PHASE], rows[:, column.RADIUS] = knots, axis
        rows[:, column.SPEED] = np.sqrt(MU / axis)
        early = np.clip(at - ORBIT / 2, 0, times[-1] - ORBIT)
        rho_v2 = np.interp(early + ORBIT, times, impulse) - np.interp(early, times, impulse)
        rows[:, column.LOG_RHO_V2] = np.log(rho_v2 / ORBIT + 1e-12)
        orbit = ((phase - knots[0]) / math.tau + 0.5).astype(int).clip(0, len(knots) - 1)
        squares = np.bincount(orbit, (values - fit(phase))[:, 1] ** 2) / np.bincount(orbit)
        rows[:, column.SCATTER] = np.hypot(np.sqrt(squares), _LEAST_SCATTER)
        lowest = np.full(len(knots), np.inf)
        np.minimum.at(lowest, orbit, np.linalg.norm(self._fixes[:count, :3], axis=1))
        rows = self._with_heights(rows, lowest - EQUATORIAL_RADIUS + 10e3)
        # Drag at perigee lowers the apogee, so an eccentric orbit's air hardly follows its axis.
        rows[:, column.SCALE_HEIGHT] = np.maximum(rows[:, column.SCALE_HEIGHT], axis - lowest)
        return rows

    def _rows(self, times: np.ndarray, node: np.ndarray, inclination: Any) -> np.ndarray:
        rows = np.zeros((len(times), column.COLUMNS))
        rows[:, column.TIME], rows[:, column.NODE] = times, node
        rows[:, column.INCLINATION] = inclination
        rows[:, column.PROGRESS] = np.interp(times, self._times, self._progress)
        return rows

    def _with_heights(self, rows: np.ndarray, heights: np.ndarray) -> np.ndarray:
        rows[:, column.SCALE_HEIGHT] = np.interp(heights, PROFILE_HEIGHTS, self._scale_heights)
        ranges = [self._plan.vehicle.cb_range_at(height) for height in heights]
        rows[:, [column.CB_LOW, column.CB_HIGH]] = ranges
        return rows

    def _mean_planes(self) -> np.ndarray:
        """The node and the inclination at each of the plan's times, without the orbit's wobble.

        The node's longitude counts from where Greenwich was at the table's start.
        """
        times, position, spin = self._times, self._fixes[:, :3], self._header.spin
        normal = np.cross(position, self._fixes[:, 3:] + np.cross([0, 0, spin], position))
        inclination = np.arctan2(np.hypot(normal[:, 0], normal[:, 1]), normal[:, 2])
        if np.median(np.sin(inclination)) < _EQUATORIAL:
            return np.tile([0.0, math.pi * (normal[0, 2] < 0)], (len(times), 1))
        node = np.unwrap(np.arctan2(normal[:, 0], -normal[:, 1]) + spin * times)
        planes = np.column_stack([node, inclination])
        if times[-1] < 3 * ORBIT:
            return np.column_stack([np.polyval(np.polyfit(times, p, 1), times) for p in planes.T])
        knots = np.linspace(0, times[-1], int(times[-1] / ORBIT / 1.5) + 1)[1:-1]
        return np.asarray(_smoothed(times, planes, knots)(times))


def _smoothed(x: np.ndarray, values: np.ndarray, inner_knots: np.ndarray) -> Any:
    """The cubic spline of least squares."""
    knots = np.concatenate([[x[0]] * 4, inner_knots, [x[-1]] * 4])
    return make_lsq_spline(x, values, knots, method="norm-eq")


def _extended(times: np.ndarray, nodes: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Linear through the middles of the steps, whose `means` these are, and on to the last node."""
    middles = (nodes[:-1] + nodes[1:]) / 2
    slope = (means[-1] - means[-2]) / (middles[-1] - middles[-2]) if len(means) > 1 else 0.0
    return np.asarray(np.interp(times, middles, means) + slope * (times - middles[-1]).clip(0))


def heights_of(rows: np.ndarray) -> np.ndarray:
    sine = np.sin(rows[:, column.INCLINATION]) * np.sin(rows[:, column.PHASE])
    return np.asarray(rows[:, column.RADIUS] - surface_radius(sine**2))


@compiled
def _fill_places(header: Any, fixes: np.ndarray, rows: np.ndarray, mean: bool) -> None:
    """The phase, radius and speeds of each row's fix, as the law itself will work them out."""
    for k in range(len(rows)):
        row = rows[k]
        node = row[column.NODE] - header.spin * row[column.TIME]
        polar = in_plane(header, fixes[k], node, row[column.INCLINATION])[0]
        polar = mean_orbit(header, polar, row[column.INCLINATION]) if mean else polar
        row[column.PHASE], row[column.RADIUS], row[column.RADIAL_VELOCITY], row[column.SPEED] = (
            polar
        )


def thinned(rows: np.ndarray, control_end: float, coarseness: float) -> np.ndarray:
    """The rows at `coarseness` times the spacing that their drag calls for, and fewer in a fall.

    This is for a final section that is too large: after a long uncontrolled phase, in which nothing
    is steered, or with so little drag that the plan has more steps than the law needs.

    Control may end an orbit after the table time `control_end`, so the spacing grows only from
    then on. It shrinks again towards the entry. Each row's scatter tells the filter what was lost.
    """
    times, rho_v2 = rows[:, column.TIME], np.exp(rows[:, column.LOG_RHO_V2])
    needed = row_spacing(rho_v2 * np.gradient(rows[:, column.PROGRESS], times))
    in_fall = np.minimum(times - control_end - ORBIT, times[-1] - times)
    spacing = coarseness * np.maximum(needed, _GROWTH * in_fall)
    chosen = [len(rows) - 1]
    while k := chosen[-1]:
        chosen.append(min(int(np.searchsorted(times, times[k] - spacing[k])), k - 1))
    kept = rows[chosen[::-1]]

    # A row that stands for much of an orbit has the mean drag of its span.
    at, impulse = kept[:, column.TIME], cumulative_trapezoid(rho_v2, times, initial=0)
    edges = np.concatenate([at[:1], (at[1:] + at[:-1]) / 2, at[-1:]])
    means = np.diff(np.interp(edges, times, impulse)) / np.diff(edges)
    wide = np.diff(edges) > coarseness * WIDEST_ROWS
    kept[wide, column.LOG_RHO_V2] = np.log(means[wide])

    worst = np.zeros(len(kept))
    np.maximum.at(worst, np.searchsorted(at, times), _position_errors(kept, rows))
    kept[:, column.SCATTER] = np.maximum(kept[:, column.SCATTER], maximum_filter1d(worst, 3))
    return kept


@compiled
def _position_errors(kept: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """How far [m] each of `rows` is from where the law would place it, given those `kept`."""
    errors = np.empty(len(rows))
    for k in range(len(rows)):
        place = place_of(kept, (0, len(kept) - 1), column.PHASE, rows[k, column.PHASE])
        late = value_at(kept, place, column.TIME) - rows[k, column.TIME]
        high = value_at(kept, place, column.RADIUS) - rows[k, column.RADIUS]
        errors[k] = np.hypot(high, late * rows[k, column.SPEED])
    return errors
