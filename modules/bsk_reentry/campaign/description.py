"""Settings as plain data, to be stored, and compared with what an earlier release stored."""

import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from datetime import datetime
from typing import Any

import numpy as np

from bsk_reentry.campaign.fingerprint import code_fingerprint
from bsk_reentry.gnc.own_code import name_of

_LONGEST_LIST = 32  # a longer list of numbers, such as a polygon, is known by its hash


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


def completed(stored: Any, live: Any, leave: Collection[str] = ()) -> Any:
    """What was `stored` of an object like `live`, with each setting that has been added since.

    Those take their defaults, which always keep the earlier behaviour.
    """
    if is_dataclass(live) and isinstance(stored, dict):
        filled = dict(stored)
        for item in _settings(live, leave):
            if item.name in stored:
                filled[item.name] = completed(stored[item.name], getattr(live, item.name))
            else:
                filled[item.name] = plain(default_of(item))
        return filled
    if isinstance(live, tuple | list) and isinstance(stored, list) and len(stored) == len(live):
        return [completed(*pair) for pair in zip(stored, live, strict=True)]
    return stored


def default_of(item: Field[Any]) -> Any:
    if item.default_factory is not MISSING:
        return item.default_factory()
    return None if item.default is MISSING else item.default


def difference(stored: Any, wanted: Any, key: str = "") -> str:
    """The first setting that differs, in words; empty if none does."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        changes = (
            difference(stored.get(name), wanted.get(name), f"{key}.{name}".lstrip("."))
            for name in wanted | stored
        )
        return next(filter(None, changes), "")
    return "" if stored == wanted else f"{key} is {stored!r:.200} there and {wanted!r:.200} here"


def _settings(instance: Any, leave: Collection[str]) -> list[Field[Any]]:
    return [item for item in fields(instance) if item.compare and item.name not in leave]


def _hashed(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()
