"""A hash of everything that Numba freezes into a function's machine code."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, slice, np.generic, type(None), type(...))


@cache
def code_stamp(function: Callable[..., Any]) -> str:
    """A hash of a function's code, and of the functions, constants and record types that it uses.

    Comments and unrelated code are left out, so that editing them compiles nothing again.
    """
    package = function.__module__.partition(".")[0]
    parts = _Reader(package).parts(function, ())
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


class _Reader:
    """Follows names from one function, and visits each function and class once."""

    def __init__(self, package: str) -> None:
        self._packages = {package, __name__.partition(".")[0]}
        self._seen: dict[int, int] = {}

    def parts(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        """Text that changes if `value` does. Of a module, only the attributes in `names` count."""
        value = getattr(value, "py_func", value)
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, tuple | list | frozenset):
            yield f"{len(value)}{getattr(value, '_fields', '')}"
            for item in sorted(value, key=repr) if isinstance(value, frozenset) else value:
                yield from self.parts(item, names)
        elif isinstance(value, CodeType):
            yield f"{value.co_code.hex()}{value.co_names}{value.co_varnames}"
            yield from self.parts(value.co_consts, names)
        elif isinstance(value, ModuleType):
            yield value.__name__
            used = [vars(value)[name] for name in names if name in vars(value)]
            inner = f"{value.__name__}."
            yield from self.parts(
                [v for v in used if not inspect.ismodule(v) or v.__name__.startswith(inner)], names
            )
        elif get_args(value):
            yield from self.parts(get_args(value), names)
        else:
            yield from self._definition(value)

    def _definition(self, value: Any) -> Iterator[str]:
        if id(value) in self._seen:
            yield f"see {self._seen[id(value)]}"
            return
        self._seen[id(value)] = len(self._seen)
        module = str(getattr(value, "__module__", ""))
        yield f"{module}.{getattr(value, '__name__', type(value).__name__)}"
        if module.partition(".")[0] not in self._packages and not hasattr(value, "_compiled"):
            return
        if isinstance(value, FunctionType):
            names = _names_in(value.__code__)
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            used += [cell.cell_contents for cell in value.__closure__ or ()]
            used += [value.__code__, value.__defaults__, *value.__annotations__.values()]
            yield from self.parts([*used, getattr(value, "_compiled", "")], names)
        if hasattr(value, "_fields"):  # a record, whose fields compiled code finds by their places
            layout = value._fields, *value._field_defaults.values(), *value.__annotations__.values()
            yield from self.parts(layout, ())
        elif not hasattr(value, "_compiled"):  # its compiled form may be anywhere in its file
            file = getattr(sys.modules.get(module), "__file__", None)
            yield hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return tuple(dict.fromkeys(sum(nested, code.co_names)))
