"""The folder of `steer`, in which a contact's files change together or not at all.

    out/uplink.csv -> contacts/latest/uplink.csv      and so on, for each file
    out/contacts/latest -> 0002_20240302T060000Z
    out/contacts/0001_20240302T000000Z/               every contact is kept

`report/whole_folder.py` says how one link changes all the files.
"""

import re
import uuid
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.report.result_folder import check_free, files_of, summary_in
from bsk_reentry.report.whole_folder import (
    PLAN,
    are_same,
    copy_files,
    has_links,
    is_linked,
    link_files,
    names_in,
    replace_files,
    staging,
)
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

FOLDER_FORMAT = 3
"""Up to format 2 a new table was always made, and `table.current` was that of --current, whether it
was flying or not. In format 1 the folder held one contact's files, and no links."""

_CONTACTS, _LATEST = "contacts", "latest"
_KEPT = re.compile(r"(\d{4,})_(\d{8}T\d{6}Z)")
_STAMP = "%Y%m%dT%H%M%SZ"


def _contact_in(folder: Path) -> dict[str, Any]:
    """The summary of the folder's contact, or nothing if it holds none."""
    summary = summary_in(folder)
    return summary if summary.get("command") == "steer" else {}


def contact_before(folder: Path, start: datetime) -> Path | None:
    """The folder of the last contact here whose uplink began before `start`, if there is one."""
    for path in [folder, *reversed(_kept(folder))]:
        if (begins := _start_of(path)) and begins < start and (path / PLAN).is_file():
            return path
    return None


def contacts_in(folder: Path) -> list[Path]:
    """The contacts that are kept in the folder or beside it, newest first, and then itself."""
    real = folder.resolve()
    is_kept = _KEPT.fullmatch(real.name) and real.parent.name == _CONTACTS
    return [*reversed(_kept(real.parents[1] if is_kept else folder)), folder]


def check_inputs(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse an input that the next contact would take the place of."""
    ours = [folder / name for name in files_of(folder, "steer")]
    for path in inputs:
        is_kept = path.absolute().parent.resolve().parent == (folder / _CONTACTS).resolve()
        if path.exists() and not is_kept and any(map(path.samefile, ours)):
            raise InputError(
                f"{path} is an input, and --out {folder} would replace it. Give a copy of it, or "
                "choose another folder."
            )


def check_newer(folder: Path, newest_fix: datetime) -> None:
    """Refuse to put an uplink in the place of one that was made from later fixes."""
    theirs = _time_in(_contact_in(folder), "last_fix_utc")
    if theirs and (theirs - newest_fix).total_seconds() > 1e-3:
        raise InputError(
            f"--out {folder} holds a newer uplink, from fixes up to {iso_text(theirs, 'seconds')}, "
            f"and these older fixes end at {iso_text(newest_fix, 'seconds')}. Give the newest "
            "fixes too, or choose another folder."
        )


def replace_contact(folder: Path, start: datetime, write: Callable[[Path], None]) -> Path:
    """Make the files that `write` puts in an empty folder this one's contact, all in one step.

    Returns where they are kept. `start` is when their uplink begins.
    """
    latest = folder / _CONTACTS / _LATEST
    with staging(folder) as staged:
        write(staged)
        names, before = names_in(staged), files_of(folder, "steer")
        check_free(folder, "steer", names)
        old = _kept_copy(folder, before)
        new = _keep(folder, staged, names, start)
        if not has_links(folder):
            replace_files(folder, staged, before)
            return new
        if latest.is_dir() and not latest.is_symlink():
            _set_aside(folder, latest, before)
        link_files(folder, names | before, latest, old)
        link_files(folder, names, latest, new)
        for path in folder.iterdir():
            if path.name not in names and is_linked(folder, path.name, latest):
                path.unlink()
    return new


def _kept_copy(folder: Path, names: set[str]) -> Path:
    """Where the folder's contact is kept. One of format 1, or an edited one, is kept now."""
    if not names:
        return (
            folder / _CONTACTS / "none"
        )  # which is never made, so that links to it read as no files
    for kept in reversed(_kept(folder)):
        if all(are_same(folder / name, kept / name) for name in names):
            return kept
    return _keep(folder, folder, names, _start_of(folder) or datetime.now(UTC))


def _keep(folder: Path, source: Path, names: set[str], start: datetime) -> Path:
    number = max(map(_number, _kept(folder)), default=0) + 1
    return copy_files(source, names, folder / _CONTACTS / f"{number:04d}_{start:{_STAMP}}")


def _set_aside(folder: Path, latest: Path, names: set[str]) -> None:
    """Move a `latest` that is a folder, as copying or zipping may make it, out of a link's way."""
    for name in names:
        if is_linked(folder, name, latest):
            write_atomically(folder / name, (folder / name).read_bytes())
    latest.rename(latest.with_name(f"copied-{uuid.uuid4().hex[:8]}"))


def _kept(folder: Path) -> list[Path]:
    """The contacts' own folders, in the order in which they were made."""
    paths = (folder / _CONTACTS).glob("*Z")
    return sorted((path for path in paths if _KEPT.fullmatch(path.name)), key=_number)


def _number(kept: Path) -> int:
    return int(kept.name.partition("_")[0])


def _start_of(folder: Path) -> datetime | None:
    return _time_in(_contact_in(folder).get("state"), "utc")


def _time_in(summary: Any, key: str) -> datetime | None:
    try:
        return datetime.fromisoformat(summary[key]).astimezone(UTC)
    except (KeyError, TypeError, ValueError):
        return None
