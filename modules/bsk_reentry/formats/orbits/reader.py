"""From an orbit file to one object's state, or to its history of element sets."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.formats.orbits.ephemeris import Segment, segment_of
from bsk_reentry.formats.orbits.log_times import rollovers
from bsk_reentry.formats.orbits.motion import checked_motion
from bsk_reentry.formats.orbits.objects import Identified, choose_object
from bsk_reentry.formats.orbits.receivers import without_binary_messages
from bsk_reentry.formats.orbits.recognise import parse_orbits
from bsk_reentry.formats.orbits.screening import screened
from bsk_reentry.formats.orbits.state_table import Given
from bsk_reentry.formats.text import decode, read_bytes, unpacked
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import as_utc, frame_name
from bsk_reentry.physics.earth.iers import span_notes
from bsk_reentry.support.errors import InputError

_MAX_ELEMENT_AGE = timedelta(days=7)
_MAX_SPANS_LISTED = 5
# Changes of height [m] that B* makes on the way from a set's epoch. Drag cannot raise an orbit.
_NOTED_FALL, _NOTED_RISE, _REFUSED_CHANGE = 5e3, 500.0, 20e3
_GREATEST_BSTAR = 1.0  # a Cb of 6 m²/kg, which is more than any sail has


@dataclass(frozen=True)
class OrbitFix(Identified):
    """An object's GCRF position and velocity [m, m/s] at `epoch` (UTC)."""

    epoch: datetime
    state: tuple[float, ...]


def read_orbit(
    path: Path | str,
    object: str | None = None,
    epoch: datetime | None = None,
    frame: str | None = None,
) -> OrbitFix:
    """One state from an orbit file.

    - `path`: Element sets, a state vector, an ephemeris or a table of states, gzipped or not.
    - `object`: A name, catalogue number or designator, needed if there are several objects.
    - `epoch`: When the state is wanted. The latest element set not after it is propagated, for
      up to 7 days, and an ephemeris is interpolated. The default is the epoch of the newest
      element set, or the file's first state vector.
    - `frame`: The frame of a file that names none.
    """
    orbits = read_object(path, object, Given(frame and frame_name(frame)))
    element_sets = _by_epoch(orbits)
    segments = [orbit for orbit in orbits if isinstance(orbit, Segment)]
    orbit: ElementSet | Segment
    drag_notes: tuple[str, ...] = ()
    try:
        if segments and element_sets:
            raise InputError("the object has both element sets and state vectors. Keep one kind.")
        if segments and segments[0].is_log:
            segments = [_sound_states(segments)]
        if segments:
            when = as_utc(epoch) if epoch else min(segment.start for segment in segments)
            orbit = _segment_at(segments, when)
        else:
            when = as_utc(epoch) if epoch else element_sets[-1].epoch
            orbit = _element_set_at(element_sets, when)
            drag_notes = _checked_drag(orbit, when)
        state = tuple(orbit.state_at(when).tolist())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes = orbit.notes + drag_notes
    if isinstance(orbit, Segment) and orbit.frame == "ITRF":
        notes += tuple(span_notes(when, when))
    identity = orbit.name, orbit.object_id, orbit.catalog_number, orbit.source
    return OrbitFix(*identity, when, state, notes=notes)


def read_element_history(path: Path | str, object: str | None = None) -> list[ElementSet]:
    """One object's element sets, oldest first. Sets of one epoch stay in the file's order."""
    history = _by_epoch(read_object(path, object))
    if not history:
        raise InputError(f"{path} holds state vectors, not element sets. Give TLEs or OMMs.")
    return history


def read_object(
    path: Path | str, wanted: str | None, given: Given | None = None
) -> list[ElementSet | Segment]:
    """All that a file holds on one object."""
    place, given = str(path), given or Given()
    text = decode(without_binary_messages(unpacked(read_bytes(path), place)), place)
    orbits = choose_object(parse_orbits(text, place, given), wanted, place)
    return [checked_motion(o, place, given) if isinstance(o, Segment) else o for o in orbits]


def _sound_states(log: list[Segment]) -> Segment:
    times, states, notes, _ = screened(log)
    rows = np.flatnonzero(np.isfinite(states[:, 3]))
    if not len(rows):
        raise InputError(
            "the table has no sound state with a velocity. Add vx_m_s, vy_m_s and vz_m_s, or give "
            f"the positions to `estimate` or `steer`. {' '.join(notes)}".rstrip()
        )
    times = [times[row] for row in rows]
    return segment_of(log[0].name, log[0].source, "GCRF", times, states[rows], notes)


def _by_epoch(orbits: list[ElementSet | Segment]) -> list[ElementSet]:
    element_sets = (orbit for orbit in orbits if isinstance(orbit, ElementSet))
    return sorted(element_sets, key=lambda element_set: element_set.epoch)


def _element_set_at(history: list[ElementSet], when: datetime) -> ElementSet:
    earlier = [element_set for element_set in history if element_set.epoch <= when]
    if not earlier:
        raise InputError(
            f"the epoch {iso_text(when)} is before the first element set, of "
            f"{iso_text(history[0].epoch)}. Leave the epoch out, or choose a later one."
        )
    age = when - earlier[-1].epoch
    if age > _MAX_ELEMENT_AGE:
        raise InputError(
            f"the epoch {iso_text(when)} is {age / timedelta(days=1):.1f} days after the last "
            f"element set before it, of {iso_text(earlier[-1].epoch)}, and the limit is "
            f"{_MAX_ELEMENT_AGE.days} days. Get a newer set, or leave the epoch out."
        )
    return earlier[-1]


def _checked_drag(item: ElementSet, when: datetime) -> tuple[str, ...]:
    """A note if the set's B* changes the orbit much by `when`. B* soaks up thrust and bad data."""
    rise = item.rise_by(when)
    if -_NOTED_FALL < rise < _NOTED_RISE:
        return ()
    change = (
        f"the element set's B* of {item.bstar:.3g} {'raises' if rise > 0 else 'lowers'} the orbit "
        f"by {abs(rise) / 1e3:.1f} km in the {(when - item.epoch) / timedelta(days=1):.1f} days "
        f"from its epoch, {iso_text(item.epoch)}"
    )
    way_out = "Leave the mission's epoch out, or get a newer set."
    if abs(rise) > _REFUSED_CHANGE and not 0 < item.bstar < _GREATEST_BSTAR:
        raise InputError(f"{change}. No drag gives such a B*. {way_out}")
    return (f"{change}. The start is only as good as that B*. {way_out}",)


def _segment_at(segments: list[Segment], when: datetime) -> Segment:
    covering = [segment for segment in segments if segment.covers(when)]
    if covering:
        # Where two segments meet at a manoeuvre, the flight goes on in the later one.
        return max(reversed(covering), key=lambda segment: segment.start)
    spans = [
        f"at {iso_text(s.start)}"
        if s.start == s.stop
        else f"from {iso_text(s.start)} to {iso_text(s.stop)}"
        for s in segments[:_MAX_SPANS_LISTED]
    ]
    more = " and later" if len(segments) > _MAX_SPANS_LISTED else ""
    way_out = "Leave the epoch out, or choose one that the file covers."
    if count := rollovers(segments[0].start, when):
        way_out = (
            f"They are {1024 * abs(count):,} weeks apart: the receiver's GPS week has rolled over. "
            "Correct the file's times."
        )
    raise InputError(
        f"there is no state at the epoch {iso_text(when)}, only {', '.join(spans)}{more}. {way_out}"
    )
