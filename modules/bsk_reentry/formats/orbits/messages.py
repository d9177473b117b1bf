"""CCSDS orbit messages in KVN and XML, reduced to blocks of keywords."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from bsk_reentry.formats.dates import lacks_seconds
from bsk_reentry.formats.records import Record, printable
from bsk_reentry.formats.text import numbered_lines
from bsk_reentry.physics.earth.frames import to_utc
from bsk_reentry.support.errors import InputError

STATE_KEYWORDS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")

_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
_KEYWORD_LINE = re.compile(r"([A-Za-z]\w*)\s*=(.*)")
# Servers write these without declaring their prefix, which a parser refuses.
_SCHEMA_HINT = re.compile(r"""\sxsi:\w+\s*=\s*(?:"[^"<]*"|'[^'<]*')""", re.IGNORECASE)
_OTHER_KINDS = ("OCM", "CDM", "TDM", "AEM", "APM", "ACM")
_REPEATABLE = ("COMMENT", "MAN_", "USER_DEFINED")
_DATA = ("EPOCH", "MEAN_MOTION", "X")
_WORDS_WITH_ACCELERATION = 10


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


@dataclass
class Block:
    """One message, or one segment of an OEM.

    Attributes:
        kind: "OMM", "OPM", "OEM", "RDM" and so on, or "" if the file does not say.
        place: Where it starts.
        fields: Its keywords.
        states: The lines of an ephemeris.
        manoeuvres: How many manoeuvres it lists.
    """

    kind: str
    place: str
    fields: dict[str, str] = field(default_factory=dict)
    states: list[Record] = field(default_factory=list)
    manoeuvres: int = 0

    @property
    def record(self) -> Record:
        """The keywords, ready to be read as values."""
        return Record(self.place, self.fields)

    def add(self, key: str, value: str, place: str) -> None:
        """Keep a keyword, refusing a second and different value for it."""
        self.manoeuvres += key == "MAN_EPOCH_IGNITION"
        if not key.startswith(_REPEATABLE) and self.fields.setdefault(key, value) != value:
            raise InputError(f"{place}: {key} is given twice, with different values. Keep one.")


def kvn_blocks(text: str, place: str) -> list[Block]:
    """The blocks of `KEYWORD = value` text."""
    blocks = [Block("", place)]
    in_covariance = False
    for number, line in numbered_lines(text):
        where, block, upper = f"{place}, line {number}", blocks[-1], line.upper()
        if upper in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = upper == "COVARIANCE_START"
        elif in_covariance or upper.startswith(("COMMENT", "META_STOP", "#")):
            continue
        elif version := _VERSION.match(upper):
            if version[1] in _OTHER_KINDS:
                raise not_an_orbit(version[1], where)
            blocks.append(Block(version[1], f"{place}, message at line {number}"))
        elif upper == "META_START" and block.kind in ("OEM", ""):
            blocks.append(Block("OEM", f"{place}, segment at line {number}"))
        elif keyword := _KEYWORD_LINE.match(line):
            block.add(keyword[1].upper(), keyword[2].strip(), where)
        elif block.kind == "OEM" and "REF_FRAME" in block.fields:
            block.states.append(_state_line(line, where))
    # What is left out is a title, or the header before an OEM's first segment.
    return [b for b in blocks if b.states or b.fields.keys() & {"EPOCH", "OBJECT_NAME"}]


def xml_blocks(text: str, place: str) -> list[Block]:
    """The blocks of an XML message, or of an NDM that combines several."""
    try:
        root = ElementTree.fromstring(_SCHEMA_HINT.sub("", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{place}: the XML has a DOCTYPE, which CCSDS messages do not use, and its entities "
            "are never expanded. Remove it or, if this is a web page, download the data itself."
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{place}: the XML is broken ({error}). Get the file again.") from None
    blocks: list[Block] = []
    for message in [root, *root]:
        if _tag(message) in _OTHER_KINDS:
            raise not_an_orbit(_tag(message), place)
        for segment in message.iterfind("{*}body/{*}segment"):
            block = Block(_tag(message), f"{place}, segment {len(blocks) + 1}")
            _fill_from_xml(block, segment)
            blocks.append(block)
    # A server leaves a segment empty for an object on which it has no data.
    filled = [block for block in blocks if block.states or any(map(block.record.get, _DATA))]
    return filled or [block for block in blocks if any(block.fields.values())]


def not_an_orbit(kind: str, place: str) -> InputError:
    """The error for a CCSDS message of another kind."""
    return InputError(
        f"{place}: this is a message of type {kind[:40]}, which is not read as an orbit. "
        "Give an OMM, an OPM or an OEM."
    )


def _state_line(line: str, where: str) -> Record:
    words = line.split()
    if len(words) > 1 and ":" in words[1]:  # a space in place of the T
        words[:2] = [f"{words[0]} {words[1]}"]
    if len(words) not in (len(STATE_KEYWORDS), _WORDS_WITH_ACCELERATION):
        raise InputError(
            f"{where}: an ephemeris line has a time and 6 or 9 numbers, and this one has "
            f"{len(words)} fields. Correct it, or get the file again."
        )
    return Record(where, dict(zip(STATE_KEYWORDS, words, strict=False)))


def _fill_from_xml(block: Block, segment: Element) -> None:
    for part in segment.iterfind("*/*"):
        if _tag(part) == "STATEVECTOR" and block.kind == "OEM":
            where = f"{block.place}, state {len(block.states) + 1}"
            block.states.append(Record(where, dict(_leaves(part))))
        elif _tag(part) != "COVARIANCEMATRIX":
            for key, value in _leaves(part):
                block.add(key, value, block.place)


def _leaves(element: Element) -> Iterator[tuple[str, str]]:
    for leaf in element.iter():
        if len(leaf) == 0:
            value, units = (leaf.text or "").strip(), leaf.get("units")
            yield _tag(leaf), f"{value} [{units}]" if value and units else value


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2].upper()
