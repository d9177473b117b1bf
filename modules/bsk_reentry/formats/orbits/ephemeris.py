"""State vectors from an OPM, an OEM or an RDM, and interpolation between them."""

import bisect
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from bsk_reentry.formats.orbits.messages import (
    STATE_KEYWORDS,
    Block,
    check_centre,
    cut_epoch_notes,
    name_of,
    utc_time,
)
from bsk_reentry.formats.orbits.objects import Identified, catalog_number, designator
from bsk_reentry.formats.records import Record, printable
from bsk_reentry.physics.earth.frames import frame_name, seconds_between, to_gcrf
from bsk_reentry.support.errors import InputError

_NODES = 4  # with their velocities, for a polynomial of degree 7
_MAX_STEP = timedelta(minutes=10)
_MAX_BARE_STEP_S = 180.0
_SAME_TIME = timedelta(microseconds=1)
_MAX_KM, _MAX_KM_S = 1e9, 100.0


@dataclass(frozen=True)
class Segment(Identified):
    """States [m, m/s] in `frame` at rising UTC `times`, to be used from `start` to `stop`.

    `frame_epoch` is the date of a frame "of date", where that is not each state's own time.
    A missing velocity is NaN. A log (`is_log`) holds measurements, whose times may repeat.
    """

    frame: str
    frame_epoch: datetime | None
    times: list[datetime]
    states: np.ndarray
    start: datetime
    stop: datetime
    is_log: bool = False

    def covers(self, when: datetime) -> bool:
        """Whether the segment gives a state at `when`."""
        return self.start - _SAME_TIME <= when <= self.stop + _SAME_TIME

    def state_at(self, when: datetime) -> np.ndarray:
        """The GCRF state at a time that the segment covers."""
        after = bisect.bisect_left(self.times, when - _SAME_TIME)
        is_listed = self.times[after] <= when + _SAME_TIME
        state = self.states[after] if is_listed else self._interpolate(when, after)
        if np.isnan(state).any():
            state = self._from_positions(when, after)
        return to_gcrf(self.frame, self.frame_epoch or when, state)

    def _interpolate(self, when: datetime, after: int) -> np.ndarray:
        nodes = self._nodes_around(after)
        if len(nodes) < _NODES or self.times[after] - self.times[after - 1] > _MAX_STEP:
            raise InputError(
                f"the ephemeris is too sparse to interpolate: that takes {_NODES} states, at most "
                f"{_MAX_STEP.seconds} s apart. Use the time of a state, such as "
                f"{self.times[after].isoformat()}."
            )
        seconds = np.array([seconds_between(when, self.times[node]) for node in nodes])
        return _hermite_at_zero(seconds, self.states[nodes])

    def _from_positions(self, when: datetime, after: int) -> np.ndarray:
        """The state on the polynomial through the nearest positions."""
        first = max(0, min(after - _NODES, len(self.times) - 2 * _NODES))
        nodes = slice(first, first + 2 * _NODES)
        seconds = np.array([seconds_between(when, time) for time in self.times[nodes]])
        steps = np.diff(seconds)
        if len(seconds) < 2 * _NODES or steps.max() > min(_MAX_BARE_STEP_S, 10 * steps.min()):
            problem = (
                f"there are no velocities to use, and to find one takes {2 * _NODES} evenly spaced "
                f"positions at most {_MAX_BARE_STEP_S:g} s apart. Export velocities too."
            )
            raise InputError(" ".join([problem, *self.notes]))
        span = np.ptp(seconds)
        terms = np.linalg.solve(np.vander(seconds / span, increasing=True), self.states[nodes, :3])
        return np.concatenate([terms[0], terms[1] / span])

    def _nodes_around(self, after: int) -> list[int]:
        """The states on either side of a step, and their neighbours, taken outwards in turn."""
        # Files crowd their states at a burn, and crowded nodes magnify its jump in acceleration.
        spacing = (self.times[after] - self.times[after - 1]) / 4
        nodes = [after - 1, after]
        for _ in range(_NODES - 2):
            earlier = bisect.bisect_left(self.times, self.times[min(nodes)] - spacing) - 1
            later = bisect.bisect_right(self.times, self.times[max(nodes)] + spacing)
            nodes += [node for node in (earlier, later) if 0 <= node < len(self.times)]
        return nodes[:_NODES]


def segment(block: Block, source: str) -> Segment:
    """The states in one block of a message."""
    record = block.record
    if not block.states and (block.kind == "OEM" or not any(map(record.get, STATE_KEYWORDS[1:]))):
        raise InputError(
            f"{block.place}: this {block.kind or 'message'} has no state vector, so it is not an "
            "orbit. Give an element set, or an OPM or OEM with a state."
        )
    check_centre(record)
    frame, scale = _frame(record), record.require("TIME_SYSTEM")
    times, states = _timed_states(block.states or [record], scale)
    start = max(times[0], _optional_time(record, "USEABLE_START_TIME", scale) or times[0])
    stop = min(times[-1], _optional_time(record, "USEABLE_STOP_TIME", scale) or times[-1])
    if start > stop:
        raise InputError(f"{block.place}: no state lies within the USEABLE times. Correct them.")
    epochs = (row.get("EPOCH") for row in block.states or [record])
    notes = cut_epoch_notes(epochs)
    if block.manoeuvres:
        notes.append(
            f"its {block.manoeuvres} manoeuvres are not flown. Start from a state after them."
        )
        source += f", manoeuvres ignored: {block.manoeuvres}"
    return Segment(
        name=name_of(record),
        object_id=designator(record.get("OBJECT_ID") or record.get("INTERNATIONAL_DESIGNATOR")),
        catalog_number=catalog_number(record.get("OBJECT_DESIGNATOR") or record.get("OBJECT_ID")),
        source=source,
        notes=tuple(f"{block.place}: {note}" for note in notes),
        frame=frame,
        frame_epoch=None if frame == "ITRF" else _optional_time(record, "REF_FRAME_EPOCH", scale),
        times=times,
        states=states,
        start=start,
        stop=stop,
    )


def segment_of(
    name: str,
    source: str,
    frame: str,
    times: list[datetime],
    states: np.ndarray,
    notes: list[str],
    is_log: bool = False,
    number: int | None = None,
) -> Segment:
    """A segment of `states` [m, m/s] at UTC `times`, which may come in any order."""
    order = sorted(range(len(times)), key=times.__getitem__)
    times = [times[row] for row in order]
    return Segment(
        name=printable(name),
        object_id=designator(name),
        catalog_number=number,
        source=source,
        notes=tuple(notes),
        frame=frame,
        frame_epoch=None,
        times=times,
        states=states[order],
        start=times[0],
        stop=times[-1],
        is_log=is_log,
    )


def segments_of(
    name: str, source: str, frame: str, times: list[datetime], states: np.ndarray, notes: list[str]
) -> list[Segment]:
    """As `segment_of`, but a time that has two states, as at a manoeuvre, starts a new segment."""
    rows = {
        (time, state.tobytes()): row
        for row, (time, state) in enumerate(zip(times, states, strict=True))
    }
    order = sorted(rows.values(), key=times.__getitem__)
    cuts = [k for k in range(1, len(order)) if times[order[k]] == times[order[k - 1]]]
    return [
        segment_of(name, source, frame, [times[row] for row in part], states[part], notes)
        for part in np.split(np.array(order), cuts)
    ]


def _hermite_at_zero(seconds: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The state at time zero on the polynomial through every position and velocity."""
    # SciPy has this too, but importing its interpolators takes most of a second.
    span = np.ptp(seconds)
    degrees = np.arange(2 * len(seconds))
    positions = (seconds[:, None] / span) ** degrees
    velocities = degrees * np.roll(positions, 1, axis=1) / span
    coefficients = np.linalg.solve(
        np.vstack([positions, velocities]), np.vstack([states[:, :3], states[:, 3:]])
    )
    return np.concatenate([coefficients[0], coefficients[1] / span])


def _frame(record: Record) -> str:
    frame = record.require("REF_FRAME")
    try:
        return frame_name(frame)
    except InputError as error:
        raise InputError(f"{record.place}: {error}") from None


def _optional_time(record: Record, name: str, scale: str) -> datetime | None:
    return utc_time(record, name, scale) if record.get(name) else None


def _timed_states(rows: list[Record], scale: str) -> tuple[list[datetime], np.ndarray]:
    states: dict[datetime, list[float]] = {}
    for row in rows:
        state = state_km(row)
        if states.setdefault(utc_time(row, "EPOCH", scale), state) != state:
            raise row.error("EPOCH", "has two different states. Start a new segment at a manoeuvre")
    times = sorted(states)
    return times, 1e3 * np.array([states[time] for time in times])


def state_km(row: Record) -> list[float]:
    """The position and velocity [km, km/s] under a row's CCSDS keywords."""
    length, speed = {"km": 1.0, "m": 1e-3}, {"km/s": 1.0, "m/s": 1e-3}
    position = [row.number(name, -_MAX_KM, _MAX_KM, length) for name in STATE_KEYWORDS[1:4]]
    velocity = [row.number(name, -_MAX_KM_S, _MAX_KM_S, speed) for name in STATE_KEYWORDS[4:]]
    return position + velocity
