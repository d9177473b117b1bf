"""Presets with overrides as the command line gives them: `paper:control_weight=1e11,step_s=300`."""

from typing import Any

from bsk_reentry.support.errors import InputError


def split_preset(text: str, option: str) -> tuple[str, dict[str, Any]]:
    """The preset's name and its overrides."""
    preset, _, overrides = text.partition(":")
    return preset.strip(), parse_overrides(overrides, option)


def parse_overrides(text: str, option: str) -> dict[str, Any]:
    """The values in `key=value,key=value`."""
    overrides: dict[str, Any] = {}
    for pair in text.split(",") if text.strip() else ():
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value or key == "preset":
            raise InputError(f"{option}: {pair!r} is not a setting. Write key=value,key=value.")
        if key in overrides:
            raise InputError(f"{option}: {key} is given twice. Keep one.")
        overrides[key] = _value(value)
    return overrides


def _value(text: str) -> bool | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return float(text)
    except ValueError:
        return text
