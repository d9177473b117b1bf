"""A campaign's settings as plain data, to be stored, and compared with a folder's."""

import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import Field, fields, is_dataclass
from datetime import datetime
from typing import Any

import numpy as np

from bsk_reentry.campaign.fingerprint import code_fingerprint
from bsk_reentry.gnc.own_code import name_of

_LONGEST_LIST = 32  # a longer list of numbers, such as a polygon, is known by its hash
_CHANGE_NO_FLIGHT = ("control_failure_probability",)  # which only weighs a risk


def plain(value: Any, leave: Collection[str] = ()) -> Any:
    """`value` as strict JSON gives it back, without a dataclass's fields in `leave`."""
    if callable(value):
        return {"name": name_of(value), "code": code_fingerprint(value)}
    if is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in _settings(value, leave)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        items = [plain(item) for item in value]
        return (
            _hashed(items) if len(items) > _LONGEST_LIST and not is_dataclass(value[0]) else items
        )
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if hasattr(value, "__geo_interface__"):
        return _hashed(value.__geo_interface__)
    return value


def differences(stored: Any, wanted: Any, key: str = "") -> list[str]:
    """Each setting that differs, in words. Numbers may differ by another machine's rounding."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        names = (name for name in wanted | stored if name not in _CHANGE_NO_FLIGHT)
        paths = {name: f"{key}.{name}".lstrip(".") for name in names}
        return [
            d for n, path in paths.items() for d in differences(stored.get(n), wanted.get(n), path)
        ]
    if _is_same(stored, wanted):
        return []
    if key == "weather.fingerprint":
        return ["the weather is another record"]
    return [f"{key} is {stored!r:.200} there and {wanted!r:.200} here"]


def _is_same(stored: Any, wanted: Any) -> bool:
    if isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        return not any(map(differences, stored, wanted))
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-12)
    return bool(stored == wanted)


def _settings(instance: Any, leave: Collection[str]) -> list[Field[Any]]:
    return [item for item in fields(instance) if item.compare and item.name not in leave]


def _hashed(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()
