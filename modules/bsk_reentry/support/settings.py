"""Dataclass fields that know their own range, so that every entry point checks alike."""

import difflib
import math
import numbers
from collections.abc import Collection
from dataclasses import MISSING, Field, InitVar, dataclass, field, fields
from functools import wraps
from typing import Any, TypeVar, cast

from bsk_reentry.support.errors import InputError

_T = TypeVar("_T")


def setting(
    default: Any = MISSING,
    *,
    doc: str,
    within: tuple[float, float] | None = None,
    among: tuple[str, ...] = (),
) -> Any:
    """A dataclass field with its meaning, and its inclusive range or its choices."""
    return field(default=default, metadata={"doc": doc, "within": within, "among": among})


def check_settings(instance: Any, table: str) -> None:
    """Refuse any `setting` of a frozen dataclass that has the wrong type or is out of range."""
    for item in fields(instance):
        if "doc" in item.metadata:
            key = f"{table}.{item.name}".lstrip(".")
            value = checked_setting(item, getattr(instance, item.name), key)
            object.__setattr__(instance, item.name, value)


@dataclass
class _Carrier:
    """`dataclasses.replace` copies an `InitVar`, but `fields`, `asdict` and `==` do not see it."""

    _given: InitVar[tuple[str, ...]] = ()


def remembers_given(cls: type[_T]) -> type[_T]:
    """Make a frozen, keyword-only dataclass know which of its fields were given, for `is_given`."""
    made: Any = cls
    initialise = made.__init__

    @wraps(initialise)
    def remembering(self: Any, **values: Any) -> None:
        names = list(values)
        if "_given" in values:
            # `replace` passes its changes first, and then the fields that it copies, in order.
            names = [*names[: names.index("_given")], *values.pop("_given")]
        initialise(only_given(self, names), **values)

    made.__init__, made._given = remembering, ()
    made.__dataclass_fields__ = _Carrier.__dataclass_fields__ | made.__dataclass_fields__
    return cls


def only_given(instance: _T, names: Collection[str]) -> _T:
    """The new `instance`, in which only these fields count as given: the rest are a preset's."""
    object.__setattr__(instance, "_given", tuple(sorted(set(names))))
    return instance


def is_given(instance: Any, name: str) -> bool:
    """Whether the user chose this field's value, even if it is the default."""
    return name in instance._given


def with_defaults(instance: _T, **values: Any) -> _T:
    """A copy with these values, in the fields that the user left alone."""
    return with_values(instance, **{k: v for k, v in values.items() if not is_given(instance, k)})


def with_values(instance: _T, **values: Any) -> _T:
    """A copy with these values, which are the program's choice and so do not count as given."""
    old: Any = instance
    kept = {item.name: getattr(old, item.name) for item in fields(old) if item.init}
    return cast(_T, type(old)(_given=old._given, **kept | values))


def check_keys(keys: Collection[str], known: Collection[str], table: str) -> None:
    """Refuse a key that is not among the `known` ones, naming the closest."""
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Known: {', '.join(known)}."
            raise InputError(f"{table + '.' if table else ''}{key} is not a known key. {hint}")


def check_choice(value: Any, choices: Collection[str], key: str) -> str:
    """`value`, if it is one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key} = {value!r} is not one of: {', '.join(choices)}.")
    return value


def check_number(value: Any, within: tuple[float, float], key: str) -> float:
    """`value` as a float, if it is a number in the inclusive range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{key} = {value!r} is not a number.")
    low, high = within
    if not (low <= value <= high):  # type: ignore[operator]
        span = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{key} = {value} is out of range. It must be {span}.")
    return float(value)


def checked_setting(item: Field[Any], value: Any, key: str) -> Any:
    """`value` in the field's own type. A field that is no `setting` takes any."""
    if not item.metadata:
        return value
    if item.metadata["among"]:
        return check_choice(value, item.metadata["among"], key)
    if item.type is bool:
        if not isinstance(value, bool):
            raise InputError(f"{key} = {value!r} is not true or false.")
        return value
    if item.type is str:
        if not isinstance(value, str):
            raise InputError(f"{key} = {value!r} is not text. Put it in quotes.")
        return value
    number = check_number(value, item.metadata["within"], key)
    if item.type is int:
        if not number.is_integer():
            raise InputError(f"{key} = {value} is not a whole number.")
        return int(value)
    return number
