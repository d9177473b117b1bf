"""TOML as people type it, and checked access to its tables."""

import os
import re
import tomllib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_keys, check_number

MAX_CHARACTERS = 1_000_000

_LONGEST_QUOTE = 80
# What a line that TOML refuses looks like, and the way out. The first match is used.
_SLIPS = {
    r"[“”‘’]": 'Use straight quotes (").',
    r"=\s*[−–]": "Use a plain minus sign (-).",
    r'"[^"]*\\': "Write a path with / or in single quotes.",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point and no thousands separator.",
    r"=\s*[-+]?(\.\d|\d+\.(\D|$))": "Put a digit on both sides of the decimal point.",
    r"=\s*\d+([-/]\d+[-/]|\.\d+\.)\d": "Write a time like 2014-03-01T00:00:00Z.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?[\d.]+\s*[^\s\d.#eE]": "Give the number alone; its unit is in the key.",
    r"=\s*[^\W\d]": "Put text in quotes.",
}


@dataclass(frozen=True)
class TomlTable:
    """A table with its keys in lower case. Errors name a key by its dotted path."""

    name: str
    values: dict[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def path(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key

    def allow(self, known: Collection[str]) -> None:
        """Refuse any other key."""
        check_keys(self.values, known, self.name)

    def require(self, keys: Sequence[str], way_out: str) -> None:
        """Refuse the table if it lacks any of `keys`."""
        missing = [self.path(key) for key in keys if key not in self]
        if missing:
            verb = "is" if len(missing) == 1 else "are"
            raise InputError(f"{', '.join(missing)} {verb} missing. {way_out}")

    def form(self, *forms: Sequence[str]) -> Sequence[str] | None:
        """The one group of keys, among `forms`, that the table uses."""
        used = {next(k for k in form if k in self): form for form in forms if self._uses(form)}
        if len(used) > 1:
            keys = " and ".join(map(self.path, used))
            raise InputError(f"{keys} are different ways to give the same thing. Keep one way.")
        return next(iter(used.values()), None)

    def number(self, key: str, within: tuple[float, float]) -> float:
        return check_number(self.values[key], within, self.path(key))

    def text(self, key: str) -> str:
        value = self.values[key]
        if not isinstance(value, str):
            raise InputError(f"{self.path(key)} = {value} is not text. Put it in quotes.")
        return value.strip()

    def table(self, key: str) -> "TomlTable":
        """The table under `key`; an empty one if there is none."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise InputError(
                f"{self.path(key)} is not a table. Write [{key}] on a line, with its keys below."
            )
        return _table(self.path(key), values)

    def tables(self, key: str) -> list["TomlTable"]:
        """The array of tables under `key`. A single table counts as an array of one."""
        items = self.values.get(key, [])
        items = items if isinstance(items, list) else [items]
        if not all(isinstance(item, dict) for item in items):
            raise InputError(
                f"{self.path(key)} is not a list of tables. Write [[{key}]] above each one's keys."
            )
        return [_table(f"{self.path(key)}[{k}]", item) for k, item in enumerate(items, start=1)]

    def read_files(self, read: Callable[[Path], Any], folder: Path) -> list[Any]:
        """What `read` makes of each path under `files`, from a document in `folder`."""
        given, key = self.values.get("files", []), self.path("files")
        names = given if isinstance(given, list) else [given]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"{key} = {given} is not a list of paths. Put each in quotes.")
        try:
            return [read(named_file(name, folder)) for name in names]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def _uses(self, keys: Sequence[str]) -> bool:
        return any(key in self for key in keys)


def parse_toml(text: str) -> TomlTable:
    """The top-level table of a TOML document."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the file is over the limit of {MAX_CHARACTERS:,} characters. Check the path."
        )
    try:
        return _table("", tomllib.loads(text))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(text, str(error))) from None


def named_file(name: str, folder: Path) -> Path:
    """The file that a document in `folder` means by `name`, on whichever system it was written."""
    return folder / os.path.expanduser(name.replace("\\", "/"))


def _table(name: str, given: dict[str, Any]) -> TomlTable:
    table = TomlTable(name, {})
    for spelling, value in given.items():
        key = spelling.lower()
        if key in table:
            raise InputError(f"{table.path(key)} is given twice. Keep one.")
        if isinstance(value, int) and value.bit_length() > 64:
            raise InputError(f"{table.path(key)} is too large a number. Correct it.")
        table.values[key] = value
    return table


def _syntax_message(text: str, complaint: str) -> str:
    cause, _, where = complaint.partition(" (at ")
    lines = text.rstrip().split("\n")
    if not where:
        return f"this is not TOML ({cause}). Correct it."
    number = min(int(m[1]), len(lines)) if (m := re.match(r"line (\d+)", where)) else len(lines)
    line = lines[number - 1].strip()[:_LONGEST_QUOTE]
    if re.search("overwrite|twice", cause):
        return f"line {number}: {line!r} is given twice. Keep one."
    slips = (way_out for slip, way_out in _SLIPS.items() if re.search(slip, line))
    way_out = next(slips, "A line is key = value, a [table] or a # comment.")
    return f"line {number}: {line!r} is not valid TOML ({cause}). {way_out}"
