"""The JSON files of a campaign's folder, and the migration of those of earlier formats."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from bsk_reentry.report.campaign.rows import CHORD, FORMAT
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

# The settings that an older file may lack, each with the value at which its cases flew.
_TARGET = {
    "on_ground": False,
    "radius_km": 0.0,
    "zone": None,
    "not_before": None,
    "not_after": None,
}
_DESCENT = {"breakup_alt_km": 78.0, "breakup_sigma_km": 4.0, "drag_sigma": 0.2, "confidence": 0.9}
_UNSTORED: dict[str, dict[str, Any]] = {
    "control": {
        "lift_noise_s": 0.0,
        "fast_density_time_s": 400.0,
        "height_density_sigma": 0.0,
        "learn_fix_noise": False,
        "contact_interval_h": 0.0,
        "time_switches": False,
        "controller": None,
        "estimator": None,
    },
    "truth": {
        "model_error": 0.0,
        "unforeseen_weather": False,
        "gps_lost_below_km": 0.0,
        "wave_share": 0.0,
        "storm_gain": 0.0,
    },
    "vehicle": {
        "length_m": 0.0,
        "accelerometer_noise_m_s2_rthz": 0.0,
        "accelerometer_bias_m_s2": 0.0,
        "cb_tumbling_m2_kg": 0.0,
        "tumbling_sigma": 0.15,
        "gps": "always",
        "cb_by_height": [],
        "airframe": None,
    },
    "mission": {
        "fragments": [],
        "descent": _DESCENT,
        "keep_out": {"land_km": 0.0, "zones": {}},
        "stations": [],
        "faults": [],
        "catalog_number": None,
    },
    "target": _TARGET,
    "alternates": _TARGET,
}
# Up to format 2 the table law flew these, whatever its settings said.
_FLOWN_BY_TABLES = {
    "outlier_gate": 50.0,
    "fast_density_sigma": 0.11,
    "response_share": 0.06,
    "slowest_response_s": 14400.0,
    "terminal_reserve_share": 0.7,
}


def strict(settings: dict[str, Any]) -> dict[str, Any]:
    """As strict JSON would give it back. That has no infinity, so it becomes text."""
    return dict(json.loads(json.dumps(settings), parse_constant=str))


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": FORMAT} | content, indent=1) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """The file's content, in today's format."""
    with reading(path):
        content = json.loads(path.read_bytes())
        number = content.pop("format", None) if isinstance(content, dict) else None
        if number not in range(1, FORMAT + 1):
            raise ValueError(f"its format is {number}, and this release reads 1 to {FORMAT}")
        return _migrated(content, cast(int, number))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blames this file for anything that is missing or of the wrong kind."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} cannot be read as a campaign's file: {cause}. "
            "Move it away and run the campaign again, or choose another folder."
        ) from error


def _migrated(content: dict[str, Any], number: int) -> dict[str, Any]:
    """What a file of this format holds, as today's would. The file is left as it is."""
    if "row" in content:
        row = {key: value for key, value in content["row"].items() if key != "format"}
        return content | {"row": row | ({"miss_measure": CHORD} if number < 3 else {})}
    content = {key: value for key, value in content.items() if not key.endswith("_preset")}
    if number < 3 and content.get("control", {}).get("law") == "table":
        content["control"] |= _FLOWN_BY_TABLES
    if "weather" in content:
        weather = content["weather"]
        content["weather"] = {"fingerprint": weather if number == 1 else weather["fingerprint"]}
    if number == 1 and isinstance(mission := content.get("mission"), dict):
        mission["epoch"] = mission.pop("epoch_utc")
    return dict(_completed(content))


def _completed(value: Any, key: str = "") -> Any:
    if isinstance(value, list):
        return [_completed(item, key) for item in value]
    if not isinstance(value, dict):
        return value
    unstored = {name: each for name, each in _UNSTORED.get(key, {}).items() if name not in value}
    return {name: _completed(item, name) for name, item in value.items()} | unstored
