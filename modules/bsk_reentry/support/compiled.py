"""Numba compilation, with a disk cache that follows everything that the compiled code reads."""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba

from bsk_reentry.support.code_stamp import code_stamp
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


def source_stamp(module_name: str) -> str:
    """The stamps of the compiled Basilisk modules that a Python module defines."""
    classes = (each for each in vars(sys.modules[module_name]).values() if isinstance(each, type))
    steps = (each.UpdateStateImpl for each in classes if "UpdateStateImpl" in vars(each))  # type: ignore[attr-defined]
    return "".join(code_stamp(step)[:8] for step in steps)


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk.

    Numba checks only the function's own file, so it would go on running old copies of the
    functions and constants that it took from other files. Its stamp is replaced by `code_stamp`.
    """
    if JIT_IS_OFF:
        return function
    vars(function).update(_compiled=repr(_OPTIONS))
    dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is None or not hasattr(index, "_source_stamp"):
        warnings.warn(
            f"Numba {numba.__version__} keeps its cache in a way that this release cannot check, "
            "so code is compiled afresh in every run. Install an earlier Numba to avoid the wait.",
            stacklevel=1,
        )
        return cast(Function, numba.njit(**_OPTIONS)(function))
    compile_ = quickened(dispatcher.compile)

    @wraps(compile_)
    def stamped(*arguments: Any) -> Any:
        index._source_stamp = code_stamp(function)  # only now are all of its names defined
        return compile_(*arguments)

    dispatcher.compile = stamped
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
        vars(function).update(_numba_type_=numba.typeof(dispatcher), _compiled=repr(options))
        vars(function).update(_dispatcher=dispatcher)  # which its type holds only weakly
    return function
