"""The API's page is the promise to users, so the code is held to it."""

import inspect
import re

import pytest

import bsk_reentry as br
from missions import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
ROWS = [line.split("|") for line in PAGE.splitlines() if line.startswith("| `")]


def promises(cell):
    """Each name in a cell, with its bracketed arguments if it has any."""
    return re.findall(r"`(\w+)(\(.*?\))?`", cell)


def arguments_of(thing):
    if inspect.isclass(thing):  # Basilisk wraps a module's constructor, and hides its signature
        thing = inspect.getclosurevars(thing.__init__).nonlocals.get("origInit", thing.__init__)
    signature = inspect.signature(thing)
    bare = [
        parameter.replace(default=parameter.empty, annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(bare))


def test_the_page_lists_every_exported_name_and_no_other():
    assert sorted(name for row in ROWS for name, _ in promises(row[1])) == sorted(br.__all__)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: promises(row[1])[0][0])
def test_the_arguments_and_members_are_those_on_the_page(row):
    first = getattr(br, promises(row[1])[0][0])
    for owner, cell in (br, row[1]), (first, row[3]):
        for name, arguments in promises(cell):
            assert name in [*dir(owner), *getattr(owner, "__dataclass_fields__", ())]
            if arguments:
                assert arguments_of(getattr(owner, name)) == arguments
