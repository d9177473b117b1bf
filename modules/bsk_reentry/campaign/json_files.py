"""The JSON files of a campaign's folder, each with its format number."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bsk_reentry.campaign import format_1
from bsk_reentry.campaign.rows import CHORD, FORMAT
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError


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
        if number == 1:
            content = format_1.upgraded(content)
        if number in (1, 2) and "row" in content:
            content["row"]["miss_measure"] = CHORD
        return dict(content)


def format_of(path: Path) -> int:
    """The number of the format in which the file was written."""
    with reading(path):
        return int(json.loads(path.read_bytes())["format"])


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
