"""Making and calling a controller or an estimator: ours, or the class that a user has given."""

import functools
import math
import reprlib
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.support.errors import InputError

_METHODS = {"controller": "command", "estimator": "update"}
_PACKAGE = str(Path(__file__).parents[1])

FLIGHT_SETTINGS: ContextVar[Any] = ContextVar("FLIGHT_SETTINGS", default=None)
"""Those of the flight that is making its controller or estimator. A class is made from its plan
alone, so this is how they reach `LtvMpc` through the `__init__` of a user's subclass."""


class TakesSettings:
    """Marks our filter and MPC, which read `FLIGHT_SETTINGS`, and so their subclasses."""


def takes_settings(maker: Any) -> bool:
    """Whether the settings reach this `controller` or `estimator`. None stands for ours."""
    made = _unbound(maker)
    return maker is None or (isinstance(made, type) and issubclass(made, TakesSettings))


def _unbound(maker: Any) -> Any:
    return maker.func if isinstance(maker, functools.partial) else maker


def check_own_code(settings: Any) -> None:
    """Refuse control settings whose `controller` or `estimator` could not fly."""
    for role, method in _METHODS.items():
        maker = getattr(settings, role)
        made = _unbound(maker)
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
    """One `instance` of such a class. Whatever goes wrong in it stops the flight, by name."""

    def __init__(self, role: str, maker: Callable[..., Any], plan: Any, settings: Any) -> None:
        self._role, self._name = role, name_of(maker)
        before = FLIGHT_SETTINGS.set(settings)
        try:
            self.instance = maker(plan)
            self._method = getattr(self.instance, _METHODS[role])
        except (Exception, SystemExit) as error:
            raise self._failure(error, "as it was made") from error
        finally:
            FLIGHT_SETTINGS.reset(before)

    def call(self, t: float, *arguments: Any) -> Any:
        try:
            return self._method(t, *arguments)
        except (Exception, SystemExit) as error:
            raise self._failure(error, f"at t = {t:.0f} s") from error

    def shown(self, name: str, *shape: int) -> np.ndarray:
        """An attribute that is there for loggers. If the class has none, NaNs of this shape."""
        value = getattr(self.instance, name, None)
        return np.full(shape, math.nan) if value is None else np.array(value, float)

    def bad_result(self, t: float, result: Any, wanted: str) -> InputError:
        return InputError(
            f"control.{self._role}: {self._name}.{_METHODS[self._role]} returned "
            f"{reprlib.repr(result)} at t = {t:.0f} s. Return {wanted}."
        )

    def _failure(self, error: BaseException, when: str) -> InputError:
        """Basilisk's thread loses the traceback, so the message says where."""
        frames = traceback.extract_tb(error.__traceback__)
        outside = [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]
        return InputError(
            f"control.{self._role}: {self._name} raised {type(error).__name__} {when}: "
            f"{error}{_place((outside or frames[-1:])[0])}"
        )


def _place(frame: traceback.FrameSummary) -> str:
    """A class that was sent to a campaign's worker has lost the name of its file."""
    where = f"in {frame.name}" if frame.filename.startswith("<") else frame.filename
    return f" ({where}, line {frame.lineno})"
