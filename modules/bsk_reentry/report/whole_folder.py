"""Changes the files of a result together or not at all, in a folder that holds other files too.

No file system replaces several files in one step, but it does replace one link. So the new files
are written to a folder of their own, and the old ones are copied to another. Then:

1. Each file becomes a link to its copy, through one link, `latest`. Nothing reads differently.
2. `latest` is turned to the new files. This is the one step in which the result changes.
3. Each link is replaced with the plain file that it leads to. Nothing reads differently.

    out/table.bin -> .bsk-reentry-unfinished/latest/table.bin
    out/.bsk-reentry-unfinished/latest -> old, and then new

`steer` keeps every result, so it has its own `latest` and leaves out step 3. Whatever a killed
process has left is tidied by the next one that writes to the folder.
"""

import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bsk_reentry.support.atomic import write_atomically

SUMMARY, UPLINK, PLAN, TABLE = "summary.json", "uplink.csv", "plan.npz", "table.bin"
# Other tables, each with its plan in an .npz of the same name: the one that a contact found flying,
# and those that the ground sent in a simulated flight.
ON_BOARD, SENT = "on_board.bin", "sent_{}.bin"
ANNOUNCED = "announced.geojson"  # the footprint of an earlier result, while it holds

_WORK = ".bsk-reentry-unfinished"
_OLD, _NEW, _LATEST = "old", "new", "latest"
_COPYING = "copying"  # a file that is there while a disk without links holds part of a result


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder in which to write `folder`'s next result. Other writers wait meanwhile."""
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        _tidy(folder)
        try:
            (staged := folder / _WORK / _NEW).mkdir(parents=True)
            yield staged
        finally:
            _tidy(folder)


def replace_files(folder: Path, staged: Path, old_names: Iterable[str] = ()) -> None:
    """Put the `staged` files in `folder`, and remove the files of `old_names`, in one step."""
    work, new_names = folder / _WORK, names_in(staged)
    present = {name for name in (*old_names, *new_names) if (folder / name).exists()}
    old, names = copy_files(folder, present, work / _OLD), present | new_names
    if has_links(folder):
        link_files(folder, names, work / _LATEST, old)
        link_files(folder, names, work / _LATEST, staged)
    else:
        write_atomically(work / _COPYING, b"")
        _copy_in(folder, names, staged)
        (work / _COPYING).unlink()


def recover(folder: Path) -> None:
    """Leave one whole result in plain files, if a process was killed as it wrote here."""
    if (folder / _WORK).is_dir():
        with _locked(folder):
            _tidy(folder)


def link_files(folder: Path, names: Collection[str], latest: Path, result: Path) -> None:
    """Turn `latest` to the `result` beside it, and make each of `names` a link through it.

    A name that `result` lacks leads nowhere, and so reads as no file.
    """
    _flush(result)
    _link(folder, latest, Path(result.name))
    for name in sorted(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        _link(folder, folder / name, _route(folder, name, latest))


def is_linked(folder: Path, name: str, latest: Path) -> bool:
    """Whether the file is a link through `latest`."""
    path = folder / name
    return path.is_symlink() and path.readlink() == _route(folder, name, latest)


def has_links(folder: Path) -> bool:
    """Whether the disk has links that can be replaced in one step. Only while `staging`."""
    trial = folder / _WORK / "trial"
    try:
        trial.symlink_to(_NEW)
    except (OSError, NotImplementedError):
        return False
    trial.unlink()
    return sys.platform != "win32"


def copy_files(source: Path, names: Iterable[str], copy: Path) -> Path:
    """Make the folder `copy`, which appears with all the files in it. Only while `staging`."""
    partial = copy.with_name(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    for name in names:
        write_atomically(partial / name, (source / name).read_bytes())
    _flush(partial)
    return partial.rename(copy)


def names_in(result: Path) -> set[str]:
    """The path of each file, from the folder `result`."""
    return {path.relative_to(result).as_posix() for path in result.rglob("*") if path.is_file()}


def are_same(one: Path, other: Path) -> bool:
    """Whether both are files, with the same bytes."""
    return one.is_file() and other.is_file() and one.read_bytes() == other.read_bytes()


def _tidy(folder: Path) -> None:
    """Step 3 or, on a disk without links, the undoing of a change that was left half done."""
    work = folder / _WORK
    if not work.is_dir():
        return
    latest, names = work / _LATEST, names_in(work / _OLD) | names_in(work / _NEW)
    if (work / _COPYING).exists():
        _copy_in(folder, names, work / _OLD)
        (work / _COPYING).unlink()
    for name in sorted(name for name in names if is_linked(folder, name, latest)):
        if (latest / name).exists():
            (latest / name).replace(folder / name)
        else:
            (folder / name).unlink()
        _flush((folder / name).parent)
    shutil.rmtree(work)


def _copy_in(folder: Path, names: Collection[str], result: Path) -> None:
    """Where there are no links, as on FAT or Windows, no one step can change all the files.

    The old files all go before any new one comes, so two results are never mixed. The table is
    replaced between the two, so there always is one. The uplink goes first and comes last.
    """
    changed = [name for name in names if not are_same(folder / name, result / name)]
    changed.sort(key=lambda name: (name == UPLINK, name != TABLE, name))
    for name in reversed(changed):
        if name != TABLE or not (result / name).exists():
            (folder / name).unlink(missing_ok=True)
    for name in changed:
        if (result / name).exists():
            write_atomically(copy := folder / _WORK / "copy", (result / name).read_bytes())
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            copy.replace(folder / name)
    _flush(folder)


def _route(folder: Path, name: str, latest: Path) -> Path:
    """The target of a file's link. It is relative, so that the folder can be moved."""
    return Path(*[".."] * name.count("/"), latest.relative_to(folder), name)


def _link(folder: Path, path: Path, target: Path) -> None:
    if path.is_symlink() and path.readlink() == target:
        return
    partial = folder / _WORK / "link"
    partial.symlink_to(target)
    partial.replace(path)
    _flush(path.parent)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock ends with its process. Windows and some network drives have none for a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _flush(folder: Path) -> None:
    """Put a folder's names on the disk, so that a power cut cannot reorder the steps."""
    with suppress(OSError):  # Windows and some network drives cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
