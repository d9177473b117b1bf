"""Numba's two decorators with our options, and the guard against a stale cache.

Numba checks only a compiled function's own file. It would go on running old copies of the functions
and constants that it took from other files. So our machine code is kept in a folder that is named
after a hash of all the package's sources, and any edit begins a new one.
"""

import hashlib
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_FOLDERS_KEPT = 8  # enough for a few checkouts and installed releases side by side

JIT_IS_OFF = bool(_CONFIG.DISABLE_JIT)
"""True under `NUMBA_DISABLE_JIT=1`, when everything runs as plain Python."""

SOURCE_HASH = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
).hexdigest()[:16]


def _cache_folder() -> Path:
    """That of these sources, within `NUMBA_CACHE_DIR` or the user's cache. Old ones are removed."""
    folder = Path(_CONFIG.CACHE_DIR or user_cache_path()) / "bsk-reentry" / "compiled" / SOURCE_HASH
    with suppress(OSError):  # Numba then finds a place of its own
        folder.mkdir(parents=True, exist_ok=True)
        folder.touch()
        by_last_use = sorted(folder.parent.iterdir(), key=lambda each: each.stat().st_mtime)
        for old in by_last_use[:-_FOLDERS_KEPT]:
            shutil.rmtree(old)
    return folder


_FOLDER = _cache_folder()


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    users, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(_FOLDER)  # Numba reads it as it decorates
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        _CONFIG.CACHE_DIR = users


def jitable(function: Function) -> Function:
    """Compile `function` as a part of its compiled callers. From Python it runs as Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
