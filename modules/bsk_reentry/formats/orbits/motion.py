"""The check that the states of every format pass: that they move as their file says they do."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from bsk_reentry.formats.orbits import settle
from bsk_reentry.formats.orbits.arcs import SOUND_SHARE
from bsk_reentry.formats.orbits.ephemeris import Segment
from bsk_reentry.formats.orbits.state_table import Given
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, MU
from bsk_reentry.support.errors import InputError

# [m]. Between these radii an orbit's speed is near the circular one, in any frame. Lower, the air
# may have slowed it. Higher, it may stand still over the ground.
_NEAR_CIRCULAR_SPEED = EQUATORIAL_RADIUS + 140e3, 2e7
_SP3_IN_M_S = " They are in m/s, where SP3 has dm/s."


def checked_motion(segment: Segment, place: str, given: Given) -> Segment:
    """The segment with no velocity that its positions contradict, and notes on what changed.

    One whose positions contradict its frame is refused.
    """
    times, frame = segment.times, segment.frame
    states, notes = _in_m_s(segment)
    if given.frame not in (None, frame):
        notes.append(f"the file's positions are in {frame}, so the frame given is not applied.")
    try:
        if not segment.is_log:  # whose frame was settled as it was read
            settle.settle_frame(times, states, frame)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if _velocities_match(times, states, frame) is False:
        notes.append(f"the velocities are left out: in {frame} they do not match the positions.")
        states = settle.without_velocities(states)
    return replace(
        segment, states=states, notes=(*segment.notes, *(f"{place}: {n}" for n in notes))
    )


def _in_m_s(segment: Segment) -> tuple[np.ndarray, list[str]]:
    """The states, with any velocities that are off by a power of ten corrected or left out.

    Each row is judged alone, since files of different units may have been joined.
    """
    times, frame, states, notes = segment.times, segment.frame, segment.states.copy(), []
    states[~states[:, 3:].any(axis=1), 3:] = np.nan  # zeros stand for no velocity
    radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    judged = (radius > _NEAR_CIRCULAR_SPEED[0]) & (radius < _NEAR_CIRCULAR_SPEED[1]) & (speed > 0)
    powers = np.zeros(len(states))
    powers[judged] = np.round(np.log10(np.sqrt(MU / radius[judged]) / speed[judged]))
    if len(np.unique(powers[judged])) == 1:  # then it is that of the whole file
        powers[speed > 0] = powers[judged][0]
    for power in np.unique(powers[powers != 0]):
        rows, factor = np.flatnonzero(powers == power), 10.0**power
        states[rows, 3:] *= factor
        which = f"{len(rows):,} of {len(states):,} velocities"
        if _velocities_match([times[row] for row in rows], states[rows], frame):
            notes.append(
                f"{which} are not in the format's unit, as the positions show, and are multiplied "
                f"by {factor:g}.{_SP3_IN_M_S if (segment.source, factor) == ('SP3', 10) else ''}"
            )
        else:
            states[rows, 3:] = np.nan
            notes.append(
                f"{which} are left out: the speed is {np.median(speed[rows]):.4g} m/s, and an "
                f"orbit there has {np.sqrt(MU / np.median(radius[rows])):.0f}. Check their unit."
            )
    return states, notes


def _velocities_match(times: list[datetime], states: np.ndarray, frame: str) -> bool | None:
    """Whether the states predict each other about as well as the positions alone do.

    It is None if there are no velocities, or the states are too few or too far apart to tell.
    """
    if np.isnan(states[:, 3]).all():
        return None
    for quantile in 0.5, SOUND_SHARE:  # the second sees past rows of junk
        alone = settle.frame_misfit(frame, times, settle.without_velocities(states), quantile)
        if not alone > settle.GOOD_FIT:
            break
    whole = settle.frame_misfit(frame, times, states, quantile)
    if np.isnan(alone):
        return True if whole <= settle.GOOD_FIT else None
    return whole <= settle.GOOD_FIT + settle.CLEARLY * alone
