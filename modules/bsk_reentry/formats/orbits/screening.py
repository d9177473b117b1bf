"""One object's states in GCRF and in order, without repeats and wild fixes."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from bsk_reentry.formats.orbits.arcs import wild_fixes
from bsk_reentry.formats.orbits.ephemeris import Segment
from bsk_reentry.formats.orbits.log_times import rollovers
from bsk_reentry.formats.orbits.settle import in_orbit
from bsk_reentry.formats.records import listed
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import seconds_between, states_to_gcrf
from bsk_reentry.physics.earth.iers import span_notes

_SAME_FIX_M = 1e3  # two solutions for one time agree at least this well
_LONG_GAP, _YEAR = timedelta(days=30), timedelta(days=365)
_STRAYS = 5  # so few fixes, a long gap away from the rest, have a wrong date
_FIRST_REAL_YEAR = 1981  # a receiver that starts cold counts from 1980, or from 1970


class Screened(NamedTuple):
    """The UTC times and GCRF states that are left, and notes on all that is not.

    `off_orbit` has the times of the fixes that were far from their neighbours' orbit.
    """

    utc: list[datetime]
    states: np.ndarray
    notes: list[str]
    off_orbit: list[datetime]


def screened(segments: Sequence[Segment]) -> Screened:
    """The states of all the segments, as one log."""
    notes = [note for segment in segments for note in segment.notes]
    times, parts = [], []
    for segment in segments:
        rows = [row for row, time in enumerate(segment.times) if segment.covers(time)]
        times += [segment.times[row] for row in rows]
        dates = [segment.frame_epoch or segment.times[row] for row in rows]
        parts.append(states_to_gcrf(segment.frame, dates, segment.states[rows]))
        notes += span_notes(segment.start, segment.stop) if segment.frame == "ITRF" else []
    order = sorted(range(len(times)), key=times.__getitem__)
    utc, states = np.array(times, dtype=object)[order], np.vstack(parts)[order]

    def leave_out(wild: np.ndarray, why: str) -> None:
        nonlocal utc, states
        if wild.any():
            notes.append(
                f"Wild fixes left out, being {why}: {listed([*map(iso_text, utc[wild])])}."
            )
        utc, states = utc[~wild], states[~wild]

    leave_out(~in_orbit(states), "in no orbit")
    leave_out(_far_dated(list(utc)), "dated far from the rest, as after a cold start or a rollover")
    repeats = np.flatnonzero(utc[:-1] == utc[1:])
    apart = np.linalg.norm(states[repeats, :3] - states[repeats + 1, :3], axis=1)
    disputed = set(utc[repeats[apart > _SAME_FIX_M]])
    if len(repeats):
        notes.append(f"Fixes left out for a later one of the same time: {len(repeats)}.")
    utc, states = np.delete(utc, repeats), np.delete(states, repeats, axis=0)
    leave_out(np.array([time in disputed for time in utc], bool), "at one time in two places")
    wild = wild_fixes(elapsed(list(utc)), states)
    off_orbit = list(utc[wild])
    leave_out(wild, "far from the orbit of their neighbours")
    return Screened(list(utc), states, list(dict.fromkeys(notes)), off_orbit)


def _far_dated(utc: list[datetime]) -> np.ndarray:
    """Which of some rising times lie in a run that cannot belong with the log's main one."""
    cuts = [k for k in range(1, len(utc)) if utc[k] - utc[k - 1] > _LONG_GAP]
    far = np.zeros(len(utc), bool)
    if not cuts:
        return far
    runs = np.split(np.arange(len(utc)), cuts)
    main = max(runs, key=lambda run: (utc[run[0]].year >= _FIRST_REAL_YEAR, len(run)))
    middle = utc[main[len(main) // 2]]
    for run in runs:
        when = utc[run[0]]
        far[run] = run is not main and (
            when.year < _FIRST_REAL_YEAR <= middle.year
            or rollovers(when, middle) != 0
            or (len(run) <= _STRAYS and len(main) >= 4 * len(run))
            or (abs(when - middle) > _YEAR and len(main) >= 4 * len(run))
        )
    return far


def elapsed(utc: Sequence[datetime]) -> np.ndarray:
    """The seconds from the first of some UTC times to each."""
    return np.array([seconds_between(utc[0], time) for time in utc])
