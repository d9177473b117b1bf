"""Follows a user who replaces one of our output messages with a gateway message."""

from collections.abc import Sequence
from typing import Any

from bsk_reentry.fsw.module import Module


class GatewayFollower:
    """Moves the readers that are still on a replaced message to its successor.

    Make it once `modules` and any other `readers` are wired.
    """

    def __init__(self, modules: Sequence[Module], readers: Sequence[Any] = ()) -> None:
        self._modules, self._readers = modules, readers
        self._outputs = {
            (module, name): message
            for module in modules
            for name, message in vars(module).items()
            if name.endswith("OutMsg")
        }

    def follow(self) -> None:
        inputs = (v for m in self._modules for k, v in vars(m).items() if k.endswith("InMsg"))
        readers = [*inputs, *self._readers]
        for (module, name), old in self._outputs.items():
            if (new := getattr(module, name)) is not old:
                for reader in readers:
                    if reader.isLinked() and reader.isSubscribedTo(old):
                        reader.subscribeTo(new)
                self._outputs[module, name] = new
