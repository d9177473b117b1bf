"""JSON, however it nests its entries, as the rows of a table."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from bsk_reentry.formats.records import Record, field_key
from bsk_reentry.formats.tables import MAX_ROWS, check_length
from bsk_reentry.support.errors import InputError

_START = re.compile(r'^[ \t]*(\[\s*[{\]]|\{\s*["}])', re.MULTILINE)
_SPACE = re.compile(r"\s*")
_KEY = re.compile(r'"[^"\n]{1,80}"(?=\s*:)')
_FLAT_LIST = re.compile(r"\[[^\[\]{}]*")
_HEAD = 20_000  # characters
_AXES = ("X", "Y", "Z")
_LEAST_COLUMNS = 4  # a time and a position
_MAX_SHARED = 100  # fields beside a list of entries, which each entry takes


def json_rows(text: str, place: str) -> list[Record] | None:
    """A row for each entry, with every value as text, or None if `text` is not JSON.

    A list of entries may lie within an object, or be written as one entry a line.
    """
    if not (start := _START.search(text)):
        return None
    check_length(_least_rows(text), place)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    position = start.start(1)
    entries: list[dict[str, str]] = []
    try:
        while position < len(text):
            content, end = decoder.raw_decode(text, position)
            entries += islice(_entries(content, {}), MAX_ROWS + 1)
            check_length(len(entries), place)
            position = _SPACE.match(text, end).end()  # type: ignore[union-attr]
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: the JSON is broken ({error}). Get the file again.") from None
    return [Record(f"{place}, entry {k}", fields) for k, fields in enumerate(entries, start=1)]


def _least_rows(text: str) -> int:
    """A count of the entries, found without parsing them, which would take gigabytes.

    A key that keeps coming back belongs to the entries, and the rarest comes once in each.
    Where each column is a list, the first list is as long as the table.
    """
    keys = Counter(_KEY.findall(text, 0, _HEAD))
    if repeated := [key for key, count in keys.most_common(20) if count >= 10]:
        return min(map(text.count, repeated))
    first = _FLAT_LIST.search(text)
    return max(text.count(",", *first.span()) + 1 if first else 0, text.count("{") // 10)


def _entries(content: Any, shared: dict[str, str]) -> Iterator[dict[str, str]]:
    if isinstance(content, list):
        for entry in content:
            yield from _entries(entry, shared)
    elif isinstance(content, dict):
        lists = {key: value for key, value in content.items() if value and isinstance(value, list)}
        tables = [value for value in lists.values() if isinstance(value[0], dict)]
        fields = dict(_fields(content, ""))
        if not tables and len(lists) >= _LEAST_COLUMNS and len(set(map(len, lists.values()))) == 1:
            rows = zip(*lists.values(), strict=True)
            tables = [[dict(zip(lists, row, strict=True)) for row in rows]]
            fields = dict(_fields({k: v for k, v in content.items() if k not in lists}, ""))
        # An entry with an orbit of its own may list other things, such as its transmitters.
        if tables and not any(map(_is_orbit, fields.items())):
            shared = dict(list((shared | fields).items())[:_MAX_SHARED])
            yield from _entries(max(tables, key=len), shared)
        else:
            yield shared | fields


def _is_orbit(field: tuple[str, str]) -> bool:
    return field[0] == "MEAN_MOTION" or bool(re.match(r"2 \w{5} ", field[1]))


def _fields(content: Any, key: str) -> Iterator[tuple[str, str]]:
    """An axis goes before the name of its vector, since a name may end in a unit."""
    if isinstance(content, str):
        yield key, content
    elif isinstance(content, dict):
        for name, value in content.items():
            name = field_key(name)
            yield from _fields(value, f"{name}_{key}" if key and name in _AXES else name)
    elif isinstance(content, list) and all(isinstance(value, str) for value in content):
        if len(content) == len(_AXES) and " " not in content[-1]:
            yield from ((f"{axis}_{key}", v) for axis, v in zip(_AXES, content, strict=True))
        else:
            yield key, "\n".join(content)
