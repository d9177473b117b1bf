"""Tells the orbit formats apart by their content."""

import re

from bsk_reentry.formats import tables
from bsk_reentry.formats.json_rows import json_rows
from bsk_reentry.formats.orbits import gmat, itc, messages, receivers, sp3, stk, tle
from bsk_reentry.formats.orbits.columns import holds_states
from bsk_reentry.formats.orbits.elements import ElementSet, element_set
from bsk_reentry.formats.orbits.ephemeris import Segment, segment
from bsk_reentry.formats.orbits.separation import SEPARATION_STATE, separation_rows
from bsk_reentry.formats.orbits.state_table import Given, Rows, state_segments
from bsk_reentry.formats.records import Record
from bsk_reentry.formats.wrong_file import is_web_page, wrong_file
from bsk_reentry.support.errors import InputError

_XML_START = re.compile(r"^[ \t]*(<(?:\?xml|!|(?:\w+:)?(?:ndm|o[mpec]m|[rct]dm)\b))", re.I | re.M)
_KVN_KEYWORD = re.compile(r"^[ \t]*(?:CCSDS_[A-Z]{3}_VERS|EPOCH|REF_FRAME)[ \t]*=", re.I | re.M)
_OMM_COLUMNS = {"MEAN_MOTION", "MEAN_ANOMALY", "BSTAR"}
_TLE_COLUMN = re.compile(r"(TLE_?)?(LINE)?_?[12]")
_EPHEMERIDES = {
    stk.STK_START: stk.stk_segments,
    gmat.GMAT_HEADER: gmat.gmat_segments,
    itc.ITC_STATE: itc.itc_segments,
}
_PRINTED_ROWS = {
    "NovAtel BESTXYZ log": (receivers.BESTXYZ_START, receivers.bestxyz_rows),
    "NMEA log": (receivers.NMEA_START, receivers.nmea_rows),
    "STK report": (stk.STK_REPORT_HEADER, stk.stk_report_rows),
    "SpaceX separation state": (SEPARATION_STATE, separation_rows),
}
_HEAD = 100_000  # characters, within which an ephemeris shows its format
_LONG_HEAD = 2_000_000  # a receiver may print many other messages before its first position

Orbits = list[ElementSet | Segment]


def parse_orbits(text: str, place: str, given: Given) -> Orbits:
    """Every element set and every run of state vectors in `text`. There is at least one."""
    if orbits := _orbits(text, place, given):
        return orbits
    raise wrong_file(
        text,
        place,
        "no orbit was found in the file",
        "Give element sets (TLE, OMM), an OPM, an ephemeris (OEM, SP3, STK, ITC, GMAT report), a "
        "receiver's log (BESTXYZ, NMEA), or a table with the columns utc and either x_m, y_m, z_m "
        "or lat_deg, lon_deg, alt_km.",
    )


def _orbits(text: str, place: str, given: Given) -> Orbits:
    if is_web_page(text) and not tle.has_tle(text):
        return []
    for source, (telltale, rows_of) in _PRINTED_ROWS.items():
        if telltale.search(text, 0, _LONG_HEAD):
            tables.check_length(text.count("\n"), place)
            return [*state_segments(rows_of(text, place), place, source, given)]
    if start := _XML_START.search(text):
        blocks = messages.xml_blocks(text[start.start(1) :], place)
        return [_from_block(block, "XML") for block in blocks]
    if (rows := json_rows(text, place)) is not None:
        keys = list({key for row in rows for key in row.fields})
        if not _holds_elements(keys) and holds_states(keys):
            return [*state_segments(Rows(rows, [], []), place, "JSON", given)]
        is_known = _holds_elements(keys) or any(map(tle.lines_in, rows))
        return [_from_row(row, "JSON") for row in rows] if is_known else []
    if _KVN_KEYWORD.search(text):
        return [_from_block(block, "KVN") for block in messages.kvn_blocks(text, place)]
    if sp3.SP3_START.search(text, 0, _HEAD):
        return [*sp3.sp3_segments(text, place, given.frame)]
    for telltale, read in _EPHEMERIDES.items():
        if telltale.search(text, 0, _HEAD):
            return [*read(text, place)]
    if header := tables.find_header(text, _holds_elements):
        return [_from_row(row, "CSV") for row in tables.read_rows(text, place, header, "EPOCH")]
    if header := tables.find_header(text, holds_states):
        faults: list[str] = []
        rows = tables.read_rows(text, place, header, faults=faults)
        return [*state_segments(Rows(rows, faults, []), place, "CSV", given)]
    return [element_set(record, "TLE") for record in tle.tle_records(text, place)]


def _holds_elements(keys: list[str]) -> bool:
    lines = [key for key in keys if key[:1].isalpha() and _TLE_COLUMN.fullmatch(key)]
    return bool(lines) or not _OMM_COLUMNS.isdisjoint(keys)


def _from_block(block: messages.Block, syntax: str) -> ElementSet | Segment:
    if block.kind == "OMM" or (not block.kind and "MEAN_MOTION" in block.fields):
        return element_set(block.record, f"CCSDS OMM ({syntax})")
    if block.kind in ("OPM", "OEM", "RDM", ""):
        return segment(block, f"CCSDS {block.kind or 'OPM'} ({syntax})")
    raise messages.not_an_orbit(block.kind, block.place)


def _from_row(row: Record, syntax: str) -> ElementSet:
    if row.get("MEAN_MOTION") and row.get("EPOCH"):
        return element_set(row, f"CCSDS OMM ({syntax})")
    if tle.lines_in(row):
        return element_set(tle.tle_in_row(row), f"TLE ({syntax})")
    if _OMM_COLUMNS.isdisjoint(row.fields):
        raise InputError(f"{row.place}: there are no lines of a TLE here. Add them, or remove it.")
    return element_set(row, f"CCSDS OMM ({syntax})")
