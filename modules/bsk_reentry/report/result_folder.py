"""A command's output folder: which files in it are the command's, and how they are replaced."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bsk_reentry.mission import Mission
from bsk_reentry.report.aem_out import POINTING_DATA
from bsk_reentry.report.whole_folder import (
    PLAN,
    SUMMARY,
    TABLE,
    UPLINK,
    names_in,
    recover,
    replace_files,
    staging,
)
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

_OF_A_PLAN = (PLAN, "plan.oem", "ground_track.png")
_HISTORIES = ("altitude.png", "density_error.png", "cb.png", "tracking_error.png")
_FOOTPRINT, _ATTITUDE = ("footprint.geojson", "footprint.png"), ("plan.aem", "attitude.png")
_USUAL_FILES = {
    "plan": (*_OF_A_PLAN, "schedule.csv", "report.html"),
    "fly": (
        *_OF_A_PLAN,
        *_HISTORIES,
        "schedule.csv",
        "report.html",
        "trajectory.csv",
        "reentry.rdm",
    ),
    "steer": (*_OF_A_PLAN, UPLINK),
    "lifetime": ("heights.csv", "lifetime.png", "report.html"),
    "estimate": ("density.csv", "density.png"),
    "predict": ("prediction.png",),
}


@contextmanager
def new_result(folder: Path, summary: dict[str, Any]) -> Iterator[Path]:
    """An empty folder. What is written in it replaces the result in `folder`, in one step."""
    command = summary["command"]
    with staging(folder) as staged:
        yield staged
        write_summary(staged, summary)
        check_free(folder, command, names_in(staged))
        replace_files(folder, staged, files_of(folder, command))


def check_folder(folder: Path, command: str, also: Iterable[str] = ()) -> None:
    """Refuse, before the work, a folder that cannot be written or has other files in the way.

    `also` names any files that it will write besides its usual ones.
    """
    existing = next(p for p in (folder, *folder.absolute().parents) if p.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"--out {folder} cannot be written ({existing}: {error.strerror}). Choose another."
        ) from None
    recover(folder)
    names = [SUMMARY, *_USUAL_FILES[command], *also]
    # Any table beside a plan would be taken for that plan's.
    check_free(folder, command, [*names, TABLE] if PLAN in names else names)


def check_free(folder: Path, command: str, names: Iterable[str]) -> None:
    """Refuse to write over a file that is not of the command's last result here."""
    others = set(names) - files_of(folder, command)
    if taken := sorted(name for name in others if (folder / name).exists()):
        raise InputError(
            f"{folder} holds {', '.join(taken)}, which `{command}` did not write. "
            "Choose another folder."
        )


def optional_files(mission: Mission) -> list[str]:
    """Those that `plan` and `fly` write for fragments and for a shape."""
    of_a_shape = (*_ATTITUDE, POINTING_DATA) if mission.vehicle.airframe else ()
    return [*_FOOTPRINT * bool(mission.fragments), *of_a_shape]


def flight_folder(folder: Path) -> Path:
    """Where a flight goes: in `folder` or, so that a plan there is kept whole, in its `flight`."""
    recover(folder)
    command = summary_in(folder).get("command")
    has_a_plan = command == "plan" or (command is None and (folder / PLAN).is_file())
    return folder / "flight" if has_a_plan else folder


def files_of(folder: Path, command: str) -> set[str]:
    """The names of the files of the folder's result, if `command` wrote it."""
    summary = summary_in(folder)
    if summary.get("command") != command:
        return set()
    listed = summary["files"] if "files" in summary else _implied_files(summary)
    return {path.name for path in folder.iterdir() if path.name in listed and path.is_file()}


def summary_in(folder: Path) -> dict[str, Any]:
    """The folder's summary, or nothing if it holds none."""
    try:
        return dict(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_summary(staged: Path, summary: dict[str, Any]) -> None:
    """Write it last, since it lists the files beside it."""
    files = sorted({SUMMARY, *names_in(staged)})
    write_atomically(staged / SUMMARY, json.dumps(summary | {"files": files}, indent=2) + "\n")


def _implied_files(summary: dict[str, Any]) -> list[str]:
    """Up to release 0.3, only the summary of `steer` listed its files."""
    has_a_table = summary.get("control", {}).get("law") == "table" and "handover" not in summary
    return [
        SUMMARY,
        *_USUAL_FILES[summary["command"]],
        *_FOOTPRINT * ("ground" in summary),
        *_ATTITUDE * ("attitude" in summary),
        *[TABLE] * has_a_table,
    ]
