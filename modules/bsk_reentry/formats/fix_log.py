"""A spacecraft's fixes from any orbit files, in order, in GCRF, and cleared of wild ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.formats.orbits.ephemeris import Segment
from bsk_reentry.formats.orbits.reader import read_object
from bsk_reentry.formats.orbits.screening import Screened, elapsed, screened
from bsk_reentry.formats.orbits.state_table import Given
from bsk_reentry.formats.records import listed
from bsk_reentry.formats.tables import MAX_ROWS
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import frame_name, scale_name, seconds_between
from bsk_reentry.physics.earth.geodesy import surface_radius
from bsk_reentry.support.errors import InputError

_GAP_S, _GAP_STEPS = 3600.0, 5


@dataclass(frozen=True)
class FixLog:
    """One spacecraft's fixes.

    Attributes:
        epoch: The UTC of the first fix.
        times: Seconds that have passed since then, rising.
        positions: Rows of GCRF positions [m].
        velocities: Rows of GCRF velocities [m/s], NaN where a fix has none.
        from_elements: Whether each fix is an element set at its epoch, and so good to kilometres.
        name: The object's name, or "".
        notes: What was left out, and what had to be settled. They are for the user.
        catalog_number, object_id: The object's NORAD number and designator, if the files say.
        off_orbit: The UTC of each fix that was left out as far from its neighbours' orbit.
    """

    epoch: datetime
    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    from_elements: bool
    name: str
    notes: list[str]
    catalog_number: int | None = None
    object_id: str = ""
    off_orbit: list[datetime] = field(default_factory=list)

    @property
    def heights(self) -> np.ndarray:
        """Above the ellipsoid [m], to within some 100 m."""
        radii = np.linalg.norm(self.positions, axis=1)
        return np.asarray(radii - surface_radius((self.positions[:, 2] / radii) ** 2))

    def times_from(self, epoch: datetime) -> np.ndarray:
        """The fixes' times in seconds from another UTC epoch."""
        return self.times + seconds_between(epoch, self.epoch)

    def until(self, seconds: float) -> "FixLog":
        """The log as it stood so many seconds after its epoch."""
        rows = self.times <= seconds
        wild = [utc for utc in self.off_orbit if seconds_between(self.epoch, utc) <= seconds]
        positions, velocities = self.positions[rows], self.velocities[rows]
        return replace(
            self, times=self.times[rows], positions=positions, velocities=velocities, off_orbit=wild
        )

    def time_below(self, height: float) -> float | None:
        """The time from which all the fixes are below a `height` [m], if they end below it."""
        row = int(np.max(np.flatnonzero(self.heights >= height), initial=-1)) + 1
        return float(self.times[row]) if row < len(self.times) else None


def read_fixes(
    paths: Path | str | Iterable[Path | str],
    frame: str | None = None,
    time_scale: str | None = None,
    object: str | None = None,
) -> FixLog:
    """The fixes in one or more orbit files, in any order.

    Args:
        paths: Tables of fixes, ephemerides or element sets.
        frame: The frame of the tables that name none.
        time_scale: The time scale of the tables that name none.
        object: A name, catalogue number or designator, needed if a file holds several objects.
    """
    files = [paths] if isinstance(paths, Path | str) else list(paths)
    if not files:
        raise InputError("No file of fixes is given. Name at least one.")
    place = str(files[0]) + (f" and {len(files) - 1} more" if files[1:] else "")
    given = Given(frame and frame_name(frame), time_scale and scale_name(time_scale))
    orbits: list[ElementSet | Segment] = []
    for path in files:
        orbits += read_object(path, object, given)
        if sum(len(o.times) if isinstance(o, Segment) else 1 for o in orbits) > MAX_ROWS:
            raise InputError(f"{place}: there are over {MAX_ROWS} fixes. Give fewer days.")
    sets = [orbit for orbit in orbits if isinstance(orbit, ElementSet)]
    segments = [orbit for orbit in orbits if isinstance(orbit, Segment)]
    if sets and segments:
        raise InputError(
            f"{place}: element sets are mixed with fixes, which are far more exact. Give one kind."
        )
    _check_one_object(orbits, place)
    utc, states, notes, off_orbit = _at_their_epochs(sets) if sets else screened(segments)
    if not utc:
        raise InputError(f"{place}: no fix is left to use. {' '.join(notes)}")
    times = elapsed(utc)
    notes += _gap_notes(utc, times)
    name = next((orbit.name for orbit in reversed(orbits) if orbit.name), "")
    number = next((orbit.catalog_number for orbit in orbits if orbit.catalog_number), None)
    designator = next((orbit.object_id for orbit in orbits if orbit.object_id), "")
    fixes = times, states[:, :3], states[:, 3:]
    return FixLog(utc[0], *fixes, bool(sets), name, notes, number, designator, off_orbit)


def _check_one_object(orbits: list[ElementSet | Segment], place: str) -> None:
    # A name is only compared within a format, since each has its own way to name an object.
    labels: dict[str, set[object]] = {}
    for orbit in orbits:
        if orbit.catalog_number:
            labels.setdefault("", set()).add(orbit.catalog_number)
        elif orbit.name:
            labels.setdefault(orbit.source, set()).add(orbit.object_id or orbit.name.upper())
    for objects in labels.values():
        if len(objects) > 1:
            raise InputError(
                f"{place}: the files are of different objects, "
                f"{listed(sorted(map(str, objects)))}. Give those of one."
            )


def _at_their_epochs(sets: list[ElementSet]) -> Screened:
    latest = {element_set.epoch: element_set for element_set in sets}
    states, failed = {}, []
    for epoch in sorted(latest):
        try:
            states[epoch] = latest[epoch].state_at(epoch)
        except InputError:
            failed.append(iso_text(epoch))
    notes = [note for element_set in sets for note in element_set.notes][:1]
    if len(latest) < len(sets):
        notes.append(
            f"Element sets left out for a later one of the same epoch: {len(sets) - len(latest)}."
        )
    if failed:
        notes.append(f"Element sets left out, since SGP4 fails on them: {listed(failed)}.")
    return Screened(list(states), np.array(list(states.values())), notes, [])


def _gap_notes(utc: list[datetime], times: np.ndarray) -> list[str]:
    steps = np.diff(times)
    if not len(steps):
        return []
    gaps = np.flatnonzero(steps > max(_GAP_S, _GAP_STEPS * np.median(steps)))
    longest = gaps[np.argsort(-steps[gaps], kind="stable")]
    texts = [f"{steps[k] / 3600:.1f} h after {iso_text(utc[k])}" for k in longest]
    return [f"Gaps in the fixes: {listed(texts, most=5)}."] if texts else []
