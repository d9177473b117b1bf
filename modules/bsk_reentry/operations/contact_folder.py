"""The folder of `steer`, in which a contact's files change together or not at all.

    out/uplink.csv -> contacts/latest/uplink.csv      and so on, for each file
    out/contacts/latest -> 0002_20240302T060000Z
    out/contacts/0001_20240302T000000Z/               every contact is kept

No file system replaces several files in one step, but it does replace one link. So a contact is
written to a folder of its own, and then `latest` is turned to it.
"""

import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bsk_reentry.formats.run_folder import summary_in
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

FOLDER_FORMAT = 2
"""In format 1 the folder held one contact's files, and no links."""

SUMMARY, UPLINK, PLAN, TABLE = "summary.json", "uplink.csv", "plan.npz", "table.bin"
_CONTACTS, _LATEST = "contacts", "latest"
_KEPT = re.compile(r"(\d{4,})_(\d{8}T\d{6}Z)")
_STAMP = "%Y%m%dT%H%M%SZ"
_FORMAT_1_FILES = (SUMMARY, UPLINK, PLAN, "plan.oem", "ground_track.png")
_FORMAT_1_GROUND = ("footprint.geojson", "footprint.png")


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


def check_inputs(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse an input that the next contact would take the place of."""
    ours = [folder / name for name in _names(folder) if (folder / name).exists()]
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
            f"--out {folder} holds a newer uplink, from fixes up to {theirs:%Y-%m-%dT%H:%M:%SZ}, "
            f"and these older fixes end at {newest_fix:%Y-%m-%dT%H:%M:%SZ}. Give the newest fixes "
            "too, or choose another folder."
        )


def replace_contact(folder: Path, start: datetime, write: Callable[[Path], None]) -> Path:
    """Make the files that `write` puts in an empty folder this one's contact, all in one step.

    Returns where they are kept. `start` is when their uplink begins.
    """
    with _staging(folder) as staged:
        write(staged)
        names, before = sorted(os.listdir(staged)), _names(folder)
        if theirs := [name for name in set(names) - before if (folder / name).exists()]:
            raise InputError(
                f"--out {folder} holds {', '.join(sorted(theirs))}, which `steer` did not write. "
                "Choose another folder."
            )
        has_links = _can_link(staged)
        _keep_plain_files(folder, before, has_links)
        kept = _numbered(staged, start)
    if not has_links:
        _copy_out(kept, folder, before)
        return kept
    for name in names:  # a link leads nowhere until `latest` has a file of its name
        _link(folder / name, Path(_CONTACTS, _LATEST, name))
    _link(kept.with_name(_LATEST), Path(kept.name))
    for path in folder.iterdir():
        if _is_our_link(path) and path.name not in names:
            path.unlink()
    return kept


def _names(folder: Path) -> set[str]:
    """The names of the files of the folder's contact."""
    if not (summary := _contact_in(folder)):
        return set()
    usual = [*_FORMAT_1_FILES, *(_FORMAT_1_GROUND if "ground" in summary else ())]
    listed = summary.get("files", usual)
    return {path.name for path in folder.iterdir() if path.name in listed and path.is_file()}


def _keep_plain_files(folder: Path, names: set[str], has_links: bool) -> None:
    """Keep a contact whose files are not links: one of format 1, or a copied or edited one."""
    latest, files = folder / _CONTACTS / _LATEST, [folder / name for name in sorted(names)]
    begins = _start_of(folder) or datetime.now(UTC)
    is_copied = latest.is_dir() and not latest.is_symlink()
    if all(map(_is_our_link, files)) and not is_copied:
        return
    last = _kept(folder)[-1:]
    if last and all(_has_a_copy(path, last[0]) for path in files):
        kept = last[0]
    else:
        with _staging(folder) as staged:
            for path in files:
                write_atomically(staged / path.name, path.read_bytes())
            kept = _numbered(staged, begins)
    if is_copied:
        for path in filter(_is_our_link, files):
            write_atomically(path, path.read_bytes())
        latest.rename(latest.with_name(f"copied-{uuid.uuid4().hex[:8]}"))
    if has_links:
        _link(latest, Path(kept.name))
        for path in files:
            _link(path, Path(_CONTACTS, _LATEST, path.name))


def _copy_out(kept: Path, folder: Path, before: set[str]) -> None:
    """Where there are no links, as on FAT or for most users of Windows.

    The uplink goes first and comes back last, so it is never beside another contact's files.
    """
    (folder / UPLINK).unlink(missing_ok=True)
    for name in before - {SUMMARY}:
        (folder / name).unlink(missing_ok=True)
    for path in sorted(kept.iterdir(), key=lambda p: (p.name == UPLINK, p.name != SUMMARY)):
        write_atomically(folder / path.name, path.read_bytes())


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    staged = folder / _CONTACTS / f".{uuid.uuid4().hex}.partial"
    staged.mkdir(parents=True)
    try:
        yield staged
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def _numbered(staged: Path, start: datetime) -> Path:
    kept = _kept(staged.parent.parent)
    number = _number(kept[-1]) + 1 if kept else 1
    _flush(staged)
    return staged.rename(staged.with_name(f"{number:04d}_{start:{_STAMP}}"))


def _kept(folder: Path) -> list[Path]:
    """The contacts' own folders, in the order in which they were made."""
    paths = (folder / _CONTACTS).glob("*Z")
    return sorted((path for path in paths if _KEPT.fullmatch(path.name)), key=_number)


def _number(kept: Path) -> int:
    return int(kept.name.partition("_")[0])


def _has_a_copy(path: Path, kept: Path) -> bool:
    return (kept / path.name).is_file() and (kept / path.name).read_bytes() == path.read_bytes()


def _can_link(staged: Path) -> bool:
    trial = staged / ".link"
    try:
        trial.symlink_to(SUMMARY)
    except (OSError, NotImplementedError):
        return False
    trial.unlink()
    return os.name != "nt"  # which cannot replace a link to a folder in one step


def _is_our_link(path: Path) -> bool:
    return path.is_symlink() and path.readlink() == Path(_CONTACTS, _LATEST, path.name)


def _link(path: Path, target: Path) -> None:
    if path.is_symlink() and path.readlink() == target:
        return
    home = path.parent if path.name == _LATEST else path.parent / _CONTACTS
    partial = home / f".{uuid.uuid4().hex}.partial"
    partial.symlink_to(target)
    _flush(home)
    partial.replace(path)
    _flush(path.parent)


def _flush(folder: Path) -> None:
    """Put a folder's names on the disk, so that a power cut cannot reorder the steps."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:  # Windows and some network drives cannot
        pass


def _start_of(folder: Path) -> datetime | None:
    return _time_in(_contact_in(folder).get("state"), "utc")


def _time_in(summary: Any, key: str) -> datetime | None:
    try:
        return datetime.fromisoformat(summary[key]).astimezone(UTC)
    except (KeyError, TypeError, ValueError):
        return None
