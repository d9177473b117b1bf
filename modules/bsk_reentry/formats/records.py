"""Named text fields from any file, read as numbers and times with errors that name the place."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

from bsk_reentry.formats import dates
from bsk_reentry.support.errors import InputError

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# A sign beyond ASCII, such as ° or ², or the characters that a wrong code page has made of it.
SIGN = r"(?:[^\0-\x7f\d]{1,3})"
GROUPED_NUMBER = re.compile(
    rf"[-+−]?[1-9]\d{{0,2}}(?P<thousands>[,.' ]|{SIGN})\d{{3}}(?:(?P=thousands)\d{{3}})*"
    r"(?:(?!(?P=thousands))(?P<decimal>[.,])\d+)?"
)
_IN_DEGREES = re.compile(rf"(.*\d) ?{SIGN}")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_MAX_QUOTED = 60


@lru_cache(maxsize=1024)
def field_key(name: str) -> str:
    """The spelling under which a field is kept: "Mean motion" becomes "MEAN_MOTION"."""
    return re.sub(r"[\s_.-]+", "_", name.strip().upper())


def printable(text: str) -> str:
    """`text` on one line, without the control characters that a terminal would act on."""
    words = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text)).split()
    return "".join(c for c in " ".join(words) if unicodedata.category(c) not in ("Cc", "Cs"))


def listed(texts: Sequence[str], between: str = ", ", most: int = 20) -> str:
    """The first few of `texts`, and a count of the rest."""
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return between.join(texts[:most]) + more


def _plain_number(text: str, name: str) -> str:
    """`text` without the unit that its field's name ends in, and without thousands marks."""
    number, _, unit = text.rpartition(" ")
    key = field_key(name).rstrip(")]")
    if unit[:1].isalpha() and _words(key).endswith(_words(f"_{field_key(unit)}")):
        text = number
    elif re.search("LAT|LON|LNG", key) and (angle := _IN_DEGREES.fullmatch(text)):
        text = angle[1]
    grouped = None if _NUMBER.fullmatch(text) else GROUPED_NUMBER.fullmatch(text)
    return text.replace(grouped["thousands"], "") if grouped else text


def _words(key: str) -> str:
    return re.sub(r"[\W_]+", "_", key)


@dataclass(frozen=True)
class Record:
    """A row of a table, or the keywords of a message. `fields` is keyed by `field_key`."""

    place: str
    fields: Mapping[str, str]

    def get(self, name: str, default: str = "") -> str:
        """The field's text, or `default` when it is absent or blank."""
        return self.fields.get(field_key(name), "").strip() or default

    def require(self, name: str) -> str:
        """The field's text, which must not be blank."""
        if not (text := self.get(name)):
            raise InputError(f"{self.place}: {name} is missing. Add it, or get the file again.")
        return text

    def error(self, name: str, problem: str) -> InputError:
        """An error that quotes the field, followed by `problem`."""
        text = self.get(name)
        quoted = repr(text[:_MAX_QUOTED]) + ("..." if len(text) > _MAX_QUOTED else "")
        return InputError(f"{self.place}: {name} = {quoted} {problem}.")

    def number(
        self, name: str, low: float, high: float, units: Mapping[str, float] | None = None
    ) -> float:
        """A number from `low` to `high`, written with a decimal point or a decimal comma.

        `units` maps each unit that may follow in brackets to its size in the field's own unit.
        """
        digits, _, unit = self.require(name).partition("[")
        digits = digits.strip().replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(digits):
            digits = _plain_number(digits, name)
        if not _NUMBER.fullmatch(digits):
            raise self.error(name, "is not a number. Write it like 1234.5")
        value = float(digits.replace(",", "."))
        if unit:
            value *= self._scale(name, unit.rstrip("]").strip().lower(), units or {})
        if "," in digits and _THOUSANDS.fullmatch(digits) and low <= value * 1000 <= high:
            raise self.error(name, "could have a decimal or a thousands comma. Write no comma")
        if not low <= value <= high:
            raise self.error(name, f"is outside {low:g} to {high:g}. Check the value and its unit")
        return value

    def time(self, name: str, day_first: bool | None = None) -> datetime:
        """A time, to the minute or better."""
        text = self.require(name)
        try:
            return dates.parse_time(text, day_first)
        except ValueError as error:
            raise self.error(name, str(error)) from None

    def day(self, name: str, day_first: bool | None = None) -> date:
        """A calendar day."""
        text = self.require(name)
        try:
            return dates.parse_day(text, day_first)
        except ValueError as error:
            raise self.error(name, str(error)) from None

    def _scale(self, name: str, unit: str, units: Mapping[str, float]) -> float:
        if unit not in units:
            raise self.error(name, f"has an unexpected unit. Use {' or '.join(units) or 'none'}")
        return units[unit]
