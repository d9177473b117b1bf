"""Numba compilation with a disk cache that notices changes in the functions called."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from bsk_reentry.support.quick_compile import quickened

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_OFF = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
"""True under `NUMBA_DISABLE_JIT=1`, when everything runs as plain Python."""

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": True,  # or a function would count no references if a `leaf` happened to call it first
}


@cache
def source_stamp(module_name: str) -> str:
    """A hash of a module's source and of the source of all compiled code that it imports."""
    module = sys.modules[module_name]
    imported = {f.__module__ for f in vars(module).values() if _is_compiled(f)}
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    digest.update((Path(__file__).parents[1] / "earth" / "constants.py").read_bytes())
    for name in sorted(imported - {module_name}):
        digest.update(source_stamp(name).encode())
    return digest.hexdigest()[:16]


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    if JIT_IS_OFF:
        return function
    dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
    # Numba checks only the function's own file, so after an update it would go on running old
    # copies of the functions that it inlined from other files.
    dispatcher._cache._cache_file._source_stamp = source_stamp(function.__module__)
    dispatcher.compile = quickened(dispatcher.compile)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile `function` only as a part of its compiled callers. From Python it runs as Python.

    That spares the entry point for Python, which takes longer to compile than most functions do.
    """
    return _for_compiled_callers(function)


def leaf(function: Function) -> Function:
    """An `inner` function that makes and returns no array, and so need count no references."""
    return _for_compiled_callers(function, _nrt=False)


def _for_compiled_callers(function: Function, **options: Any) -> Function:
    # Numba's own `register_jitable` would compile it again for each set of a caller's options.
    if not JIT_IS_OFF:
        options = _OPTIONS | {"no_cpython_wrapper": True} | options
        dispatcher = numba.njit(**options)(function)
        vars(function).update(_numba_type_=numba.typeof(dispatcher), _dispatcher=dispatcher)
    return function


def _is_compiled(value: Any) -> bool:
    return is_jitted(value) or (inspect.isfunction(value) and hasattr(value, "_dispatcher"))
