"""Delimited tables, as downloaded or as a spreadsheet saves them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bsk_reentry.formats.records import GROUPED_NUMBER, Record, field_key
from bsk_reentry.support.errors import InputError

MAX_ROWS = 1_000_000

_DELIMITERS = ",;\t"
_TWO_WAYS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")  # 6,753 may be 6753 or 6.753
_DECIMAL = re.compile(r"[-+−]?\d+(?P<decimal>[.,])\d+(?P<thousands>)")
_MAX_TITLE_LINES = 100
_ROWS_SAMPLED = 100
_MAX_HEADER_LENGTH = 10_000


@dataclass(frozen=True)
class Header:
    """Where a table starts, how it is delimited, and its columns by `field_key`."""

    line: int
    delimiter: str
    columns: list[str]


def check_length(rows: int, place: str) -> None:
    """Refuse a table that is over the limit of rows."""
    if rows > MAX_ROWS:
        raise InputError(f"{place}: the table has over {MAX_ROWS} rows. Keep the days you need.")


def two_of(names: set[str]) -> Callable[[list[str]], bool]:
    """A test for `find_header`: two or more of the columns have these names."""
    keys = set(map(field_key, names))
    return lambda columns: len(keys.intersection(columns)) >= 2


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> Header | None:
    """The first line whose cells, by `field_key`, pass the test, if there is one."""
    for number, line in enumerate(text.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES], start=1):
        for delimiter in _DELIMITERS:
            cells = csv.reader(
                [line[:_MAX_HEADER_LENGTH]], delimiter=delimiter, skipinitialspace=True
            )
            columns = [field_key(cell.lstrip("# ")) for cell in next(cells)]
            if len(columns) > 1 and is_header(columns):
                return Header(number, delimiter, columns)
    return None


def read_rows(
    text: str,
    place: str,
    header: Header,
    time_column: str | None = None,
    faults: list[str] | None = None,
) -> list[Record]:
    """The rows below `header`. Blank rows, comments and repeats of the header are skipped.

    A row of data is told from a row of units or totals by a digit in its `time_column`. A row of
    the wrong length is refused or, given a list of `faults`, left out and told of there.
    """
    check_length(text.count("\n"), place)
    named = [column for column in header.columns if column]
    for column in named:
        if named.count(column) > 1:
            raise InputError(f"{place}, line {header.line}: two columns are {column!r}. Keep one.")
    width = header.columns.index(named[-1]) + 1
    records, rows = [], list(_rows(text, place, header))
    marks = _marks_shown([cell for _, cells in rows[:_ROWS_SAMPLED] for cell in cells])
    for where, cells in rows:
        if marks:
            cells = [_unambiguous(cell, marks) for cell in cells]
        if field_key(cells[0]) == header.columns[0] and set(named) <= set(map(field_key, cells)):
            continue
        if len(cells) < width or any(cells[len(header.columns) :]):
            fault = (
                f"{where}: the row has {len(cells)} fields and the header has {width}. Check "
                "whether the file is cut short, or has decimal commas between commas."
            )
            if faults is None:
                raise InputError(fault)
            faults.append(fault)
            continue
        fields = dict(zip(header.columns, cells, strict=False))
        if time_column and time_column in fields and not any(map(str.isdigit, fields[time_column])):
            raise InputError(
                f"{where}: the row has no {time_column}. If it holds units or totals, remove it."
            )
        records.append(Record(where, fields))
    if faults and not records:
        raise InputError(faults[0])
    if not records:
        raise InputError(f"{place}: the table has a header and no rows. Get the file again.")
    return records


def _marks_shown(cells: list[str]) -> dict[str, str]:
    """What to put for the mark in a number like `6,753`, as the table's other numbers show.

    It is "." for a decimal comma, and "" for a comma or a point that parts thousands.
    """
    clear = (cell for cell in cells if not _TWO_WAYS.fullmatch(cell))
    numbers = [m for c in clear if (m := _DECIMAL.fullmatch(c) or GROUPED_NUMBER.fullmatch(c))]
    decimal, thousands = ({m[part] for m in numbers} for part in ("decimal", "thousands"))
    marks = dict.fromkeys((thousands - decimal) & {",", "."}, "")
    return marks | ({",": "."} if "," in decimal - thousands else {})


def _unambiguous(cell: str, marks: dict[str, str]) -> str:
    number = _TWO_WAYS.fullmatch(cell)
    return cell.replace(number[1], marks.get(number[1], number[1])) if number else cell


def _rows(text: str, place: str, header: Header) -> Iterator[tuple[str, list[str]]]:
    lines = itertools.islice(io.StringIO(text), header.line, None)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_comment = not any(cells[1:]) and "".join(cells).startswith("#")
            if any(cells) and not is_comment:
                yield f"{place}, line {header.line + reader.line_num}", cells
    except csv.Error as error:
        where = f"{place}, line {header.line + reader.line_num}"
        raise InputError(f"{where}: {error}. Look for an unclosed quote.") from None
