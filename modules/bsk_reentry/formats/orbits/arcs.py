"""Short arcs under J2 alone: enough physics to tell whether fixes belong to one orbit.

Rows of times [s], rising, and of inertial states [m, m/s] go in. A velocity may be NaN.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, J2, MU

SOUND_SHARE = 0.1
"""The least share of a log's arcs that must be sound, for the junk to be told from them."""

_STEP_S = 60.0
_MAX_ARC_S = 7200.0
_MAX_CHORD_S = 2100.0  # two positions half a revolution apart do not fix an orbit's plane
_NEWTON_STEPS = 4
_SAMPLES, _SAMPLE_SPACING_S = 60, 120.0

_WILD_M, _WILD_TIMES_USUAL, _NEIGHBOURS = 1e3, 10, 10
_MOST_USUAL_SPANS = 3  # usual spans. An allowance that grew beyond them would excuse a run of junk
_UNMODELLED_M_S2 = 2e-3  # the rest of the gravity field, and drag, with room to spare
_VELOCITY_WEIGHT_S = 30.0
_THICK_AIR = EQUATORIAL_RADIUS + 140e3  # below it drag bends an arc too much to judge a fix
_LAST_ORBITS = 60e3  # [m] that the highest orbit which is about to enter lies above it


def typical_miss(times: np.ndarray, states: np.ndarray, quantile: float = 0.5) -> float:
    """The median error of predicting a fix from earlier ones, as a share of the way flown.

    It is NaN if the fixes are too few or too far apart to tell. A lower `quantile` than the
    median sees past more junk.
    """
    spacing = min(_SAMPLE_SPACING_S, (times[-1] - times[0]) / 3)
    after = np.maximum(np.searchsorted(times, times + spacing), np.arange(len(times)) + 1)
    first, second, last = _arcs(times, states, after)
    if not len(first):
        return np.nan
    some = slice(None, None, len(first) // _SAMPLES + 1)
    first, second, last = first[some], second[some], last[some]
    misses = _miss(_started(times, states, first, second), times[last] - times[first], states[last])
    way = np.sqrt(MU / _length(states[first, :3])) * (times[last] - times[first])
    return float(np.quantile(misses / way, quantile, method="lower"))


def wild_fixes(times: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Which fixes are far from the orbit that the sound fixes on either side of them follow."""
    wild = np.zeros(len(times), bool)
    first, second, last = _arcs(times, states, np.arange(len(times)) + 1)
    if len(first) < _NEIGHBOURS / 2:
        return wild
    starts, spans = _started(times, states, first, second), times[last] - times[first]
    misses = _miss(starts, spans, states[last])
    usual_span = np.median(spans)
    scaled = np.pad(misses / np.maximum(1, spans / usual_span) ** 2, _NEIGHBOURS, mode="reflect")
    usual = np.median(sliding_window_view(scaled, 2 * _NEIGHBOURS + 1), axis=1)
    # Or a long run of junk would set its own standard.
    usual = np.minimum(usual, _WILD_TIMES_USUAL * np.quantile(scaled, SOUND_SHARE, method="lower"))

    def allowed(arc: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        usual_spans = np.clip(abs(seconds) / usual_span, 1, _MOST_USUAL_SPANS)
        noise = _WILD_TIMES_USUAL * usual[arc] * usual_spans**2
        return _WILD_M + noise + _UNMODELLED_M_S2 * seconds**2

    # Across a gap so much is allowed that an arc vouches for nothing.
    sound = np.flatnonzero(
        (misses < allowed(np.arange(len(first)), spans)) & (spans <= _MOST_USUAL_SPANS * usual_span)
    )
    if not len(sound):
        return wild
    # A low fix is junk like any other, unless the orbit before it had come down that far.
    radii = _length(states[:, :3])
    before = first[sound][np.maximum(np.searchsorted(first[sound], np.arange(len(times))) - 1, 0)]
    judged = (radii > _THICK_AIR) | (radii[before] > _THICK_AIR + _LAST_ORBITS)
    suspects = np.setdiff1d(np.flatnonzero(judged), first[sound])
    if not len(suspects):
        return wild
    later = np.searchsorted(first[sound], suspects)
    tried, cleared = np.zeros((2, len(suspects)), bool)
    for arc in sound[np.clip([later - 1, later], 0, len(sound) - 1)]:
        seconds = times[suspects] - times[first[arc]]
        near = abs(seconds) <= min(_MAX_ARC_S, _NEIGHBOURS * usual_span)
        miss = _miss(starts[arc[near]], seconds[near], states[suspects[near]])
        tried |= near
        cleared[near] |= miss < allowed(arc[near], seconds[near])
    failed = first[(spans <= _MOST_USUAL_SPANS * usual_span) & judged[last]]
    wild[suspects] = (tried | np.isin(suspects, failed)) & ~cleared
    return wild


def _arcs(times: np.ndarray, states: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each arc's first fix, the one `after` it, and the one that it is to predict.

    The second is used up in finding a velocity where the first has none.
    """
    first = np.arange(len(times))
    times, after = np.append(times, np.inf), np.append(after, len(times))
    second, has_velocity = after[first], np.isfinite(states[:, 3])
    last = np.where(has_velocity, second, after[second])
    usable = has_velocity | (times[second] - times[first] <= _MAX_CHORD_S)
    usable &= times[last] - times[first] <= _MAX_ARC_S
    return first[usable], second[usable], last[usable]


@np.errstate(all="ignore")  # a wild fix may start an arc through the Earth's centre
def _started(
    times: np.ndarray, states: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """The states at `first`. A missing velocity is the one that leads to the fix at `second`."""
    starts = states[first]
    bare = np.isnan(starts[:, 3])
    trial, goal = starts[bare], states[second[bare], :3]
    seconds = (times[second] - times[first])[bare]
    rate = np.sqrt(MU / _length(trial[:, :3]) ** 3)[:, None]
    angle = rate * seconds[:, None]
    trial[:, 3:] = (goal - np.cos(angle) * trial[:, :3]) * rate / np.sin(angle)  # as on a circle
    rough = np.flatnonzero(seconds > _STEP_S)
    for _ in range(_NEWTON_STEPS):
        end = _propagate(trial[rough], seconds[rough])[:, :3]
        a, b, c = (
            _propagate(trial[rough] + dv, seconds[rough])[:, :3] - end for dv in np.eye(6)[3:]
        )
        # Cramer's rule, since one singular row would make a solver refuse them all.
        inverse = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
        inverse /= np.sum(a * inverse[:, 0], axis=1)[:, None, None]
        trial[rough, 3:] += np.einsum("nij,nj->ni", inverse, goal[rough] - end)
    trial[:, 3:] += (goal - _propagate(trial, seconds)[:, :3]) / seconds[:, None]
    starts[bare] = trial
    return starts


@np.errstate(all="ignore")
def _miss(starts: np.ndarray, seconds: np.ndarray, fixes: np.ndarray) -> np.ndarray:
    error = _propagate(starts, seconds) - fixes
    miss = _length(error[:, :3]) + _VELOCITY_WEIGHT_S * np.nan_to_num(_length(error[:, 3:]))
    return np.where(np.isfinite(miss), miss, np.inf)


def _propagate(states: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Each state after its own time, by Runge and Kutta's fourth-order rule."""
    states, steps = states.copy(), np.ceil(abs(seconds) / _STEP_S)
    for step in range(int(steps.max(initial=0))):
        going = steps > step
        x, h = states[going], (seconds[going] / steps[going])[:, None]
        k1 = _rates(x)
        k2 = _rates(x + h / 2 * k1)
        k3 = _rates(x + h / 2 * k2)
        states[going] = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + _rates(x + h * k3))
    return states


def _rates(states: np.ndarray) -> np.ndarray:
    position = states[:, :3]
    radius = _length(position)[:, None]
    oblateness = 1.5 * J2 * (EQUATORIAL_RADIUS / radius) ** 2
    factor = 1 + oblateness * (np.array([1, 1, 3]) - 5 * (position[:, 2:] / radius) ** 2)
    return np.hstack([states[:, 3:], -MU / radius**3 * factor * position])


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
