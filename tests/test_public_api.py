"""public_names.txt is the promise to users, so the code and the manual are held to it."""

import inspect
import re

import pytest

import bsk_reentry as br
from missions import ROOT

PROMISED = re.findall(r"(?:(\w+)\.)?(\w+)(.*)", (ROOT / "tests" / "public_names.txt").read_text())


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


def test_every_exported_name_is_promised_and_is_in_the_reference():
    assert sorted(name for owner, name, _ in PROMISED if not owner) == sorted(br.__all__)
    pages = [
        (ROOT / "docs/reference" / name).read_text("utf-8") for name in ("api.md", "modules.md")
    ]
    documented = re.findall(r"(?:\.\. auto\w+:: |`br\.)(\w+)", "".join(pages))
    assert set(br.__all__) <= set(documented)


@pytest.mark.parametrize(("owner", "name", "arguments"), PROMISED)
def test_the_arguments_and_members_are_those_that_were_promised(owner, name, arguments):
    owner = getattr(br, owner) if owner else br
    assert name in [*dir(owner), *getattr(owner, "__dataclass_fields__", ())]
    if arguments:
        assert arguments_of(getattr(owner, name)) == arguments
