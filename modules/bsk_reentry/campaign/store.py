"""A campaign's folder: its settings, and one file for each case and controller."""

import gzip
import itertools
import logging
import pickle
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.case import Result
from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.campaign.description import differences, plain
from bsk_reentry.campaign.json_files import read_json, reading, strict, write_json
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.report.campaign.results import FIGURE_FOLDER
from bsk_reentry.report.campaign.rows import Row, folder_name, rows_csv
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

_CODE = "code.json"
_OUTPUTS = (
    _CODE,
    "cases",
    "cases.csv",
    FIGURE_FOLDER,
    "report.html",
    "table.md",
    "flights",
    "footprint.png",
    "footprint.geojson",
)
_MOST_NAMED = 6  # of the settings that differ

_log = logging.getLogger(__name__)

# The campaign replaces these parts of a mission, or they are described apart, or are only labels.
_NOT_OF_THE_CASES = ("control", "truth", "seed", "vehicle", "weather", "name", "object_id")


@dataclass(frozen=True)
class Store:
    """Every file is written whole or not at all, and none is ever deleted."""

    folder: Path

    def claim(self, campaign: Campaign, additions: Additions) -> None:
        """Record the settings. A folder that holds other ones is refused, and left untouched."""
        shared, code = self.folder / "campaign.json", self.folder / _CODE
        files = {shared: strict(described(campaign) | additions.settings())}
        if not shared.exists():
            self._check_unused()
        else:
            _refuse(shared, differences(read_json(shared), files[shared]))
        places = itertools.count(len(self._controls()))
        for name, control in campaign.controls.items():
            path = self._home(name) / "control.json"
            files[path] = {"name": name, "control": plain(control), "place": next(places)}
            if path.exists():
                with reading(path):
                    _refuse(
                        path, differences(read_json(path)["control"], plain(control), "control")
                    )
        if hashes := additions.code():
            files[code] = dict(hashes)
            self._check_code(code, hashes)
        for path, content in files.items():
            if not path.exists():
                write_json(path, strict(content))

    def truth_name(self) -> str:
        """What the folder's rows call their truth. Empty if it has none yet."""
        return next((row.truth for row in map(_row_in, self._row_files())), "")

    def settings(self) -> dict[str, Any]:
        """The campaign's settings, with each controller's under `controls`."""
        controls = {entry["name"]: entry["control"] for entry in self._controls()}
        return read_json(self.folder / "campaign.json") | {"controls": controls}

    def pending(self, case: int, controls: tuple[str, ...]) -> tuple[str, ...]:
        """Those of `controls` that have not flown `case`."""
        return tuple(name for name in controls if not self._path(case, name).exists())

    def save(self, result: Result) -> None:
        path = self._path(result.row.case, result.row.control)
        if result.retained:  # first, since the row's file marks the case as done
            write_atomically(path.with_suffix(".data"), result.retained)
        if result.magnitudes is not None:
            lines = (f"'{name}':'{size}', \n" for name, size in sorted(result.magnitudes.items()))
            write_atomically(path.with_name(f"{path.stem}mag.txt"), "".join(lines))
        row = {key: value for key, value in asdict(result.row).items() if key != "format"}
        write_json(path, {"row": row, "parameters": result.parameters, "wall_s": result.wall_s})

    def rows(self) -> list[Row]:
        """Every row in the folder, by case and then by controller."""
        return sorted(map(_row_in, self._row_files()), key=lambda row: (row.case, row.control))

    def write_csv(self) -> None:
        write_atomically(self.folder / "cases.csv", rows_csv(self.rows()))

    def parameters(self, case: int, control: str) -> dict[str, str]:
        """The values that the user's dispersions drew."""
        if self.pending(case, (control,)):
            raise InputError(f"{self.folder} holds no case {case} of {control}. See its cases.csv.")
        return dict(read_json(self._path(case, control))["parameters"])

    def first_control(self, case: int) -> str:
        """Of the controllers that have flown `case`, the one that the folder took in first."""
        entries = sorted(self._controls(), key=lambda entry: entry.get("place", 0))
        flown = (e["name"] for e in entries if not self.pending(case, (e["name"],)))
        return str(next(flown, "any controller"))

    def retained(self, case: int, control: str) -> dict[str, Any]:
        """What the user's retention policies kept."""
        path = self._path(case, control).with_suffix(".data")
        if not path.exists():
            raise InputError(
                f"Case {case} of {control} has no retained data: it has not flown to entry, or "
                "there was no retention policy. See its row in cases.csv."
            )
        return dict(pickle.loads(gzip.decompress(path.read_bytes())))

    def flight_folder(self, case: int, control: str) -> Path:
        """Where a case that is flown alone puts its full output."""
        return self.folder / "flights" / self._home(control).name / f"run{case}"

    def _check_code(self, path: Path, hashes: dict[str, str]) -> None:
        """Refuse additions that have been edited since the folder took their hashes."""
        if path.exists():
            stored = read_json(path)
            edited = (name for name in hashes if hashes[name] != stored.get(name))
            _refuse(path, [f"your code for {name} has been edited" for name in edited])
        elif self.truth_name():
            _log.warning(
                f"This folder is too old to tell whether your code for {' and '.join(hashes)} is "
                "what flew its rows. If you have edited it, choose another folder."
            )

    def _row_files(self) -> Iterator[Path]:
        paths = self.folder.glob("cases/*/run*.json")
        return (path for path in paths if re.fullmatch(r"run\d+", path.stem))

    def _controls(self) -> list[dict[str, Any]]:
        return [read_json(path) for path in sorted(self.folder.glob("cases/*/control.json"))]

    def _path(self, case: int, control: str) -> Path:
        return self._home(control) / f"run{case}.json"

    def _home(self, control: str) -> Path:
        return self.folder / "cases" / folder_name(control)

    def _check_unused(self) -> None:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Choose a folder for the campaign.")
        for name in _OUTPUTS:
            if (self.folder / name).exists():
                raise InputError(
                    f"{self.folder / name} is not a campaign's, as there is no campaign.json "
                    "beside it, and would be overwritten. Choose another folder."
                )


def _refuse(path: Path, changes: list[str]) -> None:
    if changes:
        change = "; ".join(changes[:_MOST_NAMED]) + "; and more" * (len(changes) > _MOST_NAMED)
        way_out = "give this controller another name" if path.stem == "control" else ""
        raise InputError(
            f"{path} is of a campaign with other settings: {change}. Repeat that campaign's "
            f"settings to resume it, or {way_out or 'choose another folder'}."
        )


def _row_in(path: Path) -> Row:
    with reading(path):
        return Row(**read_json(path)["row"])


def described(campaign: Campaign) -> dict[str, Any]:
    """All that the cases depend on, but for the controllers."""
    around = campaign.around
    return {
        "seed": campaign.seed,
        "truth": plain(campaign.flown_truth),
        "vehicle": plain(campaign.flown_vehicle),
        "mission": plain(around, _NOT_OF_THE_CASES) if around else campaign.origin,
        "weather": {
            "fingerprint": (around.weather if around else SpaceWeather.bundled()).fingerprint()
        },
    }
