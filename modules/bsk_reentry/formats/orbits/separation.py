"""The separation states that SpaceX gives its rideshare customers: YAML, in ITRF and UTC."""

import re
from typing import Any

import yaml

from bsk_reentry.formats.orbits.state_table import Rows
from bsk_reentry.formats.records import Record, printable
from bsk_reentry.support.errors import InputError

SEPARATION_STATE = re.compile(r"^[ \t-]*r_ecef_m[ \t]*:", re.IGNORECASE | re.MULTILINE)

_VECTORS = {"r_ecef_m": "ECEF_{}_M", "v_ecef_m_per_s": "ECEF_V{}_M_S"}


def separation_rows(text: str, place: str) -> Rows:
    """A row for each deployment. Its mean elements and its ballistic coefficient are not read."""
    try:
        documents = list(yaml.load_all(text, yaml.BaseLoader))  # which keeps every value as text
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        cause = printable(str(error))[:200]
        raise InputError(f"{place}: the YAML is broken ({cause}). Get the file again.") from None
    entries = []
    for document in documents:
        listed = _by_key(document).get("deployments", document)
        entries += listed if isinstance(listed, list) else [listed]
    rows = (_row(_by_key(e), f"{place}, deployment {k}") for k, e in enumerate(entries, start=1))
    return Rows(list(rows), [], [])


def _by_key(entry: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in entry.items()} if isinstance(entry, dict) else {}


def _row(entry: dict[str, Any], where: str) -> Record:
    fields = {"OBJECT_NAME": entry.get("name", ""), "UTC": entry.get("date")}
    for key, column in _VECTORS.items():
        vector = entry.get(key)
        numbers = vector if isinstance(vector, list) and len(vector) == 3 else [None] * 3
        fields |= dict(zip(map(column.format, "XYZ"), numbers, strict=True))
    if not all(isinstance(value, str) for value in fields.values()):
        raise InputError(
            f"{where}: it should have a date, and three numbers in each of "
            f"{' and '.join(_VECTORS)}. Get the file again."
        )
    return Record(where, fields)
