"""Who an orbit belongs to, and the choice of one object from a file that holds several."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sgp4.alpha5 import from_alpha5

from bsk_reentry.formats.dates import full_year
from bsk_reentry.formats.records import listed, printable
from bsk_reentry.support.errors import InputError

_MAX_LISTED = 40
NO_NUMBER = (None, 0, 99999)  # element sets made before a launch share these


@dataclass(frozen=True)
class Identified:
    """Data on one object.

    Attributes:
        name: Its name, or "".
        object_id: Its international designator, like "1998-067A", or "".
        catalog_number: Its NORAD number, if the file gives one.
        source: The format that the data came in, for reports.
        notes: What the user should know of how it was read.
    """

    name: str
    object_id: str
    catalog_number: int | None
    source: str
    notes: tuple[str, ...] = field(default=(), kw_only=True)


Item = TypeVar("Item", bound=Identified)


def designator(text: str) -> str:
    """`text` in the form "1998-067A", or "" if it is not an international designator."""
    match = re.fullmatch(r"(\d{4}|\d\d)-?(\d{3})-?([A-Z]{1,3})", text.strip().upper(), re.ASCII)
    if not match:
        return ""
    year = match[1] if len(match[1]) == 4 else full_year(int(match[1]))
    return f"{year}-{match[2]}{match[3]}"


def catalog_number(text: str) -> int | None:
    """A number in digits or in Alpha-5 ("A0001" is 100001), or None if `text` is neither."""
    match = re.fullmatch(r"(\d{1,9})(?:[.,]0)?|([A-HJ-NP-Z]\d{4})", text.strip().upper(), re.ASCII)
    return from_alpha5(match[1] or match[2]) if match else None


def choose_object(items: Sequence[Item], wanted: str | None, place: str) -> list[Item]:
    """The items of the object that has the name, number or designator `wanted`."""
    objects: dict[object, list[Item]] = {}
    for item in items:
        objects.setdefault(_identity(item), []).append(item)
    groups = list(objects.values())
    if wanted is None:
        if len(groups) == 1:
            return groups[0]
        raise InputError(
            f"{place} holds {len(groups)} objects. Set object to the name or number of one: "
            f"{_listing(groups)}."
        )
    wanted = printable(str(wanted))
    matches = [group for group in groups if any(_answers_to(item, wanted) for item in group)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{place}: {len(matches)} objects answer to {wanted!r}. "
            f"Set object to what tells them apart: {_listing(matches)}."
        )
    groups.sort(key=lambda group: -_likeness(wanted, _label(group[-1])))
    raise InputError(
        f"{place} has no object {wanted!r}. Set object to the name or number of one of: "
        f"{_listing(groups)}."
    )


def _identity(item: Identified) -> object:
    """The number if there is one, since an object's name can change along its history."""
    if item.catalog_number in NO_NUMBER:
        return item.object_id, item.name.casefold()
    return item.catalog_number


def _answers_to(item: Identified, wanted: str) -> bool:
    return (
        item.name.casefold() == wanted.casefold()
        or (item.catalog_number is not None and item.catalog_number == catalog_number(wanted))
        or (item.object_id != "" and item.object_id == designator(wanted))
    )


def _likeness(wanted: str, label: str) -> float:
    return difflib.SequenceMatcher(None, wanted.casefold()[:80], label.casefold()).ratio()


def _label(item: Identified) -> str:
    number = item.catalog_number or item.object_id
    name = item.name[:80]
    return f"{name} ({number})" if name and number else name or str(number) or "unnamed"


def _listing(groups: list[list[Item]]) -> str:
    return listed([_label(group[-1]) for group in groups], most=_MAX_LISTED)
