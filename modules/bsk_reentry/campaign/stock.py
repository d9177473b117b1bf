"""Basilisk's Monte Carlo classes, imported without the network."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import Basilisk
import matplotlib

from bsk_reentry.campaign.processes import environment

# On import, Basilisk asks GitHub whether its version has a tag: a wait of up to a second in every
# worker, for a download address that no campaign uses. Each release has one, so say so.
_ANSWER = SimpleNamespace(status_code=200 if re.fullmatch(r"[\d.]+", Basilisk.__version__) else 404)
# It also sets matplotlib's defaults and warning filters, which are the user's to choose.
with (
    warnings.catch_warnings(),
    matplotlib.rc_context(),
    mock.patch("requests.head", return_value=_ANSWER),
):
    from Basilisk.utilities.MonteCarlo.Controller import Controller, SimulationExecutor
    from Basilisk.utilities.MonteCarlo.RetentionPolicy import RetentionPolicy

__all__ = ["Controller", "RetentionPolicy", "SimulationExecutor", "offline_children"]


class _Arguments(list[str]):
    """A process that is sent this as its `sys.argv` has to import this module to read it."""


@contextmanager
def offline_children() -> Iterator[None]:
    """A process started in here, and any that it starts, imports this module before all else.

    Under `spawn` and `forkserver`, a child imports the user's script and Basilisk afresh. Only
    `sys.argv` and the like are unpickled before that, and even before `sys.path` is set.
    """
    path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with environment(path), mock.patch("sys.argv", _Arguments(sys.argv)):
        yield
