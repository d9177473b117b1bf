"""What the ground has on file at a contact: the tables that it made, and what it announced."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.operations.steer.stored_uplink import table_of
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.report.contact_folder import contact_before, contacts_in
from bsk_reentry.report.result_folder import summary_in
from bsk_reentry.report.whole_folder import ANNOUNCED, ON_BOARD, PLAN, SENT, TABLE
from bsk_reentry.report.wording import crc_text
from bsk_reentry.support.errors import InputError

_WINDOW_SHARE = 0.9  # of the entries on the planned pass
_WAY_OUT = "Give --current the folder that `plan` or `steer` wrote for the last uplink"


@dataclass(frozen=True, eq=False)
class StoredTable:
    """A table on file, its plan, and the `requirements_digest` for which it was last chosen."""

    table: Table
    plan: Plan
    path: Path
    chosen_for: str | None

    @property
    def crc(self) -> int:
        return self.table.crc

    @property
    def begins(self) -> datetime:
        return self.plan.epoch

    def __str__(self) -> str:
        return f"{crc_text(self.crc)}, made for {iso_text(self.begins, 'seconds')} ({self.path})"


class Announcement(NamedTuple):
    """The entry window and the footprint of a result, each with the chance that it was given."""

    window: tuple[datetime, datetime]
    window_chance: float
    footprint: Any = None  # a shapely geometry in longitude and latitude
    footprint_chance: float = 0.0


class Records(NamedTuple):
    plan: Plan | None = None  # of the last uplink, whether or not it arrived
    chosen_for: str | None = None  # that plan's `requirements_digest`
    named: StoredTable | None = None  # the table that --current says is on board
    tables: tuple[StoredTable, ...] = ()  # all that may be, with that one
    announcement: Announcement | None = None


NO_RECORDS = Records()


def read_records(
    current: Path | None, out: Path, beside_the_log: Path, start: datetime, has_table: bool
) -> Records:
    """Those for an uplink that begins at `start`.

    Tables are looked for in the `current` folder, in every contact that is kept with it or in
    `out`, and in the folder of the log of commands if `fly` wrote that.
    """
    earlier = contact_before(out, start)
    last = current or earlier
    if current and not (current / PLAN).is_file():
        raise InputError(f"{current} holds no {PLAN}. {_WAY_OUT}.")
    announcement = _latest_announcement(filter(None, [current, earlier]))
    plan = Plan.load(last / PLAN) if last else None
    if plan and plan.epoch > start:
        raise InputError(
            f"the uplink in --current begins at {iso_text(plan.epoch)}, after this one. "
            "Give the newest fixes, or an earlier contact's folder."
        )
    chosen_for = summary_in(last).get("requirements_digest") if last else None
    if not has_table:
        return Records(plan, chosen_for, announcement=announcement)

    named = _named_table(current) if current else None
    tables = {named.table.data: named} if named else {}
    folders = [*(contacts_in(current) if current else []), *contacts_in(out)]
    folders += [beside_the_log] * (summary_in(beside_the_log).get("command") == "fly")
    for path in _table_files(folders):
        # One that cannot be read is left out. If it is flying, the logs then fit no table.
        with suppress(InputError, OSError):
            if path.read_bytes() not in tables and (found := _stored(path)).begins < start:
                tables[found.table.data] = found
    plan = named.plan if named else plan
    return Records(plan, chosen_for, named, tuple(tables.values()), announcement)


def _named_table(folder: Path) -> StoredTable:
    """That of the folder or, if its contact had none to send, the one that was then on board."""
    for name in TABLE, ON_BOARD:
        if (folder / name).is_file():
            return _stored(folder / name)
    raise InputError(f"{folder} holds no {TABLE}. {_WAY_OUT}.")


def _table_files(folders: list[Path]) -> Iterator[Path]:
    for pattern in TABLE, SENT.format("*"), ON_BOARD:
        for folder in folders:
            yield from sorted(folder.glob(pattern))


def _stored(path: Path) -> StoredTable:
    plan = Plan.load(path.with_name(PLAN) if path.name == TABLE else path.with_suffix(".npz"))
    # A table that was only found on board has not been chosen for that contact's mission.
    digest = None if path.name == ON_BOARD else summary_in(path.parent).get("requirements_digest")
    return StoredTable(table_of(plan, path, _WAY_OUT), plan, path, digest)


def _latest_announcement(folders: Iterable[Path]) -> Announcement | None:
    found: dict[datetime, Announcement] = {}
    for folder in folders:
        with suppress(KeyError, TypeError, ValueError):  # it has no window, as a flight may not
            summary = summary_in(folder)
            made = summary.get("state", {}).get("utc") or summary["epoch_utc"]
            if not summary.get("ground", {}).get("advised_against"):
                found.setdefault(datetime.fromisoformat(made), _announcement(folder, summary))
    return found[max(found)] if found else None


def _announcement(folder: Path, summary: dict[str, Any]) -> Announcement:
    """The result's own or, if that was a contact at which an earlier one held, that one."""
    earlier = summary.get("announced") or {}
    is_earlier = earlier.get("holds")
    if is_earlier:
        times, chance = earlier["window"]["utc"], earlier["window"]["announced_probability"]
    else:
        times, chance = summary["entry_window_utc"], _WINDOW_SHARE * summary["pass_probability"]
    opens, closes = map(datetime.fromisoformat, times)
    window = Announcement((opens, closes), chance)
    try:
        if is_earlier:
            shape = shapely.from_geojson((folder / ANNOUNCED).read_bytes())
            chance = earlier["footprint"]["announced_probability"]
        else:
            feature = json.loads((folder / "footprint.geojson").read_bytes())["features"][0]
            shape = shapely.geometry.shape(feature["geometry"])
            stated = summary["ground"].get("planned", summary["ground"])["footprint"]
            chance = stated["confidence"] * (1 - stated.get("fall_back_probability", 0))
    except (OSError, LookupError, ValueError, shapely.errors.ShapelyError):
        return window
    return window._replace(footprint=shape, footprint_chance=chance)
