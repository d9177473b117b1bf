"""The keywords that all CCSDS orbit messages share."""

from collections.abc import Iterable
from datetime import datetime

from bsk_reentry.formats.dates import lacks_seconds
from bsk_reentry.formats.records import Record, printable
from bsk_reentry.physics.earth.frames import to_utc
from bsk_reentry.support.errors import InputError


def name_of(record: Record) -> str:
    """The object's name, or ""."""
    return printable(record.get("OBJECT_NAME"))


def check_centre(record: Record, name: str = "CENTER_NAME") -> None:
    """Refuse an orbit about another body."""
    if record.get(name, "EARTH").upper() != "EARTH":
        raise record.error(name, "is not the Earth. Give an orbit about the Earth")


def cut_epoch_notes(texts: Iterable[str]) -> list[str]:
    """A note if none of these times has seconds, which a spreadsheet drops when it saves."""
    if not all(map(lacks_seconds, texts)):
        return []
    return [
        "the time has no seconds, and is read as on the minute. If a spreadsheet cut them off, "
        "the position is wrong by up to 460 km: use the file as it was first written."
    ]


def utc_time(record: Record, name: str, scale: str) -> datetime:
    """The field `name`, which is written in the time scale `scale`, in UTC."""
    reading = record.time(name)
    try:
        return to_utc(scale, reading)
    except InputError as error:
        raise InputError(f"{record.place}: {error}") from None
