"""A user's own controller or estimator, which the control settings carry as a class."""

import functools
import math
import reprlib
import traceback
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from bsk_reentry.support.errors import InputError

_METHODS = {"controller": "command", "estimator": "update"}


def check_own_code(settings: Any) -> None:
    """Refuse control settings whose `controller` or `estimator` could not fly."""
    for role, method in _METHODS.items():
        maker = getattr(settings, role)
        made = maker.func if isinstance(maker, functools.partial) else maker
        if maker is not None and not callable(maker):
            raise InputError(
                f"control.{role} = {reprlib.repr(maker)} is not a class. From Python, give the "
                "class itself, or functools.partial(TheClass, gain=...): each flight makes its own."
            )
        if isinstance(made, type) and not callable(getattr(made, method, None)):
            raise InputError(f"control.{role}: {name_of(maker)} has no `{method}` method. Add it.")
    if settings.controller is not None and settings.contact_interval_h:
        raise InputError(
            "control.controller would never be called: with contact_interval_h, the device follows "
            "an uplinked plan. Leave one of them out."
        )
    if settings.estimator is not None and settings.filter != "relative":
        raise InputError(
            "control.estimator takes the relative filter's place, and these settings use the "
            f'{settings.filter} one. Start from control_preset("paper").'
        )


def name_of(maker: Any) -> str:
    """A class or function by name, with any arguments that were bound to it."""
    if not isinstance(maker, functools.partial):
        return str(getattr(maker, "__name__", type(maker).__name__))
    given = [*map(reprlib.repr, maker.args)]
    given += [f"{key}={reprlib.repr(value)}" for key, value in maker.keywords.items()]
    return f"{name_of(maker.func)}({', '.join(given)})"


def summarised(settings: Any) -> dict[str, Any]:
    """Control settings for a summary in strict JSON: a class is its name, and infinity is None."""
    values = {item.name: getattr(settings, item.name) for item in fields(settings) if item.compare}
    return {
        k: name_of(v) if callable(v) else None if v == math.inf else v for k, v in values.items()
    }


class OwnCode:
    """One instance of a user's class. Whatever goes wrong in it stops the flight, by name."""

    def __init__(self, role: str, maker: Callable[..., Any], plan: Any) -> None:
        self._role, self._name = role, name_of(maker)
        self._method = self._guarded(lambda: getattr(maker(plan), _METHODS[role]), "as it was made")

    def call(self, t: float, *arguments: Any) -> Any:
        return self._guarded(lambda: self._method(t, *arguments), f"at t = {t:.0f} s")

    def bad_result(self, t: float, result: Any, wanted: str) -> InputError:
        return InputError(
            f"control.{self._role}: {self._name}.{_METHODS[self._role]} returned "
            f"{reprlib.repr(result)} at t = {t:.0f} s. Return {wanted}."
        )

    def _guarded(self, action: Callable[[], Any], when: str) -> Any:
        try:
            return action()
        except (Exception, SystemExit) as error:
            # Basilisk's thread loses the traceback, so the message says where.
            frames = traceback.extract_tb(error.__traceback__)
            places = (_place(frame) for frame in frames if frame.filename != __file__)
            raise InputError(
                f"control.{self._role}: {self._name} raised {type(error).__name__} {when}: "
                f"{error}{next(places, '')}"
            ) from error


def _place(frame: traceback.FrameSummary) -> str:
    """A class that was sent to a campaign's worker has lost the name of its file."""
    where = f"in {frame.name}" if frame.filename.startswith("<") else frame.filename
    return f" ({where}, line {frame.lineno})"
