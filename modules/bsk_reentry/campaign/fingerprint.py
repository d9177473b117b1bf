"""A hash of a user's class or function, by which a folder notices that it has been changed.

It covers the methods, the class's attributes and bases, and the values, functions and classes that
they name, as far as those are the user's own: an installed package counts by its name alone.
A module that is imported inside a function counts whole.
Comments, docstrings and layout do not count.
"""

import ast
import dis
import functools
import hashlib
import inspect
import sys
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")]
_LIBRARIES.append(Path(__file__).parents[1])
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
_NOT_VALUES = ("logging", "_io")


def code_fingerprint(maker: Any) -> str:
    """The same in every process, until the code or a value that it names is changed."""
    return hashlib.sha256(repr(_essence(maker, {})).encode()).hexdigest()[:16]


def _essence(value: Any, seen: dict[int, tuple[int, Any]]) -> Any:
    """`value` as nested lists and text, with no address in them. One met again is a number."""
    if value is None or isinstance(value, str | bytes | int | float | complex):
        return repr(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, set | frozenset):
        return sorted(repr(_essence(item, dict(seen))) for item in value)
    if id(value) in seen:
        return seen[id(value)][0]
    if not isinstance(value, tuple):  # whether equal tuples are one object is Python's choice
        seen[id(value)] = len(seen), value  # kept alive, so that its id is not used again
    return [_essence(part, seen) for part in _parts(value)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, property | functools.cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        if not _is_own(value.__module__):
            return [value.__name__]
        members = vars(value).items()
        return [value.__bases__, sorted((k, v) for k, v in members if _counts(k, v))]
    if isinstance(value, FunctionType) and _is_own(value.__module__):
        return _function_parts(value)
    if wrapped := inspect.getattr_static(value, "__wrapped__", None):  # cached, compiled or static
        return [value.__wrapped__ if inspect.ismemberdescriptor(wrapped) else wrapped]
    if inspect.isroutine(value):
        return [getattr(value, "__name__", "")]
    return [type(value), _state(value)]


def _state(instance: Any) -> Any:
    kind = type(instance)
    if is_dataclass(instance):
        return [getattr(instance, item.name, None) for item in fields(instance)]
    if kind.__module__.partition(".")[0] in _NOT_VALUES:
        return None
    if not hasattr(instance, "__dict__"):
        return None if " at 0x" in (text := repr(instance)) else text
    # Of a library's object only what is public counts: the rest may be a cache.
    own = _is_own(kind.__module__)
    return sorted((k, v) for k, v in vars(instance).items() if own or not k.startswith("_"))


def _counts(name: str, member: Any) -> bool:
    """Python's own entries in a class do not."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))


def _function_parts(function: FunctionType) -> list[Any]:
    code, scope = function.__code__, function.__globals__
    named = [(name, scope[name]) for name in _names(code, "GLOBAL") if name in scope]
    modules = [vars(v) for _, v in named if isinstance(v, ModuleType) and _is_own(v.__name__)]
    named += [(name, m[name]) for m in modules for name in _names(code, "") if name in m]
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet given a value
            cells.append(cell.cell_contents)
    text = _bytecode(code) if code.co_name == "<lambda>" else _source(function) or _bytecode(code)
    return [text, function.__defaults__, function.__kwdefaults__, cells, named, *_imported(code)]


def _imported(code: CodeType) -> Iterator[str]:
    """The source of each of the user's modules or packages that the code imports as it runs."""
    for name in sorted({name.partition(".")[0] for name in _names(code, "IMPORT_NAME")}):
        spec = PathFinder.find_spec(name) if name else None
        if spec is None:
            continue
        folders = spec.submodule_search_locations or ()
        files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
        for file in files if folders else [Path(spec.origin or "")]:
            if file.suffix == ".py" and not _is_installed(file):
                yield _without_remarks(file.read_bytes())


def _names(code: CodeType, kind: str) -> list[str]:
    """Those that the code's instructions of this `kind` use."""
    steps = (step for step in dis.get_instructions(code) if step.opcode in dis.hasname)
    names = {step.argval for step in steps if kind in step.opname}
    names.update(*(_names(c, kind) for c in code.co_consts if isinstance(c, CodeType)))
    return sorted(name for name in names if not name.startswith("__"))


def _source(function: FunctionType) -> str:
    """Preferred to the bytecode, which changes with Python's version."""
    try:
        return _without_remarks(textwrap.dedent(inspect.getsource(function.__code__)))
    except OSError:  # typed at a prompt
        return ""


def _without_remarks(source: str | bytes) -> str:
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return ""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.unparse(tree)


def _bytecode(code: CodeType) -> list[Any]:
    constants = [_bytecode(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return [code.co_code, code.co_names, constants]


def _is_own(module_name: str | None) -> bool:
    if module_name in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None)
    if file is None or module_name == "__main__":
        return True
    return not _is_installed(Path(file))


def _is_installed(path: Path) -> bool:
    return bool(_PACKAGE_FOLDERS & set(path.parts)) or any(map(path.is_relative_to, _LIBRARIES))
