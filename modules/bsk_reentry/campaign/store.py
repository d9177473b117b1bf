"""A campaign's folder: its settings, and one file for each case and controller."""

import gzip
import itertools
import logging
import pickle
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.case import Result
from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.campaign.description import completed, difference, plain
from bsk_reentry.campaign.json_files import format_of, read_json, reading, strict, write_json
from bsk_reentry.campaign.results import FIGURE_FOLDER
from bsk_reentry.campaign.resuming import (
    as_in_folder,
    changed_setting,
    described,
    from_stored_state,
    preset_today,
)
from bsk_reentry.campaign.rows import Row, folder_name, rows_csv
from bsk_reentry.gnc.settings import ControlSettings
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

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Store:
    """Every file is written whole or not at all, and none is ever deleted."""

    folder: Path

    def claim(
        self,
        campaign: Campaign,
        additions: Additions,
        spelt_out: Mapping[str | None, Collection[str]] | None = None,
    ) -> tuple[Campaign, str]:
        """Record the settings, or refuse a folder that holds other ones.

        Returns the campaign with the folder's presets, and the name of its truth in the rows.
        `spelt_out` has the keys known to be overrides, by controller; under None, the truth's.
        """
        path, spelt_out = self.folder / "campaign.json", spelt_out or {}
        truth = campaign.flown_truth
        preset = preset_today(truth)
        new: dict[Path, dict[str, Any]] = {}
        if path.exists():
            with reading(path):
                stored = read_json(path)
                preset, given = stored.pop("truth_preset"), spelt_out.get(None, ())
                if stored["truth"]["preset"] == truth.preset:
                    truth = as_in_folder(truth, preset, stored["truth"], given, "truth")
                    campaign = replace(campaign, truth=truth)
                campaign = from_stored_state(campaign, stored["mission"])
                wanted = strict(described(campaign) | additions.settings())
                _refuse(path, changed_setting(stored, wanted, campaign))
        else:
            self._check_unused()
            new[path] = described(campaign) | additions.settings() | {"truth_preset": preset}
        if code := additions.code():
            self._check_code(code)
            new[self.folder / _CODE] = code
        controls, places = {}, itertools.count(len(self._controls()))
        for name, control in campaign.controls.items():
            controls[name], entry = self._resolved(name, control, spelt_out.get(name, ()))
            new[self._home(name) / "control.json"] = entry | {"place": next(places)}
        for path, content in new.items():
            if not path.exists():
                write_json(path, strict(content))
        return replace(campaign, controls=controls), campaign.truth_name(preset)

    def is_before_format_3(self) -> bool:
        """Whether the folder was begun by release 0.3 or an earlier one."""
        path = self.folder / "campaign.json"
        return path.exists() and format_of(path) < 3

    def settings(self) -> dict[str, Any]:
        """The campaign's settings, with each controller's under `controls`."""
        controls = {entry["name"]: entry["control"] for entry in self._controls()}
        shared = read_json(self.folder / "campaign.json")
        return {k: v for k, v in shared.items() if k != "truth_preset"} | {"controls": controls}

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
        paths = self.folder.glob("cases/*/run*.json")
        rows = [_row_in(path) for path in paths if re.fullmatch(r"run\d+", path.stem)]
        return sorted(rows, key=lambda row: (row.case, row.control))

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

    def _check_code(self, code: dict[str, str]) -> None:
        """Refuse additions that have been edited since the folder first took their hashes."""
        path = self.folder / _CODE
        if path.exists():
            stored = read_json(path)
            edited = " and ".join(name for name in code if code[name] != stored.get(name))
            _refuse(path, edited and f"your code for {edited} has been edited")
        elif self.is_before_format_3():
            _log.warning(
                f"This folder is too old to tell whether your code for {' and '.join(code)} is "
                "what flew its rows. If you have edited it, choose another folder."
            )

    def _controls(self) -> list[dict[str, Any]]:
        return [read_json(path) for path in sorted(self.folder.glob("cases/*/control.json"))]

    def _resolved(
        self, name: str, control: ControlSettings, spelt_out: Collection[str]
    ) -> tuple[ControlSettings, dict[str, Any]]:
        """The controller as the folder flies it, and the content of its file."""
        path = self._home(name) / "control.json"
        with reading(path):
            own = [read_json(path)] if path.exists() else []
            stored = own[0]["control"] if own else {}
            kin = (e for e in own + self._controls() if e["control"]["preset"] == control.preset)
            preset = next((entry["control_preset"] for entry in kin), preset_today(control))
            control = as_in_folder(control, preset, stored, spelt_out, name)
            entry = {"name": name, "control": plain(control), "control_preset": preset}
            if own:
                _refuse(path, difference(completed(stored, control), entry["control"], "control"))
        return control, entry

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


def _refuse(path: Path, change: str) -> None:
    if change:
        way_out = "give this controller another name" if path.stem == "control" else ""
        raise InputError(
            f"{path} is of a campaign with other settings: {change}. Repeat that campaign's "
            f"settings to resume it, or {way_out or 'choose another folder'}."
        )


def _row_in(path: Path) -> Row:
    with reading(path):
        return Row(**read_json(path)["row"])
