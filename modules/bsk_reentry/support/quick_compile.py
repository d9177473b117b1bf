"""Spares Numba work that it would repeat. Nothing here changes the code that it makes."""

import gc
from collections.abc import Callable
from functools import wraps
from typing import Any

from numba import types

_resolve: Any = getattr(types.Function, "get_call_type", None)
_signatures: dict[tuple[Any, ...], Any] = {}


def quickened(compile_: Callable[..., Any]) -> Callable[..., Any]:
    """Run a compilation without Python's collector, and with each built-in operation typed once.

    Numba otherwise tries all its candidates again for each `+` and `[]`, at each of its passes.
    With a Numba that types its calls in another way, the compilation is left as it is.
    """
    if _resolve is None or not hasattr(types.Function, "get_impl_key"):
        return compile_

    @wraps(compile_)
    def quick(*arguments: Any) -> Any:
        collecting, before = gc.isenabled(), types.Function.get_call_type
        gc.disable()
        setattr(types.Function, "get_call_type", _remembered)  # noqa: B010
        try:
            return compile_(*arguments)
        finally:
            setattr(types.Function, "get_call_type", before)  # noqa: B010
            if collecting:
                gc.enable()

    return quick


def _remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    key = function, context, *arguments
    if not keywords and key in _signatures:
        return _signatures[key]
    signature = _resolve(function, context, arguments, keywords)
    # An overload is compiled for its caller's options, and so has to be looked up each time.
    if not keywords and function.get_impl_key(signature) is function.typing_key:
        _signatures[key] = signature
    return signature
