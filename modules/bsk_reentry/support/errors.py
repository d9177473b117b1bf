"""The two errors that a user is meant to see."""

from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the way out."""


class UnreachableTarget(Exception):
    """No drag schedule reaches the target. The message says why, and what can be reached.

    `nearest` holds up to three targets that can be, the nearest first.
    """

    def __init__(self, *args: object, nearest: Iterable[Any] = ()) -> None:
        super().__init__(*args)
        self.nearest = tuple(nearest)
